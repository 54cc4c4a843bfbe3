"""Gap filling by iterative singular spectrum analysis (SSA). Equations are Sassi's."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import eigh

from .._core import Array

_HELD_OUT = 0.1  # share of the known samples
_MIN_GAIN = 0.01  # of the held-out error
_PATIENCE = 2  # an oscillation takes a pair of components, so one alone may gain nothing


class Filling(NamedTuple):
    """A series without gaps, the number of components behind it, and whether they settled."""

    series: Array
    n_components: int
    converged: bool


def lag_covariance(series: Array, n_lags: int) -> Array:
    """Return the mean product at each lag over the pairs without NaN (eq. 1 and 5)."""
    known = ~np.isnan(series)
    if known.all():
        return _lag_sums(series, n_lags) / (len(series) - np.arange(n_lags))
    pairs = np.round(_lag_sums(known * 1.0, n_lags))
    products = _lag_sums(np.where(known, series, 0.0), n_lags)
    return np.where(pairs > 0, products / np.maximum(pairs, 1), 0.0)


def _lag_sums(series: Array, n_lags: int) -> Array:
    size = next_fast_len(len(series) + n_lags, real=True)
    transform = rfft(series, size)
    return irfft(transform.real**2 + transform.imag**2, size)[:n_lags]


def leading_eofs(covariance: Array, n_components: int) -> Array:
    """Return the leading eigenvectors of the Toeplitz matrix, as columns."""
    size = len(covariance)
    subset = (size - n_components, size - 1)
    return eigh(covariance[_lags(size)], subset_by_index=subset, check_finite=False)[1]


@lru_cache(maxsize=4)
def _lags(size: int) -> Array:
    """Return the lag of each entry of a Toeplitz matrix."""
    return np.abs(np.arange(size)[:, None] - np.arange(size))


def reconstruct(series: Array, eofs: Array) -> Array:
    """Return the sum of the reconstructed components (eq. 2 to 4), with zeros beyond the ends.

    It is a convolution with the summed autocorrelations of the eigenvectors.
    """
    size = len(eofs)
    sums = np.bincount(_lags(size).ravel(), (eofs @ eofs.T).ravel()) / size
    sums[1:] /= 2  # every other lag has a diagonal on each side
    return np.convolve(series, np.concatenate([sums[:0:-1], sums]), "full")[size - 1 : 1 - size]


def fill_by_ssa(
    series: Array,
    n_lags: int,
    *,
    n_components: int | None,
    max_iter: int,
    tol: float,
    seed: int,
    chunk: int = 1,
) -> Filling:
    """Fill the NaN of a series that is longer than `n_lags`.

    With `n_components` None, components are added while they help to restore held-out samples,
    which are drawn in runs of `chunk`.
    """
    missing = np.isnan(series)
    mean = series[~missing].mean()
    centred = series - mean
    held_out = np.zeros(len(series), dtype=bool)
    if n_components is None:
        held_out = _hold_out(~missing, chunk, np.random.default_rng(seed))
    gaps, training = np.flatnonzero(missing | held_out), np.where(held_out, np.nan, centred)
    covariance, filled = lag_covariance(training, n_lags), np.nan_to_num(training)
    best, least, chosen = filled, np.inf, 1
    for count in range(1, (n_components or n_lags // 2) + 1):
        _settle(filled, gaps, covariance, count, max_iter, tol)
        covariance = lag_covariance(filled, n_lags)
        error = np.sum((filled[held_out] - centred[held_out]) ** 2)
        if n_components or error < least * (1 - _MIN_GAIN):
            best, least, chosen = filled.copy(), error, count
        elif count >= chosen + _PATIENCE:
            break
    best[held_out] = centred[held_out]
    covariance = lag_covariance(best, n_lags)
    converged = _settle(best, np.flatnonzero(missing), covariance, chosen, max_iter, tol)
    return Filling(best + mean, chosen, converged)


def _hold_out(known: Array, chunk: int, rng: np.random.Generator) -> Array:
    chunks = np.arange(len(known)) // chunk
    candidates = np.unique(chunks[known])
    drawn = rng.choice(candidates, int(_HELD_OUT * len(candidates)), replace=False)
    return known & np.isin(chunks, drawn)


def _settle(
    series: Array, gaps: Array, covariance: Array, n_components: int, max_iter: int, tol: float
) -> bool:
    """Run the inner loop in place; return whether it converged."""
    for _ in range(max_iter):
        estimate = reconstruct(series, leading_eofs(covariance, n_components))[gaps]
        change = np.linalg.norm(estimate - series[gaps])
        series[gaps] = estimate
        if change <= tol * np.linalg.norm(series):
            return True
        covariance = lag_covariance(series, len(covariance))
    return False
