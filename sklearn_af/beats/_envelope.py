"""One measure of QRS activity from all leads, each weighted by how clean it is just then."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, percentile_filter, uniform_filter1d
from scipy.signal import firwin

from .._typing import Array
from ._trace import Trace, fir, per_block, running_median

_MIDDLE, _SHARP, _BROAD = range(3)
_FLOOR_BLOCKS = (5, 5, 13)  # a wide beat and its T wave must not pass for background
_CEILING = 1.5  # so that an artefact in one lead cannot outvote the others
_BLOCK_S, _LEVEL_S = 0.25, 11.0
_CLEAN = 0.06  # a background below this share of the QRS earns no further weight


class Envelope(NamedTuple):
    """Per sample of a trace. The QRS complexes around it have a `height` of about one.

    `sharp` is the same above 12 Hz alone, where P and T waves have little, and `broad` below
    7 Hz, where wide beats have most. `contrast` is the ratio of QRS to background in the best lead,
    a value every `block` samples.
    """

    height: Array
    sharp: Array
    broad: Array
    contrast: Array
    block: int


def qrs_envelope(trace: Trace) -> Envelope:
    """Measure three bands of every lead against the beats around, and average over the leads."""
    n_times, block = trace.qrs.shape[1], trace.samples(_BLOCK_S)
    n_blocks = -(-n_times // block)
    half = trace.samples(0.1)
    under_3, under_7, under_12 = (firwin(2 * half + 1, hz, fs=trace.fs) for hz in (3, 7, 12))
    bands = (under_12 - under_3, (np.arange(2 * half + 1) == half) - under_12, under_7)
    smoothing = np.bartlett(2 * trace.samples(0.075) + 1)
    totals = np.zeros((3, n_blocks, block), dtype=np.float32)
    weights = np.full((3, n_blocks, block), 1e-6, dtype=np.float32)
    contrast = np.zeros(n_blocks)
    tail = n_blocks * block - n_times
    for lead, missing in zip(trace.qrs, trace.missing, strict=True):
        present = ~np.pad(missing, (0, tail), mode="edge").reshape(-1, block)
        usable = present.mean(axis=1) > 0.75
        if not usable.any():
            continue
        padded = np.pad(lead, (0, tail), mode="reflect")
        for band, taps in enumerate(bands):
            amplitude = np.sqrt(fir(fir(padded, taps) ** 2, smoothing / smoothing.sum()))
            level, floor = _level_and_floor(amplitude, block, usable, _FLOOR_BLOCKS[band])
            relative, background = amplitude.reshape(-1, block) / level[:, None], floor / level
            trust = present / (background[:, None] + _CLEAN) ** 2
            if band == _BROAD:
                relative -= background[:, None]
            else:
                np.minimum(relative, _CEILING, out=relative)
                contrast = np.maximum(contrast, present.any(axis=1) / (background + 0.01))
            totals[band] += trust * relative
            weights[band] += trust
    usual = (totals[_MIDDLE] + totals[_SHARP]) / (weights[_MIDDLE] + weights[_SHARP])
    sharp, broad = totals[_SHARP] / weights[_SHARP], totals[_BROAD] / weights[_BROAD]
    # A smooth ectopic beat may be twice as large as the others and still show in no other band.
    height = np.maximum(usual, 0.5 * np.minimum(broad, _CEILING))
    height, sharp, broad = (x.ravel()[:n_times] for x in (height, sharp, broad))
    return Envelope(height, sharp, broad, contrast, block)


def _level_and_floor(amplitude: Array, block: int, usable: Array, span: int) -> tuple[Array, Array]:
    """Return, per block, the amplitude of the beats around it and of the background."""
    peaks = maximum_filter1d(per_block(np.maximum, amplitude, block)[usable], 7)
    size = round(_LEVEL_S / _BLOCK_S) | 1
    level = running_median(peaks, size)
    # Among long pauses the median sinks to the P waves or f-waves.
    tallest = percentile_filter(peaks, 80, min(size, len(peaks)))
    level = np.maximum(np.maximum(level, 0.4 * tallest), 0.15 * np.median(level)) + 1e-12
    troughs = per_block(np.minimum, amplitude, block)[usable]
    floor = uniform_filter1d(median_filter(troughs, min(span, len(troughs))), 3)
    nearest = np.maximum(np.cumsum(usable) - 1, 0)
    return level[nearest].astype(np.float32), np.maximum(floor[nearest], 0)


def centre_on_qrs(trace: Trace, envelope: Envelope, samples: Array) -> Array:
    """Move each sample to the middle of its complex, which is steadier than any one peak."""
    lags = np.arange(-trace.samples(0.09), trace.samples(0.09) + 1)
    for _ in range(3):
        mass = envelope.height.take(samples[:, None] + lags, mode="clip") ** 3 + 1e-12
        samples = samples + np.round(mass @ lags / mass.sum(axis=1)).astype(np.intp)
    return samples.clip(0, len(envelope.height) - 1)
