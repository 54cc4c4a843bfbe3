"""Evening out the power of waves `(n_leads, n_times)`, in which NaN stays and does not spread."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array
from .._signal import known_quantiles, smooth, wave_blocks

_ENVELOPE = 0.1  # s, the standard deviation of a Gaussian that spans about one QRST residue
_STRETCH = 10.0  # s over which the usual power is judged
_UNEVEN = 10.0  # the loudest stretch's power over the quietest one's
_CEILING = 2.0  # times the usual power; f-waves seldom swell by more


def damp_bursts(waves: Array, fs: float) -> Array:
    """Scale down what ectopic beats and artefacts leave, so that it cannot take the peak."""
    damped = np.empty(waves.shape)
    for block in wave_blocks(waves, fs):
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


def _local_power(waves: Array, width: float) -> Array:
    """Return the mean square of the known samples under a Gaussian of `width` samples."""
    known = ~np.isnan(waves)
    if known.all():
        return smooth(waves**2, width)
    coverage = np.where(known, smooth(known * 1.0, width), np.nan)
    return smooth(np.where(known, waves**2, 0.0), width) / coverage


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
