"""The layout of a strip on ECG paper, in millimetres, for `templates/strip.html`.

A strip is plain SVG: it stays sharp in print, and takes a fraction of the bytes and of the time of
a picture, so that a page can hold dozens.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core import Array

MM_PER_S = 25.0
STEPS_PER_MM = 10  # Heights are whole steps, which keeps the paths short.
TOP_MM = 10.0  # for the episodes and the beats' labels
_LARGE_SQUARE_MM = 5.0
_TOLERANCE_MM = 0.1  # under half a pixel of a screen
_PADDING_MM = 1.0
_LEAST_HEIGHT_MM = 4.0
_LOWEST_RATE = 180.0  # Hz: about two points for each pixel of a screen
_BAND_RATE = 20.0  # Hz


class Scale(NamedTuple):
    """The usual gain of a kind of trace in mm/mV, and the heights in mm at which it is kept."""

    gain: float
    lowest_mm: float
    highest_mm: float


ECG_SCALE = Scale(gain=10.0, lowest_mm=2.0, highest_mm=50.0)
ATRIAL_SCALE = Scale(gain=50.0, lowest_mm=0.5, highest_mm=30.0)
_FINE_MV = 0.08  # from peak to peak; waves this small cannot be counted at the usual gain
_FINE_ATRIAL_SCALE = Scale(gain=125.0, lowest_mm=0.5, highest_mm=30.0)


class Trace(NamedTuple):
    """One line of a strip. Its `path` counts points across and steps down from `level_mm`."""

    lead: str
    kind: str
    level_mm: float
    mm_per_point: float
    path: str


class Paper(NamedTuple):
    """The traces of a strip, and their gains in mm/mV."""

    traces: list[Trace]
    height_mm: float
    ecg_gain: float
    atrial_gain: float


def lay_out(
    leads: Sequence[str], ecg: Array, atrial: Array, deviation: Array | None, fs: float
) -> Paper:
    """Put each lead's atrial signal below its ECG, every trace in a lane as high as it needs.

    `ecg`, `atrial` and the standard `deviation` of its error are (n_leads, n_times), in mV.
    """
    ecg, atrial = _centred(ecg), _centred(atrial)
    atrial_scale = _FINE_ATRIAL_SCALE if _tallest(atrial) < _FINE_MV else ATRIAL_SCALE
    ecg_gain, atrial_gain = _choose_gain(ecg, ECG_SCALE), _choose_gain(atrial, atrial_scale)
    step, band_step = max(1, int(fs / _LOWEST_RATE)), max(1, int(fs / _BAND_RATE))
    traces, top = [], TOP_MM
    for row, lead in enumerate(leads):
        for kind, values in {
            "ecg": ecg_gain * ecg[row],
            "atrial": atrial_gain * atrial[row],
        }.items():
            above, below = _extent(values)
            level = top + _PADDING_MM + above
            if kind == "atrial" and deviation is not None:
                margin = np.nan_to_num(2 * atrial_gain * deviation[row, ::band_step])
                outline = _band_path(np.minimum(margin, above), np.minimum(margin, below))
                traces.append(Trace(lead, "band", level, MM_PER_S * band_step / fs, outline))
            line = _line_path(_extremes(values, step))
            traces.append(Trace(lead, kind, level, MM_PER_S * step / fs, line))
            top = level + below + _PADDING_MM
    height = _LARGE_SQUARE_MM * math.ceil(top / _LARGE_SQUARE_MM)
    return Paper(traces, height, ecg_gain, atrial_gain)


def _centred(signal: Array) -> Array:
    known = [lead[~np.isnan(lead)] for lead in signal]
    return signal - np.array([np.median(each) if len(each) else 0.0 for each in known])[:, None]


def _tallest(signal: Array) -> float:
    return float(np.ptp(np.nan_to_num(signal), axis=1).max())


def _choose_gain(signal: Array, scale: Scale) -> float:
    """Return the usual gain or, if the tallest lead would not suit it, a round one that does."""
    tallest_mv = _tallest(signal)
    if tallest_mv < 1e-9 or scale.lowest_mm <= scale.gain * tallest_mv <= scale.highest_mm:
        return scale.gain
    most = scale.highest_mm / tallest_mv
    decade = 10.0 ** math.floor(math.log10(most))
    return max(factor * decade for factor in (1, 2, 2.5, 5) if factor <= max(1, most / decade))


def _extent(values: Array) -> tuple[float, float]:
    """Return how far a trace reaches above and below its level."""
    known = np.nan_to_num(values)
    return max(known.max(), _LEAST_HEIGHT_MM / 2), max(-known.min(), _LEAST_HEIGHT_MM / 2)


def _extremes(values: Array, step: int) -> Array:
    """Keep, of every `step` samples, the one furthest from zero, so that no peak is cut."""
    groups = values[: len(values) // step * step].reshape(-1, step)
    return groups[np.arange(len(groups)), np.abs(groups).argmax(axis=1)]


def _line_path(heights_mm: Array) -> str:
    """Return an SVG path through the points, broken where they are NaN."""
    edges = np.flatnonzero(np.diff(np.r_[False, ~np.isnan(heights_mm), False]))
    path = ""
    for first, last in edges.reshape(-1, 2):
        if last - first > 1:
            corners = first + _corners(heights_mm[first:last])
            steps = _steps(heights_mm[corners])
            path += f"M{first} {steps[0]}l{_moves(corners, steps)}"
    return path


def _corners(heights_mm: Array) -> Array:
    """Return the points whose straight connections pass within `_TOLERANCE_MM` of all the others.

    As in Douglas and Peucker's method, each line that strays is split where it strays most.
    """
    points = np.arange(len(heights_mm))
    corners = points[[0, -1]]
    while True:
        errors = np.abs(heights_mm - np.interp(points, corners, heights_mm[corners]))
        worst_of_line = np.repeat(np.maximum.reduceat(errors, corners[:-1]), np.diff(corners))
        splits = np.flatnonzero((errors[:-1] == worst_of_line) & (worst_of_line > _TOLERANCE_MM))
        if not len(splits):
            return corners
        corners = np.union1d(corners, splits)


def _band_path(above_mm: Array, below_mm: Array) -> str:
    """Return the outline of a band about the level."""
    upper, lower = _corners(above_mm), _corners(below_mm)[::-1]
    steps = _steps(np.r_[above_mm[upper], -below_mm[lower]])
    return f"M0 {steps[0]}l{_moves(np.r_[upper, lower], steps)}z"


def _steps(heights_mm: Array) -> Array:
    return np.rint(-STEPS_PER_MM * heights_mm).astype(int)


def _moves(points: Array, steps: Array) -> str:
    moves = np.diff([points, steps]).T.ravel()
    return " ".join(map(str, moves.tolist())).replace(" -", "-")
