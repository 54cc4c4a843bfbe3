"""The time of day, the row of each episode, and the flags of a Holter study."""

from datetime import datetime, time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_af import (
    AtrialFeatures,
    make_atrial_pipeline,
    read_record,
    split_windows,
    write_record,
)
from sklearn_af.cli import _task, main
from sklearn_af.datasets import make_af_ecg
from sklearn_af.report import Settings, render_record
from sklearn_af.report._analysis import Clock

pytestmark = pytest.mark.usefixtures("analysed")

SUPPLIED = ("a", "--annotator", "atr")


@pytest.fixture
def holter(write):
    """Write 80 s that begin half a minute before midnight, with two episodes."""
    ecg, truth = make_af_ecg(80, 125, ectopic_fraction=0, random_state=0)
    episodes = {"start_s": [0, 40, 52, 56], "stop_s": [20, 52, 56, 70]}
    episodes |= {"rhythm": ["AF", "AF", "noise", "AF"], "probability": [1, 0.6, 1, 0.6]}
    start_time = datetime(1987, 6, 19, 23, 59, 30)
    beats = truth.beats[["sample", "label"]]
    write_record(ecg.replace(beats=beats, episodes=episodes, start_time=start_time), "a")


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
def test_each_episode_has_its_row(holter, analyze):
    analyze(*SUPPLIED)
    rows = pd.read_csv("out/episodes.csv")
    expected = {"record": ["a", "a"], "start_s": [0, 40], "stop_s": [20, 70]}
    expected |= {"duration_s": [20, 26], "rhythm_certainty": [1, 0.6]}
    expected |= {"onset_seen": [False, True], "end_seen": [True, True], "start_day": [1, 2]}
    expected |= {"start_time_of_day": ["23:59:30", "00:00:10"]}
    assert rows[list(expected)].to_dict("list") == expected
    atrial = make_atrial_pipeline().transform([read_record("a", annotator="atr")])
    names = ["atrial_rate_hz", "heart_rate_bpm", "f_wave_amplitude_mv", "f_wave_quality"]
    crops = split_windows(atrial, window=None).data
    np.testing.assert_allclose(rows[names], AtrialFeatures(features=names).transform(crops), 1e-5)


def test_doubt_and_noise_stand_beside_the_burden(holter, analyze, capsys):
    row = analyze(*SUPPLIED)[1].loc["a"]
    certainty = (20 + 26 * 0.6) / 46
    assert row["rhythm_certainty"] == pytest.approx(certainty, abs=1e-3)
    assert pd.read_csv("out/features.csv")["rhythm_certainty"][0] == pytest.approx(certainty, 1e-5)
    line = "AF burden 61% of the readable time, which is 95% (uncertain: rhythm certainty 0.77)"
    assert line in capsys.readouterr().err


def test_tables_give_the_day_and_time_but_no_file_the_date(holter, analyze, contents, monkeypatch):
    monkeypatch.setattr(_task, "render_record", render_record)
    assert analyze(*SUPPLIED)[1].loc["a", "start_time_of_day"] == "23:59:30"
    trend, beats = (pd.read_csv(f"out/a_{table}.csv") for table in ("trend", "beats"))
    assert trend.loc[2:3, ["day", "time_of_day"]].to_dict("list") == {
        "day": [1, 2],
        "time_of_day": ["23:59:55", "00:00:05"],
    }
    assert beats["day"].equals(1 + (beats["time_s"] >= 30))
    assert pd.read_csv("out/a_episodes.csv")["stop_time_of_day"].iloc[-1] == "00:00:50"
    assert read_record("out/a_atrial").start_time == time(23, 59, 30)
    written = b"".join(contents("out").values())
    assert not [text for text in (b"1987-06", b"06/1987", b"19870619") if text in written]


def test_without_a_clock_its_columns_are_empty(write, analyze):
    write("a")
    assert analyze("a")[1][["start_day", "start_time_of_day"]].isna().all(axis=None)
    assert pd.read_csv("out/a_trend.csv")[["day", "time_of_day"]].isna().all(axis=None)


def test_start_moves_the_seconds_but_not_the_clock(holter, analyze):
    row = analyze(*SUPPLIED, "--start", "35", "--stop", "75")[1].loc["a"]
    assert row[["duration_s", "start_day", "start_time_of_day"]].tolist() == [40, 2, "00:00:05"]
    [episode] = pd.read_csv("out/episodes.csv").itertuples()
    assert (episode.start_s, episode.start_day, episode.start_time_of_day) == (5, 2, "00:00:10")


def test_the_flags_for_a_part_read_that_part(holter, analyze):
    flags = Settings("abs", ["V1", "II"], "atr", start=35).flags_for_part(5, 17)
    row = analyze("a", *flags)[1].loc["a"]
    assert row[["duration_s", "start_time_of_day", "af_burden"]].tolist() == [12, "00:00:10", 1]


def test_days_count_from_the_files_start():
    assert Clock.of(time(8), skipped_s=3 * 86400).read(16 * 3600) == (5, "00:00:00")
    # The nearest sample lies just before the time asked for, in a file that begins at midnight.
    assert Clock.of(time(0, 0, 9, 996_000), skipped_s=10).read(1) == (1, "00:00:10")


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
def test_feature_leads_change_the_features_and_nothing_else(write, analyze):
    write("a")
    pooled, episodes = analyze("a")[1], Path("out/episodes.csv").read_bytes()
    by_lead = analyze("a", "--feature-leads", "V1,II")[1]
    assert by_lead.drop(columns="warnings").equals(pooled.drop(columns="warnings"))
    assert Path("out/episodes.csv").read_bytes() == episodes
    estimator = AtrialFeatures(features="all", lead=["V1", "II"]).set_output(transform="pandas")
    expected = estimator.fit_transform(make_atrial_pipeline().transform(["a"]))
    np.testing.assert_allclose(pd.read_csv("out/features.csv")[list(expected)], expected, 1e-5)


@pytest.mark.parametrize("options", ["--start 5 --stop 5", "--feature-leads V1,V1"])
def test_flags_that_cannot_work_stop_the_run(write, capsys, options):
    assert main(["analyze", "a", "--out", "out", *options.split()]) == 2
    assert options.split()[0] in capsys.readouterr().err
    assert not Path("out").exists()


def test_abbreviations_of_earlier_releases_still_work(write, analyze):
    np.save("bare.npy", write("a").signal)
    assert analyze("bare.npy", "--f", "125", "--m", "abs", "--st", "8")[1]["duration_s"].item() == 8
