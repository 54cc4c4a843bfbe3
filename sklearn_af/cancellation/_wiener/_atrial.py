"""The atrial signal as a stationary Gaussian process over all leads."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from ..._dsp import ramp
from ..._typing import Array
from ._matrices import adjoint, roots

_GRID = 320  # points of the transform on which spectra are kept: 0.25 Hz apart
_SEGMENT = 8 * _GRID  # many short transforms are three times as fast as one long one
_BASELINE_HZ = (0.8, 2.6)
_RESOLUTION_HZ = 0.2  # of a minute of signal
_FLOOR = 1e-3
_LARGEST_ERROR_SHARE = 0.45


class AtrialModel:
    """The cross-spectrum of a signal of `n_times` samples, and products with its inverse.

    The inverse, the precision, is turned down where the baseline wanders and near the Nyquist
    frequency, so that what lies there does not steer the estimate.
    """

    _spectrum: Array

    def __init__(self, n_times: int, fs: float) -> None:
        self._n_times = n_times
        self.frequencies = f = fft.rfftfreq(_GRID, 1 / fs)
        self._size = _SEGMENT if n_times > 2 * _SEGMENT else n_times
        place = fft.rfftfreq(self._size, 1 / fs) / f[1]
        self._below = np.minimum(place.astype(np.intp), len(f) - 2)
        self._above_share = (place - self._below).astype(np.float32)
        place = fft.rfftfreq(n_times, 1 / fs) / f[1]
        self._bins = np.minimum(np.searchsorted(place, np.arange(len(f)) - 0.5), len(place) - 1)
        self._bin_sizes = np.maximum(np.diff(self._bins, append=len(place)), 1)
        self._trust = ramp(f, *_BASELINE_HZ) ** 2 * (0.1 + 0.9 * ramp(f / fs, 0.47, 0.38) ** 2)
        self._used = (f > 1.25) & (f < 0.39 * fs)
        self._high = self._used & (f > 0.25 * fs)
        # Harmonics are broader than the fundamental, and a short signal resolves less.
        width = _RESOLUTION_HZ * max(1, 60 * fs / n_times) ** 0.25
        distance = (f[:, None] - f) / (width * np.maximum(1, f / 7))[:, None]
        kernel = (np.exp(-0.5 * distance**2) + 1e-200) * self._used
        self._smoother = kernel / kernel.sum(axis=1, keepdims=True)
        self._n_averaged = 3.5 * width * n_times / fs

    def fit(self, signal: Array, weight: Array, error: Array | None = None) -> None:
        """Estimate the spectrum from a signal whose samples count by `weight`.

        A posterior mean lacks the power of its own error, whose cross-spectrum is `error`.
        """
        # Double precision keeps the products positive definite.
        transform = fft.rfft(signal * weight).astype(complex)
        products = np.add.reduceat(transform[:, None] * transform.conj(), self._bins, axis=2)
        raw = (products / (self._bin_sizes * (weight @ weight + 1e-9))).transpose(2, 0, 1)
        spectrum = self._smooth(raw)
        if error is not None:
            # Scaling up by the share lost converges much faster than adding it, as EM does.
            root, inverse = roots(self._spectrum)
            lost = inverse @ self._smooth(error * self._trust[:, None, None]) @ inverse
            shares, axes = np.linalg.eigh(lost)
            kept = 1 - np.clip(shares, 0, _LARGEST_ERROR_SHARE)
            gain = root @ (axes / np.sqrt(kept)[:, None]) @ adjoint(axes) @ inverse
            spectrum = gain @ spectrum @ adjoint(gain)
        self._spectrum = self._shrink(spectrum)
        precision = np.linalg.inv(self._spectrum) * (self._trust + _FLOOR)[:, None, None]
        self._coarse = precision = precision.transpose(1, 2, 0)
        precision = np.ascontiguousarray(precision, dtype=np.complex64)
        self._precision = precision.take(self._below, axis=2)
        self._precision += np.diff(precision).take(self._below, axis=2) * self._above_share

    def _smooth(self, spectra: Array) -> Array:
        parts = np.ascontiguousarray(spectra, dtype=complex).reshape(len(spectra), -1).view(float)
        return (self._smoother @ parts).view(complex).reshape(spectra.shape)

    def _shrink(self, spectrum: Array) -> Array:
        """Damp the coherence between sources, which a short signal of many leads overstates."""
        f, identity = self.frequencies, np.eye(spectrum.shape[1])
        waves = spectrum[(f > 3) & (f < 10)].sum(axis=0).real
        noise = spectrum[self._used & (f >= 10)].sum(axis=0).real
        ridge = 1e-6 * np.trace(waves + noise) + 1e-10
        unmixing = linalg.eigh(waves, noise + ridge * identity)[1]
        mixing = np.linalg.inv(unmixing)
        sources = unmixing.T @ spectrum @ unmixing
        coherence = self._n_averaged / (self._n_averaged + 6 * len(identity))
        sources *= coherence + (1 - coherence) * identity
        sources += identity * (_FLOOR * sources[self._used].mean(axis=0).real + 1e-5)
        return mixing.T @ sources @ mixing

    def weigh(self, signal: Array) -> Array:
        """Multiply a signal by the precision."""
        margin = _GRID if self._size < self._n_times else 0  # the reach of the precision
        hop = self._size - 2 * margin
        padded = np.pad(signal, ((0, 0), (margin, margin + -self._n_times % hop)), "wrap")
        transform = fft.rfft(sliding_window_view(padded, self._size, axis=1)[:, ::hop])
        product = self._precision[:, 0, None] * transform[0]
        for lead in range(1, len(signal)):
            product += self._precision[:, lead, None] * transform[lead]
        segments = fft.irfft(product, self._size)[..., margin : margin + hop]
        return segments.reshape(len(signal), -1)[:, : self._n_times]

    def precision_of(self, basis: Array) -> Array:
        """Return the precision of a window's coefficients, given the signal around it."""
        n_leads, (n_lags, n_waves) = len(self._coarse), basis.shape
        lags = np.arange(1 - n_lags, n_lags)
        # Linear interpolation between frequencies is this taper in lag.
        by_lag = fft.irfft(self._coarse, _GRID)[..., lags] * np.sinc(lags / _GRID) ** 2
        toeplitz = by_lag[..., np.subtract.outer(np.arange(n_lags), np.arange(n_lags)) + n_lags - 1]
        return (basis.T @ toeplitz @ basis).swapaxes(1, 2).reshape(n_leads * n_waves, -1)

    def spectrum_of(self, covariance: Array, basis: Array) -> Array:
        """Return the cross-spectrum that windows add, from their summed covariance."""
        n_leads, (n_lags, n_waves) = len(self._coarse), basis.shape
        by_pair = basis @ covariance.reshape(n_leads, n_waves, n_leads, -1).swapaxes(1, 2) @ basis.T
        by_lag = np.zeros((n_leads, n_leads, _GRID))
        for column in range(n_lags):
            by_lag[..., n_lags - 1 - column :][..., :n_lags] += by_pair[..., column]
        return fft.rfft(np.roll(by_lag, 1 - n_lags, axis=2)).transpose(2, 0, 1) / self._n_times

    def noise(self) -> Array:
        """Return the covariance of white noise at the level that the spectrum falls to."""
        return self._spectrum[self._high].mean(axis=0).real
