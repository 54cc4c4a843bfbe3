"""What the template cancellers and their functions on arrays have in common."""

import inspect
import time

import numpy as np
import pytest

from sklearn_af import HOSBSSExtractor, Recording, RecordingError
from sklearn_af import cancellation as c
from sklearn_af.metrics import atrial_correlation

PAIRS = [
    (c.ABSCanceller, c.cancel_abs),
    (c.AdaptiveCanceller, c.cancel_adaptive),
    (c.EctopicPCACanceller, c.cancel_ectopic_pca),
    (c.SpatiotemporalCanceller, c.cancel_spatiotemporal),
    (c.SVDCanceller, c.cancel_svd),
]
REFERENCE_METHODS = [c.SpatiotemporalCanceller, c.SVDCanceller]


@pytest.mark.parametrize(("estimator", "function"), PAIRS)
def test_a_function_equals_its_estimator(simulate, estimator, function):
    ecg, _ = simulate(15, ectopic_fraction=0.3)
    signal = ecg.signal.copy()
    found = function(signal, ecg.fs, ecg.beats)
    np.testing.assert_array_equal(found, estimator().transform(ecg)[0].signal)
    np.testing.assert_array_equal(signal, ecg.signal)
    assert function(signal[0].tolist(), ecg.fs).shape == (ecg.n_times,)
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}
    for name, value in estimator().get_params().items():
        assert name in ("fs", "n_jobs", "progress", "on_error") or defaults[name] == value


@pytest.mark.parametrize(("estimator", "function"), PAIRS)
def test_a_function_leaves_beats_that_are_cancelled(simulate, estimator, function):
    [done] = c.ABSCanceller().transform(simulate(15, ectopic_fraction=0.3)[0])
    again = function(done.signal, done.fs, done.beats)
    assert np.std(again - done.signal) < 0.2 * done.signal.std()
    assert again.flags.writeable


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (c.cancel_abs, "span"),
        (c.cancel_adaptive, "memory"),
        (c.cancel_ectopic_pca, "shrink"),
        (c.cancel_spatiotemporal, "group_size"),
        (c.cancel_svd, "similarity"),
    ],
)
def test_a_function_checks_its_parameters(function, name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        function(np.zeros(500), 250, **{name: -1})


def test_a_reference_must_be_as_long_as_the_signal():
    with pytest.raises(ValueError, match="reference has 400 samples"):
        c.cancel_adaptive(np.zeros(500), 250, reference=np.arange(400))


@pytest.mark.parametrize("estimator", REFERENCE_METHODS)
@pytest.mark.parametrize(("n_leads", "fs", "duration"), [(1, 128, 500), (12, 500, 10)])
def test_reference_methods_recover_the_f_waves(simulate, estimator, n_leads, fs, duration):
    ecg, truth = simulate(duration, fs, n_leads, ectopic_fraction=0.1)
    assert atrial_correlation(estimator().transform(ecg)[0], truth) > 0.75


@pytest.mark.parametrize("estimator", REFERENCE_METHODS)
def test_gaps_and_dead_leads_stay_and_do_not_spread(simulate, estimator):
    ecg, truth = simulate(40, ectopic_fraction=0.1)
    signal = np.vstack([ecg.signal, np.zeros(ecg.n_times), np.full(ecg.n_times, np.nan)])
    signal[0, 2000:2700] = signal[:, 5000:5100] = np.nan
    [found] = estimator().transform(Recording(signal, ecg.fs, beats=ecg.beats))
    np.testing.assert_array_equal(np.isnan(found.signal), np.isnan(signal))
    assert np.nanmax(np.abs(found.signal[2])) == 0
    assert np.nanstd(found.signal[:2] - truth.signal) < 0.6 * truth.signal.std()


@pytest.mark.parametrize("estimator", [c.WienerCanceller, HOSBSSExtractor, *dict(PAIRS)])
def test_thousands_of_leads_are_refused_at_once(estimator):
    signal = np.full((4096, 500), np.nan)
    signal[:2] = np.random.default_rng(0).normal(size=(2, 500))
    start = time.process_time()
    with pytest.raises(RecordingError, match=r"'map'.*4096 leads.*at most 512"):
        estimator().transform(Recording(signal, 100, name="map"))
    assert time.process_time() - start < 1
