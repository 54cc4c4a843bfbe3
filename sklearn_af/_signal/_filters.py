"""Filters without delay. Time is the last axis."""

from functools import lru_cache

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi

from .._core import Array
from ._gaps import fill_gaps

_CHUNK = 2**17


@lru_cache(maxsize=64)
def butterworth(fs: float, low: float | None, high: float | None, order: int) -> Array:
    """Return the sections of a filter that passes `low` to `high` Hz. None leaves an edge open."""
    if low and high:
        return butter(order, (low, high), "bandpass", fs=fs, output="sos")
    return butter(order, low or high, "highpass" if low else "lowpass", fs=fs, output="sos")


def bandpass(
    signal: Array, fs: float, low: float | None, high: float | None, order: int = 2
) -> Array:
    """Apply a Butterworth filter forward and backward. NaN stays where it is and does not spread.

    An edge that is None, or too close to the Nyquist frequency, is left open.
    """
    filtered = np.array(signal, dtype=float)
    bandpass_in_place(filtered, fs, low, high, order)
    return filtered


def bandpass_in_place(
    signal: Array, fs: float, low: float | None, high: float | None, order: int = 2
) -> None:
    """Do `bandpass` piece by piece, so that a long signal needs no second copy."""
    if high is not None and high >= 0.49 * fs:
        high = None
    if not (slowest := low or high):
        return
    sections, at_rest = butterworth(fs, low, high, order), _state_at_rest(fs, low, high, order)
    margin = round(5 * order * fs / slowest)  # the filter's response dies within it
    chunk, before = max(_CHUNK, margin), signal[..., :0]
    for start in range(0, signal.shape[-1], chunk):
        piece = np.concatenate([before, signal[..., start : start + chunk + margin]], axis=-1)
        own = slice(before.shape[-1], before.shape[-1] + chunk)
        padding = min(piece.shape[-1] - 1, round(2 * fs / slowest))
        bridged = fill_gaps(piece)
        filtered = _forward_and_backward(sections, at_rest, bridged, padding)[..., own]
        if bridged is not piece:
            filtered[np.isnan(piece[..., own])] = np.nan
        signal[..., start : start + chunk] = filtered
        before = piece[..., own][..., -margin:]


@lru_cache(maxsize=64)
def _state_at_rest(fs: float, low: float | None, high: float | None, order: int) -> Array:
    """Return the state `(n_sections, 2)` of a filter whose input has always been one."""
    return sosfilt_zi(butterworth(fs, low, high, order))


def _forward_and_backward(sections: Array, at_rest: Array, signal: Array, padding: int) -> Array:
    """Do `sosfiltfilt` with ``padtype="even"``, which is slow to find the state at each call.

    An odd extension would pivot on the last sample, which may be the peak of a QRS complex.
    """
    ends = signal[..., padding:0:-1], signal[..., -2 : -padding - 2 : -1]
    extended = np.concatenate([ends[0], signal, ends[1]], axis=-1)
    at_rest = np.expand_dims(at_rest, tuple(range(1, signal.ndim)))
    for _ in range(2):
        extended = sosfilt(sections, extended, zi=at_rest * extended[..., :1])[0][..., ::-1]
    return extended[..., padding : padding + signal.shape[-1]]


def without_baseline(signal: Array, fs: float, present: Array, cut_off: float) -> Array:
    """High-pass `(n_leads, n_times)` at `cut_off` Hz, with zero where a sample is not `present`."""
    if present.all():
        return bandpass(signal, fs, cut_off, None).astype(signal.dtype, copy=False)
    bridged = fill_gaps(np.where(present, signal, np.nan))
    return (bandpass(bridged, fs, cut_off, None) * present).astype(signal.dtype, copy=False)
