"""Running again into a folder that holds results."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from sklearn_af.cli import _task

pytestmark = pytest.mark.usefixtures("analysed")

TABLES = [Path("out", name) for name in ("summary.csv", "features.csv", "index.html")]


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
    assert redone("--leads", "V1", "II") == []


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
    Path("out/.sklearn_af/drafts").mkdir()
    Path("out/.sklearn_af/drafts/of-a-killed-run.tmp").touch()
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


def test_a_folder_from_a_later_version_is_left_alone(write, analyze, contents, capsys):
    write("a")
    analyze("a")
    Path("out/.sklearn_af/names.json").write_text(json.dumps({"format": 2}))
    before = contents("out")
    assert analyze("a")[0] == 2
    assert "later version" in capsys.readouterr().err
    assert contents("out") == before


def test_earlier_results_are_there_at_every_moment_of_a_run(write, analyze, contents, monkeypatch):
    write("in/a"), write("in/b")
    analyze("in")
    before, examine, moments = contents("out"), _task.examine, []

    def look_and_stop_at_b(file, *arguments):
        moments.append(contents("out"))
        if file.stem == "b":
            raise KeyboardInterrupt
        return examine(file, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(_task, "examine", look_and_stop_at_b)
        assert analyze("in", "--method", "abs")[0] == 130
    assert moments[0] == before
    for moment in (moments[1], contents("out")):
        assert all(moment[file] == before[file] for file in [*TABLES, Path("out/b_atrial.dat")])

    # The files of `a` now come from the other method, and must not pass for the first one's.
    assert analyze("in")[0] == 0
    assert contents("out") == before


def test_an_interrupted_run_that_only_adds_results_writes_them(write, analyze, monkeypatch):
    write("in/a")
    analyze("in")
    write("in/b"), write("in/c")
    examine = _task.examine

    def stop_at_c(file, *arguments):
        if file.stem == "c":
            raise KeyboardInterrupt
        return examine(file, *arguments)

    monkeypatch.setattr(_task, "examine", stop_at_c)
    assert analyze("in")[1]["status"].str[:12].tolist() == ["ok", "ok", "not analysed"]


def as_of_an_earlier_release(out="out"):
    for file in Path(out, ".sklearn_af").glob("?" * 32 + ".json"):
        receipt = json.loads(file.read_text())
        receipt["conditions"]["settings"] = {"method": "wiener", "fs": None, "version": "0.1.0"}
        file.write_text(json.dumps(receipt))


def test_leaving_out_reports_and_signals_deletes_none_of_the_same_analysis(write, analyze):
    write("in/a")
    analyze("in")
    as_of_an_earlier_release()
    Path("out/a_report.html").write_text("old")
    write("in/b")
    _, summary = analyze("in", "--no-report", "--no-signals")
    assert summary.loc["a", ["atrial", "report"]].tolist() == ["a_atrial.hea", "a_report.html"]
    assert Path("out/a_report.html").read_text() == "page"
    assert summary.loc["b", ["atrial", "report"]].isna().all()


def test_a_failure_to_repeat_an_analysis_leaves_its_results(
    write, analyze, contents, monkeypatch, capsys
):
    def exhaust(*_):
        raise MemoryError

    write("a")
    analyze("a")
    as_of_an_earlier_release()
    before = contents("out")
    monkeypatch.setattr(_task, "examine", exhaust)
    assert analyze("a")[0] == 1
    assert "a: failed: out of memory" in capsys.readouterr().err
    assert contents("out") == before


def test_the_users_own_tables_in_a_folder_of_the_first_release_stay(write, analyze, capsys):
    write("in/a"), write("in/b")
    names = {name: str(Path(f"in/{name}.hea").resolve()) for name in "ab"}
    Path("out/.sklearn_af").mkdir(parents=True)
    Path("out/.sklearn_af/names.json").write_text(json.dumps({"format": 1, "names": names}))
    own = [Path("out/features.csv"), Path("out/b_episodes.csv")]
    for file in (*own, Path("out/summary.csv"), Path("out/a_trend.csv")):
        file.write_text("earlier")
    for _ in range(2):
        status, summary = analyze("in")
        assert (status, list(summary.index)) == (0, ["a", "in/b"])
        assert [file.read_text() for file in own] == ["earlier", "earlier"]
        assert "features go to features_sklearn_af.csv" in capsys.readouterr().err
    assert len(pd.read_csv("out/features_sklearn_af.csv")) == 2


def test_the_users_own_tables_in_a_folder_of_the_second_release_stay(write, analyze):
    write("in/a"), write("in/b")
    names = {name: str(Path(f"in/{name}.hea").resolve()) for name in "ab"}
    claims = {"format": 1, "names": names, "features": "features.csv", "without_episodes": []}
    Path("out/.sklearn_af").mkdir(parents=True)
    Path("out/.sklearn_af/names.json").write_text(json.dumps(claims))
    own = [Path("out/episodes.csv"), Path("out/b_beats.csv")]
    for file in (*own, Path("out/a_episodes.csv")):
        file.write_text("earlier")
    for _ in range(2):
        assert list(analyze("in")[1].index) == ["a", "in/b"]
        assert [file.read_text() for file in own] == ["earlier", "earlier"]
    assert list(pd.read_csv("out/episodes_sklearn_af.csv")["record"]) == ["a", "in/b"]
