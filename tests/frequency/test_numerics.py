"""The periodograms, the mask and SSA against slow literal forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import lombscargle, welch

from sklearn_af import LombFF, Recording, WelchFF
from sklearn_af.frequency._conditioning import damp_bursts, reduce_rate, remove_baseline
from sklearn_af.frequency._mask import tq_mask
from sklearn_af.frequency._peak import dominant_peak, make_grid
from sklearn_af.frequency._periodogram import fourier, lomb_periodogram
from sklearn_af.frequency._ssa import fill_by_ssa, lag_covariance, leading_eofs, reconstruct

PAPER = {"window": 10, "overlap": 8.75, "robust": False}


def beat_table(onsets, labels="N", **more):
    onsets = np.asarray(onsets)
    times = {"position": onsets + 4.0, "qrs_onset": onsets, "qrs_end": onsets + 9}
    return pd.DataFrame(
        {"sample": onsets + 4, "label": labels, "shape": 0, **times, "t_end": onsets + 30, **more}
    )


def scipy_lomb(values, fs, frequencies):
    known = np.flatnonzero(~np.isnan(values))
    centred = values[known] - values[known].mean()
    return lombscargle(known / fs, centred, 2 * np.pi * frequencies) / centred.var()


@pytest.mark.parametrize(("n_times", "fs"), [(100, 51.4), (1280, 128), (1000, 257.3)])
def test_every_form_of_the_transform_is_the_fourier_sum(n_times, fs):
    frames = np.random.default_rng(0).normal(size=(3, n_times))
    frequencies = np.arange(30, 121) / 10
    literal = frames @ np.exp(-2j * np.pi * np.outer(np.arange(n_times) / fs, frequencies))
    assert_allclose(fourier(frames, fs, frequencies), literal, atol=1e-8)


@pytest.mark.parametrize(("n_times", "fs"), [(100, 50), (1280, 128), (900, 333.3)])
def test_lomb_periodogram_equals_scipy(n_times, fs):
    rng = np.random.default_rng(1)
    values = np.where(rng.random(n_times) < 0.6, np.nan, 5 + rng.normal(size=n_times))
    frequencies = np.arange(30, 121) / 10
    [found] = lomb_periodogram(values[None], fs, frequencies)
    assert_allclose(found, scipy_lomb(values, fs, frequencies), rtol=1e-7)


def test_plain_lomb_spectrum_is_the_mean_of_scipys_over_the_papers_windows():
    rng = np.random.default_rng(2)
    beats = beat_table(np.cumsum(rng.integers(80, 140, 20)))
    recording = Recording(rng.normal(size=2560), 128, beats=beats)
    masked = np.where(tq_mask(beats, 128, 2560, 0.55), recording.signal[0], np.nan)
    frequencies, power = LombFF(**PAPER).spectrum(recording)
    windows = [scipy_lomb(masked[at : at + 1280], 128, frequencies) for at in range(0, 1281, 160)]
    assert_allclose(frequencies, np.arange(30, 121) / 10)
    assert_allclose(power, np.mean(windows, axis=0), rtol=1e-7)


def test_plain_welch_spectrum_equals_scipy():
    signal = np.random.default_rng(3).normal(size=128 * 40)
    recording = Recording(signal, 128, beats=beat_table([100], cancelled_by="abs"))
    _, expected = welch(signal, 128, nperseg=1280, noverlap=1120)
    assert_allclose(WelchFF(**PAPER).spectrum(recording)[1], expected[30:121], rtol=1e-9)


def test_mask_follows_bazett_and_drops_ectopics_and_artefacts_whole():
    beats = beat_table([100, 200, 264, 400, 481, 600, 700], list("NNNVN|N"))
    keep = tq_mask(beats, 100, 900, 0.5)
    assert_array_equal(np.flatnonzero(~keep[190:390]) + 190, np.r_[200:250, 264:304])
    assert_array_equal(np.flatnonzero(keep[400:700]) + 400, np.r_[526:600])


def test_cancelled_beats_are_not_masked():
    beats = beat_table([100, 200, 300], list("NVN"), cancelled_by=["", "ectopic", ""])
    assert tq_mask(beats, 100, 400, 0.55)[160:300].all()
    assert tq_mask(beats.assign(cancelled_by="abs"), 100, 400, 0.55).all()


def test_lag_covariance_uses_the_available_pairs():
    rng = np.random.default_rng(4)
    whole = rng.normal(size=300)
    for series in (whole, np.where(rng.random(300) < 0.5, np.nan, whole)):
        literal = [np.nanmean(series[lag:] * series[: 300 - lag]) for lag in range(20)]
        assert_allclose(lag_covariance(series, 20), literal, atol=1e-12)


def test_reconstruction_equals_equations_2_to_4():
    series, size = np.random.default_rng(5).normal(size=200), 12
    covariance = lag_covariance(series, size)
    literal = np.zeros(200)
    for eof in np.linalg.eigh(toeplitz(covariance))[1].T[-3:]:
        for start in range(200 - size + 1):
            literal[start : start + size] += series[start : start + size] @ eof * eof / size
    found = reconstruct(series, leading_eofs(covariance, 3))
    assert_allclose(found[size:-size], literal[size:-size], atol=1e-12)
    assert_allclose(reconstruct(series, leading_eofs(covariance, size)), series, atol=1e-12)


@pytest.mark.parametrize("tones", [[6.0], [5.0, 8.3]])
def test_ssa_restores_tones_with_a_pair_of_components_each(tones):
    rng = np.random.default_rng(6)
    truth = np.sin(2 * np.pi * np.outer(tones, np.arange(1500) / 50)).sum(axis=0)
    gaps = np.repeat(rng.random(150) < 0.4, 10)
    series = np.where(gaps, np.nan, truth + 0.2 * rng.normal(size=1500))
    filling = fill_by_ssa(series, 50, n_components=None, max_iter=200, tol=1e-3, seed=0)
    assert filling.converged
    assert 2 * len(tones) <= filling.n_components <= 2 * len(tones) + 1
    assert np.std((filling.series - truth)[gaps]) < 0.15
    assert_allclose(filling.series[~gaps], series[~gaps])


@pytest.mark.parametrize("fs", [100, 257.3, 360, 2000])
def test_rate_reduction_keeps_the_band_across_blocks_and_stops_the_mains(fs):
    times = np.arange(int(170 * fs)) / fs
    lead = np.sin(2 * np.pi * 11 * times) + np.sin(2 * np.pi * 60 * times)
    reduced, rate = reduce_rate(lead, fs, (3, 12))
    expected = np.sin(2 * np.pi * 11 * np.arange(len(reduced)) / rate)
    assert 50 <= rate < 100
    assert_allclose(reduced[5:-5], expected[5:-5], atol=1e-3)


def test_conditioning_keeps_f_waves_and_takes_baseline_and_bursts():
    times = np.arange(1000) / 50
    waves = np.sin(2 * np.pi * 6 * times)
    found = damp_bursts(remove_baseline(waves + 3 * times, 50, (3, 12)), 50)
    assert_allclose(found[50:-50], waves[50:-50], atol=0.01)
    burst = 30 * np.exp(-(((times - 10) / 0.1) ** 2)) * np.sin(2 * np.pi * 4 * times)
    assert np.abs(damp_bursts(waves + burst, 50)).max() < 3


@pytest.mark.parametrize(
    ("peaks", "slope", "expected"),
    [
        ({4: 0.6, 8: 1}, 0, 4),
        ({3.8: 0.7, 11.4: 1}, 0, 3.8),
        ({4: 0.1, 8: 1}, 0, 8),
        ({5: 0.6, 8: 1}, 0, 8),
        ({7: 1}, 50, 7),
        ({}, 50, 3),
    ],
)
def test_dominant_peak_passes_over_harmonics_and_slopes(peaks, slope, expected):
    grid = make_grid((3, 12), 0.1, 250)
    power = 0.01 + slope / grid.frequencies**3
    for centre, height in peaks.items():
        power += height * np.exp(-(((grid.frequencies - centre) / 0.4) ** 2))
    assert grid.frequencies[dominant_peak(power, grid)] == pytest.approx(expected)
