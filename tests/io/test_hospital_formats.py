"""Vendor XML, DICOM and SCP-ECG: real files, and files written here as other devices would."""

import base64
import binascii
import re
import struct
import traceback
import warnings
import zlib
from datetime import datetime

import numpy as np
import pydicom
import pytest
import sierraecg
from hypothesis import given
from hypothesis import strategies as st
from pydicom.dataset import Dataset, FileMetaDataset

from sklearn_af import RecordingError, RecordingWarning, read_record
from sklearn_af.io import decode

TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
PATIENT = "Surname19570101"
COUNTS = np.cumsum(np.random.default_rng(0).integers(-12, 13, size=(3, 750)), axis=1)
COUNTS[:, 100] += 400
STORED = ("V1", "II", "I")  # at 250 Hz and 5 µV per count
NUMBERS = (3, 2, 1)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Return a function that reads content from a file whose name says nothing."""
    file = tmp_path_factory.mktemp("hospital") / "export.1"

    def read(content):
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(file)

    return read


def assert_is_the_ecg(recording):
    v1, two, one = COUNTS * 0.005
    # The limb leads follow from the electrodes' potentials, with the right arm at zero.
    left, foot = one, two
    limbs = [left, foot, foot - left, -(left + foot) / 2, left - foot / 2, foot - left / 2]
    assert (recording.leads, recording.fs) == (TWELVE[:7], 250)
    np.testing.assert_allclose(recording.signal, [*limbs, v1], atol=1e-9)


def muse(kinds=("Median", "Rhythm"), step="5", checksum=None, prologue=""):
    def lead(name, counts):
        data = counts.astype("<i2").tobytes()
        return (
            f"<LeadData><LeadSampleCountTotal>{len(counts)}</LeadSampleCountTotal>"
            f"<LeadAmplitudeUnitsPerBit>{step}</LeadAmplitudeUnitsPerBit><LeadID>{name}</LeadID>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
            f"<LeadDataCRC32>{checksum or zlib.crc32(data)}</LeadDataCRC32>"
            f"<WaveFormData>{base64.encodebytes(data).decode()}</WaveFormData></LeadData>"
        )

    waveforms = "".join(
        f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>25</SampleBase>"
        f"<SampleExponent>1</SampleExponent>"
        f"{''.join(map(lead, STORED, COUNTS if kind == 'Rhythm' else COUNTS[:, :300]))}</Waveform>"
        for kind in kinds
    )
    return (
        f'<?xml version="1.0" encoding="ISO-8859-1"?>{prologue}\n<RestingECG>'
        f"<PatientLastName>{PATIENT}</PatientLastName>{waveforms}</RestingECG>"
    )


def philips(counts=COUNTS, attributes='dataencoding="Base64"', labels=STORED):
    text = base64.b64encode(counts.astype("<i2").tobytes()).decode()
    text = " ".join(map(str, counts.ravel())) if "Plain" in attributes else text
    return (
        '<restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo><documentversion>'
        f"1.04.01</documentversion></documentinfo><lastname>{PATIENT}</lastname><dataacquisition>"
        "<signalcharacteristics><samplingrate>1000</samplingrate><resolution>1</resolution>"
        f"</signalcharacteristics></dataacquisition><waveforms><parsedwaveforms {attributes} "
        f'leadlabels="{" ".join(labels)}" samplespersecond="250" resolution="5" '
        f'durationperchannel="{4 * counts.shape[1]}">{text}</parsedwaveforms></waveforms>'
        "</restingecgdata>"
    )


def aecg(sets=((0, STORED, COUNTS),), kind="RHYTHM", clock="TIME_RELATIVE"):
    def sequence(code, value):
        content = f'<code code="{code}"/><value>{value}</value>'
        return f"<component><sequence>{content}</sequence></component>"

    def sequence_set(start, names, counts):
        head = f'"{1000 * start}" unit="ms"' if "RELATIVE" in clock else f'"2020010112000{start}"'
        time = sequence(clock, f'<head value={head}/><increment value="4" unit="ms"/>')
        scale = '<origin value="-50" unit="uV"/><scale value="0.005" unit="mV"/>'
        leads = "".join(
            sequence(
                f"MDC_ECG_LEAD_{name}", f"{scale}<digits>{' '.join(map(str, row + 10))}</digits>"
            )
            for name, row in zip(names, counts, strict=True)
        )
        return f"<component><sequenceSet>{leads}{time}</sequenceSet></component>"

    return (
        f'<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{PATIENT}</name><component><series>'
        f'<code code="{kind}"/>{"".join(sequence_set(*each) for each in sets)}'
        "</series></component></AnnotatedECG>"
    )


def item(**fields):
    dataset = Dataset()
    dataset.update(fields)
    return dataset


def dicom_group(counts=COUNTS, codes=("2:3", "2:2", "2:1"), order="<", label="", **fields):
    def channel(code):
        is_lead = code.startswith("2:")
        return item(
            ChannelSourceSequence=[item(CodeValue=code, CodeMeaning="Aortic pressure waveform")],
            ChannelSensitivity=2.5,
            ChannelSensitivityCorrectionFactor=2,
            ChannelBaseline=-5000,
            ChannelSensitivityUnitsSequence=[item(CodeValue="uV" if is_lead else "mm[Hg]")],
        )

    return item(
        MultiplexGroupLabel=label,
        NumberOfWaveformChannels=len(counts),
        NumberOfWaveformSamples=counts.shape[1],
        SamplingFrequency=250,
        ChannelDefinitionSequence=[channel(code) for code in codes],
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="US",
        WaveformData=(counts.T + 1000).astype(f"{order}u2").tobytes(),
        **fields,
    )


def dicom(groups=None, syntax=pydicom.uid.ExplicitVRLittleEndian, **fields):
    groups = [dicom_group()] if groups is None else groups
    uids = {"SOPClassUID": pydicom.uid.GeneralECGWaveformStorage, "SOPInstanceUID": "1.2.3"}
    dataset = item(PatientName=PATIENT, WaveformSequence=groups, **uids, **fields)
    dataset.file_meta = FileMetaDataset(item(TransferSyntaxUID=syntax))
    stream = pydicom.filebase.DicomBytesIO()
    pydicom.dcmwrite(stream, dataset, enforce_file_format=True)
    return stream.getvalue()


def twos_complement(value, n_bits):
    return format(value % 2**n_bits, f"0{n_bits}b")


def default_code(value):
    if abs(value) <= 8:
        return "1" * abs(value) + "0" + ("" if value == 0 else "01"[int(value < 0)])
    is_short = -128 <= value < 128
    return "1" * 9 + (
        "0" + twos_complement(value, 8) if is_short else "1" + twos_complement(value, 16)
    )


def own_code(value):
    """Table 1 has 0 for zero and 10 to switch; table 2 has 01 before 12 bits, and 1 to return."""
    return "0" if value == 0 else "10" + "01" + twos_complement(value, 12) + "1"


OWN_TABLES = struct.pack("<H", 2) + b"".join(
    struct.pack("<H", 2) + b"".join(struct.pack("<BBBhI", *entry) for entry in table)
    for table in ([(1, 1, 1, 0, 0), (2, 2, 0, 2, 0b01)], [(2, 14, 1, 0, 0b10), (1, 1, 0, 1, 1)])
)


def scp(
    order=0,
    code=None,
    flags=0b100,
    bimodal=0,
    counts=COUNTS,
    span=None,
    numbers=NUMBERS,
    version=13,
):
    def coded(row):
        stored = np.r_[row[:order], np.diff(row, order)]
        if code is None:
            return stored.astype("<i2").tobytes()
        return np.packbits([bit == "1" for value in stored for bit in code(int(value))]).tobytes()

    def section(number, content):
        content += b"\0" * (len(content) % 2)
        rest = struct.pack("<HIBB6x", number, 16 + len(content), version, version) + content
        return struct.pack("<H", binascii.crc_hqx(rest, 0xFFFF)) + rest

    leads = [coded(row) for row in counts]
    spans = b"".join(struct.pack("<IIB", *(span or (1, counts.shape[1])), x) for x in numbers)
    rhythm = struct.pack("<HHBB3H", 5000, 4000, order, bimodal, *(len(x) % 2**16 for x in leads))
    contents = {1: PATIENT.encode(), 3: bytes([3, flags]) + spans, 6: rhythm + b"".join(leads)}
    if code is not None:
        contents[2] = struct.pack("<H", 19999) if code is default_code else OWN_TABLES
    sections = {number: section(number, content) for number, content in contents.items()}
    pointers, first = struct.pack("<HII", 0, 16 + 10 * 7, 7), 7 + 16 + 10 * 7
    for number in range(1, 7):
        size = len(sections.get(number, b""))
        pointers += struct.pack("<HII", number, size, first if size else 0)
        first += size
    body = section(0, pointers) + b"".join(sections[number] for number in sorted(sections))
    return struct.pack("<HI", 0, 6 + len(body)) + body


WRITTEN = {
    "muse": muse,
    "muse, decimal comma": lambda: muse(("Rhythm", "Median"), step="5,0"),
    "muse, saved as UTF-16": lambda: muse().encode("utf-16"),
    "philips": philips,
    "philips, plain": lambda: philips(attributes='dataencoding="Plain"'),
    "aecg": aecg,
    "dicom": dicom,
    "dicom, median first": lambda: dicom([dicom_group(-COUNTS, label="MEDIAN"), dicom_group()]),
    "dicom, implicit": lambda: dicom(syntax=pydicom.uid.ImplicitVRLittleEndian),
    "dicom, deflated": lambda: dicom(syntax=pydicom.uid.DeflatedExplicitVRLittleEndian),
    "dicom, big-endian": lambda: dicom([dicom_group(order=">")], pydicom.uid.ExplicitVRBigEndian),
    "dicom, no preamble": lambda: dicom()[132:],
    "scp": scp,
    "scp, differences": lambda: scp(1),
    "scp, default table": lambda: scp(2, default_code),
    "scp, own tables": lambda: scp(1, own_code),
}


@pytest.mark.parametrize("kind", WRITTEN)
def test_each_layout_gives_the_rhythm_strip_in_standard_leads(read, kind):
    assert_is_the_ecg(read(WRITTEN[kind]()))


def test_three_files_of_one_ecg_give_one_signal(data):
    files = [data("exports") / name for name in ("hl7-aecg.xml", "example.dcm", "example.scp")]
    first, *others = map(read_record, files)
    for other in others:
        assert other.leads == first.leads == TWELVE
        np.testing.assert_allclose(other.signal, first.signal, atol=1e-9)


@pytest.mark.parametrize("version", ["1.03", "1.04"])
def test_philips_agrees_with_sierraecg_up_to_the_calibration_pulse(data, version):
    file = data("exports") / f"philips-{version}.xml"
    peer = np.array([lead.samples for lead in sierraecg.read_file(str(file)).leads])
    np.testing.assert_allclose(read_record(file).signal, peer[:, :5000] * 0.005)


def test_a_philips_pulse_is_found_at_any_duration(read):
    last_second = np.tile(np.repeat([0, 200, 0], [175, 50, 25]), (3, 1))
    assert_is_the_ecg(read(philips(np.hstack([COUNTS, last_second]))))


def test_uncompressed_philips_limb_leads_are_taken_as_they_are(read):
    limbs = np.round(read(muse()).signal[:6] / 0.005).astype(int)
    np.testing.assert_allclose(read(philips(limbs, labels=TWELVE[:6])).signal, limbs * 0.005)


@pytest.mark.parametrize("clock", ["TIME_RELATIVE", "TIME_ABSOLUTE"])
def test_leads_recorded_in_turn_keep_their_times(read, clock):
    found = read(aecg([(0, ["AVRneg"], COUNTS[:1]), (3, ["V1"], COUNTS[1:2])], clock=clock))
    assert found.leads == ("aVR", "V1")
    gap = np.full(750, np.nan)
    expected = [np.r_[-COUNTS[0], gap], np.r_[gap, COUNTS[1]]]
    np.testing.assert_allclose(found.signal / 0.005, expected, atol=1e-9)


def test_a_dicom_pressure_is_left_out_and_padding_is_missing(read):
    counts = np.vstack([COUNTS, COUNTS[0]])
    counts[0, :10] = 64535
    group = dicom_group(counts, ("2:3", "2:2", "2:1", "G-DB22"), WaveformPaddingValue=b"\xff\xff")
    with pytest.warns(RecordingWarning, match="left out: Aortic pressure"):
        found = read(dicom([group]))
    assert found.leads == TWELVE[:7]
    assert np.flatnonzero(np.isnan(found.signal[-1])).tolist() == list(range(10))


def test_a_wrong_checksum_draws_a_warning(read):
    for content in muse(checksum=1), scp()[:-4] + b"\x01\x00\x01\x00":
        with pytest.warns(RecordingWarning, match="checksum"):
            read(content)


BOMB = '<!DOCTYPE RestingECG [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]>'
REFUSED = {
    "median beat": [
        lambda: muse(["Median"]),
        lambda: aecg(kind="REPRESENTATIVE_BEAT"),
        lambda: dicom([dicom_group(COUNTS[:, :300])]),
    ],
    "entities": [
        lambda: muse(prologue=BOMB),
        lambda: muse(prologue='<!DOCTYPE RestingECG [<!ENTITY a SYSTEM "other.txt">]>'),
    ],
    "truncated": [lambda: muse()[:3000], lambda: dicom()[:-99], lambda: scp()[:-99]],
    "not a number": [lambda: muse(step=PATIENT)],
    "reference beat subtraction": [lambda: scp(flags=0b101)],
    "bimodal": [lambda: scp(bimodal=1)],
    "'Huffman'; only XLI": [lambda: philips(attributes='compression="Huffman"')],
    "without waveforms": [lambda: dicom([])],
    "more than it can hold": [
        lambda: philips(attributes='compression="XLI"').replace('"3000"', '"3000000000"')
    ],
    "limit": [lambda: aecg([(0, ["I"], COUNTS[:1]), (10**6, ["II"], COUNTS[:1])])],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_errors_name_the_cause_and_never_the_patient(read, cause):
    for content in REFUSED[cause]:
        with pytest.raises(RecordingError, match=cause) as raised:
            read(content())
        assert PATIENT not in "".join(traceback.format_exception(raised.value))


def test_a_deflated_dicom_file_may_not_unpack_past_the_limit(read, monkeypatch):
    monkeypatch.setattr("sklearn_af.io._shared._limits._FREE_VALUES", 0)
    syntax = pydicom.uid.DeflatedExplicitVRLittleEndian
    with pytest.raises(RecordingError, match="unpacks"):
        read(dicom(syntax=syntax, EncapsulatedDocument=bytes(10**7)))


def test_a_dtd_beside_the_file_is_not_opened(tmp_path):
    (tmp_path / "restecg.dtd").write_text('<!ENTITY step "5">')
    content = muse(step="&step;", prologue='<!DOCTYPE RestingECG SYSTEM "restecg.dtd">')
    (tmp_path / "a.xml").write_text(content)
    with pytest.raises(RecordingError, match="malformed"):
        read_record(tmp_path / "a.xml")


@given(
    st.lists(st.integers(-8000, 8000) | st.integers(-9, 9), min_size=60, max_size=90),
    st.integers(0, 2),
    st.sampled_from([None, default_code]),
)
@pytest.mark.filterwarnings("ignore:.*cannot be millivolts")
def test_any_samples_survive_scp_coding(read, values, order, code):
    found = read(scp(order, code, counts=np.array([values] * 3)))
    np.testing.assert_allclose(found.pick("V1").signal[0], np.array(values) * 0.005, atol=1e-9)


@pytest.mark.parametrize("kind", ["muse", "philips", "aecg", "dicom", "scp, own tables"])
@given(st.lists(st.tuples(st.integers(0, 700), st.integers(0, 255)), min_size=1, max_size=4))
def test_damage_gives_a_signal_or_a_named_error_without_the_patient(read, kind, changes):
    content = WRITTEN[kind]()
    damaged = bytearray(content.encode() if isinstance(content, str) else content)
    for place, byte in changes:
        damaged[place] = byte
    said = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            said.append(repr(read(bytes(damaged))))
        except RecordingError as error:
            said.append(str(error))
    assert "'export'" in said[0]
    assert PATIENT not in " ".join([*said, *(str(each.message) for each in caught)])


def missing_leads(recording):
    rows = zip(recording.leads, recording.signal, strict=True)
    return [lead for lead, row in rows if np.isnan(row).any()]


def edited_dicom(row, **fields):
    group = dicom_group()
    group.ChannelDefinitionSequence[row].update(fields)
    return dicom([group])


@pytest.mark.parametrize("status", ["DISCONNECTED", "INVALID", "TEST DATA", ["OK", "UNCALIBRATED"]])
def test_an_unusable_dicom_lead_takes_its_derived_leads_along(read, status):
    with pytest.warns(RecordingWarning, match="marks lead I as"):
        found = read(edited_dicom(2, ChannelStatus=status))
    assert missing_leads(found) == ["I", "III", "aVR", "aVL", "aVF"]
    assert np.isnan(found.signal[0]).all()
    assert_is_the_ecg(read(edited_dicom(2, ChannelStatus="OK")))


@pytest.mark.parametrize(
    "fields",
    [
        {"ChannelSampleSkew": 5},
        {"ChannelTimeSkew": 0.02},
        {"ChannelTimeSkew": 0.004, "ChannelOffset": 0.016},
    ],
)
def test_a_dicom_lead_that_starts_late_keeps_its_time(read, fields):
    found, gap = read(edited_dicom(0, **fields)).pick(["V1", "II"]), np.full(5, np.nan)
    expected = [np.r_[gap, COUNTS[0]], np.r_[COUNTS[1], gap]]
    np.testing.assert_allclose(found.signal / 0.005, expected, atol=1e-9)


def test_a_skew_within_a_sample_is_interpolated(read):
    found = read(edited_dicom(0, ChannelSampleSkew=0.25)).pick("V1").signal[0] / 0.005
    np.testing.assert_allclose(found[1:], 0.75 * COUNTS[0, 1:] + 0.25 * COUNTS[0, :-1], atol=1e-9)


def test_a_second_strip_follows_the_first_or_is_left_out(read):
    waveform = re.search("<Waveform>.*</Waveform>", muse(["Rhythm"], step="7"), re.DOTALL)[0]
    two_in_muse = muse().replace("</RestingECG>", f"{waveform}</RestingECG>")
    for content in two_in_muse, dicom([dicom_group(), dicom_group(-COUNTS)]):
        with pytest.warns(RecordingWarning, match="2 rhythm strips"):
            assert_is_the_ecg(read(content))
    found = read(dicom([dicom_group(), dicom_group(-COUNTS, MultiplexGroupTimeOffset=3000)]))
    np.testing.assert_allclose(found.signal[-1] / 0.005, np.r_[COUNTS[0], -COUNTS[0]], atol=1e-9)


def edited_muse(field, value):
    return muse().replace("<LeadID>II</LeadID>", f"<LeadID>II</LeadID><{field}>{value}</{field}>")


def test_the_fields_of_a_muse_lead(read):
    with pytest.warns(RecordingWarning, match="marks lead II as off"):
        assert missing_leads(read(edited_muse("LeadOff", "TRUE"))) == list(TWELVE[1:6])
    assert_is_the_ecg(read(edited_muse("LeadOff", "FALSE")))
    for field in "LeadOffsetFirstSample", "FirstSampleBaseline":
        with pytest.warns(RecordingWarning, match=f"{field} is not 0 for II"):
            assert_is_the_ecg(read(edited_muse(field, 40)))


def test_a_muse_waveform_without_a_type_is_known_by_its_length(read):
    assert_is_the_ecg(read(re.sub("<WaveformType>.*?</WaveformType>", "", muse())))
    with pytest.raises(RecordingError, match="median beat"):
        read(muse([""]))


def test_a_muse_date_has_the_month_first(read):
    test = (
        "<TestDemographics><AcquisitionTime>13:05:09</AcquisitionTime>"
        "<AcquisitionDate>02-03-2011</AcquisitionDate></TestDemographics>"
    )
    found = read(muse().replace("<RestingECG>", f"<RestingECG>{test}"))
    assert found.start_time == datetime(2011, 2, 3, 13, 5, 9)


@pytest.fixture(scope="module")
def real_philips(data):
    return decode((data("exports") / "philips-1.03.xml").read_bytes())


def test_a_philips_lead_is_missing_while_inoperative(read, real_philips):
    inop = '<inops><inop starttime="1000" duration="500"/></inops>'
    with pytest.warns(RecordingWarning, match="lead I as inoperative in part"):
        found = read(real_philips.replace("<inops></inops>", inop, 1))
    expected = read(real_philips).signal.copy()
    expected[[0, 2, 3, 4, 5], 500:750] = np.nan
    np.testing.assert_array_equal(found.signal, expected)


@pytest.mark.parametrize("kind", ["STD-15", "STD-16", "STD-18"])
def test_larger_philips_sets_begin_with_the_twelve_leads(read, real_philips, kind):
    found, right = read(real_philips.replace("STD-12", kind)), read(real_philips)
    assert found.leads == TWELVE
    np.testing.assert_array_equal(found.signal, right.signal)


def test_philips_samples_may_be_unsigned_or_hexadecimal(read):
    for offset, stated in (2**15, 0), (2**15, 2**15), (2048, 2048):
        attributes = f'signalsigned="False" signaloffset="{stated}"'
        assert_is_the_ecg(read(philips(COUNTS + offset, attributes)))
    in_base64 = base64.b64encode(COUNTS.astype("<i2").tobytes()).decode()
    for order in "<>":
        digits = COUNTS.astype(f"{order}i2").tobytes().hex()
        content = philips(attributes='dataencoding="Hex"').replace(in_base64, digits)
        assert_is_the_ecg(read(content))


@pytest.mark.parametrize(
    "lengths", [(35, 0, 50, 0, 25), (20, 0, 50, 0, 5), (35, 0, 50, 0, 125), (35, 2, 46, 2, 25)]
)
def test_a_converted_file_loses_its_calibration_pulse(read, lengths):
    pulse = np.tile(np.repeat([0, 100, 200, 100, 0], lengths), (3, 1))
    last_second = np.hstack([COUNTS[:, : 250 - sum(lengths)], pulse])
    assert_is_the_ecg(read(aecg([(0, STORED, np.hstack([COUNTS, last_second]))])))


@pytest.mark.parametrize("level", [0, 200])
def test_a_flat_end_is_no_calibration_pulse(read, level):
    flat_end = np.hstack([COUNTS, COUNTS[:, :100], np.full((3, 150), level)])
    assert read(aecg([(0, STORED, flat_end)])).duration == 4


@pytest.mark.parametrize("code", [None, default_code])
def test_scp_samples_may_count_from_zero(read, code):
    assert_is_the_ecg(read(scp(code=code, span=(0, 750))))
    assert_is_the_ecg(read(scp(code=code, span=(0, 749))))


@pytest.mark.parametrize(("code", "n_copies"), [(None, 50), (default_code, 30)])
def test_scp_leads_may_overflow_their_byte_count(read, code, n_copies):
    counts = np.tile(COUNTS + np.c_[[1000, 0, 0]], n_copies)
    found = read(scp(code=code, counts=counts)).pick(list(STORED))
    np.testing.assert_allclose(found.signal / 0.005, counts, atol=1e-9)


def test_scp_leads_from_other_electrodes_have_their_names(read):
    assert_is_the_ecg(read(scp(numbers=(33, 32, 31))))
    assert read(scp(numbers=(111, 114, 38))).leads == ("III", "aVF", "V6")


def test_scp_version_3_is_named_as_the_cause(read):
    with pytest.raises(RecordingError, match="version 3"):
        read(scp(bimodal=2, version=30))


def other_makers():
    leads = list(zip(STORED, COUNTS, strict=True))
    lists = [(name, ",".join(map(str, row))) for name, row in leads]
    yield '<ECG ACQUISITION_TIME="20200618140509">{}</ECG>'.format(
        "".join(
            f'<CHANNEL UNITS_PER_MV="200" SAMPLE_FREQ="250" NAME="{name}" '
            f'DATA="{base64.b64encode(row.astype("<i2").tobytes()).decode()}"/>'
            for name, row in leads
        )
    )
    yield (
        "<a.b.SchillerEDI><startdatetime><date>20200618</date><time>140509</time></startdatetime>"
        "<wavedata><type>ECG_AVERAGES</type></wavedata><wavedata><type>ECG_RHYTHMS</type>"
        "<resolution><samplerate><value>250</value></samplerate><yres><unitperbit>5</unitperbit>"
        "<units>UV</units></yres></resolution>{}</wavedata></a.b.SchillerEDI>"
    ).format("".join(f"<channel><name>{x}</name><data>{y},</data></channel>" for x, y in lists))
    yield (
        "<CardiologyXML><ObservationDateTime><Hour>14</Hour><Minute>5</Minute><Second>9</Second>"
        "<Day>18</Day><Month>6</Month><Year>2020</Year></ObservationDateTime><StripData>"
        '<SampleRate>250</SampleRate><Resolution units="uVperLsb">5</Resolution>{}</StripData>'
        "</CardiologyXML>"
    ).format("".join(f'<WaveformData lead="{x}">\n\t{y}</WaveformData>' for x, y in lists))


@pytest.mark.parametrize("content", list(other_makers()), ids=["Mortara", "Schiller", "CardioSoft"])
def test_the_xml_of_other_makers(read, content):
    found = read(content)
    assert_is_the_ecg(found)
    assert found.start_time == datetime(2020, 6, 18, 14, 5, 9)
