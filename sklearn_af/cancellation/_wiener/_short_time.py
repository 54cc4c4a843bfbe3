"""The short-time Fourier transform in which noise is told from f-waves."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._core import Array

HOP = 48  # samples at the working rate. A frame is two hops, 1.2 s, and so resolves 0.83 Hz.
_WINDOW = np.sin(np.pi * (np.arange(2 * HOP) + 0.5) / (2 * HOP)).astype(np.float32)


def frames_of(signal: Array) -> Array:
    """Return `(..., n_frames, 2 * HOP)`. Frame `i` is centred on the sample `i * HOP`."""
    n_times = signal.shape[-1]
    padded = np.zeros((*signal.shape[:-1], n_times + 2 * HOP + -n_times % HOP), np.float32)
    padded[..., HOP : HOP + n_times] = signal
    return sliding_window_view(padded, 2 * HOP, axis=-1)[..., ::HOP, :]


def to_spectra(signal: Array) -> Array:
    """Return `(..., n_frames, HOP + 1)`, scaled so that a frame's squares add up to its power."""
    return spectra_of(frames_of(signal))


def spectra_of(frames: Array) -> Array:
    """Return the spectra of frames, as `to_spectra` does."""
    return fft.rfft(frames * (_WINDOW / HOP))


def power_of(spectra: Array) -> Array:
    """Return the squared magnitudes."""
    return spectra.real**2 + spectra.imag**2


def from_spectra(spectra: Array, n_times: int) -> Array:
    """Undo `to_spectra`. Frequencies that are left out at the top count as zero."""
    frames = fft.irfft(spectra, 2 * HOP) * (_WINDOW * HOP)
    hops = frames[..., :-1, HOP:] + frames[..., 1:, :HOP]
    return hops.reshape(*spectra.shape[:-2], -1)[..., :n_times]


def to_samples(by_frame: Array, n_times: int) -> Array:
    """Spread values `(..., n_frames)` over the samples, as the frames overlap."""
    later = _WINDOW[:HOP] ** 2
    hops = by_frame[..., :-1, None] + np.diff(by_frame)[..., None] * later
    return hops.reshape(*by_frame.shape[:-1], -1)[..., :n_times]
