"""The stage of the WienerCanceller that tells f-waves from noise."""

import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfiltfilt

from sklearn_af import Recording, RecordingWarning, WienerCanceller, read_record
from sklearn_af.cancellation._wiener._noise import _stages, remove_noise
from sklearn_af.cancellation._wiener._noise._partners import (
    independent_leads,
    obeying_lead_algebra,
    predict_from_partners,
)
from sklearn_af.cancellation._wiener._noise._short_time import ShortTime
from sklearn_af.cancellation._wiener._separation import Separation

FS = 80.0
LIMBS = np.array([[1, 0], [0, 1], [-1, 1]], np.float32)


def in_band(signal, fs=FS, band=(2.5, 30)):
    return sosfiltfilt(butter(2, band, "bandpass", fs=fs, output="sos"), signal)


def rms(values):
    return np.sqrt(np.mean(values**2))


def coloured(shape, band, seed):
    noise = in_band(np.random.default_rng(seed).normal(size=shape), band=band)
    return noise / noise.std()


def separation_of(background, live=None):
    background = np.float32(background)
    zeros = np.zeros_like(background)
    live = np.ones(background.shape[1], bool) if live is None else live
    mixing = np.eye(len(background), dtype=np.float32)
    return Separation(FS, background, zeros, background, zeros, live, mixing)


def f_waves(n_leads, seconds):
    source = coloured((1, round(seconds * FS)), (5, 7), seed=0)
    return np.linspace(1, 2, n_leads)[:, None] * source


def test_short_time_spectra_are_those_of_a_windowed_transform_and_can_be_undone():
    signal = np.random.default_rng(0).normal(size=(2, 101))
    frames = ShortTime(hop=12, n_bins=13)
    spectra, window = frames.spectra(signal), np.sin(np.pi * (np.arange(24) + 0.5) / 24)
    np.testing.assert_allclose(
        spectra[:, 3], np.fft.rfft(signal[:, 24:48] * window) / 12, atol=1e-6
    )
    np.testing.assert_allclose(frames.signal(spectra, 101), signal, atol=1e-5)
    steady = frames.spread(frames.means(np.full(120, 3.0)), 120)
    np.testing.assert_allclose(steady[12:-12], 3, rtol=1e-5)


def test_leads_that_derive_from_each_other_are_no_partners():
    mixing = np.block([[LIMBS, np.zeros((3, 1))], [np.ones((1, 3))]])
    expected = [[0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1], [1, 1, 1, 0]]
    np.testing.assert_array_equal(independent_leads(mixing), expected)


def test_partners_predict_what_is_shared_and_not_a_leads_own_noise():
    shared, own = np.random.default_rng(0).normal(size=(2, 400, 16)).astype("f4").view("c8")
    spectra, weight = np.array([1j * shared + own, shared]), np.full(400, 1 / 400, "f4")
    predicted = predict_from_partners(spectra, weight, ~np.eye(2, dtype=bool))
    assert rms(np.abs(predicted[0] - 1j * shared)) < 0.15 * rms(np.abs(own))


def test_the_least_certain_lead_gives_way_to_the_algebra():
    waves, variance = np.array([[1.0], [3.0], [9.0]]), np.array([[1e-6], [1e-6], [1.0]])
    np.testing.assert_allclose(
        obeying_lead_algebra(waves, variance, LIMBS).ravel(), [1, 3, 2], 1e-3
    )


def test_the_result_follows_each_leads_scale_and_sign():
    background = f_waves(2, 20) + coloured((2, 1600), (1, 20), seed=1)
    factors = np.array([[-1e-4], [30.0]])
    plain, scaled = (remove_noise(separation_of(each * background)) for each in (1, factors))
    np.testing.assert_allclose(scaled.waves / factors, plain.waves, atol=1e-3)
    np.testing.assert_allclose(scaled.variance / factors**2, plain.variance, rtol=1e-2)


@pytest.mark.parametrize(("n_leads", "seconds"), [(1, 10), (2, 300), (14, 10)])
def test_clean_f_waves_pass(n_leads, seconds):
    waves = f_waves(n_leads, seconds)
    found = remove_noise(separation_of(waves + 0.02 * coloured(waves.shape, (1, 35), seed=1)))
    assert rms(found.waves - waves) < 0.12 * rms(waves)


@pytest.mark.parametrize("live", [True, False])
def test_silence_stays_silent(live):
    found = remove_noise(separation_of(np.zeros((2, 400)), np.full(400, live)))
    assert np.abs(found).max() < 1e-9


def test_a_burst_in_one_lead_is_filled_from_the_others(monkeypatch):
    waves, burst = f_waves(4, 20), (0, slice(600, 840))
    background = waves + 0.1 * coloured(waves.shape, (1, 35), seed=1)
    background[burst] += 6 * coloured(240, (1, 12), seed=2)
    together = remove_noise(separation_of(background))
    monkeypatch.setattr(_stages, "_LEADS_TOGETHER", 1)
    alone = remove_noise(separation_of(background))
    assert rms((together.waves - waves)[burst]) < 0.6 * rms((alone.waves - waves)[burst])
    assert alone.variance[burst].mean() > 5 * np.median(alone.variance[0])


@pytest.mark.parametrize("source", ["em", "ma"])
def test_in_unseen_noise_signal_and_uncertainty_add_up_to_the_true_power(source, data):
    with pytest.warns(RecordingWarning, match="no channel is named"):
        noise = read_record(data("nstdb") / source, start=1200, stop=1320).signal
    noise = 0.1 * (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
    powers, errors, gains = [], [], []
    for name in ("h00", "h05", "h18", "h24"):
        ecg, truth = (read_record(data("mixtures") / f"{name}{end}") for end in ("", "_atrial"))
        added = resample_poly(noise, round(ecg.fs), 360, axis=1)
        noisy = Recording(ecg.signal + added, ecg.fs)
        [found], [kept] = (WienerCanceller(denoise=each).transform(noisy) for each in (True, False))
        waves, whole, true = (in_band(each.signal, ecg.fs) for each in (found, kept, truth))
        powers.append(np.hypot(rms(waves), rms(found.uncertainty)) / rms(true))
        errors.append(rms(found.uncertainty) / rms(waves - true))
        gains.append(rms(waves - true) / rms(whole - true))
    assert 0.85 < np.mean(powers) < 1.3  # weak f-waves in motion are overstated
    assert np.mean(errors) == pytest.approx(1, abs=0.25)
    assert np.mean(gains) < 0.75
