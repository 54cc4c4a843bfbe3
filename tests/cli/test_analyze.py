import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_af import (
    AtrialFeatures,
    BeatDetector,
    PWaveFeatures,
    Recording,
    RecordingError,
    WelchFF,
    make_atrial_pipeline,
    read_record,
    write_record,
)
from sklearn_af.base import warn
from sklearn_af.cli import _task, main
from sklearn_af.datasets import make_af_ecg
from sklearn_af.metrics import af_burden
from sklearn_af.pipeline import METHODS
from sklearn_af.rhythm import AFDetector

pytestmark = pytest.mark.usefixtures("analysed")


def test_the_demo_finds_its_truth(write, capsys):
    assert main(["demo"]) == 0
    [row] = pd.read_csv("sklearn-af-demo/summary.csv").to_dict("records")
    assert row["ff_reliable"]
    assert row["ff_hz"] == pytest.approx(6, abs=0.2)
    assert "demo_report.html" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
@pytest.mark.parametrize("method", METHODS)
def test_results_are_those_of_the_estimators(write, analyze, method):
    write("a")
    status, summary = analyze("a", "--method", method)
    chain = make_atrial_pipeline(method)
    [atrial] = chain[2:].transform(AFDetector().transform(chain[:2].transform(["a"])))
    row, written = summary.loc["a"], read_record("out/a_atrial", annotator="atr")
    assert (status, row["status"], row["duration_s"]) == (0, "ok", 10)
    assert tuple(row[["ff_hz", "ff_reliable", "ff_reason"]]) == WelchFF().assess(atrial)
    np.testing.assert_allclose(written.signal, atrial.signal, atol=1e-4)
    assert written.beats["sample"].equals(atrial.beats["sample"])
    assert pd.read_csv("out/a_trend.csv")["ff_hz"].equals(WelchFF().trend(atrial)["ff_hz"])
    features = AtrialFeatures(features="all").set_output(transform="pandas").fit_transform([atrial])
    table = pd.read_csv("out/features.csv", index_col="record")
    assert list(table.columns) == [*features.columns, *PWaveFeatures().get_feature_names_out()]
    np.testing.assert_allclose(table[features.columns], features, rtol=1e-5)
    assert list(summary.columns[17:20]) == ["af_burden", "n_episodes", "f_wave_quality"]
    assert row["af_burden"] == pytest.approx(af_burden(atrial), abs=1e-6)
    assert row["f_wave_quality"] == pytest.approx(features["f_wave_quality"][0], abs=1e-3)


def test_supplied_episodes_are_counted_and_written(write, analyze):
    ecg, truth = make_af_ecg(40, 125, random_state=0)
    episodes = {"start_s": [0, 10, 20, 30], "stop_s": [10, 20, 30, 40]}
    episodes = pd.DataFrame(episodes | {"rhythm": ["AF", "other", "flutter", "other"]})
    write_record(ecg.replace(beats=truth.beats[["sample", "label"]], episodes=episodes), "a")
    _, summary = analyze("a", "--annotator", "atr", "--method", "abs")
    assert summary.loc["a", ["af_burden", "n_episodes"]].tolist() == [0.5, 2]
    written = pd.read_csv("out/a_episodes.csv")[list(episodes)]
    pd.testing.assert_frame_equal(written, episodes, check_dtype=False)


def test_reports_and_signals_can_be_left_out_and_added_later(write, analyze, analysed):
    write("a")
    status, summary = analyze("a", "--no-report", "--no-signals")
    assert status == 0
    tables = {"a_trend.csv", "a_episodes.csv", "a_beats.csv"}
    assert {file.name for file in Path("out").glob("a_*")} == tables
    assert summary[["atrial", "report"]].isna().all(axis=None)
    features = Path("out/features.csv").read_bytes()
    analyze("a", "--no-report", "--no-signals")
    assert analysed == ["a"]
    assert analyze("a")[1].loc["a", "report"] == "a_report.html"
    assert analyze("a", "--no-report")[1].loc["a", "report"] == "a_report.html"
    assert analysed == ["a", "a"]
    assert Path("out/features.csv").read_bytes() == features
    analyze("a", "--no-report", "--method", "abs")
    assert Path("out/a_atrial.hea").exists()
    assert not Path("out/a_report.html").exists()


def test_a_real_record_agrees_with_its_cardiologists(data, write, analyze):
    status, summary = analyze(data("mitdb") / "221", "--annotator", "atr", "--leads", "v1")
    assert status == 0
    assert summary.loc["221", ["n_beats", "n_ectopic", "n_leads"]].tolist() == [2427, 396, 1]
    assert summary.loc["221", "heart_rate_bpm"] == pytest.approx(2427 / 1805.6 * 60, abs=0.2)


def test_every_record_gets_a_result_or_a_reason(write, analyze, capsys):
    np.save("bare.npy", write("in/good").signal)
    write("in/cut")
    os.truncate("in/cut.dat", 100)
    write("in/orphan")
    os.remove("in/orphan.hea")
    write_record(Recording(np.zeros(2500), 250), "in/flat")
    Path("in/labels.csv").write_text("record,rhythm\ngood,AF\ncut,SR\n")
    Path("in/._good.edf").write_text("a hidden file")
    Path("in/good.ecg").write_bytes(b"\0\0")
    Path("empty").mkdir()
    status, summary = analyze("in", "bare.npy", "typo", "empty", "in/good.dat")
    assert status == 1
    reasons = {"cut": "truncated", "flat": ".", "good": "^ok$", "orphan": "needs its WFDB header"}
    reasons |= {"bare": "sampling rate", "typo": "No such recording", "empty": "no recording"}
    assert list(summary.index) == list(reasons)
    for name, reason in reasons.items():
        assert summary["status"].str.contains(reason)[name]
    assert summary["ff_reliable"].dtype == bool
    assert summary["ff_hz"].notna().equals(summary["status"] == "ok")
    features = pd.read_csv("out/features.csv", index_col="record")
    assert features["ff_hz"].notna().to_dict() == (summary["status"] == "ok").to_dict()
    assert "labels: skipped" in capsys.readouterr().err
    assert "labels" in Path("out/index.html").read_text("utf-8")
    assert analyze("in/labels.csv")[0] == 1
    assert analyze("bare.npy", "--fs", "125")[0] == 0


def test_a_bug_in_one_record_does_not_stop_the_rest(write, analyze, monkeypatch):
    write("in/a"), write("in/b")
    examine = _task.examine
    monkeypatch.setattr(_task, "examine", lambda f, *x: 1 / 0 if f.stem == "a" else examine(f, *x))
    statuses = analyze("in")[1]["status"].tolist()
    assert statuses == ["unexpected ZeroDivisionError: division by zero", "ok"]


def test_a_record_that_fails_keeps_its_warnings(write, analyze, monkeypatch):
    def doubt_and_fail(self, recording):
        warn("a lead is loose.")
        raise RecordingError("it cannot go on.")

    write("a")
    monkeypatch.setattr(BeatDetector, "_transform_one", doubt_and_fail)
    row = analyze("a", "--fs", "500")[1].loc["a"]
    assert row["status"] == "it cannot go on."
    assert "the file states 125 Hz" in row["warnings"]
    assert row["warnings"].endswith(" | a lead is loose.")


def test_segments_are_not_records(data, write, analyze):
    assert list(analyze(data("formats") / "041s")[1].index) == ["041s"]


def test_records_of_one_name_do_not_collide(write, analyze):
    np.save("a.npy", write("a", 5).signal)
    write("x/b", 6), write("y/b", 7), write("z/b", 8)
    _, summary = analyze("a.hea", "a.npy", "x", "y", "--fs", "125")
    assert summary["ff_hz"].round().to_dict() == {"a": 5, "a.npy": 5, "x/b": 6, "y/b": 7}
    assert summary["atrial"].is_unique
    assert list(analyze("y")[1].index) == ["y/b"]
    assert list(analyze("z")[1].index) == ["b"]
    write("w/b", 5)
    assert list(analyze("w")[1].index) == ["w/b"]


def test_nothing_but_our_own_files_is_replaced(write, analyze, contents):
    write("in/a"), write("in/a_atrial"), write("in/b")
    Path("in/b_report.html").write_text("notes")
    before = contents("in")
    first = analyze("in", out="in")[1]
    assert list(first.index) == ["in/a", "a_atrial", "in/b"]
    assert list(analyze("in", "--method", "abs", out="in")[1].index) == list(first.index)
    assert before.items() <= contents("in").items()
    assert len(analyze(".", out="elsewhere")[1]) == 3


def test_a_foreign_summary_stops_the_run(write, capsys):
    write("a")
    Path("summary.csv").write_text("mine")
    assert main(["analyze", "a", "--out", "."]) == 2
    assert "summary.csv" in capsys.readouterr().err
    assert Path("summary.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "options",
    [
        "--fs 0",
        "--fs nan",
        "--stop -1",
        "--start -1",
        "--min-episode x",
        "--jobs 0",
        "--method x",
        "--leads ,",
        "--jobs 2 --scheduler x",
        "--units furlong",
        "--lead-names a,,b",
    ],
)
def test_bad_options(write, options, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["analyze", "a", "--out", "out", *options.split()])
    assert options.split()[0] in capsys.readouterr().err.splitlines()[-1]
    assert not Path("out").exists()
