"""The lanes of the timeline and the burden by hour, for `templates/timeline.html`.

A lane is SVG whose x axis counts seconds, so that the page zooms by changing its view box alone.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Array
from ..plotting import ATRIAL_ECTOPIC, RHYTHM_COLOURS, beat_letters
from ..recording import ARTEFACT, NOISE, VENTRICULAR, burden, crop_episodes, rhythm_certainty
from ._analysis import Clock, Findings

LANE_STEPS = 100  # from a lane's top to its bottom
_TIME_STEPS = 500_000  # at most; whole steps keep the paths short
_FINEST_STEP_S = 0.05
_MOST_INTERVALS, _MOST_WINDOWS = 16_000, 4_000  # dots, of about 8 bytes each
_N_LONGEST = 200  # intervals that are drawn in any case, since pauses are rare and matter
_MANY_DOTS = 1000  # beyond which they get smaller
_DOT_PX = (1.2, 4.0)
_LONGEST_RR_S, _RR_TICKS_S = 2.5, (0.5, 1, 1.5, 2)
_FREQUENCY_HZ, _FREQUENCY_TICKS_HZ = (2.5, 12.5), (4, 7, 10)
_QUALITY, _QUALITY_TICKS = (-0.05, 1.05), (0.5,)
_HOUR_S, _DAY_H = 3600, 24


class Lane(NamedTuple):
    """Dots over time. Its paths count steps of `step_s` across, and `LANE_STEPS` down."""

    name: str
    title: str
    ticks: dict[float, int]  # the step of each value
    paths: dict[str, str]  # by the kind of their dots, in the order of drawing
    step_s: float
    dot_px: float
    is_thinned: bool


class Hour(NamedTuple):
    """The part of an hour of the clock, or of elapsed time, that a record covers."""

    start_s: float
    stop_s: float
    burden: float
    certainty: float


def rhythm_bands(episodes: pd.DataFrame) -> dict[str, str]:
    """Return a path of boxes for each rhythm that has a colour, in seconds across and 1 high."""
    bands = {}
    for rhythm in RHYTHM_COLOURS:
        spans = episodes.loc[episodes["rhythm"] == rhythm, ["start_s", "stop_s"]].to_numpy()
        if len(spans):
            bands[rhythm] = "".join(f"M{start:.1f} 0v1H{stop:.1f}V0z" for start, stop in spans)
    return bands


def draw_lanes(findings: Findings) -> list[Lane]:
    """Return the RR intervals, and the frequency and quality of the windows."""
    step_s = max(_FINEST_STEP_S, findings.atrial.duration / _TIME_STEPS)
    # What is measured in noise or on a flat line is no frequency, not even a doubtful one.
    readable = findings.trend[findings.trend["rhythm"] != NOISE]
    windows = readable.iloc[_at_random(len(readable), _MOST_WINDOWS)]
    is_thinned = len(windows) < len(readable)
    reliable = windows["ff_reliable"].to_numpy(bool)
    kinds = {"rejected": ~reliable, "accepted": reliable}

    def lane(name: str, title: str, limits: tuple[float, float], ticks: tuple[float, ...]) -> Lane:
        dots = _Dots(windows["time_s"].to_numpy(), windows[name].to_numpy(float), kinds, is_thinned)
        return _lane(name, title, dots, limits, ticks, step_s)

    intervals = _intervals(findings.beats, findings.atrial.fs)
    longest_s = min(intervals.values.max(initial=1), _LONGEST_RR_S)
    return [
        _lane("intervals", "RR (s)", intervals, (0, 1.05 * longest_s), _RR_TICKS_S, step_s),
        lane("ff_hz", "f (Hz)", _FREQUENCY_HZ, _FREQUENCY_TICKS_HZ),
        lane("f_wave_quality", "Quality", _QUALITY, _QUALITY_TICKS),
    ]


class _Dots(NamedTuple):
    times: Array  # seconds, in order
    values: Array
    kinds: dict[str, Array]  # flags
    is_thinned: bool


def _intervals(beats: pd.DataFrame, fs: float) -> _Dots:
    """Return the interval before each beat, or a sample of them with the longest."""
    samples = beats["sample"].to_numpy()
    real = np.flatnonzero(beats["label"] != ARTEFACT)
    intervals = np.diff(samples[real]) / fs
    longest = np.argsort(intervals)[-_N_LONGEST:]
    shown = np.union1d(_at_random(len(intervals), _MOST_INTERVALS), longest)
    before, after = (beat_letters(beats.iloc[real[each]]) for each in (shown, shown + 1))
    by_ventricular = (before == VENTRICULAR) | (after == VENTRICULAR)
    by_atrial = (after == ATRIAL_ECTOPIC) & ~by_ventricular
    kinds = {
        "ventricular": by_ventricular,
        "conducted": ~by_ventricular & ~by_atrial,
        "premature": by_atrial,
    }
    return _Dots(
        samples[real[shown + 1]] / fs, intervals[shown], kinds, len(shown) < len(intervals)
    )


def _at_random(n_items: int, at_most: int) -> Array:
    """Return positions in order. Every other beat, say, would hide bigeminy."""
    return np.sort(np.random.default_rng(0).choice(n_items, min(n_items, at_most), replace=False))


def _lane(
    name: str,
    title: str,
    dots: _Dots,
    limits: tuple[float, float],
    ticks: tuple[float, ...],
    step_s: float,
) -> Lane:
    def steps_down(values: Array) -> Array:
        return np.rint(np.interp(values, limits, (LANE_STEPS, 0))).astype(int)

    paths = {}
    for kind, flags in dots.kinds.items():
        if (shown := flags & ~np.isnan(dots.values)).any():
            across = np.rint(dots.times[shown] / step_s).astype(int)
            moves = np.diff([across, steps_down(dots.values[shown])], prepend=0).T.tolist()
            paths[kind] = "".join(f"m{x} {y}h0" for x, y in moves).replace(" -", "-")
    levels = {tick: int(steps_down(np.array(tick))) for tick in ticks if tick < limits[1]}
    dot_px = np.clip(3 * math.sqrt(_MANY_DOTS / max(1, len(dots.times))), *_DOT_PX)
    return Lane(name, title, levels, paths, step_s, float(dot_px), dots.is_thinned)


def burden_by_hour(episodes: pd.DataFrame, clock: Clock) -> dict[int, dict[int, Hour]]:
    """Return the hours of each day, by their numbers; nothing for a record of up to an hour."""
    duration_s, origin_s = episodes["stop_s"].iloc[-1], clock.start_s or 0
    days: dict[int, dict[int, Hour]] = {}
    if duration_s <= _HOUR_S:
        return days
    for count in range(int(origin_s // _HOUR_S), math.ceil((origin_s + duration_s) / _HOUR_S)):
        start_s = max(count * _HOUR_S - origin_s, 0)
        stop_s = min((count + 1) * _HOUR_S - origin_s, duration_s)
        if stop_s - start_s >= 1:  # less would be a cell for a rounding error
            part = crop_episodes(episodes, start_s, stop_s - start_s)
            hour = Hour(start_s, stop_s, burden(part), rhythm_certainty(part))
            days.setdefault(count // _DAY_H + 1, {})[count % _DAY_H] = hour
    return days
