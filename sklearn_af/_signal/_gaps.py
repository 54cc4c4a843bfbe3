"""Missing samples and dead signal. Time is the last axis."""

import numpy as np

from .._core import Array
from ._runs import cover, long_runs, runs

_FLAT_S = 2.0  # a coarsely digitised baseline can be flat between two beats
_BLOCK_S = 0.1
_FLAT = 1e-3  # of the usual peak slope; f-waves in a pause have ten times as much
_ROUNDING = 1e-6  # of the steepest slope; what a filter leaves of a constant
_USUAL_PERCENT = 95  # of the blocks; more than one in twenty holds a QRS complex


def fill_gaps(signal: Array) -> Array:
    """Bridge NaN with straight lines. A signal without NaN is returned as it is."""
    missing = np.isnan(signal)
    if not missing.any():
        return signal
    filled = signal.copy()
    for lead, gaps in zip(np.atleast_2d(filled), np.atleast_2d(missing), strict=True):
        if gaps.all():
            lead[:] = 0.0
        elif gaps.any():
            starts, stops = runs(gaps)
            edges = np.unique(np.r_[starts - 1, stops])
            edges = edges[(edges >= 0) & (edges < len(lead))]
            lead[gaps] = np.interp(np.flatnonzero(gaps), edges, lead[edges])
    return filled


def lead_spans(signal: Array) -> Array:
    """Return each lead's range; NaN where it is wholly missing."""
    return np.fmax.reduce(signal, axis=1) - np.fmin.reduce(signal, axis=1)


def varying_leads(signal: Array) -> Array:
    """Flag the leads that are neither flat nor wholly missing."""
    return lead_spans(signal) > 0


def dead_samples(signal: Array, fs: float) -> Array:
    """Flag where each lead of `(n_leads, n_times)` is missing, or flat for two seconds or more.

    Flat is relative to the lead's usual slopes, so it holds at any scale and after a filter.
    """
    dead = np.isnan(signal)
    block, n_times = max(1, round(_BLOCK_S * fs)), signal.shape[1]
    for lead, flags in zip(signal, dead, strict=True):
        slopes = np.abs(np.diff(lead, prepend=lead[0]))
        peaks = np.nan_to_num(np.fmax.reduceat(slopes, np.arange(0, n_times, block)))
        moving = peaks[peaks > _ROUNDING * peaks.max()]
        if not len(moving):
            flags[:] = True
            continue
        is_flat = peaks <= _FLAT * np.percentile(moving, _USUAL_PERCENT)
        starts, stops = long_runs(is_flat, _FLAT_S * fs / block)
        if len(starts):
            flags |= cover(starts * block, stops * block, n_times)
    return dead


def missing_in_all(signal: Array) -> Array:
    """Flag the samples `(n_times,)` that every lead of `(n_leads, n_times)` lacks."""
    missing = np.isnan(signal[0])
    for lead in signal[1:]:
        if not missing.any():
            break
        missing &= np.isnan(lead)
    return missing
