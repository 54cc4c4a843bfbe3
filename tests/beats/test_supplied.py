"""Supplied beats are kept where they fit the signal, and mended with a warning where not."""

import numpy as np
import pandas as pd
import pytest

from sklearn_af import BeatDetector, Recording, RecordingWarning, make_atrial_pipeline, read_record
from sklearn_af.beats import ensure_beats
from sklearn_af.datasets import make_af_ecg
from sklearn_af.metrics import atrial_correlation


def detect(recording):
    return BeatDetector().transform(recording)[0].beats


@pytest.fixture(scope="module")
def minute():
    return make_af_ecg(60, ectopic_fraction=0.05, random_state=0)


def of_another_record(_):
    return make_af_ecg(60, random_state=1)[1].beats["sample"].to_numpy()


FAULTS = {
    "late": (lambda samples: samples[:-1] + 75, r"(29\d|30\d) ms late"),
    "early": (lambda samples: samples[1:] - 50, r"(19\d|20\d) ms early"),
    "clock": (lambda samples: np.rint(samples * 0.98).astype(int), r"clock is (2|2\.0\d)% off"),
    "other record": (of_another_record, "may come from another record"),
    "first half": (lambda samples: samples[: len(samples) // 2], "only part of the signal"),
    "hole": (lambda samples: np.delete(samples, slice(20, 29)), "9 QRS complexes"),
}


@pytest.mark.parametrize("method", ["wiener", "abs"])
@pytest.mark.parametrize("fault", FAULTS)
def test_wrong_beats_give_their_cause_and_a_right_result(minute, fault, method):
    (ecg, truth), (spoil, cause) = minute, FAULTS[fault]
    given = Recording(ecg.signal, ecg.fs, beats=spoil(truth.beats["sample"].to_numpy()), name="x")
    with pytest.warns(RecordingWarning, match=f"'x'.*{cause}"):
        [found] = make_atrial_pipeline(method).transform(given)
    [right] = make_atrial_pipeline(method).transform(ecg)
    np.testing.assert_allclose(found.beats["sample"], truth.beats["sample"], atol=0.03 * ecg.fs)
    assert atrial_correlation(found, truth) > atrial_correlation(right, truth) - 0.01


@pytest.mark.parametrize("cut", [40, 5000])
def test_a_window_cut_by_hand_is_measured_again(minute, cut):
    ecg, _ = minute
    beats = detect(ecg).query("sample > @cut + 50")
    window = Recording(
        ecg.signal[:, cut:], ecg.fs, beats=beats.assign(sample=beats["sample"] - cut)
    )
    with pytest.warns(RecordingWarning, match="is stale"):
        found = detect(window)
    np.testing.assert_allclose(found["position"], beats["position"] - cut, atol=1)
    np.testing.assert_allclose(found["qrs_onset"], beats["qrs_onset"] - cut, atol=3)


def test_the_slips_of_an_annotator_are_no_fault(minute):
    ecg, truth = minute
    samples = np.delete(truth.beats["sample"].to_numpy(), [7, 40])
    samples += np.random.default_rng(0).integers(-12, 13, len(samples))
    assert list(detect(Recording(ecg.signal, ecg.fs, beats=samples))["sample"]) == list(samples)


def test_the_check_can_be_switched_off(minute):
    ecg, truth = minute
    samples = truth.beats["sample"][:20]
    [found] = BeatDetector(verify=False).transform(Recording(ecg.signal, ecg.fs, beats=samples))
    assert list(found.beats["sample"]) == list(samples)


@pytest.mark.parametrize("name", ["108", "203", "217"])
def test_the_marks_of_cardiologists_pass(data, name):
    recording = read_record(data("mitdb") / name, annotator="atr")
    assert list(detect(recording)["sample"]) == list(recording.beats["sample"])


def test_what_was_supplied_is_kept_and_the_rest_filled_in():
    ecg, truth = make_af_ecg(30, ectopic_fraction=0.1, random_state=0)
    given = truth.beats[["sample"]].iloc[2:] + 5
    given = given.assign(label=["/", "|"] + [None] * (len(given) - 2), t_end=np.nan, note="mine")
    given.loc[5, "t_end"] = 1234
    recording = Recording(ecg.signal, ecg.fs, beats=given)
    beats = detect(recording)
    assert list(beats["sample"]) == list(given["sample"])
    assert list(beats["label"]) == ["/", "|", *truth.beats["label"][4:]]
    assert beats.loc[3, "t_end"] == 1234
    assert set(beats["note"]) == {"mine"}
    assert not beats.drop(columns=["p_onset", "p_end"]).isna().any(axis=None)
    pd.testing.assert_frame_equal(
        BeatDetector(redetect=True).transform(recording)[0].beats, detect(ecg)
    )


def test_a_complete_table_is_left_alone():
    recording = ensure_beats(make_af_ecg(10, random_state=0)[0])
    assert ensure_beats(recording) is recording


def test_two_marks_on_one_complex():
    ecg, truth = make_af_ecg(20, ectopic_fraction=0, random_state=0)
    samples = truth.beats["sample"].to_numpy()
    with pytest.warns(RecordingWarning, match="same complex"):
        beats = detect(Recording(ecg.signal, ecg.fs, beats=np.r_[samples, samples[4] + 3]))
    assert "".join(beats["label"]) == "N" * 5 + "|" + "N" * (len(samples) - 5)


@pytest.mark.parametrize("value", [0.0, np.nan])
@pytest.mark.parametrize("samples", [[0], [100, 400, 999]])
def test_supplied_beats_on_an_empty_signal_stay_where_they_are(value, samples):
    beats = detect(Recording(np.full(1000, value), 250, beats=samples))
    np.testing.assert_allclose(beats["position"], samples, atol=2)
    assert not beats.drop(columns=["p_onset", "p_end"]).isna().any(axis=None)


def test_cancelled_beats_are_not_measured():
    _, atrial = make_af_ecg(10, random_state=0)
    beats = detect(atrial)
    assert (beats["position"] == beats["sample"]).all()


def test_beats_given_with_a_signal_without_complexes_stay_where_they_are():
    wave = np.sin(2 * np.pi * 6.3 * np.arange(7500) / 250)
    given = np.cumsum(np.random.default_rng(0).uniform(0.55, 1.1, 33) * 250).astype(int)
    beats = BeatDetector().transform(Recording(wave, 250, beats=given))[0].beats
    assert set(beats["label"]) == {"N"}
    np.testing.assert_array_equal(beats["position"], given)
