"""One measure of QRS activity from all leads, each weighted by how clean it is just then."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import firwin

from .._core import Array
from .._signal import running_median, running_percentile
from ..preprocessing import lead_batches
from ._statistics import median, per_block
from ._trace import Trace
from ._windows import apply_filter, cut, filter_matrix, mirrored

_MIDDLE, _SHARP, _BROAD = range(3)  # 3-12 Hz, above 12 Hz, below 7 Hz
_EDGES_HZ, _BAND_FILTER_S, _SMOOTHING_S = (3, 7, 12), 0.1, 0.075

# Levels and backgrounds are known per block; these numbers count blocks.
_BLOCK_S = 0.25
_BEAT_BLOCKS, _LEVEL_BLOCKS = 7, 45  # nearly always hold a beat; hold some ten beats
_FLOOR_BLOCKS = 5
_BROAD_FLOOR_BLOCKS = 13  # a wide beat and its T wave must not pass for background
_FLOOR_SMOOTHING_BLOCKS = 3
# Among long pauses the median sinks to the P waves or f-waves, so the level has lower bounds.
_TALLEST_PERCENT, _SHARE_OF_TALLEST, _SHARE_OF_WHOLE = 80, 0.4, 0.15

_USABLE = 0.75  # share of a block that must have been recorded
_CEILING = 1.5  # so that an artefact in one lead cannot outvote the others
_CLEAN = 0.06  # a background below this share of the QRS earns no further weight
_GREATEST_CONTRAST = 100.0
_CENTRING_S, _CENTRING_STEPS = 0.09, 3


class Envelope(NamedTuple):
    """QRS activity per sample of a trace, as a share of that of the beats around."""

    height: Array
    sharp: Array  # above 12 Hz alone, where P and T waves have little
    broad: Array  # below 7 Hz alone, where wide beats have most
    contrast: Array  # per block: the beats over the background, in the best lead
    block: int  # samples per block


def qrs_envelope(trace: Trace) -> Envelope:
    """Measure three bands of every lead against the beats around, and average over the leads."""
    (n_leads, n_times), block = trace.qrs.shape, trace.samples(_BLOCK_S)
    tail = -n_times % block
    totals: Array = np.zeros((), np.float32)
    weights: Array = np.full((), 1e-6, np.float32)
    contrast = np.zeros((n_times + tail) // block)
    for batch in lead_batches(n_leads, n_times):
        # Arrays in this loop are (n_bands, n_leads, n_blocks, samples per block or 1).
        amplitude = _amplitudes(mirrored(trace.qrs[batch], 0, tail), trace.fs)
        present = _present(trace, batch, block)
        level, floor = _levels_and_floors(amplitude, block, present)
        background = floor / level
        relative = amplitude.reshape(*level.shape[:-1], block) / level
        relative[_BROAD] -= background[_BROAD]
        np.minimum(relative[:_BROAD], _CEILING, out=relative[:_BROAD])

        trust = 1 / (background + _CLEAN) ** 2
        clarity = 1 / (background[:_BROAD] + 1 / _GREATEST_CONTRAST)
        if present is not None:
            trust, clarity = trust * present, clarity * present.any(axis=2, keepdims=True)
        relative *= trust
        totals = totals + (relative.sum(axis=1) if relative.shape[1] > 1 else relative[:, 0])
        weights = weights + trust.sum(axis=1)
        contrast = np.maximum(contrast, clarity.max(axis=(0, 1, 3)))
    usual = (totals[_MIDDLE] + totals[_SHARP]) / (weights[_MIDDLE] + weights[_SHARP])
    sharp, broad = totals[_SHARP] / weights[_SHARP], totals[_BROAD] / weights[_BROAD]
    # A smooth ectopic beat may be twice as large as the others and still show in no other band.
    height = np.maximum(usual, 0.5 * np.minimum(broad, _CEILING))
    height, sharp, broad = (band.ravel()[:n_times] for band in (height, sharp, broad))
    return Envelope(height, sharp, broad, contrast, block)


def _amplitudes(leads: Array, fs: float) -> Array:
    """Return the smoothed amplitude `(n_bands, n_leads, n_times)`."""
    bands, smoothing = _filters(fs)
    power = apply_filter(leads, bands)
    np.square(power, out=power)
    return np.sqrt(apply_filter(power, smoothing))


@lru_cache(maxsize=16)
def _filters(fs: float) -> tuple[Array, Array]:
    half = round(_BAND_FILTER_S * fs)
    under_3, under_7, under_12 = (firwin(2 * half + 1, hz, fs=fs) for hz in _EDGES_HZ)
    everything = np.arange(-half, half + 1) == 0
    bands = np.array([under_12 - under_3, everything - under_12, under_7])
    smoothing = np.bartlett(2 * round(_SMOOTHING_S * fs) + 1)
    return filter_matrix(bands), filter_matrix(smoothing / smoothing.sum())


def _present(trace: Trace, batch: slice, block: int) -> Array | None:
    """Flag the recorded samples, `(n_leads, n_blocks, block)`; None if all are."""
    if trace.breaks is None or not (missing := trace.breaks[batch]).any():
        return None
    missing = np.pad(missing, ((0, 0), (0, -missing.shape[1] % block)), mode="edge")
    return ~missing.reshape(len(missing), -1, block)


def _levels_and_floors(amplitude: Array, block: int, present: Array | None) -> Array:
    """Return the amplitudes of the beats and of the background. Gaps are skipped."""
    peaks, troughs = (per_block(extreme, amplitude, block) for extreme in (np.maximum, np.minimum))
    both = np.array([_level(peaks), _floor(troughs)], dtype=np.float32)
    if present is not None:
        usable = present.mean(axis=2) > _USABLE
        present[~usable.any(axis=1)] = False
        for lead in np.flatnonzero(usable.any(axis=1) & ~usable.all(axis=1)):
            kept = usable[lead]
            nearest = np.maximum(np.cumsum(kept) - 1, 0)
            both[0, :, lead] = _level(peaks[:, lead, kept])[:, nearest]
            both[1, :, lead] = _floor(troughs[:, lead, kept])[:, nearest]
    return both[..., None]


def _level(peaks: Array) -> Array:
    beats = maximum_filter1d(peaks, _BEAT_BLOCKS)
    level = running_median(beats, _LEVEL_BLOCKS)
    tallest = running_percentile(beats, _TALLEST_PERCENT, _LEVEL_BLOCKS)
    lowest = np.maximum(_SHARE_OF_TALLEST * tallest, _SHARE_OF_WHOLE * median(level)[..., None])
    return np.maximum(level, lowest) + 1e-12


def _floor(troughs: Array) -> Array:
    narrow = running_median(troughs[:_BROAD], _FLOOR_BLOCKS)
    broad = running_median(troughs[_BROAD:], _BROAD_FLOOR_BLOCKS)
    return np.maximum(uniform_filter1d(np.concatenate([narrow, broad]), _FLOOR_SMOOTHING_BLOCKS), 0)


def centre_on_qrs(trace: Trace, envelope: Envelope, samples: Array) -> Array:
    """Move each sample to the middle of its complex, which is steadier than any one peak."""
    reach = trace.samples(_CENTRING_S)
    lags = np.arange(-reach, reach + 1, dtype=np.float32)
    for _ in range(_CENTRING_STEPS):
        height = cut(envelope.height[None], samples, reach, reach)[:, 0]
        mass = height * height * height + 1e-12
        samples = samples + np.rint(mass @ lags / mass.sum(axis=1)).astype(np.intp)
    return samples.clip(0, len(envelope.height) - 1)
