"""The layout of a strip on ECG paper, in millimetres, for `templates/strip.html`.

A strip is plain SVG: it stays sharp in print, and takes a fraction of the bytes and of the time of
a picture, so that a page can hold dozens.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core import Array
from ..plotting import centred, round_gain

MM_PER_S = 25.0
STEPS_PER_MM = 10  # Heights are whole steps, which keeps the paths short.
TOP_MM = 10.0  # for the episodes and the beats' labels
_LARGE_SQUARE_MM = 5.0
_TOLERANCE_MM, _COARSE_TOLERANCE_MM = 0.1, 0.25  # under half a pixel of a screen, and about one
_PADDING_MM = 1.0
_LEAST_HEIGHT_MM = 4.0
_LOWEST_RATE = 180.0  # Hz: about two points for each pixel of a screen
_BAND_RATE = 20.0  # Hz
_ECG_GAIN, _ATRIAL_GAIN, _FINE_ATRIAL_GAIN = 10.0, 50.0, 125.0  # mm/mV, where the signal fits
_TALLEST_ECG_MM, _TALLEST_ATRIAL_MM = 50.0, 30.0
_FINE_MV = 0.08  # from peak to peak; waves this small cannot be counted at the usual gain
_SMALLEST_BEAT_MM, _ENLARGED_BEAT_MM = 2.0, 20.0
_ROUNDING_MV = 1e-6
_FLAT_MM = 0.2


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
    is_flat: bool  # in every lead of the ECG


def lay_out(
    leads: Sequence[str],
    ecg: Array,
    atrial: Array,
    deviation: Array | None,
    fs: float,
    beat_mv: float,
    *,
    is_coarse: bool = False,
) -> Paper:
    """Put each lead's atrial signal below its ECG, every trace in a lane as high as it needs.

    `ecg`, `atrial` and the standard `deviation` of its error are (n_leads, n_times), in mV.
    `beat_mv` is how tall the record's beats are, here or elsewhere. Coarse lines take about half
    the bytes.
    """
    ecg, atrial = (np.array([centred(lead) for lead in signal]) for signal in (ecg, atrial))
    ecg_gain, atrial_gain = _choose_gains(_tallest(ecg), _tallest(atrial), beat_mv)
    step, band_step = max(1, int(fs / _LOWEST_RATE)), max(1, int(fs / _BAND_RATE))
    tolerance_mm = _COARSE_TOLERANCE_MM if is_coarse else _TOLERANCE_MM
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
            line = _line_path(_extremes(values, step), tolerance_mm)
            traces.append(Trace(lead, kind, level, MM_PER_S * step / fs, line))
            top = level + below + _PADDING_MM
    height = _LARGE_SQUARE_MM * math.ceil(top / _LARGE_SQUARE_MM)
    return Paper(traces, height, ecg_gain, atrial_gain, ecg_gain * _tallest(ecg) < _FLAT_MM)


def _tallest(signal: Array) -> float:
    return float(np.ptp(np.nan_to_num(signal), axis=1).max())


def _choose_gains(ecg_mv: float, atrial_mv: float, beat_mv: float) -> tuple[float, float]:
    """Return the usual gains in mm/mV, or round lower ones at which traces this tall fit.

    Only a record whose beats are tiny gets higher gains. If a strip's own size could raise them,
    the rounding errors of a flat stretch would look like f-waves.
    """
    enlarged = 1.0
    if _ROUNDING_MV < beat_mv < _SMALLEST_BEAT_MM / _ECG_GAIN:
        enlarged = 10.0 ** math.floor(math.log10(_ENLARGED_BEAT_MM / _ECG_GAIN / beat_mv))
    atrial_gain = _FINE_ATRIAL_GAIN if enlarged * atrial_mv < _FINE_MV else _ATRIAL_GAIN
    return (
        _fitted(enlarged * _ECG_GAIN, ecg_mv, _TALLEST_ECG_MM),
        _fitted(enlarged * atrial_gain, atrial_mv, _TALLEST_ATRIAL_MM),
    )


def _fitted(gain: float, height_mv: float, room_mm: float) -> float:
    return gain if gain * height_mv <= room_mm else round_gain(room_mm / height_mv)


def _extent(values: Array) -> tuple[float, float]:
    """Return how far a trace reaches above and below its level."""
    known = np.nan_to_num(values)
    return max(known.max(), _LEAST_HEIGHT_MM / 2), max(-known.min(), _LEAST_HEIGHT_MM / 2)


def _extremes(values: Array, step: int) -> Array:
    """Keep, of every `step` samples, the one furthest from zero, so that no peak is cut."""
    groups = values[: len(values) // step * step].reshape(-1, step)
    return groups[np.arange(len(groups)), np.abs(groups).argmax(axis=1)]


def _line_path(heights_mm: Array, tolerance_mm: float) -> str:
    """Return an SVG path through the points, broken where they are NaN."""
    edges = np.flatnonzero(np.diff(np.r_[False, ~np.isnan(heights_mm), False]))
    path = ""
    for first, last in edges.reshape(-1, 2):
        if last - first > 1:
            corners = first + _corners(heights_mm[first:last], tolerance_mm)
            steps = _steps(heights_mm[corners])
            path += f"M{first} {steps[0]}l{_moves(corners, steps)}"
    return path


def _corners(heights_mm: Array, tolerance_mm: float = _TOLERANCE_MM) -> Array:
    """Return the points whose straight connections pass within `tolerance_mm` of all the others.

    As in Douglas and Peucker's method, each line that strays is split where it strays most.
    """
    points = np.arange(len(heights_mm))
    corners = points[[0, -1]]
    while True:
        errors = np.abs(heights_mm - np.interp(points, corners, heights_mm[corners]))
        worst_of_line = np.repeat(np.maximum.reduceat(errors, corners[:-1]), np.diff(corners))
        splits = np.flatnonzero((errors[:-1] == worst_of_line) & (worst_of_line > tolerance_mm))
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
