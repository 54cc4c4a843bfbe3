from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_af import BeatDetector
from sklearn_af._models import shipped_network
from sklearn_af.recording import Beats
from sklearn_af.rhythm import _episodes
from sklearn_af.rhythm._cycles import LAGS, _slopes, cut_cycles
from sklearn_af.rhythm._decoding import best_path, make_episodes
from sklearn_af.rhythm._evidence import measure_evidence
from sklearn_af.rhythm._intervals import SLIGHT_CHANGE, _explained_by_ectopics
from sklearn_af.rhythm._neighbours import local_mean, neighbour_sum

AF, FLUTTER, OTHER, NOISE = np.eye(4)
NO_SPANS = np.empty((0, 2))


@given(st.lists(st.floats(-3, 3), min_size=1, max_size=8), st.floats(0, 4))
def test_best_path_beats_every_other_path(gain, cost):
    def worth(flags):
        return np.dot(gain, flags) - cost * np.count_nonzero(np.diff(flags))

    best = max(map(worth, product([0, 1], repeat=len(gain))))
    assert worth(best_path(np.array(gain), cost)) == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize(("first", "last"), [(-8, 8), (-5, -1), (1, 5), (0, 0), (-16, 16)])
def test_neighbour_sums_match_a_loop(first, last):
    values = np.random.default_rng(0).normal(size=(12, 2))
    expected = [values[max(i + first, 0) : max(i + last + 1, 0)].sum(axis=0) for i in range(12)]
    np.testing.assert_allclose(neighbour_sum(values, first, last), expected, atol=1e-5)
    np.testing.assert_allclose(local_mean(np.ones((12, 2)), abs(first)), 1)


@pytest.mark.parametrize("fs", [128.0, 360.0, 1000.0])
def test_the_slope_of_a_sine_is_its_cosine_at_any_rate(fs):
    signal = np.sin(2 * np.pi * 5 * np.arange(4 * fs) / fs)[None]
    slopes = _slopes(signal, fs, np.array([1.0, 2.0]))
    np.testing.assert_allclose(slopes[0, 0], 2**0.5 * np.cos(2 * np.pi * 5 * LAGS), atol=0.01)


def test_ectopics_explain_the_changes_of_trigeminy_but_not_those_of_af():
    is_ectopic = np.resize([False, True, False], 90)
    trigeminy = np.log(np.resize([0.8, 0.5, 1.1], 90))
    own, _ = _explained_by_ectopics(trigeminy, is_ectopic)
    # Each kind of interval keeps its length, so all of the plain change is explained.
    np.testing.assert_allclose(own[1:], np.log1p(np.abs(np.diff(trigeminy)) / SLIGHT_CHANGE))

    af = np.where(is_ectopic, trigeminy, np.random.default_rng(0).normal(-0.2, 0.25, 90))
    usual = [_explained_by_ectopics(each, is_ectopic)[1].mean() for each in (trigeminy, af)]
    assert usual[0] > 2
    assert usual[1] < 0.7
    assert not _explained_by_ectopics(af, np.zeros(90, bool)).any()


def test_the_networks_take_the_evidence_that_is_measured(paroxysm):
    [ecg] = BeatDetector().transform(paroxysm[0])
    evidence = measure_evidence(Beats.of(ecg), ecg.signal)
    of_intervals = measure_evidence(Beats.of(ecg), None).beat_names
    of_waves = (*evidence.beat_names, "intervals say AF")
    assert shipped_network("rhythm_intervals").inputs == of_intervals
    assert of_waves[: len(of_intervals)] == of_intervals
    assert shipped_network("rhythm_waves").inputs[: len(of_waves)] == of_waves
    assert shipped_network("rhythm_leads").inputs == evidence.lead_names
    assert evidence.lead_names[-1] == "live"


def test_blocks_join_without_a_seam(paroxysm, monkeypatch):
    [ecg] = BeatDetector().transform(paroxysm[0])
    beats = Beats.from_table(ecg.beats, ecg.fs)
    whole = _episodes.beat_probabilities(beats, ecg.signal)
    monkeypatch.setattr(_episodes, "_BLOCK_BEATS", 25)
    in_blocks = _episodes.beat_probabilities(beats, ecg.signal)
    assert np.abs(in_blocks - whole).mean() < 0.005


def decoded(*stretches, unreadable=NO_SPANS, is_steady=False):
    """Decode stretches `(probabilities, count)` of beats, of which each second holds one."""
    probability = np.concatenate([np.tile(each, (count, 1)) for each, count in stretches])
    seconds = np.arange(len(probability))
    times = seconds + 0.5 + (not is_steady) * np.resize([0.2, -0.2, 0.1, -0.1], len(seconds))
    table = make_episodes(times, probability, unreadable, len(times))
    return list(zip(table["start_s"].round(), table["rhythm"], strict=True))


def test_a_rhythm_changes_between_two_beats_and_not_for_a_flicker():
    assert decoded((OTHER, 20), (AF, 20)) == [(0, "other"), (20, "AF")]
    assert decoded((AF, 20), (OTHER, 2), (AF, 20), (FLUTTER, 5), (AF, 20)) == [(0, "AF")]


def test_a_doubtful_stretch_follows_the_minutes_around_it():
    assert decoded((OTHER, 300), (0.65 * AF + 0.35 * OTHER, 60), (OTHER, 300)) == [(0, "other")]
    assert decoded((AF, 300), (0.35 * AF + 0.65 * OTHER, 60), (AF, 300)) == [(0, "AF")]
    assert len(decoded((OTHER, 300), (0.98 * AF + 0.02 * OTHER, 10), (OTHER, 300))) == 3


def test_more_is_asked_of_an_episode_in_which_the_ventricles_keep_their_pace():
    brief, long = ([(OTHER, 100), (AF, count), (OTHER, 100)] for count in (12, 60))
    assert len(decoded(*brief)) == len(decoded(*long, is_steady=True)) == 3
    assert len(decoded(*brief, is_steady=True)) == 1


def test_an_unreadable_span_is_noise_whatever_the_beats_say():
    found = decoded((OTHER, 20), (AF, 50), (OTHER, 20), unreadable=np.array([[38.0, 52.0]]))
    assert found == [(0, "other"), (20, "AF"), (38, "noise"), (52, "AF"), (70, "other")]


def test_a_drifting_baseline_leaves_the_cycles_as_they_are(paroxysm):
    [ecg] = BeatDetector().transform(paroxysm[0])
    beats = Beats.of(ecg)[1:-1]
    level, drifting = (cut_cycles(ecg.signal + 0.5 * rate * ecg.times, beats) for rate in (0, 1))
    size = np.abs(level.qrs).max() / np.abs(drifting.qrs).max()
    np.testing.assert_allclose(size * drifting.before, level.before, atol=0.02)
