"""What the other leads say about a lead."""

import numpy as np

from ...._core import Array
from ._short_time import power_of

_DEPENDENT = 5e-3  # of the largest singular value: what rounding leaves of a derived lead
_TIED = 0.02  # the least share that two leads have in a relation between them
_RIDGE = 3e-3  # of each lead's own power
_BINS_PER_LEAD = 5.0  # frames times the width in bins that a regression wants for each predictor
_NARROWEST_BINS = 0.6
_NEGLIGIBLE = 50  # squared widths; beyond them a Gaussian would only yield slow, subnormal numbers


def independent_leads(mixing: Array) -> Array:
    """Flag, for each lead, the others that say something new about it, `(n_leads, n_leads)`.

    `mixing`, `(n_leads, n_components)`, says how the leads derive from independent ones. Leads that
    derive from one another, as the six limb leads do, predict each other's noise too.
    """
    rows = mixing / (np.linalg.norm(mixing, axis=1, keepdims=True) + 1e-30)
    power, axes = np.linalg.eigh(rows @ rows.T.astype(float))
    redundant = axes[:, power < _DEPENDENT**2 * power[-1]]
    tied = np.abs(redundant @ redundant.T) > _TIED
    return ~(tied @ tied) & ~np.eye(len(mixing), dtype=bool)


def predict_from_partners(spectra: Array, weight: Array, partners: Array) -> Array:
    """Regress each lead on its partners, frequency by frequency, and return the predictions.

    `spectra` is `(n_leads, n_frames, n_bins)` and of about unit size, and a frame counts by
    `weight`, `(n_frames,)`. Row `i` of `partners` flags the leads that may predict lead `i`.
    """
    if not partners.any():
        return np.zeros_like(spectra)
    by_bin = np.ascontiguousarray(spectra.transpose(2, 0, 1))  # (n_bins, n_leads, n_frames)
    # A burst would otherwise decide the regression.
    loudness = power_of(by_bin).mean(axis=(0, 1))
    weight = weight / (np.maximum(loudness, np.sort(loudness)[len(weight) // 2]) + 1e-12)
    covariance = _smoothed((by_bin * weight) @ by_bin.conj().swapaxes(1, 2), len(weight))
    covariance += np.eye(len(spectra)) * (_RIDGE * covariance.real + 1e-9)

    coefficients = np.zeros(covariance.shape, np.complex64)
    together = partners | np.eye(len(spectra), dtype=bool)
    for used in {row.tobytes(): row for row in together}.values():
        # A row of the precision matrix, over its diagonal entry, holds a lead's regression.
        columns, rows = np.flatnonzero(used), np.flatnonzero((together == used).all(axis=1))
        precision = np.linalg.inv(covariance[:, columns[:, None], columns])
        regressions = np.eye(len(columns)) - precision / np.einsum("kii->ki", precision)[..., None]
        coefficients[:, rows[:, None], columns] = regressions[:, np.searchsorted(columns, rows)]
    return np.ascontiguousarray((coefficients @ by_bin).transpose(1, 2, 0))


def _smoothed(products: Array, n_frames: int) -> Array:
    """Let a short signal's `(n_bins, n_leads, n_leads)` borrow from neighbouring frequencies."""
    n_bins, n_leads, _ = products.shape
    width = max(_NARROWEST_BINS, _BINS_PER_LEAD * n_leads / n_frames)
    distance = np.subtract.outer(np.arange(n_bins), np.arange(n_bins)) / width
    smoother = np.exp(-0.5 * np.minimum(distance**2, _NEGLIGIBLE))
    size = np.einsum("kii->k", products).real[:, None] + 1e-12
    alike = (products.reshape(n_bins, -1) / size).astype(complex)
    return (smoother @ alike.view(float)).view(complex).reshape(products.shape)


def obeying_lead_algebra(waves: Array, variance: Array, mixing: Array) -> Array:
    """Restore relations such as III = II - I, changing most the leads that are least certain.

    `waves` and the `variance` of their errors are `(n_leads, n_times)`.
    """
    n_leads, n_components = mixing.shape
    if n_leads <= n_components:
        return waves
    # In each lead's own unit, since the leads may differ in size by any factor.
    deviation = np.sqrt(variance.mean(axis=1, keepdims=True, dtype=float)) + 1e-30
    basis = np.linalg.qr(mixing / deviation).Q
    projection = deviation * (basis @ basis.T) / deviation.T
    return projection.astype(np.float32) @ waves
