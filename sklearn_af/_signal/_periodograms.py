"""Periodograms of signals with missing samples, and their averages over windows."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft
from scipy.signal import ZoomFFT

from .._core import Array
from ._unknown import known_quantiles

Periodogram = Callable[[Array, float, Array], Array]

_BLOCK_SAMPLES = 2**16
_SMALL_TRANSFORM = 2**15  # entries up to which one matrix product beats a padded FFT
_QUIET_SPREAD = 4.0  # the median power of f-waves is within this of its lower quartile
_SILENCE = 1e-8  # of the power of a lead's louder windows
_LOUDER = 0.9  # the quantile that stands for those
_ROUNDING = 1e-12  # of a mean square: what subtracting the mean leaves of a constant
_SINGULAR = 1e-9  # of the determinant without gaps: a sine and a cosine cannot be told apart


class Windowing(NamedTuple):
    """How a trace is cut up; all in seconds."""

    window: float
    overlap: float
    edges: Array  # of the windows of the trend


def fourier(frames: Array, fs: float, frequencies: Array) -> Array:
    """Transform frames `(..., n_times)` at evenly spaced `frequencies`, which are in Hz."""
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


@lru_cache(maxsize=16)
def _hann_waves(n_times: int, low: float, high: float, n_frequencies: int, fs: float) -> Array:
    """Return `_waves` with the removal of the mean, the taper and the scale of a density in it."""
    taper = _hann(n_times)
    tapered = taper[:, None] * _waves(n_times, low, high, n_frequencies, fs)
    return (tapered - tapered.mean(axis=0)) * np.sqrt(2 / (fs * (taper @ taper)))


def _hann(n_times: int) -> Array:
    return np.hanning(n_times + 1)[:-1]


def _centred(frames: Array) -> tuple[Array, Array]:
    """Return the rows less their means, with zeros for NaN, and the flags of the known samples."""
    known = ~np.isnan(frames)
    values = np.where(known, frames, 0.0)
    values -= values.sum(axis=-1, keepdims=True) / known.sum(axis=-1, keepdims=True)
    values *= known
    return values, known


def _squared(transform: Array) -> Array:
    return transform.real**2 + transform.imag**2


def hann_periodogram(frames: Array, fs: float, frequencies: Array) -> Array:
    """Return the one-sided power density `(..., n_frequencies)` of frames under a Hann taper.

    Missing samples count as zero, and the density is scaled up to make good their share.
    """
    n_times, n_frequencies = frames.shape[-1], len(frequencies)
    if n_times * n_frequencies <= _SMALL_TRANSFORM and not np.isnan(frames).any():
        parts = frames @ _hann_waves(n_times, frequencies[0], frequencies[-1], n_frequencies, fs)
        parts *= parts
        return parts[..., ::2] + parts[..., 1::2]
    values, known = _centred(frames)
    taper = _hann(n_times)
    power = _squared(fourier(values * taper, fs, frequencies))
    return power * (2 / (fs * (known @ taper**2)))[..., None]


def lomb_frames(frames: Array, fs: float, frequencies: Array) -> Array:
    """Return the normalised Lomb periodogram of each frame's known samples (Sassi's eq. 6 and 7).

    On a regular grid all four sums follow from two transforms. That of the mask at twice the
    frequency, W, has the angle -2ωτ, and the sums of cos² and sin² are (K ± |W|) / 2.
    """
    values, known = _centred(frames)
    count = known.sum(axis=-1, keepdims=True)
    variance = np.vecdot(values, values)[..., None] / count
    signal = fourier(values, fs, frequencies)
    mask = fourier(known.astype(float), fs, 2 * frequencies)
    # The two terms of eq. 6 over their common denominator, in which τ cancels.
    explained = count * _squared(signal) - (signal**2 * mask.conj()).real
    determinant = count**2 - _squared(mask)
    solvable = determinant > _SINGULAR * count**2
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
    """Sum the weighted periodograms of `trace`, `(..., n_times)`, within each window of the trend.

    Returns the sums `(..., n_trend, n_frequencies)` and those of the weights `(..., n_trend)`.
    Frames with under `min_coverage` of their samples, or a variance of at most `floor`, are left
    out. With `weigh`, those that are louder than usual or lack samples count for less.
    """
    leads, n_trend = trace.reshape(-1, trace.shape[-1]), len(windowing.edges) - 1
    size = min(leads.shape[1], round(windowing.window * fs))
    hop = max(1, round((windowing.window - windowing.overlap) * fs))
    frames = sliding_window_view(leads, size, axis=1)[:, ::hop]
    weights = _frame_weights(*_frame_statistics(leads, size, hop), min_coverage, floor, weigh)

    rows, places = np.nonzero(weights)
    weights, centres = weights[rows, places], (places * hop + size / 2) / fs
    owners = rows * n_trend + np.searchsorted(windowing.edges[1:-1], centres, side="right")
    sums = np.zeros((len(leads) * n_trend, len(frequencies)))
    per_batch = max(1, _BLOCK_SAMPLES // size)
    for start in range(0, len(owners), per_batch):
        batch = slice(start, start + per_batch)
        targets = np.unique(owners[batch])
        shares = (owners[batch] == targets[:, None]) * weights[batch]
        sums[targets] += shares @ periodogram(frames[rows[batch], places[batch]], fs, frequencies)
    shape = (*trace.shape[:-1], n_trend)
    return sums.reshape(*shape, -1), np.bincount(owners, weights, len(sums)).reshape(shape) * 1.0


def _frame_weights(
    coverage: Array, variance: Array, min_coverage: float, floor: float, weigh: bool
) -> Array:
    """Return the weights `(n_leads, n_frames)` that `average_windows` describes."""
    variance = np.where((coverage >= min_coverage) & (variance > floor), variance, np.nan)
    [louder] = known_quantiles(variance, _LOUDER)[..., None]
    usable = variance > _SILENCE * louder
    if not weigh:
        return usable * 1.0
    # Where noise fills half of the recording, the median is the noise's.
    quartile, median = known_quantiles(np.where(usable, variance, np.nan), 0.25, 0.5)[..., None]
    typical = np.minimum(median, _QUIET_SPREAD * quartile)
    return np.where(usable, coverage * typical / np.maximum(variance, typical), 0.0)


def _frame_statistics(leads: Array, size: int, hop: int) -> tuple[Array, Array]:
    """Return each frame's share of known samples and its variance, `(n_leads, n_frames)`."""

    def framed(values: Array) -> Array:
        return sliding_window_view(values, size, axis=1)[:, ::hop]

    known = ~np.isnan(leads)
    values = leads - np.take_along_axis(leads, known.argmax(axis=1)[:, None], axis=1)
    if known.all():
        count = np.full(framed(known).shape[:2], size)
    else:
        values[~known] = 0.0
        count = np.count_nonzero(framed(known), axis=2)
    frames, divisor = framed(values), np.maximum(count, 1)
    mean_square = np.einsum("lft,lft->lf", frames, frames) / divisor
    variance = mean_square - (np.einsum("lft->lf", frames) / divisor) ** 2
    return count / size, np.where(variance > _ROUNDING * mean_square, variance, 0.0)
