import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, WelchFF, make_atrial_pipeline, read_record, write_record
from sklearn_af.cli import _task, main
from sklearn_af.pipeline import METHODS

pytestmark = pytest.mark.usefixtures("analysed")


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def test_the_demo_finds_its_truth(write, capsys):
    assert main(["demo"]) == 0
    [row] = pd.read_csv("sklearn-af-demo/summary.csv").to_dict("records")
    assert row["ff_reliable"]
    assert row["ff_hz"] == pytest.approx(6, abs=0.2)
    assert "demo_report.html" in capsys.readouterr().out


@pytest.mark.parametrize("method", METHODS)
def test_results_are_those_of_the_estimators(write, analyze, method):
    write("a")
    status, summary = analyze("a", "--method", method)
    [atrial] = make_atrial_pipeline(method).fit_transform(["a"])
    row, written = summary.loc["a"], read_record("out/a_atrial", annotator="atr")
    assert (status, row["status"], row["duration_s"]) == (0, "ok", 10)
    assert tuple(row[["ff_hz", "ff_reliable", "ff_reason"]]) == WelchFF().assess(atrial)
    np.testing.assert_allclose(written.signal, atrial.signal, atol=1e-4)
    assert written.beats["sample"].equals(atrial.beats["sample"])
    assert pd.read_csv("out/a_trend.csv")["ff_hz"].equals(WelchFF().trend(atrial)["ff_hz"])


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
    assert "labels: skipped" in capsys.readouterr().err
    assert "labels" in Path("out/index.html").read_text("utf-8")
    assert analyze("in/labels.csv")[0] == 1
    assert analyze("bare.npy", "--fs", "125")[0] == 0


def test_a_bug_in_one_record_does_not_stop_the_rest(write, analyze, monkeypatch):
    write("in/a"), write("in/b")
    examine = _task.examine
    monkeypatch.setattr(_task, "examine", lambda f, s: 1 / 0 if f.stem == "a" else examine(f, s))
    statuses = analyze("in")[1]["status"].tolist()
    assert statuses == ["unexpected ZeroDivisionError: division by zero", "ok"]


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


def test_nothing_but_our_own_files_is_replaced(write, analyze, analysed):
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


def test_only_what_has_changed_is_done_again(write, analyze, analysed):
    write("in/a"), write("in/b")

    def redone(*options):
        analysed.clear()
        analyze("in", *options)
        return analysed

    assert redone() == ["a", "b"]
    summary = Path("out/summary.csv").read_bytes()
    assert redone("--jobs", "2") == []
    assert Path("out/summary.csv").read_bytes() == summary
    write("in/a", 7)
    assert redone() == ["a"]
    os.truncate("out/b_atrial.dat", 10)
    assert redone() == ["b"]
    for receipt in Path("out/.sklearn_af").glob("?" * 32 + ".json"):
        receipt.write_text("{")
    assert redone() == ["a", "b"]
    assert redone("--leads", "V1,II") == ["a", "b"]
    assert redone("--leads", "V1", "II") == []
    assert redone("--leads", "V6") == ["a", "b"]
    assert not list(Path("out").glob("a_*"))


def test_an_interrupted_run_says_so_and_resumes(write, analyze, analysed, monkeypatch):
    write("in/a"), write("in/b")

    def render(row, *_):
        if row["record"] == "b":
            raise KeyboardInterrupt
        return b"page"

    with monkeypatch.context() as patch:
        patch.setattr(_task, "render_record", render)
        status, summary = analyze("in")
    assert status == 130
    assert summary["status"].str[:12].tolist() == ["ok", "not analysed"]
    Path("out/.sklearn_af-0.tmp").touch()
    assert analyze("in")[0] == 0
    assert analysed == ["a", "b", "b"]
    assert not list(Path("out").rglob("*.tmp"))


def test_results_outlive_their_input(write, analyze):
    write("old/a", 5), write("new/a", 7)
    analyze("old")
    before = Path("out/a_atrial.dat").read_bytes()
    shutil.rmtree("old")
    assert analyze("old/a.hea")[0] == 1
    assert list(analyze("new")[1].index) == ["new/a"]
    assert Path("out/a_atrial.dat").read_bytes() == before


def test_a_folder_from_a_later_version_is_left_alone(write, analyze, capsys):
    write("a")
    analyze("a")
    Path("out/.sklearn_af/names.json").write_text(json.dumps({"format": 2}))
    before = contents("out")
    assert analyze("a")[0] == 2
    assert "later version" in capsys.readouterr().err
    assert contents("out") == before


@pytest.mark.parametrize(
    "options",
    ["--fs 0", "--fs nan", "--jobs 0", "--method x", "--leads ,", "--jobs 2 --scheduler x"],
)
def test_bad_options(write, options, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["analyze", "a", "--out", "out", *options.split()])
    assert options.split()[0] in capsys.readouterr().err.splitlines()[-1]
    assert not Path("out").exists()
