import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_af import Recording, RecordingWarning, read_record, write_record
from sklearn_af.io import _write


@pytest.mark.filterwarnings("ignore:.*cannot be millivolts")
@given(
    leads=st.lists(st.text(max_size=6) | st.sampled_from(["ECG", "RESP"]), min_size=1, max_size=3),
    fs=st.floats(50, 4000),
    scale=st.sampled_from([0, 1e-6, 1, 300, 30_000]),
    name=st.sampled_from(["a", "patient 1.2", "Müller", "a[1]", "=1+1"]),
)
def test_round_trip(wfdb, tmp_path_factory, leads, fs, scale, name):
    signal = scale * np.random.default_rng(0).normal(size=(len(leads), 80))
    signal[0, :3] = signal[2:] = np.nan
    path = tmp_path_factory.mktemp("written") / "new" / name
    write_record(Recording(signal, fs, leads=leads), path)
    found = read_record(path)
    assert (found.leads, found.fs, found.name) == (tuple(leads), fs, name)
    assert_allclose(found.signal, signal, rtol=0, atol=1e-4 * min(scale, 1))
    assert_allclose(wfdb.rdrecord(path).p_signal.T, found.signal)


def test_no_line_is_longer_than_wfdb_allows(tmp_path):
    leads = [f"lead {i} " + "é " * 80 for i in range(40)]
    signal = np.random.default_rng(0).choice([-4.0, 4.0], (40, 99))
    write_record(Recording(signal, 1000 / 3, leads=leads), path := tmp_path / ("é" * 120))
    assert max(map(len, path.with_suffix(".hea").read_bytes().splitlines(keepends=True))) <= 255
    assert list(read_record(path).leads) == leads


def test_cancelled_beats_survive(tmp_path):
    table = {"sample": [0, 50, 4000], "label": ["N", "V", "?"], "cancelled_by": ["", "ABS", "Wien"]}
    write_record(Recording(np.zeros(5000), 250, beats=pd.DataFrame(table)), tmp_path / "a.hea")
    assert read_record(tmp_path / "a", annotator="atr").beats.to_dict("list") == table


def test_checksums_are_those_of_wfdb(wfdb, tmp_path):
    write_record(Recording(np.random.default_rng(0).random((2, 999)), 250), tmp_path / "a")
    record = wfdb.rdrecord(tmp_path / "a", physical=False)
    assert [checksum % 2**16 for checksum in record.checksum] == record.calc_checksum()


def test_old_beats_go_only_if_they_are_ours(tmp_path):
    write_record(Recording(np.zeros(500), 250, beats=[]), tmp_path / "a")
    assert read_record(tmp_path / "a", annotator="atr").beats.empty
    write_record(Recording(np.zeros(500), 250), tmp_path / "a")
    assert not (tmp_path / "a.atr").exists()
    (tmp_path / "a.atr").write_bytes(b"\0\0")
    with pytest.warns(RecordingWarning, match="left as it was"):
        write_record(Recording(np.zeros(500), 250), tmp_path / "a")
    assert (tmp_path / "a.atr").exists()


def test_a_failed_write_leaves_the_old_record(tmp_path, monkeypatch):
    def fail(beats):
        raise OSError("disk full")

    write_record(Recording(np.ones(500), 250), tmp_path / "a")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    monkeypatch.setattr(_write, "encode_annotations", fail)
    with pytest.raises(OSError, match="disk full"):
        write_record(Recording(np.zeros(900), 250, beats=[1]), tmp_path / "a")
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_other_formats_are_refused(tmp_path):
    with pytest.raises(ValueError, match="writes WFDB"):
        write_record(Recording(np.ones(500), 250), tmp_path / "a.edf")
