"""The measure of a template's misfit: what is left of it above the baseline's slow drift.

Unlike the shared high-pass, this local mean takes a weight for each sample, reaches less than a
second, and is several times as fast, since it is found at a few knots a second.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._core import Array

REACH_S = 0.56  # three standard deviations
_WIDTH_S = 0.187  # the standard deviation of a Gaussian that passes half at 1 Hz
_KNOTS_PER_S = 20


def without_drift(signal: Array, weight: Array, fs: float) -> Array:
    """Subtract the local mean of `(n_leads, n_times)`, in which each sample counts by `weight`.

    The signal has no NaN. Where the weight is zero, the result has no meaning.
    """
    step = max(1, round(fs / _KNOTS_PER_S))
    rising = np.arange(step, dtype=signal.dtype) / step
    slopes = np.array([1 - rising, rising])  # the shares of the knots before and after a sample
    # The way to the knots and back smooths too, each with the variance of a triangle.
    width = np.sqrt((_WIDTH_S * fs) ** 2 - (step**2 - 1) / 3) / step
    total, count = (
        gaussian_filter1d(_at_knots(values, slopes), width, mode="constant", truncate=3)
        for values in (signal * weight, weight)
    )
    mean = total / (count + np.finfo(signal.dtype).tiny)
    between = np.stack([mean[:, :-1], mean[:, 1:]], axis=2) @ slopes
    return signal - between.reshape(len(signal), -1)[:, : signal.shape[1]]


def gain_without_drift(frequencies: Array) -> Array:
    """Return the gain of `without_drift` at these frequencies in Hz, for even weights."""
    return 1 - np.exp(-0.5 * (2 * np.pi * frequencies * _WIDTH_S) ** 2)


def _at_knots(values: Array, slopes: Array) -> Array:
    """Share out each sample between the knots around it, and return `(n_leads, n_knots)`."""
    step = slopes.shape[1]
    n_whole, n_left = divmod(values.shape[1], step)
    shares = values[:, : n_whole * step].reshape(len(values), n_whole, step) @ slopes.T
    knots = np.zeros((len(values), n_whole + 2), slopes.dtype)
    knots[:, :-2] += shares[..., 0]
    knots[:, 1:-1] += shares[..., 1]
    knots[:, -2:] += values[:, n_whole * step :] @ slopes.T[:n_left]
    return knots
