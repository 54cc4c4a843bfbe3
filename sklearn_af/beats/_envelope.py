"""One measure of QRS activity from all leads, each weighted by how clean it is just then."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import firwin

from .._typing import Array
from ._trace import Trace, fir, per_block, running_median

_SPLIT_HZ = 12.0
_BLOCK_S, _LEVEL_S = 0.25, 11.0
_CLEAN = 0.06  # a background below this share of the QRS earns no further weight


class Envelope(NamedTuple):
    """Per sample of a trace. The QRS complexes around it have a `height` of about one.

    `sharp` is the same above 12 Hz alone, where P and T waves have little. `contrast` is the ratio
    of QRS to background in the best lead, a value every `block` samples.
    """

    height: Array
    sharp: Array
    contrast: Array
    block: int


def qrs_envelope(trace: Trace) -> Envelope:
    """Combine two bands of every lead: wide beats show in the lower, narrow ones in the upper."""
    n_times, block = trace.qrs.shape[1], trace.samples(_BLOCK_S)
    n_blocks = -(-n_times // block)
    half = trace.samples(0.1)
    low_pass, slow = (firwin(2 * half + 1, edge, fs=trace.fs) for edge in (_SPLIT_HZ, 3.0))
    bands = np.float32([low_pass - slow, (np.arange(2 * half + 1) == half) - low_pass])
    smoothing = np.bartlett(2 * trace.samples(0.075) + 1)
    totals = np.zeros((2, n_blocks, block), dtype=np.float32)
    weights = np.full((2, n_blocks, block), 1e-6, dtype=np.float32)
    contrast = np.zeros(n_blocks)
    tail = n_blocks * block - n_times
    for lead, missing in zip(trace.qrs, trace.missing, strict=True):
        present = ~np.pad(missing, (0, tail), mode="edge").reshape(-1, block)
        usable = present.all(axis=1)
        if not usable.any():
            continue
        padded = np.pad(lead, (0, tail), mode="reflect")
        for taps, total, weight in zip(bands, totals, weights, strict=True):
            amplitude = np.sqrt(fir(fir(padded, taps) ** 2, smoothing / smoothing.sum()))
            level, floor = _level_and_floor(amplitude, block, usable)
            contrast = np.maximum(contrast, present.any(axis=1) * level / (floor + 0.01 * level))
            trust = present * np.float32(level / (floor + _CLEAN * level))[:, None] ** 2
            total += trust * np.minimum(
                amplitude.reshape(-1, block) / np.float32(level)[:, None], 1.5
            )
            weight += trust
    height = (totals.sum(axis=0) / weights.sum(axis=0)).ravel()[:n_times]
    return Envelope(height, (totals[1] / weights[1]).ravel()[:n_times], contrast, block)


def _level_and_floor(amplitude: Array, block: int, usable: Array) -> tuple[Array, Array]:
    """Return, per block, the amplitude of the beats around it and of the background."""
    peaks = maximum_filter1d(per_block(np.maximum, amplitude, block)[usable], 7)
    level = running_median(peaks, round(_LEVEL_S / _BLOCK_S) | 1)
    # In a long pause the level would sink to the P waves or f-waves.
    level = np.maximum(level, 0.15 * np.median(level)) + 1e-12
    floor = uniform_filter1d(median_filter(per_block(np.minimum, amplitude, block)[usable], 5), 3)
    nearest = np.maximum(np.cumsum(usable) - 1, 0)
    return level[nearest], np.maximum(floor[nearest], 0)


def centre_on_qrs(envelope: Envelope, samples: Array, half: int) -> Array:
    """Move each sample to the middle of its complex, which is steadier than any one peak."""
    lags = np.arange(-half, half + 1)
    for _ in range(3):
        mass = envelope.height.take(samples[:, None] + lags, mode="clip") ** 3 + 1e-12
        samples = samples + np.round(mass @ lags / mass.sum(axis=1)).astype(np.intp)
    return samples.clip(0, len(envelope.height) - 1)
