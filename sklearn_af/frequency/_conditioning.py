"""What is done to the leads before their spectra are taken.

Signals have the shape `(n_leads, n_times)`. NaN stays NaN and does not spread.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array
from .._signal import resample, split_blocks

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
_ENVELOPE = 0.1  # s, the standard deviation of a Gaussian that spans about one QRST residue
_STRETCH = 10.0  # s over which the usual power is judged
_UNEVEN = 10.0  # the loudest stretch's power over the quietest one's
_CEILING = 2.0  # times the usual power; f-waves seldom swell by more


def reduction_step(fs: float, band: tuple[float, float]) -> int:
    """Return by what whole factor the rate can be lowered without harm to `band`, in Hz."""
    return max(1, int(fs / max(_WORKING_RATE, _OVERSAMPLING * band[1])))


def isolate_waves(
    signal: Array, fs: float, band: tuple[float, float], keep: Array | None = None
) -> tuple[Array, float]:
    """Return the signal without its baseline at a rate just high enough for `band`, and that rate.

    Samples that are False in `keep`, of shape `(n_times,)`, become NaN. This comes first, or the
    filters would spread the QRS complexes into the T-Q intervals.
    """
    step = reduction_step(fs, band)
    rate = fs / step
    waves = np.empty((len(signal), -(-signal.shape[1] // step)))
    for block in split_blocks(waves.shape[1], _block_size(waves, rate), round(_MARGIN * rate)):
        span = slice(block.span.start * step, block.span.stop * step)
        part = masked(signal[:, span], None if keep is None else keep[span])
        reduced = resample(part, Fraction(1, step), reach=_FILTER_REACH)
        waves[:, block.core] = _without_baseline(reduced, rate, band[0])[:, block.inner]
    return waves, rate


def masked(signal: Array, keep: Array | None) -> Array:
    """Return the signal with NaN where `keep` is False."""
    return signal if keep is None else np.where(keep, signal, np.nan)


def damp_bursts(waves: Array, fs: float) -> Array:
    """Scale down what ectopic beats and artefacts leave, so that it cannot take the peak."""
    damped = np.empty(waves.shape)
    for block in split_blocks(waves.shape[1], _block_size(waves, fs), round(_MARGIN * fs)):
        part = waves[:, block.span]
        power = _local_power(part, _ENVELOPE * fs)
        ceiling = _CEILING * _usual(power, round(_STRETCH * fs))
        is_burst = (power > ceiling) & (ceiling > 0)
        gain = np.divide(ceiling, power, out=np.ones(part.shape), where=is_burst)
        damped[:, block.core] = (part * np.sqrt(gain))[:, block.inner]
    return damped


def uneven_level(lead: Array, fs: float) -> Array | float:
    """Return the usual amplitude around each sample, or 1 if it varies no more than f-waves do."""
    [power] = _usual(lead[None] ** 2, round(_STRETCH * fs))
    if power.max() <= _UNEVEN * power.min():
        return 1.0
    return np.sqrt(np.where(power > 0, power, power.max()))


def known_quantiles(values: Array, *shares: float) -> Array:
    """Return quantiles `(n_shares, ...)` along the last axis of the values that are not NaN.

    Each is one of the values, or NaN if there are none. This is many times faster than NumPy's
    `nanquantile`, which loops over the rows.
    """
    ranked = np.sort(values, axis=-1)
    count = np.count_nonzero(~np.isnan(ranked), axis=-1, keepdims=True)
    ranks = np.minimum((count * np.array(shares)).astype(np.intp), count - 1)
    return np.moveaxis(np.take_along_axis(ranked, ranks, axis=-1), -1, 0)


def _block_size(waves: Array, fs: float) -> float:
    return max(_BLOCK / len(waves), _SHORTEST_BLOCK * fs)


def _without_baseline(signal: Array, fs: float, low: float) -> Array:
    """Take 1% of the amplitude at `low` Hz, and most of it below a third of that."""
    width = fs / (2 * max(low, _LOWEST_EDGE))
    has_gaps = np.isnan(signal).any(axis=1)
    if not has_gaps.any():
        return signal - _smooth(signal, width, "symmetric")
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
    coverage = _smooth(known * 1.0, _WIDE * width)
    scale = np.divide(1, coverage, out=np.zeros(signal.shape), where=known)
    for _ in range(_WIDE_PASSES):
        level -= scale * _smooth(level, _WIDE * width)
    return np.where(known, level - _smooth(level, width), np.nan)


def _local_power(waves: Array, width: float) -> Array:
    """Return the mean square of the known samples under a Gaussian of `width` samples."""
    known = ~np.isnan(waves)
    if known.all():
        return _smooth(waves**2, width)
    coverage = np.where(known, _smooth(known * 1.0, width), np.nan)
    return _smooth(np.where(known, waves**2, 0.0), width) / coverage


def _smooth(signal: Array, width: float, beyond: str = "constant") -> Array:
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


def _usual(power: Array, size: int) -> Array:
    """Return the median of the known values in each `size` samples, joined by straight lines."""
    n_times = power.shape[1]
    size = min(size, n_times)
    starts = np.linspace(0, n_times - size, -(-n_times // size)).astype(int)
    [medians] = known_quantiles(sliding_window_view(power, size, axis=1)[:, starts], 0.5)
    samples, centres, usual = np.arange(n_times), starts + size / 2, np.zeros(power.shape)
    for row, (lead, known) in enumerate(zip(medians, ~np.isnan(medians), strict=True)):
        if known.any():
            usual[row] = np.interp(samples, centres[known], lead[known])
    return usual
