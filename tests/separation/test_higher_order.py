import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfiltfilt

from sklearn_af import (
    AFDetector,
    BeatDetector,
    Preprocessor,
    Recording,
    RecordingError,
    RecordingWarning,
    read_record,
)
from sklearn_af.recording import found_episodes
from sklearn_af.separation import Decomposition, HOSBSSExtractor
from sklearn_af.separation._recovery import pause_weights

pytestmark = pytest.mark.filterwarnings("error::sklearn_af.RecordingWarning")

VENTRICULAR = np.array([[1.0, 0.2], [0.6, -0.5], [-0.4, 0.9], [0.8, 0.7]])
ATRIAL = np.array([0.5, 1.0, 0.7, -0.6])


def mixture(duration=10, fs=250.0):
    """Return four leads of two ventricular sources and an atrial one, and their atrial part."""
    time = np.arange(round(duration * fs)) / fs
    beats = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.0, 2 * duration))
    since = (time - beats[:, None]) / 0.012
    qrs, t_wave = np.exp(-(since**2) / 2), np.exp(-(((since - 20) / 4) ** 2) / 2)
    ventricular = np.array([(qrs + 0.2 * t_wave).sum(axis=0), (since * qrs).sum(axis=0)])
    phase = 2 * np.pi * 6 * time + 3 * np.sin(0.9 * time)
    atrial = np.outer(ATRIAL, 0.05 * np.sin(phase) + 0.02 * np.sin(2 * phase))
    return VENTRICULAR @ ventricular + atrial, atrial


def extract(signal, fs=250.0, **parameters):
    return HOSBSSExtractor(**parameters).transform(Recording(signal, fs))[0].signal


def error(found, true):
    return np.sqrt(np.nanmean((found - true) ** 2) / np.mean(true**2))


@pytest.mark.parametrize("parameters", [{}, {"solver": "fastica"}, {"refine": True}])
def test_waveform_and_amplitude_are_recovered(parameters):
    ecg, atrial = mixture()
    assert error(extract(ecg, **parameters), atrial) < 0.1


def test_the_papers_form_projects_with_the_mixing_matrix():
    ecg, atrial = mixture()
    extractor = HOSBSSExtractor(band=None, orthogonal=True, projection="mixing", fs=250)
    sources, mixing, _, chosen = extractor.decompose(ecg)
    assert chosen.tolist() == [True, False, False]
    assert np.corrcoef(sources[0], atrial[1])[0, 1] ** 2 > 0.95
    np.testing.assert_allclose(mixing @ sources, ecg - ecg.mean(1, keepdims=True), atol=1e-9)
    projected = extractor.transform([ecg])[0].signal
    np.testing.assert_allclose(projected, mixing[:, chosen] @ sources[chosen], atol=1e-9)


def test_chance_correlation_does_not_leak_into_the_atrial_source():
    ecg, atrial = mixture(4)
    free, orthogonal = (error(extract(ecg, orthogonal=flag), atrial) for flag in (False, True))
    assert free < 0.7 * orthogonal


@pytest.mark.parametrize("fs", [100, 257.3, 2000])
def test_rates(fs):
    ecg, atrial = mixture(fs=fs)
    assert error(extract(ecg, fs), atrial) < 0.1


def test_scale_polarity_and_offset():
    ecg, _ = mixture()
    with pytest.warns(RecordingWarning, match="cannot be millivolts"):
        scaled = extract(2048 - 1000 * ecg)
    np.testing.assert_allclose(scaled, -1000 * extract(ecg), atol=1e-4)


def test_blocks_leave_no_seam_and_no_sign_flip():
    ecg, atrial = mixture(60)
    assert np.abs(extract(ecg, window=7) - atrial).max() < 0.3 * atrial.max()
    # The strongest lead changes from block to block, and with it the sign that a block picks.
    ecg[3] *= np.repeat([1.5, 1.8] * 3, 2500)
    [source] = extract(ecg, window=10.2, overlap=0.2, output="source")
    assert (np.vecdot(source.reshape(30, -1), atrial[1].reshape(30, -1)) > 0).all()


def test_blocks_follow_a_change_of_posture():
    ecg, atrial = mixture(40)
    moved, truth = (np.hstack([x[:, :5000], x[::-1, 5000:]]) for x in (ecg, atrial))
    with pytest.warns(RecordingWarning, match="1 of 5 blocks"):
        found = extract(moved, window=10)
    assert error(found[:, -2000:], truth[:, -2000:]) < 0.1


def test_gaps_stay_and_do_not_spread():
    ecg, atrial = mixture(20)
    ecg[0, 1000:2000] = ecg[:, 3000:3300] = ecg[2, 4000] = np.nan
    found = extract(ecg)
    assert (np.isnan(found) == np.isnan(ecg)).all()
    assert error(found, atrial) < 0.15


def test_dead_repeated_and_noisy_leads():
    ecg, atrial = mixture()
    noise = np.random.default_rng(0).normal(size=2500)
    found = extract(np.vstack([ecg, ecg[0], np.full(2500, 2.0), np.full(2500, np.nan), noise]))
    assert error(found[:5], atrial[[0, 1, 2, 3, 0]]) < 0.15
    assert not found[5].any()
    assert np.isnan(found[6]).all()


def test_mains_is_not_taken_for_an_atrial_source():
    ecg, atrial = mixture()
    mains = np.outer([0.1, 0, -0.2, 0.05], np.sin(2 * np.pi * 50 * np.arange(2500) / 250))
    assert error(extract(ecg + mains), atrial) < 0.1


def test_a_flat_start_is_zero_and_a_lost_lead_warns():
    ecg, atrial = mixture(60)
    ecg[:, :6000] = 0
    found = extract(ecg)
    assert not found[:, :4000].any()
    assert error(found[:, -4000:], atrial[:, -4000:]) < 0.1
    ecg[0] = mixture(60)[0][0]
    with pytest.warns(RecordingWarning, match="1 of 3 blocks fewer than two leads"):
        extract(ecg)


def test_a_mostly_missing_lead_warns():
    ecg, atrial = mixture()
    ecg[3, 500:] = np.nan
    with pytest.warns(RecordingWarning, match="lacks most of its samples"):
        assert error(extract(ecg)[:3], atrial[:3]) < 0.1


def test_f_waves_in_the_direction_of_the_ventricles_warn():
    ecg, atrial = mixture()
    hidden = ecg - atrial + np.outer(VENTRICULAR[:, 0], atrial[1])
    hidden[3] += 0.01 * np.random.default_rng(0).normal(size=2500)
    with pytest.warns(RecordingWarning, match="nearly flat"):
        extract(hidden)


def test_too_few_leads_for_the_ventricles_warns():
    with pytest.warns(RecordingWarning, match="no source is free of QRS"):
        extract(mixture()[0][:2])


def test_beats_are_marked_but_never_needed():
    ecg, _ = mixture()
    beats = pd.DataFrame({"sample": [200, 400], "cancelled_by": ["earlier", ""]})
    bare, marked = HOSBSSExtractor().transform(
        [Recording(ecg, 250, beats=b) for b in (None, beats)]
    )
    assert bare.beats is None
    assert marked.beats["cancelled_by"].tolist() == ["earlier", "bss"]


@pytest.mark.parametrize("rows", [[1], [1, -2], [1, 0], [0, 0]])
def test_one_lead_points_to_the_cancellers(rows):
    with pytest.raises(RecordingError, match="ABSCanceller"):
        extract(np.outer(rows, mixture()[0][0]))


def test_short_recording():
    with pytest.raises(RecordingError, match="too short"):
        extract(mixture()[0][:, :100])


@pytest.mark.parametrize(
    "bad", [{"solver": "jade"}, {"overlap": 15}, {"n_components": 1}, {"band": (9, 3)}]
)
def test_invalid_parameters(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        HOSBSSExtractor(**bad).fit(Recording(np.eye(2, 500), 250))


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
def test_resting_mixtures(data):
    sections = butter(2, (2.5, 30), "bandpass", fs=500, output="sos")
    scores = []
    for path in (data("mixtures") / f"r{number:02d}" for number in range(30)):
        pair = HOSBSSExtractor().transform(path)[0], read_record(f"{path}_atrial")
        found, true = (sosfiltfilt(sections, each.signal)[:, 500:-500] for each in pair)
        scores.append(np.corrcoef(found, true).diagonal(12).mean())
    assert np.mean(scores) > 0.5


def test_f_waves_in_a_ventricular_direction_are_recovered():
    ecg, atrial = mixture(20)
    # A second atrial wave shares its direction with a weak part of the QRS complexes.
    ventricular = ecg - atrial
    weak = np.gradient(ventricular[0]) * 0.6
    time = np.arange(ecg.shape[1]) / 250
    second = 0.04 * np.sin(2 * np.pi * 7.3 * time)
    true = np.array([0 * time, second, atrial[1]])
    leads = np.array([[1, 0.3, 0.2], [0.2, 1, -0.4], [-0.5, 0.3, 1]])
    ecg = leads @ (np.array([ventricular[0], weak, 0 * time]) + true)
    with_it, without = (error(extract(ecg, recover=flag), leads @ true) for flag in (True, False))
    assert with_it < 0.9 * without


def test_pauses_are_found_between_weak_waves_and_not_in_a_flat_line():
    time = np.arange(2000) / 100
    steady, in_wave, flat = np.sin(2 * np.pi * 6 * time), time % 1 < 0.3, time > 16
    sources = np.array([steady, np.cos(2 * np.pi * 7 * time) * (0.1 + in_wave)]) * ~flat
    weights = pause_weights(sources, 100, np.array([True, False]), np.ones(len(time)))
    assert weights.sum() == pytest.approx(1)
    assert weights[in_wave].sum() < 0.01
    assert weights[time > 16.2].sum() == 0


def test_episodes_are_those_of_the_input_and_none_without_beats(data):
    [ecg] = Preprocessor().transform(data("chapman") / "JS00036")
    [expected] = AFDetector().transform(ecg)
    for given in ecg, BeatDetector().transform(ecg):
        [atrial] = HOSBSSExtractor().transform(given)
        assert atrial.episodes.equals(expected.episodes)
        assert found_episodes(atrial) is not None
    waves = np.sin(2 * np.pi * np.outer([5, 7], np.arange(2500) / 250))
    assert HOSBSSExtractor().transform(Recording(waves, 250))[0].episodes is None


def test_kurtosis_of_known_sources():
    sine = np.sin(2 * np.pi * np.arange(1000) / 50)
    sources = np.c_[[sine, np.sign(sine + 1e-9 * np.roll(sine, -1))], [np.nan, np.nan]]
    parts = Decomposition(sources, np.eye(2), np.eye(2))
    assert parts.kurtosis == pytest.approx([-1.5, -2])
    assert len(parts) == 4
