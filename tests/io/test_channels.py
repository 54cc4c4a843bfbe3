"""Which channels are leads, and the names and units that the user gives for them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_af import Preprocessor, RecordingError, RecordingWarning, read_record
from sklearn_af.io import NotARecordingError

TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


@pytest.fixture
def table(tmp_path, ecg):
    """Return a function that writes a column of signal under each name, or the columns given."""

    def write(names=(), columns=None):
        columns = [ecg[i % 2] for i in range(len(names))] if columns is None else columns
        frame = pd.DataFrame(np.transpose(columns))
        frame.to_csv(tmp_path / "a.csv", index=False, header=list(names) or False)
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize(
    ("leads", "others"),
    [
        ("ECG", "C3|C4"),
        ("ECG", "C3-M2|C4-M1|F3|O1|LOC|Chin"),
        ("I|II|III", "C3|C4"),
        ("EEG EKG1-REF", "EEG FP1-REF|EEG C3-REF"),
        ("Herz", "EEG Fpz-Cz"),
        ("ECG", "Heart"),
        ("ecg", "x|y|z"),
        ("ch1", "X|Y|Z"),
        ("val", "ax|ay|az|gyro_x"),
        ("ECG", "D1|D2|D3"),
        ("A2", "nSeq|I1|I2|O1|O2"),
        ("ECG_I|ECG_II", "ECG_lead_off|ECG rate|ECG quality"),
        ("II|V", "ABP|PAP|CVP|Ao|LV"),
        ("II|V1", "CS 1-2|HIS d|RVa|ABLd|RA 3-4|MAP"),
        ("ECG V1", "ECG CS 1-2|ECG HIS"),
        ("I|II|aVR|C1|C2|C3|C4|C5|C6", "Resp"),
        ("D1|D2|D3|aVR|V1", "Marker"),
        ("|".join([*TWELVE, "X", "Y", "Z"]), "Trigger"),
    ],
)
def test_other_channels_are_left_out_and_named(table, heard, leads, others):
    leads, others = leads.split("|"), others.split("|")
    file = table([*others, *leads])
    recording, said = heard(file, fs=250)
    assert list(recording.leads) == leads
    assert f"left out: {', '.join(others)}." in said
    assert heard(file, fs=250, leads=others[0])[0].leads == (others[0],)


@pytest.mark.parametrize("names", ["C3|C4", "C3|C4|A1|A2", "Fz|ch2", "CS12|CS34", "ABP|Resp"])
def test_a_study_without_an_ecg_is_refused(table, names):
    with pytest.raises(NotARecordingError, match="none of its channels"):
        read_record(table(names.split("|")), fs=250)


@pytest.mark.parametrize(
    "names", ["ch1|ch2", "CH1|CH2|CH3|CH4|CH5|CH6", "CM5|CH5", "ecg_counts", "Kanal 1|Kanal 2"]
)
def test_plain_names_are_read_without_a_word(table, heard, names):
    recording, said = heard(table(names.split("|")), fs=250)
    assert ("|".join(recording.leads), said) == (names, "")


@pytest.mark.parametrize("names", ["chest|patch", "P1|P2|P3|P4", "T1|T2|T3", "X|Y|Z"])
def test_odd_names_are_read_with_a_warning(table, names):
    with pytest.warns(RecordingWarning, match="no channel is named as an ECG lead"):
        assert "|".join(read_record(table(names.split("|")), fs=250).leads) == names


@pytest.mark.parametrize(
    "other",
    [np.arange(1000), np.arange(1000) % 16, np.arange(1000) // 300 % 2, np.ones(1000)],
    ids=["counter", "counter of four bits", "pin", "pin that stays high"],
)
def test_unnamed_counters_and_pins_are_known_by_their_values(table, ecg, other):
    with pytest.warns(RecordingWarning, match="left out: column 3"):
        recording = read_record(table(columns=[*ecg, other]), fs=250)
    assert_allclose(recording.signal, ecg)


def test_a_flat_lead_keeps_its_place(table, ecg):
    assert read_record(table(columns=[ecg[0], 0 * ecg[0], ecg[1]]), fs=250).n_leads == 3


def test_calibration_pulses_at_the_start_are_not_a_pin(table, ecg):
    pulses = np.tile(np.arange(5000) // 100 % 2, (2, 1))
    assert read_record(table(["ch1", "ch2"], np.c_[pulses, ecg]), fs=250).n_leads == 2


def test_a_lead_is_found_without_its_prefix(table, ecg):
    file = table(["ECG V10", "ECG V1"])
    for name in ("V1", "v1", "ECG V1"):
        found = read_record(file, fs=250, leads=name)
        assert found.leads == ("ECG V1",)
        assert_allclose(found.signal, ecg[1:])


@pytest.mark.parametrize(("scale", "likely"), [(1000, "µV"), (0.001, "V")])
def test_amplitudes_that_cannot_be_millivolts(table, ecg, scale, likely):
    file = table(columns=scale * ecg)
    with pytest.warns(RecordingWarning, match=f"cannot be millivolts.*probably {likely}"):
        read_record(file, fs=250)
    assert_allclose(read_record(file, fs=250, units=likely).signal, ecg)


def test_a_file_is_judged_once_unless_its_signal_is_replaced(table, heard, ecg):
    as_read, _ = heard(table(["II", "V1"], ecg), fs=250)
    with pytest.warns(RecordingWarning, match="cannot be millivolts"):
        Preprocessor().transform(as_read.replace(signal=1000 * as_read.signal))
    in_microvolts, said = heard(table(["II", "V1"], 1000 * ecg), fs=250)
    assert "cannot be millivolts" in said
    with warnings.catch_warnings(action="error"):
        Preprocessor().transform(Preprocessor().transform(in_microvolts.crop(0, 3)))


def test_a_spike_an_offset_or_a_loose_lead_is_still_millivolts(table, heard, ecg):
    spiked = ecg[0] + 300 + 500 * (np.arange(1000) == 7)
    assert heard(table(columns=[spiked, ecg[1] / 1000]), fs=100)[1] == ""


def test_names_and_units_for_a_bare_matrix(table, ecg):
    file = table(columns=[np.arange(1000) / 250, 1000 * ecg[0], ecg[1]])
    recording = read_record(file, lead_names=["II", "V1"], units=["uV", "mV"])
    assert recording.leads == ("II", "V1")
    assert_allclose(recording.signal, ecg)
    assert read_record(file, lead_names=["II", "V1"], leads="V1").leads == ("V1",)
    with pytest.raises(RecordingError, match="lead_names has 3 entries, but it holds 2"):
        read_record(file, lead_names=TWELVE[:3])
    with pytest.raises(RecordingError, match="units has 3 entries"):
        read_record(file, units=["mV"] * 3)


def test_a_given_name_can_leave_a_channel_out(table, ecg):
    with pytest.warns(RecordingWarning, match="left out: Resp"):
        assert read_record(table(columns=ecg), fs=250, lead_names=["Resp", "II"]).leads == ("II",)


def test_the_names_and_units_of_a_file_stand(table, heard, ecg):
    file = table(["II (mV)", "V1 (mV)"])
    recording, said = heard(file, fs=250, lead_names=["I", "V5"], units="uV")
    assert recording.leads == ("II", "V1")
    assert_allclose(recording.signal, ecg)
    assert "lead_names is ignored" in said
    assert "units is ignored" in said
    assert heard(file, fs=250, lead_names=["ii", "V1"], units="mV")[1] == ""


@pytest.mark.parametrize("options", [{"units": "mmHg"}, {"lead_names": []}, {"lead_names": [1]}])
def test_invalid_names_and_units(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        read_record("not even opened", **options)
