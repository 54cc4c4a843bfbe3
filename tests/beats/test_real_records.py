"""The BeatDetector against cardiologists' labels."""

import numpy as np
import pytest
import wfdb

from sklearn_af import BeatDetector, Preprocessor, Recording, read_record
from sklearn_af._core import NoBeatsError


def detect(recording):
    return BeatDetector(redetect=True).transform(Preprocessor().transform(recording))[0].beats


def nearest(wanted, found):
    return np.abs(np.subtract.outer(np.asarray(wanted), np.asarray(found))).argmin(axis=1)


@pytest.mark.parametrize(
    ("name", "agreement"),
    [("109", 0.99), ("119", 0.99), ("203", 0.95), ("208", 0.93), ("217", 0.98), ("221", 0.99)],
)
def test_beats_and_labels(data, name, agreement):
    recording = read_record(data("mitdb") / name, annotator="atr")
    wanted, found = (beats[beats["label"] != "|"] for beats in (recording.beats, detect(recording)))
    partner = found.iloc[nearest(wanted["sample"], found["sample"])]
    hits = np.abs(partner["sample"].to_numpy() - wanted["sample"]) < 0.15 * recording.fs
    assert 2 * hits.sum() / (len(wanted) + len(found)) > 0.99
    assert np.mean(partner["label"].to_numpy() == wanted["label"]) > agreement


def test_paced_beats_that_stand_still_in_the_only_lead(data):
    recording = read_record(data("mitdb") / "217", annotator="atr", leads=["V1"], stop=600)
    wanted, found = recording.beats, detect(recording)
    labels = found["label"].to_numpy()[nearest(wanted["sample"], found["sample"])]
    assert np.mean(labels == wanted["label"]) > 0.95


def test_coarse_f_waves_and_look_alike_ectopics_in_the_only_lead(data):
    recording = read_record(data("mitdb") / "203", annotator="atr", leads=["V1"])
    wanted, found = (beats[beats["label"] != "|"] for beats in (recording.beats, detect(recording)))
    partner = wanted.iloc[nearest(found["sample"], wanted["sample"])]
    false = np.abs(partner["sample"].to_numpy() - found["sample"]) > 0.15 * recording.fs
    assert false.mean() < 0.025
    is_v, called_v = partner["label"].to_numpy() == "V", found["label"] == "V"
    assert called_v[is_v].mean() > 0.33
    assert is_v[called_v].mean() > 0.75


def test_a_lead_with_blunt_complexes_is_an_ecg(data):
    recording = read_record(data("mixtures") / "h11", annotator="atr", leads=[1])
    wanted = recording.beats.query("label == 'V'")["sample"]  # the others hardly show in this lead
    found = detect(recording)["sample"].to_numpy()
    assert np.mean(np.abs(found[nearest(wanted, found)] - wanted) < 0.15 * recording.fs) > 0.8


@pytest.mark.parametrize("leads", [None, ["ii"]])
def test_boundaries(data, leads):
    errors = {"qrs_onset": [], "t_end": []}
    for number in range(1, 41, 2):
        path = data("ludb") / "data" / str(number)
        beats, marks = detect(read_record(path, leads=leads)), wfdb.rdann(str(path), "ii")
        symbols = "".join(marks.symbol)
        for column, pair, side in (("qrs_onset", "(N", 0), ("t_end", "t)", 1)):
            wanted = marks.sample[
                [n + side for n in range(len(symbols)) if symbols[n : n + 2] == pair]
            ]
            errors[column] += list(
                beats[column].to_numpy()[nearest(wanted, beats[column])] - wanted
            )
    assert np.mean(np.abs(errors["qrs_onset"])) / 500 < 0.015
    assert np.mean(np.abs(errors["t_end"])) / 500 < 0.022


@pytest.mark.parametrize("name", ["iaf5_ivc", "iaf5_svc", "iaf5_tva"])
def test_flutter_waves_neither_count_as_beats_nor_split_shapes(data, name):
    beats = detect(read_record(data("iafdb") / name, leads=[0, 1, 2]))
    assert set(zip(beats["label"], beats["shape"], strict=True)) == {("N", 0)}


def test_atrial_signals_have_no_beats_and_their_mixtures_do(data):
    for path in sorted(data("mixtures").glob("*_atrial.hea"))[::3]:
        with pytest.raises(NoBeatsError):
            detect(read_record(path))
        mixture = read_record(str(path).replace("_atrial", ""), annotator="atr")
        assert len(detect(mixture)) == pytest.approx(len(mixture.beats), abs=2)


@pytest.mark.parametrize("name", ["bw", "ma"])
def test_recorded_noise_has_no_beats(data, name):
    record = wfdb.rdrecord(str(data("nstdb") / name), sampto=40_000)
    with pytest.raises(NoBeatsError):
        detect(Recording(record.p_signal.T, record.fs))
