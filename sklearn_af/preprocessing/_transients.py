"""Edges too sharp for a heart: pacing spikes and electrode jumps."""

import numpy as np

from .._core import Array

_SPIKE_S = 0.006  # a pulse of at most 2 ms, as the recorder's filters spread it
_RANGE_S, _MOST_RANGES = 2.0, 100  # stretches, each with a beat, that give a lead's usual range
_SMALLEST_EDGE = 0.1  # of the usual range, within one sample

# An edge is this many times as steep as its flanks. At a low rate the R wave itself spans few
# samples, so the factor grows to `_CONTRAST_HZ` over the rate.
_FLANK_S, _CONTRAST, _CONTRAST_HZ = 0.012, 4.0, 1000.0
# Muscle noise has calm moments too, so an edge must also dwarf the median slope of many flanks.
_N_FLANKS, _CONTRAST_TO_MEDIAN = 8, 15.0

_RETURN = 0.5  # a spike ends within this share of its height from where it began
_SMALLEST_JUMP = 0.5  # of the usual range
_LEVEL_S, _LEVEL_TOLERANCE = (0.06, 0.25), 0.3  # after a jump, the level stays for these times


def remove_transients(leads: Array, fs: float, *, jumps: bool = True) -> Array:
    """Cut spikes and jumps out of `(n_leads, n_times)` without NaN, in place.

    Returns the samples of the spikes, once for each lead that shows them.
    """
    core = max(1, round(_SPIKE_S * fs))
    usual_range = _usual_ranges(leads, fs)
    rows, edges = _sharp_edges(leads, fs, core, usual_range)
    if not len(edges):
        return edges
    inside = edges[:, None] + np.arange(-core, core + 2)
    values = leads[rows[:, None], inside]
    rise = values[:, -1] - values[:, 0]
    is_spike = np.abs(rise) < _RETURN * np.ptp(values, axis=1)
    is_jump = ~is_spike & (np.abs(rise) > _SMALLEST_JUMP * usual_range[rows]) & jumps
    if is_jump.any():
        is_jump &= _level_stays(leads, fs, core, rows, edges, rise)

    bridged = is_spike | is_jump
    bridges = np.linspace(values[bridged, 0], values[bridged, -1], inside.shape[1], axis=1)
    leads[rows[bridged, None], inside[bridged]] = bridges
    for row in np.unique(rows[is_jump]):
        own = is_jump & (rows == row)
        steps = np.zeros_like(leads[row])
        np.add.at(steps, inside[own, 1:], rise[own, None] / (inside.shape[1] - 1))
        leads[row] -= np.cumsum(steps, out=steps)
    return edges[is_spike]


def _usual_ranges(leads: Array, fs: float) -> Array:
    """Return each lead's median range over the stretches in which it is not flat."""
    n_leads, n_times = leads.shape
    length = min(round(_RANGE_S * fs), n_times)
    count = n_times // length
    stretches = leads[:, : count * length].reshape(n_leads, count, length)
    ranges = np.sort(np.ptp(stretches[:, :: 1 + count // _MOST_RANGES], axis=2), axis=1)
    last = ranges.shape[1] - 1
    middle = np.minimum((np.sum(ranges == 0, axis=1) + last) / 2, last)
    rows = np.arange(n_leads)
    return (
        ranges[rows, np.floor(middle).astype(int)] + ranges[rows, np.ceil(middle).astype(int)]
    ) / 2


def _sharp_edges(leads: Array, fs: float, core: int, usual_range: Array) -> tuple[Array, Array]:
    """Return the leads and samples of the slopes that dwarf those on both sides."""
    reach = core + max(2, round(_FLANK_S * fs))
    slopes = leads[:, 1:] - leads[:, :-1]
    np.abs(slopes, out=slopes)
    steep = slopes > _SMALLEST_EDGE * usual_range[:, None]
    steep[:, :reach] = steep[:, -reach:] = False

    # No flank leaves its lead, so all leads can be searched as one row.
    edges, slope = np.flatnonzero(steep), slopes.ravel()
    limit = slope[edges] / max(_CONTRAST, _CONTRAST_HZ / fs)
    for lag in range(core + 1, reach + 1):
        calm = np.maximum(slope[edges - lag], slope[edges + lag]) < limit
        edges, limit = edges[calm], limit[calm]
        if not len(edges):
            return edges, edges
    is_steepest = slope[edges[:, None] + np.arange(-core, core + 1)].argmax(axis=1) == core
    rows, edges = np.divmod(edges[is_steepest], slopes.shape[1])

    around = _around(slopes, rows, edges, np.arange(-_N_FLANKS * reach, _N_FLANKS * reach + 1))
    stands_alone = slopes[rows, edges] > _CONTRAST_TO_MEDIAN * np.median(around, axis=1)
    return rows[stands_alone], edges[stands_alone]


def _level_stays(
    leads: Array, fs: float, core: int, rows: Array, edges: Array, rise: Array
) -> Array:
    """Flag lasting steps. The stroke from R to S can be as sharp, but the level comes back."""
    stays = np.ones(len(edges), dtype=bool)
    for seconds in _LEVEL_S:
        lags = core + np.arange(1, round(seconds * fs) + 2)
        before = np.median(_around(leads, rows, edges, -lags), axis=1)
        after = np.median(_around(leads, rows, edges, lags), axis=1)
        stays &= np.abs(after - before - rise) < _LEVEL_TOLERANCE * np.abs(rise)
    return stays


def _around(leads: Array, rows: Array, samples: Array, lags: Array) -> Array:
    return leads[rows[:, None], np.clip(samples[:, None] + lags, 0, leads.shape[1] - 1)]


def merge_spikes(times: list[Array]) -> Array:
    """Join the spike times of several leads, in seconds, counting each spike once."""
    joined = np.sort(np.concatenate([[], *times]))
    return joined[np.diff(joined, prepend=-1.0) > 2 * _SPIKE_S] if len(joined) else joined
