"""Steady lines in the f-waves' band, such as aliased mains or a machine nearby.

The rate of AF wanders within seconds, so a line that keeps its phase is more likely interference.
Some AF is nearly as steady, so a line is blamed only if it is pure, or hides another peak.
"""

import numpy as np
from scipy import fft

from .._core import Array
from .._signal import ratio, split_blocks
from ..quality import F_WAVES, Stretches

_RESOLUTION_HZ = 0.02  # a fifth of what ten seconds resolve
_NEAR_HZ = 0.75  # the peak of AF reaches so far to either side
_PURE = 0.93
_STEADY = 0.7
_RIVAL = 0.3
_BATCH = 256  # stretches of all leads together


def steady_lines(waves: Array, rate: float, stretches: Stretches) -> Array:
    """Return the frequency in Hz of a line in each lead and stretch, or NaN where there is none.

    `waves`, `(n_leads, n_times)`, have no baseline and the `rate` in Hz.
    """
    batches = split_blocks(len(stretches.starts), max(1, _BATCH / len(waves)))
    return np.hstack([_lines(stretches.cut(waves, rate, each.core), rate) for each in batches])


def _lines(cuts: Array, rate: float) -> Array:
    frequency, purity, rival = line_statistics(cuts, rate)
    return np.where(
        (purity >= _PURE) | ((purity >= _STEADY) & (rival >= _RIVAL)), frequency, np.nan
    )


def line_statistics(cuts: Array, rate: float) -> tuple[Array, Array, Array]:
    size = fft.next_fast_len(max(cuts.shape[-1], round(rate / _RESOLUTION_HZ)), real=True)
    frequencies = fft.rfftfreq(size, 1 / rate)
    inside = (frequencies >= F_WAVES[0] - _NEAR_HZ) & (frequencies <= F_WAVES[1] + _NEAR_HZ)
    frequencies = frequencies[inside]
    power = np.abs(fft.rfft(np.nan_to_num(cuts).astype(np.float32), size)[..., inside]) ** 2
    line_hz = frequencies[power.argmax(axis=-1)]
    line_power = power.max(axis=-1) * size / cuts.shape[-1]
    is_near = np.abs(frequencies - line_hz[..., None]) <= _NEAR_HZ
    near = np.vecdot(power, is_near)
    return line_hz, ratio(line_power, near), 0 * near
