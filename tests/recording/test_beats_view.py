"""The one view of the beats: which intervals count, and the heart rate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_af import AtrialFeatures, Recording, read_record
from sklearn_af.recording import Beats

FS = 100
SAMPLES = np.arange(50, 2000, 100)


def beats_of(samples=SAMPLES, label="N", gaps=(), n_leads=1, **fields):
    signal = np.ones((n_leads, 2000))
    for first, stop in gaps:
        signal[0, first:stop] = np.nan
    return Beats.of(Recording(signal, FS, beats={"sample": samples, "label": label}, **fields))


def left_out(beats):
    return np.flatnonzero(np.isnan(beats.rr)).tolist()


def test_an_interval_across_a_gap_that_could_hide_a_beat_does_not_count():
    beats = beats_of(np.delete(SAMPLES, 5), gaps=[(540, 560)])
    assert left_out(beats) == [0, 5]
    assert beats.heart_rate() == pytest.approx(60)


@pytest.mark.parametrize(
    "options",
    [
        {"gaps": [(598, 602)]},
        {"gaps": [(540, 560)]},
        {"gaps": [(580, 620)], "n_leads": 2},
        {"gaps": [(0, 2000)]},
    ],
    ids=["brief", "under a beat", "in one lead", "no signal at all"],
)
def test_a_gap_that_hides_nothing_leaves_the_intervals(options):
    assert left_out(beats_of(**options)) == [0]


def test_noise_artefacts_and_impossible_intervals_do_not_count():
    noise = {"start_s": [3.0], "stop_s": [5.0], "rhythm": ["noise"]}
    beats = beats_of(episodes=noise)
    assert left_out(beats) == [0, 3, 4, 5]
    assert np.flatnonzero(~beats.usable).tolist() == [3, 4]
    assert left_out(beats_of(SAMPLES[:6], list("NNN|NN"))) == [0, 3, 4]
    assert left_out(beats_of([50, 150, 160, 260, 700, 800])) == [0, 2, 4]


def test_a_strip_that_is_too_short_for_a_rhythm_has_a_heart_rate():
    noise = {"start_s": [0], "stop_s": [3], "rhythm": ["noise"]}
    strip = Recording(np.ones(300), FS, beats=SAMPLES[:3], episodes=noise)
    assert Beats.of(strip).heart_rate() == pytest.approx(60)


def test_normal_intervals_join_two_conducted_beats():
    assert_allclose(
        beats_of(SAMPLES[:6], list("NNVN?/")).nn, [np.nan, 1, np.nan, np.nan, 1, np.nan]
    )


def test_boundaries_are_seconds_from_the_peak_with_one_set_of_defaults():
    table = {"sample": [100, 200], "position": [100.5, 200], "qrs_end": [110.5, np.nan]}
    beats = Beats.of(Recording(np.ones(300), FS, beats=table))
    assert_allclose([beats.qrs_onset, beats.qrs_end], [[-0.05, -0.05], [0.1, 0.05]])
    assert np.isnan(beats.p_onset).all()
    assert_allclose(beats.moved(start=100, ratio=2).time, [0.005, 1])


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
def test_gaps_change_neither_the_heart_rate_nor_its_variability(data):
    whole = read_record(data("mitdb") / "101", stop=120)
    gapped = whole.replace(signal=np.where(whole.times % 6 > 5, np.nan, whole.signal))
    features = AtrialFeatures(features=["heart_rate_bpm", "rr_rmssd_s"])
    expected, found = features.transform([whole, gapped])
    assert found[0] == pytest.approx(expected[0], abs=1)
    assert found[1] == pytest.approx(expected[1], abs=0.015)
