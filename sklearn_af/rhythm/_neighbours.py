"""Sums and means over neighbouring beats."""

import numpy as np

from .._core import Array


def neighbour_sum(values: Array, first: int, last: int) -> Array:
    """Sum `values`, of shape `(n, ...)`, from `first` to `last` places after each entry.

    Both ends are included. Runs of doubling length are added, which is several times faster than
    a cumulative sum along the first axis, and lets no large value spoil distant sums.
    """
    count, reach, length = len(values), max(-first, last), last - first + 1
    runs = np.zeros((count + 2 * reach, *values.shape[1:]), dtype=np.float32)
    runs[reach : reach + count] = values
    total, start, size = np.zeros_like(runs[:count]), reach + first, 1
    while True:
        if length & size:
            total += runs[start : start + count]
            start += size
        if 2 * size > length:
            return total
        runs, size = runs[:-size] + runs[size:], 2 * size


def local_mean(values: Array, reach: int) -> Array:
    """Return the mean of `values`, of shape `(n, ...)`, within `reach` places of each entry."""
    index = np.arange(len(values))
    count = np.minimum(index, reach) + np.minimum(index[::-1], reach) + 1
    return (neighbour_sum(values, -reach, reach).T / count.astype(np.float32)).T
