"""Beats that came just before the signal began, of which only the T wave is left."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core import Array
from ..._signal import runs
from .._templates import Templates
from .._windows import Beats

_SHORTEST_RR_S = 0.3
_AFTER_BEAT_S, _BEFORE_T_END_S = 0.02, 0.04  # the signal may begin anywhere between these
_LEAST_GAIN = 0.7  # the logarithm of the factor by which the tail lowers the power: about two


def with_unseen_beats(beats: Beats, fit: Templates, residual: Array, present: Array) -> Beats:
    """Add a usual beat before the start or a gap's end, where its tail explains the signal."""
    lags, usual = fit.windows.lags, max(beats.classes(), key=len)[0]
    fs, size = 1 / (lags[1] - lags[0]), len(lags)
    # Slopes, since the baseline is unknown at an edge.
    padded = np.pad(np.diff(fit.waves[usual]), ((0, 0), (0, size)))
    after = np.flatnonzero((lags > _AFTER_BEAT_S) & (lags < beats.t_end[usual] - _BEFORE_T_END_S))
    tails = sliding_window_view(padded, size // 2, axis=1)[:, after]
    found = []
    for start, stop in zip(*runs(present), strict=True):
        if stop - start <= size or not len(after):
            continue
        slopes = np.diff(residual[:, start : start + size // 2 + 1])
        misfit = np.sum((slopes[:, None] - tails) ** 2, axis=2)
        # Each lead votes by the share of its power that the tail explains.
        power = np.sum(slopes**2, axis=1, keepdims=True)
        gain = np.log((power + 1e-9) / (misfit + 1e-9)).sum(axis=0)
        position = start - lags[after[gain.argmax()]] * fs
        is_new = np.abs(beats.position - position).min() > _SHORTEST_RR_S * fs
        if is_new and gain.max() > _LEAST_GAIN:
            found.append(position)
    if not found:
        return beats
    extended = beats[np.r_[np.arange(len(beats)), np.full(len(found), usual)]]
    extended.position[len(beats) :] = found
    return extended
