"""The shift and change of rate that would put misplaced marks on their complexes."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from ._statistics import median

_RATES = np.linspace(0.94, 1.06, 49)  # near one, besides the ratio of the usual intervals
_N_FIRST, _N_PARTNERS = 12, 15  # marks from which a search starts; complexes tried for the first
_FITS_S, _MOST = 0.06, 0.85  # a clock puts most marks this close to a complex
# In a regular rhythm several clocks fit, and the one that changes least is the likeliest. These
# are the seconds of error that a second of shift and a doubling of the rate count for.
_SHIFT_COST, _RATE_COST = 0.001, 0.01


class Clock(NamedTuple):
    """True time is `offset + rate * time`, in seconds."""

    offset: float
    rate: float

    def corrected(self, times: Array) -> Array:
        return self.offset + self.rate * times


def to_nearest(times: Array, others: Array) -> Array:
    """Return the signed distance from each time to the nearest of the sorted `others`."""
    padded = np.concatenate([[-np.inf], others, [np.inf]])
    index = np.searchsorted(padded, times)
    back, ahead = padded[index - 1] - times, padded[index] - times
    return np.where(-back < ahead, back, ahead)


def fit_clock(marks: Array, complexes: Array) -> Clock | None:
    """Return the clock under which most marks fall on complexes, if there is one.

    It is searched for on the first marks, and refined on twice as many at each step.
    """
    marks = marks[marks > complexes[0] - 1] if marks[-1] > complexes[0] else marks
    if min(len(marks), len(complexes)) < 2:
        return None
    clock, count = _search(marks[:_N_FIRST], complexes), _N_FIRST
    while True:
        first = marks[:count]
        error = to_nearest(clock.corrected(first), complexes)
        fits = np.abs(error) < _FITS_S
        if fits.sum() < 2:
            return None
        rate, offset = np.polyfit(first[fits], (clock.corrected(first) + error)[fits], 1)
        clock = Clock(offset, rate)
        if count >= len(marks):
            return clock if fits.mean() >= _MOST else None
        count *= 2


def _search(marks: Array, complexes: Array) -> Clock:
    """Try each rate with the middle mark on each of the complexes around it."""
    anchor, best = marks[len(marks) // 2], (np.inf, Clock(0.0, 1.0))
    by_intervals = np.ptp(complexes[: len(marks)]) / np.ptp(marks)
    for rate in (*_RATES, by_intervals, median(np.diff(complexes)) / median(np.diff(marks))):
        first = max(0, int(np.searchsorted(complexes, rate * anchor)) - _N_PARTNERS // 2)
        offsets = complexes[first : first + _N_PARTNERS] - rate * anchor
        errors = np.abs(to_nearest(offsets[:, None] + rate * marks, complexes))
        cost = np.minimum(errors, _FITS_S).mean(axis=1) + _SHIFT_COST * np.abs(offsets)
        cost += _RATE_COST * abs(np.log2(rate))
        best = min(best, (cost.min(), Clock(offsets[cost.argmin()], float(rate))))
    return best[1]
