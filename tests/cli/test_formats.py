"""What devices and public sets deliver, through the command line."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_af import read_record
from sklearn_af.cli import _task
from sklearn_af.io import OpenRecord
from sklearn_af.report import render_record

pytestmark = pytest.mark.usefixtures("analysed")


def flags_for(options):
    flags = []
    for name, value in options.items():
        flags += [f"--{name.replace('_', '-')}", *map(str, np.atleast_1d(value))]
    return flags


def test_every_export_gets_its_row(data, write, analyze, monkeypatch):
    folder, read = data("exports"), []
    whole = OpenRecord.read
    monkeypatch.setattr(OpenRecord, "read", lambda *span: read.append(whole(*span)) or read[-1])
    for case in pd.read_csv(folder / "expected.csv", dtype={"lead": str}).itertuples():
        options = json.loads(case.options) if isinstance(case.options, str) else {}
        status, summary = analyze(folder / case.file, *flags_for(options), "--method", "abs")
        [row] = summary.to_dict("records")
        assert (status, row["n_leads"]) == (0, case.n_leads), row
        assert row["fs_hz"] == pytest.approx(case.fs, rel=1e-3), case.file
        assert row["duration_s"] == pytest.approx(case.seconds, rel=1e-2), case.file
        if not np.isnan(case.peak_to_peak_mv):
            lead = read[-1].pick(0 if case.lead == "0" else case.lead).signal
            found = np.nanmax(lead) - np.nanmin(lead)
            assert found == pytest.approx(case.peak_to_peak_mv, rel=0.03), case.file


def test_names_and_units_reach_a_bare_matrix(write, analyze, analysed):
    np.save("bare.npy", 1000 * write("a").signal)
    analyze("a")
    options = ["bare.npy", "--fs", "125", "--units", "uV"]
    assert analyze(*options, "--lead-names", "x,y")[0] == 0
    bare, stated = read_record("out/bare_atrial"), read_record("out/a_atrial")
    assert bare.leads == ("x", "y")
    assert bare.signal.std() == pytest.approx(stated.signal.std(), rel=0.05)
    assert analyze(*options, "--lead-names", "II", "V1", "--lead", "V1")[0] == 0
    assert read_record("out/bare_atrial").leads == ("V1",)


def test_advice_names_the_flags_that_help(write, analyze):
    np.save("bare.npy", write("cut").signal)
    os.truncate("cut.dat", os.path.getsize("cut.dat") * 4 // 5)
    statuses = analyze("bare.npy", "cut")[1]["status"]
    assert statuses["bare"].endswith("Pass --fs (in Hz).")
    assert statuses["cut"].endswith("pass --stop 8.")
    status, summary = analyze("bare.npy", "cut", "--fs", "125", "--stop", "8")
    assert (status, summary["duration_s"].tolist()) == (0, [8, 8])


def test_each_recording_of_a_file_of_many_gets_a_row(write, analyze, analysed):
    signals = [write("a", frequency).signal for frequency in (5, 7)]
    np.save("ward.npy", [*signals, np.zeros_like(signals[0])])
    status, summary = analyze("ward.npy", "--fs", "125")
    assert (status, list(summary.index)) == (1, [f"ward/ward_{n}" for n in range(3)])
    assert summary["ff_hz"].round().tolist()[:2] == [5, 7]
    assert all(Path("out", report).is_file() for report in summary["report"][:2])
    analysed.clear()
    analyze("ward.npy", "--fs", "125")
    assert [name for name in analysed if name.startswith("ward/")] == ["ward/ward_2"]


def test_names_from_inside_a_file_stay_apart_and_in_the_folder(write, analyze):
    h5py = pytest.importorskip("h5py")
    with h5py.File("exams.hdf5", "w") as file:
        file["tracings"] = [write("a").signal.T] * 4
        file["exam_id"] = [b"007", b"../../up", b"a", b"A"]
    status, summary = analyze("exams.hdf5", "--fs", "125", "--method", "abs", "--no-signals")
    assert status == 0
    assert list(summary.index) == ["exams/007", "exams/______up", "exams/a.2", "exams/A.3"]


def test_no_file_of_a_folder_is_passed_over_in_silence(write, analyze, capsys):
    write("in/good")
    unreadable = {"a.xml": b"<Ecg><", "b.dcm": bytes(128) + b"DICM", "c.h5": b"\x89HDF\r\n\x1a\n"}
    unreadable |= {"d.mwf": bytes(range(256)), "e": bytes(128) + b"DICM"}
    for name, content in (unreadable | {"scan.jpg": b"\xff\xd8", "x.jpg": b"\xff\xd8"}).items():
        Path("in", name).write_bytes(content)
    status, summary = analyze("in")
    assert status == 1
    assert list(summary.index[summary["status"] != "ok"]) == list("abcde")
    assert not summary["status"].str.startswith("unexpected").any()
    assert "2 .jpg" in capsys.readouterr().err
    assert "2 .jpg" in Path("out/index.html").read_text("utf-8")


def test_no_patient_detail_reaches_the_results(data, write, analyze, contents, monkeypatch):
    pydicom = pytest.importorskip("pydicom")
    details = {
        "PatientName": "Zyxwvut^Qoph",
        "PatientID": "ID73194",
        "PatientBirthDate": "19310417",
    }
    ecg = pydicom.dcmread(data("exports") / "example.dcm")
    ecg.update(details)
    Path("in").mkdir()
    ecg.save_as("in/whole.dcm")
    Path("in/cut.dcm").write_bytes(Path("in/whole.dcm").read_bytes()[:5000])
    monkeypatch.setattr(_task, "render_record", render_record)
    _, summary = analyze("in", "--method", "abs")
    assert (summary["status"] == "ok").to_dict() == {"cut": False, "whole": True}
    written = b"".join(contents("out").values())
    assert not [text for text in ("Zyxwvut", "ID73194", "19310417") if text.encode() in written]
