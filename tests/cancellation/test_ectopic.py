import pickle

import numpy as np
import pytest

from sklearn_af import ABSCanceller, EctopicPCACanceller, Recording, RecordingWarning
from sklearn_af.cancellation import _ectopic_templates
from sklearn_af.cancellation._shrinkage import (
    atrial_autocovariance,
    coarse_grid,
    ventricular_residues,
)
from sklearn_af.cancellation._subtraction import Isolated
from sklearn_af.recording import Beats


def error_under_ectopics(ecg, truth, **options):
    [found] = ABSCanceller().transform(EctopicPCACanceller(**options).transform(ecg))
    samples = ecg.beats.query("label == 'V'")["sample"].to_numpy()
    under = (samples[:, None] + np.arange(-20, 80)).clip(0, ecg.n_times - 1)
    return np.std((found.signal - truth.signal)[:, under])


def with_varying_ectopics(ecg):
    """Add a different sharp wave to each ectopic QRS complex."""
    rng, signal = np.random.default_rng(0), ecg.signal.copy()
    for sample in ecg.beats.query("label == 'V'")["sample"]:
        wave = np.convolve(rng.normal(0, 0.12, 16), np.hanning(7))
        signal[:, sample - 10 : sample + 12] += wave[: signal.shape[1] - sample + 10]
    return ecg.replace(signal=signal)


@pytest.mark.parametrize("isolate", [True, False])
def test_it_removes_ectopics_and_leaves_the_rest(simulate, isolate):
    ecg, truth = simulate(60, ectopic_fraction=0.2)
    [found] = EctopicPCACanceller(isolate=isolate).transform(ecg)
    ectopic = (ecg.beats["label"] == "V").to_numpy()
    samples = ecg.beats["sample"].to_numpy()[ectopic]
    far = (np.abs(np.arange(ecg.n_times)[:, None] - samples) > 0.8 * ecg.fs).all(axis=1)
    np.testing.assert_array_equal(found.signal[:, far], ecg.signal[:, far])
    assert np.abs(found.signal - truth.signal)[:, samples].mean() < 0.05
    assert found.beats["explained_variance"][ectopic].between(0.4, 1).all()
    assert list(found.beats["n_components"].notna()) == list(ectopic)


def test_couplets_at_a_fast_rate(simulate):
    ecg, truth = simulate(60, heart_rate=130, ectopic_fraction=0.5)
    assert "VVV" in "".join(ecg.beats["label"])
    [found] = ABSCanceller().transform(EctopicPCACanceller().transform(ecg))
    assert np.abs(found.signal - truth.signal).max() < 0.1 * np.abs(ecg.signal).max()


def test_without_ectopics_nothing_changes(simulate):
    ecg, _ = simulate(ectopic_fraction=0)
    [found] = EctopicPCACanceller().transform(ecg)
    np.testing.assert_array_equal(found.signal, ecg.signal)
    assert found.beats["n_components"].isna().all()


def test_a_lone_ectopic_is_removed_with_a_warning(simulate):
    cases = (simulate(10, ectopic_fraction=0.1, random_state=seed) for seed in range(20))
    ecg, _ = next(case for case in cases if (case[0].beats["label"] == "V").sum() == 1)
    with pytest.warns(RecordingWarning, match=r"'ecg'.*not two whole ectopic"):
        [found] = EctopicPCACanceller().transform(ecg)
    at = ecg.beats.query("label == 'V'")["sample"].item()
    assert np.abs(found.signal[:, at]).max() < 0.15 * np.abs(ecg.signal[:, at]).max()


def test_more_neighbours_than_ectopics_means_all(simulate):
    ecg, _ = simulate(ectopic_fraction=0.15)
    count = (ecg.beats["label"] == "V").sum()
    many, all_others = (EctopicPCACanceller(n).transform(ecg)[0] for n in (500, count - 1))
    np.testing.assert_array_equal(many.signal, all_others.signal)


def test_shrinking_removes_what_no_neighbour_shares(simulate):
    ecg, truth = simulate(60, ectopic_fraction=0.3)
    ecg = with_varying_ectopics(ecg)
    assert error_under_ectopics(ecg, truth) < 0.6 * error_under_ectopics(ecg, truth, shrink=False)


def test_shrinking_spares_the_f_waves_under_steady_ectopics(simulate):
    ecg, truth = simulate(60, ectopic_fraction=0.3)
    assert error_under_ectopics(ecg, truth) < error_under_ectopics(ecg, truth, shrink=False)


def test_f_waves_are_measured_in_the_t_waves_where_ectopics_fill_the_time():
    beats = Beats.from_times(np.arange(0.05, 30, 0.4), 250)
    rest = np.sin(2 * np.pi * 6 * np.arange(7500) / 250)[None]
    isolated = Isolated(None, rest, rest < 2, rest < 2)
    found = atrial_autocovariance(isolated, 250, beats, np.ones(len(beats), bool), 50)
    assert found[0, 0] == pytest.approx(0.5, rel=0.05)


def test_f_waves_are_not_measured_in_the_ectopics_t_waves_otherwise():
    beats = Beats.from_times(np.arange(0.5, 30, 1), 250)
    rest = np.where(np.abs(np.arange(7500) / 250 % 1 - 0.75) < 0.08, 9.0, 1.0)[None]
    isolated = Isolated(None, rest, rest > 0, rest > 0)
    found = atrial_autocovariance(isolated, 250, beats, np.ones(len(beats), bool), 50)
    assert found[0, 0] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    ("rule", "switched_off", "varying"),
    [
        ("_ectopic_templates._N_ROUNDS", 1, True),
        ("_ectopic_templates._AVERAGE_SHARE", 0.0, False),
        ("_shrinkage._RESIDUE_COHERENCE_S", np.inf, True),
        ("_shrinkage._ATRIAL_COHERENCE_S", np.inf, False),
    ],
)
def test_each_rule_lowers_the_error(simulate, monkeypatch, rule, switched_off, varying):
    ecg, truth = simulate(60, ectopic_fraction=0.3, random_state=1)
    ecg = with_varying_ectopics(ecg) if varying else ecg
    whole = error_under_ectopics(ecg, truth)
    monkeypatch.setattr(f"sklearn_af.cancellation.{rule}", switched_off)
    assert whole < 0.995 * error_under_ectopics(ecg, truth)


def test_an_artefact_on_one_ectopic_goes_with_it(simulate):
    ecg, _ = simulate(60, ectopic_fraction=0.3)
    at, signal = ecg.beats.query("label == 'V'")["sample"].iloc[3] + 40, ecg.signal.copy()
    signal[:, at - 8 : at + 9] += np.hanning(17)
    [found] = EctopicPCACanceller().transform(Recording(signal, ecg.fs, beats=ecg.beats))
    assert np.abs(found.signal[:, at]).max() < 0.3


def test_a_residue_of_known_variance_gets_the_wiener_gain():
    grid = coarse_grid(4, 2.0)  # points so far apart that they are independent
    remainders, guesses = np.ones((3, 4)), np.tile([0.0, 1, 2, 3], (3, 1))
    others = np.array([[1, 2], [0, 2], [0, 1]])
    found = ventricular_residues(
        remainders, guesses, others, np.eye(4)[None], np.zeros(3, int), grid
    )
    np.testing.assert_allclose(found, guesses**2 / (1 + guesses**2), atol=1e-3)


def test_many_ectopics_are_compared_in_groups(simulate, monkeypatch):
    ecg, truth = simulate(60, ectopic_fraction=0.4)
    together = error_under_ectopics(ecg, truth)
    monkeypatch.setattr(_ectopic_templates, "_MOST_COMPARED", 15)
    assert together != error_under_ectopics(ecg, truth) < 1.5 * together


def test_an_estimator_pickled_without_shrink_does_not_shrink():
    old = EctopicPCACanceller()
    del old.shrink
    assert pickle.loads(pickle.dumps(old)).get_params()["shrink"] is False


def test_a_rare_shape_is_removed_as_well_as_by_its_average(simulate):
    ecg, truth = simulate(30, ectopic_fraction=0.3)
    at = ecg.beats.query("label == 'V'")["sample"].iloc[2]
    signal, beat = ecg.signal.copy(), slice(at - 15, at + 85)
    signal[:, beat] += np.hanning(100) * np.sin(np.arange(100) / 14)
    ecg = Recording(signal, ecg.fs, beats=ecg.beats)
    [found] = ABSCanceller().transform(EctopicPCACanceller().transform(ecg))
    [plain] = ABSCanceller().transform(ecg)
    error, plain_error = (np.std((each.signal - truth.signal)[:, beat]) for each in (found, plain))
    assert error < 1.1 * plain_error
