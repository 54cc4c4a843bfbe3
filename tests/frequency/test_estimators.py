"""What users see of WelchFF, LombFF and ISSAFF."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly
from sklearn.exceptions import ConvergenceWarning

from sklearn_af import (
    ISSAFF,
    BeatDetector,
    LombFF,
    Recording,
    RecordingError,
    RecordingWarning,
    WelchFF,
    make_atrial_pipeline,
    read_record,
)
from sklearn_af.datasets import fetch_iafdb, make_af_ecg

every = pytest.mark.parametrize("estimator", [WelchFF, LombFF, ISSAFF])
ECG, TRUTH = make_af_ecg(30, 200, frequency=6.5, random_state=0)


def tone(frequency, duration=20, fs=100):
    """Return a signal that is atrial already."""
    return np.sin(2 * np.pi * frequency * np.arange(round(duration * fs)) / fs)


def atrial(signal, fs=100):
    beats = pd.DataFrame({"sample": [0], "label": "N", "cancelled_by": "abs"})
    return Recording(signal, fs, beats=beats)


@every
@pytest.mark.parametrize("frequency", [4, 6.5, 9])
def test_finds_the_frequency_of_a_raw_ecg(estimator, frequency):
    ecg, _ = make_af_ecg(30, 200, frequency=frequency, random_state=1)
    with warnings.catch_warnings(action="error"):
        found = estimator().fit_transform([ecg])
    assert_allclose(found, [[frequency]], atol=0.31)


@every
def test_a_signal_without_beats_is_taken_as_atrial(estimator):
    assert estimator(fs=100).assess(tone(7.3)) == (7.3, True, "ok")


@every
def test_spectrum_trend_assessment_and_transform_agree(estimator):
    frequencies, power = estimator().spectrum(ECG)
    found, trend = estimator().assess(ECG), estimator().trend(ECG)
    assert frequencies[power.argmax()] == found.ff_hz == estimator().transform(ECG)[0, 0]
    released = ["time_s", "ff_hz", "ff_reliable", "ff_reason", "heart_rate_bpm"]
    assert list(trend) == [*released, "f_wave_quality", "rhythm"]
    assert_allclose(estimator().quality(ECG).mean(axis=1), trend["f_wave_quality"])
    assert trend["time_s"].tolist() == [5, 15, 25]
    assert_allclose(trend["ff_hz"], found.ff_hz, atol=0.5)
    assert_allclose(trend["heart_rate_bpm"], 80, atol=20)


@every
@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-6, 0), (2000, 32768)])
@pytest.mark.filterwarnings("ignore:.*cannot be millivolts")
def test_scale_polarity_and_offset_do_not_matter(estimator, gain, offset):
    changed = Recording(gain * ECG.signal + offset, ECG.fs)
    assert estimator().assess(changed) == estimator().assess(ECG)


@every
@pytest.mark.parametrize(("up", "down"), [(1, 2), (9, 7), (10, 1)])
def test_rate_does_not_matter(estimator, up, down):
    changed = Recording(resample_poly(ECG.signal, up, down, axis=1), ECG.fs * up / down)
    assert estimator().assess(changed).ff_hz == pytest.approx(6.5, abs=0.21)


@every
def test_wander_and_mains_in_a_raw_ecg_do_not_matter(estimator):
    disturbed = Recording(ECG.signal + tone(0.3, 30, 200) + 0.2 * tone(60, 30, 200), ECG.fs)
    assert estimator().assess(disturbed) == (pytest.approx(6.5, abs=0.21), True, "ok")


@every
def test_gaps_and_bad_leads_are_passed_over(estimator):
    noise = np.random.default_rng(0).normal(size=ECG.n_times)
    signal = np.vstack([0 * noise, noise, np.nan * noise, ECG.signal])
    signal[:, 1800:4200] = signal[3, 777] = np.nan
    damaged = Recording(signal, ECG.fs, beats=TRUTH.beats[["sample", "label"]])
    assert estimator().assess(damaged) == (pytest.approx(6.5, abs=0.31), True, "ok")
    trend = estimator().trend(damaged)
    assert trend["ff_reason"].tolist() == ["ok", "no usable signal", "ok"]
    assert trend["ff_hz"].isna().tolist() == [False, True, False]


@every
@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        (np.full(2000, 3.3), "no usable signal"),
        (np.full(2000, np.nan), "no usable signal"),
        (tone(6, 1), "too short"),
    ],
)
def test_no_signal_gives_nan_and_a_warning(estimator, signal, reason):
    recording = Recording(signal, 100, name="empty")
    with pytest.warns(RecordingWarning, match=f"'empty'.*NaN \\({reason}"):
        found = estimator().transform([recording, atrial(0.1 * tone(5))])
    assert_array_equal(found, [[np.nan], [5]])


@pytest.mark.parametrize("estimator", [LombFF, ISSAFF])
def test_too_little_tq_gives_nan_and_a_warning(estimator):
    ecg, truth = make_af_ecg(30, 200, heart_rate=215, random_state=0)
    fast = Recording(ecg.signal, ecg.fs, beats=truth.beats[["sample", "label"]])
    with pytest.warns(RecordingWarning, match="too little T-Q.*WelchFF"):
        assert np.isnan(estimator().transform(fast)).all()


@pytest.mark.parametrize("estimator", [LombFF, ISSAFF])
def test_what_lies_in_the_qt_intervals_has_no_effect(estimator):
    [marked] = BeatDetector().transform(ECG)
    spoiled = ECG.signal.copy()
    for onset in marked.beats["qrs_onset"]:
        spoiled[:, onset : onset + 40] = 9
    [trusted] = BeatDetector(verify=False).transform(Recording(spoiled, 200, beats=marked.beats))
    assert_allclose(estimator().spectrum(marked), estimator().spectrum(trusted))


@every
def test_lead_and_band_choose_the_peak(estimator):
    signal = np.stack([tone(5), tone(8) + 0.5 * tone(11)])
    recording = Recording(signal, 100, leads=["II", "V1"], beats=atrial(signal).beats)
    assert [estimator(lead=lead).assess(recording).ff_hz for lead in (0, "v1")] == [5, 8]
    assert estimator(lead=1, band=(10, 12)).assess(recording).ff_hz == pytest.approx(11, abs=0.11)
    with pytest.raises(RecordingError, match="no lead 'V9'"):
        estimator(lead="V9").transform(recording)


def test_auto_prefers_a_clear_lead_to_loud_ones():
    noise = np.random.default_rng(0).normal(size=(5, 2000))
    assert WelchFF().assess(atrial(np.vstack([noise, 1e-3 * tone(7)]))) == (7, True, "ok")


def test_spectrum_is_a_power_density():
    _, power = WelchFF().spectrum(atrial(0.1 * tone(6)))
    assert power.sum() * 0.1 == pytest.approx(0.1**2 / 2, rel=0.01)


@every
def test_trend_follows_a_change(estimator):
    trend = estimator(trend_window=5).trend(atrial(np.r_[tone(5), tone(7)]))
    assert_allclose(trend["ff_hz"], [5] * 4 + [7] * 4, atol=0.11)


@pytest.mark.parametrize(
    "bad",
    [
        {"lead": None},
        {"band": (12, 3)},
        {"window": 0},
        {"overlap": 2},
        {"resolution": 0},
        {"trend_window": -1},
        {"robust": "yes"},
        {"qtc": 550},
        {"embedding": 128},
        {"n_components": 0},
        {"max_iter": 0.5},
        {"tol": -1},
    ],
)
def test_invalid_parameters_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        ISSAFF(**bad).fit([ECG])


def test_a_rate_too_low_for_the_band_is_refused():
    with pytest.raises(RecordingError, match="Check fs"):
        WelchFF().transform(Recording(tone(5), 20))


def test_issa_warns_when_it_does_not_converge():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        ISSAFF(max_iter=1, tol=1e-9).assess(ECG)


@pytest.mark.parametrize("options", [{}, {"robust": False}, {"n_components": 4}])
def test_filled_signal_keeps_tq_and_follows_the_true_f_waves(options):
    signal = ECG.signal.copy()
    signal[0, 3000:3010] = np.nan
    filled = ISSAFF(lead=0, **options).fill_gaps(Recording(signal, ECG.fs))
    assert (filled.fs, filled.signal.shape) == (ECG.fs, (1, ECG.n_times))
    assert np.isnan(filled.signal[0, 3000:3010]).all()
    assert (filled.beats["cancelled_by"] == "issa").all()
    inferred = (filled.signal[0] != signal[0]) & ~np.isnan(filled.signal[0])
    assert 0.4 < inferred.mean() < 0.75
    # Differences over a quarter of a cycle leave the baseline out.
    found, true = (x[0, 8:] - x[0, :-8] for x in (filled.signal, TRUTH.signal))
    inside = inferred[8:] & inferred[:-8]
    assert np.corrcoef(found[inside], true[inside])[0, 1] > 0.7


@pytest.mark.parametrize("estimator", [WelchFF, LombFF])
def test_memory_stays_near_the_size_of_the_signal(estimator):
    recording = atrial(np.stack([tone(6, 3600, 360)] * 2), 360)
    tracemalloc.start()
    estimator().assess(recording)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.8 * recording.signal.nbytes


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
def test_surface_frequency_matches_the_intracardiac_rate(data):
    data("iafdb")
    found = fetch_iafdb(download_if_missing=False)
    frequencies = WelchFF().transform(make_atrial_pipeline().transform(found.data))
    assert np.abs(frequencies[:, 0] - found.target).mean() <= 0.25


@every
def test_an_empty_table_does_not_hide_the_beats(estimator):
    empty = Recording(ECG.signal, ECG.fs, beats=[])
    assert estimator().assess(empty) == estimator().assess(ECG)


@every
@pytest.mark.filterwarnings("ignore:.*no beats were found in")
@pytest.mark.parametrize("name", ["n02", "t03"])
def test_a_noisy_first_minute_changes_nothing(estimator, name, data):
    ecg = read_record(data("aftdb") / "learning-set" / name)
    noise = 2 * np.random.default_rng(0).normal(size=ecg.signal.shape)
    found = estimator().assess(Recording(np.c_[noise, ecg.signal], ecg.fs))
    assert found.ff_reliable
    assert found.ff_hz == pytest.approx(estimator().assess(ecg).ff_hz, abs=0.21)
