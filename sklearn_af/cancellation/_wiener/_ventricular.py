"""One step of the fit of a group's `BeatPrior`, and its form as a heavy-tailed Gaussian model."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core import Array
from ._matrices import inverse, lower_factor, roots
from ._prior import BeatPrior

_AGREEING_BEATS = 1.0  # imagined beats that agree with the prior, so that few cannot erase a term

_BEATS_FOR_PATTERNS = 8
_PLAUSIBLE = 0.1  # a pattern is cut where the model's variance is below this share of the noise

_SCALES = 2 ** np.arange(-3, 12, dtype=np.float32)
_EVIDENCE = 0.15  # coefficients are less independent than the model holds
_UNREACHED = 5  # the power of a coefficient's atrial share, by which it measures the background
_EXCUSED = 0.25  # of a louder background, on a log scale, is not held against the beat
_OUTLIER = 1.5  # times the median misfit; beats beyond it count less in the fit
_LEAST_RATIO = 1e-4  # of the ventricles' variance to the background's, in any coordinate


class Whitening(NamedTuple):
    """The background in one window: its precision is ``factor @ factor.T``."""

    factor: Array
    inverse_factor: Array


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
        return 1 - kept + self.prior.has_template * kept / int(np.count_nonzero(self.prior.weights))


def whitening_of(precision: Array) -> Whitening:
    """Factorise the background's precision in a window."""
    factor = lower_factor(precision)
    return Whitening(factor, linalg.lapack.dtrtri(factor, lower=True)[0])


def fit_beat_model(
    prior: BeatPrior, whitened: Array, background: Whitening, refit: bool
) -> BeatModel:
    """Diagonalise the prior, with `refit` after a step towards the most likely one.

    `whitened`, `(n_beats, n_coefficients)`, is each beat's residue plus its background, times
    ``background.factor``.
    """
    usable, covariance = prior.weights > 0, prior.covariance()
    if refit:
        n_free = max(1, int(usable.sum()) - prior.has_template)
        shares = prior.weights[usable] / (prior.weights[usable].mean() * n_free)
        # The outer products of these rows add up to the covariance that was met.
        observed = (whitened[usable] * np.sqrt(shares)[:, None]) @ background.inverse_factor
        noise = background.inverse_factor.T @ background.inverse_factor
        prior = _more_likely(prior, observed, noise + covariance + prior.further, n_free)
        covariance = prior.covariance()
        if n_free >= _BEATS_FOR_PATTERNS:
            prior = prior._replace(further=further_patterns(observed, covariance, noise))
    covariance += prior.further

    # The generalised eigenproblem of the two covariances.
    factor = background.factor.astype(np.float32)
    against = linalg.lapack.dsygst(covariance, background.factor, itype=2, lower=True)[0]  # L' K L
    ratios, rotation = linalg.eigh(against.astype(np.float32), driver="evd", check_finite=False)
    ratios = np.maximum(ratios, _LEAST_RATIO)
    axes = background.inverse_factor.T.astype(np.float32) @ rotation

    power = (whitened @ rotation) ** 2
    variances = beat_scales(power, ratios, usable)[:, None] * ratios
    misfit = power @ (1 / (1 + ratios)) + 1e-30
    weights = usable * np.minimum(1, _OUTLIER * np.median(misfit[usable]) / misfit)
    return BeatModel(prior._replace(weights=weights), axes, factor @ rotation, variances)


def _more_likely(prior: BeatPrior, observed: Array, total: Array, n_free: int) -> BeatPrior:
    """Scale each term by the ratio of the power that it meets to the power that it predicts.

    With `C` the `total` covariance and `R` the one that was met, the likelihood is highest where
    ``tr(C^-1 R C^-1 dC) = tr(C^-1 dC)`` for each term. Let `M` and `P` be those two sides. Then
    ``w <- w M / P``, and ``S <- S^1/2 P^-1/2 M P^-1/2 S^1/2`` with `M` and `P` in units of `S`. The
    minorise-maximise step for variance components takes the square root of these ratios (Zhou, Hu,
    Zhou and Lange, J Comput Graph Stat 28, 2019); the whole ratio needs fewer steps.
    """
    predicted = inverse(total)
    solved = observed @ predicted
    sides = np.array([solved.T @ solved, predicted])

    n_leads, n_waves = prior.in_space.shape[1], prior.in_time.shape[1]
    blocks = sides.reshape(2, n_leads, n_waves, n_leads, n_waves)
    by_kernel = np.tensordot(prior.in_time, blocks, ((1, 2), (2, 4))).swapaxes(0, 1)
    root = roots(prior.in_space)[0]
    met, expected = root @ by_kernel @ root
    tie = _AGREEING_BEATS / n_free * np.eye(n_leads)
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
