"""Short-time Fourier transforms with a sine window, in single precision."""

import numpy as np
from scipy import fft

from ...._core import Array


def power_of(spectra: Array) -> Array:
    """Return the squared magnitudes."""
    return spectra.real**2 + spectra.imag**2


class ShortTime:
    """Frames of two hops, of which the lowest `n_bins` frequencies are kept.

    Frame `i` is centred on the sample `i * hop`. The squares of its bins add up to about its power.
    For frames this short, a product with the Fourier matrix is faster than a transform.
    """

    def __init__(self, hop: int, n_bins: int) -> None:
        self.hop, self.n_bins = hop, n_bins
        size = 2 * hop
        window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
        forward = fft.rfft(np.diag(window / hop))[:, :n_bins]
        backward = fft.irfft(np.eye(2 * n_bins).view(complex), size) * window * hop
        # Real and imaginary parts alternate, as they do in memory.
        self.analysis = forward.astype(np.complex64).view(np.float32)  # (2 hop, 2 n_bins)
        self.synthesis = backward.astype(np.float32)  # (2 n_bins, 2 hop)
        self.shares = (window**2).astype(np.float32)  # of a frame in each of its samples

    def frames(self, signal: Array) -> Array:
        """Cut `(..., n_times)` into `(..., n_frames, 2 hop)`, with zeros beyond its ends."""
        hop, n_times = self.hop, signal.shape[-1]
        padded = np.zeros((*signal.shape[:-1], n_times + 2 * hop + -n_times % hop), np.float32)
        padded[..., hop : hop + n_times] = signal
        hops = padded.reshape(*signal.shape[:-1], -1, hop)
        return np.concatenate([hops[..., :-1, :], hops[..., 1:, :]], axis=-1)

    def spectra(self, signal: Array) -> Array:
        """Return `(..., n_frames, n_bins)`, complex, for a signal `(..., n_times)`."""
        return (self.frames(signal) @ self.analysis).view(np.complex64)

    def signal(self, spectra: Array, n_times: int) -> Array:
        """Undo `spectra`."""
        return self._overlap(spectra.view(np.float32) @ self.synthesis, n_times)

    def means(self, signal: Array) -> Array:
        """Return the weighted mean of each frame, `(..., n_frames)`."""
        return self.frames(signal) @ (self.shares / self.hop)

    def spread(self, by_frame: Array, n_times: int) -> Array:
        """Interpolate values `(..., n_frames)` to `(..., n_times)`, as the frames overlap."""
        return self._overlap(by_frame[..., None] * self.shares, n_times)

    def _overlap(self, frames: Array, n_times: int) -> Array:
        hops = frames[..., :-1, self.hop :] + frames[..., 1:, : self.hop]
        return hops.reshape(*frames.shape[:-2], -1)[..., :n_times]
