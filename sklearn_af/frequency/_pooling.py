"""One spectrum and one peak from the spectra of several leads."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import ratio, split_blocks
from ._evidence import Rules
from ._peak import Grid, Peaks, dominant_peak, highest_bin, prominence

_LEAST_CLARITY = 1e-3  # so that a lead without a peak still counts
_FULL_CLARITY = 0.4  # prominence of plain f-waves; a sharper peak is no likelier to be atrial
_TRUST_IN_A_LINE = 0.01
_PRESENCE_EXPONENT = 4  # a few seconds show some peak by chance; eleven such leads must not win
_BATCH = 2**16  # values of the spectra that are searched at once
_TINY = np.finfo(float).tiny


class Pool(NamedTuple):
    """The spectra of several leads made one."""

    power: Array  # (n_windows, n_frequencies)
    peaks: Peaks
    weights: Array  # (n_leads, n_windows)


def pool_leads(spectra: Array, observed: Array | None, trust: Array, rules: Rules) -> Pool:
    """Combine spectra `(n_leads, n_windows, n_frequencies)`, and find each window's peak.

    The peak's prominence is taken from `observed`, where that is given.
    `trust`, `(n_leads, n_windows)`, is from `lead_trust`.
    """
    grid = rules.grid
    weights = _lead_weights(spectra, trust, grid)
    power = shown = _combine(spectra, grid, weights)
    if observed is not None:
        shown = _combine(observed, grid, _lead_weights(observed, trust, grid))
    index = dominant_peak(power, grid) if rules.robust else highest_bin(power, grid)
    frequency = np.where(power.any(axis=-1), grid.frequencies[index], np.nan)
    return Pool(power, Peaks(index, frequency, prominence(shown, grid, index)), weights)


def lead_trust(present: Array, line_share: Array) -> Array:
    """Return a factor on the weight of each lead, whose peak may be sharp for a wrong reason.

    The shares of the time in which a lead is `present`, and holds a steady line, have one shape.
    """
    return present**_PRESENCE_EXPONENT * np.maximum(1 - line_share, _TRUST_IN_A_LINE)


def _lead_weights(power: Array, trust: Array, grid: Grid) -> Array:
    """Weigh each lead, up to 1, by how clear its peak is, and by the `trust` in it."""
    if len(power) == 1:
        return np.ones(power.shape[:-1])
    batches = split_blocks(len(power), max(1, _BATCH / power[0].size))
    parts = (power[batch.core] for batch in batches)
    clarity = np.concatenate([prominence(part, grid, dominant_peak(part, grid)) for part in parts])
    weights = clarity.clip(_LEAST_CLARITY, _FULL_CLARITY) ** 2 * trust * power.any(axis=-1)
    return weights / np.maximum(weights.max(axis=0), _TINY)


def _combine(power: Array, grid: Grid, weights: Array) -> Array:
    """Average the shapes of the leads' spectra, at the power of the lead that counts most."""
    if len(power) == 1:
        return power[0]
    totals = power[..., grid.context].sum(axis=-1)
    level = np.take_along_axis(totals, weights.argmax(axis=0)[None], axis=0)
    gains = np.nan_to_num(ratio(weights * level, totals * weights.sum(axis=0)))
    return np.einsum("l...,l...f->...f", gains, power)
