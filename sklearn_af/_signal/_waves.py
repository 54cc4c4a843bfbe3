"""Waves of a few Hz, without their baseline and at a low rate, also across long gaps.

Signals have the shape `(n_leads, n_times)`. NaN stays NaN and does not spread.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from .._core import Array
from ._blocks import Block, split_blocks
from ._resampling import resample

_WORKING_RATE = 50.0  # Hz, at least
_OVERSAMPLING = 4  # samples per cycle at the top of the band, which lets the filter be short
_FILTER_REACH = 5  # samples at the working rate
_BLOCK = 2**15  # samples at the working rate, of all leads together
_SHORTEST_BLOCK = 60.0  # s, so that the margins add little
_MARGIN = 5.0  # s; the mean around a gap reaches this far
_LOWEST_EDGE = 0.5  # Hz; a band that starts lower still has its baseline removed here
_WIDE = 3  # times the width of the baseline's Gaussian
_WIDE_PASSES = 3
_GAUSSIAN_REACH = 4  # standard deviations


def isolate_waves(
    signal: Array, fs: float, band: tuple[float, float], keep: Array | None = None
) -> tuple[Array, float]:
    """Return the signal without its baseline at a rate just high enough for `band`, and that rate.

    Samples that are False in `keep`, of shape `(n_times,)`, become NaN. This comes first, or the
    filters would spread the QRS complexes into the T-Q intervals.
    """
    step = max(1, int(fs / max(_WORKING_RATE, _OVERSAMPLING * band[1])))
    rate = fs / step
    waves = np.empty((len(signal), -(-signal.shape[1] // step)))
    for block in wave_blocks(waves, rate):
        span = slice(block.span.start * step, block.span.stop * step)
        part = masked(signal[:, span], None if keep is None else keep[span])
        reduced = resample(part, Fraction(1, step), reach=_FILTER_REACH)
        waves[:, block.core] = _without_baseline(reduced, rate, band[0])[:, block.inner]
    return waves, rate


def masked(signal: Array, keep: Array | None) -> Array:
    """Return the signal with NaN where `keep` is False."""
    return signal if keep is None else np.where(keep, signal, np.nan)


def wave_blocks(waves: Array, fs: float) -> list[Block]:
    """Cut waves into blocks that fit the processor's cache, with margins for `smooth`."""
    size = max(_BLOCK / len(waves), _SHORTEST_BLOCK * fs)
    return list(split_blocks(waves.shape[1], size, round(_MARGIN * fs)))


def _without_baseline(signal: Array, fs: float, low: float) -> Array:
    """Take 1% of the amplitude at `low` Hz, and most of it below a third of that."""
    width = fs / (2 * max(low, _LOWEST_EDGE))
    has_gaps = np.isnan(signal).any(axis=1)
    if not has_gaps.any():
        return signal - smooth(signal, width, "symmetric")
    waves = np.empty(signal.shape)
    waves[has_gaps] = _without_baseline_around_gaps(signal[has_gaps], width)
    if not has_gaps.all():
        waves[~has_gaps] = _without_baseline(signal[~has_gaps], fs, low)
    return waves


def _without_baseline_around_gaps(signal: Array, width: float) -> Array:
    # A filter would need the gaps bridged, and bridges leak into the band; a narrow mean of the
    # known samples would take the f-waves out of a short T-Q interval. So a wide mean goes first,
    # repeated to follow strong wander, after which the gaps can count as zero.
    known = ~np.isnan(signal)
    level = np.where(known, signal, 0.0)
    coverage = smooth(known * 1.0, _WIDE * width)
    scale = np.divide(1, coverage, out=np.zeros(signal.shape), where=known)
    for _ in range(_WIDE_PASSES):
        level -= scale * smooth(level, _WIDE * width)
    return np.where(known, level - smooth(level, width), np.nan)


def smooth(signal: Array, width: float, beyond: str = "constant") -> Array:
    """Convolve with a Gaussian of `width` samples. `beyond` is the mode of `numpy.pad`."""
    taps = _gaussian(width)
    reach = len(taps) // 2
    padded = np.pad(signal, ((0, 0), (reach, reach)), beyond)  # type: ignore[call-overload]
    return resample(padded, Fraction(1), taps=taps)[:, reach:-reach]


@lru_cache(maxsize=8)
def _gaussian(width: float) -> Array:
    reach = int(_GAUSSIAN_REACH * width) + 1
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return taps / taps.sum()
