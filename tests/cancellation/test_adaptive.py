import numpy as np
import pytest

from sklearn_af import ABSCanceller, AdaptiveCanceller, Recording, RecordingError, RecordingWarning
from sklearn_af._signal import bandpass
from sklearn_af.cancellation import _lms
from sklearn_af.cancellation._lms import normalised_lms
from sklearn_af.datasets import make_af_ecg

FS = 250


@pytest.fixture(scope="module")
def parts():
    """Return one lead's ventricular and atrial signals, and its beats."""
    ecg, atrial = make_af_ecg(40, FS, 1, ectopic_fraction=0, noise=0, random_state=0)
    return (ecg.signal - atrial.signal)[0], atrial.signal[0], atrial.beats[["sample", "label"]]


def cancel(*leads, beats=None, **parameters):
    return AdaptiveCanceller(**parameters).transform(Recording(leads, FS, beats=beats))[0]


def error(found, true):
    return np.sqrt(np.nanmean((found.signal[0] - true) ** 2) / np.mean(true**2))


@pytest.mark.parametrize(("n_references", "n_taps", "n_times"), [(1, 1, 50), (2, 5, 8300)])
def test_blocks_equal_the_recursion_sample_by_sample(n_references, n_taps, n_times):
    rng = np.random.default_rng(0)
    primary, references = rng.normal(size=n_times), rng.normal(size=(n_references, n_times))
    steps, weights = rng.uniform(0, 2, n_times), rng.normal(size=n_references * n_taps)
    found = normalised_lms(primary, references, n_taps, steps, weights.copy())
    padded, expected = np.pad(references, ((0, 0), (n_taps // 2,) * 2), "edge"), []
    for t, step in enumerate(steps):
        u = padded[:, t : t + n_taps].ravel()
        expected.append(primary[t] - weights @ u)
        weights = weights + step * expected[-1] * u / (1 + step * u @ u)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_follows_a_changing_gain_that_the_average_beat_cannot(parts):
    ventricular, atrial, beats = parts
    ecg = ventricular * (1 + 0.3 * np.sin(2 * np.pi * np.arange(len(atrial)) / FS / 15)) + atrial
    [average] = ABSCanceller().transform(Recording(ecg, FS, beats=beats))
    assert error(cancel(ecg, beats=beats), atrial) < 0.75 * error(average, atrial)


def test_a_scaled_and_delayed_reference_cancels_from_the_first_beat(parts):
    ventricular, atrial, _ = parts
    found = cancel(ventricular + atrial, -300 * np.roll(ventricular, 2) + 7, reference="ecg2")
    assert (found.leads, found.beats) == (("ECG1",), None)
    assert error(found, atrial) < 0.25
    assert np.corrcoef(found.signal[0, : 2 * FS], atrial[: 2 * FS])[0, 1] > 0.95


def test_several_references_gaps_and_beats(parts):
    ventricular, atrial, beats = parts
    second = np.roll(ventricular, 60)
    leads = np.array([ventricular + second + atrial, ventricular, second])
    leads[0, 1000:1200] = leads[2, 5000:5100] = np.nan
    found = cancel(*leads, beats=beats, reference=[1, 2])
    assert (np.isnan(found.signal[0]) == np.isnan(leads).any(axis=0)).all()
    assert error(found, atrial) < 0.3
    assert set(found.beats["cancelled_by"]) == {"adaptive"}


def test_stretches_leave_no_trace(parts, monkeypatch):
    leads = parts[0] + parts[1], np.roll(parts[0], 1)
    whole = cancel(*leads, reference=1).signal
    monkeypatch.setattr(_lms, "_STRETCH_S", 31.0)
    np.testing.assert_allclose(cancel(*leads, reference=1).signal, whole, atol=1e-9)


def test_f_waves_survive_a_pause_of_the_ventricles(parts):
    ventricular, atrial, _ = parts
    ventricular = np.where(np.arange(len(atrial)) < 15 * FS, ventricular, 0)
    reference = ventricular + 1e-3 * np.random.default_rng(0).normal(size=len(atrial))
    found = cancel(ventricular + atrial, reference, reference=1).signal[0]
    np.testing.assert_allclose(found[5000:], bandpass(atrial, FS, 1, None)[5000:], atol=0.005)


def test_scale_dead_leads_and_any_step(parts):
    ventricular, atrial, beats = parts
    ecg = ventricular + atrial
    found = cancel(ecg, -1e-6 * ecg, 0 * ecg, np.nan * ecg, beats=beats).signal
    np.testing.assert_allclose(found[1], -1e-6 * found[0], atol=1e-12)
    assert not found[2].any()
    assert np.isnan(found[3]).all()
    assert np.abs(cancel(ecg, beats=beats, memory=1e-4).signal).max() < np.abs(ecg).max()


def test_bad_references(parts):
    ecg = parts[0]
    with pytest.raises(ValueError, match="one more lead"):
        cancel(ecg, reference=ecg)
    with pytest.raises(RecordingError, match="no lead 'VA'"):
        cancel(ecg, ecg, reference="VA")
    with pytest.raises(RecordingError, match="none is left"):
        cancel(ecg, reference=0)
    with pytest.raises(RecordingError, match="flat or missing"):
        cancel(ecg, 0 * ecg, reference=1)
    with pytest.warns(RecordingWarning, match="1 of its references"):
        cancel(ecg, np.nan * ecg, ecg, reference=[1, 2])
