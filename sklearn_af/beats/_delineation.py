"""QRS onset, QRS end and T end, measured on the mean beat of each group of like beats."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from .._typing import Array
from ._shapes import seen, some_of_each
from ._trace import Trace, cut_between

_BEFORE_S, _AFTER_S = 0.32, 0.7
_N_AVERAGED = 40


class MeanBeats(NamedTuple):
    """Per group: its mean beat `(n_groups, n_leads, n_lags)`, each lead over its background.

    `interval` is the usual time since the beat before, `room` the time until the next one.
    """

    waves: Array
    lags: Array
    interval: Array
    room: Array
    fs: float


class Bounds(NamedTuple):
    """Seconds from the position of a beat."""

    qrs_onset: Array
    qrs_end: Array
    t_end: Array


def intervals(position: Array, fs: float) -> tuple[Array, Array]:
    """Return the seconds before and after each beat; the ends get the usual interval."""
    between = np.diff(position) / fs
    usual = np.median(between) if len(between) else 1.0
    return np.r_[usual, between], np.r_[between, usual]


def mean_beats(trace: Trace, position: Array, group: Array, weights: Array) -> MeanBeats:
    """Average the beats of each group `0..n-1`, each only as far as the next beat."""
    before, after = trace.samples(_BEFORE_S), trace.samples(_AFTER_S)
    lags = np.arange(-before, after + 1) / trace.fs
    previous, following = intervals(position, trace.fs)
    chosen, starts = some_of_each(group, _N_AVERAGED)
    sizes = np.bincount(group[chosen])

    # Slopes are averaged, so a beat that drops out leaves no step.
    slopes = np.diff(cut_between(trace.signal, position[chosen], before + 1, after))
    valid = seen(trace, np.round(position[chosen]).astype(np.intp), before, after)
    valid &= (lags < np.maximum(following[chosen] - 0.07, 0.15)[:, None])[:, None]
    trust = valid * weights[chosen, :, None]
    mean = np.add.reduceat(trust * slopes, starts) / (np.add.reduceat(trust, starts) + 1e-20)
    scale = np.sqrt(np.add.reduceat(weights[chosen], starts) / sizes[:, None])
    waves = np.cumsum(mean, axis=2) * scale[:, :, None]
    # A lead that was off would make a group look different, so the commonest shape lends its own.
    lacking = np.abs(mean).max(axis=2) == 0
    lender = np.argmax(np.bincount(group)[:, None] * ~lacking, axis=0)
    return MeanBeats(
        np.where(lacking[:, :, None], waves[lender, np.arange(len(lender))], waves),
        lags,
        np.add.reduceat(adapted_interval(previous)[chosen], starts) / sizes,
        np.maximum.reduceat(following[chosen], starts),
        trace.fs,
    )


def adapted_interval(previous: Array) -> Array:
    """Return the interval to which QT has adapted: mostly that of the last half minute."""
    previous = previous.clip(0.25, 2.0)
    return 0.3 * previous + 0.7 * uniform_filter1d(previous, 31)


def qrs_bounds(means: MeanBeats) -> tuple[Array, Array]:
    """Return where the speed of the heart vector falls to rest, on both sides of its peak."""
    speed = np.linalg.norm(np.diff(means.waves), axis=1)
    lags = means.lags[1:] - 0.5 / means.fs
    core = np.abs(lags) <= 0.08
    peak = speed[:, core].max(axis=1, keepdims=True)
    background = np.percentile(speed[:, lags < 0.3], 30, axis=1, keepdims=True)
    strong = (speed >= 0.4 * peak) & core
    first, last = strong.argmax(axis=1), len(lags) - 1 - strong[:, ::-1].argmax(axis=1)
    rest = np.minimum(2 * background, 0.35 * peak)
    onset = _comes_to_rest(
        speed[:, ::-1], -lags[::-1], len(lags) - 1 - first, np.maximum(0.06 * peak, rest), means.fs
    )
    # A paced complex can stand still for 100 ms, but it is not over while it is near its extreme.
    start = np.searchsorted(means.lags, -onset).clip(0, len(lags) - 1)[:, None, None]
    away = np.linalg.norm(means.waves[..., 1:] - np.take_along_axis(means.waves, start, 2), axis=1)
    far = away > 0.6 * away[:, core].max(axis=1, keepdims=True)
    speed = np.where(far, np.maximum(speed, 0.4 * peak), speed)
    end = _comes_to_rest(speed, lags, last, np.maximum(0.08 * peak, rest), means.fs)
    return np.clip(-onset, -0.16, -0.015), np.clip(end, 0.015, 0.18)


def _comes_to_rest(speed: Array, lags: Array, start: Array, limit: Array, fs: float) -> Array:
    """Return the first lag after `start` from which the speed stays under `limit` for a while."""
    length = max(2, round(0.025 * fs))  # longer than the turn at the tip of a wave
    ahead = maximum_filter1d(speed, length, origin=-(length // 2))
    # The S wave of a blocked bundle can lie flat for longer, but then the speed returns.
    length = round(0.05 * fs)
    further = maximum_filter1d(speed, length, origin=-(length // 2))
    resting = (ahead <= limit) & (further <= 3 * limit) & (np.arange(len(lags)) > start[:, None])
    resting[:, -1] = True
    rows, index = np.arange(len(speed)), resting.argmax(axis=1)
    above, below = speed[rows, index - 1], speed[rows, index]
    return lags[index] - np.clip((limit[:, 0] - below) / (np.abs(above - below) + 1e-20), 0, 1) / fs


def t_wave_end(means: MeanBeats, qrs_onset: Array, qrs_end: Array) -> Array:
    """Return the knee after the T wave: where the area above a trailing window's end is largest."""
    lags, fs, rows = means.lags, means.fs, np.arange(len(means.waves))
    slopes = np.diff(means.waves, prepend=0) * (lags > qrs_end[:, None] + 0.01)[:, None]
    waves = gaussian_filter1d(np.cumsum(slopes, axis=2), 0.016 * fs, mode="nearest")
    widening = np.maximum(qrs_end - qrs_onset - 0.1, 0)
    longest = qrs_onset + widening + 0.5 * means.interval**0.4 + 0.03
    latest = np.maximum(np.minimum(longest, means.room - 0.07), qrs_end + 0.12)[:, None]

    reach = round(0.1 * fs)
    padded = np.pad(waves, ((0, 0), (0, 0), (reach, reach)), mode="edge")
    bump = waves - (padded[..., : -2 * reach] + padded[..., 2 * reach :]) / 2
    # The top of a wave stands out on both sides; its foot bends as much, but on one side only.
    rise, fall = waves - padded[..., : -2 * reach], waves - padded[..., 2 * reach :]
    height = np.sum(np.maximum(rise * fall, 0) + 0.05 * bump**2, axis=1)
    # Where the T wave is flat, the time at which it is due decides.
    due = qrs_onset + widening + 0.31 * means.interval**0.4
    height *= np.exp(-0.5 * ((lags - due[:, None]) / 0.08) ** 2)
    allowed = (lags > qrs_end[:, None] + 0.06) & (lags < latest - 0.05)
    top = np.where(allowed, height, -1).argmax(axis=1)
    wave = np.einsum("gl,glt->gt", bump[rows, :, top], waves)

    width = round(0.125 * fs)
    area = uniform_filter1d(wave, width, origin=(width - 1) // 2, mode="nearest") - wave
    allowed = (lags > lags[top, None]) & (lags <= np.minimum(latest, lags[top, None] + 0.18))
    knee = np.where(allowed, area, -np.inf).argmax(axis=1).clip(1, len(lags) - 2)
    left, middle, right = (area[rows, knee + k] for k in (-1, 0, 1))
    vertex = (right - left) / np.maximum(4 * middle - 2 * left - 2 * right, 1e-20)
    return np.maximum(lags[knee] + np.clip(vertex, -0.5, 0.5) / fs, qrs_end + 0.08)


def delineate(trace: Trace, position: Array, group: Array, weights: Array) -> Bounds:
    """Give each beat the bounds of its group, with the QT interval adapted to its own rate."""
    means = mean_beats(trace, position, group, weights)
    onset, end = qrs_bounds(means)
    qt = t_wave_end(means, onset, end) - onset
    rate_change = adapted_interval(intervals(position, trace.fs)[0]) / means.interval[group]
    return Bounds(onset[group], end[group], onset[group] + qt[group] * np.cbrt(rate_change))
