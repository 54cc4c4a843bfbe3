"""Missing samples and dead signal. Time is the last axis."""

import numpy as np

from .._core import Array
from ._runs import runs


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
