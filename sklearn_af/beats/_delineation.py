"""QRS onset, QRS end and T end, measured on the mean beat of each group of like beats."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from .._core import Array
from ._statistics import intervals, percentile, some_of_each, sum_runs, vertex
from ._trace import Trace
from ._windows import cut_between

_BEFORE_S, _AFTER_S, _N_AVERAGED = 0.32, 0.7, 40
_NEXT_QRS_S = 0.07  # the next complex starts this long before its position
_LEAST_AVERAGED_S = 0.15  # of a beat, however soon the next one comes

# The QT interval follows the last interval a little, and the mean of many beats mostly.
_INTERVAL_RANGE_S, _SHARE_OF_LAST, _MEMORY_BEATS = (0.25, 2.0), 0.3, 31

# Speeds are shares of the peak speed of the heart vector within `_CORE_S` of the position.
_CORE_S, _STRONG, _AT_ONSET, _AT_END, _HIGHEST_REST = 0.08, 0.4, 0.06, 0.08, 0.35
_BACKGROUND_UNTIL_S, _BACKGROUND_PERCENT = 0.3, 30
_NEAR_EXTREME = 0.6  # share of the complex's greatest distance from its starting point
_REST_S = 0.025  # longer than the turn at the tip of a wave
_LONG_REST_S, _RETURN = 0.05, 3.0  # an S wave can lie flat, until the speed returns so many times
_ONSET_RANGE_S, _END_RANGE_S = (-0.16, -0.015), (0.015, 0.18)

# The T wave peaks and ends at these factors times a power of the interval in seconds.
_T_PEAK_DUE, _T_END_LATEST, _QT_EXPONENT = 0.31, 0.5, 0.4
_T_PEAK_SPREAD_S, _T_END_SLACK_S = 0.08, 0.03
_NARROW_QRS_S = 0.1  # a wider complex delays its T wave by the difference
_J_POINT_S, _T_SMOOTHING_S, _T_HALF_WIDTH_S = 0.01, 0.016, 0.1
_EARLIEST_T_PEAK_S, _EARLIEST_T_END_S, _LEAST_ROOM_S = 0.06, 0.08, 0.12  # after the QRS end
_DESCENT_S = (0.05, 0.18)  # from the T wave's peak to its end
_AREA_S = 0.125


class MeanBeats(NamedTuple):
    """The mean beat of each group."""

    waves: Array  # (n_groups, n_leads, n_lags), each lead over what varies between its beats
    lags: Array  # (n_lags,) seconds from the position
    interval: Array  # (n_groups,) seconds: the usual interval to which QT has adapted
    room: Array  # (n_groups,) seconds: the longest time until the next beat
    fs: float


class Bounds(NamedTuple):
    """Seconds from the position of a beat."""

    qrs_onset: Array
    qrs_end: Array
    t_end: Array


def delineate(trace: Trace, position: Array, group: Array, weights: Array) -> Bounds:
    """Give each beat the bounds of its group, with the QT interval adapted to its own rate."""
    means = mean_beats(trace, position, group, weights)
    onset, end = qrs_bounds(means)
    qt = _t_wave_end(means, onset, end) - onset
    rate_change = _adapted_interval(intervals(position, trace.fs)[0]) / means.interval[group]
    return Bounds(onset[group], end[group], onset[group] + qt[group] * np.cbrt(rate_change))


def mean_beats(trace: Trace, position: Array, group: Array, weights: Array) -> MeanBeats:
    """Average the beats of each group `0..n-1`, each only as far as the next beat."""
    before, after = trace.samples(_BEFORE_S), trace.samples(_AFTER_S)
    lags = np.arange(-before, after + 1) / trace.fs
    previous, following = intervals(position, trace.fs)
    chosen, starts = some_of_each(group, _N_AVERAGED)
    sizes = np.bincount(group[chosen])

    # Slopes are averaged, so a beat that drops out leaves no step.
    slopes = np.diff(cut_between(trace.signal, position[chosen], before + 1, after))
    valid = trace.seen(np.rint(position[chosen]).astype(np.intp), before, after)
    valid &= lags < np.maximum(following[chosen] - _NEXT_QRS_S, _LEAST_AVERAGED_S)[:, None, None]
    trust = valid * weights[chosen, :, None]
    mean = sum_runs(trust * slopes, starts) / (sum_runs(trust, starts) + 1e-20)
    scale = np.sqrt(np.add.reduceat(weights[chosen], starts) / sizes[:, None], dtype=np.float32)
    waves = np.cumsum(mean, axis=2) * scale[:, :, None]

    # A lead that was off would make a group look different, so the commonest shape lends its own.
    lacking = np.count_nonzero(mean, axis=2) == 0
    if lacking.any():
        lender = np.argmax(np.bincount(group)[:, None] * ~lacking, axis=0)
        waves = np.where(lacking[:, :, None], waves[lender, np.arange(len(lender))], waves)
    interval = np.add.reduceat(_adapted_interval(previous)[chosen], starts) / sizes
    return MeanBeats(
        waves, lags, interval, np.maximum.reduceat(following[chosen], starts), trace.fs
    )


def _adapted_interval(previous: Array) -> Array:
    previous = previous.clip(*_INTERVAL_RANGE_S)
    recent = uniform_filter1d(previous, _MEMORY_BEATS)
    return _SHARE_OF_LAST * previous + (1 - _SHARE_OF_LAST) * recent


def qrs_bounds(means: MeanBeats) -> tuple[Array, Array]:
    """Return the seconds at which the speed of the heart vector falls to rest, on both sides."""
    speed = _length(np.diff(means.waves))  # (n_groups, n_lags - 1)
    lags = means.lags[1:] - 0.5 / means.fs
    core = np.abs(lags) <= _CORE_S
    peak = speed[:, core].max(axis=1, keepdims=True)
    background = percentile(speed[:, lags < _BACKGROUND_UNTIL_S], _BACKGROUND_PERCENT)[:, None]
    rest = np.minimum(2 * background, _HIGHEST_REST * peak)
    strong = (speed >= _STRONG * peak) & core
    first, last = strong.argmax(axis=1), len(lags) - 1 - strong[:, ::-1].argmax(axis=1)

    limit = np.maximum(_AT_ONSET * peak, rest)
    onset = -_comes_to_rest(speed[:, ::-1], -lags[::-1], len(lags) - 1 - first, limit, means.fs)

    # A paced complex can stand still for 100 ms, but it is not over while it is near its extreme.
    start = np.minimum(np.searchsorted(means.lags, onset), len(lags) - 1)
    away = _length(means.waves[..., 1:] - means.waves[np.arange(len(start)), :, start, None])
    far = away > _NEAR_EXTREME * away[:, core].max(axis=1, keepdims=True)
    speed = np.where(far, np.maximum(speed, _STRONG * peak), speed)
    end = _comes_to_rest(speed, lags, last, np.maximum(_AT_END * peak, rest), means.fs)
    return onset.clip(*_ONSET_RANGE_S), end.clip(*_END_RANGE_S)


def _length(vectors: Array) -> Array:
    return np.sqrt(np.einsum("glt,glt->gt", vectors, vectors))


def _comes_to_rest(speed: Array, lags: Array, start: Array, limit: Array, fs: float) -> Array:
    """Return the first lag after `start` from which the speed stays under `limit` for a while."""

    def highest_ahead(seconds: float) -> Array:
        length = max(2, round(seconds * fs))
        return maximum_filter1d(speed, length, origin=-(length // 2))

    resting = (highest_ahead(_REST_S) <= limit) & (highest_ahead(_LONG_REST_S) <= _RETURN * limit)
    resting &= np.arange(len(lags)) > start[:, None]
    resting[:, -1] = True
    rows, index = np.arange(len(speed)), resting.argmax(axis=1)
    above, below = speed[rows, index - 1], speed[rows, index]
    overshoot = (limit[:, 0] - below) / (np.abs(above - below) + 1e-20)
    return lags[index] - overshoot.clip(0, 1) / fs


def _t_wave_end(means: MeanBeats, qrs_onset: Array, qrs_end: Array) -> Array:
    """Return the knee after the T wave: where the area above a trailing window's end is largest."""
    lags, fs, rows = means.lags, means.fs, np.arange(len(means.waves))
    start = qrs_onset + np.maximum(qrs_end - qrs_onset - _NARROW_QRS_S, 0)
    pace = means.interval**_QT_EXPONENT
    latest = np.minimum(start + _T_END_LATEST * pace + _T_END_SLACK_S, means.room - _NEXT_QRS_S)
    latest = np.maximum(latest, qrs_end + _LEAST_ROOM_S)[:, None]
    wave, top = _t_wave(means, qrs_end, start + _T_PEAK_DUE * pace, latest - _DESCENT_S[0])

    width = round(_AREA_S * fs)
    area = uniform_filter1d(wave, width, origin=(width - 1) // 2, mode="nearest") - wave
    allowed = (lags > top) & (lags <= np.minimum(latest, top + _DESCENT_S[1]))
    knee = np.where(allowed, area, -np.inf).argmax(axis=1).clip(1, len(lags) - 2)
    between = vertex(area[rows, knee - 1], area[rows, knee], area[rows, knee + 1])
    return np.maximum(lags[knee] + between / fs, qrs_end + _EARLIEST_T_END_S)


def _t_wave(means: MeanBeats, qrs_end: Array, due: Array, latest: Array) -> tuple[Array, Array]:
    """Return each T wave along its own axis `(n_groups, n_lags)`, and the lag of its peak."""
    lags, rows = means.lags, np.arange(len(means.waves))
    j_point = np.searchsorted(lags, qrs_end + _J_POINT_S, side="right") - 1
    waves = means.waves - means.waves[rows, :, j_point, None]
    waves *= np.arange(len(lags)) > j_point[:, None, None]
    waves = gaussian_filter1d(waves, _T_SMOOTHING_S * means.fs, mode="nearest")

    # The top of a wave stands out on both sides; its foot bends as much, but on one side only.
    reach, index = round(_T_HALF_WIDTH_S * means.fs), np.arange(len(lags))
    rise = waves - waves.take(index - reach, axis=2, mode="clip")
    fall = waves - waves.take(index + reach, axis=2, mode="clip")
    bump = (rise + fall) / 2
    height = np.sum(np.maximum(rise * fall, 0), axis=1)
    # Where the T wave is flat, the time at which it is due decides.
    height = height * np.exp(-0.5 * ((lags - due[:, None]) / _T_PEAK_SPREAD_S) ** 2)
    allowed = (lags > qrs_end[:, None] + _EARLIEST_T_PEAK_S) & (lags < latest)
    top = np.where(allowed, height, -1).argmax(axis=1)
    return np.einsum("gl,glt->gt", bump[rows, :, top], waves), lags[top, None]
