"""Windows around beats, cut out and put back with an accuracy below one sample."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft
from scipy.sparse import csr_array

from .._core import Array

_GUARD = 6  # samples on each side that take the ringing of a fractional shift
# A shift by any fraction of a sample is a weighted mean of the shifts by these few (Chebyshev's
# points). It errs by 0.02% at half the Nyquist frequency, and by 0.5% at that frequency.
_FIXED_SHIFTS = 0.5 * np.polynomial.chebyshev.chebpts1(5)
_LAGRANGE = np.linalg.inv(np.vander(_FIXED_SHIFTS))


class Windows:
    """The stretch from `start` to `stop` seconds around each position of a signal.

    Signals are `(n_leads, n_times)`, and count as zero beyond their ends. `cut` and `paste` shift
    each beat by a transform of its own. `sums` and `repeat` need transforms only for each group.
    """

    def __init__(self, position: Array, start: float, stop: float, fs: float, n_times: int) -> None:
        first, last = int(np.floor(start * fs)), int(np.ceil(stop * fs))
        self.lags = np.arange(first, last + 1) / fs
        self._size = fft.next_fast_len(len(self.lags) + 2 * _GUARD, real=True)
        self._inner = slice(_GUARD, _GUARD + len(self.lags))
        self._n_times = n_times
        nearest = np.round(position).astype(np.intp)
        self._fractions = position - nearest
        starts = nearest + first - _GUARD
        self._padding = (max(0, -starts.min()), max(0, starts.max() + self._size - n_times))
        self._starts = starts + self._padding[0]

    def cut(self, signal: Array) -> Array:
        """Return the signal around each beat, `(n_beats, n_leads, n_lags)`."""
        spectra = fft.rfft(self._gather(signal))
        spectra *= self._advance
        return fft.irfft(spectra, self._size)[..., self._inner]

    def paste(self, waves: Array) -> Array:
        """Add up `(n_beats, n_leads, n_lags)` into a signal. This is the adjoint of `cut`."""
        return self._scatter(self._delayed(waves))

    def subtract(self, signal: Array, waves: Array) -> None:
        """Do `signal -= paste(waves)` for a long signal, without a second one in memory."""
        for start, frame in zip(self._starts - self._padding[0], self._delayed(waves), strict=True):
            first, stop = np.clip([start, start + self._size], 0, self._n_times)
            signal[:, first:stop] -= frame[:, first - start : stop - start]

    def sums(self, signal: Array, shares: csr_array) -> Array:
        """Return ``shares.T @ cut(signal)``, `(n_groups, n_leads, n_lags)`.

        `shares`, `(n_beats, n_groups)`, says how much each beat counts in each group.
        """
        frames = self._gather(signal)
        by_shift = self._by_shift(shares, signal.dtype).T @ frames.reshape(len(frames), -1)
        spectra = fft.rfft(by_shift.reshape(-1, len(_FIXED_SHIFTS), *frames.shape[1:]))
        spectra *= self._phasors(_FIXED_SHIFTS)
        return fft.irfft(spectra.sum(axis=1), self._size)[..., self._inner]

    def repeat(self, waves: Array, shares: csr_array) -> Array:
        """Return ``paste(shares @ waves)`` for a wave per group. This is the adjoint of `sums`."""
        spectra = fft.rfft(self._framed(waves))[:, None] * self._phasors(-_FIXED_SHIFTS)
        by_shift = fft.irfft(spectra, self._size).reshape(-1, waves.shape[1] * self._size)
        frames = self._by_shift(shares, waves.dtype) @ by_shift
        return self._scatter(frames.reshape(len(frames), -1, self._size))

    def nearest(self, values: Array) -> Array:
        """Cut flags or weights at the nearest samples, as `(n_beats, n_leads, n_lags)`."""
        return self._gather(values)[..., self._inner]

    def _by_shift(self, shares: csr_array, dtype: np.dtype) -> csr_array:
        """Split each beat's shares among the fixed shifts: `(n_beats, n_groups * n_shifts)`."""
        (n_beats, n_groups), n_shifts = shares.shape, len(_FIXED_SHIFTS)
        fractions = np.repeat(self._fractions, np.diff(shares.indptr))
        weights = shares.data[:, None] * (np.vander(fractions, n_shifts) @ _LAGRANGE)
        columns = shares.indices[:, None] * n_shifts + np.arange(n_shifts)
        entries = weights.astype(dtype).ravel(), columns.ravel(), shares.indptr * n_shifts
        return csr_array(entries, shape=(n_beats, n_groups * n_shifts))

    @cached_property
    def _advance(self) -> Array:
        return self._phasors(self._fractions)

    def _phasors(self, shifts: Array) -> Array:
        """Return the factors `(n_shifts, 1, n_bins)` that advance a frame by so many samples."""
        angle = (2 * np.pi * np.outer(shifts, fft.rfftfreq(self._size))).astype(np.float32)
        return (np.cos(angle) + 1j * np.sin(angle))[:, None, :]

    def _framed(self, waves: Array) -> Array:
        framed = np.zeros((*waves.shape[:2], self._size), dtype=waves.dtype)
        framed[..., self._inner] = waves
        return framed

    def _delayed(self, waves: Array) -> Array:
        spectra = fft.rfft(self._framed(waves))
        spectra *= self._advance.conj()
        return fft.irfft(spectra, self._size)

    def _gather(self, signal: Array) -> Array:
        """Return the frames `(n_beats, n_leads, size)`, which begin at whole samples."""
        padded = signal
        if any(self._padding):
            padded, inside = self._blank(len(signal), signal.dtype)
            inside[:] = signal
        return self._all_frames(padded)[self._starts]

    def _scatter(self, frames: Array) -> Array:
        """Add up the frames into a signal. This is the adjoint of `_gather`."""
        padded, inside = self._blank(frames.shape[1], frames.dtype)
        all_frames = self._all_frames(padded, writeable=True)
        for layer in self._layers:
            all_frames[self._starts[layer]] += frames[layer]
        return inside

    @cached_property
    def _layers(self) -> list[Array]:
        """Deal the beats into sets whose frames do not overlap, and so can be added at once."""
        order = np.argsort(self._starts)
        starts = self._starts[order]
        depth = np.max(np.searchsorted(starts, starts + self._size) - np.arange(len(starts)))
        return [order[first::depth] for first in range(depth)]

    def _blank(self, n_leads: int, dtype: np.dtype) -> tuple[Array, Array]:
        """Return zeros with room for every frame, and the part of them that is the signal."""
        padded = np.zeros((n_leads, self._n_times + sum(self._padding)), dtype)
        return padded, padded[:, self._padding[0] : self._padding[0] + self._n_times]

    def _all_frames(self, padded: Array, writeable: bool = False) -> Array:
        """Return a view `(n_starts, n_leads, size)` of the frame that begins at each sample."""
        (n_leads, n_times), (to_lead, to_sample) = padded.shape, padded.strides
        shape = (n_times - self._size + 1, n_leads, self._size)
        return as_strided(padded, shape, (to_sample, to_lead, to_sample), writeable=writeable)


def membership(group: Array, n_groups: int) -> csr_array:
    """Return the shares `(n_beats, n_groups)` of beats that each belong to one `group`."""
    entries = np.ones(len(group), np.float32), group, np.arange(len(group) + 1)
    return csr_array(entries, shape=(len(group), n_groups))


class Projection:
    """`Windows.cut` and `paste` in the coefficients of a basis `(n_lags, n_waves)`.

    For windows this short, products with the Fourier matrix are faster than transforms.
    """

    def __init__(self, windows: Windows, basis: Array) -> None:
        size, self._windows = windows._size, windows
        self._fourier = fft.rfft(np.eye(size, dtype=np.float32)).view(np.float32)
        units = np.eye(self._fourier.shape[1]).view(complex)
        self._project = (fft.irfft(units, size)[:, windows._inner] @ basis).astype(np.float32)

    def cut(self, signal: Array) -> Array:
        """Return `(n_beats, n_leads * n_waves)` in single precision."""
        frames = self._windows._gather(signal.astype(np.float32, copy=False))
        spectra = frames.reshape(-1, frames.shape[2]) @ self._fourier
        self._shift(spectra, self._windows._advance)
        return (spectra @ self._project).reshape(len(frames), -1)

    def paste(self, coefficients: Array) -> Array:
        """Return the signal. This is the adjoint of `cut`."""
        spectra = coefficients.reshape(-1, self._project.shape[1]) @ self._project.T
        self._shift(spectra, self._windows._advance.conj())
        frames = spectra @ self._fourier.T
        return self._windows._scatter(frames.reshape(len(coefficients), -1, frames.shape[1]))

    @staticmethod
    def _shift(spectra: Array, phasors: Array) -> None:
        by_beat = spectra.view(np.complex64).reshape(len(phasors), -1, phasors.shape[2])
        by_beat *= phasors


def correlation(lags: Array, length: float) -> Array:
    """Return the correlation matrix of a smooth wave that changes over `length` seconds."""
    return np.exp(-0.5 * (np.subtract.outer(lags, lags) / length) ** 2)
