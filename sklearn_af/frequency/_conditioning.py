"""What is done to a lead before its spectrum is taken. NaN stays NaN and does not spread."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import firwin

from .._dsp import fill_gaps
from .._typing import Array

_WORKING_RATE = 50.0
# In samples at the working rate: a block, its margin for bridging gaps, and half the filter.
_BLOCK, _MARGIN, _REACH = 8192, 150, 5
_ENVELOPE = 0.1  # s, the standard deviation of a Gaussian that spans about one QRST residue
_STRETCH = 10.0  # s over which the usual power is judged
_UNEVEN = 10.0  # the loudest stretch's power over the quietest one's
_CEILING = 2.0  # times the usual power; f-waves seldom swell by more


def reduce_rate(
    lead: Array, fs: float, band: tuple[float, float], keep: Array | None = None
) -> tuple[Array, float]:
    """Return the samples flagged in `keep` at a rate just high enough for the band, and that rate.

    The band ends at half the new Nyquist frequency or lower, so a short filter will do. Masking
    comes first, or the filter would spread the QRS complexes into the T-Q intervals.
    """
    step = int(fs / max(_WORKING_RATE, 4 * band[1]))
    if step <= 1:
        return masked(lead, keep), fs
    phases, reduced = _polyphase_filter(step), np.empty(-(-len(lead) // step))
    for start in range(0, len(reduced), _BLOCK):
        size = min(_BLOCK, len(reduced) - start)
        first, stop = (start - _MARGIN) * step, (start + size + _MARGIN) * step
        span = slice(max(first, 0), stop)
        part = masked(lead[span], None if keep is None else keep[span])
        part = np.pad(part, (max(-first, 0), max(stop - len(lead), 0)), "edge")
        terms = phases @ fill_gaps(part).reshape(-1, step).T
        total = sum(term[at : at + size] for at, term in enumerate(terms, _MARGIN - _REACH))
        missing = np.isnan(part[::step][_MARGIN:-_MARGIN])
        reduced[start : start + size] = np.where(missing, np.nan, total)
    return reduced, fs / step


def masked(lead: Array, keep: Array | None) -> Array:
    """Return the lead with NaN where `keep` is False."""
    return lead if keep is None else np.where(keep, lead, np.nan)


@lru_cache(maxsize=8)
def _polyphase_filter(step: int) -> Array:
    """Return a low-pass that takes 80 dB off what would fold into the band, `step` taps a row."""
    taps = firwin(2 * _REACH * step + 1, 1 / step, window=("kaiser", 8.0))
    return np.pad(taps, (0, step - 1)).reshape(-1, step)


def remove_baseline(trace: Array, fs: float, band: tuple[float, float]) -> Array:
    """Take 1% of the amplitude at the band's lower edge, and most of it under a third of that."""
    width, missing = fs / (2 * max(band[0], 0.5)), np.isnan(trace)
    if not missing.any():
        return trace - gaussian_filter1d(trace, width)
    # A filter would need the gaps bridged, and bridges leak into the band; a narrow mean of the
    # known samples would take the f-waves out of a short T-Q interval. So a wide mean goes first,
    # repeated to follow strong wander, after which the gaps can count as zero.
    level, count = np.where(missing, 0.0, trace), _smooth(~missing * 1.0, 3 * width)
    scale = np.divide(1, count, out=np.zeros(len(trace)), where=~missing)
    for _ in range(3):
        level -= scale * _smooth(level, 3 * width)
    return np.where(missing, np.nan, level - _smooth(level, width))


def damp_bursts(waves: Array, fs: float) -> Array:
    """Scale down what ectopic beats and artefacts leave, so that it cannot take the peak."""
    missing = np.isnan(waves)
    power = _smooth(np.where(missing, 0.0, waves**2), _ENVELOPE * fs)
    if missing.any():
        power /= np.where(missing, np.nan, _smooth(~missing * 1.0, _ENVELOPE * fs))
    ceiling = _CEILING * _usual(power, round(_STRETCH * fs))
    burst = (power > ceiling) & (ceiling > 0)
    return waves * np.sqrt(np.divide(ceiling, power, out=np.ones(len(waves)), where=burst))


def uneven_level(waves: Array, fs: float) -> Array | float:
    """Return the usual amplitude around each sample, or 1 if it varies no more than f-waves do."""
    power = _usual(waves**2, round(_STRETCH * fs))
    if power.max() <= _UNEVEN * power.min():
        return 1.0
    return np.sqrt(np.where(power > 0, power, power.max()))


def _smooth(trace: Array, width: float) -> Array:
    """Convolve with a Gaussian, with zeros beyond the ends."""
    reach = int(3 * width) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.convolve(trace, kernel / kernel.sum())[reach:-reach]


def _usual(power: Array, size: int) -> Array:
    """Return the median of the known values in each stretch, joined by straight lines."""
    size = min(size, len(power))
    starts = np.linspace(0, len(power) - size, -(-len(power) // size)).astype(int)
    ranked = np.sort(np.lib.stride_tricks.sliding_window_view(power, size)[starts], axis=1)
    count = np.count_nonzero(~np.isnan(ranked), axis=1)
    if not count.any():
        return np.zeros(len(power))
    medians = ranked[np.arange(len(starts)), count // 2]
    return np.interp(np.arange(len(power)), starts[count > 0] + size / 2, medians[count > 0])
