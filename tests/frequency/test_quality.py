"""f_wave_quality, and the results that are never reliable."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfiltfilt
from scipy.stats import spearmanr

from sklearn_af import AtrialFeatures, LombFF, Recording, WelchFF, make_atrial_pipeline, read_record
from sklearn_af.datasets import make_af_ecg
from sklearn_af.frequency._reliability import Peaks, is_clear
from sklearn_af.quality import Stretches, joint_quality

FS = 200
ECG, TRUTH = make_af_ecg(60, FS, random_state=1)
TIMES = ECG.times


def in_af(recording):
    return recording.replace(episodes={"start_s": [0], "stop_s": [60], "rhythm": ["AF"]})


def as_cancelled(signal):
    return in_af(Recording(signal, FS, beats=TRUTH.beats.assign(cancelled_by="abs")))


IN_TURN = np.array([[0, 0.3, 0.05, 0, 0.15, 0.02], [0.2, 0, 0, 0.1, 0.03, 0.4]])  # mV


# The default canceller mixes the leads, so that noise in one also moves the quality of the other.
@pytest.mark.parametrize(
    ("method", "levels", "least"),
    [("abs", IN_TURN, 0.8), ("wiener", IN_TURN[[0, 0]], 0.8), ("wiener", IN_TURN, 0.4)],
    ids=["abs", "wiener, leads noisy together", "wiener, leads noisy in turn"],
)
def test_quality_follows_the_correlation_in_each_lead_and_window(method, levels, least):
    noise = levels.repeat(10 * FS, axis=1) * np.random.default_rng(0).normal(size=ECG.signal.shape)
    noisy = Recording(ECG.signal + noise, FS, beats=TRUTH.beats[["sample", "label"]])
    [atrial] = make_atrial_pipeline(method).transform(noisy)
    sections = butter(2, (2.5, 30), "bandpass", fs=FS, output="sos")
    found, true = (sosfiltfilt(sections, x.signal).reshape(12, -1) for x in (atrial, TRUTH))
    reached = [np.corrcoef(a, b)[0, 1] for a, b in zip(found, true, strict=True)]
    predicted = WelchFF().quality(atrial).to_numpy().T.ravel()
    assert spearmanr(predicted, reached).statistic > least
    assert np.abs(predicted - reached).mean() < 0.12


def test_quality_depends_on_neither_scale_nor_settings_nor_other_leads():
    signal = TRUTH.signal + 0.05 * np.random.default_rng(1).normal(size=ECG.signal.shape)
    signal[0, : 10 * FS] = np.nan
    expected = WelchFF().quality(as_cancelled(signal))
    assert expected.isna().to_numpy().sum() == 1
    other = WelchFF(lead=1, band=(4, 9), window=4, robust=False)
    assert_allclose(other.quality(as_cancelled(-1e4 * signal)), expected.iloc[:, 1:], rtol=1e-6)


def test_joint_quality_is_the_correlation_over_all_windows():
    rng = np.random.default_rng(2)
    true = rng.normal(size=(3, 20_000))
    found = true + np.array([[0.3], [1], [2.5]]) * rng.normal(size=true.shape)
    r = np.array([[np.corrcoef(a, b)[0, 1] for a, b in zip(found, true, strict=True)]])
    expected = np.corrcoef(found.ravel(), true.ravel())[0, 1]
    assert joint_quality(r, found.var(axis=1)[None], np.ones(3)) == pytest.approx(
        expected, abs=0.01
    )


def test_stretches_are_averaged_by_the_time_that_they_share_with_a_window():
    values = np.array([[1.0, 4, np.nan]])
    found = Stretches.of(27).mean_between(values, np.array([0, 15, 22, 27]))
    assert_allclose(found, [[2, 4, np.nan]])


@pytest.mark.parametrize("estimator", [WelchFF, LombFF])
@pytest.mark.filterwarnings("ignore:.*no QT interval")
@pytest.mark.parametrize("share", [1, 0.5])
def test_nothing_is_reliable_where_complexes_remain(estimator, share):
    qrs = 0.0
    for beat in TRUTH.beats["sample"] / FS:
        qrs += np.exp(-0.5 * ((TIMES - beat - 0.3) / 0.012) ** 2) * (beat < 60 * share)
    spoilt = as_cancelled(TRUTH.signal + qrs)
    assert estimator().assess(spoilt)[1:] == (False, "QRS complexes remain")
    assert estimator().trend(spoilt)["ff_reliable"].sum() == (0 if share == 1 else 3)


def test_spikes_in_one_lead_of_several_or_a_few_beats_do_not_spoil_a_result():
    signal = np.vstack([TRUTH.signal, ECG.signal[0]])
    signal[:, 500 :: 10 * FS] += 3
    assert WelchFF().assess(as_cancelled(signal)).ff_reliable


def test_a_clear_peak_is_not_trusted_where_the_canceller_states_a_larger_error():
    noise = 0.05 * np.random.default_rng(3).normal(size=ECG.signal.shape)
    atrial = as_cancelled(TRUTH.signal + noise)
    assert WelchFF().assess(atrial).ff_reliable
    doubted = atrial.replace(uncertainty=np.full(ECG.signal.shape, 0.3))
    assert WelchFF().assess(doubted).ff_reason == "no clear peak"


@pytest.mark.parametrize(("frequency", "is_reliable"), [(8, True), (11.3, False)])
def test_a_very_fast_peak_must_be_striking(frequency, is_reliable):
    peak = Peaks(np.array(0), np.array(frequency), prominence=np.array(0.25))
    assert is_clear(peak, np.array(10), least=0.15) == is_reliable


@pytest.mark.parametrize(
    ("frequency", "size", "is_reliable"), [(3.6, 0.05, False), (5, 1, False), (5, 0.05, True)]
)
def test_slow_or_large_waves_without_beats_may_be_ventricular(frequency, size, is_reliable):
    found = WelchFF(fs=FS).assess(size * np.sin(2 * np.pi * frequency * TIMES))
    assert found.ff_reason == ("ok" if is_reliable else "ventricular rhythm or artefacts")


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
@pytest.mark.parametrize("estimator", [WelchFF, LombFF])
@pytest.mark.parametrize("options", [{}, {"leads": [1]}, {"annotator": "atr"}])
def test_ventricular_flutter_is_not_reliable(estimator, options, data):
    recording = read_record(data("mitdb") / "207", start=1540, stop=1640, **options)
    assert not estimator().assess(recording).ff_reliable
    assert not estimator().trend(recording)["ff_reliable"].any()


def test_time_that_is_too_noisy_to_read_lowers_the_quality_of_the_recording():
    noise = 0.1 * np.random.default_rng(4).normal(size=ECG.signal.shape) * (TIMES >= 30)
    atrial, found = as_cancelled(TRUTH.signal + noise), {}
    for rest in ("other", "noise"):
        episodes = {"start_s": [0, 30], "stop_s": [30, 60], "rhythm": ["AF", rest]}
        features = AtrialFeatures(features=["f_wave_quality"])
        found[rest] = features.transform(atrial.replace(episodes=episodes)).item()
    assert found["noise"] < found["other"] - 0.1
