"""The dominant peak of a spectrum: where it is, and how clear it is.

Spectra have frequency on their last axis. They reach past the band on both sides, so that a peak
near an edge can be told from a slope that enters the band from outside.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from .._core import Array
from ..quality import F_WAVES

_MARGIN = 1.5  # Hz beyond the band
_HALF_WIDTH = 0.75  # Hz; the frequency of AF wanders by about this much
_VALLEY_REACH = 1.0  # Hz
_FUNDAMENTAL_POWER = 0.3  # of its harmonic's
_FUNDAMENTAL_RELIEF = 3.0  # times the valleys beside it
_HARMONIC_TOLERANCE = {2: 0.06, 3: 0.03}  # of the harmonic's frequency
_TINY = np.finfo(float).tiny


class Grid(NamedTuple):
    """Evenly spaced frequencies. `band` is searched; a peak is judged within `context`."""

    frequencies: Array
    band: slice
    context: slice


class Peaks(NamedTuple):
    """The dominant peaks of some spectra."""

    place: Array  # on the grid
    frequency: Array  # Hz; NaN without a signal
    prominence: Array


def make_grid(band: tuple[float, float], resolution: float, fs: float) -> Grid:
    """Return frequencies that start the band exactly on its lower edge."""
    low, high = min(band[0], F_WAVES[0]), max(band[1], F_WAVES[1])

    def steps(frequency: float) -> int:
        return int((frequency - band[0]) / resolution * (1 + 1e-9))

    first, last = steps(max(low - _MARGIN, 0)), steps(min(high + _MARGIN, fs / 2))
    return Grid(
        np.round(band[0] + resolution * np.arange(first, last + 1), 12).clip(0),
        slice(-first, steps(band[1]) + 1 - first),
        slice(steps(low) - first, steps(high) + 1 - first),
    )


def highest_bin(power: Array, grid: Grid) -> Array:
    """Return the index of the greatest power within the band."""
    return grid.band.start + power[..., grid.band].argmax(axis=-1)


def dominant_peak(power: Array, grid: Grid) -> Array:
    """Return the index of the f-waves' peak or, where the band has no peak, of the greatest power.

    T-wave residue and electrode motion make a slope that falls with frequency. So peaks compete by
    their power less half the valley beside them, times the root of their frequency. A clear peak at
    a half or a third of the winner is its fundamental.
    """
    frequencies, valleys = grid.frequencies, _valleys(power, grid)
    peaks = power * _local_maxima(power)
    best = highest_bin((peaks - valleys / 2) * np.sqrt(frequencies), grid)
    harmonic = frequencies[best][..., None]
    related = np.zeros(power.shape, dtype=bool)
    for order, tolerance in _HARMONIC_TOLERANCE.items():
        related |= np.abs(order * frequencies - harmonic) <= tolerance * harmonic
    related &= peaks > _FUNDAMENTAL_POWER * _at_peak(power, best)[..., None]
    related &= peaks > _FUNDAMENTAL_RELIEF * valleys
    best = np.where(related[..., grid.band].any(axis=-1), highest_bin(peaks * related, grid), best)
    return np.where(peaks[..., grid.band].any(axis=-1), best, highest_bin(power, grid))


def _at_peak(values: Array, peak: Array) -> Array:
    """Return each spectrum's value at its own index."""
    return np.take_along_axis(values, np.asarray(peak)[..., None], axis=-1)[..., 0]


def _local_maxima(power: Array) -> Array:
    found = np.zeros(power.shape, dtype=bool)
    found[..., 1:-1] = (power[..., 1:-1] > power[..., :-2]) & (power[..., 1:-1] >= power[..., 2:])
    return found


def _valleys(power: Array, grid: Grid) -> Array:
    """Return, at each frequency, the higher of the least powers to its left and to its right."""
    reach = max(1, round(_VALLEY_REACH / (grid.frequencies[1] - grid.frequencies[0])))
    left, right = (minimum_filter1d(power, 2 * reach + 1, origin=to) for to in (reach, -reach))
    return np.maximum(left, right)


def prominence(power: Array, grid: Grid, peak: Array) -> Array:
    """Return the share of the power that the peak holds above the higher valley beside it.

    It is near 1 for a tone, and 0 on a slope or without power.
    """
    frequencies, context = grid.frequencies[grid.context], power[..., grid.context]
    excess = np.maximum(context - _at_peak(_valleys(power, grid), peak)[..., None], 0)
    excess *= near_peak(grid, peak)[..., grid.context]
    tilt = np.sqrt(frequencies)
    return (excess @ tilt) / np.maximum(context @ tilt, _TINY)


def near_peak(grid: Grid, peak: Array) -> Array:
    """Flag the frequencies that count as part of each peak."""
    return np.abs(grid.frequencies - grid.frequencies[peak][..., None]) <= _HALF_WIDTH
