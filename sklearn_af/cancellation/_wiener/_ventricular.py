"""How beats of one class differ from their template, as a heavy-tailed Gaussian model."""

import numpy as np
from scipy import linalg

from ..._dsp import ramp
from ..._typing import Array
from .._templates import LEAD_IN_S, TAIL_S, taper
from .._windows import correlation
from ._matrices import roots

Bounds = tuple[float, float, float]  # QRS onset, QRS end and T end, in seconds from the beat

_FINE_S, _MEDIUM_S, _SLOW_S = 0.008, 0.025, 0.06
_BEATS_FOR_PATTERNS = 8
_SCALES = 2 ** np.arange(-3, 12, dtype=np.float32)
_EVIDENCE = 0.15  # coefficients are less independent than the model holds
_FINEST_IN_T_S = 0.014


def window_basis(lags: Array, onset: float, qrs_end: float) -> Array:
    """Return orthonormal waves `(n_lags, n_waves)`: any shape in the QRS, smoother ones outside."""
    qrs = ramp(lags, onset - 0.04, onset - 0.01) * ramp(lags, qrs_end + 0.04, qrs_end + 0.01)
    kernel = np.outer(qrs, qrs) * correlation(lags, _FINE_S) + correlation(lags, _FINEST_IN_T_S)
    values, vectors = np.linalg.eigh(kernel)
    return vectors[:, values > 0.03 * values[-1]]


def _local_kernels(lags: Array, bounds: Bounds) -> list[Array]:
    """Return covariances of fine, medium and slow changes, each near one phase of the beat."""
    onset, qrs_end, t_end = bounds
    early, middle, st = onset - 0.03, (onset + qrs_end) / 2, qrs_end + 0.05
    t_wave = [max(t_end - 0.1, qrs_end + 0.1), t_end + 0.05]
    phases = {
        _FINE_S: [early, onset + 0.01, middle, qrs_end - 0.01, qrs_end + 0.03, t_end],
        _MEDIUM_S: [early, middle, st, *t_wave],
        _SLOW_S: [onset, st, *t_wave],
    }
    fade, kernels = taper(lags, onset - LEAD_IN_S, t_end + TAIL_S), []
    for length, centres in phases.items():
        smoothness = correlation(lags, length)
        for peak in np.eye(len(centres)):
            envelope = np.sqrt(np.interp(lags, centres, peak)) * fade
            kernels.append(np.outer(envelope, envelope) * smoothness)
    return kernels


def _template_changes(template: Array, lags: Array, qrs_end: float) -> Array:
    """Return what gain, shift and stretch do to the QRS complex, and gain and shift to ST-T."""
    late, slope = ramp(lags, qrs_end, qrs_end + 0.08), np.gradient(template, axis=1)
    early = 1 - late
    changes = [template * early, slope * early, template * late, slope * late, slope * early * lags]
    return np.array([change / (np.linalg.norm(change) + 1e-30) for change in changes])


class BeatModel:
    """The covariance of the residues of some beats, over leads and the waves of a basis.

    It is a sum of products of a fixed covariance in time and a fitted one over leads, which a few
    beats suffice to fit, plus the patterns that many beats reveal. Each beat scales it by its own
    factor. Without a `template`, the residue is the whole beat. It learns from `usable` beats.

    After `fit`, a residue is `coefficients @ axes.T`. The atrial signal gives each coefficient the
    variance one, and the ventricles give it `variances`, `(n_beats, n_coefficients)`.
    """

    def __init__(
        self,
        residues: Array,
        usable: Array,
        template: Array | None,
        bounds: Bounds,
        lags: Array,
        basis: Array,
    ) -> None:
        self._usable = usable if usable.any() else ~usable
        residues = residues[self._usable]
        n_beats, self._n_leads, self._n_waves = residues.shape
        self._has_template = template is not None
        self._n_free = n_beats - self._has_template
        kernels = _local_kernels(lags, bounds)
        self._patterns = np.zeros((0, self._n_leads * self._n_waves))
        if template is not None:
            changes = _template_changes(template, lags, bounds[1])
            # Any mixing of a change's leads, which includes a turn of the heart's axis.
            products = [change.T @ change for change in changes[:3]]
            kernels += [each / (each.diagonal().max() + 1e-30) for each in products]
            self._patterns = (changes @ basis).reshape(len(changes), -1)
        stacked = np.array(kernels)
        self._in_time = basis.T @ stacked @ basis

        waves, where = residues @ basis.T, stacked.diagonal(axis1=1, axis2=2)
        by_lag = waves.transpose(2, 1, 0) @ waves.transpose(2, 0, 1) / self._n_free
        start = 0.3 * np.tensordot(where / (where.sum(axis=1, keepdims=True) + 1e-30), by_lag, 1)
        size = np.trace(start, axis1=1, axis2=2)[:, None, None] / self._n_leads
        self._in_space = start + (1e-3 * size + 1e-12) * np.eye(self._n_leads)
        self._powers = 0.5 * np.mean((residues.reshape(n_beats, -1) @ self._patterns.T) ** 2, 0)
        self._weights = np.ones(n_beats)

    def fit(self, whitened: Array, factor: Array, noise: Array, refine: bool) -> None:
        """Take one step towards the most likely covariance.

        `whitened @ inv(factor)` are the beats' residues plus an atrial part of covariance `noise`,
        the inverse of `factor @ factor.T`.
        """
        weights = self._weights / (self._weights.mean() * self._n_free)
        observed = (whitened[self._usable] * np.sqrt(weights, dtype=float)[:, None]) @ (
            factor.T @ noise
        )
        self._update(observed, noise)
        covariance = self._covariance()
        if refine and self._n_free >= _BEATS_FOR_PATTERNS:
            covariance += _further_patterns(observed, covariance, noise)
        ratios, rotation = np.linalg.eigh((factor.T @ covariance @ factor).astype(np.float32))
        ratios = np.maximum(ratios, 1e-7)
        self.axes = linalg.solve_triangular(factor.T, rotation).astype(np.float32)
        self.analysis = (factor @ rotation).astype(np.float32)
        power = (whitened @ rotation) ** 2
        self.variances = _scales(power, ratios, self._usable)[:, None] * ratios
        misfit = power[self._usable] @ (1 / (1 + ratios)) + 1e-30
        self._weights = np.minimum(1, 1.5 * np.median(misfit) / misfit)

    def _covariance(self) -> Array:
        products = np.tensordot(self._in_space, self._in_time, (0, 0)).swapaxes(1, 2)
        size = self._n_leads * self._n_waves
        return products.reshape(size, size) + (self._patterns.T * self._powers) @ self._patterns

    def _update(self, observed: Array, noise: Array) -> None:
        """Scale each part by the ratio of the power it meets to the power it predicts."""
        predicted = linalg.inv(noise + self._covariance(), check_finite=False)
        solved = observed @ predicted
        met = solved.T @ solved
        root, _ = roots(self._in_space)
        shape = (self._n_leads, self._n_waves) * 2
        met_there, predicted_there = (
            root @ np.tensordot(self._in_time, each.reshape(shape), ((1, 2), (1, 3))) @ root
            for each in (met, predicted)
        )
        half, inverse_half = roots(predicted_there)
        step = root @ inverse_half @ roots(half @ met_there @ half)[0] @ inverse_half
        self._in_space = step @ step.swapaxes(1, 2)
        met_here, predicted_here = (
            np.sum(self._patterns @ each * self._patterns, axis=1) for each in (met, predicted)
        )
        self._powers *= met_here / (predicted_here + 1e-30)

    def errors(self) -> Array:
        """Return the variance of each coefficient's error, that of the template included."""
        kept = 1 / (1 + self.variances)
        return 1 - kept + self._has_template * kept / len(self._weights)


def _further_patterns(observed: Array, covariance: Array, noise: Array) -> Array:
    """Return the covariance of the patterns that stand out of the model by more than chance."""
    factor = np.linalg.cholesky(noise + covariance)
    white = linalg.solve_triangular(factor, observed.T, lower=True, check_finite=False)
    size, n_beats = white.shape
    aspect = np.median(np.sum(white**2, axis=0))  # dimensions per beat
    gram = white @ white.T if size <= n_beats else white.T @ white
    edge = (1 + np.sqrt(aspect)) ** 2  # Marchenko and Pastur's largest eigenvalue of noise
    values, vectors = linalg.eigh(gram, subset_by_value=(edge, np.inf), check_finite=False)
    if size > n_beats:
        vectors = white @ vectors / np.sqrt(values)
    # Sample eigenvalues overshoot, and their vectors lean off, by known amounts.
    centre = (values + 1 - aspect) / 2
    excess = np.maximum(centre + np.sqrt(np.maximum(centre**2 - values, 0)) - 1, 1e-9)
    aligned = np.maximum(excess**2 - aspect, 0) / (excess + aspect)
    patterns = factor @ (vectors * np.sqrt(aligned))
    # Of each pattern, keep what a beat could plausibly hold.
    patterns = covariance @ linalg.cho_solve(linalg.cho_factor(noise / 10 + covariance), patterns)
    return patterns @ patterns.T


def _scales(power: Array, ratios: Array, usable: Array) -> Array:
    """Return each beat's factor on the covariance: its posterior mean, on a log scale."""
    # Coefficients that beats hardly reach show where f-waves or noise are louder than usual.
    # A quarter of that excess, on the log scale, is not held against the beat.
    level = power @ (1 + ratios) ** -5 + 1e-30
    power = power / np.maximum(level / np.median(level[usable]), 1)[:, None] ** 0.25
    variances = 1 + _SCALES[:, None] * ratios
    surprise = power @ (1 / variances).T + np.log(variances).sum(axis=1)
    belief = -0.5 * _EVIDENCE * surprise - np.abs(np.log(_SCALES))
    belief = np.exp(belief - belief.max(axis=1, keepdims=True))
    return np.exp(belief @ np.log(_SCALES) / belief.sum(axis=1)).astype(np.float32)
