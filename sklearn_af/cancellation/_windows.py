"""Windows around beats, cut out and put back with an accuracy below one sample."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._core import Array
from ..recording import CONDUCTED

_CHUNK = 256
_GUARD = 6  # samples on each side that take the ringing of a fractional shift


@dataclass(frozen=True)
class Beats:
    """Beats as arrays. `position` counts samples; the boundaries are seconds from it."""

    position: Array
    shape: Array
    conducted: Array
    qrs_onset: Array
    qrs_end: Array
    t_end: Array

    @classmethod
    def from_table(cls, table: pd.DataFrame, fs: float) -> "Beats":
        position = table["position"].to_numpy(float)
        # A user may relabel beats after they were sorted into shapes; labels then part the shapes.
        shape = table.groupby(["label", "shape"], dropna=False).ngroup().to_numpy(copy=True)
        unlike_any = table["shape"].to_numpy() < 0
        shape[unlike_any] = len(table) + np.arange(unlike_any.sum())
        bounds = (table[["qrs_onset", "qrs_end", "t_end"]].to_numpy(float).T - position) / fs
        return cls(position, shape, (table["label"] == CONDUCTED).to_numpy(), *bounds)

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, chosen: Array) -> "Beats":
        return Beats(*(values[chosen] for values in vars(self).values()))

    def moved(self, start: float | Array = 0, ratio: float = 1) -> "Beats":
        """Return the beats of a signal that begins at `start` and has `ratio` times the rate."""
        return replace(self, position=(self.position - start) * ratio)

    def classes(self) -> list[Array]:
        """Return the indices of the beats of each shape."""
        order = np.argsort(self.shape, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.shape[order])) + 1)

    def typical_bounds(self) -> tuple[float, float, float]:
        """Return the median QRS onset, QRS end and T end, held to what a heart can do."""
        onset = float(np.clip(np.median(self.qrs_onset), -0.16, -0.02))
        qrs_end = float(np.clip(np.median(self.qrs_end), 0.02, 0.18))
        return onset, qrs_end, float(np.clip(np.median(self.t_end), qrs_end + 0.12, 0.6))


class Windows:
    """The stretch from `start` to `stop` seconds around each position of a signal."""

    def __init__(self, position: Array, start: float, stop: float, fs: float, n_times: int) -> None:
        first, last = int(np.floor(start * fs)), int(np.ceil(stop * fs))
        self.lags = np.arange(first, last + 1) / fs
        self._size = fft.next_fast_len(len(self.lags) + 2 * _GUARD, real=True)
        self._n_times = n_times
        nearest = np.round(position).astype(np.intp)
        starts = nearest + first - _GUARD
        self._padding = (max(0, -starts.min()), max(0, starts.max() + self._size - n_times))
        self._starts = starts + self._padding[0]
        angle = 2 * np.pi * np.outer(position - nearest, fft.rfftfreq(self._size))
        angle = angle.astype(np.float32)
        self._advance = (np.cos(angle) + 1j * np.sin(angle))[:, None, :]
        self._inner = slice(_GUARD, _GUARD + len(self.lags))

    def _gather(self, signal: Array, chosen: Array | slice) -> Array:
        padded = np.pad(signal, ((0, 0), self._padding)) if any(self._padding) else signal
        return sliding_window_view(padded, self._size, axis=1).swapaxes(0, 1)[self._starts[chosen]]

    def cut(self, signal: Array, chosen: Array | slice = slice(None)) -> Array:
        """Return `(n_beats, n_leads, n_lags)` from `(n_leads, n_times)`; zero beyond its ends."""
        spectra = fft.rfft(self._gather(signal, chosen))
        spectra *= self._advance[chosen]
        return fft.irfft(spectra, self._size)[..., self._inner]

    def paste(self, waves: Array) -> Array:
        """Add waves up into a signal. This is the adjoint of `cut`."""
        return self._scatter(self._shifted(waves, slice(None)))

    def subtract(self, signal: Array, waves: Array) -> None:
        """Do `signal -= paste(waves)` for a long signal, without a second one in memory."""
        for first in range(0, len(waves), _CHUNK):
            chosen = slice(first, first + _CHUNK)
            index = self._starts[chosen, None] - self._padding[0] + np.arange(self._size)
            inside = (index >= 0) & (index < self._n_times)
            for row, lead in zip(
                signal, self._shifted(waves[chosen], chosen).swapaxes(0, 1), strict=True
            ):
                np.subtract.at(row, index[inside], lead[inside])

    def _shifted(self, waves: Array, chosen: slice) -> Array:
        framed = np.zeros((*waves.shape[:2], self._size), dtype=waves.dtype)
        framed[..., self._inner] = waves
        spectra = fft.rfft(framed)
        spectra *= self._advance[chosen].conj()
        return fft.irfft(spectra, self._size)

    def _scatter(self, shifted: Array) -> Array:
        index = (self._starts[:, None] + np.arange(self._size)).ravel()
        signal = np.zeros((shifted.shape[1], self._n_times + sum(self._padding)), shifted.dtype)
        for lead, row in enumerate(signal):
            np.add.at(row, index, shifted[:, lead].ravel())
        return signal[:, self._padding[0] : self._padding[0] + self._n_times]

    def seen(self, present: Array) -> Array:
        """Cut a boolean signal at the nearest samples; False beyond its ends."""
        return self._gather(present, slice(None))[..., self._inner]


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
        frames = self._windows._gather(signal.astype(np.float32, copy=False), slice(None))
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
