"""Real ECGs that are not what they seem, through to the frequency that a user gets."""

import numpy as np
import pytest

from sklearn_af import (
    AFDetector,
    AtrialFeatures,
    BeatDetector,
    Preprocessor,
    Recording,
    RecordingWarning,
    make_atrial_pipeline,
    read_record,
)
from sklearn_af._signal import dead_samples
from sklearn_af.datasets import make_af_ecg
from sklearn_af.recording import burden


def printed(ecg, n_columns=4):
    """Flag what a printed layout leaves out: all but a column of each lead, save lead II."""
    column = np.arange(ecg.n_times) * n_columns // ecg.n_times
    hidden = column != np.arange(12)[:, None] * n_columns // 12
    hidden[1] = False
    return hidden


FAULTS = {
    "3x4": printed,
    "6x2": lambda ecg: printed(ecg, n_columns=2),
    "40 ms of 250": lambda ecg: ecg.times % 0.25 < 0.04,
    "20 ms of 200": lambda ecg: ecg.times % 0.2 < 0.02,
}


def damaged(ecg, fault, filling):
    return ecg.replace(signal=np.where(FAULTS[fault](ecg), filling, ecg.signal))


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
@pytest.mark.parametrize(
    ("name", "fault", "filling"),
    [
        ("JS00016", "3x4", np.nan),
        ("JS00016", "3x4", 0),
        ("JS00050", "6x2", 0),
        ("JS00050", "40 ms of 250", np.nan),
        ("JS00109", "20 ms of 200", 0),
    ],
)
def test_a_damaged_ecg_gives_the_labels_and_frequency_of_the_whole(data, name, fault, filling):
    ecg = read_record(data("chapman") / name)
    atrial = make_atrial_pipeline().transform([ecg, damaged(ecg, fault, filling)])
    assert list(atrial[1].beats["label"]) == list(atrial[0].beats["label"])
    whole, found = AtrialFeatures(features=["ff_hz"]).transform(atrial)[:, 0]
    assert found == pytest.approx(whole, abs=0.4)


@pytest.mark.parametrize("filling", [np.nan, 0])
@pytest.mark.parametrize("fault", FAULTS)
def test_ectopics_are_still_found_without_a_preprocessor(fault, filling):
    ecg, truth = make_af_ecg(10, 500, 12, ectopic_fraction=0.2, random_state=3)
    beats = BeatDetector().transform(damaged(ecg, fault, filling))[0].beats
    assert "V" in set(truth.beats["label"])
    assert list(beats["label"]) == list(truth.beats["label"])


@pytest.mark.parametrize("fault", FAULTS)
def test_zeros_for_missing_samples_become_nan(data, fault):
    ecg = read_record(data("chapman") / "JS00050")
    filtered = Preprocessor().transform(damaged(ecg, fault, 0))[0].signal
    lost = np.broadcast_to(FAULTS[fault](ecg), filtered.shape)
    assert np.isnan(filtered[lost]).all()
    assert np.isnan(filtered[~lost]).mean() < 0.01


@pytest.mark.parametrize("step", [0.005, 0.05])
def test_a_coarse_baseline_at_zero_and_clipped_peaks_are_no_lost_packets(step):
    signal = make_af_ecg(60, 250, random_state=0)[0].signal
    signal = np.round((signal - np.median(signal, axis=1, keepdims=True)) / step) * step
    assert not dead_samples(signal.clip(-0.3, 0.3), 250).any()


def test_an_array_in_microvolts_is_warned_of_once():
    ecg, _ = make_af_ecg(10, random_state=0)
    with pytest.warns(RecordingWarning, match="cannot be millivolts") as caught:
        make_atrial_pipeline().transform(Recording(1000 * ecg.signal, ecg.fs))
    assert len(caught) == 1


@pytest.mark.parametrize(("factor", "hint", "least"), [(0.5, "higher", 0.8), (2, "lower", 0.3)])
def test_a_wrong_sampling_rate_is_warned_of(data, factor, hint, least):
    ecgs = [read_record(path) for path in sorted(data("chapman").glob("*.hea"))[:20]]
    with pytest.warns(RecordingWarning) as caught:
        BeatDetector(on_error="warn").transform([ecg.replace(fs=factor * ecg.fs) for ecg in ecgs])
    parts = [part for each in caught for part in each.message.parts or [each.message]]
    assert sum(f"rate: if it is {hint}" in str(part) for part in parts) >= least * len(ecgs)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", ["mitdb/124", "mitdb/217", "svdb/841"])
def test_wide_or_slow_beats_at_the_right_rate_are_not(data, path):
    BeatDetector().transform(read_record(data("mitdb").parent / path, stop=30))


def test_af_of_another_shape_is_not_taken_for_ectopics(data):
    af = read_record(data("aftdb") / "learning-set" / "n01").signal[0]
    sinus = read_record(data("svdb") / "800", start=15, stop=75).signal[0]  # P waves begin at 13 s
    halves = [np.split(each - np.median(each), 2) for each in (af, sinus)]
    turns = Recording(np.concatenate([halves[k][n] for n in range(2) for k in range(2)]), 128)
    (found,) = AFDetector().transform(Preprocessor().transform(turns))
    assert np.mean(found.beats["label"] == "V") < 0.03
    assert burden(found.episodes) == pytest.approx(0.5, abs=0.1)


def test_a_bundle_branch_block_after_p_waves_is_not_paced(data):
    ecg = read_record(data("svdb") / "857", leads=[1])
    assert "/" not in set(BeatDetector().transform(Preprocessor().transform(ecg))[0].beats["label"])
