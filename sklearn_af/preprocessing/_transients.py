"""Edges too sharp for a heart: pacing spikes and electrode jumps."""

import numpy as np

from .._typing import Array

_SPIKE_S = 0.006  # a pulse of at most 2 ms, as the recorder's filters spread it
_FLANK_S = 0.012
_LEVEL_S = (0.06, 0.25)


def remove_transients(lead: Array, fs: float, *, jumps: bool = True) -> Array:
    """Cut spikes and jumps out of a lead without NaN, in place; return the spikes' samples."""
    core = max(1, round(_SPIKE_S * fs))
    edges, usual_range = _sharp_edges(lead, fs, core)
    if not len(edges):
        return edges
    inside = edges[:, None] + np.arange(-core, core + 2)
    values = lead[inside]
    rise = values[:, -1] - values[:, 0]
    returns = np.abs(rise) < 0.5 * np.ptp(values, axis=1)

    # The stroke from R to S can be as sharp as a jump, but the level does not stay there.
    is_jump = ~returns & (np.abs(rise) > 0.5 * usual_range) & jumps
    for seconds in _LEVEL_S:
        lags = core + np.arange(1, round(seconds * fs) + 2)
        before, after = (
            np.median(lead.take(edges[:, None] + side * lags, mode="clip"), axis=1)
            for side in (-1, 1)
        )
        is_jump &= np.abs(after - before - rise) < 0.3 * np.abs(rise)

    bridged = returns | is_jump
    lead[inside[bridged]] = np.linspace(values[bridged, 0], values[bridged, -1], 2 * core + 2).T
    if is_jump.any():
        steps = np.zeros_like(lead)
        np.add.at(steps, inside[is_jump, 1:], (rise[is_jump] / (2 * core + 1))[:, None])
        lead -= np.cumsum(steps, out=steps)
    return edges[returns]


def _sharp_edges(lead: Array, fs: float, core: int) -> tuple[Array, float]:
    """Return the slopes that dwarf those on both sides, and the lead's usual range in 2 s."""
    reach = core + max(2, round(_FLANK_S * fs))
    block = min(round(2 * fs), len(lead))
    blocks = lead[: len(lead) // block * block].reshape(-1, block)
    ranges = np.ptp(blocks[:: 1 + len(blocks) // 100], axis=1)
    usual_range = float(np.median(ranges[ranges > 0])) if ranges.any() else 0.0
    slope = np.diff(lead)
    np.abs(slope, out=slope)
    edges = np.flatnonzero(slope[reach:-reach] > 0.1 * usual_range) + reach
    # At a low rate the R wave itself spans few samples, so the contrast has to be greater.
    limit = slope[edges] / max(4, 1000 / fs)
    for lag in range(core + 1, reach + 1):
        calm = np.maximum(slope[edges - lag], slope[edges + lag]) < limit
        edges, limit = edges[calm], limit[calm]
    edges = edges[slope[edges[:, None] + np.arange(-core, core + 1)].argmax(axis=1) == core]
    # Muscle noise has calm moments too, but not for long.
    around = slope.take(edges[:, None] + np.arange(-8 * reach, 8 * reach + 1), mode="clip")
    return edges[slope[edges] > 15 * np.median(around, axis=1)], usual_range


def merge_spikes(times: list[Array]) -> Array:
    """Join the spike times of several leads, in seconds, counting each spike once."""
    joined = np.sort(np.concatenate([[], *times]))
    return joined[np.diff(joined, prepend=-1.0) > 2 * _SPIKE_S]
