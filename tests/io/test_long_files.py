"""A span of a long file costs what the span does, and starts when its first sample does."""

import struct
import tracemalloc
from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_af import read_record
from sklearn_af.io._binary import _edf
from sklearn_af.io._wfdb import _multi_segment, _samples

FS, DAYS = 200, 14
N_TIMES = DAYS * 86_400 * FS
COUNTS = np.random.default_rng(0).integers(-900, 900, 10 * FS).astype("<i2")  # in µV
PLACE_S = 13 * 86_400 + 7200


def sparse(file, header):
    """Write two weeks of one lead, which take no room on the disk but for ten seconds."""
    with file.open("wb") as stream:
        stream.write(header)
        stream.seek(len(header) + 2 * PLACE_S * FS)
        stream.write(COUNTS.tobytes())
        stream.truncate(len(header) + 2 * N_TIMES)
    return file


def wfdb_record(folder):
    header = f"a 1 {FS} {N_TIMES} 23:00:00 01/02/2024\na.dat 16 1000 16 0 0 0 0 II\n"
    (folder / "a.hea").write_text(header)
    return sparse(folder / "a.dat", b"")


def edf(**fields):
    signal = edfio.EdfSignal(
        fields.pop("values", np.zeros(FS)),
        FS,
        label="II",
        physical_dimension="uV",
        physical_range=(-32768, 32767),
    )
    return edfio.Edf([signal], **fields).to_bytes()


def edf_file(folder):
    recording = edfio.Recording(startdate=date(2024, 2, 1))
    header = bytearray(edf(recording=recording, starttime=time(23))[:512])
    header[236:244] = b"%-8d" % (N_TIMES // FS)
    return sparse(folder / "a.edf", header)


def ishne_file(folder):
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<3I", header, 14, N_TIMES, 522, 522)
    struct.pack_into("<11h", header, 138, 1, 2, 2024, 9, 9, 2025, 23, 0, 0, 1, 6)
    struct.pack_into("<h", header, 206, 1000)
    struct.pack_into("<h", header, 272, FS)
    return sparse(folder / "a.ecg", header)


@pytest.mark.parametrize("write", [wfdb_record, edf_file, ishne_file])
def test_ten_seconds_of_two_weeks(tmp_path, write):
    file = write(tmp_path)
    tracemalloc.start()
    try:
        part = read_record(file, start=PLACE_S, stop=PLACE_S + 10)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(part.signal[0], COUNTS / 1000, atol=1e-9)
    assert part.start_time == datetime(2024, 2, 15, 1)
    assert peak < 4e6


def spy(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(args) or original(*args))
    return calls


def test_only_the_segments_of_a_span_are_opened(tmp_path, monkeypatch):
    for number in range(50):
        (COUNTS + number).tofile(tmp_path / f"s{number}.dat")
        header = f"s{number} 1 {FS} 2000 8:00:00\ns{number}.dat 16 1000 16 0 0 0 0 II\n"
        (tmp_path / f"s{number}.hea").write_text(header)
    listed = "".join(f"s{number} 2000\n" for number in range(50))
    (tmp_path / "a.hea").write_text(f"a/50 1 {FS}\n{listed}")
    opened = spy(monkeypatch, _multi_segment, "_open_member")
    part = read_record(tmp_path / "a", start=305, stop=315)
    assert_allclose(part.signal[0], np.r_[COUNTS[1000:] + 30, COUNTS[:1000] + 31] / 1000)
    assert (len(opened), part.start_time) == (2, time(8, 5, 5))


def test_the_gaps_of_a_long_edf_are_found_from_few_records(tmp_path, monkeypatch):
    values = np.tile(COUNTS, 40)
    raw = edf(values=values, annotations=[]).replace(b"EDF+C", b"EDF+D")
    for second in range(399, 249, -1):
        raw = raw.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 3))
    (tmp_path / "a.edf").write_bytes(raw)
    monkeypatch.setattr(_edf, "_STRIDE", 20)
    asked = spy(monkeypatch, _edf._Edf, "onsets")
    expected = np.insert(values / 1000, [250 * FS] * 3 * FS, np.nan)
    assert_allclose(read_record(tmp_path / "a.edf").signal[0], expected, atol=1e-9)
    assert sum(len(records) for _, records in asked) < 70
    part = read_record(tmp_path / "a.edf", start=251.5, stop=300.5)
    assert_allclose(part.signal[0], expected[50_300:60_100], atol=1e-9)


def test_differences_are_summed_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(_samples, "_BLOCK_VALUES", 300)
    steps = (COUNTS // 30).astype("i1").reshape(-1, 2)
    steps.tofile(tmp_path / "a.dat")
    lines = "a.dat 8 1000 8 0 5 0 0 II\na.dat 8 1000 8 0 -9 0 0 V1\n"
    (tmp_path / "a.hea").write_text(f"a 2 100 1000\n{lines}")
    expected = (steps.cumsum(axis=0) + np.array([5, -9])).T / 1000
    assert_allclose(read_record(tmp_path / "a", start=7).signal, expected[:, 700:])


def test_an_edf_without_a_date_has_a_time_of_day(tmp_path):
    start = time(22, 30, 5, 250_000)
    (tmp_path / "a.edf").write_bytes(edf(values=COUNTS, starttime=start, annotations=[]))
    assert read_record(tmp_path / "a.edf").start_time == start
