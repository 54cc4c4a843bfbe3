"""The layouts of lab programs, and channels that only their samples show to be leads or not."""

import struct
import zlib
from datetime import datetime, time

import h5py
import numpy as np
import pandas as pd
import pytest
from bioread.reader import Reader
from numpy.testing import assert_allclose
from scipy.io import savemat

from sklearn_af import RecordingError, read_record, read_records
from sklearn_af.io import member_files

FS = 250
SECONDS = np.arange(12 * FS) / FS
PHASE = (SECONDS % 0.83) - 0.3
RNG = np.random.default_rng(0)
ECG = np.exp(-((PHASE / 0.015) ** 2)) + 0.3 * np.exp(-(((PHASE - 0.25) / 0.06) ** 2))
ECG = (ECG + RNG.normal(0, 0.005, len(ECG))).round(3)
NOISE = RNG.normal(0, 0.05, (20, len(ECG))).round(3)
BREATH = np.sin(2 * np.pi * 0.25 * SECONDS).round(4)
OTHERS = {
    "breathing": BREATH,
    "pulse": np.exp(-(((PHASE - 0.15) / 0.12) ** 2)),
    "heart rate": 70 + SECONDS // 1 % 3,
    "heart rate in few rows": np.where(SECONDS % 1 == 0, 70 + SECONDS % 3, np.nan),
    "status word": np.full(len(ECG), 128),
    "muscle": NOISE[0],
}


@pytest.fixture
def write(tmp_path):
    def write(title, *columns, separator="\t"):
        rows = pd.DataFrame(dict(enumerate(columns))).to_csv(
            sep=separator, index=False, header=False
        )
        (tmp_path / "a.txt").write_text(title + rows)
        return tmp_path / "a.txt"

    return write


@pytest.mark.parametrize("kind", OTHERS)
def test_an_unnamed_channel_without_complexes_is_left_out(tmp_path, heard, kind):
    np.save(tmp_path / "a.npy", [ECG, OTHERS[kind]])
    recording, said = heard(tmp_path / "a.npy", fs=FS)
    assert_allclose(recording.signal, [ECG])
    assert "left out: column 2" in said


@pytest.mark.parametrize(
    "leads",
    [
        [ECG, -ECG, NOISE[0]],
        [ECG, 0.2 * ECG + 0.4 * NOISE[0]],
        [ECG, ECG + 20 * BREATH],
        [*[ECG] * 11, BREATH],
        NOISE[:2],
        [ECG, 0.1 * np.sin(2 * np.pi * 6 * SECONDS)],
    ],
    ids=["loose", "faint", "drifting", "one of twelve", "atrial signal", "only f-waves"],
)
def test_poor_leads_keep_their_places(tmp_path, heard, leads):
    np.save(tmp_path / "a.npy", leads)
    assert_allclose(heard(tmp_path / "a.npy", fs=FS)[0].signal, leads)


@pytest.mark.parametrize("channels", [[BREATH, OTHERS["pulse"]], NOISE], ids=["slow", "EEG cap"])
def test_without_evidence_the_error_says_what_to_pass(tmp_path, channels):
    np.save(tmp_path / "a.npy", channels)
    with pytest.raises(RecordingError, match=r"column 1, column 2.*QRS complexes.*in leads"):
        read_record(tmp_path / "a.npy", fs=FS)
    assert read_record(tmp_path / "a.npy", fs=FS, leads=0).n_leads == 1


def test_the_ecg_among_an_eeg_s_unnamed_channels(tmp_path, heard):
    alpha = np.sin(2 * np.pi * 10 * SECONDS) + NOISE[:5]
    np.save(tmp_path / "a.npy", [*alpha, ECG])
    assert_allclose(heard(tmp_path / "a.npy", fs=FS)[0].signal, [ECG])


def test_a_voltage_is_evidence_where_no_channel_has_complexes(write, heard):
    file = write("noise1 (mV)\tnoise2 (mV)\n", BREATH, NOISE[0])
    assert heard(file, fs=FS)[0].n_leads == 2
    assert heard(write("noise1 (mV)\n", BREATH), fs=FS)[0].n_leads == 1


def test_the_spare_electrodes_of_an_eeg(write, heard):
    file = write("Fp1\tCz\tA1\tEXG1\tEXG2\n", *NOISE[:2], ECG / 9, ECG, NOISE[2])
    assert heard(file, fs=FS)[0].leads == ("EXG1",)


@pytest.mark.parametrize(
    "kind", ["breathing", "heart rate", "heart rate in few rows", "status word"]
)
def test_a_measure_that_is_named_after_the_ecg(write, heard, kind):
    file = write("Time\tBed/ECG_II\tBed/ECG_XYZ\n", SECONDS, ECG, OTHERS[kind])
    assert heard(file)[0].leads == ("Bed/ECG_II",)


@pytest.mark.parametrize("has_times", [False, True])
@pytest.mark.parametrize(
    ("title", "scale"),
    [
        ("Interval=\t4 ms\nChannelTitle=\tResp\tECG\nRange=\t10 V\t2000 µV\n", 1000),
        ("Interval=\t4 ms\nChannelTitle=\tResp\tECG\nRange=\t10 V\t2 V\n", 0.001),
        (
            "Interval=\t0,004 s\nChannelTitle=\tResp\tECG\nUnitName=\t*\tuV\nTopValue=\t*\t-2.0\n",
            1000,
        ),
        ("a.acq\n4 msec/sample\n2 channels\nRSP\nVolts\nECG\nVolts\nCH1\tCH2\n", 0.001),
        ("Fs: 250\nChannels:\n- name: Resp\n- name: ECG\n  unit: microvolt\n---\n", 1000),
    ],
)
def test_a_title_that_lists_the_channels(write, heard, title, scale, has_times):
    recording, _ = heard(write(title, *[SECONDS] * has_times, BREATH, (scale * ECG).round(9)))
    assert (recording.leads, recording.fs) == (("ECG",), FS)
    assert_allclose(recording.signal, [ECG])


def test_remarks_beside_the_only_column(write, heard):
    file = write("Interval=\t4 ms\nChannelTitle=\tECG\nRange=\t2000 µV\n", (1000 * ECG).round())
    lines = file.read_text().splitlines()
    lines[50] += "\t#* 5 mg given"
    file.write_text("\n".join(lines))
    recording, _ = heard(file)
    assert recording.leads == ("ECG",)
    assert_allclose(recording.signal, [ECG])


def test_a_row_of_units_of_which_some_are_unknown(write, heard):
    heading = "Timestamp\tMag_X\tECG_RESP\tECG_LL-RA\nms\tlocal_flux\tmV\tuV\n"
    recording, _ = heard(write(heading, 1000 * SECONDS, NOISE[0], BREATH, 1000 * ECG))
    assert (recording.leads, recording.fs) == (("ECG_LL-RA",), FS)
    assert_allclose(recording.signal, [ECG])


def test_a_row_of_sample_counts_is_no_sample(write, heard):
    assert_allclose(heard(write("II\tV1\n3000\t3000\n", ECG, -ECG), fs=FS)[0].signal, [ECG, -ECG])
    counts = np.rint(3000 + 100 * np.r_[0, ECG]).astype(int)
    assert heard(write("II\n", counts), fs=FS)[0].n_times == 3001


def test_a_file_beside_the_table_describes_it(write, heard):
    file = write("", ECG, -ECG, separator=" ")
    notes = file.with_suffix(".inf")
    notes.write_text(
        "Start Time = 11/21/2017 9:16:55 PM\nData Sampling Rate = 250 points/second\n"
        "Channel Number  Channel Label\n1    CS 1,2\n2    V1\n"
    )
    recording, _ = heard(notes)
    assert (recording.leads, recording.start_time) == (("V1",), datetime(2017, 11, 21, 21, 16, 55))
    assert member_files(file) == [notes]


@pytest.mark.parametrize("heading", ["", "\t".join(["time", *(f"ecg_{i}" for i in range(10))])])
def test_a_row_for_each_packet(write, heard, heading):
    kept = np.r_[:100, 102:300]
    recording, said = heard(write(heading + "\n", 40 * kept, *ECG.reshape(-1, 10)[kept].T))
    assert recording.fs == FS
    assert "skip 20 samples" in said
    assert_allclose(recording.signal[0], np.r_[ECG[:1000], [np.nan] * 20, ECG[1020:]])


def test_packets_as_a_spreadsheet_leaves_them(write, heard):
    order = sorted(range(12), key=str)
    heading = "\t".join(["time (s)", *(f"s{i}" for i in order)]) + "\n"
    file = write(heading, SECONDS[::12], *ECG.reshape(-1, 12).T[order])
    lines = file.read_text().splitlines(keepends=True)
    file.write_text("".join([*lines[:99], "\t" * 12 + "\n", *lines[99:]]))
    assert_allclose(heard(file)[0].signal, [ECG])


def test_a_column_of_notes_does_not_shift_the_listed_names(write, heard):
    title = "Interval=\t4 ms\nChannelTitle=\tResp\tECG\tNote\n"
    assert_allclose(heard(write(title, SECONDS, BREATH, ECG, ["ok"] * 3000))[0].signal, [ECG])


def test_a_column_of_dates_is_none_of_the_listed_channels(write, heard):
    title = "Interval=\t4 ms\nChannelTitle=\tResp\tECG\n"
    assert_allclose(
        heard(write(title, SECONDS, ["6/18/2020"] * 3000, BREATH, ECG))[0].signal, [ECG]
    )


@pytest.mark.parametrize("stride", [2, 4, 5 / 3])
def test_a_lead_that_is_slower_than_the_rows_is_interpolated(write, heard, stride):
    wave = np.sin(2 * np.pi * SECONDS)
    wave[1001:1500] = np.nan
    cells = np.full(len(wave), np.nan)
    rows = np.arange(0, len(wave), stride).round().astype(int)
    cells[rows] = wave[rows]
    recording, said = heard(write("Time\tECG_II\tPleth\n", SECONDS, cells, BREATH))
    assert f"about {FS / stride:.0f} values a second" in said
    assert_allclose(recording.signal[0, :-4], wave[:-4], atol=0.002)


def test_samples_that_are_missing_at_random_stay_missing(write, heard):
    cells = np.where(np.random.default_rng(0).random(len(ECG)) < 0.3, np.nan, ECG)
    assert_allclose(heard(write("Time\tII\n", SECONDS, cells))[0].signal, [cells])


def test_a_row_for_each_beat_is_refused(write):
    beats = [np.linspace(0, 1, 50) + offset for offset in NOISE[0, :100]]
    with pytest.raises(RecordingError, match="separate stretch of 50 samples"):
        read_record(write("", *np.transpose(beats)), fs=FS)


@pytest.mark.parametrize("stamped", [0, 49])
def test_a_time_for_each_packet_which_may_be_late_or_lost(write, heard, stamped):
    late = SECONDS + np.random.default_rng(0).uniform(0, 0.03, len(ECG))
    times = np.where(np.arange(len(ECG)) % 50 == stamped, late, np.nan)
    kept = np.r_[:1000, 1050:3000]
    recording, _ = heard(write("time (s)\tecg\n", times[kept], ECG[kept]))
    assert recording.fs == FS
    assert_allclose(recording.signal[0], np.r_[ECG[:1000], [np.nan] * 50, ECG[1050:]])


@pytest.mark.parametrize(
    ("first", "form", "start"),
    [
        ("2021-05-06 08:08", "%Y-%m-%dT%H:%M:%S.%f", datetime(2021, 5, 6, 8, 8)),
        ("2021-05-06 08:08", "%d.%m.%Y %H:%M:%S.%f", datetime(2021, 5, 6, 8, 8)),
        ("2021-05-06 08:08", "%d/%m/%Y %H:%M:%S.%f", time(8, 8)),
        ("2021-05-06 00:10", "%H:%M:%S.%f", None),
    ],
)
def test_a_column_of_clock_times_gives_the_start(write, first, form, start):
    clock = (pd.Timestamp(first) + pd.to_timedelta(SECONDS[:300], "s")).strftime(form)
    assert read_record(write("time\tII\n", clock, ECG[:300])).start_time == start


def test_the_blocks_of_a_labchart_export_are_recordings(tmp_path):
    export = {
        "data": np.r_[ECG, -ECG, ECG[:500]] * 1000 - 7,
        "datastart": [[1, 6001], [3001, -1]],
        "dataend": [[3000, 6500], [6000, -1]],
        "titles": ["II", "V1"],
        "unittext": ["V ", "mV"],
        "unittextmap": [[2, 2], [2, -1]],
        "samplerate": [[250, 500], [250, 0]],
        "scaleunits": np.full((2, 2), 0.001),
        "scaleoffset": np.full((2, 2), 7),
    }
    savemat(tmp_path / "a.mat", export)
    first, second = read_records(tmp_path / "a.mat")
    assert (first.leads, first.fs, second.leads, second.fs) == (("II", "V1"), 250, ("II",), 500)
    assert_allclose(first.signal, [ECG, -ECG], atol=1e-12)
    assert_allclose(second.signal, [ECG[:500]], atol=1e-12)


@pytest.fixture
def acq(data):
    return data("lab_exports") / "biopac-a.acq"


def with_field(raw, header, name, value):
    field = getattr(type(header._struct), name)
    first = header.offset + field.offset
    return raw[:first] + value.to_bytes(field.size, "little") + raw[first + field.size :]


def compressed(acq, change=bytes):
    """Return an AcqKnowledge file in its compressed form, with a `change` of each channel."""
    read = Reader.read(str(acq))
    raw = with_field(acq.read_bytes(), read.graph_header, "bCompressed", 1)
    journal = read.headers[-1]
    journal_end = journal.offset + journal.struct_length + len(read.datafile.journal or "")
    parts = [raw[: read.data_start_offset]]
    parts += [raw[read.data_start_offset + read.data_length : journal_end], bytes(38)]
    for channel in read.datafile.channels:
        packed = zlib.compress(change(channel.raw_data.tobytes()))
        parts += [bytes(52), struct.pack("<ii", channel.data_length, len(packed)), packed]
    return b"".join(parts)


def test_a_compressed_acqknowledge_file(acq, tmp_path, heard):
    (tmp_path / "a.acq").write_bytes(compressed(acq))
    assert_allclose(heard(tmp_path / "a.acq")[0].signal, heard(acq)[0].signal)


def with_odd_rates(acq):
    raw = acq.read_bytes()
    headers = Reader.read_headers(str(acq)).channel_headers
    for header, divider in zip(headers, [1, 1009, 1013, 1019], strict=True):
        raw = with_field(raw, header, "nVarSampleDivider", divider)
    return raw


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda acq: acq.read_bytes()[:50_000], "truncated"),
        (lambda acq: compressed(acq)[:-99], "truncated: the header claims"),
        (lambda acq: compressed(acq)[:25_000], "truncated: it lacks"),
        (lambda acq: compressed(acq, lambda samples: samples[:99]), "does not unpack to"),
        (lambda acq: compressed(acq, lambda _: bytes(2**20)), "does not unpack to"),
        (with_odd_rates, "rates of its channels"),
    ],
)
def test_a_damaged_acqknowledge_file_is_refused(acq, tmp_path, damage, cause):
    (tmp_path / "a.acq").write_bytes(damage(acq))
    with pytest.raises(RecordingError, match=cause):
        read_record(tmp_path / "a.acq")


@pytest.mark.parametrize(("last_row", "names"), [(0, ["7", "8"]), (1, ["7", "8", "0"])])
def test_the_row_of_zeros_that_ends_a_part_of_code_15(tmp_path, last_row, names):
    with h5py.File(tmp_path / "a.hdf5", "w") as root:
        root["tracings"] = np.array([1, 1, last_row])[:, None, None] * np.c_[ECG, -ECG]
        root["exam_id"] = [7, 8, 0]
    assert [each.name for each in read_records(tmp_path / "a.hdf5", fs=400)] == names
