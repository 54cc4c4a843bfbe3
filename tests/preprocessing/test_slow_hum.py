"""Hum that no notch can take: aliases among the f-waves, and a railway's supply."""

import numpy as np
import pytest

from sklearn_af import (
    AFDetector,
    Preprocessor,
    Recording,
    WelchFF,
    make_atrial_pipeline,
    read_record,
)
from sklearn_af.datasets import make_af_ecg
from sklearn_af.preprocessing import without_railway_hum


def run(signal, fs, **parameters):
    return Preprocessor(**parameters).transform(Recording(signal, fs))[0].signal


def ecg_at(fs, duration=30):
    signal = make_af_ecg(duration, fs, frequency=7, random_state=0)[0].signal
    return signal, np.arange(signal.shape[1]) / fs


def rms(values):
    return np.sqrt(np.nanmean(values**2))


@pytest.mark.parametrize("drift", [0, 0.05])
@pytest.mark.parametrize(
    ("fs", "mains", "harmonic"),
    [(128, 60, 2), (130, 60, 2), (125, 60, 2), (250, 60, 4), (160, 50, 3), (256, 50, 5)],
)
def test_a_harmonic_that_aliases_among_the_f_waves_is_removed(fs, mains, harmonic, drift):
    signal, times = ecg_at(fs)
    phase = 2 * np.pi * np.cumsum(mains + drift * np.sin(times / 4)) / fs
    fundamental, alias = 0.1 * np.sin(phase), 0.05 * np.sin(harmonic * phase + 1)
    left = run(signal + fundamental + alias, fs) - run(signal, fs, mains=mains)
    assert rms(left) < 0.2 * rms(alias)


def test_f_waves_at_the_place_of_an_absent_alias_are_left_alone():
    signal = make_af_ecg(60, 256, frequency=6, random_state=0)[0].signal
    hum = 0.1 * np.sin(2 * np.pi * 50 * np.arange(signal.shape[1]) / 256)
    assert rms(run(signal + hum, 256) - run(signal, 256, mains=50)) < 0.002


def test_faint_mains_hum_does_not_take_steady_waves_at_its_alias_away():
    signal, times = ecg_at(125)
    flutter, hum = 0.1 * np.sin(2 * np.pi * 5 * times), 0.005 * np.sin(2 * np.pi * 60 * times)
    kept = run(signal + hum + flutter, 125) - run(signal + hum, 125)
    assert rms(kept) > 0.85 * rms(flutter)


def test_an_alias_does_not_become_the_fibrillatory_frequency(data):
    ecg = read_record(data("aftdb") / "learning-set" / "n01")
    times = np.arange(ecg.n_times) / ecg.fs
    hum = 0.1 * np.sin(2 * np.pi * 60 * times) + 0.02 * np.sin(2 * np.pi * 120 * times)
    atrial = make_atrial_pipeline().transform([ecg, ecg.replace(signal=ecg.signal + hum)])
    clean, hummed = WelchFF().transform(atrial)[:, 0]
    assert hummed == pytest.approx(clean, abs=0.1)


@pytest.mark.parametrize("fs", [100, 128, 500])
@pytest.mark.parametrize(("frequency", "height"), [(16.7, 0.1), (50 / 3, 0.03), (16.9, 1)])
def test_railway_hum_is_removed(fs, frequency, height):
    signal, times = ecg_at(fs, 10)
    signal = np.where((times > 4) & (times < 4.5), np.nan, signal)
    hum = height * np.sin(2 * np.pi * frequency * times + [[0], [2]])
    assert rms(run(signal + hum, fs) - run(signal, fs)) < 0.003 + 0.03 * height
    assert rms(run(signal + hum, fs, mains=None) - run(signal, fs)) > 0.5 * height


def test_the_hum_of_a_passing_train_is_removed():
    signal, times = ecg_at(250, 300)
    hum = 0.1 * np.exp(-(((times - 100) / 25) ** 2)) * np.sin(2 * np.pi * 16.7 * times)
    assert rms(without_railway_hum(signal + hum, 250) - signal) < 0.15 * rms(hum)


@pytest.mark.parametrize("harmonic", [3, 4])
def test_a_harmonic_of_flutter_is_no_railway_hum(harmonic):
    signal, times = ecg_at(250)
    cycles = 16.7 / harmonic * times
    signal = signal + sum(0.2 / n * np.sin(2 * np.pi * n * cycles) for n in range(1, 7))
    assert without_railway_hum(signal, 250) is signal


def test_railway_hum_leaves_sinus_rhythm_what_it_is(data):
    ecg = read_record(data("chapman") / "JS00058")
    hum = 0.1 * np.sin(2 * np.pi * 16.7 * np.arange(ecg.n_times) / ecg.fs)
    filtered = Preprocessor().transform(ecg.replace(signal=ecg.signal + hum))
    assert set(AFDetector().transform(filtered)[0].episodes["rhythm"]) == {"other"}
