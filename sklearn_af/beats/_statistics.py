"""Small statistics, without the overhead per call that would dominate on a short ECG."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core import Array

TINY = 1e-14  # keeps a ratio of powers finite, in single precision too
_LEAST_RATIO = 0.01
_PRIOR_BEATS = 0.05  # the mean of all beats counts as so many neighbours


def percentile(values: Array, percent: float) -> Array:
    """Return what `numpy.percentile` does along the last axis, for values without NaN."""
    ordered, last = np.sort(values), values.shape[-1] - 1
    below, share = divmod(last * percent / 100, 1)
    return (1 - share) * ordered[..., int(below)] + share * ordered[..., min(int(below) + 1, last)]


def median(values: Array) -> Array:
    """Return the median along the last axis, for values without NaN."""
    return percentile(values, 50)


def group_mean(values: Array, group: Array) -> Array:
    """Return the mean of the values in each group `0..n-1`, of which none is empty."""
    return np.bincount(group, values) / np.bincount(group)


def numbered(index: Array) -> Array:
    """Number the groups from 0 without a gap; each negative index becomes a group of its own."""
    index = np.where(index < 0, -1 - np.arange(len(index)), index) + len(index)
    return (np.cumsum(np.bincount(index) > 0) - 1)[index]


def some(values: Array, about: int) -> Array:
    """Return at most `about` evenly spread values."""
    return values[:: 1 + len(values) // about]


def some_of_each(group: Array, limit: int) -> tuple[Array, Array]:
    """Pick up to `limit` beats spread over each group; return them and where each group starts."""
    order, counts = np.argsort(group, kind="stable"), np.bincount(group)
    rank = np.arange(len(group)) - np.repeat(np.cumsum(counts) - counts, counts)
    chosen = order[rank % (1 + counts[group[order]] // limit) == 0]
    return chosen, np.searchsorted(group[chosen], np.arange(len(counts)))


def sum_runs(values: Array, starts: Array) -> Array:
    """Add up the rows of `values` from each start to the next, as `numpy.add.reduceat` does."""
    rows, stops = values.reshape(len(values), -1), [*starts[1:], len(values)]
    sums = rows[starts]
    for run in np.flatnonzero(stops - starts > 1):
        sums[run] = rows[starts[run] : stops[run]].sum(axis=0)
    return sums.reshape(len(starts), *values.shape[1:])


def per_block(operation: np.ufunc, values: Array, size: int) -> Array:
    """Reduce each block of `size` samples along the last axis to one value."""
    return operation.reduceat(values, np.arange(0, values.shape[-1], size), axis=-1)


def vertex(left: Array, middle: Array, right: Array) -> Array:
    """Return where the parabola through three samples peaks, within half a sample of the middle."""
    bend = np.maximum(2 * middle - left - right, TINY)
    return np.minimum(np.maximum((right - left) / (2 * bend), -0.5), 0.5)


def intervals(position: Array, fs: float) -> tuple[Array, Array]:
    """Return the seconds before and after each beat; the ends get the usual interval."""
    between = (position[1:] - position[:-1]) / fs
    usual = [median(between) if len(between) else 1.0]
    padded = np.concatenate([usual, between, usual])
    return padded[:-1], padded[1:]


def log_ratio(numerator: Array, denominator: Array | float) -> Array:
    """Return the logarithm of a ratio, which levels off below one hundredth."""
    return np.log(np.maximum(numerator / denominator, 0) + _LEAST_RATIO)


def among_neighbours(values: Array, counts: Array, n_beats: int = 25) -> Array:
    """Return for each beat, along the first axis, the mean of the others around it.

    The mean is weighted by `counts`. Where the neighbours have none, it is that of all beats.
    """
    weighted = counts * values
    overall = weighted.sum(axis=0) / (counts.sum(axis=0) + TINY)

    def around(terms: Array) -> Array:
        return n_beats * uniform_filter1d(terms, n_beats, axis=0, mode="constant") - terms

    return (around(weighted) + _PRIOR_BEATS * overall) / (around(counts) + _PRIOR_BEATS)
