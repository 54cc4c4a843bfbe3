import numpy as np
import pandas as pd
import pytest

from sklearn_af import RecordingWarning
from sklearn_af.datasets import (
    fetch_afdb,
    fetch_afpdb,
    fetch_aftdb,
    fetch_chapman,
    fetch_cinc2017,
    fetch_iafdb,
    fetch_ludb,
    fetch_mitdb,
    fetch_nstdb,
    fetch_ptbxl,
    fetch_svdb,
)
from sklearn_af.datasets._databases import MITDB, SVDB
from sklearn_af.datasets._holters import _afpdb_class_and_patient

pytestmark = pytest.mark.usefixtures("server")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"records": ["n11"]}, "no record 'n11'"),
        ({"records": []}, "empty"),
        ({"subset": "train"}, "subset must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        fetch_aftdb(**arguments)


def test_aftdb(data):
    data("aftdb")
    learning = fetch_aftdb(download_if_missing=False)
    assert "".join(learning.target) == "n" * 10 + "s" * 10 + "t" * 10
    assert len(set(learning.groups)) == 20
    assert learning.groups[10:20].tolist() == learning.groups[20:].tolist()
    assert set(learning.data[0].beats["label"]) == {"?"}
    test = fetch_aftdb(subset="test", records=["a30", "b01"], download_if_missing=False)
    assert test.target.tolist() == ["?", "?"]


def test_mitdb(data):
    assert {path.stem for path in data("mitdb").glob("???.hea")} <= set(MITDB.records)
    bunch = fetch_mitdb(records=[101, 221], download_if_missing=False)
    assert bunch.target.tolist() == [False, True]
    assert (bunch.data[1].beats["label"] == "V").sum() == 396


def test_iafdb(data):
    data("iafdb")
    bunch = fetch_iafdb(records=["iaf1_afw", "iaf5_ivc"], download_if_missing=False)
    assert bunch.data[0].leads == ("II", "V1", "aVF")
    assert (bunch.data[0].duration, bunch.electrograms[0].n_leads) == (60, 5)
    assert bunch.groups.tolist() == ["iaf1", "iaf5"]
    assert bunch.diagnosis.tolist() == ["Atrial Fibrillation", "Atrial Flutter"]
    assert 3 < bunch.target[1] < 5 < bunch.target[0] < 9


def test_chapman_labels_are_those_of_the_table(data):
    labels = pd.read_csv(data("chapman") / "labels.csv")
    bunch = fetch_chapman(as_paths=True, download_if_missing=False)
    assert bunch.names.tolist() == labels["record"].tolist()
    assert bunch.target.tolist() == labels["rhythm"].tolist()
    [ecg] = fetch_chapman(records="JS00001", download_if_missing=False).data
    assert ecg.signal.shape == (12, 5000)


def test_cinc2017(data):
    data("cinc2017")
    bunch = fetch_cinc2017(records=["A00005", "A00001"], download_if_missing=False)
    assert bunch.target.tolist() == ["A", "N"]
    assert (bunch.data[1].signal.shape, bunch.data[1].fs) == ((1, 9000), 300)


def test_ludb(data):
    data("ludb")
    bunch = fetch_ludb(records=[1], download_if_missing=False)
    assert bunch.target.tolist() == ["Sinus bradycardia"]
    waves = bunch.waves[0]
    assert tuple(waves["lead"].unique()) == bunch.data[0].leads
    first = waves[waves["lead"] == "ii"].to_numpy()[:2, 1:].tolist()
    assert first == [["QRS", 644, 662, 682], ["T", 776, 843, 878]]


def test_nstdb(data):
    data("nstdb")
    bunch = fetch_nstdb(records="em", download_if_missing=False)
    assert bunch.target.tolist() == ["electrode motion"]
    assert bunch.data[0].signal.shape == (2, 650000)


def test_afdb_needs_no_signals(data):
    data("afdb")
    bunch = fetch_afdb(records=["00735", "04746"], download_if_missing=False)
    assert bunch.data is None
    assert bunch.target == pytest.approx([0.007, 0.543], abs=0.001)
    for times, episodes in zip(bunch.beats, bunch.rhythms, strict=True):
        assert 0.5 < np.median(np.diff(times)) < 1.2
        assert episodes["stop_s"].iloc[-1] == times[-1]
    with pytest.raises(ValueError, match="no record '00735'"):
        fetch_afdb(records="00735", signals=True, download_if_missing=False)


def test_afpdb(data):
    data("afpdb")
    bunch = fetch_afpdb(records=["p02", "p02c"], download_if_missing=False)
    assert bunch.target.tolist() == ["before", "onset"]
    assert bunch.groups.tolist() == ["p02", "p02"]
    assert [ecg.duration for ecg in bunch.data] == [1800, 300]
    assert set(bunch.data[1].beats["label"]) == {"?"}


def test_svdb(data):
    data("svdb")
    bunch = fetch_svdb(records=[800], download_if_missing=False)
    assert (len(SVDB.records), bunch.data[0].signal.shape) == (78, (2, 230400))
    assert bunch.target == pytest.approx([30 / 1883])


def test_ptbxl_takes_numbers_and_names(data):
    data("ptbxl")
    bunch = fetch_ptbxl(records=["00017_lr", 11], download_if_missing=False)
    assert bunch.target.tolist() == ["AFL", "SR"]
    assert bunch.groups.tolist() == ["13619", "00011_lr"]
    assert (bunch.diagnoses[0], bunch.data[0].signal.shape) == (("AFLT", "AFIB"), (12, 1000))
    with pytest.raises(ValueError, match="no record 'x17'"):
        fetch_ptbxl(records="x17")


def test_a_part_of_ptbxl_is_returned_with_a_warning(data):
    table = pd.read_csv(data("ptbxl") / "ptbxl_database.csv")
    with pytest.warns(RecordingWarning, match=f"{len(table)} of the 21799"):
        bunch = fetch_ptbxl(as_paths=True, download_if_missing=False)
    assert bunch.frame["ecg_id"].tolist() == table["ecg_id"].tolist()
    assert (bunch.target == "AFL").sum() == table["scp_codes"].str.contains("AFLT").sum()


def test_afpdb_pairs_share_their_patient():
    assert _afpdb_class_and_patient("p01c") == ("distant", "p02")
    assert _afpdb_class_and_patient("n49") == ("control", "n50")
