import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_af import RecordingError, RecordingWarning, read_record
from sklearn_af._core import collect_warnings
from sklearn_af.io import NotARecordingError
from sklearn_af.io._text import _table

SIGNAL = np.random.default_rng(0).normal(size=(2, 500)).round(3)
ROWS = "".join(f"{a},{b}\n" for a, b in SIGNAL.T)

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be millivolts")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("text") / "a.csv"

    def read_text(text, encoding="utf-8", **options):
        file.write_bytes(text.encode(encoding))
        return read_record(file, **options)

    return read_text


def time_cells(kind, fs):
    seconds = np.arange(500) / fs
    if kind == "s":
        return [f"{x:.4f}" for x in seconds]
    if kind == "ms":
        return [f"{1000 * x:.1f}" for x in seconds]
    stamps = pd.Timestamp("2024-02-01 23:59:59.8") + pd.to_timedelta(seconds, "s")
    return list(stamps.strftime(kind))


@settings(max_examples=50)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Ruhe-EKG Müller"], ["Patient 12", "", "# exported 2024"]]),
    header=st.sampled_from(["none", "names", "brackets", "unit row"]),
    time=st.sampled_from([None, "s", "ms", "%Y-%m-%dT%H:%M:%S.%f", "%d/%m/%Y %I:%M:%S.%f %p"]),
    fs=st.sampled_from([128, 250, 360, 500, 257.5]),
    quoted=st.booleans(),
    hole=st.none() | st.integers(0, 499),
    blank=st.none() | st.integers(0, 500),
)
def test_any_spelling_gives_the_same_recording(
    read, encoding, marks, newline, title, header, time, fs, quoted, hole, blank
):
    separator, decimal = marks
    expected = SIGNAL.copy()
    scale = 1000 if header in ("brackets", "unit row") else 1
    columns = [[f"{scale * x:.4f}" for x in lead] for lead in SIGNAL]
    names, units = ["II", "V1"], ["µV", "µV"]
    if hole is not None:
        columns[1][hole], expected[1, hole] = "", np.nan
    if time:
        columns.insert(0, time_cells(time, fs))
        names, units = ["Time", *names], [time if len(time) < 3 else "", *units]
    bracketed = [
        f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=True)
    ]
    heading = {"none": [], "names": [names], "brackets": [bracketed], "unit row": [names, units]}
    rows = [[cell.replace(".", decimal) for cell in row] for row in zip(*columns, strict=True)]
    if blank is not None:
        rows.insert(blank, [])
    lines = [
        separator.join(f'"{x}"' if quoted else x for x in row) for row in heading[header] + rows
    ]
    recording = read(newline.join(title + lines), encoding, fs=None if time else fs)
    assert recording.fs == fs
    assert recording.leads == (("ECG1", "ECG2") if header == "none" else ("II", "V1"))
    assert_allclose(recording.signal, expected)


@settings(max_examples=120)
@given(st.lists(st.sampled_from([*'01.,;:-e" \t\n\n\n#', "25", "time", "II", "nan", "1.5,2.5\n"])))
def test_any_text_is_read_or_refused_with_a_reason(read, pieces):
    try:
        with collect_warnings():
            outcome = read("".join(pieces), fs=250).n_times > 0
    except RecordingError as error:
        outcome = "a.csv" in str(error) and error.__cause__ is None
    assert outcome


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame(SIGNAL.T).to_csv(),
        pd.DataFrame(SIGNAL.T).to_csv(index=False),
        pd.DataFrame(SIGNAL.T, columns=["I", "II"]).to_string(),
        pd.DataFrame(SIGNAL).to_csv(index=False, header=False),
        pd.DataFrame(SIGNAL, index=["I", "II"]).to_csv(header=False),
        "# I II\n" + ROWS.replace(",", "  "),
        ROWS.replace(",", " ").replace(".", ","),
        "'sample #','MLII','V5'\n" + "".join(f"{i},{x}\n" for i, x in enumerate(ROWS.split())),
        "II (mV),V1 (mV),Resp,Note\n" + ROWS.replace("\n", ",7,rest\n"),
        "II,V1,\n,,\n" + ROWS.replace("\n", ",\n") + ",,\nEnd of export\n",
        "Report,\n,\n" + ROWS.replace("-", "\u2212"),
        "ChannelTitle=,I,II\nRange=,2 V,2 V\n"
        + "".join(f"{i / 250},{x}\n" for i, x in enumerate(ROWS.split())),
        "Resting ECG\n" + ROWS,
        "Resting ECG,\n" + ROWS,
    ],
    ids=range(14),
)
@pytest.mark.filterwarnings("ignore:.*left out. Resp")
def test_exports_of_common_programs(read, text):
    assert_allclose(read(text, fs=250).signal, SIGNAL)


def test_rate_and_unit_in_the_title(read):
    values = "\n".join(f"{1000 * x:.1f}" for x in SIGNAL[0])
    recording = read(f"Software Version,1.90\nSample Rate,512 hertz\n\nUnit,µV\n\n{values}")
    assert recording.fs == 512
    assert_allclose(recording.signal, SIGNAL[:1])


@pytest.mark.parametrize(
    ("heading", "step"),
    [
        ("'sample interval','II','V1'\n'0.00277778 sec','mV','mV'", 1),
        ("sample interval,II,V1\n(0.002778 sec),(mV),(mV)", 1),
        ("'Elapsed time','II','V1'\n'seconds','mV','mV'", 1 / 360),
        ("'Elapsed time','II','V1'\n'hours','mV','mV'", 1 / 360 / 3600),
        ("Resp sampling rate: 50\nECG sampling rate: 360\nn,II,V1", 1),
    ],
    ids=range(5),
)
def test_the_rate_in_the_headings_of_rdsamp_and_others(read, heading, step):
    rows = (f"\n{(i + 720) * step:.9f},{row}" for i, row in enumerate(ROWS.split()))
    recording = read(heading + "".join(rows))
    assert (recording.fs, recording.leads) == (360, ("II", "V1"))
    assert_allclose(recording.signal, SIGNAL)


@pytest.mark.parametrize(
    "title", ["Patient,John Doe", "Doe John,19570101", "Doe,01.02.1957", "Name: Doe, John\nII,V1"]
)
def test_a_title_about_the_patient_names_no_lead(read, title):
    assert read(f"{title}\n{ROWS}", fs=250).leads in [("ECG1", "ECG2"), ("II", "V1")]


def test_an_error_does_not_quote_a_name(read):
    with pytest.raises(RecordingError, match="line 501 holds text in column 2"):
        read(ROWS + "1,John Doe\n", fs=250)


def test_one_comma_per_line(read):
    assert_allclose(read("-0,5\n-1,25\n", fs=250).signal, [[-0.5, -1.25]])
    assert_allclose(read("I,II\n10,5\n11,25\n", fs=250).signal, [[10, 11], [5, 25]])
    assert_allclose(read("ECG\n10,5\n11,25\n", fs=250).signal, [[10.5, 11.25]])
    assert read("995,1011\n996,1011\n994,1009\n" * 50, fs=250).n_leads == 2


def test_thousands_separators(read):
    assert_allclose(read("I;II\n1.234,5;12,25\n-3,5;7\n", fs=250).signal[0], [1234.5, -3.5])


@pytest.mark.parametrize("fs", [128, 360, 800, 977, 1000])
def test_rounded_times_with_a_gap(read, fs):
    kept = np.r_[:1000, 1100:3000]
    text = "t,II\n" + "".join(f"{1.7e9 + i / fs:.3f},{i % 7}\n" for i in kept)
    with pytest.warns(RecordingWarning, match="skip 100 samples"):
        recording = read(text)
    assert recording.fs == fs
    assert_allclose(recording.signal[0, kept], kept % 7)
    assert np.isnan(recording.signal[0, 1000:1100]).all()


def test_times_coarser_than_the_samples(read):
    recording = read("t,II\n" + "".join(f"{i / 2000:.3f},{i % 7}\n" for i in range(3000)))
    assert (recording.fs, recording.n_times) == (2000, 3000)


def test_rows_without_values_keep_their_place(read):
    with pytest.warns(RecordingWarning, match="from line 2, are read as missing"):
        recording = read("I,II\n" + ",\n" * 900 + ROWS, fs=250)
    assert_allclose(recording.signal[:, 900:], SIGNAL)


@pytest.mark.filterwarnings("error")
def test_nan_is_a_missing_sample_wherever_it_stands(read):
    expected = [[np.nan, 0.5, np.nan, 0.25, np.nan]]
    assert_allclose(read("II\nNaN\n0.5\nn/a\n0.25\nNaN\n\n", fs=250).signal, expected)


def test_a_flat_start_does_not_hide_the_decimal_mark(read):
    text = "I;II\n" + "0;0\n" * 900 + ROWS.replace(",", ";").replace(".", ",")
    assert_allclose(read(text, fs=250).signal[:, 900:], SIGNAL)


def test_a_fault_outside_the_span_or_leads_does_not_block_a_read(read):
    text = "I,II\n" + ROWS + "0.5,oops\n" + ROWS
    assert_allclose(read(text, fs=250, start=2.004).signal, SIGNAL)
    assert read(text, fs=250, leads="I").n_times == 1001


def test_lines_are_counted_across_chunks(read, monkeypatch):
    monkeypatch.setattr(_table, "_CHUNK_CELLS", 64)
    assert_allclose(read("I,II\n" + ROWS, fs=250).signal, SIGNAL)
    with pytest.raises(RecordingError, match="line 502 holds 'oops' in column 2"):
        read("I,II\n" + ROWS + "1,oops\n", fs=250)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROWS, "does not state its sampling rate"),
        ("time,II\n0,.1\n1,.3\n2,.2\n", "a time or a count"),
        ("10,5\n11,25\n", "two integers or one number"),
        ("I\tII\n1,234\t987\n900\t-650\n", "decimals or thousands"),
        ("t,II\n0,.1\n.004,.3\n.002,.2\n", "backwards at line 4"),
        ("t,II\n0,.1\n.004,.3\n.008,.3\n.012,.3\n9999,.2\n", "not evenly spaced .see line 6"),
        (ROWS + "0.1", "line 501 has 1 cells"),
        (ROWS + "I,II\n" + ROWS, "line 501 .* in the middle"),
        ("I,II\n#DIV/0!,0.5\n" + ROWS, "line 2 holds '#DIV/0!'"),
        ("inf,0.5\n" + ROWS, "line 1 holds an infinite"),
        ("I,II\n", "no column of plain numbers"),
        ("I\tII\n1.234\t987\n900\t-650\n", "decimals or thousands"),
        ("0.1,0.2,(0.3)\n" * 9, r"column 3 holds '\(0.3\)'"),
    ],
    ids=range(13),
)
def test_faults_and_ambiguities_are_named(read, text, cause):
    with pytest.raises(RecordingError, match=rf"a\.csv.*{cause}"):
        read(text, fs=250 if "line" in cause and "t," not in text else None)


@pytest.mark.parametrize(
    "text",
    [
        "record,rhythm\nJS1,AF\nJS2,SR\n",
        "id,sex,age\na,F,71\nb,M,65\n",
        "Read me.\n",
        "id,note\n" + '7,"Sinus rhythm.\nLow voltage.\nOld scar.\n"\n' * 120 + ",24\n",
    ],
    ids=range(4),
)
def test_other_tables_are_not_recordings(read, text):
    with pytest.raises(NotARecordingError):
        read(text, fs=250)


@pytest.mark.filterwarnings("ignore:.*left out")
def test_a_column_of_remarks_does_not_hide_the_row_of_units(read):
    rows = "".join(f"{4 * n},{a},{b},ok\n" for n, (a, b) in enumerate(1000 * SIGNAL.T))
    recording = read("time,II,V1,Remarks\nms,uV,uV,ok\n" + rows)
    assert (recording.fs, recording.leads) == (250, ("II", "V1"))
    assert_allclose(recording.signal, SIGNAL)
