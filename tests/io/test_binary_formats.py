import struct

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from sklearn_af import (
    Recording,
    RecordingError,
    RecordingWarning,
    read_record,
    read_records,
    write_record,
)
from sklearn_af._core import collect_warnings
from sklearn_af.io import _opened

SIGNAL = np.random.default_rng(0).normal(size=(2, 3500))

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*left out. EEG", "ignore:.*cannot be millivolts", "ignore:.*is cut short"
)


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
    monkeypatch.setattr(_opened, "BLOCK_SIZE", 2001)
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


def test_edf_with_decimal_commas_and_an_empty_annotation_channel(tmp_path):
    file = write_edf(tmp_path / "a.edf", 0.5, [])
    raw = bytearray(file.read_bytes())
    n_header, n_signal = 256 * 5, 2 * (50 + 125 + 125)
    records = np.frombuffer(raw[n_header:], "u1").reshape(28, -1).copy()
    raw[244:n_header] = raw[244:n_header].replace(b".", b",")
    records[:, n_signal:] = 0
    file.write_bytes(raw[:n_header] + records.tobytes())
    assert_allclose(read_record(file).signal, SIGNAL, atol=1e-4)
    raw[256 + 216 * 4 + 24 : 256 + 216 * 4 + 32] = b"0       "  # its samples per record
    file.write_bytes(raw[:n_header] + records[:, :n_signal].tobytes())
    assert_allclose(read_record(file).signal, SIGNAL, atol=1e-4)


def test_an_invalid_range_spoils_only_its_own_channel(tmp_path):
    file = write_edf(tmp_path / "a.edf")
    raw = bytearray(file.read_bytes())
    raw[256 + 104 * 3 : 256 + 104 * 3 + 8] = b"unknown "  # the first physical minimum
    file.write_bytes(raw)
    assert read_record(file).n_leads == 2
    with pytest.raises(RecordingError, match="no valid range for 'EEG"):
        read_record(file, leads=0)


def test_a_long_gap_blocks_only_a_read_across_it(tmp_path):
    file = write_edf(tmp_path / "a.edf", 7, [])
    raw = file.read_bytes().replace(b"EDF+C", b"EDF+D")
    header, records = bytearray(raw[:1280]), np.frombuffer(raw[1280:], "u1").reshape(2, -1)
    header[256 + 216 * 4 + 24 : 256 + 216 * 4 + 32] = b"8       "
    onsets = [x.ljust(16, b"\0") for x in (b"+0\x14\x14", b"+864000\x14\x14")]
    file.write_bytes(header + b"".join(records[i, :8400].tobytes() + onsets[i] for i in (0, 1)))
    with pytest.raises(RecordingError, match="span over 100 times"):
        read_record(file)
    assert_allclose(read_record(file, start=864_000).signal, SIGNAL[:, 1750:], atol=1e-4)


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


@pytest.mark.parametrize("padding", [b"\x01", b"\x07\x09" * 100, bytes(4001), b"\xff" * 4000])
def test_ishne_padding_is_not_signal(tmp_path, padding):
    file = write_ishne(tmp_path / "a.ecg")
    file.write_bytes(file.read_bytes() + padding)
    assert read_record(file).n_times == 3500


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
        read_record(file, fs=200 if name == "a.ecg" else 250)


CUT_WRITERS = WRITERS | {
    "a.npy": lambda file: np.save(file, SIGNAL.T.copy()),
    "four.mat": lambda file: savemat(file, {"ecg": SIGNAL}, format="4"),
    "packed.mat": lambda file: savemat(file, {"s": {"ecg": SIGNAL}}, do_compression=True),
    "a.dat": lambda file: write_record(Recording(SIGNAL, 250), file),
    "a.csv": lambda file: np.savetxt(file, SIGNAL.T, "%+.4f", ","),
}


@pytest.mark.parametrize("name", CUT_WRITERS)
def test_the_error_of_a_cut_file_says_how_much_can_be_read(tmp_path, name):
    CUT_WRITERS[name](file := tmp_path / name)
    options = {"fs": 200 if name == "a.ecg" else 250}
    whole = read_record(file, **options)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 32 * 24 + 5])
    with pytest.raises(RecordingError, match=r"truncated.*pass stop=") as caught:
        read_record(file, **options)
    stop = float(str(caught.value).rpartition("=")[2].rstrip("."))
    assert 0.7 < stop / whole.duration < 0.76
    part = read_record(file, start=1, stop=stop, **options)
    assert_array_equal(part.signal, whole.crop(1, stop).signal)
    with pytest.raises(RecordingError, match="truncated"):
        read_record(file, stop=stop + 0.01, **options)


def test_the_first_recordings_of_a_cut_file_of_many(tmp_path):
    np.save(file := tmp_path / "a.npy", np.stack([SIGNAL] * 3))
    file.write_bytes(file.read_bytes()[:-800])
    records = read_records(file, fs=250)
    assert_array_equal(records[1].signal, SIGNAL)
    with pytest.raises(RecordingError, match=r"'a_2'.*stop=13\.6\."):
        records[2]


@pytest.mark.parametrize("name", [*WRITERS, "four.mat", "packed.mat"])
@settings(max_examples=25)
@given(
    position=st.integers(0, 1000), patch=st.sampled_from([b"-1", b"99999999", b"\xff\x7f", b"0 "])
)
def test_a_damaged_header_is_read_or_refused_by_name(tmp_path_factory, name, position, patch):
    CUT_WRITERS[name](file := tmp_path_factory.getbasetemp() / name)
    raw = bytearray(file.read_bytes())
    position %= 1000 if name.endswith("df") else 280
    raw[position : position + len(patch)] = patch
    file.write_bytes(raw)
    try:
        with collect_warnings():
            outcome = read_record(file, fs=250).n_times <= len(raw)
    except RecordingError as error:
        outcome = name in str(error) and error.__cause__ is None
    assert outcome
