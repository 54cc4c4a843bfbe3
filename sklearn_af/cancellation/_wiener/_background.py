"""The background of the beats, f-waves and noise together, as a stationary Gaussian process.

Its covariance over leads and time is held as a cross-spectrum, `(n_frequencies, n_leads, n_leads)`,
on the grid `frequencies(fs)`. Products with its inverse, the precision, are then filters.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from ..._core import Array
from ..._signal import ramp
from ._matrices import adjoint

GRID = 320  # points of the transform on which spectra are kept: 0.25 Hz apart
_SEGMENT = 8 * GRID  # many short transforms are three times as fast as one long one

# What lies in the wandering baseline or near the Nyquist frequency must not steer the estimate.
_BASELINE_HZ = (0.4, 1.5)
_TOP_HZ = (37.6, 30.4)
_TRUST_AT_TOP = 0.1
_LEAST_TRUST = 1e-3
_MEASURED_HZ = (1.25, 31.2)  # beyond these, the spectrum is continued from within

_RESOLUTION_HZ = 0.15  # of a minute of signal
_MINUTE_S, _SHORT_POWER = 60, 0.25  # a shorter signal resolves less, by this power of its length
_BROADER_FROM_HZ = 7.0  # harmonics are broader than the fundamental
_WAVE_HZ = (3.0, 10.0)
_SLOWEST_WAVES_HZ = (1.0, 2.5)
_VALUES_PER_LEAD = 6  # with so many independent values a lead, half of a coherence is believed
_FLOOR = 1e-2  # of a source's mean spectrum
_RESTORED = 0.65  # of the share that a posterior mean lacks; to first order it would be a half


class Background(NamedTuple):
    """The precision on the grid, and `(n_leads, n_leads, n_bins)` for transforms of `size`."""

    precision: Array
    response: Array
    size: int


def frequencies(fs: float) -> Array:
    """Return the grid in Hz."""
    return fft.rfftfreq(GRID, 1 / fs)


def fit_background(
    signal: Array,
    weight: Array,
    fs: float,
    error: Array | None = None,
    previous: Background | None = None,
) -> Background:
    """Estimate the background's spectrum from `signal`, `(n_leads, n_times)`.

    Samples count by `weight`, `(n_times,)`. If the signal is a posterior mean under the `previous`
    fit, it lacks the power of its own error, whose cross-spectrum is `error`.
    """
    n_times = signal.shape[1]
    smoother, n_averaged = _smoother(fs, n_times)
    spectrum = _smooth(smoother, _periodogram(signal, weight))
    trust = _trust(fs)[:, None, None]
    if error is not None and previous is not None:
        # The share that was lost is M = E S^-1. Scaling by about (I - M)^-1/2 converges much
        # faster than adding E, as expectation-maximisation does.
        lost = _smooth(smoother, error * trust) @ (previous.precision / trust)
        gain = np.eye(len(signal)) + _RESTORED * lost
        spectrum = gain @ spectrum @ adjoint(gain)
    precision = _shrunk_inverse(spectrum, fs, n_averaged) * trust
    size = _SEGMENT if n_times > 2 * _SEGMENT else n_times
    return Background(precision, _interpolate(precision, size), size)


def weigh(background: Background, signal: Array) -> Array:
    """Multiply a signal `(n_leads, n_times)` by the precision. Its two ends count as joined."""
    (n_leads, n_times), size = signal.shape, background.size
    margin = GRID // 2 if size < n_times else 0  # the reach of the precision
    hop = size - 2 * margin
    if margin:
        signal = np.hstack([signal[:, -margin:], signal, signal[:, : margin + -n_times % hop]])
    transform = fft.rfft(sliding_window_view(signal, size, axis=1)[:, ::hop])
    product = background.response[:, 0, None] * transform[0]
    for lead in range(1, n_leads):
        product += background.response[:, lead, None] * transform[lead]
    segments = fft.irfft(product, size)[..., margin : margin + hop]
    return segments.reshape(n_leads, -1)[:, :n_times]


def window_precision(background: Background, overlaps: Array) -> Array:
    """Return the precision of a window's coefficients, given the signal around.

    `overlaps` is `lagged_overlaps(basis)`. The result has the side `n_leads * n_waves`.
    """
    lags = np.arange(len(overlaps)) - len(overlaps) // 2
    by_lag = fft.irfft(background.precision, GRID, axis=0)[lags]
    # Linear interpolation between frequencies is this taper in lag.
    by_lag *= np.sinc(lags / GRID)[:, None, None] ** 2
    blocks = np.tensordot(by_lag, overlaps, (0, 0))
    return blocks.swapaxes(1, 2).reshape(len(blocks) * overlaps.shape[1], -1)


def window_spectrum(covariance: Array, overlaps: Array) -> Array:
    """Return the cross-spectrum of one window a sample with this covariance."""
    lags, n_waves = np.arange(len(overlaps)) - len(overlaps) // 2, overlaps.shape[1]
    n_leads = len(covariance) // n_waves
    blocks = covariance.reshape(n_leads, n_waves, n_leads, n_waves)
    by_lag = np.zeros((GRID, n_leads, n_leads))
    by_lag[lags] = np.tensordot(overlaps, blocks, ((1, 2), (1, 3)))
    return fft.rfft(by_lag, axis=0)


def covariance_in_time(background: Background, n_lags: int, fs: float) -> Array:
    """Return the covariance above the baseline's band, `(n_leads, n_lags, n_leads, n_lags)`."""
    passed = ramp(frequencies(fs), *_SLOWEST_WAVES_HZ) * _trust(fs)
    by_lag = fft.irfft(np.linalg.inv(background.precision) * passed[:, None, None], axis=0)
    lags = np.subtract.outer(np.arange(n_lags), np.arange(n_lags))
    return by_lag[lags].transpose(2, 0, 3, 1)


def lagged_overlaps(basis: Array) -> Array:
    """Return ``sum(basis[t + lag, i] * basis[t, j] for t)``, `(2 n_lags - 1, n_waves, n_waves)`."""
    n_lags = len(basis)
    padded = np.pad(basis, ((n_lags - 1, n_lags - 1), (0, 0)))
    return sliding_window_view(padded, n_lags, axis=0).copy() @ basis


def _trust(fs: float) -> Array:
    """Return the factor by which the precision is turned down at each frequency."""
    grid = frequencies(fs)
    below_top = _TRUST_AT_TOP + (1 - _TRUST_AT_TOP) * ramp(grid, *_TOP_HZ) ** 2
    return ramp(grid, *_BASELINE_HZ) ** 2 * below_top + _LEAST_TRUST


def _periodogram(signal: Array, weight: Array) -> Array:
    """Return the cross-periodogram, averaged over the bins nearest to each point of the grid."""
    # Double precision keeps the products positive definite.
    transform = fft.rfft(signal * weight).astype(complex)
    n_bins = transform.shape[1]
    edges = (np.arange(GRID // 2 + 1) - 0.5) * signal.shape[1] / GRID
    firsts = np.clip(np.ceil(edges), 0, n_bins - 1).astype(np.intp)
    counts = np.maximum(np.diff(firsts, append=n_bins), 1)
    sums = np.add.reduceat(transform[:, None] * transform.conj(), firsts, axis=2)
    return (sums / (counts * (weight @ weight + 1e-9))).transpose(2, 0, 1)


@lru_cache(maxsize=8)
def _smoother(fs: float, n_times: int) -> tuple[Array, float]:
    """Return the matrix that smooths a spectrum, and how many independent values it averages."""
    grid, duration = frequencies(fs), n_times / fs
    width = _RESOLUTION_HZ * max(1, _MINUTE_S / duration) ** _SHORT_POWER
    distance = (grid[:, None] - grid) / (width * np.maximum(1, grid / _BROADER_FROM_HZ))[:, None]
    measured = (grid > _MEASURED_HZ[0]) & (grid < _MEASURED_HZ[1])
    kernel = (np.exp(-0.5 * np.minimum(distance**2, 900))) * measured
    return kernel / kernel.sum(axis=1, keepdims=True), 2 * np.sqrt(np.pi) * width * duration


def _smooth(smoother: Array, spectra: Array) -> Array:
    parts = np.ascontiguousarray(spectra, dtype=complex).reshape(len(spectra), -1).view(float)
    return (smoother @ parts).view(complex).reshape(spectra.shape)


def _shrunk_inverse(spectrum: Array, fs: float, n_averaged: float) -> Array:
    """Invert a spectrum after damping its coherences, which a short signal overstates.

    They are damped between sources that are uncorrelated both in the band of the f-waves and above
    it, so that what the leads have in common over a whole band is kept.
    """
    grid, identity = frequencies(fs), np.eye(spectrum.shape[1])
    in_band = (grid > _WAVE_HZ[0]) & (grid < _WAVE_HZ[1])
    higher = (grid >= _WAVE_HZ[1]) & (grid < _MEASURED_HZ[1])
    waves, noise = spectrum[in_band].sum(axis=0).real, spectrum[higher].sum(axis=0).real
    ridge = 1e-6 * np.trace(waves + noise) + 1e-10
    unmixing = linalg.eigh(waves, noise + ridge * identity, check_finite=False)[1].astype(complex)
    sources = unmixing.T @ spectrum @ unmixing
    believed = n_averaged / (n_averaged + _VALUES_PER_LEAD * len(identity))
    sources *= believed + (1 - believed) * identity
    sources += identity * (_FLOOR * sources[in_band | higher].mean(axis=0).real + 1e-5)
    return unmixing @ np.linalg.inv(sources) @ unmixing.T


def _interpolate(precision: Array, size: int) -> Array:
    """Return the precision at the bins of a transform of `size`, with frequency last."""
    place = np.arange(size // 2 + 1) * GRID / size
    below = np.minimum(place.astype(np.intp), len(precision) - 2)
    by_pair = np.ascontiguousarray(precision.transpose(1, 2, 0), dtype=np.complex64)
    slopes = np.diff(by_pair).take(below, axis=2)
    return by_pair.take(below, axis=2) + slopes * (place - below).astype(np.float32)
