"""Runs of wide beats that the atria drive: a bundle branch block that comes and goes in AF."""

import numpy as np

from .._core import Array
from .._signal import runs
from ._statistics import median

_FEWEST = 10  # beats from which a run shows its rhythm
# Successive intervals differ by about 20% in AF, and by a few in a ventricular rhythm.
_IRREGULAR = 0.1
_SAME_RATE = 0.25  # the logarithm of the largest ratio of the rates inside and outside the run


def driven_by_af(wide: Array, position: Array, group: Array, alike: Array) -> Array:
    """Flag the runs of `wide` beats of one shape that keep the rate and irregularity of AF.

    `position` is in samples. `alike`, `(n_groups, n_groups)`, flags the groups of like shape.
    """
    driven, log_intervals = np.zeros_like(wide), np.log(np.maximum(np.diff(position), 1))
    outside = log_intervals[~wide[1:] & ~wide[:-1]]
    if len(outside) < _FEWEST or not _is_irregular(outside):
        return driven
    for start, stop in zip(*runs(wide), strict=True):
        if stop - start < _FEWEST:
            continue
        inside, members = log_intervals[start : stop - 1], group[start:stop]
        if _is_irregular(inside) and abs(median(inside) - median(outside)) < _SAME_RATE:
            driven[start:stop] = alike[members, np.bincount(members).argmax()]
    return driven


def _is_irregular(log_intervals: Array) -> bool:
    return bool(median(np.abs(np.diff(log_intervals))) > _IRREGULAR)
