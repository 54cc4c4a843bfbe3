"""Interference may cost a recording its reliability, but never earn it a wrong, reliable one."""

import numpy as np
import pytest

from sklearn_af import LombFF, WelchFF, make_atrial_pipeline, read_record

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")


def tone(recording, frequency, size):
    return size * np.sin(2 * np.pi * frequency * recording.times)


def assess(recording, signal=None):
    recording = recording if signal is None else recording.replace(signal=signal)
    return WelchFF().assess(make_atrial_pipeline().transform(recording))


@pytest.mark.parametrize("leads", [None, ["V1", "V6"]])
@pytest.mark.parametrize("name", ["JS00050", "JS00109"])
def test_a_dead_lead_does_not_overrule_the_others(name, leads, data):
    ecg = read_record(data("chapman") / name, leads=leads)
    found = assess(ecg, np.vstack([ecg.signal[:-1], tone(ecg, 9, 0.002)]))
    assert found == (pytest.approx(assess(ecg).ff_hz, abs=0.3), True, "ok")


def test_aliased_mains_does_not_win(data):
    ecg = read_record(data("aftdb") / "learning-set" / "n01")
    found = assess(ecg, ecg.signal + tone(ecg, 60, 0.1) + tone(ecg, 120, 0.02))
    assert found.ff_hz == pytest.approx(assess(ecg).ff_hz, abs=0.3)


@pytest.mark.parametrize("frequency", [4.3, 9.1])
def test_a_steady_line_over_f_waves_is_not_reliable(frequency, data):
    ecg = read_record(data("aftdb") / "learning-set" / "n01")
    spoilt = ecg.replace(signal=ecg.signal + tone(ecg, frequency, 0.05))
    assert assess(spoilt) == (frequency, False, "steady interference")
    assert not LombFF().assess(spoilt).ff_reliable


@pytest.mark.parametrize("name", ["01000/01061_lr", "00000/00269_lr"])
def test_a_tremor_beside_p_waves_is_not_reliable(name, data):
    ecg = read_record(data("ptbxl") / "records100" / name)
    assert not assess(ecg, ecg.signal + tone(ecg, 6, 0.05)).ff_reliable


def test_a_few_seconds_of_af_are_not_reliable(data):
    in_af = {"start_s": [0], "stop_s": [10], "rhythm": ["AF"]}
    ecg = read_record(data("chapman") / "JS00050").replace(episodes=in_af)
    assert assess(ecg.crop(2, 7)).ff_reason == "too brief for AF"
