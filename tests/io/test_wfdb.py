import shutil
import struct
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from sklearn_af import Recording, RecordingError, RecordingWarning, read_record, write_record
from sklearn_af._core import collect_warnings
from sklearn_af.io import _opened, looks_like_recording

DIGITAL = np.random.default_rng(0).integers(-100, 100, (600, 2))

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*are left out. [A-Z]", "ignore:.*cannot be millivolts"
)


def make(folder, header, name="a"):
    DIGITAL.astype("<i2").tofile(folder / f"{name}.dat")
    (folder / f"{name}.hea").write_text(header, encoding="utf-8")
    return folder / name


def two_leads(folder, first="a 2 200 600", gain="100/mV", names=("I", "II"), name="a"):
    lines = [f"{name}.dat 16 {gain} 16 0 0 0 0 {lead}" for lead in names]
    return make(folder, "\n".join([first, *lines]), name)


@pytest.mark.parametrize(
    ("name", "leads", "fs"),
    [
        ("03700181", ("MCL1",), 500),
        ("041s/041s", ("III", "I", "V"), 500),
        ("a103l", ("II", "V"), 250),
        ("a103l-no-len", ("II", "V"), 250),
        ("fixed1/v102s", ("II", "V"), 250),
    ],
)
def test_published_records_match_wfdb(wfdb, data, monkeypatch, name, leads, fs):
    monkeypatch.setattr(_opened, "BLOCK_SIZE", 100_003)
    path = data("formats") / name
    recording = read_record(path)
    assert (recording.leads, recording.fs, recording.beats) == (leads, fs, None)
    expected = np.array(wfdb.rdrecord(path, smooth_frames=False).e_p_signal[: len(leads)])
    assert_allclose(recording.signal, expected)
    part = read_record(path, start=7.004, stop=9.012)
    assert_allclose(part.signal, expected[:, round(7.004 * fs) : round(9.012 * fs)])


def test_paths_with_any_extension(data):
    folder = data("formats")
    for name in ("a103l.hea", "a103l.mat", "s0010_re.xyz", "v102s.dat", "041s"):
        assert read_record(folder / name, stop=1).name == name.split(".")[0]


def test_other_channels_are_read_only_when_named(data):
    path = data("iafdb") / "iaf1_afw"
    assert read_record(path, stop=1).leads == ("II", "V1", "aVF")
    assert read_record(path, stop=1, leads=["cs12", 0]).leads == ("CS12", "II")
    with pytest.warns(RecordingWarning, match="interpolated"):
        mixed = read_record(data("formats") / "03700181", leads=["MCL1", "ABP"], stop=2)
    pressure = read_record(data("formats") / "03700181", leads="ABP", stop=2)
    assert (mixed.fs, pressure.fs) == (500, 125)
    assert_array_equal(mixed.signal[1, ::4], pressure.signal[0])


def test_beats_match_wfdb_and_follow_start(wfdb, data):
    path = data("mitdb") / "201"
    reference = wfdb.rdann(str(path), "atr", 36_000, 72_000)
    is_beat = ~np.isin(reference.symbol, list("+~x"))
    beats = read_record(path, annotator="atr", start=100, stop=200).beats
    assert_array_equal(beats["sample"], reference.sample[is_beat] - 36_000)


def test_published_malformed_header(data):
    with pytest.raises(RecordingError, match=r"JS01052.hea.*line 1"):
        read_record(data("formats") / "JS01052")


@pytest.mark.parametrize(("unit", "factor"), [("µV", 1e-3), ("uV", 1e-3), ("V", 1e3), ("mV", 1)])
def test_units_become_millivolts(tmp_path, unit, factor):
    recording = read_record(two_leads(tmp_path, gain=f"100(3)/{unit}"))
    assert_allclose(recording.signal, (DIGITAL.T - 3) / 100 * factor)


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "516"])
def test_storage_formats(wfdb, tmp_path, fmt):
    options = {"fmt": [fmt] * 2, "adc_gain": [50, 50], "baseline": [0, 0], "write_dir": tmp_path}
    wfdb.wrsamp("a", 200, ["mV"] * 2, ["I", "II"], d_signal=DIGITAL, **options)
    assert_allclose(read_record(tmp_path / "a", start=0.505).signal, DIGITAL[101:].T / 50)


def pack(values, fmt):
    """Store values one at a time, as the manual page signal(5) words it."""
    if fmt in (16, 61, 160):
        shifted = (int(x) + 2**15 * (fmt == 160) for x in values)
        return b"".join((x % 2**16).to_bytes(2, "big" if fmt == 61 else "little") for x in shifted)
    if fmt == 8:
        steps = np.diff(np.reshape(values, (-1, 2)), axis=0, prepend=0)
        return steps.astype("i1").tobytes()
    size, bits = (2, 12) if fmt == 212 else (3, 10)
    raw = b""
    for group in (np.reshape(values, (-1, size)) % 2**bits).tolist():
        a, b, c = *group[:2], group[-1]
        if fmt == 212:
            raw += bytes([a % 256, a // 256 + 16 * (b // 256), b % 256])
        elif fmt == 310:
            raw += struct.pack("<2H", 2 * a + 2**11 * (c % 32), 2 * b + 2**11 * (c // 32))
        else:
            raw += struct.pack("<I", a + 2**10 * b + 2**20 * c)
    return raw


@pytest.mark.parametrize("fmt", [8, 16, 61, 160, 212, 310, 311])
@settings(max_examples=8)
@given(skew=st.integers(0, 7), offset=st.integers(0, 5), first=st.integers(0, 9))
def test_any_format_with_a_skew_and_an_offset(tmp_path_factory, fmt, skew, offset, first):
    folder, digital = tmp_path_factory.getbasetemp(), DIGITAL[:60] // 2
    (folder / "s.dat").write_bytes(b"\xff" * offset + pack(digital.ravel(), fmt))
    lines = [f"s.dat {fmt}:{late}+{offset} 100 12 0 0 0 0 II" for late in (0, skew)]
    (folder / "s.hea").write_text("\n".join(["s 2 100 60", *lines]))
    expected = np.array([digital[:, 0], np.r_[digital[skew:, 1], [np.nan] * skew]]) / 100
    assert_allclose(read_record(folder / "s", start=first / 100).signal, expected[:, first:])


@pytest.mark.parametrize(
    ("rate", "fields", "zero"),
    [
        ("3.6E2", "1E2 12 0", 0),
        ("360/720(5)", "+100. 12 +7", 7),
        ("+360.0", "100/mV 12 -7", -7),
        ("360", ".1e3(+3)/mV 12 1024", 3),
    ],
)
def test_numbers_in_any_spelling(tmp_path, rate, fields, zero):
    recording = read_record(make(tmp_path, f"a 1 {rate}\na.dat 16 {fields} 0 0 0 II"))
    assert (recording.fs, recording.leads) == (360, ("II",))
    assert_allclose(recording.signal[0], (DIGITAL.ravel() - zero) / 100)


def test_signal_files_lie_in_the_header_s_folder_or_below(tmp_path):
    (tmp_path / "data").mkdir()
    inner = make(tmp_path / "data", "b 1 200\n../a.dat 16 100", "b")
    assert read_record(make(tmp_path, "a 1 200\ndata/b.dat 16 100")).n_times == DIGITAL.size
    with pytest.raises(RecordingError, match="outside its own folder"):
        read_record(inner)


@pytest.mark.parametrize("null", ["~ 0", "a.dat 0", "~ 16"])
def test_a_null_signal_is_left_out_or_missing(tmp_path, null):
    lines = [f"{x} 100 16 0 0 0 0 {lead}" for x, lead in [(null, "I"), ("a.dat 16", "II")]]
    path = make(tmp_path, "\n".join(["a 2 200 1200", *lines]))
    assert_allclose(read_record(path).signal, [DIGITAL.ravel() / 100])
    assert np.isnan(read_record(path, leads="I").signal).all()


def test_flutter_waves_are_ventricular_beats_also_in_a_file_called_ecg(wfdb, tmp_path):
    path = two_leads(tmp_path)
    wfdb.wrann("a", "ecg", np.array([9, 99, 199]), ["[", "!", "]"], write_dir=str(tmp_path))
    for name in (path, tmp_path / "a.ecg"):
        beats = read_record(name, annotator="ecg").beats
        assert beats.to_dict("list") == {"sample": [99], "label": ["V"]}
    assert not looks_like_recording(tmp_path / "a.ecg")


def test_first_differences_are_summed_from_the_start(tmp_path):
    np.ones(100, "i1").tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text("a 1 100 100\na.dat 8 1/mV 8 0 0 0 0 II")
    assert_array_equal(read_record(tmp_path / "a", start=0.5).signal[0], np.arange(51, 101))


def test_segments_with_a_layout_and_a_gap(tmp_path):
    two_leads(tmp_path, "b 2 200 600", name="b")
    two_leads(tmp_path, "c 2 200 600", "100/uV", ("ABP", "I"), name="c")
    (tmp_path / "plan.hea").write_text("plan 2 200 0\n~ 0 1/mV 16 0 0 0 0 I\n~ 0 1 16 0 0 0 0 II")
    (tmp_path / "a.hea").write_text("a/4 2 200 1300\nplan 0\nb 600\n~ 100\nc 600")
    expected = np.full((2, 1300), np.nan)
    expected[:, :600], expected[0, 700:] = DIGITAL.T / 100, DIGITAL[:, 1] / 1e5
    assert_allclose(read_record(tmp_path / "a").signal, expected)


def test_a_lost_segment_or_signal_file_spoils_only_its_own_part(tmp_path):
    two_leads(tmp_path, "b 2 200 600", name="b")
    (tmp_path / "a.hea").write_text("a/3 2 200 1800\nb 600\nlost 600\nb 600")
    for span in ({"stop": 3}, {"start": 6}):
        assert_allclose(read_record(tmp_path / "a", **span).signal, DIGITAL.T / 100)
    with pytest.raises(FileNotFoundError, match=r"lost\.hea"):
        read_record(tmp_path / "a")
    lines = ["c 2 200 1200", "c.dat 16 100 16 0 0 0 0 II", "lost.dat 999 1/mmHg 16 0 0 0 0 ABP"]
    assert read_record(make(tmp_path, "\n".join(lines), "c")).leads == ("II",)


def test_annotations_on_another_clock(wfdb, tmp_path):
    path = two_leads(tmp_path)
    samples, symbols = np.array([500, 700, 2500, 9000]), ["L", "+", "F", "N"]
    wfdb.wrann("a", "qrs", samples, symbols, fs=1000, write_dir=str(tmp_path))
    with pytest.warns(RecordingWarning, match="1 beats of a.qrs lie outside"):
        beats = read_record(path, annotator="qrs").beats
    assert beats.to_dict("list") == {"sample": [100, 500], "label": ["N", "V"]}


def test_annotations_of_a_multi_rate_record_count_frames(wfdb, tmp_path):
    path = make(tmp_path, "a 1 100 300\na.dat 16x4 100 16 0 0 0 0 II")
    wfdb.wrann("a", "atr", np.array([50]), ["N"], write_dir=str(tmp_path))
    assert read_record(path, annotator="atr").beats["sample"].tolist() == [200]


def test_the_rate_in_the_file_stands(tmp_path):
    with pytest.warns(RecordingWarning, match="states 200 Hz"):
        assert read_record(two_leads(tmp_path), fs=500).fs == 200


@pytest.mark.parametrize(
    ("first", "fault"),
    [
        ("a 2 200 601", "truncated"),
        ("a 2 200 4000000000", "truncated"),
        ("a 2 200 99999999999999", "limit"),
        ("a 99999 200 600", "limit"),
        ("a 3 200 600", "claims 3 signals"),
        ("a 2 0 600", "rate of 0"),
        ("a 2 -200 600", "rate of -200"),
        ("a 2 fast 600", "line 1"),
    ],
)
def test_malformed_headers(tmp_path, first, fault):
    with pytest.raises(RecordingError, match=rf"a\.hea.*{fault}"):
        read_record(two_leads(tmp_path, first))


@pytest.mark.parametrize(
    "first", ["a.mat 2 200 600", "Müller 2 2e2 0", "a 2 200 600 0:0:0 00/00/0000"]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_names_and_dates_have_no_bearing_on_the_samples(tmp_path, first, encoding):
    header = two_leads(tmp_path, first, name="Müller").with_suffix(".hea")
    header.with_suffix(".HEA").write_text(header.read_text("utf-8"), encoding)
    assert_allclose(read_record(header.with_suffix(".HEA")).signal, DIGITAL.T / 100)


@pytest.mark.parametrize("first", ["a 2 200 600", "a 2 200"])
def test_a_header_may_leave_the_length_to_the_file(tmp_path, first):
    part = read_record(two_leads(tmp_path, first), start=1, stop=2)
    assert_allclose(part.signal, DIGITAL[200:400].T / 100)


def test_a_mat_file_that_the_header_does_not_name_is_read_as_itself(tmp_path):
    savemat(two_leads(tmp_path).with_suffix(".mat"), {"ecg": np.arange(99.0), "fs": 50})
    assert read_record(tmp_path / "a.mat").n_times == 99


def test_a_repeated_segment_cannot_claim_unbounded_memory(tmp_path):
    two_leads(tmp_path)
    with pytest.raises(RecordingError, match="span over 100 times"):
        read_record(make(tmp_path, "m/500 2 200\n" + "a 600\n" * 500, "m"))


def test_a_gap_cannot_claim_unbounded_memory(tmp_path):
    two_leads(tmp_path, "b 2 200 600", name="b")
    (tmp_path / "a.hea").write_text("a/2 2 200\nb 600\n~ 2000000000")
    with pytest.raises(RecordingError, match="span"):
        read_record(tmp_path / "a")


def test_missing_files_and_bad_arguments(tmp_path):
    path = two_leads(tmp_path)
    with pytest.raises(FileNotFoundError, match="other"):
        read_record(tmp_path / "other")
    with pytest.raises(FileNotFoundError, match=r"a\.atr"):
        read_record(path, annotator="atr")
    with pytest.raises(RecordingError, match=r"no lead 'V9'.*I, II"):
        read_record(path, leads=["V9"])
    with pytest.raises(RecordingError, match="lasts 3 s"):
        read_record(path, start=360)
    with pytest.raises(ValueError, match="stop"):
        read_record(path, start=2, stop=1)
    assert read_record(path, stop=99).n_times == 600
    shutil.move(tmp_path / "a.dat", tmp_path / "b.dat")
    with pytest.raises(FileNotFoundError, match=r"a\.dat"):
        read_record(path)
    with pytest.raises(FileNotFoundError, match=r"b\.hea"):
        read_record(tmp_path / "b.dat")


@given(
    position=st.integers(0, 70),
    cut=st.integers(0, 5),
    text=st.text("0129 ./x+-e()#\n~", max_size=4),
)
def test_a_damaged_header_is_read_or_refused_by_name(tmp_path_factory, position, cut, text):
    header = two_leads(tmp_path_factory.mktemp("damaged")).with_suffix(".hea")
    good = header.read_text()
    header.write_text(good[:position] + text + good[position + cut :])
    try:
        with collect_warnings():
            outcome = read_record(header, leads=0).n_times <= DIGITAL.size
    except (RecordingError, FileNotFoundError) as error:
        outcome = "a.hea" in str(error)
    assert outcome


@settings(max_examples=15)
@given(steps=st.lists(st.integers(1, 70_000), max_size=5), seed=st.integers(0, 99))
def test_annotations_survive_and_truncation_is_noticed(wfdb, tmp_path_factory, steps, seed):
    rng, file = np.random.default_rng(seed), tmp_path_factory.mktemp("beats") / "a.atr"
    beats = pd.DataFrame({"sample": np.cumsum(steps, dtype=int)})
    beats["label"] = rng.choice(list("NV/|?"), len(steps))
    beats["cancelled_by"] = rng.choice(["", "odd", "even"], len(steps))
    path = file.with_suffix("")
    write_record(Recording(np.zeros(sum(steps) + 1), 250, beats=beats), path)
    found, theirs = read_record(path, annotator="atr").beats, wfdb.rdann(str(path), "atr")
    assert found["sample"].tolist() == theirs.sample.tolist() == beats["sample"].tolist()
    assert found["label"].tolist() == list(theirs.symbol) == beats["label"].tolist()
    raw = file.read_bytes()
    file.write_bytes(raw[: rng.integers(len(raw))])
    with pytest.raises(RecordingError, match="truncated"):
        read_record(path, annotator="atr")


def test_reading_needs_little_more_than_the_signal(tmp_path, monkeypatch):
    write_record(Recording(np.ones((2, 1_000_000)), 360), tmp_path / "a")
    monkeypatch.setattr(_opened, "BLOCK_SIZE", 2**16)
    tracemalloc.start()
    size = read_record(tmp_path / "a").signal.nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * size
