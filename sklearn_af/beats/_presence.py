"""Whether a signal holds QRS complexes at all."""

import numpy as np

from .._typing import Array
from ._shapes import Complexes, compare
from ._trace import Trace, cut, running_median

NOISE = 4.2  # peaks of noise and of f-waves stand about 3 times above their background
MATCH = 0.12
_SHORTEST_INTERVAL_S, _FLUTTER_INTERVAL_S, _LONGEST_INTERVAL_S = 0.26, 0.35, 4.0
_SWAY_HZ, _SPIKE_HZ = 4.5, 16.0  # mean frequencies: below any QRS, and above any f-wave
_FEWEST = 15  # complexes from which a rhythm can be judged


def is_ecg(trace: Trace, beats: Complexes, prominence: Array, templates: Array) -> bool:
    """Tell whether the leading shape stands out as QRS complexes do, and f-waves do not."""
    if len(prominence) < 2:
        return False
    interval = np.median(np.diff(beats.centres)) / trace.fs
    if interval > _LONGEST_INTERVAL_S:
        return False
    if not len(templates):
        return bool(np.median(prominence) > 3 * NOISE)
    matches = compare(beats, templates)[0] < MATCH
    members = np.flatnonzero(matches[:, np.argmax(np.minimum(prominence, 20) ** 2 @ matches)])
    if len(members) < min(max(2, 0.1 * len(matches)), 50):
        return False
    # Flutter waves and electrode motion stand out too, but are blunter than most QRS complexes.
    frequency = _mean_frequency(trace, beats.take(members[:: 1 + len(members) // 100]))
    needed = float(np.interp(frequency, [5, 7, 8.5, 9.5], [15, 10, 9, NOISE]))
    share = len(members) / max(int(np.sum(prominence > 0.85 * NOISE)), 1)
    if share < 0.5:
        needed = max(needed, 2 * NOISE)
    elif share > 0.85 and interval > _FLUTTER_INTERVAL_S:
        needed = min(needed, 1.5 * NOISE)  # too uniform for motion, too slow for flutter
    of_all = len(members) / len(matches)
    could_be_qrs = of_all > 0.25 and frequency > _SWAY_HZ
    if could_be_qrs and _beats_like_a_ventricle(beats.centres / trace.fs, matches):
        # Very wide complexes raise their own background; very sharp ones are no f-waves.
        needed = NOISE * float(np.interp(frequency, [5.5, 6.5, 12.5, 13.5], [0.8, 1, 1, 0.8]))
        if of_all > 0.85:
            needed = min(needed, 0.9 * NOISE)
    elif frequency > _SPIKE_HZ and len(members) >= _FEWEST:
        needed = NOISE  # the other peaks are f-waves, which are never this sharp
    best_minute = running_median(prominence[members], 61).max()
    return bool(np.median(prominence[members]) > needed or best_minute > 1.5 * needed)


def _beats_like_a_ventricle(times: Array, matches: Array) -> bool:
    """Tell whether a few shapes recur in a rhythm that is neither flutter's nor that of chance."""
    common = matches.sum(axis=0) >= max(3, 0.15 * len(matches))
    if len(times) < _FEWEST or matches[:, common].any(axis=1).mean() < 0.75:
        return False
    intervals = np.diff(times)
    interval = np.median(intervals)
    # Successive intervals differ by about 3% in flutter, 20% in AF and 50% in electrode motion.
    change = np.median(np.abs(np.diff(intervals))) / interval
    shortest = _SHORTEST_INTERVAL_S if change > 0.08 else _FLUTTER_INTERVAL_S
    return bool(change < 0.38 and interval > shortest)


def _mean_frequency(trace: Trace, beats: Complexes) -> float:
    half = trace.samples(0.1)
    windows = cut(trace.qrs, beats.centres, half, half)
    weights = beats.weights.reshape(*windows.shape[:2], -1).max(axis=2)
    slope, size = (np.einsum("bl,blt->b", weights, x**2) for x in (np.diff(windows), windows))
    return float(np.median(np.sqrt(slope / (size + 1e-20))) * trace.fs / (2 * np.pi))
