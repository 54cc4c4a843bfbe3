"""A run never costs the user an earlier result."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from sklearn_af.cli import _task, main

pytestmark = pytest.mark.usefixtures("analysed")

KEPT = Path("out/sklearn-af-kept")
HOLD_THE_LOCK = """
import sys, filelock
with filelock.FileLock("out/.sklearn_af/lock"):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def before(write, analyze, analysed, contents, capsys):
    """Analyse two records, and return the content of the results folder."""
    write("in/a"), write("in/b")
    analyze("in")
    analysed.clear()
    capsys.readouterr()
    return contents("out")


@pytest.mark.parametrize("arguments", ["in --leads V1,ll", "typo", "in/c in/d"])
def test_a_run_that_analyses_nothing_changes_nothing(before, analyze, contents, capsys, arguments):
    assert analyze(*arguments.split())[0] == 1
    assert contents("out") == before
    printed = capsys.readouterr()
    assert "still those of the earlier run" in printed.err
    assert "Summary:" not in printed.out


def test_a_full_disk_changes_nothing(before, analyze, contents):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2048, limits[1]))
    try:
        status, _ = analyze("in", "--method", "abs")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1
    assert contents("out") == before


@pytest.mark.parametrize("moved", [["b.dat"], ["b.dat", "b.hea"]])
def test_old_files_stay_and_do_not_pass_for_new(before, analyze, capsys, moved):
    for name in moved:
        shutil.move(f"in/{name}", name)
    status, summary = analyze("in/a", "in/b", "--method", "abs")
    assert status == 1
    assert all(file.read_bytes() == before[file] for file in before if file.name.startswith("b_"))
    assert summary.iloc[1][["ff_hz", "atrial", "report"]].isna().all()
    assert "leave out the earlier results of b." in capsys.readouterr().err
    if moved == ["b.dat"]:
        assert "files in the results folder are those of an earlier" in summary.loc["b", "status"]


def test_a_run_that_leaves_records_out_says_so_and_keeps_the_tables(
    before, analyze, analysed, capsys
):
    assert list(analyze("in/a")[1].index) == ["a"]
    assert "leave out the earlier results of b." in capsys.readouterr().err
    for table in ("summary.csv", "features.csv"):
        assert (KEPT / "1" / table).read_bytes() == before[Path("out", table)]
    assert list(analyze("in")[1].index) == ["a", "b"]
    assert analysed == []
    assert len(analyze(".", out="elsewhere")[1]) == 2
    assert "skipped" not in capsys.readouterr().err


def test_the_demo_leaves_other_results_alone(before, contents, capsys):
    assert main(["demo", "--out", "out"]) == 0
    assert before.items() <= contents("out").items()
    assert "holds earlier results (a, b)" in capsys.readouterr().err
    assert list(pd.read_csv("out/sklearn-af-demo/summary.csv")["record"]) == ["demo"]


@pytest.mark.parametrize("table", ["a_episodes.csv", "a_beats.csv", "summary.csv", "episodes.csv"])
def test_each_edited_table_is_kept(before, analyze, capsys, table):
    file = Path("out", table)
    for run, digit in enumerate((b"8", b"9"), start=1):
        edited = before[file].replace(b"0", digit)  # of the same size
        file.write_bytes(edited)
        assert analyze("in")[0] == 0
        copy = KEPT / str(run) / table
        assert str(copy.resolve()) in capsys.readouterr().err
        assert (copy.read_bytes(), file.read_bytes()) == (edited, before[file])
    analyze("in", "--method", "abs")
    assert len(list(KEPT.rglob("*.csv"))) == 2


def test_an_edit_is_known_by_a_receipt_of_an_earlier_release(before, analyze):
    for file in Path("out/.sklearn_af").glob("?" * 32 + ".json"):
        receipt = json.loads(file.read_text())
        del receipt["digests"]
        file.write_text(json.dumps(receipt))
    edited = Path("out/b_episodes.csv")
    edited.write_bytes(before[edited].replace(b"0", b"9"))
    os.utime(edited, (0, edited.stat().st_mtime + 60))
    analyze("in", "--method", "abs")
    assert [file.name for file in KEPT.rglob("*.csv")] == ["b_episodes.csv"]


def test_a_run_holds_the_lock_while_it_works(write, analyze, monkeypatch, capsys):
    write("a")
    examine, statuses = _task.examine, []

    def start_another_run(*arguments):
        monkeypatch.setattr(_task, "examine", examine)
        statuses.append(main(["analyze", "a", "--out", "out", "--method", "abs"]))
        return examine(*arguments)

    monkeypatch.setattr(_task, "examine", start_another_run)
    assert (analyze("a")[0], statuses) == (0, [2])
    assert "another run is writing" in capsys.readouterr().err


def test_a_killed_process_leaves_no_stale_lock(before, analyze):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD_THE_LOCK], **pipes) as other:
        other.stdout.readline()
        assert analyze("in")[0] == 2
        other.kill()
    assert analyze("in")[0] == 0
