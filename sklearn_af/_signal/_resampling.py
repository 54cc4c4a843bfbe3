"""Changing the sampling rate. Time is the last axis, and NaN does not spread."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import firwin
from scipy.sparse import csc_array

from .._core import Array
from ._blocks import split_blocks
from ._gaps import fill_gaps

_KAISER_BETA = 8.0  # takes 80 dB off the stop band
_BLOCK = 2**17  # samples; the work on so many stays within the processor's cache
_FRAME = 32  # new samples per row of the matrix product, at least
_DENSE = 0.05  # share of a matrix that must be filled for a dense product to pay


def resample(
    signal: Array,
    ratio: Fraction,
    *,
    reach: int = 10,
    taps: Array | None = None,
    wide_gaps: bool = False,
) -> Array:
    """Return the signal at `ratio` times its rate, without delay.

    This is `scipy.signal.resample_poly` with ``padtype="edge"``, computed as a product of matrices,
    which is several times faster, and in blocks, so that a long signal is never copied whole.

    Parameters
    ----------
    signal : ndarray of shape (..., n_times)
        Single precision stays single. Gaps are bridged by straight lines for the filter.
    ratio : Fraction
        The new rate over the old one.
    reach : int, default=10
        Half the length of the low-pass, in samples of the lower rate. The filter passes what lies
        below ``1 - 2.5 / reach`` times the lower Nyquist frequency.
    taps : ndarray of odd length, optional
        A symmetric filter of gain one to use instead, at ``ratio.numerator`` times the old rate.
        It is applied even if the ratio is one.
    wide_gaps : bool, default=False
        A new sample is NaN if the old sample at its time is. With this option it is NaN if any old
        sample that it stands for is, so that no gap vanishes.

    Returns
    -------
    ndarray of shape (..., ceil(n_times * ratio))
        The signal itself, not a copy, if there is nothing to do.
    """
    up, down = ratio.numerator, ratio.denominator
    if taps is None:
        if up == down:
            return signal
        taps = _low_pass(max(up, down), reach)
    dtype = np.result_type(signal.dtype, np.float32)
    matrix, margin = _polyphase_matrix(np.asarray(taps, float).tobytes(), up, down, dtype)
    n_times, (width, frame) = signal.shape[-1], matrix.shape
    stride = frame * down // up
    n_frames = -(-n_times // stride)
    leads = signal.reshape(-1, n_times)
    result = np.empty((len(leads), n_frames * frame), dtype)
    for block in split_blocks(n_frames, max(1, _BLOCK / stride / len(leads))):
        first, stop = block.core.start * stride - margin, block.core.stop * stride + margin
        piece = _padded(leads, first, stop, dtype)
        missing = np.isnan(piece)
        has_gaps = missing.any()
        frames = sliding_window_view(fill_gaps(piece) if has_gaps else piece, width, axis=1)
        new = frames[:, ::stride].copy().reshape(-1, width) @ matrix
        new = new.reshape(len(leads), -1)
        if has_gaps:
            old, missing = np.arange(new.shape[1]) * down // up, missing[:, margin:-margin]
            new[np.logical_or.reduceat(missing, old, 1) if wide_gaps else missing[:, old]] = np.nan
        result[:, block.core.start * frame : block.core.stop * frame] = new
    return result[:, : -(-n_times * up // down)].reshape(*signal.shape[:-1], -1)


def decimate(signal: Array, fs: float, at_least: float, *, reach: int = 10) -> tuple[Array, int]:
    """Low-pass and keep every `step`-th sample, so that the rate stays `at_least` Hz.

    Returns the new signal and `step`. See `resample` for gaps and `reach`.
    """
    step = max(1, int(fs / at_least))
    return resample(signal, Fraction(1, step), reach=reach), step


@lru_cache(maxsize=16)
def _low_pass(factor: int, reach: int) -> Array:
    return firwin(2 * reach * factor + 1, 1 / factor, window=("kaiser", _KAISER_BETA))


@lru_cache(maxsize=16)
def _polyphase_matrix(packed: bytes, up: int, down: int, dtype: np.dtype) -> tuple[Array, int]:
    """Return the matrix that takes a stretch of old samples with margins to new ones, and a margin.

    The taps come packed as bytes so that the result can be cached.
    """
    taps = np.frombuffer(packed)
    half, periods = len(taps) // 2, -(-_FRAME // up)
    margin = half // up + 1
    new = np.arange(periods * up)[:, None]
    old = new * down // up + np.arange(-margin, margin + 1)
    lag = new * down - old * up
    weights = np.where(np.abs(lag) <= half, taps.take(half + lag, mode="clip"), 0)
    if up > 1:
        # Each phase gets the gain one exactly, or an offset would turn into a ripple.
        weights /= weights.sum(axis=1, keepdims=True)
    places = (old.ravel() + margin, np.repeat(new, old.shape[1]))
    shape = (periods * down + 2 * margin, len(new))
    matrix = csc_array((weights.ravel().astype(dtype), places), shape=shape)
    return matrix.toarray() if weights.size > _DENSE * np.prod(shape) else matrix, margin


def _padded(leads: Array, first: int, stop: int, dtype: np.dtype) -> Array:
    """Return the samples from `first` to `stop`, repeating the signal's ends beyond them."""
    piece = np.empty((len(leads), stop - first), dtype)
    before, inside = max(0, -first), leads[:, max(0, first) : stop]
    after = before + inside.shape[1]
    piece[:, :before] = inside[:, :1]
    piece[:, before:after] = inside
    piece[:, after:] = inside[:, -1:]
    return piece
