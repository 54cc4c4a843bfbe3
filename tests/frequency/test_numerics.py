"""The periodograms, the mask and SSA against slow literal forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import chirp, lombscargle, periodogram, welch

from sklearn_af import LombFF, Recording, WelchFF
from sklearn_af._signal import isolate_waves, known_quantiles
from sklearn_af._signal._periodograms import fourier, hann_periodogram
from sklearn_af.frequency import fill_gaps_issa, lomb_periodogram, track_frequency
from sklearn_af.frequency._bursts import damp_bursts
from sklearn_af.frequency._mask import tq_mask
from sklearn_af.frequency._peak import dominant_peak, make_grid
from sklearn_af.frequency._ssa import fill_by_ssa, lag_covariance, leading_eofs, reconstruct
from sklearn_af.recording import Beats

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
    found = lomb_periodogram(values, fs, frequencies)
    assert_allclose(found, scipy_lomb(values, fs, frequencies), rtol=1e-7)


def test_lomb_periodogram_is_nan_for_signals_without_a_spectrum():
    signal = np.ma.masked_invalid([[1.0] * 8, [np.nan] * 6 + [1, 2], [1, 2, 4, np.nan] * 2])
    found = lomb_periodogram(signal, 10, [1, 2, 3])
    assert np.isnan(found).all(axis=1).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: lomb_periodogram(x, 50, [3, 4, 6]), "even steps"),
        (lambda x: lomb_periodogram(x, 50, 5), "even steps"),
        (lambda x: lomb_periodogram(x, 50, [20, 30]), "half of fs"),
        (lambda x: lomb_periodogram(x * np.inf, 50, [3, 4]), "infinite"),
        (lambda x: fill_gaps_issa(x * 1j, 50), "real"),
        (lambda x: fill_gaps_issa(x[:0], 50), "shape"),
        (lambda x: fill_gaps_issa(x, 0), "fs"),
        (lambda x: fill_gaps_issa(x, 50, embedding=50), "embedding"),
        (lambda x: track_frequency(x[:50], 50), "2 s or more"),
        (lambda x: track_frequency(x, 20), "band"),
    ],
)
def test_functions_on_arrays_name_what_is_wrong(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(np.ones(200))


def test_the_short_cut_for_whole_frames_equals_scipys_periodogram():
    frames = 3 + np.random.default_rng(7).normal(size=(4, 100))
    frequencies, expected = periodogram(frames, 50, "hann", nfft=500)
    assert_allclose(hann_periodogram(frames, 50, frequencies[15:135]), expected[:, 15:135])


def test_known_quantiles_equal_numpys():
    rng = np.random.default_rng(8)
    values = np.where(rng.random((3, 41)) < 0.3, np.nan, rng.normal(size=(3, 41)))
    expected = np.nanquantile(values, 0.5, axis=1, method="higher")
    assert_array_equal(known_quantiles(values, 0.5)[0], expected)
    assert np.isnan(known_quantiles(np.full((1, 4), np.nan), 0.5)).all()


def test_gap_filling_keeps_known_samples_and_leaves_long_gaps_open():
    times = np.arange(6000) / 50
    truth = np.sin(2 * np.pi * np.outer([5, 7.3], times))
    signal = np.where((times % 0.9 < 0.3) | ((times > 20) & (times < 25)), np.nan, truth)
    given = signal.copy()
    filled = fill_gaps_issa(signal, 50)
    assert_array_equal(signal, given)
    assert_array_equal(filled[~np.isnan(signal)], signal[~np.isnan(signal)])
    assert np.isnan(filled[:, (times > 21.1) & (times < 23.9)]).all()
    assert np.std((filled - truth)[:, (times > 27) & (times < 118)]) < 0.05


def test_track_follows_a_chirp_through_a_louder_burst_and_a_gap():
    times = np.arange(3000) / 100
    signal = chirp(times, 7, 30, 5)
    signal += 4 * np.exp(-(((times - 10) / 0.4) ** 2)) * np.sin(2 * np.pi * 3.5 * times)
    signal[2000:2300] = np.nan
    centres, found = track_frequency(signal, 100)
    assert_array_equal(centres[np.isnan(found)], [20.5, 21, 21.5, 22, 22.5])
    assert np.nanmax(np.abs(found - (7 - centres / 15))) < 0.1


def mask(table, fs, n_times, qtc):
    beats = Beats.from_table(table, fs)
    return tq_mask(beats, ~beats.cancelled, n_times, qtc)


def test_plain_lomb_spectrum_is_the_mean_of_scipys_over_the_papers_windows():
    rng = np.random.default_rng(2)
    beats = beat_table(np.cumsum(rng.integers(80, 140, 20)))
    recording = Recording(rng.normal(size=2560), 128, beats=beats)
    masked = np.where(mask(beats, 128, 2560, 0.55), recording.signal[0], np.nan)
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
    keep = mask(beats, 100, 900, 0.5)
    assert_array_equal(np.flatnonzero(~keep[190:390]) + 190, np.r_[200:250, 264:304])
    assert_array_equal(np.flatnonzero(keep[400:700]) + 400, np.r_[526:600])


def test_cancelled_beats_are_not_masked():
    beats = beat_table([100, 200, 300], list("NVN"), cancelled_by=["", "ectopic", ""])
    assert mask(beats, 100, 400, 0.55)[160:300].all()
    assert mask(beats.assign(cancelled_by="abs"), 100, 400, 0.55).all()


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
    times = np.arange(int(1000 * fs)) / fs
    lead = np.sin(2 * np.pi * 11 * times) + np.sin(2 * np.pi * 60 * times)
    [reduced], rate = isolate_waves(lead[None], fs, (3, 12))
    expected = np.sin(2 * np.pi * 11 * np.arange(len(reduced)) / rate)
    assert 50 <= rate < 100
    assert_allclose(reduced[50:-50], expected[50:-50], atol=1e-3)


def test_conditioning_keeps_f_waves_and_takes_baseline_and_bursts():
    times = np.arange(1000) / 50
    waves = np.sin(2 * np.pi * 6 * times)
    [found] = damp_bursts(*isolate_waves(np.array([waves + 3 * times]), 50, (3, 12)))
    assert_allclose(found[50:-50], waves[50:-50], atol=0.01)
    burst = 30 * np.exp(-(((times - 10) / 0.1) ** 2)) * np.sin(2 * np.pi * 4 * times)
    assert np.abs(damp_bursts(np.array([waves + burst]), 50)).max() < 3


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
