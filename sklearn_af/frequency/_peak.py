"""The dominant peak of a spectrum: where it is, how clear it is, and which leads show it.

Spectra have frequency on their last axis. They reach past the band on both sides, so that a peak
near an edge can be told from a slope that enters the band from outside.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array

_MARGIN = 2.0  # Hz beyond the band
_HALF_WIDTH = 0.75  # Hz; the frequency of AF wanders by about this much
_LEAD_EXPONENT = 4


class Grid(NamedTuple):
    """Evenly spaced frequencies, of which `band` are searched."""

    frequencies: Array
    band: slice


def make_grid(band: tuple[float, float], resolution: float, fs: float) -> Grid:
    """Return frequencies that start the band exactly on its lower edge."""
    low, high = band
    below = int(min(_MARGIN, low) / resolution + 1e-9)
    inside = int((high - low) / resolution + 1e-9) + 1
    above = int(min(_MARGIN, fs / 2 - high) / resolution + 1e-9)
    frequencies = np.round(low + resolution * np.arange(-below, inside + above), 12)
    return Grid(frequencies, slice(below, below + inside))


def highest_bin(power: Array, grid: Grid) -> Array:
    """Return the index of the greatest power within the band."""
    return grid.band.start + power[..., grid.band].argmax(axis=-1)


def highest_peak(power: Array, grid: Grid) -> Array:
    """Return the index of the highest local maximum in the band, or else of the greatest power."""
    is_peak = np.zeros(power.shape, dtype=bool)
    is_peak[..., 1:-1] = (power[..., 1:-1] > power[..., :-2]) & (power[..., 1:-1] >= power[..., 2:])
    found = is_peak[..., grid.band].any(axis=-1)
    return np.where(found, highest_bin(power * is_peak, grid), highest_bin(power, grid))


def peak_share(power: Array, grid: Grid, peak: Array) -> Array:
    """Return the share of the band's power that lies close to the peak; 0 where there is none."""
    in_band = power[..., grid.band]
    distance = grid.frequencies[grid.band] - grid.frequencies[peak][..., None]
    close = (in_band * (np.abs(distance) <= _HALF_WIDTH)).sum(axis=-1)
    return close / np.maximum(in_band.sum(axis=-1), np.finfo(float).tiny)


def peak_contrast(power: Array, grid: Grid, peak: Array) -> Array:
    """Return the mean power close to the peak over that of the higher of its two flanks."""
    distance = grid.frequencies - grid.frequencies[peak][..., None]

    def level(where: Array) -> Array:
        return (power * where).sum(axis=-1) / np.maximum(where.sum(axis=-1), 1)

    flanks = (np.abs(distance) > _HALF_WIDTH) & (np.abs(distance) <= _MARGIN)
    background = np.maximum(level(flanks & (distance < 0)), level(flanks & (distance > 0)))
    core = level(np.abs(distance) <= _HALF_WIDTH * 2 / 3)
    return core / np.maximum(background, 1e-12 * core + np.finfo(float).tiny)


def lead_weights(power: Array, grid: Grid) -> Array:
    """Weigh spectra `(n_leads, ..., n_frequencies)` by how clear their peaks are; the best gets 1."""
    weights = np.stack([peak_share(lead, grid, highest_peak(lead, grid)) for lead in power])
    return (weights / np.maximum(weights.max(axis=0), np.finfo(float).tiny)) ** _LEAD_EXPONENT


def combine_leads(power: Array, grid: Grid) -> Array:
    """Average the shapes of spectra `(n_leads, ..., n_frequencies)`, at the best lead's power."""
    if len(power) == 1:
        return power[0]
    weights, totals = lead_weights(power, grid), power[..., grid.band].sum(axis=-1)
    level = np.take_along_axis(totals, weights.argmax(axis=0)[None], axis=0)
    divisor = totals * weights.sum(axis=0)
    gains = np.divide(weights * level, divisor, out=np.zeros(totals.shape), where=divisor > 0)
    return np.einsum("l...,l...f->...f", gains, power)
