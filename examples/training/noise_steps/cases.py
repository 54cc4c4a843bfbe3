"""Mixtures as the noise stage meets them: after the Wiener model has removed their beats."""

from typing import NamedTuple

import numpy as np
from mixing import FS, draw_mixture
from mixing.noise import draw_noise
from mixing.signals import log_uniform
from scipy import fft
from scipy.signal import resample

from sklearn_af import BeatDetector, Preprocessor, RecordingError
from sklearn_af.cancellation._wiener import _frame
from sklearn_af.cancellation._wiener._separation import separate
from sklearn_af.recording import Beats

RATE = _frame.WORKING_RATE
BAND_HZ = (2.5, 30.0)
BASELINE_HZ = 1.0

_CLEAN = 0.6  # the largest error of a background that can take more noise, over the f-waves' size
_MOST_LEADS = 2  # further leads derive from each other, and so must their noise
_ADDED_NOISE = (0.3, 3.0)  # times the f-waves' size
_SHARE_MOTION = 0.25  # beyond its usual share, since it is the hardest noise
_BACKGROUND_FROM_HZ = 0.5


class Case(NamedTuple):
    """The fields of a `Separation` that the noise stage reads, with the truth in the same unit."""

    background: np.ndarray  # (n_leads, n_times)
    residue: np.ndarray
    variance: np.ndarray
    live: np.ndarray  # (n_times,)
    mixing: np.ndarray  # (n_leads, n_components)
    truth: np.ndarray  # (n_leads, n_times)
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
        frame = _frame.frame_of(ecg.n_times, FS)
        leads, units = _frame.to_working_rate(ecg.signal, frame)
        truth, own_units = _frame.to_working_rate(mixture.truth.signal, frame)
        parts = separate(leads, frame.rate, frame.moved(Beats.of(ecg)))
        truth = np.nan_to_num(truth) * own_units / units
        yield Case(parts.background, parts.residue, parts.variance, parts.live, parts.mixing, truth)


def with_more_noise(cases, banks, n_copies, rng):
    """Yield copies of the clean cases with other noise.

    Noise passes the removal of the beats nearly unchanged, and adding it afterwards is far cheaper.
    """
    for case in cases:
        n_leads, n_times = case.truth.shape
        power = band_power(case.truth, case.live)
        error = band_power(case.background - case.truth, case.live)
        if n_leads > _MOST_LEADS or np.mean(error / power) > _CLEAN**2:
            continue
        for _ in range(n_copies):
            source = "em" if rng.random() < _SHARE_MOTION else None
            noise = draw_noise(banks, n_leads, round(n_times * FS / RATE), rng, source)
            noise = _frame.high_passed(resample(noise, n_times, axis=1), RATE, _BACKGROUND_FROM_HZ)
            noise *= log_uniform(rng, *_ADDED_NOISE) * np.sqrt(power)[:, None] * case.live
            noise = noise.astype(np.float32)
            yield case._replace(background=case.background + noise, residue=case.residue + noise)
