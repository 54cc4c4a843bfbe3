"""How the beats of one group differ from their templates, as a heavy-tailed Gaussian model.

A beat's residue is a row of `n_coefficients = n_leads * n_waves` numbers: for each lead in turn,
its coefficients in the window's basis. Beat `i` has the covariance

    s_i (sum_k S_k ⊗ T_k + sum_j w_j p_j p_j^T + F).

Each `T_k` is a fixed covariance in time and `S_k` a fitted one over leads, for which a few beats
suffice. The `p_j` are the template's usual changes, `F` holds the further patterns that many beats
reveal, and the scale `s_i` lets an odd beat be removed more firmly.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core import Array
from ._beat_kernels import Bounds, local_kernels, template_changes
from ._matrices import inverse, lower_factor, roots

_TURNED_CHANGES = 3  # the first so many usual changes may also turn the heart's axis
_STARTING_SHARE = 0.3  # of the residues' power at a phase, for each of the three kernels there

_BEATS_FOR_PATTERNS = 8
_PLAUSIBLE = 0.1  # a pattern is cut where the model's variance is below this share of the noise

_SCALES = 2 ** np.arange(-3, 12, dtype=np.float32)
_EVIDENCE = 0.15  # coefficients are less independent than the model holds
_UNREACHED = 5  # the power of a coefficient's atrial share, by which it measures the background
_EXCUSED = 0.25  # of a louder background, on a log scale, is not held against the beat
_OUTLIER = 1.5  # times the median misfit; beats beyond it count less in the fit
_LEAST_RATIO = 1e-4  # of the ventricles' variance to the background's, in any coordinate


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


class Whitening(NamedTuple):
    """The background in one window: its precision is ``factor @ factor.T``."""

    factor: Array
    inverse_factor: Array
    covariance: Array


class BeatModel(NamedTuple):
    """A prior in the coordinates in which both it and the background are uncorrelated.

    A residue is ``coordinates @ axes.T``, and its coordinates are ``residue @ analysis``. The
    background gives each coordinate the variance one, and the ventricles give it `variances`,
    `(n_beats, n_coefficients)`.
    """

    prior: BeatPrior
    axes: Array
    analysis: Array
    variances: Array

    def errors(self) -> Array:
        """Return the posterior variance of each coordinate, the template's error included."""
        kept = 1 / (1 + self.variances)
        return 1 - kept + self.prior.has_template * kept / np.count_nonzero(self.prior.weights)


def whitening_of(precision: Array) -> Whitening:
    """Factorise the background's precision in a window."""
    factor = lower_factor(precision)
    inverse_factor = linalg.lapack.dtrtri(factor, lower=True)[0]
    return Whitening(factor, inverse_factor, inverse_factor.T @ inverse_factor)


def starting_prior(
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
    in_space += (1e-3 * size + 1e-12) * np.eye(n_leads)
    powers = 0.5 * np.mean((seen.reshape(n_beats, -1) @ patterns.T) ** 2, axis=0)
    in_time = basis.T @ kernels @ basis
    return BeatPrior(in_time, in_space, patterns, powers, usable * 1.0, template is not None)


def fit_beat_model(
    prior: BeatPrior, whitened: Array, background: Whitening, with_patterns: bool
) -> BeatModel:
    """Take one step towards the most likely prior, and diagonalise it.

    `whitened`, `(n_beats, n_coefficients)`, is each beat's residue plus its background, times
    ``background.factor``.
    """
    usable = prior.weights > 0
    n_free = max(1, int(usable.sum()) - prior.has_template)
    shares = prior.weights[usable] / (prior.weights[usable].mean() * n_free)
    # The outer products of these rows add up to the covariance that was met.
    observed = (whitened[usable] * np.sqrt(shares)[:, None]) @ background.inverse_factor
    prior = _more_likely(prior, observed, background.covariance, n_free)
    covariance = prior.covariance()
    if with_patterns and n_free >= _BEATS_FOR_PATTERNS:
        further = further_patterns(observed, covariance, background.covariance)
        prior = prior._replace(further=further)
        covariance += further

    # The generalised eigenproblem of the two covariances.
    factor = background.factor.astype(np.float32)
    against = (background.factor.T @ covariance @ background.factor).astype(np.float32)
    ratios, rotation = linalg.eigh(against, driver="evd", check_finite=False)
    ratios = np.maximum(ratios, _LEAST_RATIO)
    axes = background.inverse_factor.T.astype(np.float32) @ rotation

    power = (whitened @ rotation) ** 2
    variances = beat_scales(power, ratios, usable)[:, None] * ratios
    misfit = power @ (1 / (1 + ratios)) + 1e-30
    weights = usable * np.minimum(1, _OUTLIER * np.median(misfit[usable]) / misfit)
    return BeatModel(prior._replace(weights=weights), axes, factor @ rotation, variances)


def _more_likely(prior: BeatPrior, observed: Array, background: Array, n_free: int) -> BeatPrior:
    """Scale each term by the ratio of the power that it meets to the power that it predicts.

    With `C` the whole covariance and `R` the one that was met, the likelihood is highest where
    ``tr(C^-1 R C^-1 dC) = tr(C^-1 dC)`` for each term. Let `M` and `P` be those two sides. Then
    ``w <- w M / P``, and ``S <- S^1/2 P^-1/2 M P^-1/2 S^1/2`` with `M` and `P` in units of `S`. The
    minorise-maximise step for variance components takes the square root of these ratios (Zhou, Hu,
    Zhou and Lange, J Comput Graph Stat 28, 2019); the whole ratio needs fewer steps. Both sides get
    the weight of one more beat that agrees with the prior, so that a few beats cannot erase a term.
    """
    predicted = inverse(background + prior.covariance() + prior.further)
    solved = observed @ predicted
    sides = np.array([solved.T @ solved, predicted])

    n_leads, n_waves = prior.in_space.shape[1], prior.in_time.shape[1]
    blocks = sides.reshape(2, n_leads, n_waves, n_leads, n_waves)
    by_kernel = np.tensordot(prior.in_time, blocks, ((1, 2), (2, 4))).swapaxes(0, 1)
    root = roots(prior.in_space)[0]
    met, expected = root @ by_kernel @ root
    tie = np.eye(n_leads) / n_free
    met, expected = met + tie, expected + tie
    step = root @ roots(expected)[1]
    in_space = step @ met @ step.swapaxes(1, 2)

    met, expected = np.sum(prior.patterns @ sides * prior.patterns, axis=2)
    powers = prior.powers * met / (expected + 1e-30)
    return prior._replace(in_space=in_space, powers=powers)


def further_patterns(observed: Array, covariance: Array, background: Array) -> Array:
    """Return `F`, the covariance of the patterns that stand out of the model by more than chance.

    After whitening by the model, chance gives no eigenvalue above the Marchenko-Pastur edge. Those
    above it are corrected as in the spiked covariance model (Paul, Stat Sinica 17, 2007).
    """
    factor = lower_factor(background + covariance)
    white = linalg.solve_triangular(factor, observed.T, lower=True, check_finite=False)
    size, n_beats = white.shape
    aspect = np.median(np.sum(white**2, axis=0))  # dimensions per beat
    edge = (1 + np.sqrt(aspect)) ** 2
    gram = white @ white.T if size <= n_beats else white.T @ white
    values, vectors = linalg.eigh(gram, subset_by_value=(edge, np.inf), check_finite=False)
    if not len(values):
        return np.zeros_like(covariance)
    if size > n_beats:
        vectors = white @ vectors / np.sqrt(values)
    # Sample eigenvalues overshoot, and their vectors lean off, by known amounts.
    centre = (values + 1 - aspect) / 2
    excess = np.maximum(centre + np.sqrt(np.maximum(centre**2 - values, 0)) - 1, 1e-9)
    aligned = np.maximum(excess**2 - aspect, 0) / (excess + aspect)
    patterns = factor @ (vectors * np.sqrt(aligned))
    # Of each pattern, keep what a beat could plausibly hold.
    plausible = lower_factor(_PLAUSIBLE * background + covariance)
    patterns = covariance @ linalg.cho_solve((plausible, True), patterns, check_finite=False)
    return patterns @ patterns.T


def beat_scales(power: Array, ratios: Array, usable: Array) -> Array:
    """Return each beat's scale `s`: its posterior mean, on a log scale, under a Laplace prior.

    `power`, `(n_beats, n_coefficients)`, has the expectation ``1 + s * ratios``.
    """
    # Coordinates that beats hardly reach show where the background is louder than usual.
    level = power @ (1 + ratios) ** -_UNREACHED + 1e-30
    louder = np.maximum(level / np.median(level[usable]), 1)
    power = power / louder[:, None] ** _EXCUSED
    expected = 1 + _SCALES[:, None] * ratios
    surprise = power @ (1 / expected).T + np.log(expected).sum(axis=1)
    belief = -0.5 * _EVIDENCE * surprise - np.abs(np.log(_SCALES))
    belief = np.exp(belief - belief.max(axis=1, keepdims=True))
    return np.exp(belief @ np.log(_SCALES) / belief.sum(axis=1)).astype(np.float32)
