"""Each part of the Wiener model lowers the error on the kind of signal that it is there for."""

import importlib

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, WienerCanceller
from sklearn_af._signal import bandpass
from sklearn_af.beats import ensure_beats
from sklearn_af.cancellation._wiener._background import fit_background
from sklearn_af.cancellation._wiener._p_waves import locked_p_waves
from sklearn_af.recording import Beats

INNER = slice(250, -250)


def cancel(ecg, **options):
    return WienerCanceller(**options).transform(ecg)[0]


def rms(values):
    return np.sqrt(np.mean(values**2))


def with_added(ecg, added):
    return ecg.replace(signal=ecg.signal + added)


def noise(like, band, size, seed=0):
    coloured = bandpass(np.random.default_rng(seed).normal(size=like.signal.shape), 250, *band)
    return size * coloured / coloured.std()


def at_beats(ecg, wave, sizes):
    """Return `wave`, a function of the seconds since a beat, at each beat in its own size."""
    lags = ecg.times - ecg.beats["sample"].to_numpy()[:, None] / ecg.fs
    return sizes @ wave(lags)


def bump(centre, width):
    return lambda lags: np.exp(-0.5 * ((lags - centre) / width) ** 2)


@pytest.fixture
def error_ratio(monkeypatch):
    """Return a function that gives the error with a part, over the error with its stand-in."""

    def compare(ecg, truth, part, stand_in, span=INNER):
        module, name = part.split(".")
        whole = rms((cancel(ecg).signal - truth.signal)[:, span])
        with monkeypatch.context() as patch:
            owner = importlib.import_module(f"sklearn_af.cancellation._wiener.{module}")
            patch.setattr(owner, name, stand_in)
            return whole / rms((cancel(ecg).signal - truth.signal)[:, span])

    return compare


@pytest.fixture(scope="module")
def holter(simulate):
    ecg, truth = simulate(120, ectopic_fraction=0)
    return ensure_beats(ecg), truth


@pytest.fixture(scope="module")
def resting(simulate):
    ecg, truth = simulate(10, n_leads=12, ectopic_fraction=0)
    return ensure_beats(ecg), truth


def test_further_patterns_remove_a_notch_that_comes_and_goes(holter, error_ratio):
    ecg, truth = holter
    sizes = np.random.default_rng(0).normal(0, 0.1, len(ecg.beats))
    notch = at_beats(ecg, lambda lags: bump(0.17, 0.04)(lags) * np.sin(45 * lags), sizes)
    ecg = with_added(ecg, [notch, -0.7 * notch])
    assert error_ratio(ecg, truth, "_ventricular.further_patterns", lambda *_: 0.0) < 0.9


def test_beat_scales_remove_a_few_odd_beats(holter, error_ratio):
    ecg, truth = holter
    is_odd = np.arange(len(ecg.beats)) % 25 == 7
    odd = noise(ecg, (2, 25), 0.25) * at_beats(ecg, bump(0, 0.03), is_odd)

    def alike(power, *_):
        return np.ones(len(power), np.float32)

    assert error_ratio(with_added(ecg, odd), truth, "_ventricular.beat_scales", alike) < 0.9


def test_what_the_templates_of_a_few_beats_took_is_put_back(resting, error_ratio):
    assert error_ratio(*resting, "_separation.lost_to_templates", lambda *_: 0) < 0.9


def test_the_spectrum_gets_back_the_power_that_a_posterior_mean_lacks():
    true, weight = np.random.default_rng(0).normal(size=(1, 48_000)), np.ones(48_000)
    whole = fit_background(true, weight, 80)
    # The mean and its error are uncorrelated, so their powers add up to the true one.
    error = np.full(whole.precision.shape, 0.3)
    restored = fit_background(0.7**0.5 * true, weight, 80, error, whole)
    np.testing.assert_allclose(restored.precision[12:100], whole.precision[12:100], rtol=0.1)


def test_knocks_do_not_enter_the_spectrum_of_the_f_waves(holter, error_ratio):
    ecg, truth = holter
    knocks = sum(bump(time, 0.015)(ecg.times) for time in (3.1, 9.4, 15.7, 22.2))

    def kept(signal, _):
        return np.ones(signal.shape[1], np.float32)

    ecg, later = with_added(ecg, [4 * knocks, -3 * knocks]), slice(7500, -250)
    assert error_ratio(ecg, truth, "_posterior.without_transients", kept, later) < 0.9


def test_p_waves_are_not_taken_for_noise(regular, error_ratio):
    ecg, truth = regular(4, sinus=True)
    truth = truth.replace(signal=bandpass(truth.signal, 250, 1, 32))
    assert error_ratio(ecg, truth, "_separation.locked_p_waves", lambda *_: 0) < 0.95


def test_only_the_beats_that_have_a_p_wave_get_one(regular):
    ecg, truth = regular(4, sinus=True)
    beats = ensure_beats(ecg).beats
    beats.loc[5, ["p_onset", "p_end"]] = np.nan
    live, atrial = np.ones(ecg.n_times, bool), truth.signal.astype(np.float32)
    found = locked_p_waves(atrial, Beats.from_table(beats, ecg.fs), live)
    without = slice(beats["sample"][4], beats["sample"][5])
    assert np.abs(found[:, without]).max() < 1e-3
    assert rms((found - atrial)[:, without.stop :]) < 0.25 * rms(atrial)


def test_limb_leads_keep_their_algebra(resting):
    ecg, _ = resting
    first, second, *_ = ecg.signal + noise(ecg, (2, 30), 0.04)
    found = cancel(Recording([first, second, second - first, *ecg.signal[6:]], 250)).signal
    assert rms(found[1] - found[0] - found[2]) < 0.01 * rms(found[2])


@pytest.mark.parametrize("band", [(1, 4), (12, 35)], ids=["motion", "muscle"])
def test_noise_is_removed_on_request_and_else_counted(holter, band):
    ecg, truth = holter
    ecg = with_added(ecg, noise(ecg, band, 0.1) * (np.sin(0.5 * ecg.times + [[0], [2]]) > 0))
    results = [cancel(ecg), cancel(ecg, denoise=False)]
    removed, left = (rms((each.signal - truth.signal)[:, INNER]) for each in results)
    assert removed < 0.6 * left
    for result, error in zip(results, (removed, left), strict=True):
        assert 0.5 < rms(result.uncertainty) / error < 2


def test_f_waves_go_on_through_a_brief_run_of_another_rhythm(holter):
    ecg, truth = holter
    episodes = {"start_s": [0, 60, 62], "stop_s": [60, 62, 120], "rhythm": ["AF", "other", "AF"]}
    found, run = cancel(ecg.replace(episodes=pd.DataFrame(episodes))), slice(15_000, 15_500)
    np.testing.assert_allclose(found.signal[:, run], cancel(ecg).signal[:, run], atol=1e-4)
    assert rms(found.signal[:, run]) > 0.8 * rms(truth.signal[:, run])
