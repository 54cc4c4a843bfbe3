"""What is done to a lead before its spectrum is taken. NaN stays NaN and does not spread."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._dsp import decimate
from .._typing import Array

_WORKING_RATE = 50.0
_ENVELOPE = 0.1  # s, the standard deviation of a Gaussian that spans about one QRST residue
_STRETCH = 10.0  # s over which the usual power is judged
_CEILING = 2.0  # times the usual power; f-waves seldom swell by more


def reduce_rate(lead: Array, fs: float, band: tuple[float, float]) -> tuple[Array, float]:
    """Return the lead at a rate just high enough for the band, and that rate."""
    reduced, step = decimate(lead, fs, max(_WORKING_RATE, 4 * band[1]))
    return reduced, fs / step


def remove_baseline(trace: Array, fs: float, band: tuple[float, float]) -> Array:
    """Take 1% of the amplitude at the band's lower edge, and most of it under a third of that."""
    return trace - _local_mean(trace, fs / (2 * max(band[0], 0.5)))


def damp_bursts(waves: Array, fs: float) -> Array:
    """Scale down what ectopic beats and artefacts leave, so that it cannot take the peak."""
    power = _local_mean(waves**2, _ENVELOPE * fs)
    ceiling = _CEILING * _usual(power, round(_STRETCH * fs))
    burst = (power > ceiling) & (ceiling > 0)
    return waves * np.sqrt(np.divide(ceiling, power, out=np.ones(len(waves)), where=burst))


def _local_mean(trace: Array, width: float) -> Array:
    """Return the Gaussian mean of the known samples.

    A high-pass filter would need the gaps bridged, and the bridges would leak into the band.
    """
    known = ~np.isnan(trace)
    if known.all():
        return gaussian_filter1d(trace, width)
    total = gaussian_filter1d(np.where(known, trace, 0.0), width)
    count = gaussian_filter1d(known, width, output=float)
    return np.divide(total, count, out=np.full(len(trace), np.nan), where=known)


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
