"""Which strips are chosen, and how they are drawn."""

import re

import numpy as np
import pandas as pd
import pytest

from sklearn_af.report._changes import list_changes
from sklearn_af.report._choice import N_FOREMOST, choose_strips
from sklearn_af.report._paper import STEPS_PER_MM, lay_out

FS = 100


@pytest.fixture
def findings():
    """Ten minutes in which every window, episode and beat that matters has a known place."""
    trend = pd.DataFrame({"time_s": np.arange(5, 600, 10), "ff_hz": 6.0, "ff_reason": "not in AF"})
    trend["f_wave_quality"] = 0.1
    accepted = {"ff_reason": "ok", "f_wave_quality": [0.9, 0.4, 0.7, 0.8, 0.6]}
    for column, values in (accepted | {"ff_hz": [6, 6, 6.5, 9, 6]}).items():
        trend.loc[10:14, column] = values
    trend.loc[40, "ff_reason"] = "noise"
    trend["ff_reliable"] = trend["ff_reason"] == "ok"
    beats = pd.DataFrame({"sample": FS * np.arange(1, 600), "label": "N", "shape": 0})
    beats.loc[[20, 30, 40, 200, 300], ["label", "shape"]] = [["V", n] for n in (2, 2, 2, 1, -1)]
    beats.loc[500:501, "label"] = "|"
    beats.loc[450, "label"] = "/"
    episodes = pd.DataFrame(
        {
            "start_s": [0, 20, 100, 153, 300, 340],
            "stop_s": [20, 100, 153, 300, 340, 600],
            "rhythm": ["AF", "other", "AF", "other", "flutter", "noise"],
            "probability": [0.9, 0.7, 0.99, 1, 0.6, 1],
        }
    )
    return {"trend": trend, "beats": beats, "episodes": episodes, "fs": FS, "ff_hz": 6.0}


def test_the_strips_are_those_that_could_contradict_the_result(findings):
    times = {choice.label: choice.time_s for choice in choose_strips(**findings)}
    expected = {"Typical": 125, "Worst accepted": 115, "Most unlike the result": 135, "Noise": 405}
    expected |= {"Onset of AF 2 (longest)": 100, "End of AF 2 (longest)": 153}
    expected |= {"Onset of flutter 3 (least probable)": 300, "End of AF 1 (shortest)": 20}
    expected |= {"Shape 1, 3 beats": 31, "Shape 2, 1 beat": 201, "No common shape, 1 beat": 301}
    expected |= {"Longest interval, 3.0 s": 501.5, "A paced beat": 451}
    expected |= {"Least certain without AF": 60}
    assert expected.items() <= times.items()
    assert "Not in AF" in times
    assert "Onset of AF 1 (shortest)" not in times  # It began before the recording did.


def test_each_kind_comes_before_the_second_of_any_and_the_rest_fill_the_gaps(findings):
    choices = choose_strips(**findings)
    assert len({choice.group for choice in choices[:6]}) == 5
    assert np.diff([0, *sorted(choice.time_s for choice in choices), 600]).max() <= 30


def test_every_onset_comes_before_rare_shapes_and_any_strip_that_is_chosen_by_its_time(findings):
    findings["beats"].loc[:39, "label"] = "V"
    findings["beats"].loc[:39, "shape"] = range(40)
    edges = np.arange(0, 451, 7.5)
    episodes = {"start_s": edges[:-1], "stop_s": edges[1:], "rhythm": ["other", "AF"] * 30}
    choices = choose_strips(**findings | {"episodes": pd.DataFrame(episodes).assign(probability=1)})
    onsets = [rank for rank, each in enumerate(choices) if each.label.startswith("Onset")]
    assert sorted(choices[rank].time_s for rank in onsets) == edges[1::2].tolist()
    assert max(onsets) < N_FOREMOST + 30
    groups = [choice.group for choice in choices]
    assert groups.count("Ectopic shapes") == 24
    assert set(groups[groups.index("Elsewhere") :]) == {"Elsewhere"}


def test_each_change_of_rhythm_is_named_for_the_episode_that_goes_on_through_noise():
    rhythms = ["AF", "noise", "AF", "flutter", "other", "noise", "flutter"]
    table = pd.DataFrame({"start_s": range(7), "stop_s": range(1, 8), "rhythm": rhythms})
    assert [change.label for change in list_changes(table.assign(probability=1))] == [
        *("Start of AF and flutter 1", "Start of noise", "End of noise", "Onset of flutter"),
        *("End of AF and flutter 1", "Start of noise", "Onset of flutter 2"),
    ]


def test_the_longest_run_of_atrial_ectopics_gets_a_strip(findings):
    findings["beats"]["atrial_ectopic"] = findings["beats"].index.isin([5, 70, 71, 72, 90])
    times = {choice.label: choice.time_s for choice in choose_strips(**findings)}
    assert times["Longest atrial run, 3 beats"] == 71


def test_a_record_without_af_or_beats_still_gets_strips(findings):
    findings["trend"] = findings["trend"].assign(ff_reliable=False, ff_reason="no signal")
    findings["episodes"] = findings["episodes"].assign(rhythm="noise")
    findings["beats"] = findings["beats"].iloc[:0, :2]
    choices = choose_strips(**findings | {"ff_hz": None})
    assert {choice.group for choice in choices} == {"Rejected", "Elsewhere"}


def heights_mv(trace, gain):
    """Read a path as a browser would, and return its height at each point."""
    points = {}
    for run in trace.path.split("M")[1:]:
        moves = np.array(re.findall(r"-?\d+", run), dtype=int).reshape(-1, 2)
        across, down = moves.cumsum(axis=0).T
        passed = np.arange(across[0], across[-1] + 1)
        points |= dict(zip(passed, np.interp(passed, across, down), strict=True))
    return pd.Series(points) / -STEPS_PER_MM / gain


def test_a_path_holds_the_signal_with_its_gaps_and_peaks():
    wave = np.sin(np.arange(5000) * 2 * np.pi / 500)
    wave[1000:1500], wave[3001] = np.nan, 2.5
    paper = lay_out(["V1"], wave[None] + 7, wave[None] / 10, None, 500, beat_mv=2)
    assert (paper.ecg_gain, paper.atrial_gain) == (10, 50)
    drawn = heights_mv(paper.traces[0], 10)
    assert set(range(2500)) - set(drawn.index) == set(range(500, 750))
    assert drawn.pop(1500) == pytest.approx(2.5, abs=0.02)
    np.testing.assert_allclose(drawn, wave[2 * drawn.index], atol=0.03)
    assert len(paper.traces[0].path) < 2500  # Smooth stretches take few points.


@pytest.mark.parametrize(("size", "gain"), [(0, 10), (1, 10), (4, 5), (900, 0.025), (0.001, 1e4)])
def test_a_signal_of_any_size_fits_its_lane(size, gain):
    wave = size * np.resize([-1.0, 0, 1], (1, 999))
    paper = lay_out(["a"], wave, np.full_like(wave, np.nan), np.ones_like(wave), 100, 2 * size)
    assert paper.ecg_gain == pytest.approx(gain)
    assert paper.height_mm <= 70


def test_fine_f_waves_are_magnified_more():
    wave = np.sin(np.arange(1000))[None]
    assert lay_out(["a"], wave, 0.01 * wave, None, 100, beat_mv=2).atrial_gain == 125


@pytest.mark.parametrize("beat_mv", [0, 1])
def test_what_a_filter_leaves_of_a_flat_line_is_not_magnified(beat_mv):
    ripple = 1e-4 * np.sin(np.arange(1000))[None]
    paper = lay_out(["a"], ripple, ripple, None, 100, beat_mv)
    assert paper.is_flat
    assert [np.ptp(heights_mv(trace, 1)) for trace in paper.traces] == [0, 0]
