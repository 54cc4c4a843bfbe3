import numpy as np
import pytest

from sklearn_af import ABSCanceller, EctopicPCACanceller, Recording
from sklearn_af.metrics import atrial_correlation, atrial_rmse


@pytest.mark.parametrize(
    "options", [{}, {"average": "median"}, {"separate_t": True}, {"n_neighbors": None}]
)
def test_each_option_recovers_the_f_waves(simulate, options):
    ecg, truth = simulate(60, 128)
    assert atrial_correlation(ABSCanceller(**options).transform(ecg)[0], truth) > 0.92


def test_the_shortest_rr_window_changes_nothing_outside_it(simulate):
    ecg, _ = simulate(ectopic_fraction=0)
    [found] = ABSCanceller(span="shortest_rr", high_pass=None).transform(ecg)
    samples = ecg.beats["sample"].to_numpy()
    lags = (np.arange(ecg.n_times)[:, None] - samples) / np.diff(samples).min()
    outside = ~((lags > -0.35) & (lags < 0.75)).any(axis=1)
    change = np.abs(found.signal - ecg.signal)
    assert change[:, outside].max() < 1e-3 < 0.5 < change.max()


def test_templates_follow_drift(simulate):
    ecg, truth = simulate(240, ectopic_fraction=0)
    drifting = truth.signal + (ecg.signal - truth.signal) * np.linspace(0.6, 1.4, ecg.n_times)
    ecg = Recording(drifting, ecg.fs, beats=ecg.beats)
    local, whole = (ABSCanceller(n_neighbors=n).transform(ecg)[0] for n in (30, None))
    assert atrial_rmse(local, truth) < 0.4 * atrial_rmse(whole, truth)


def test_the_median_ignores_a_few_wild_beats(simulate):
    ecg, truth = simulate(ectopic_fraction=0)
    signal = ecg.signal.copy()
    for sample in ecg.beats["sample"][:2]:
        signal[:, sample + 50 : sample + 60] += 2
    ecg, late = Recording(signal, ecg.fs, beats=ecg.beats), slice(1000, None)
    mean, median = (
        np.std((ABSCanceller(average=kind).transform(ecg)[0].signal - truth.signal)[:, late])
        for kind in ("mean", "median")
    )
    assert median < 0.8 * mean


def test_a_baseline_leaves_no_step_at_the_templates_edges(simulate):
    ecg, _ = simulate(amplitude=0, noise=0, ectopic_fraction=0)
    [found] = ABSCanceller(high_pass=None).transform(Recording(ecg.signal + 1, ecg.fs))
    lags = np.arange(ecg.n_times)[:, None] - ecg.beats["sample"].to_numpy()
    away = (np.abs(lags) > 0.06 * ecg.fs).all(axis=1)
    assert np.abs(np.diff(found.signal)[:, away[1:]]).max() < 0.005


def test_beats_cut_by_the_ends_are_removed(simulate):
    ecg, truth = simulate(ectopic_fraction=0)
    samples = ecg.beats["sample"].to_numpy()
    span = slice(samples[0] - 8, samples[-1] + 8)
    [found] = ABSCanceller().transform(
        Recording(ecg.signal[:, span], 250, beats=samples - span.start)
    )
    assert np.abs(found.signal - truth.signal[:, span]).max() < 0.2


def test_it_takes_only_the_beats_that_are_left(simulate):
    ecg, _ = simulate(ectopic_fraction=0.2)
    [once] = ABSCanceller().transform(EctopicPCACanceller().transform(ecg))
    steps = once.beats.groupby("label")["cancelled_by"].unique().map(list).to_dict()
    assert steps == {"N": ["abs"], "V": ["ectopic_pca"]}
    np.testing.assert_array_equal(ABSCanceller().transform(once)[0].signal, once.signal)
