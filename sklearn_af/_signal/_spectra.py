"""Measures of spectra."""

import numpy as np

from .._core import Array

_AROUND_PEAK = (0.82, 1.17)


def concentration(frequencies: Array, power: Array, peak: float | Array) -> Array:
    """Return the share of each spectrum's power around its `peak`, which is in Hz."""
    low, high = (share * np.asarray(peak)[..., None] for share in _AROUND_PEAK)
    return np.sum(power * ((frequencies >= low) & (frequencies <= high)), -1) / power.sum(axis=-1)
