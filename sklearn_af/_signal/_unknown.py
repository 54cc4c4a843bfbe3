"""Arithmetic in which NaN stands for an unknown value."""

import numpy as np

from .._core import Array


def ratio(numerator: Array | float, denominator: Array) -> Array:
    """Divide, with NaN where the denominator is not above zero."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def known_mean(values: Array, axis: int = -1) -> Array:
    """Return the mean of the values that are not NaN; NaN, without a warning, if there are none."""
    return ratio(np.nansum(values, axis=axis), np.count_nonzero(~np.isnan(values), axis=axis))


def known_quantiles(values: Array, *shares: float) -> Array:
    """Return quantiles `(n_shares, ...)` along the last axis of the values that are not NaN.

    Each is one of the values, or NaN if there are none. This is many times faster than NumPy's
    `nanquantile`, which loops over the rows.
    """
    ranked = np.sort(values, axis=-1)
    count = np.count_nonzero(~np.isnan(ranked), axis=-1, keepdims=True)
    ranks = np.minimum((count * np.array(shares)).astype(np.intp), count - 1)
    return np.moveaxis(np.take_along_axis(ranked, ranks, axis=-1), -1, 0)
