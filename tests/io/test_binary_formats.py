import struct

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from sklearn_af import RecordingError, RecordingWarning, read_record
from sklearn_af._messages import collect_warnings
from sklearn_af.io import _read

SIGNAL = np.random.default_rng(0).normal(size=(2, 3500))


def write_edf(file, duration=1, annotations=None):
    is_bdf = file.suffix == ".bdf"
    record, signal = (edfio.Bdf, edfio.BdfSignal) if is_bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(np.arange(1400.0), 100, label="EEG Fpz-Cz", physical_dimension="uV"),
        signal(1000 * SIGNAL[0], 250, label="ECG II", physical_dimension="uV"),
        signal(SIGNAL[1], 250, label="V1", physical_dimension="mV"),
    ]
    record(signals, data_record_duration=duration, annotations=annotations).write(file)
    return file


def write_ishne(file, digital=None, claimed=None, notes=b"notes"):
    digital = (200 * SIGNAL).astype(int) if digital is None else digital
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    claimed = digital.shape[1] if claimed is None else claimed
    struct.pack_into("<4I", header, 10, len(notes), claimed, 522, 522 + len(notes))
    struct.pack_into("<3h", header, 156, len(digital), 6, 11)
    struct.pack_into("<12h", header, 206, *[2500] * 12)
    struct.pack_into("<h", header, 272, 200)
    file.write_bytes(header + notes + digital.T.astype("<i2").tobytes())
    return file


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("duration", [0.14, 1, 7])
def test_edf(tmp_path, monkeypatch, suffix, duration):
    monkeypatch.setattr(_read, "BLOCK_SIZE", 2001)
    write_edf(tmp_path / f"a{suffix}", duration, [edfio.EdfAnnotation(1, None, "note")])
    recording = read_record(tmp_path / "a", start=0.5, stop=13)
    assert (recording.leads, recording.fs) == (("ECG II", "V1"), 250)
    assert_allclose(recording.signal, SIGNAL[:, 125:3250], atol=1e-4)


def test_gaps_of_a_discontinuous_edf_are_missing_samples(tmp_path):
    file = write_edf(tmp_path / "a.edf", 7, [])
    file.write_bytes(file.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+7\x14", b"+9\x14"))
    expected = np.insert(SIGNAL, [1750] * 500, np.nan, axis=1)
    assert_allclose(read_record(file).signal, expected, atol=1e-4)
    assert np.isnan(read_record(file, start=7.5, stop=8).signal).all()


def test_published_edf(data):
    file = data("formats") / "test_generator_2.edf"
    with pytest.warns(RecordingWarning, match="left out: squarewave"):
        recording = read_record(file)
    assert_allclose(1000 * recording.signal[0], edfio.read_edf(file).get_signal("ECG").data)
    with pytest.raises(RecordingError, match="annotations only"):
        read_record(data("formats") / "test_edfann.edf")


@given(n_leads=st.integers(1, 12), first=st.integers(0, 99), notes=st.binary(max_size=9))
def test_ishne(tmp_path_factory, n_leads, first, notes):
    digital = np.random.default_rng(first).integers(-32767, 32768, (n_leads, 200))
    digital[0, -1] = -32768
    file = write_ishne(tmp_path_factory.mktemp("ishne") / "a.holter", digital, notes=notes)
    recording = read_record(file, start=first / 200)
    assert recording.leads[:3] == ("II", "V1", "ECG3")[:n_leads]
    assert_allclose(recording.signal, np.where(digital == -32768, np.nan, digital / 400)[:, first:])


def test_ishne_length_that_counts_all_leads(tmp_path):
    with pytest.warns(RecordingWarning, match="all leads together"):
        assert read_record(write_ishne(tmp_path / "a.ecg", claimed=7000)).n_times == 3500


@pytest.mark.parametrize("array", [SIGNAL, SIGNAL.T, SIGNAL[None]])
def test_numpy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert_array_equal(read_record(tmp_path / "a", fs=100, stop=2).signal, SIGNAL[:, :200])
    with pytest.raises(RecordingError, match="Pass fs"):
        read_record(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("array", "fault"),
    [
        (np.array([{}, {}]), "type object"),
        (np.zeros((2, 2, 99)), "one recording per file"),
        (np.zeros((2, 0)), "no samples"),
    ],
)
def test_arrays_that_are_no_signal(tmp_path, array, fault):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(RecordingError, match=fault):
        read_record(tmp_path / "a.npy", fs=100)


def test_matlab(tmp_path):
    file = tmp_path / "a.mat"
    savemat(file, {"x": SIGNAL.T, "t": np.arange(3500)})
    assert_array_equal(read_record(file, fs=100).signal, SIGNAL)
    savemat(file, {"s": {"data": SIGNAL, "Fs": 500, "leads": ["II", "aVF"], "unit": "uV"}})
    recording = read_record(file)
    assert (recording.fs, recording.leads) == (500, ("II", "aVF"))
    assert_allclose(recording.signal, SIGNAL / 1000)
    savemat(file, {"x": SIGNAL, "y": SIGNAL})
    with pytest.raises(RecordingError, match="any of x, y"):
        read_record(file, fs=100)


WRITERS = {
    "a.edf": write_edf,
    "a.bdf": write_edf,
    "a.ecg": write_ishne,
    "a.npy": lambda file: np.save(file, SIGNAL),
    "a.mat": lambda file: savemat(file, {"ecg": SIGNAL}),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("kept", [0, 7, 100, 300, 2000, -1])
def test_truncated_files_are_refused(tmp_path, name, kept):
    WRITERS[name](file := tmp_path / name)
    file.write_bytes(file.read_bytes()[:kept])
    with pytest.raises(RecordingError, match=name):
        read_record(file, fs=250)


@pytest.mark.parametrize("name", ["a.edf", "a.ecg"])
@given(
    position=st.integers(0, 1000), patch=st.sampled_from([b"-1", b"99999999", b"\xff\x7f", b"0 "])
)
def test_a_damaged_header_is_read_or_refused_by_name(tmp_path_factory, name, position, patch):
    WRITERS[name](file := tmp_path_factory.mktemp("damaged") / name)
    raw = bytearray(file.read_bytes())
    position %= 280 if name == "a.ecg" else 1000
    raw[position : position + len(patch)] = patch
    file.write_bytes(raw)
    try:
        with collect_warnings():
            outcome = read_record(file).n_times <= len(raw)
    except RecordingError as error:
        outcome = name in str(error)
    assert outcome
