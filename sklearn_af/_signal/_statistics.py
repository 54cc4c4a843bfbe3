"""Running and grouped statistics. Time is the last axis."""

import numpy as np
from scipy.ndimage import percentile_filter

from .._core import Array


def running_percentile(values: Array, percent: float, size: int) -> Array:
    """Return a percentile of each value's `size` neighbours, or of all if there are no more.

    The values are mirrored at both ends.
    """
    length, half = values.shape[-1], size // 2
    if length <= size:
        whole = np.percentile(values, percent, axis=-1, keepdims=True) if values.size else 0.0
        return np.full(values.shape, whole, np.result_type(values.dtype, np.float32))
    # SciPy has a fast algorithm for one dimension only, so the rows are laid end to end.
    ends = values[..., half:0:-1], values[..., -2 : -half - 2 : -1]
    padded = np.concatenate([ends[0], values, ends[1]], axis=-1)
    filtered = percentile_filter(padded.ravel(), percent, size).reshape(padded.shape)
    return filtered[..., half : half + length]


def running_median(values: Array, size: int) -> Array:
    """Return the median of each value's `size` neighbours; see `running_percentile`."""
    return running_percentile(values, 50, size)


def group_median(values: Array, group: Array, n_groups: int = 0, at_least: int = 1) -> Array:
    """Return the median of the `values` in each `group`, which is numbered from 0.

    The result has `n_groups` entries or more, and is NaN for a group of under `at_least` values.
    """
    counts = np.bincount(group, minlength=n_groups)
    ordered = values[np.lexsort((values, group))]
    is_enough = counts >= at_least
    starts, sizes = (np.cumsum(counts) - counts)[is_enough], counts[is_enough]
    medians = np.full(len(counts), np.nan)
    medians[is_enough] = (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2
    return medians
