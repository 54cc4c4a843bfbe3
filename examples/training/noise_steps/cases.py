"""Mixtures as the noise stage meets them: after the Wiener model has removed their beats."""

from typing import NamedTuple

import numpy as np
from mixing import FS, draw_mixture
from mixing.noise import draw_noise
from mixing.signals import any_of, by_share, log_uniform
from scipy import fft
from scipy.signal import resample

from sklearn_af import BeatDetector, Preprocessor, RecordingError
from sklearn_af.beats import ensure_beats
from sklearn_af.cancellation._wiener import _frame
from sklearn_af.cancellation._wiener._separation import separate
from sklearn_af.datasets import make_af_ecg
from sklearn_af.recording import Beats

RATE = _frame.WORKING_RATE
BAND_HZ = (2.5, 30.0)
BASELINE_HZ = 1.0

_CLEAN = 0.6  # the largest error of a background that can take more noise, over the f-waves' size
_MOST_FREE_LEADS = 2  # further leads may derive from each other, and so must their noise
_ADDED_NOISE = (0.25, 3.5)  # times the f-waves' size
# Motion and Holter noise are the hardest, and come more often. None stands for any source.
_ADDED_SOURCES = {"em": 0.22, "svdb": 0.13, "amplifier": 0.08, None: 0.57}
_BACKGROUND_FROM_HZ = 0.5
_ROUNDING = 1e-4  # of the largest singular value of the leads' mixing

_SIMULATED_S, _MOST_SIMULATED_LEADS = (10, 20, 30, 60, 120), 3
_HEART_RATE, _F_WAVE_HZ = (50, 160), (3.8, 9.5)
_F_WAVE_MV, _WHITE_NOISE_MV = (0.015, 0.15), (0.001, 0.03)
_FIRST_SEED = 1000  # lower ones are left to the tests and the examples


class Case(NamedTuple):
    """The fields of a `Separation` that the noise stage reads, with the truth in the same unit."""

    background: np.ndarray  # (n_leads, n_times)
    residue: np.ndarray
    variance: np.ndarray
    live: np.ndarray  # (n_times,)
    mixing: np.ndarray  # (n_leads, n_components)
    truth: np.ndarray  # (n_leads, n_times)
    units: np.ndarray  # (n_leads, 1), in mV
    fs: float = RATE


def band_gain(frequencies):
    low, high = (_frame.high_pass_gain(frequencies, corner) for corner in BAND_HZ)
    return low * (1 - high)


def band_power(signal, live):
    """Return each lead's power in the band of the f-waves, `(n_leads,)`."""
    n_times = signal.shape[1]
    passed = fft.irfft(fft.rfft(signal) * band_gain(fft.rfftfreq(n_times, 1 / RATE)), n_times)
    return np.mean(passed[:, live] ** 2, axis=1)


def draw_cases(banks, n_mixtures, seed):
    """Yield the mixtures in which beats are found. The detector's errors are part of the task."""
    rng = np.random.RandomState(seed)
    for _ in range(n_mixtures):
        mixture = draw_mixture(banks, rng)
        try:
            [ecg] = BeatDetector().transform(Preprocessor().transform(mixture.ecg))
        except RecordingError:
            continue
        yield _separated(ecg, mixture.truth)


def simulated_cases(n_cases, rng):
    """Yield simulated ECGs. Real beats seldom leave as little behind, but some recorders' do."""
    for _ in range(n_cases):
        ecg, truth = make_af_ecg(
            any_of(_SIMULATED_S, rng),
            FS,
            rng.randint(1, _MOST_SIMULATED_LEADS + 1),
            heart_rate=rng.uniform(*_HEART_RATE),
            frequency=rng.uniform(*_F_WAVE_HZ),
            amplitude=log_uniform(rng, *_F_WAVE_MV),
            noise=log_uniform(rng, *_WHITE_NOISE_MV),
            random_state=rng.randint(_FIRST_SEED, 2**31),
        )
        known = ecg.replace(beats=truth.beats[["sample", "label"]])
        yield _separated(ensure_beats(known), truth)


def _separated(ecg, truth):
    frame = _frame.frame_of(ecg.n_times, FS)
    leads, units = _frame.to_working_rate(ecg.signal, frame)
    waves, own_units = _frame.to_working_rate(truth.signal, frame)
    parts = separate(leads, frame.rate, frame.moved(Beats.of(ecg)))
    waves = np.nan_to_num(waves) * own_units / units
    fields = parts.background, parts.residue, parts.variance, parts.live, parts.mixing
    return Case(*fields, waves, units)


def with_more_noise(cases, banks, n_copies, rng):
    """Yield copies of the clean cases with other noise.

    Noise passes the removal of the beats nearly unchanged, and adding it afterwards is far cheaper.
    """
    for case in cases:
        n_leads, n_times = case.truth.shape
        power = band_power(case.truth, case.live)
        error = band_power(case.background - case.truth, case.live)
        if np.mean(error / power) > _CLEAN**2:
            continue
        to_leads = np.diag(np.sqrt(power))
        if n_leads > _MOST_FREE_LEADS:
            # Electrodes are about equally noisy in mV, however faint a lead's f-waves are.
            size = np.mean(np.sqrt(power) * case.units[:, 0])
            mixing = case.mixing * case.units
            to_leads = size * mixing @ np.linalg.pinv(mixing, _ROUNDING) / case.units
        for _ in range(n_copies):
            source = by_share(_ADDED_SOURCES, rng)
            noise = draw_noise(banks, n_leads, round(n_times * FS / RATE), rng, source)
            noise = _frame.high_passed(resample(noise, n_times, axis=1), RATE, _BACKGROUND_FROM_HZ)
            noise = log_uniform(rng, *_ADDED_NOISE) * to_leads @ noise * case.live
            noise = noise.astype(np.float32)
            yield case._replace(background=case.background + noise, residue=case.residue + noise)
