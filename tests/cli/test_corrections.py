"""Episodes and beats that a user has corrected in a spreadsheet."""

import shutil
from datetime import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_af import RecordingError, RecordingWarning, read_record, write_record
from sklearn_af.cli import main
from sklearn_af.datasets import make_af_ecg
from sklearn_af.report import Corrections

pytestmark = pytest.mark.usefixtures("analysed")

FS, N_TIMES = 100, 200_000
HEADER = "start_s,stop_s,rhythm\n"
CORRECTED = ("in", "--corrections", "fixed")


@pytest.fixture
def read(tmp_path):
    """Return a function that reads some text as the corrections of a table."""

    def read(table, text, encoding="utf-8"):
        file = tmp_path / f"a_{table}.csv"
        file.write_bytes(text.encode(encoding))
        return getattr(Corrections(**{table: file}).read(FS, N_TIMES), table)

    return read


@pytest.fixture
def first_run(write, analyze, analysed):
    write_record(make_af_ecg(40, 125, ectopic_fraction=0, random_state=0)[0], "in/a")
    write("in/b")
    Path("fixed").mkdir()
    summary = analyze("in")[1]
    analysed.clear()
    return summary


def test_every_figure_follows_corrected_episodes(first_run, analyze, analysed, contents, capsys):
    Path("fixed/a_episodes.csv").write_text(f"{HEADER}10,30,AF\n35,40,noise\n")
    before = contents("fixed")
    status, summary = analyze(*CORRECTED)
    assert (status, analysed, contents("fixed")) == (0, ["a"], before)
    assert summary.loc["a", "af_burden"] == pytest.approx(20 / 35, abs=1e-6)
    assert summary.loc["a", "readable_fraction"] == 35 / 40
    assert summary["corrected"].fillna("").tolist() == ["episodes", ""]
    assert "with corrected episodes" in capsys.readouterr().err
    assert pd.read_csv("out/features.csv").loc[0, "longest_episode_s"] == 20
    episode = pd.read_csv("out/episodes.csv").iloc[0]
    assert episode[["start_s", "stop_s", "corrected"]].tolist() == [10, 30, "episodes"]
    assert list(pd.read_csv("out/a_trend.csv")["rhythm"][:3]) == ["other", "AF", "AF"]
    written = read_record("out/a_atrial", annotator="atr").episodes
    assert list(written["stop_s"]) == [10, 30, 35, 40]


def test_only_a_change_of_its_corrections_repeats_a_record(first_run, analyze, analysed, capsys):
    file = Path("fixed/A_Episodes.CSV")
    for start, burden, n_runs in [(10, 0.5, 1), (10, 0.5, 1), (20, 0.25, 2)]:
        file.write_text(f"{HEADER}{start},30,AF\n")
        assert analyze(*CORRECTED)[1].loc["a", "af_burden"] == burden
        assert analysed == ["a"] * n_runs
    pd.testing.assert_frame_equal(analyze("in")[1], first_run)
    assert capsys.readouterr().err.count("its earlier result had corrections") == 1


def test_the_tables_as_they_are_written_change_no_figure(first_run, analyze):
    for table in ("beats", "episodes"):
        shutil.copy(f"out/a_{table}.csv", "fixed")
    row = analyze(*CORRECTED)[1].loc["a"]
    same = ["n_beats", "heart_rate_bpm", "af_burden", "ff_hz", "ff_reason"]
    assert row[same].equals(first_run.loc["a", same])
    assert row["corrected"] == "beats and episodes"
    assert pd.isna(row["warnings"])


def test_beats_are_used_as_corrected_however_many_are_taken_out(first_run, analyze):
    beats = pd.read_csv("out/a_beats.csv").drop(index=range(20, 32))
    beats.loc[[3, 6, 9], "label"] = "v"
    beats.to_csv("fixed/a_beats.csv", index=False, sep=";", decimal=",")
    row = analyze(*CORRECTED)[1].loc["a"]
    assert row[["n_beats", "n_ectopic"]].tolist() == [len(beats), 3]
    assert "many QRS complexes have no beat in the corrections" in row["warnings"]
    assert list(pd.read_csv("out/a_beats.csv")["sample"]) == list(beats["sample"])


def test_atrial_ectopics_are_counted_as_corrected(first_run, analyze):
    beats = pd.read_csv("out/a_beats.csv")
    beats.loc[[5, 6], "atrial_ectopic"] = 1
    beats.loc[7, "label"] = "A"
    beats.to_csv("fixed/a_beats.csv", index=False)
    Path("fixed/a_episodes.csv").write_text(HEADER)
    analyze(*CORRECTED)
    features = pd.read_csv("out/features.csv").iloc[0]
    assert features[["longest_atrial_run", "atrial_ectopics_per_hour"]].tolist() == [3, 270]
    assert list(np.flatnonzero(pd.read_csv("out/a_beats.csv")["atrial_ectopic"])) == [5, 6, 7]


def test_a_bad_row_fails_only_its_record_and_costs_no_file(first_run, analyze):
    Path("fixed/a_episodes.csv").write_text(f"{HEADER}\n10,30,fib\n")
    before = Path("out/a_episodes.csv").read_bytes()
    status, summary = analyze(*CORRECTED)
    assert (status, summary.loc["b", "status"]) == (1, "ok")
    assert "a_episodes.csv, line 3: rhythm must be" in summary.loc["a", "status"]
    assert Path("out/a_episodes.csv").read_bytes() == before


def test_a_record_of_nothing_but_noise_has_no_burden(first_run, analyze):
    Path("fixed/a_episodes.csv").write_text(f"{HEADER}0,40,noise\n")
    row = analyze(*CORRECTED)[1].loc["a"]
    assert row[["af_burden", "n_episodes", "rhythm_certainty"]].isna().all()
    assert row["readable_fraction"] == 0
    assert "a" not in set(pd.read_csv("out/episodes.csv")["record"])


def test_files_that_correct_no_record_are_named(first_run, analyze, analysed, capsys):
    for name in ("c_episodes.csv", "a_beats.xlsx", "~$a_beats.csv", "notes.txt"):
        Path("fixed", name).touch()
    assert (analyze(*CORRECTED)[0], analysed) == (0, [])
    assert "no record of this run: a_beats.xlsx, c_episodes.csv." in capsys.readouterr().err


def test_corrections_may_lie_among_the_records_or_above_the_results(first_run, analyze, capsys):
    for folder in ("in", "."):
        Path(folder, "a_episodes.csv").write_text(f"{HEADER}10,30,AF\n")
        assert analyze("in", "--corrections", folder)[1]["af_burden"].tolist() == [0.5, 1]
        assert "skipped" not in capsys.readouterr().err


@pytest.mark.parametrize("folder", ["out", "in/../out", "typo", "fixed"])
def test_results_are_not_taken_as_corrections(first_run, contents, capsys, folder):
    Path("fixed/a_episodes.csv").symlink_to(Path("out/a_episodes.csv").resolve())
    before = contents("out")
    assert main(["analyze", "in", "--out", "out", "--corrections", folder]) == 2
    assert contents("out") == before


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}12.5,1200.25,AF\n1300,1400,flutter\n",
        f"{HEADER}1300,1400,flutter\n0,12.5,other\n12.5,1200.25,AF",
        "START_S;Stop (s);Rhythm\r\n12,5;1200,25;af\r\n;;\r\n1300;1400;FLUTTER\r\n;;\r\n",
        "\ufeffsep=;\nstart_s;stop_s;rhythm\n12,50;1.200,25;AF\n1.300,00;1.400,00; Flutter \n",
        f'{HEADER}"12,5","1200,25",AF\n\n1300,1400,flutter\n',
        f'{HEADER}12.5,"1,200.25",AF\n"1,300","1,400",flutter\n',
        "A's rhythm\r\rn\trhythm\tstart_s\tstop_s\ré\tAF\t12.5\t1200.25\r\tflutter\t1300\t1400",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_reads_the_same_however_it_was_saved(read, text, encoding):
    episodes = read("episodes", text, encoding)
    assert list(episodes["stop_s"]) == [12.5, 1200.25, 1300, 1400, 2000]
    assert list(episodes["rhythm"]) == ["other", "AF", "other", "flutter", "other"]


@pytest.mark.parametrize("mark", ".,")
def test_the_length_of_the_record_tells_three_decimals_from_thousands(read, mark):
    table = "start_s;stop_s;rhythm\n{};{};AF\n"
    assert list(read("episodes", table.format(100, f"195{mark}125"))["stop_s"][:2]) == [
        100,
        195.125,
    ]
    with pytest.raises(RecordingError, match="decimals or thousands"):
        read("episodes", table.format(f"1{mark}200", f"1{mark}900"))


def test_a_time_of_day_that_the_seconds_overrule_draws_a_warning(first_run, analyze):
    write_record(read_record("in/a").replace(start_time=time(23, 59, 45)), "in/a")

    def warnings(times, *flags):
        header = "start_s,stop_s,rhythm,start_time_of_day,stop_time_of_day"
        Path("fixed/a_episodes.csv").write_text(f"{header}\n10.9,30,AF,{times}\n")
        row = analyze(*CORRECTED, *flags)[1].loc["a"]
        assert row["status"] == "ok"
        return str(row["warnings"])

    for same in ("23:59:55,00:00:15", "11:59:55 PM,12:00:15 AM", ","):
        assert "disagree" not in warnings(same)
    assert "disagree in 1 of the rows, first on line 2" in warnings("23:59:55,0:00:20")
    assert "disagree" in warnings("23:59:55,00:00:15", "--start", "5")


def test_no_rows_mean_no_episodes(read):
    assert list(read("episodes", HEADER)["rhythm"]) == ["other"]


def test_an_onset_is_moved_in_its_own_row(read):
    table = HEADER + "0,100,other\n{},200,AF\n200,2000.3,other\n"
    assert list(read("episodes", table.format(120))["stop_s"]) == [120, 200, 2000]
    with pytest.warns(RecordingWarning, match="line 2 overlaps the episode on line 3"):
        assert list(read("episodes", table.format(80))["stop_s"]) == [80, 200, 2000]


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("episodes", f"{HEADER}0,5,AF\n\n5,x,AF", "line 4: stop_s must be a number"),
        ("episodes", f"{HEADER}0:01:00,90,AF", "line 2: start_s must be a number of seconds"),
        ("episodes", f"{HEADER}0,,AF", "line 2: an episode needs start_s and stop_s"),
        ("episodes", f"{HEADER}0,5,", "line 2: rhythm must be one of AF, flutter"),
        ("episodes", f"{HEADER}9,5,AF", "line 2: the episode stops before"),
        ("episodes", f"{HEADER}9,2001,AF", "line 2: .* lasts 2000.000 s"),
        ("episodes", f"{HEADER}9,20,noise\n0,10,AF", "line 2: .* overlaps that of line 3"),
        ("episodes", f"{HEADER}9,5,20,AF", "line 2: it has more cells"),
        ("episodes", "start_s,rhythm\n0,AF", "line 1: the column stop_s is missing"),
        ("episodes", "start_s,stop_s,rhythm,Rhythm\n", "line 1: two columns are called rhythm"),
        ("episodes", "", "line 1: no header names the column start_s"),
        ("beats", "sample,label\n5,N\n200000,N", "line 3: the beat lies outside"),
        ("beats", "sample,label\n5.5,N", "line 2: sample must be a whole number"),
        ("beats", "sample,label\n5,N\n9,N\n5,V", "line 4: an earlier line has the same beat"),
        ("beats", "sample,label\n5,X", "line 2: label must be"),
        ("beats", "sample,label\n,N", "line 2: a beat needs"),
        ("beats", "sample,atrial_ectopic\n5,2", "line 2: atrial_ectopic must be"),
        ("beats", "sample,label\n", "lists no beats"),
    ],
)
def test_a_bad_row_is_named_by_file_and_line(read, table, text, message):
    with pytest.raises(RecordingError, match=f"a_{table}.csv,? {message}"):
        read(table, text)


def test_beats_are_given_by_sample_or_time_in_any_order(read):
    text = "sample;label;atrial_ectopic;time_s\n1.500;v;1;15\n;a;0;2,5\n900;N;TRUE;\n7;|;;\n990;;;"
    beats = read("beats", text)
    assert list(beats["sample"]) == [7, 250, 900, 990, 1500]
    assert list(beats["label"]) == list("|NN?V")
    is_atrial = beats["atrial_ectopic"].to_numpy(float, na_value=np.nan)
    np.testing.assert_array_equal(is_atrial, [0, 1, 1, np.nan, 0])


def test_a_time_that_its_sample_overrules_draws_a_warning(read):
    with pytest.warns(RecordingWarning, match="first on line 3. The sample counts"):
        assert list(read("beats", "sample,time_s\n100,1\n200,2.3")["sample"]) == [100, 200]
