"""Doubtful complexes that the rhythm does not need: noise, knocks and f-waves."""

import numpy as np

from .._core import Array
from .._signal import group_median, running_median
from ._pauses import PAUSE
from ._peaks import NOISE, STRONG, Peaks
from ._statistics import group_mean, intervals, median, numbered
from ._trace import Trace
from ._waves import CLOSE_S
from ._windows import cut

_CLEAN = 2 * NOISE  # contrast
_TOO_CLOSE_S = 0.25  # for a complex of an unfamiliar shape

# Heights of the envelope.
_LOW, _LOW_IF_RECURRING = 0.5, 0.4
_WIDE_WEIGHT = 0.7  # of the broad band's height, which T waves and motion reach more easily
_STRONG_IF_WIDE, _ABOVE_BACKGROUND = 0.5, 0.6

# Usual intervals that must be left without a faint peak, or one in the background, for it to count.
_PAUSE_IF_FAINT, _PAUSE_IF_IN_BACKGROUND = 1.7, 2.5
_USUAL_BEATS, _LONG_USUAL_BEATS = 11, 31

_HALF_QRS_S = 0.1
_UNSEEN, _LARGEST = 0.05, 3.0  # energy: as a share of the best lead's, and the most that counts
_COUPLING_JITTER_S = 0.045


def find_extras(
    trace: Trace,
    peaks: Peaks,
    centres: Array,
    cluster: Array,
    merit: Array,
    known: Array,
    recurs: Array,
    typical: Array,
) -> Array:
    """Flag the complexes that are no beats. All arrays have a value per complex.

    `known` flags the shapes that are beyond doubt a beat's, `recurs` those that recur at all, and
    `typical` the complexes that tell how large a beat is in each lead.
    """
    times, clean = centres / trace.fs, peaks.contrast > _CLEAN
    room = np.minimum(*intervals(centres, trace.fs))
    height = np.maximum(peaks.height, _WIDE_WEIGHT * peaks.wide)
    suspect = ~clean | (height < np.where(recurs, _LOW_IF_RECURRING, _LOW)) | (room < _TOO_CLOSE_S)
    if not known.all():
        suspect |= _in_one_lead(trace, centres, typical)
    # Noise takes a familiar shape now and then.
    doubtful = np.where(known, ~clean & (room < CLOSE_S), suspect) | _stray(times, cluster)
    return _not_needed(times, doubtful, merit, _needed_pause(peaks))


def _needed_pause(peaks: Peaks) -> Array:
    """Long intervals are common in AF, so it takes more than one to make a beat of an f-wave."""
    tallest = np.maximum(np.maximum(peaks.height, peaks.sharp), peaks.wide)
    in_background = (peaks.prominence < NOISE) & (tallest < _ABOVE_BACKGROUND)
    strong = (peaks.height > STRONG) | (peaks.wide > _STRONG_IF_WIDE)
    pause = np.where(strong, PAUSE, _PAUSE_IF_FAINT)
    return np.where(in_background, _PAUSE_IF_IN_BACKGROUND, pause)


def _in_one_lead(trace: Trace, centres: Array, typical: Array) -> Array:
    """Flag deflections that half the leads do not see: they come from an electrode."""
    half = trace.samples(_HALF_QRS_S)
    energy = np.sum(cut(trace.qrs, centres, half, half) ** 2, axis=2)
    seen = trace.seen(centres, half, half).all(axis=2)
    share = np.full(energy.shape, np.nan)
    for lead, counted in enumerate((seen & (energy > 0) & typical[:, None]).T):
        if counted.any():
            share[:, lead] = energy[:, lead] / median(energy[counted, lead])
    share[~seen] = np.nan
    share.sort(axis=1)  # NaN goes last
    rows, last = np.arange(len(share)), np.maximum(np.sum(~np.isnan(share), axis=1) - 1, 0)
    return share[rows, last // 2] < _UNSEEN * np.minimum(share[rows, last], _LARGEST)


def _stray(times: Array, cluster: Array) -> Array:
    """Flag shapes that fall anywhere between two beats and disturb neither, as motion does."""
    before, after = intervals(times, 1)
    inserted = before + after < PAUSE * running_median(before, _LONG_USUAL_BEATS)
    if not inserted.any():
        return inserted
    group = numbered(cluster + 1)
    # Ectopic beats can be interpolated too, but they keep their coupling interval.
    jitter = group_median(np.abs(before - group_median(before, group)[group]), group)
    return ((group_mean(inserted, group) > 0.5) & (jitter > _COUPLING_JITTER_S))[group]


def _not_needed(times: Array, doubtful: Array, merit: Array, pause: Array) -> Array:
    """Flag doubtful complexes that leave no `pause` behind, the least convincing first."""
    extra = np.zeros(len(times), dtype=bool)
    trusted = ~doubtful[1:] & ~doubtful[:-1]
    if not trusted.any() or not doubtful.any():
        return extra
    usual = running_median(np.diff(times)[trusted], _USUAL_BEATS)
    no_pause = pause * np.interp(times, times[1:][trusted], usual)
    before, after = np.arange(len(times)) - 1, np.arange(len(times)) + 1
    suspects = np.flatnonzero(doubtful)
    for beat in suspects[np.argsort(merit[suspects])]:
        left, right = before[beat], after[beat]
        if left >= 0 and right < len(times) and times[right] - times[left] < no_pause[beat]:
            extra[beat], after[left], before[right] = True, right, left
    return extra
