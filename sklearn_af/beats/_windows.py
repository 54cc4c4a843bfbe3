"""Windows of a signal `(n_leads, n_times)` around beats, and filters as products of matrices."""

import numpy as np

from .._core import Array

_FEW = 2000  # samples in all windows of a lead, up to which plain indexing is the fastest
_LOBES = 4  # of the Lanczos kernel, on each side
_FRAME = 32  # filtered samples per row of the product


def sliding(values: Array, length: int, step: int = 1) -> Array:
    """View every `step`-th window of the last axis, as `(..., n_windows, length)`.

    NumPy's `sliding_window_view` takes ten times as long to set up.
    """
    values = np.ascontiguousarray(values)
    shape = (*values.shape[:-1], (values.shape[-1] - length) // step + 1, length)
    strides = (*values.strides[:-1], step * values.itemsize, values.itemsize)
    return np.ndarray(shape, values.dtype, values, strides=strides)


def cut(signal: Array, centres: Array, before: int, after: int) -> Array:
    """Return windows `(n_beats, n_leads, before + after + 1)`; the end samples repeat."""
    lags, starts = np.arange(before + after + 1), centres - before
    last_start = signal.shape[1] - len(lags)
    if len(starts) * len(lags) <= _FEW or last_start < 0:
        return signal.take(starts[:, None] + lags, axis=1, mode="clip").transpose(1, 0, 2)
    crossing = (starts < 0) | (starts > last_start)
    windows = sliding(signal, len(lags)).transpose(1, 0, 2)[np.where(crossing, 0, starts)]
    if crossing.any():
        times = starts[crossing, None] + lags
        windows[crossing] = signal.take(times, axis=1, mode="clip").transpose(1, 0, 2)
    return windows


def cut_between(signal: Array, positions: Array, before: int, after: int) -> Array:
    """Like `cut`, about fractional positions, by Lanczos interpolation."""
    whole = np.floor(positions).astype(np.intp)
    taps = np.arange(1 - _LOBES, 1 + _LOBES)
    distance = (taps - (positions - whole)[:, None]).astype(signal.dtype)
    kernel = np.sinc(distance) * np.sinc(distance / _LOBES)
    kernel /= kernel.sum(axis=1, keepdims=True)
    windows = cut(signal, whole, before + _LOBES - 1, after + _LOBES)
    return np.einsum("blst,bs->blt", sliding(windows, before + after + 1), kernel)


def filter_matrix(taps: Array) -> Array:
    """Prepare symmetric filters `(..., n_taps)` of odd length for `apply_filter`."""
    n_taps, column = taps.shape[-1], np.arange(_FRAME)
    matrix = np.zeros((*taps.shape[:-1], _FRAME + n_taps - 1, _FRAME), dtype=np.float32)
    matrix[..., np.arange(n_taps)[:, None] + column, column] = taps[..., None]
    return matrix


def apply_filter(values: Array, matrix: Array) -> Array:
    """Filter the last axis without delay, mirrored at its ends. Several filters add a first axis.

    As a product of matrices this is several times as fast as a convolution.
    """
    n_times, width = values.shape[-1], matrix.shape[-2]
    half = (width - _FRAME) // 2
    frames = sliding(mirrored(values, half, half + -n_times % _FRAME), width, _FRAME)
    filtered = np.ascontiguousarray(frames).reshape(-1, width) @ matrix
    return filtered.reshape(*matrix.shape[:-2], *values.shape[:-1], -1)[..., :n_times]


def mirrored(values: Array, before: int, after: int) -> Array:
    """Extend the last axis by reflection about its end samples."""
    if max(before, after) >= values.shape[-1]:
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(before, after)], mode="reflect")
    head, tail = values[..., before:0:-1], values[..., -2 : -after - 2 : -1]
    return np.concatenate([head, values, tail], axis=-1)
