"""The normal equations of templates that overlap, solved without going back to the signal.

With `B` placing the templates at their beats and `H` removing the drift, the best templates `t`
obey ``(B' H B + P) t = B' H y``. Between two shapes, ``B' H B`` is a convolution that depends only
on the intervals between their beats. So its cost does not grow with the length of the signal.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.sparse import csc_array

from .._core import Array
from ..recording import Beats
from ._drift import REACH_S, gain_without_drift, without_drift
from ._windows import Windows, membership

_STEPS = 8  # of conjugate gradients; more would fit what a steady rhythm leaves undetermined
_MOSTLY_SEEN = 0.98  # of the beats, at every lag; with fewer, one solution is not exact enough
_PULSE_REACH = 6  # samples to either side, over which an interval between samples is spread


class Overlap(NamedTuple):
    """``B' H B`` for shapes whose beats each weigh one in all, by the pairs of shapes that meet."""

    spectra: Array  # (n_pairs, 1, n_bins)
    sources: Array  # (n_pairs,): the shape whose template reaches into the other's window
    targets: csc_array  # (n_shapes, n_pairs): flags that other shape
    size: int  # of the transform

    def times(self, templates: Array) -> Array:
        """Multiply `(n_shapes, n_leads, n_lags)` by the matrix."""
        reaching = fft.rfft(templates, self.size)[self.sources] * self.spectra
        met = self.targets @ reaching.view(templates.dtype).reshape(len(reaching), -1)
        met = met.view(reaching.dtype).reshape(*templates.shape[:2], -1)
        return fft.irfft(met, self.size)[..., : templates.shape[2]]


def least_squares(
    signal: Array, weight: Array, beats: Beats, windows: Windows, shape_of: Array, tapers: Array
) -> Array:
    """Return the templates `(n_shapes, n_leads, n_lags)`, from one sum over the beats.

    `signal` and its `weight` are `(n_leads, n_times)`, and `tapers` is `(n_shapes, 1, n_lags)`.
    Gaps and the signal's ends spoil the form of the normal equations. Where they take much of the
    beats, a second sum over what the first templates leave makes up for that.
    """
    shares = membership(shape_of, len(tapers))
    seen = windows.nearest(weight).reshape(len(beats), -1)
    counts = (shares.T @ seen).reshape(len(tapers), len(signal), -1)
    share_seen = np.maximum(seen.mean(axis=1), 1 / seen.shape[1])
    overlap = _overlap_of(beats.position, shape_of, share_seen, counts.shape[2], beats.fs)
    # The unknowns are the templates times these roots. What no beat shows stays zero.
    roots, tapers = np.sqrt(np.maximum(counts, 1)), tapers * (counts > 0)

    def pull_of(misfit: Array) -> Array:
        return windows.sums(without_drift(misfit, weight, beats.fs) * weight, shares) / roots

    scaled = _solve(overlap, pull_of(signal), tapers)
    if np.any(counts.sum(axis=0) < _MOSTLY_SEEN * len(beats)):
        misfit = signal - windows.repeat(scaled / roots, shares)
        scaled += _solve(overlap, pull_of(misfit) - _penalty_of(tapers) * scaled, tapers)
    return scaled / roots


def _overlap_of(position: Array, shape: Array, weight: Array, n_lags: int, fs: float) -> Overlap:
    """Gather the intervals between beats whose windows of `n_lags` reach each other.

    `position` is in samples, `shape` numbers the shapes from zero, and `weight` is positive. All
    are `(n_beats,)`.
    """
    reach = n_lags + round(REACH_S * fs)
    size = fft.next_fast_len(2 * reach, real=True)
    target, source = _pairs_within(position, reach)
    n_shapes = shape.max() + 1
    pairs, pair_of = np.unique(shape[target] * n_shapes + shape[source], return_inverse=True)
    share = np.sqrt(weight / np.bincount(shape, weight)[shape])

    # Each interval is a pulse of limited bandwidth (Lanczos' kernel).
    interval = (position[source] - position[target])[:, None]
    delays = np.floor(interval).astype(np.intp) + np.arange(1 - _PULSE_REACH, _PULSE_REACH + 1)
    offsets = (delays - interval).astype(np.float32)
    pulses = np.sinc(offsets) * np.sinc(offsets / _PULSE_REACH)
    pulses *= (share[target] * share[source] / pulses.sum(axis=1))[:, None]
    places = pair_of[:, None] * size + delays % size
    kernels = np.bincount(places.ravel(), pulses.ravel(), len(pairs) * size).astype(np.float32)

    spectra = fft.rfft(kernels.reshape(len(pairs), 1, size))
    spectra *= gain_without_drift(fft.rfftfreq(size, 1 / fs)).astype(np.float32)
    return Overlap(spectra, pairs % n_shapes, membership(pairs // n_shapes, n_shapes).T, size)


def _pairs_within(position: Array, reach: float) -> tuple[Array, Array]:
    """Return the indices of all pairs of beats within `reach`, each beat with itself included."""
    order = np.argsort(position)
    ranked = position[order]
    first, stop = np.searchsorted(ranked, [ranked - reach, ranked + reach])
    target, later = np.nonzero(np.arange(np.max(stop - first)) < (stop - first)[:, None])
    return order[target], order[first[target] + later]


def _solve(overlap: Overlap, pull: Array, tapers: Array) -> Array:
    """Solve ``(overlap + penalty) t = pull`` for each lead, by conjugate gradients.

    `pull`, `tapers` and the result are `(n_shapes, n_leads, n_lags)`. The penalty is such that a
    lone beat's template is its `pull` times its taper.
    """
    tiny = np.finfo(pull.dtype).tiny

    def dot(a: Array, b: Array) -> Array:
        return np.vecdot(a, b).sum(axis=0)[:, None] + tiny

    penalty = _penalty_of(tapers)
    unit = np.abs(pull).max(axis=(0, 2), keepdims=True) + tiny  # keeps the squares within range
    gradient = pull / unit
    templates, direction = np.zeros_like(pull), np.zeros_like(pull)
    previous = np.ones_like(unit[0])
    for _ in range(_STEPS):
        step = gradient * tapers
        size = dot(gradient, step)
        direction = step + size / previous * direction
        response = overlap.times(direction) + penalty * direction
        length = size / np.abs(dot(direction, response))
        templates += length * direction
        gradient -= length * response
        previous = size
    return templates * unit


def _penalty_of(tapers: Array) -> Array:
    """Return the diagonal of `P`, which grows towards a window's ends and brings them to zero."""
    return (1 - tapers) / np.maximum(tapers, 1e-6)
