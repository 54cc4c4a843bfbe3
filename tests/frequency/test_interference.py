"""Interference may cost a recording its reliability, but never earn it a wrong, reliable one."""

import numpy as np
import pytest

from sklearn_af import LombFF, WelchFF, make_atrial_pipeline, read_record
from sklearn_af.datasets import make_af_ecg

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")


def tone(recording, frequency, size):
    return size * np.sin(2 * np.pi * frequency * recording.times)


def assess(recording, signal=None):
    recording = recording if signal is None else recording.replace(signal=signal)
    return WelchFF().assess(make_atrial_pipeline().transform(recording))


@pytest.mark.parametrize("name", ["JS00050", "JS00109"])
def test_a_dead_lead_does_not_overrule_the_others(name, data):
    ecg = read_record(data("chapman") / name)
    found = assess(ecg, np.vstack([ecg.signal[:-1], tone(ecg, 9, 0.002)]))
    assert found == (pytest.approx(assess(ecg).ff_hz, abs=0.3), True, "ok")

    pair = ecg.pick(["V1", "V6"])
    found = assess(pair, np.vstack([pair.signal[0], tone(ecg, 9, 0.002)]))
    assert not found.ff_reliable or found.ff_hz == pytest.approx(assess(pair).ff_hz, abs=0.3)


def test_aliased_mains_does_not_win(data):
    ecg = read_record(data("aftdb") / "learning-set" / "n01")
    found = assess(ecg, ecg.signal + tone(ecg, 60, 0.1) + tone(ecg, 120, 0.02))
    assert found.ff_hz == pytest.approx(assess(ecg).ff_hz, abs=0.3)


@pytest.mark.parametrize("frequency", [4.3, 9.1])
def test_a_steady_line_over_f_waves_is_not_reliable(frequency, data):
    ecg = read_record(data("aftdb") / "learning-set" / "n01")
    in_af = {"start_s": [0], "stop_s": [ecg.duration], "rhythm": ["AF"]}
    spoilt = ecg.replace(signal=ecg.signal + tone(ecg, frequency, 0.05), episodes=in_af)
    assert assess(spoilt) == (frequency, False, "steady interference")
    assert not LombFF().assess(spoilt).ff_reliable


@pytest.mark.parametrize(("name", "frequency"), [("JS00693", 8.2), ("JS00611", 5.5)])
def test_a_line_that_the_denoiser_leaves_alone_is_not_reliable(name, frequency, data):
    in_af = {"start_s": [0], "stop_s": [10], "rhythm": ["AF"]}
    ecg = read_record(data("chapman") / name).replace(episodes=in_af)
    assert assess(ecg, ecg.signal + tone(ecg, frequency, 0.05)).ff_reason == "steady interference"


@pytest.mark.parametrize("name", ["01000/01061_lr", "00000/00269_lr"])
def test_a_tremor_beside_p_waves_is_not_reliable(name, data):
    ecg = read_record(data("ptbxl") / "records100" / name)
    assert not assess(ecg, ecg.signal + tone(ecg, 6, 0.05)).ff_reliable


def test_a_few_seconds_of_af_are_not_reliable(data):
    in_af = {"start_s": [0], "stop_s": [10], "rhythm": ["AF"]}
    ecg = read_record(data("chapman") / "JS00050").replace(episodes=in_af)
    assert assess(ecg.crop(2, 7)).ff_reason == "too brief for AF"


def test_t_waves_that_a_separation_leaves_are_not_reliable(data):
    ecg = read_record(data("chapman") / "JS00036")
    found = WelchFF().assess(make_atrial_pipeline("bss").transform(ecg))
    assert not found.ff_reliable or found.ff_hz == pytest.approx(assess(ecg).ff_hz, abs=0.5)


def test_a_peak_that_is_in_step_with_irregular_beats_is_residue():
    _, truth = make_af_ecg(20, n_leads=1, amplitude=0.01, frequency=7, random_state=0)
    lags = truth.times[:, None] - truth.beats["sample"].to_numpy() / truth.fs - 0.2
    residue = 0.1 * (np.exp(-0.5 * (lags / 0.15) ** 2) * np.sin(2 * np.pi * 4.5 * lags)).sum(axis=1)
    in_af = {"start_s": [0], "stop_s": [20], "rhythm": ["AF"]}
    atrial = truth.replace(beats=truth.beats.assign(cancelled_by="bss"), episodes=in_af)
    assert WelchFF().assess(atrial).ff_reliable
    spoilt = atrial.replace(signal=atrial.signal + residue)
    assert WelchFF().assess(spoilt).ff_reason == "residue of the beats"


def test_the_few_leads_that_a_line_spares_do_not_decide(data):
    ecg = read_record(data("chapman") / "JS00050")
    signal = ecg.signal + tone(ecg, 4.1, 0.05) * (np.arange(12) != 11)[:, None]
    in_af = {"start_s": [0], "stop_s": [10], "rhythm": ["AF"]}
    assert assess(ecg.replace(episodes=in_af), signal).ff_reason == "steady interference"
