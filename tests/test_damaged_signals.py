"""The default chain gives a damaged ECG the clean one's result, where the signal is usable."""

import warnings
from contextlib import nullcontext
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, resample, sosfiltfilt

from sklearn_af import Recording, RecordingWarning, WelchFF, make_atrial_pipeline
from sklearn_af.datasets import make_af_ecg

FS, DURATION = 500, 100
ECG, TRUTH = make_af_ecg(DURATION, FS, 3, ectopic_fraction=0.1, random_state=0)
BEATS = TRUTH.beats["sample"].to_numpy()
CONDUCTED = BEATS[TRUTH.beats["label"] == "N"]
TIMES = np.arange(ECG.n_times) / FS


def analyse(signal, fs=FS, beats=None):
    atrial = make_atrial_pipeline().transform(Recording(signal, fs, beats=beats))[0]
    return atrial, WelchFF().transform(atrial)[0, 0]


@cache
def clean():
    return analyse(ECG.signal)


def f_waves(signal, times, fs):
    """Return the band of the f-waves at the given times."""
    sections = butter(2, (2.5, 30), "bandpass", fs=fs, output="sos")
    filtered = sosfiltfilt(sections, np.nan_to_num(signal))
    return np.array([np.interp(times, np.arange(len(lead)) / fs, lead) for lead in filtered])


def assert_like_clean(
    result, *, expected=None, unusable=(), leads=(0, 1, 2), r=0.98, start=0.0, labels=True
):
    """Compare beats, atrial signal and frequency outside the `unusable` intervals of seconds."""
    (atrial, frequency), (expected, expected_frequency) = result, expected or clean()

    def usable(times):
        spoilt = [(-1, start + 1), (start + atrial.duration - 1, DURATION), *unusable]
        return ~np.any([(times > first) & (times < last) for first, last in spoilt], axis=0)

    found, wanted = atrial.beats, expected.beats
    found_times, wanted_times = found["position"] / atrial.fs + start, wanted["position"] / FS
    kept, wanted_kept = usable(found_times), usable(wanted_times)
    np.testing.assert_allclose(found_times[kept], wanted_times[wanted_kept], atol=0.03)
    if labels:
        assert list(found["label"][kept]) == list(wanted["label"][wanted_kept])
    times = TIMES[usable(TIMES)]
    ours, theirs = (
        f_waves(atrial.signal, times - start, atrial.fs),
        f_waves(expected.signal, times, FS),
    )
    assert min(np.corrcoef(ours[lead], theirs[lead])[0, 1] for lead in leads) > r
    assert frequency == pytest.approx(expected_frequency, abs=0.15)


def test_the_clean_result_is_right():
    atrial, frequency = clean()
    assert list(atrial.beats["label"]) == list(TRUTH.beats["label"])
    assert_like_clean((TRUTH.replace(beats=atrial.beats), 6.0), r=0.95)
    assert frequency == pytest.approx(6, abs=0.15)


@pytest.mark.parametrize(
    ("gain", "offset"),
    [(-1, 0), ([[1], [-1], [1]], 0), (1000, 0), (1e-3, 0), (200, 1024), (1e6, 2**23)],
    ids=["inverted", "one inverted", "microvolts", "volts", "counts", "24-bit counts"],
)
def test_polarity_units_and_offset(gain, offset):
    signal = ECG.signal * gain + offset
    in_millivolts = np.abs(gain).max() == 1
    with nullcontext() if in_millivolts else pytest.warns(RecordingWarning, match="millivolts"):
        atrial, frequency = analyse(np.round(signal).astype(int) if offset else signal)
    rescaled = atrial.replace(signal=atrial.signal / gain)
    assert_like_clean((rescaled, frequency), r=0.99)
    assert rescaled.signal.std() == pytest.approx(clean()[0].signal.std(), rel=0.02)


@pytest.mark.parametrize("fs", [100, 128, 257.31, 999.9, 2000])
def test_rates(fs):
    assert_like_clean(analyse(resample(ECG.signal, round(DURATION * fs), axis=1), fs), r=0.96)


@pytest.mark.parametrize(
    "gaps",
    [
        [(0, CONDUCTED[20], 1)],
        [(slice(None), CONDUCTED[20], 20 * FS)],
        [(slice(None), 0, 7 * FS), (slice(None), 93 * FS, 7 * FS)],
        [(0, 20 * FS, 15 * FS), (1, 60 * FS, FS // 2)],
    ],
    ids=["one sample", "from an R peak on", "both ends", "single leads"],
)
def test_gaps_stay_as_they_are(gaps):
    signal = ECG.signal.copy()
    for lead, start, length in gaps:
        signal[lead, start : start + length] = np.nan
    result = analyse(signal)
    np.testing.assert_array_equal(np.isnan(result[0].signal), np.isnan(signal))
    long = [(start / FS - 1, (start + n) / FS + 1) for _, start, n in gaps if n > 1]
    assert_like_clean(result, unusable=long)


def test_scattered_missing_samples():
    signal = ECG.signal.copy()
    signal[np.random.default_rng(0).random(signal.shape) < 0.01] = np.nan
    assert_like_clean(analyse(signal), r=0.95)


@pytest.mark.parametrize(("level", "noise"), [(0, 0), (4, 0), (0, 0.002), (0, 5)])
def test_flat_or_noisy_first_minute(level, noise):
    signal = ECG.signal.copy()
    signal[:, : 60 * FS] = np.random.default_rng(0).normal(level, noise, (3, 60 * FS))
    with pytest.warns(RecordingWarning, match="no beats were found in 6"):
        result = analyse(signal)
    assert (result[0].beats["sample"] < 59 * FS).sum() == 0
    assert_like_clean(result, unusable=[(0, 62)], r=0.96)


def test_clipping():
    limit = 0.6 * np.abs(ECG.signal[:, CONDUCTED]).mean(axis=1, keepdims=True).max()
    assert_like_clean(analyse(ECG.signal.clip(-limit, limit)), r=0.93)


@pytest.mark.parametrize("height", [1.5, -20])
@pytest.mark.parametrize("recovery", [0.5, np.inf])
def test_electrode_jump(height, recovery):
    signal, when = ECG.signal.copy(), (BEATS[50] + BEATS[51]) // 2
    signal[0, when:] += height * np.exp(-TIMES[:-when] / recovery)
    assert_like_clean(analyse(signal), unusable=[(when / FS - 1, when / FS + 1.5)])


@pytest.mark.parametrize("kind", ["zero", "constant", "missing", "noise", "hum", "duplicate"])
def test_an_extra_bad_lead(kind):
    lead = {
        "zero": np.zeros(ECG.n_times),
        "constant": np.full(ECG.n_times, 3.3),
        "missing": np.full(ECG.n_times, np.nan),
        "noise": np.random.default_rng(0).normal(0, 3, ECG.n_times),
        "hum": 5 * np.sin(2 * np.pi * 50 * TIMES),
        "duplicate": ECG.signal[0],
    }[kind]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RecordingWarning)
        assert_like_clean(analyse(np.vstack([ECG.signal, lead])))


def test_a_lead_that_dies_halfway():
    signal = ECG.signal.copy()
    signal[2, 50 * FS :] = signal[2, 50 * FS]
    assert_like_clean(analyse(signal), leads=(0, 1), r=0.97)


def test_t_waves_taller_than_the_qrs():
    # Without ectopics: the simulator's are smooth, and the smaller ones look like such T waves.
    ecg, truth = make_af_ecg(DURATION, FS, 3, ectopic_fraction=0, random_state=0)
    beats = truth.beats["sample"].to_numpy()
    wave = sum(np.exp(-0.5 * ((TIMES - beat / FS - 0.25) / 0.04) ** 2) for beat in beats)
    height = 1.5 * np.median(ecg.signal[:, beats], axis=1, keepdims=True)
    assert_like_clean(analyse(ecg.signal + height * wave), expected=analyse(ecg.signal), r=0.93)


def test_pacing_spikes_before_some_beats():
    signal, paced = ECG.signal.copy(), BEATS[TRUTH.beats["label"] == "V"]
    signal[:, paced - round(0.08 * FS)] += [[8], [-3], [2]]
    result = analyse(signal)
    assert_like_clean(result, labels=False)
    assert list(result[0].beats["label"]) == list(TRUTH.beats["label"].replace("V", "/"))


def test_pacing_spikes_that_capture_nothing():
    signal = ECG.signal.copy()
    signal[:, 100::430] += 6
    signal[:, 101::430] += 4
    assert_like_clean(analyse(signal), labels=False, r=0.97)


@pytest.mark.parametrize("offset", [-0.03, 0, 0.02, 0.15])
def test_beats_cut_by_both_ends(offset):
    start, stop = CONDUCTED[[3, -3]] + round(offset * FS)
    result = analyse(ECG.signal[:, start:stop])
    assert_like_clean(result, start=start / FS)
    assert (result[0].beats["label"].iloc[[0, -1]] == "N").all()


def test_imported_beats_that_are_off_unsorted_and_repeated():
    rng = np.random.default_rng(0)
    error = rng.choice([-1, 1], len(BEATS)) * rng.uniform(0.025, 0.07, len(BEATS))
    samples = BEATS + np.round(error * FS).astype(int)
    with pytest.warns(RecordingWarning, match="repeat"):
        result = analyse(
            ECG.signal, beats=pd.DataFrame({"sample": np.r_[samples[::-1], samples[:5]]})
        )
    np.testing.assert_array_equal(result[0].beats["sample"], samples)
    assert_like_clean(result, r=0.995)
