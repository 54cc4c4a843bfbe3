"""The check of the signal that the public functions on arrays share."""

import numpy as np
from numpy.typing import ArrayLike

from .._core import Array


def checked_series(signal: ArrayLike) -> Array:
    """Return real samples of shape `(..., n_times)`, with NaN where they are masked."""
    if np.iscomplexobj(signal):
        raise ValueError("signal must be real; got complex numbers.")
    series: Array = np.ma.filled(np.ma.asarray(signal, dtype=float), np.nan)
    if series.ndim == 0 or series.size == 0:
        raise ValueError(f"signal must have the shape (..., n_times); got {series.shape}.")
    if np.isinf(series).any():
        raise ValueError("signal holds infinite values. Mark missing samples with NaN.")
    return series
