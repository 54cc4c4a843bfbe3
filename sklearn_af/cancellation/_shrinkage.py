"""The ventricular part of what a template leaves of an ectopic beat.

The remainder of a beat is `e = v + a`: a ventricular residue with covariance `K_v`, and f-waves
with covariance `K_a`. The most likely residue is `K_v (K_a + K_v)^-1 e`. `K_a` is measured between
the beats, and `K_v` on the residues of the beat's neighbours, so the two are found in turn.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from .._core import Array
from .._signal import cover
from ..recording import Beats
from ._components import chunks
from ._subtraction import Isolated, masked_autocovariance

_TOP_HZ = 35.0  # f-waves end here, and a coarser grid of times keeps the matrices small
_BEFORE_QRS_S, _AFTER_QRS_S = 0.01, 0.02  # the f-waves are measured this far from a QRS complex
_FEWEST_QUIET = 0.1  # share of the time; with less, the ectopics' T waves are measured too
_ATRIAL_COHERENCE_S = 0.5  # covariances at longer lags are mostly chance
_ATRIAL_FLOOR = 0.05  # of the mean variance: no waveform is taken to be free of f-waves
_RESIDUE_COHERENCE_S = 0.12  # a few neighbours cannot tell how parts farther apart go together
# The beat's own residue counts too, so that an artefact or an odd shape is removed. It does so
# with little weight and no memory, or the beat's f-waves would be taken for a residue.
_OWN_SHARE, _OWN_COHERENCE_S = 0.1, 0.015
_RIDGE = 1e-4  # outweighs the rounding of single precision


class CoarseGrid(NamedTuple):
    """Orthonormal rows `(n_points, n_lags)` that resample a beat, and their times in seconds."""

    basis: Array
    times: Array


def coarse_grid(n_lags: int, fs: float) -> CoarseGrid:
    """Return the grid that holds all of a beat below `_TOP_HZ`."""
    duration = n_lags / fs
    n_points = min(n_lags, int(2 * _TOP_HZ * duration))
    slow_cosines = fft.idct(np.eye(n_points, n_lags), norm="ortho", axis=1)
    basis = fft.idct(slow_cosines, norm="ortho", axis=0)
    return CoarseGrid(basis.astype(np.float32), np.arange(n_points) * duration / n_points)


def atrial_autocovariance(
    isolated: Isolated, fs: float, beats: Beats, ectopic: Array, n_lags: int
) -> Array:
    """Return `(n_leads, n_lags)` in mV², from outside the QRS complexes and the `ectopic` beats."""
    n_times = isolated.rest.shape[1]
    starts = beats.position + (beats.qrs_onset - _BEFORE_QRS_S) * fs
    qrs_stops = beats.position + (beats.qrs_end + _AFTER_QRS_S) * fs
    stops = np.where(ectopic, beats.position + beats.t_end * fs, qrs_stops)
    quiet = ~cover(starts, stops, n_times)
    if quiet.mean() < _FEWEST_QUIET:
        quiet = ~cover(starts, qrs_stops, n_times)
    autocovariance = masked_autocovariance(isolated.rest, quiet & isolated.learnt, n_lags)
    return autocovariance * _bell(np.arange(n_lags) / fs, _ATRIAL_COHERENCE_S)


def atrial_covariance(autocovariance: Array, grid: CoarseGrid) -> Array:
    """Return `K_a`, positive definite and `(n_points, n_points)`, from `(n_lags,)`."""
    covariance = grid.basis @ linalg.toeplitz(autocovariance) @ grid.basis.T
    variance, axes = np.linalg.eigh(covariance)
    floor = max(_ATRIAL_FLOOR * variance.mean(), float(np.finfo(np.float32).tiny))
    return axes * np.maximum(variance, floor) @ axes.T


def ventricular_residues(
    remainders: Array,
    guesses: Array,
    neighbours: Array,
    atrial: Array,
    block_of: Array,
    grid: CoarseGrid,
) -> Array:
    """Return the most likely ventricular part of each beat's remainder.

    `remainders`, the earlier `guesses` of their ventricular parts and the result are
    `(n_beats, n_points)`. `atrial` holds a `K_a` per block, and `block_of` each beat's block.
    """
    apart = np.subtract.outer(grid.times, grid.times)
    shared_weight = (1 - _OWN_SHARE) / neighbours.shape[1] * _bell(apart, _RESIDUE_COHERENCE_S)
    shared_weight += _RIDGE * np.diag(shared_weight.diagonal())
    own_weight = _OWN_SHARE * _bell(apart, _OWN_COHERENCE_S)
    residues = np.empty_like(remainders)
    for rows in chunks(len(remainders)):
        others, own = guesses[neighbours[rows]], guesses[rows, None]
        ventricular = others.mT @ others * shared_weight + own.mT * own * own_weight
        whitened = _solve_positive(atrial[block_of[rows]] + ventricular, remainders[rows])
        residues[rows] = np.vecdot(ventricular, whitened[:, None])
    return residues


def _solve_positive(matrices: Array, vectors: Array) -> Array:
    """Solve each positive definite system, in half the time of NumPy's general solver."""
    pairs = zip(matrices, vectors, strict=True)
    solved = [
        linalg.lapack.dposv(matrix.T, vector, overwrite_a=True)[1] for matrix, vector in pairs
    ]
    return np.array(solved, dtype=vectors.dtype)


def _bell(lags: Array, width: float) -> Array:
    # Numbers near the smallest of single precision would slow every product down.
    return np.exp(-0.5 * (lags / width) ** 2).round(12).astype(np.float32)
