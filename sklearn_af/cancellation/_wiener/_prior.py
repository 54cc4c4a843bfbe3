"""The form of the beats' covariance, and the first guess of it.

A beat's residue is a row of `n_coefficients = n_leads * n_waves` numbers: for each lead in turn,
its coefficients in the window's basis. Beat `i` has the covariance

    s_i (sum_k S_k ⊗ T_k + sum_j w_j p_j p_j^T + F).

Each `T_k` is a fixed covariance in time and `S_k` a fitted one over leads, for which a few beats
suffice. The `p_j` are the template's usual changes, `F` holds the further patterns that many beats
reveal, and the scale `s_i` lets an odd beat be removed more firmly.
"""

from typing import NamedTuple

import numpy as np

from ..._core import Array
from ._beat_kernels import Bounds, local_kernels, template_changes
from ._first_pass import FirstPass
from ._layout import Layout

_TURNED_CHANGES = 3  # the first so many usual changes may also turn the heart's axis
_STARTING_SHARE = 0.2  # of the residues' power at a phase, for each of the three kernels there
_CHANGES_SHARE = 0.5  # of the power along each usual change; the kernels explain the rest
_ISOTROPIC = 1e-3  # of a kernel's starting power is put in every direction over the leads


class BeatPrior(NamedTuple):
    """The terms of the covariance, and how much each beat counts in their fit."""

    in_time: Array  # T, (n_kernels, n_waves, n_waves)
    in_space: Array  # S, (n_kernels, n_leads, n_leads)
    patterns: Array  # p, (n_patterns, n_coefficients)
    powers: Array  # w, (n_patterns,)
    weights: Array  # (n_beats,), zero for a beat in noise
    has_template: bool
    further: Array | float = 0.0  # F, (n_coefficients, n_coefficients)

    def covariance(self) -> Array:
        """Return the sum of the terms, without `F` and the scale."""
        size = self.patterns.shape[1]
        products = np.tensordot(self.in_space, self.in_time, (0, 0)).swapaxes(1, 2)
        return products.reshape(size, size) + (self.patterns.T * self.powers) @ self.patterns


class Guess(NamedTuple):
    """Each beat's residue, `(n_beats, n_coefficients)`, and a prior for each group of beats."""

    residues: Array
    priors: list[BeatPrior]


def first_guess(start: FirstPass, layout: Layout) -> Guess:
    """Return the residues and priors that the templates imply."""
    lags, basis, usable = layout.windows.lags, layout.basis, start.usable
    seen = layout.projection.cut(start.residue).reshape(len(usable), len(start.residue), -1)
    residues, priors = np.zeros_like(seen), []
    for members, bounds, has_template in layout.groups:
        waves = start.templates.of_beats(members[:1] if has_template else members, lags)
        if not has_template:
            # A mean of so few beats holds their f-waves, so it is only a first guess.
            residues[members] = waves @ basis
        observed, template = seen[members] + residues[members], waves[0] if has_template else None
        priors.append(_starting_prior(observed, usable[members], template, bounds, lags, basis))
    return Guess(residues.reshape(len(usable), -1), priors)


def _starting_prior(
    seen: Array, usable: Array, template: Array | None, bounds: Bounds, lags: Array, basis: Array
) -> BeatPrior:
    """Guess the prior from what the templates leave, `(n_beats, n_leads, n_waves)`.

    Only the `usable` beats count. Without a `template`, the residue is the whole beat.
    """
    usable = usable if usable.any() else ~usable
    seen = seen[usable]
    n_beats, n_leads, n_waves = seen.shape
    kernels, patterns = local_kernels(lags, bounds), np.zeros((0, n_leads * n_waves))
    if template is not None:
        changes = template_changes(template, lags, bounds[1])
        patterns = (changes @ basis).reshape(len(changes), -1)
        turns = [change.T @ change for change in changes[:_TURNED_CHANGES]]
        kernels = np.concatenate([kernels, [turn / (turn.max() + 1e-30) for turn in turns]])

    waves = seen @ basis.T
    by_lag = waves.transpose(2, 1, 0) @ waves.transpose(2, 0, 1) / n_beats
    reach = kernels.diagonal(axis1=1, axis2=2)
    reach = reach / (reach.sum(axis=1, keepdims=True) + 1e-30)
    in_space = _STARTING_SHARE * np.tensordot(reach, by_lag, 1)
    size = np.trace(in_space, axis1=1, axis2=2)[:, None, None] / n_leads
    in_space += (_ISOTROPIC * size + 1e-12) * np.eye(n_leads)
    powers = _CHANGES_SHARE * np.mean((seen.reshape(n_beats, -1) @ patterns.T) ** 2, axis=0)
    in_time = basis.T @ kernels @ basis
    return BeatPrior(in_time, in_space, patterns, powers, usable * 1.0, template is not None)
