"""Periodograms of signals with missing samples, and their averages over windows."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft
from scipy.signal import ZoomFFT

from .._typing import Array

Periodogram = Callable[[Array, float, Array], Array]

_BLOCK_SAMPLES = 2**16
_SMALL_TRANSFORM = 2**15  # entries up to which one matrix product beats a padded FFT
_QUIET_SPREAD = 4.0  # the median power of f-waves is within this of its lower quartile
_SILENCE = 1e-8  # of the power of a lead's louder windows


class Windowing(NamedTuple):
    """How a trace is cut up; all in seconds."""

    window: float
    overlap: float
    edges: Array  # of the windows of the trend


def fourier(frames: Array, fs: float, frequencies: Array) -> Array:
    """Return the discrete Fourier transform of each row at evenly spaced frequencies."""
    n_times, n_frequencies = frames.shape[-1], len(frequencies)
    if n_times * n_frequencies <= _SMALL_TRANSFORM:
        return (frames @ _waves(n_times, *frequencies[[0, -1]], n_frequencies, fs)).view(complex)
    step = (frequencies[-1] - frequencies[0]) / (n_frequencies - 1)
    size, first = round(fs / step), round(frequencies[0] / step)
    on_grid = abs(size - fs / step) < 1e-9 and abs(first - frequencies[0] / step) < 1e-9
    if on_grid and first + n_frequencies <= size // 2 + 1:
        finer = -(-n_times // size)
        return rfft(frames, size * finer)[..., ::finer][..., first : first + n_frequencies]
    return _zoom(n_times, frequencies[0], frequencies[-1], n_frequencies, fs)(frames)


@lru_cache(maxsize=16)
def _waves(n_times: int, low: float, high: float, n_frequencies: int, fs: float) -> Array:
    """Return the matrix of the transform, with real and imaginary parts in alternate columns."""
    cycles = np.outer(np.arange(n_times) / fs, np.linspace(low, high, n_frequencies))
    return np.exp(-2j * np.pi * cycles).view(float)


@lru_cache(maxsize=16)
def _zoom(n_times: int, low: float, high: float, n_frequencies: int, fs: float) -> ZoomFFT:
    return ZoomFFT(n_times, [low, high], n_frequencies, fs=fs, endpoint=True)


def _centred(frames: Array) -> tuple[Array, Array]:
    """Return the rows less their means, with zeros for NaN, and the flags of the known samples."""
    known = ~np.isnan(frames)
    values = np.where(known, frames, 0.0)
    values -= values.sum(axis=-1, keepdims=True) / known.sum(axis=-1, keepdims=True)
    values *= known
    return values, known


def hann_periodogram(frames: Array, fs: float, frequencies: Array) -> Array:
    """Return the one-sided power density of each row under a Hann taper; NaN counts as zero."""
    values, known = _centred(frames)
    taper = np.hanning(frames.shape[-1] + 1)[:-1]
    values *= taper
    transform = fourier(values, fs, frequencies)
    power = transform.real**2 + transform.imag**2
    power *= 2 / (fs * (known @ taper**2))[..., None]
    return power


def lomb_periodogram(frames: Array, fs: float, frequencies: Array) -> Array:
    """Return the normalised Lomb periodogram of each row's known samples (Sassi's eq. 6 and 7).

    On a regular grid all four sums follow from two transforms. That of the mask at twice the
    frequency, W, has the angle -2ωτ, and the sums of cos² and sin² are (K ± |W|) / 2.
    """
    values, known = _centred(frames)
    count = known.sum(axis=-1, keepdims=True)
    variance = np.einsum("...t,...t->...", values, values)[..., None] / count
    signal = fourier(values, fs, frequencies)
    mask = fourier(known.astype(float), fs, 2 * frequencies)
    # The two terms of eq. 6 over their common denominator, in which τ cancels.
    explained = count * (signal.real**2 + signal.imag**2) - (signal**2 * mask.conj()).real
    determinant = count**2 - (mask.real**2 + mask.imag**2)
    solvable = determinant > 1e-9 * count**2
    return np.divide(
        explained, variance * determinant, out=np.zeros(explained.shape), where=solvable
    )


def average_windows(
    trace: Array,
    fs: float,
    frequencies: Array,
    windowing: Windowing,
    periodogram: Periodogram,
    *,
    min_coverage: float = 0.5,
    floor: float = 0.0,
    weigh: bool = False,
) -> tuple[Array, Array]:
    """Sum the weighted periodograms of one lead within each window of the trend.

    Returns the sums `(n_trend, n_frequencies)` and the sums of the weights `(n_trend,)`. Windows
    with under `min_coverage` of their samples, or a variance of at most `floor`, are left out.
    With `weigh`, those that are louder than usual or lack samples count for less.
    """
    size = min(len(trace), round(windowing.window * fs))
    hop = max(1, round((windowing.window - windowing.overlap) * fs))
    frames = sliding_window_view(trace, size)[::hop]
    centres = (np.arange(len(frames)) * hop + size / 2) / fs
    owners = np.searchsorted(windowing.edges[1:-1], centres, side="right")
    sums = np.zeros((len(windowing.edges) - 1, len(frequencies)))
    coverage, variance = _window_statistics(trace, size, hop)
    usable = (coverage >= min_coverage) & (variance > floor)
    if not usable.any():
        return sums, np.zeros(len(sums))
    usable &= variance > _SILENCE * np.sort(variance[usable])[int(0.9 * usable.sum())]
    weights = usable * 1.0
    if weigh:
        # Where noise fills half of the recording, the median is the noise's.
        quartile, median = np.percentile(variance[usable], [25, 50])
        typical = min(median, _QUIET_SPREAD * quartile)
        weights *= coverage * typical / np.maximum(variance, typical)
    chosen, per_block = np.flatnonzero(usable), max(1, _BLOCK_SAMPLES // size)
    for start in range(0, len(chosen), per_block):
        block = chosen[start : start + per_block]
        rows = np.arange(owners[block[0]], owners[block[-1]] + 1)
        shares = (owners[block] == rows[:, None]) * weights[block]
        sums[rows] += shares @ periodogram(frames[block], fs, frequencies)
    return sums, np.bincount(owners, weights, len(sums))


def _window_statistics(trace: Array, size: int, hop: int) -> tuple[Array, Array]:
    """Return each window's share of known samples and its variance."""
    known = ~np.isnan(trace)
    values = np.where(known, trace - trace[known.argmax()], 0.0)
    frames = sliding_window_view(values, size)[::hop]
    count = np.count_nonzero(sliding_window_view(known, size)[::hop], axis=1)
    divisor = np.maximum(count, 1)
    mean_square = np.einsum("wt,wt->w", frames, frames) / divisor
    variance = mean_square - (frames.sum(axis=1) / divisor) ** 2
    # What the subtraction leaves of a constant is rounding error.
    return count / size, np.where(variance > 1e-12 * mean_square, variance, 0.0)
