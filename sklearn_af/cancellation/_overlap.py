"""The normal equations of templates that overlap, solved without going back to the signal.

With `B` placing the templates at their beats and `H` removing the drift, the best templates `t`
obey ``(B' H B + P) t = B' H y``. Between two shapes, ``B' H B`` is a convolution that depends only
on the intervals between their beats. So its cost does not grow with the length of the signal.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core import Array
from ._drift import REACH_S, gain_without_drift

_STEPS = 8  # of conjugate gradients; more would fit what a steady rhythm leaves undetermined
_PULSE_REACH = 6  # samples to either side, over which an interval between samples is spread


class Overlap(NamedTuple):
    """``B' H B`` for shapes whose beats each weigh one in all, by the pairs of shapes that meet."""

    spectra: Array  # (n_pairs, 1, n_bins)
    sources: Array  # (n_pairs,): the shape whose template reaches into the other's window
    firsts: Array  # (n_shapes,): the first pair of each of these others, by which pairs are sorted
    size: int  # of the transform

    def times(self, templates: Array) -> Array:
        """Multiply `(n_shapes, n_leads, n_lags)` by the matrix."""
        reaching = fft.rfft(templates, self.size)[self.sources] * self.spectra
        met = np.add.reduceat(reaching, self.firsts)
        return fft.irfft(met, self.size)[..., : templates.shape[2]]


def overlap_of(position: Array, shape: Array, weight: Array, n_lags: int, fs: float) -> Overlap:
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
    firsts = np.searchsorted(pairs, np.arange(n_shapes) * n_shapes)
    return Overlap(spectra, pairs % n_shapes, firsts, size)


def _pairs_within(position: Array, reach: float) -> tuple[Array, Array]:
    """Return the indices of all pairs of beats within `reach`, each beat with itself included."""
    order = np.argsort(position)
    ranked = position[order]
    first, stop = np.searchsorted(ranked, [ranked - reach, ranked + reach])
    target, later = np.nonzero(np.arange(np.max(stop - first)) < (stop - first)[:, None])
    return order[target], order[first[target] + later]


def solve_templates(overlap: Overlap, pull: Array, tapers: Array) -> Array:
    """Solve ``(overlap + penalty) t = pull`` for each lead, by conjugate gradients.

    `pull`, `tapers` and the result are `(n_shapes, n_leads, n_lags)`. The penalty is such that a
    lone beat's template is its `pull` times its taper.
    """
    tiny = np.finfo(pull.dtype).tiny

    def dot(a: Array, b: Array) -> Array:
        return np.vecdot(a, b).sum(axis=0)[:, None] + tiny

    penalty = penalty_of(tapers)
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


def penalty_of(tapers: Array) -> Array:
    """Return the diagonal of `P`, which grows towards a window's ends and brings them to zero."""
    return (1 - tapers) / np.maximum(tapers, 1e-6)
