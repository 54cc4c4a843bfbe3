"""What a background's short-time spectra reveal of the f-waves and the noise in it.

F-waves are steady, have a peak with harmonics, and show in several leads. Noise comes and goes,
has no peak, and mostly belongs to one electrode. Nothing here depends on a lead's scale or sign.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from ..._core import Array
from ._short_time import power_of

N_BINS = 44  # the frequencies that are modelled, up to 36 Hz
_WAVE_BINS = slice(4, 15)  # 3-12 Hz
_FLOOR = np.float32(1e-4)  # of the power at 3-12 Hz; what lies below it makes no difference
_IN_TIME = np.array([1, 2, 3, 2, 1], np.float32) / 9
_RIDGE = 1e-3  # of each lead's own power
_SAMPLES_PER_LEAD = 12  # frames times frequencies that a regression wants for each predictor
_LOG_SCALE = np.float32(0.4)  # brings logarithms to about unit size


class Evidence(NamedTuple):
    """The inputs of the noise model. Arrays of bins are `(..., n_leads, n_frames, N_BINS)`.

    Attributes
    ----------
    shared, own : complex bins
        The part of a lead that the other leads predict, and the rest.
    local_power : bins
        The power around each bin, against which variances are stated.
    steady : ndarray of shape (..., n_leads, 4, N_BINS)
        Logarithms of each lead's long-term spectra.
    passing : ndarray of shape (5, ..., n_leads, n_frames, N_BINS)
        Logarithms of each bin's departure from them.
    """

    shared: Array
    own: Array
    local_power: Array
    steady: Array
    passing: Array


def gather_evidence(spectra: Array, counts: Array, partners: Array) -> Evidence:
    """Describe `spectra` of shape `(..., n_leads, n_frames, N_BINS)`.

    `counts`, `(n_frames,)`, says how much each frame counts in the long-term spectra. Row `i` of
    `partners`, `(n_leads, n_leads)`, flags the leads from which lead `i` may be predicted.
    """
    average = (counts / counts.sum()).astype(np.float32)
    power = power_of(spectra)
    wave_power = power[..., _WAVE_BINS].mean(axis=-1)
    tiny = np.float32(1e-6) * (wave_power @ average)[..., None] + np.float32(1e-25)
    level = np.exp(np.log(wave_power + tiny) @ average)[..., None, None]

    shared = _predict_from_partners(spectra / np.sqrt(level), average, partners) * np.sqrt(level)
    own = spectra - shared
    power, own_power, shared_power = (
        each / level + _FLOOR for each in (power, power_of(own), power_of(shared))
    )
    local, own_local = (correlate1d(each, _IN_TIME, axis=-2) for each in (power, own_power))
    passing = np.log(np.array([power, local, own_local, own_power, shared_power]))
    typical = average @ passing
    steady = np.stack([typical[0], np.log(average @ power), typical[3], typical[4]], axis=-2)
    passing -= typical[0][..., None, :]
    passing *= _LOG_SCALE
    return Evidence(shared, own, local * level, steady * _LOG_SCALE, passing)


def _predict_from_partners(spectra: Array, average: Array, partners: Array) -> Array:
    """Regress each lead on its partners, frequency by frequency, and return the predictions."""
    if not partners.any():
        return np.zeros_like(spectra)
    n_leads, n_frames = spectra.shape[-3:-1]
    by_bin = np.ascontiguousarray(np.moveaxis(spectra, -1, -3))  # (..., N_BINS, n_leads, n_frames)
    # A burst would otherwise decide the regression.
    power = power_of(spectra) + _FLOOR
    loudness = (power / np.exp(average @ np.log(power))[..., None, :]).mean(axis=(-3, -1))
    weight = average / np.maximum(loudness, np.median(loudness, axis=-1, keepdims=True))
    products = (by_bin * weight[..., None, None, :]) @ by_bin.conj().swapaxes(-1, -2)

    # A short signal borrows from neighbouring frequencies, each brought to the same size.
    size = np.einsum("...ii->...", products).real[..., None, None] + _FLOOR
    width = max(0.6, _SAMPLES_PER_LEAD * n_leads / n_frames / 2.5)
    bins = np.arange(N_BINS)
    smoother = np.exp(-0.5 * np.minimum(((bins[:, None] - bins) / width) ** 2, 50))
    flat = (products / size).reshape(*products.shape[:-2], -1)
    covariance = (smoother @ flat.astype(complex)).reshape(products.shape)
    covariance += np.eye(n_leads) * (_RIDGE * covariance.real + 1e-9)

    coefficients = np.zeros(covariance.shape, np.complex64)
    together = partners | np.eye(n_leads, dtype=bool)
    for used in np.unique(together, axis=0):
        # A row of the precision matrix, over its diagonal entry, holds a lead's regression.
        columns, rows = np.flatnonzero(used), np.flatnonzero((together == used).all(axis=1))
        precision = np.linalg.inv(covariance[..., columns[:, None], columns])
        regressions = (
            np.eye(len(columns)) - precision / np.einsum("...ii->...i", precision)[..., None]
        )
        coefficients[..., rows[:, None], columns] = regressions[
            ..., np.searchsorted(columns, rows), :
        ]
    return np.ascontiguousarray(np.moveaxis(coefficients @ by_bin, -3, -1))
