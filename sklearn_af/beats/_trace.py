"""The reduced copy of an ECG on which beats are found and compared."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import firwin, upfirdn

from .._dsp import bandpass, fill_gaps
from .._typing import Array

RATE = 120.0
BAND = (0.7, 40.0)
_BLOCK = 2**18


class Trace(NamedTuple):
    """An ECG at about 120 Hz in single precision, without baseline, mains or NaN."""

    signal: Array
    missing: Array
    fs: float
    step: int

    def samples(self, seconds: float) -> int:
        """Convert a duration to a whole number of samples."""
        return round(seconds * self.fs)


def make_trace(signal: Array, fs: float) -> Trace:
    """Reduce a signal of shape `(n_leads, n_times)`. The largest lead gets a range of one."""
    step = max(1, int(fs / RATE))
    rate = fs / step
    taps = firwin(8 * step + 1, min(BAND[1], 0.4 * rate), fs=fs)
    missing = np.isnan(signal[:, ::step])
    reduced = np.zeros(missing.shape, dtype=np.float32)
    spans = np.nan_to_num(np.fmax.reduce(signal, axis=1) - np.fmin.reduce(signal, axis=1))
    margin = round(10 * rate)
    for row in np.flatnonzero(spans):
        for start in range(0, reduced.shape[1], _BLOCK):
            first = max(0, start - margin)
            piece = fill_gaps(signal[row, first * step : (start + _BLOCK + margin) * step])
            smooth = upfirdn(taps, np.pad(piece - piece[0], 4 * step, mode="edge"), down=step)
            smooth = bandpass(smooth[8 : 8 - (-len(piece) // step)], rate, BAND[0], None)
            reduced[row, start : start + _BLOCK] = smooth[start - first :][:_BLOCK] / spans.max()
    return Trace(reduced, missing, rate, step)


def cut(signal: Array, centres: Array, before: int, after: int) -> Array:
    """Return windows `(n_beats, n_leads, before + after + 1)`; the end samples repeat outside."""
    length, n_times = before + after + 1, signal.shape[1]
    starts = centres - before
    outside = (starts < 0) | (starts > n_times - length)
    if outside.all():
        windows = np.empty((len(centres), len(signal), length), dtype=signal.dtype)
    else:
        view = sliding_window_view(signal, length, axis=1).transpose(1, 0, 2)
        windows = view[np.where(outside, 0, starts)]
    times = np.clip(starts[outside, None] + np.arange(length), 0, n_times - 1)
    windows[outside] = signal[:, times].transpose(1, 0, 2)
    return windows


def cut_between(signal: Array, positions: Array, before: int, after: int) -> Array:
    """Like `cut`, about fractional positions, by Lanczos interpolation."""
    whole = np.floor(positions).astype(np.intp)
    distance = np.arange(-3, 5) - (positions - whole)[:, None]
    kernel = np.sinc(distance) * np.sinc(distance / 4)
    kernel = (kernel / kernel.sum(axis=1, keepdims=True)).astype(signal.dtype)
    windows = sliding_window_view(cut(signal, whole, before + 3, after + 4), 8, axis=2)
    return np.einsum("blts,bs->blt", windows, kernel)
