"""Whether a signal holds QRS complexes at all."""

import numpy as np

from .._core import Array
from .._signal import running_median
from ._peaks import NOISE
from ._shapes import Complexes
from ._statistics import median, some
from ._trace import Trace
from ._windows import cut

# Prominences that the leading shape may need.
FAINTEST = 0.85 * NOISE  # of a peak that counts at all
_WITHOUT_SHAPE, _AMONG_OTHERS = 3 * NOISE, 2 * NOISE
_IF_A_PAIR = 1.5 * NOISE  # two peaks of noise are alike now and then
# By mean frequency in Hz: flutter waves and electrode motion stand out too, but are blunter than
# most QRS complexes.
_BY_FREQUENCY = ((5, 7, 8.5, 9.5), (15, 10, 9, NOISE))
# The same in a ventricle's rhythm. Very wide complexes raise their own background, and very sharp
# ones are no f-waves.
_BY_FREQUENCY_IN_RHYTHM = ((5.5, 6.5, 12.5, 13.5), (0.8 * NOISE, NOISE, NOISE, 0.8 * NOISE))
_SWAY_HZ = 4.5  # a mean frequency below that of any QRS complex
_BEST_MINUTE_BEATS, _BEST_MINUTE_FACTOR = 61, 1.5  # a clear minute vouches for a noisy signal
_AS_CLEAR_AS_ANY = 20.0  # a higher prominence adds nothing to a shape's claim to lead

# Shares of the complexes that have the leading shape, and that any common shape covers.
_RARE, _SIZEABLE, _COMMON_SHAPE, _COVERED = 0.1, 0.25, 0.15, 0.75
_FEWEST_OF_SHAPE, _FEWEST, _PLENTY = 3, 15, 50  # complexes; a rhythm can be judged from `_FEWEST`

_SHORTEST_INTERVAL_S, _FLUTTER_INTERVAL_S, _LONGEST_INTERVAL_S = 0.26, 0.35, 4.0
# Successive intervals differ by about 3% in flutter, 20% in AF and 50% in electrode motion.
_IRREGULAR, _RANDOM = 0.08, 0.38
_HALF_QRS_S, _N_TYPICAL = 0.1, 100


def is_ecg(trace: Trace, beats: Complexes, prominence: Array, matches: Array) -> bool:
    """Tell whether the leading shape stands out as QRS complexes do, and f-waves do not.

    `matches` is `(n_beats, n_templates)`, and flags the recurring shapes that each beat has.
    """
    if len(prominence) < 2:
        return False
    interval = median(np.diff(beats.centres)) / trace.fs
    if interval > _LONGEST_INTERVAL_S:
        return False
    if not matches.size:
        return bool(median(prominence) > _WITHOUT_SHAPE)
    leading = np.argmax(np.minimum(prominence, _AS_CLEAR_AS_ANY) ** 2 @ matches)
    members = np.flatnonzero(matches[:, leading])
    if len(members) < min(max(2, _RARE * len(matches)), _PLENTY):
        return False
    needed = _needed_prominence(trace, beats, prominence, matches, members)
    if median(prominence[members]) > needed:
        return True
    best_minute = running_median(prominence[members], _BEST_MINUTE_BEATS).max()
    return bool(best_minute > _BEST_MINUTE_FACTOR * needed)


def _needed_prominence(
    trace: Trace, beats: Complexes, prominence: Array, matches: Array, members: Array
) -> float:
    """Return how far the `members` of the leading shape must stand out from the background."""
    frequency = _mean_frequency(trace, beats.take(some(members, _N_TYPICAL)))
    intervals, of_all = np.diff(beats.centres) / trace.fs, len(members) / len(matches)
    could_be_qrs = of_all > _SIZEABLE and frequency > _SWAY_HZ
    if could_be_qrs and _beats_like_a_ventricle(intervals, matches):
        return float(np.interp(frequency, *_BY_FREQUENCY_IN_RHYTHM))
    needed = float(np.interp(frequency, *_BY_FREQUENCY))
    if len(members) < _FEWEST_OF_SHAPE:
        needed = max(needed, _IF_A_PAIR)
    of_prominent = len(members) / max(int(np.sum(prominence > FAINTEST)), 1)
    if of_prominent < 0.5:
        return max(needed, _AMONG_OTHERS)
    return needed


def _beats_like_a_ventricle(intervals: Array, matches: Array) -> bool:
    """Tell whether a few shapes recur in a rhythm that is neither flutter's nor that of chance."""
    common = matches.sum(axis=0) >= max(_FEWEST_OF_SHAPE, _COMMON_SHAPE * len(matches))
    if len(matches) < _FEWEST or matches[:, common].any(axis=1).mean() < _COVERED:
        return False
    interval = median(intervals)
    change = median(np.abs(np.diff(intervals))) / interval
    shortest = _SHORTEST_INTERVAL_S if change > _IRREGULAR else _FLUTTER_INTERVAL_S
    return bool(change < _RANDOM and interval > shortest)


def _mean_frequency(trace: Trace, beats: Complexes) -> float:
    """Return the usual ratio of the complexes' slope to their size, in Hz."""
    half = trace.samples(_HALF_QRS_S)
    windows = cut(trace.qrs, beats.centres, half, half)
    weights = beats.weights.reshape(*windows.shape[:2], -1).max(axis=2)
    slope, size = (np.einsum("bl,blt->b", weights, x**2) for x in (np.diff(windows), windows))
    return float(median(np.sqrt(slope / (size + 1e-20))) * trace.fs / (2 * np.pi))
