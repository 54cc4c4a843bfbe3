"""Templates from the principal components of the beats that are most like each beat."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from ._windows import Windows

AMPLITUDES = ["least_squares", "peak"]

_CHUNK = 64  # beats compared with all others at once
_ENOUGH_VARIANCE = 0.9  # with more in the first component, a second one harms (Martínez et al.)
_WHOLE_SHARE = 0.9  # of its samples must be present before a beat serves others


class Components(NamedTuple):
    """Per beat: its template, the first component's share of variance, the components used."""

    templates: Array
    explained: Array
    used: Array


def whole_beats(windows: Windows, present: Array, lags: Array | slice = slice(None)) -> Array:
    """Flag the beats that one lead, `present` of shape `(n_times,)`, shows nearly whole."""
    return windows.nearest(present[None])[:, 0, lags].mean(axis=1) > _WHOLE_SHARE


def most_alike(waves: Array, usable: Array, n_neighbors: int, *, include_self: bool) -> Array:
    """Return, per row of `waves` `(n_beats, n_lags)`, the rows that correlate best with it.

    Only the rows flagged `usable` are taken, of which there must be two. The result holds indices,
    and is `(n_beats, n_neighbors)`, or narrower if there are too few.
    """
    pool = np.flatnonzero(usable)
    size = min(n_neighbors, len(pool) if include_self else len(pool) - 1)
    unit = (waves - waves.mean(axis=1, keepdims=True)).astype(np.float32, copy=False)
    unit /= np.sqrt(np.vecdot(unit, unit))[:, None] + np.finfo(np.float32).tiny
    candidates = unit[pool].T
    neighbours = np.empty((len(waves), size), dtype=np.intp)
    for rows in chunks(len(waves)):
        correlation = unit[rows] @ candidates
        itself = np.flatnonzero(usable[rows]), np.searchsorted(pool, rows[usable[rows]])
        correlation[itself] = np.inf if include_self else -np.inf
        neighbours[rows] = pool[np.argpartition(correlation, -size, axis=1)[:, -size:]]
    return neighbours


def chunks(n_beats: int) -> list[Array]:
    """Split the beats' indices, so that the neighbours of only a few are in memory at once."""
    return np.split(np.arange(n_beats), range(_CHUNK, n_beats, _CHUNK))


def project_on_neighbours(
    segments: Array,
    examples: Array,
    neighbours: Array,
    n_components: int | str,
    fitted: Array | slice = slice(None),
) -> Components:
    """Project each of `segments` on the leading components of its `neighbours` among `examples`.

    `segments` and `examples` are `(n_beats, n_lags)`. With the neighbours as the columns of
    `X = U S V'`, the template is `sum_k (u_k' x) u_k`. Only the lags `fitted` decide the weights
    of the neighbours; the template continues beyond them with the same weights.
    """
    templates = np.empty_like(segments)
    explained = np.empty(len(segments))
    used = np.empty(len(segments), dtype=int)
    size = neighbours.shape[1]
    for rows in chunks(len(segments)):
        stacks = examples[neighbours[rows]].astype(float, copy=False)  # (n_rows, size, n_lags)
        inner = stacks[..., fitted]
        variance, axes = _gram_spectrum(inner)
        explained[rows] = variance[:, 0] / variance.sum(axis=1)
        automatic = np.where(explained[rows] > _ENOUGH_VARIANCE, 1, 2)
        used[rows] = np.minimum(automatic if n_components == "auto" else int(n_components), size)
        # As U = X V / S, the projection is X V S^-2 V' X' x: a weighted sum of the neighbours.
        overlaps = np.vecdot(inner, segments[rows][:, None, fitted])
        scores = (overlaps[:, None] @ axes)[:, 0] / variance
        scores[np.arange(size) >= used[rows, None]] = 0
        weights = scores[:, None] @ axes.mT
        templates[rows] = (weights @ stacks)[:, 0]
    return Components(templates, explained, used)


def _gram_spectrum(stacks: Array) -> tuple[Array, Array]:
    """Return `S²` and `V` of each stack's uncentred SVD, with the largest component first."""
    variance, axes = np.linalg.eigh(stacks @ stacks.mT)
    rounding = 1e-12 * variance[:, -1:] + np.finfo(float).tiny
    return np.maximum(variance, rounding)[:, ::-1], axes[..., ::-1]


def match_peaks(templates: Array, segments: Array, qrs: Array | slice) -> None:
    """Scale each template, in place, to its beat's peak-to-peak amplitude over the lags `qrs`."""
    wanted, height = np.ptp(segments[:, qrs], axis=1), np.ptp(templates[:, qrs], axis=1)
    templates *= np.divide(wanted, height, out=np.ones_like(height), where=height > 0)[:, None]
