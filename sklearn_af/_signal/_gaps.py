"""Missing samples and dead signal. Time is the last axis."""

import numpy as np

from .._core import Array
from ._runs import cover, long_runs, runs

_FLAT_S = 2.0  # a coarsely digitised baseline can be flat between two beats
_BLOCK_S, _SLOPE_RATE_HZ = 0.1, 100.0
_FLAT = 1e-3  # of the usual peak slope; f-waves in a pause have ten times as much
_ROUNDING = 1e-6  # of the steepest slope; what a filter leaves of a constant
_USUAL_PERCENT = 95  # of the blocks; more than one in twenty holds a QRS complex

_SHORTEST_PACKET_S, _LEAST_FILL_S = 0.006, 0.06  # one run of zeros, and all of them together
_LEAP, _N_STEPS = 3.5, 2000  # times the median step between two samples, from so many of them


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
    """Flag where each lead of `(n_leads, n_times)` is missing, flat, or filled in with zeros."""
    return np.isnan(signal) | flat_samples(signal, fs) | _zero_fill(signal, fs)


def flat_samples(signal: Array, fs: float) -> Array:
    """Flag where each lead of `(n_leads, n_times)` is flat throughout, or for two seconds or more.

    Flat is relative to the lead's usual slopes, so it holds at any scale and after a filter.
    """
    step = max(1, int(fs / _SLOPE_RATE_HZ))
    block, coarse = max(1, round(_BLOCK_S * fs / step)), signal[:, ::step]
    slopes = np.abs(np.diff(coarse, prepend=coarse[:, :1]))
    peaks = np.fmax.reduceat(slopes, np.arange(0, slopes.shape[1], block), axis=1)
    peaks, block = np.nan_to_num(peaks), block * step
    steepest = peaks.max(axis=1, keepdims=True)

    flat = np.zeros(signal.shape, dtype=bool)
    for row in np.flatnonzero((peaks <= _FLAT * steepest).any(axis=1)):
        moving = peaks[row, peaks[row] > _ROUNDING * steepest[row]]
        limit = _FLAT * np.percentile(moving, _USUAL_PERCENT) if len(moving) else np.inf
        shortest = _FLAT_S * fs / block if len(moving) else 0
        for start, stop in zip(*long_runs(peaks[row] <= limit, shortest), strict=True):
            flat[row, _to_its_edges(signal[row], start * block, stop * block, block + step)] = True
    return flat


def _to_its_edges(lead: Array, start: int, stop: int, reach: int) -> slice:
    """Extend a stretch by up to `reach` samples on each side, for as long as it keeps its value."""
    stop = min(stop, len(lead))
    before, after = lead[max(0, start - reach) : start][::-1], lead[stop : stop + reach]
    n_before = np.cumprod(before == lead[start]).sum()
    n_after = np.cumprod(after == lead[stop - 1]).sum()
    return slice(start - n_before, stop + n_after)


def _zero_fill(signal: Array, fs: float) -> Array:
    """Flag the runs of zeros that a recorder wrote for lost packets."""
    zero = signal == 0
    fill = np.zeros_like(zero)
    for row in np.flatnonzero((zero[:, 1:] & zero[:, :-1]).any(axis=1)):
        fill[row] = _filled_runs(signal[row], zero[row], fs)
    if not fill.any():
        return fill
    # A packet holds all leads, also those that lay too near zero for its loss to show.
    return fill | (fill.any(axis=0) & (zero | np.isnan(signal)).all(axis=0))


def _filled_runs(lead: Array, zero: Array, fs: float) -> Array | bool:
    """Flag a lead's runs of zeros if it leaps into them far more than into other levels."""
    shortest = max(2, round(_SHORTEST_PACKET_S * fs))
    starts, stops = long_runs(zero, shortest)
    enough = _LEAST_FILL_S * fs
    if np.sum(stops - starts) < enough:
        return False
    sampled = np.arange(0, len(lead) - 1, 1 + len(lead) // _N_STEPS)
    steps = np.abs(lead[sampled + 1] - lead[sampled])
    if not np.any(steps > 0):
        return False
    leap = _LEAP * np.median(steps[steps > 0])
    lengths = (stops - starts)[_is_leapt_into(lead, starts, stops, leap)]
    if lengths.sum() < enough:
        return False

    # A noisy lead rests at any level now and then, and a clipped one at its extremes.
    firsts, lasts = long_runs(lead[1:] == lead[:-1], shortest - 1)
    level = lead[firsts]
    is_other = (level != 0) & (level > np.nanmin(lead)) & (level < np.nanmax(lead))
    by_chance = (lasts + 1 - firsts)[is_other & _is_leapt_into(lead, firsts, lasts + 1, leap)]
    if lengths.sum() < by_chance.sum():
        return False
    is_packet = stops - starts >= lengths.min()
    return cover(starts[is_packet], stops[is_packet], len(lead))


def _is_leapt_into(lead: Array, starts: Array, stops: Array, leap: float) -> Array:
    """Flag the runs of one value that differ by over `leap` from the samples on both sides."""
    before, after = lead.take(starts - 1, mode="clip"), lead.take(stops, mode="clip")
    return np.minimum(np.abs(before - lead[starts]), np.abs(after - lead[starts])) > leap


def missing_in_all(signal: Array) -> Array:
    """Flag the samples `(n_times,)` that every lead of `(n_leads, n_times)` lacks."""
    missing = np.isnan(signal[0])
    for lead in signal[1:]:
        if not missing.any():
            break
        missing &= np.isnan(lead)
    return missing
