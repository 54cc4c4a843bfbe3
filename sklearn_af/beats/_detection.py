"""QRS detection: peaks of the envelope, then a second opinion from shape and rhythm."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from .._typing import Array
from ._delineation import intervals
from ._envelope import Envelope, centre_on_qrs
from ._shapes import Complexes, compare, cut_complexes, lead_weights, learn_templates, nearest
from ._trace import Trace, cut, running_median

REFRACTORY_S = 0.2
_STRONG, _FAINT = 0.3, 0.12  # heights of the envelope
_NOISE = 4.2  # peaks of noise and f-waves stand about 3 times above their background
_MATCH = 0.12
_CLOSE_S, _T_WAVE_S, _LATE_T_WAVE_S = 0.3, 0.42, 0.5


class Detections(NamedTuple):
    """The middle of each complex, whether it is an artefact, and the shapes that recur."""

    centres: Array
    artefact: Array
    templates: Array


_NONE = Detections(np.empty(0, dtype=np.intp), np.empty(0, dtype=bool), np.empty(0))


def detect_qrs(trace: Trace, envelope: Envelope) -> Detections:
    """Find the QRS complexes of a trace; there may be none."""
    padded = np.pad(envelope.height, 1)  # so that a beat cut by either end has a peak
    peaks = find_peaks(padded, height=_FAINT, distance=trace.samples(REFRACTORY_S))[0] - 1
    if len(peaks) < 2:
        return _NONE
    height = envelope.height[peaks]
    sharp = _highest(envelope.sharp, peaks, trace.samples(0.04))
    contrast = envelope.contrast[peaks // envelope.block]
    prominence = height * contrast
    # A narrow beat may be faint beside huge ectopics, but unlike a P wave it is sharp.
    likely = (height > _STRONG) | ((sharp > 0.15) & (prominence > _NOISE))
    likely[likely] = ~_is_slow_wave(trace, envelope, peaks[likely], sharp[likely])
    if likely.sum() < 2:
        return _NONE

    centres = centre_on_qrs(envelope, peaks, trace.samples(0.09))
    complexes = cut_complexes(trace, centres, lead_weights(trace, centres, likely))
    templates = learn_templates(trace, complexes.take(likely))
    clusters = nearest(complexes, templates)
    cluster = np.where(clusters.distance < _MATCH, clusters.index, -1)
    likely[likely] = ~_is_slow_wave(trace, envelope, peaks[likely], sharp[likely], cluster[likely])
    # A shape that is mostly a P or T wave, or too low to count, is never a beat.
    votes = np.bincount(cluster + 1, np.where(likely, 1, -1))
    outvoted = (cluster >= 0) & (votes[cluster + 1] < 0)
    likely &= ~outvoted | (height > 0.35)
    cluster[outvoted] = -1
    if not _is_ecg(trace, complexes.take(likely), prominence[likely], templates):
        return _NONE

    # The last count belongs to cluster -1 and stays zero.
    clear = likely & (cluster >= 0) & (prominence > 5)
    counts = np.bincount(cluster[clear], minlength=len(templates) + 1)
    tall = np.bincount(cluster[clear], height[clear] > 0.45, len(counts))
    known = ((counts >= max(2, 0.05 * clear.sum())) | (tall >= 10))[cluster]

    kept = likely & (prominence > 2.5)
    kept[kept] = running_median(prominence[kept], 9) > 0.85 * _NOISE
    kept |= known
    times, merit = centres / trace.fs, height.clip(0, 1) - clusters.distance + known
    kept[kept] = ~_crowded(times[kept], merit[kept])
    low = height < np.where(counts[cluster] >= 3, 0.4, 0.5)
    cramped = np.zeros_like(kept)
    cramped[kept] = np.minimum(*intervals(centres[kept], trace.fs)) < 0.25
    doubtful = ~known & (low | cramped | (contrast < 8) | _in_one_lead(trace, centres, likely))
    extra = np.zeros_like(kept)
    extra[kept] = _extra(times[kept], doubtful[kept], merit[kept], height[kept] > _STRONG)
    kept &= ~extra | ((height > 0.7) & (contrast >= 8))
    return Detections(centres[kept], extra[kept], templates)


def _highest(values: Array, samples: Array, half: int) -> Array:
    return cut(values[None], samples.ravel(), half, half).max(axis=(1, 2)).reshape(samples.shape)


def _is_slow_wave(
    trace: Trace, envelope: Envelope, peaks: Array, sharp: Array, cluster: Array | None = None
) -> Array:
    """Flag P and T waves: beside a far higher peak, or blunt and found beside most like beats."""
    height, wave = envelope.height[peaks], np.zeros(len(peaks), dtype=bool)
    cluster = np.zeros(len(peaks), dtype=int) if cluster is None else cluster
    half = trace.samples(0.04)
    for side, reach in ((-1, _LATE_T_WAVE_S), (1, _CLOSE_S)):
        beat = (np.arange(len(peaks)) + side).clip(0, len(peaks) - 1)
        lag = peaks - peaks[beat]
        seconds, bluntness = np.abs(lag) / trace.fs, sharp / (sharp[beat] + 1e-9)
        # Small premature beats abound where a late T wave would be, so that must be very blunt.
        blunt = (seconds < reach) & (bluntness < np.where(seconds < _T_WAVE_S, 0.6, 0.3))
        low = height < 0.45 * height[beat]
        wave |= low & ((seconds < _CLOSE_S) | (blunt & (bluntness < 0.3)))
        for kind in np.unique(cluster[beat[blunt & ~wave]]):
            suspects, others = blunt & (cluster[beat] == kind), peaks[~blunt & (cluster == kind)]
            if len(others) < 3:
                continue
            near = np.searchsorted(others, peaks[suspects])[:, None] + np.arange(-5, 5)
            places = others[near % len(others)] + lag[suspects, None]
            # At a fast rate the next QRS lies there, which proves nothing.
            free = _highest(envelope.sharp, places, half) < 0.7 * sharp[beat[suspects], None]
            there = _highest(envelope.height, places, half) > 0.5 * height[suspects, None]
            wave[suspects] |= np.sum(free & there, axis=1) >= np.maximum(0.8 * free.sum(axis=1), 4)
    return wave


def _is_ecg(trace: Trace, beats: Complexes, prominence: Array, templates: Array) -> bool:
    """Tell whether the commonest shape stands out as QRS complexes do, and f-waves do not."""
    if len(prominence) < 2 or np.median(np.diff(beats.centres)) > 4 * trace.fs:
        return False
    if not len(templates):
        return bool(np.median(prominence) > 3 * _NOISE)
    matches = compare(beats, templates)[0] < _MATCH
    members = matches[:, np.argmax(np.minimum(prominence, 20) ** 2 @ matches)]
    if members.sum() < min(max(2, 0.1 * len(members)), 50):
        return False
    some = beats.take(np.flatnonzero(members)[:: 1 + members.sum() // 100])
    half = trace.samples(0.1)
    windows = cut(trace.qrs, some.centres, half, half)
    weights = some.weights.reshape(*windows.shape[:2], -1).max(axis=2)
    slope, size = (np.einsum("bl,blt->b", weights, x**2) for x in (np.diff(windows), windows))
    frequency = np.median(np.sqrt(slope / (size + 1e-20))) * trace.fs / (2 * np.pi)
    # Flutter waves and electrode motion stand out too, but are blunter than most QRS complexes.
    needed = np.interp(frequency, [5, 7, 8.5, 9.5], [15, 10, 9, _NOISE])
    share = members.sum() / max(np.sum(prominence > 0.85 * _NOISE), 1)
    if share < 0.5:
        needed = max(needed, 2 * _NOISE)
    elif share > 0.85 and np.median(np.diff(beats.centres)) > 0.35 * trace.fs:
        needed = min(needed, 1.5 * _NOISE)  # too uniform for motion, too slow for flutter
    best_minute = running_median(prominence[members], 61).max()
    return bool(np.median(prominence[members]) > needed or best_minute > 1.5 * needed)


def _in_one_lead(trace: Trace, centres: Array, typical: Array) -> Array:
    """Flag deflections that half the leads do not see: they come from an electrode."""
    half = trace.samples(0.1)
    power = np.sum(cut(trace.qrs, centres, half, half) ** 2, axis=2)
    power = power[:, np.median(power[typical], axis=0) > 0]
    share = np.sort(power / np.median(power[typical], axis=0), axis=1)
    if not share.size:
        return np.zeros(len(centres), dtype=bool)
    return share[:, (share.shape[1] - 1) // 2] < 0.05 * share[:, -1]


def _crowded(times: Array, merit: Array) -> Array:
    """Flag the worse of any two complexes that are closer than a ventricle can beat."""
    crowded = np.zeros(len(times), dtype=bool)
    first = np.flatnonzero(np.diff(times) < 0.9 * REFRACTORY_S)
    crowded[first + (merit[first + 1] <= merit[first])] = True
    return crowded


def _extra(times: Array, doubtful: Array, merit: Array, strong: Array) -> Array:
    """Flag doubtful complexes that the rhythm does not need, the least convincing first."""
    extra = np.zeros(len(times), dtype=bool)
    trusted = ~doubtful[1:] & ~doubtful[:-1]
    if not trusted.any():
        return extra
    usual = np.interp(times, times[1:][trusted], running_median(np.diff(times)[trusted], 11))
    no_pause = usual * np.where(strong, 1.35, 1.7)
    before, after = np.arange(len(times)) - 1, np.arange(len(times)) + 1
    suspects = np.flatnonzero(doubtful)
    for beat in suspects[np.argsort(merit[suspects])]:
        left, right = before[beat], after[beat]
        if left >= 0 and right < len(times) and times[right] - times[left] < no_pause[beat]:
            extra[beat], after[left], before[right] = True, right, left
    return extra
