"""What the network sees of each beat in each lead: the slopes before it, and before its like.

Slopes need no baseline, and a sample that is missing can count as level.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from ..._core import Array
from ..._signal import Block, resample, split_blocks

RATE_HZ = 100
# The window holds a PR interval of 0.4 s and the QRS complex. Lags are samples from its peak.
FIRST_LAG, N_LAGS = -52, 64
FRAME = 4  # samples that the network takes in one step
N_FRAMES = N_LAGS // FRAME
SIGNED_CHANNELS = ("own", "earlier", "later", "less the last beat")
CHANNELS = (*SIGNED_CHANNELS, "scatter", "steadiness", "nearness of the last beat")
N_NEIGHBOURS = 8  # on each side

_FIRST_ECHO_LAG, _N_ECHO_LAGS = -8, 64  # the QRS complex and T wave that the next beat sits on
_P_WAVE_LAGS = 24  # before a beat, which its P wave may fill
_SHORTEST_ECHO_LAGS = 10  # after a beat, which are its own however soon the next comes
_NEAR_LAGS = 60
_HALF_QRS_LAGS = 4
_FEWEST_ALIKE = 3
_KNEE = 6.0  # usual slopes, at which the compression halves a slope
_LEAST_SCATTER = 0.25  # usual slopes
_FILTER_REACH = 4  # the slopes damp what so short a filter lets through
_LARGEST_DENOMINATOR = 50
_ROUNDING = 1e-6  # a lead this much smaller than another is rounding noise
_BLOCK = 2048  # beats times leads that are described at once
_MARGIN_S = 1.0


def pieces(
    signal: Array, fs: float, position: Array, margin: int
) -> Iterator[tuple[Block, Array, Array, float]]:
    """Yield blocks of beats with a `margin` of beats, so that a long signal needs little memory.

    With each come the slopes around its beats, their positions in these, and the slopes' rate over
    `fs`.
    """
    if not len(position):
        return
    for block in split_blocks(len(position), max(_BLOCK / len(signal), 2 * margin), margin):
        peaks = position[block.span]
        start = max(0, int(peaks[0] - _MARGIN_S * fs))
        slopes, ratio = reduced_slopes(signal[:, start : int(peaks[-1] + _MARGIN_S * fs)], fs)
        yield block, slopes, (peaks - start) * ratio, ratio


def reduced_slopes(signal: Array, fs: float) -> tuple[Array, float]:
    """Return the slopes `(n_leads, n_times)` at about 100 Hz, and that rate over `fs`.

    The steepest is 1 in size. The difference spans two samples, which removes hum at 50 Hz.
    """
    step = Fraction(fs / RATE_HZ).limit_denominator(_LARGEST_DENOMINATOR)
    reduced = resample(signal, 1 / step, reach=_FILTER_REACH)
    slopes = np.zeros_like(reduced)
    np.subtract(reduced[:, 2:], reduced[:, :-2], out=slopes[:, 1:-1])
    slopes[np.isnan(slopes)] = 0
    steepest = np.abs(slopes).max(axis=1)
    slopes[steepest <= _ROUNDING * steepest.max()] = 0
    return (slopes / (steepest.max() or 1)).astype(np.float32, copy=False), float(1 / step)


def network_inputs(slopes: Array, position: Array, shape: Array) -> Array:
    """Describe each beat in each lead, in a way that depends on neither scale nor polarity.

    Parameters
    ----------
    slopes : ndarray of shape (n_leads, n_times)
        From `reduced_slopes`.
    position : ndarray of shape (n_beats,)
        Sorted peaks of the QRS complexes, in fractional samples of `slopes`.
    shape : ndarray of shape (n_beats,)
        The class of like beats, or -1.

    Returns
    -------
    ndarray of shape (n_beats, n_leads, N_FRAMES, len(CHANNELS) * FRAME)
        The first channel is zero where a lead is dead.
    """
    own = cut(slopes, position + FIRST_LAG, N_LAGS)
    earlier, later = like_neighbours(shape)
    gain = _gain(own)
    sign = _polarity(own)
    compressed = _compressed(own * gain)
    before, after = _averaged(earlier, compressed), _averaged(later, compressed)
    both_sides = earlier + later
    n_sides = np.maximum(both_sides.sum(axis=1), 1)[:, None, None]
    mean = (before + after) / n_sides
    scatter = _averaged(both_sides, np.abs(compressed - mean)) / n_sides
    last_beat = _last_beats(slopes, position, both_sides)
    channels = (
        sign * compressed,
        sign * before,
        sign * after,
        _compressed((own - last_beat) * (sign * gain)),
        scatter,
        _compressed(np.abs(mean) / (scatter + _LEAST_SCATTER)),
        _nearness_of_last_beat(position)[:, None],
    )
    inputs = np.empty((*own.shape[:2], N_FRAMES, len(CHANNELS), FRAME), dtype=np.float32)
    for index, channel in enumerate(channels):
        inputs[..., index, :] = channel.reshape(len(own), -1, N_FRAMES, FRAME)
    return inputs.reshape(*own.shape[:2], N_FRAMES, -1)


def cut(values: Array, starts: Array, length: int) -> Array:
    """Return windows `(n_windows, n_leads, length)` from fractional starts; zero outside."""
    padded = np.pad(values, ((0, 0), (length + 1, length + 1)))
    starts = np.clip(starts + length + 1, 0, padded.shape[1] - length - 1)
    whole = starts.astype(np.intp)
    windows = sliding_window_view(padded, length + 1, axis=1).transpose(1, 0, 2)[whole]
    share = (starts - whole).astype(values.dtype)[:, None, None]
    return windows[..., :-1] + share * np.diff(windows)


def like_neighbours(shape: Array) -> tuple[csr_array, csr_array]:
    """Return matrices `(n_beats, n_beats)` that average the earlier and the later like beats.

    A beat of a rare shape has too few of its own, and is compared with the commonest.
    """
    _, kind, counts = np.unique(shape, return_inverse=True, return_counts=True)
    rare = (counts[kind] < _FEWEST_ALIKE) | (shape < 0)
    kind[rare] = np.bincount(kind[~rare], minlength=1).argmax()
    order = np.argsort(kind, kind="stable")
    rank = np.argsort(order)
    steps = np.arange(1, N_NEIGHBOURS + 1)
    matrices = []
    for places in (rank[:, None] - steps, rank[:, None] + steps):
        neighbours = order.take(places, mode="clip")
        alike = (places >= 0) & (places < len(order)) & (kind[neighbours] == kind[:, None])
        weights = (alike / np.maximum(alike.sum(axis=1, keepdims=True), 1)).astype(np.float32)
        row_starts = N_NEIGHBOURS * np.arange(len(order) + 1)
        entries = (weights.ravel(), neighbours.ravel(), row_starts)
        matrices.append(csr_array(entries, shape=(len(order), len(order))))
    return matrices[0], matrices[1]


def _averaged(neighbours: csr_array, windows: Array) -> Array:
    return (neighbours @ windows.reshape(len(windows), -1)).reshape(windows.shape)


def _gain(windows: Array) -> Array:
    """Return one over the usual slope nearby, `(n_beats, n_leads, 1)`.

    A mean of roots is hardly moved by the QRS complex, and is cheaper than a median.
    """
    root = np.sqrt(np.abs(windows)).mean(axis=2, keepdims=True)
    nearby = uniform_filter1d(root, N_NEIGHBOURS + 1, axis=0)
    return 1 / np.maximum(nearby**2, np.finfo(np.float32).eps ** 2)


def _polarity(windows: Array) -> Array:
    """Return the sign that turns the QRS complexes nearby upwards, `(n_beats, n_leads, 1)`."""
    peak = -FIRST_LAG
    rise = windows[..., peak - _HALF_QRS_LAGS : peak].sum(axis=2, keepdims=True)
    fall = windows[..., peak + 1 : peak + 1 + _HALF_QRS_LAGS].sum(axis=2, keepdims=True)
    return np.copysign(np.float32(1), uniform_filter1d(rise - fall, N_NEIGHBOURS + 1, axis=0))


def _compressed(slopes: Array) -> Array:
    return slopes / (1 + np.abs(slopes) / _KNEE)


def _last_beats(slopes: Array, position: Array, neighbours: csr_array) -> Array:
    """Predict what the beat before leaves in each window, `(n_beats, n_leads, N_LAGS)`.

    That is the mean of the beats like it, each as far as the P wave of its own next beat.
    """
    n_beats, n_leads = len(position), len(slopes)
    intervals = np.diff(position)
    room = np.maximum(np.append(intervals, np.inf) - _P_WAVE_LAGS, _SHORTEST_ECHO_LAGS)
    clear = (_FIRST_ECHO_LAG + np.arange(_N_ECHO_LAGS) < room[:, None, None]).astype(np.float32)
    beats = cut(slopes, position + _FIRST_ECHO_LAG, _N_ECHO_LAGS)
    weight = np.maximum(_averaged(neighbours, clear), np.finfo(np.float32).eps)

    # The means are laid end to end, with a window of silence after each, and cut as a signal.
    stride = _N_ECHO_LAGS + N_LAGS + 1
    means = np.zeros((n_leads, n_beats, stride), dtype=np.float32)
    means[..., :_N_ECHO_LAGS] = (_averaged(neighbours, beats * clear) / weight).transpose(1, 0, 2)
    into_last = np.minimum(np.append(np.inf, intervals) + FIRST_LAG - _FIRST_ECHO_LAG, _N_ECHO_LAGS)
    return cut(means.reshape(n_leads, -1), stride * np.arange(-1, n_beats - 1) + into_last, N_LAGS)


def _nearness_of_last_beat(position: Array) -> Array:
    """Return a peak at the beat before, which fades over its T wave, `(n_beats, N_LAGS)`."""
    intervals = np.diff(position, prepend=-np.inf).astype(np.float32)
    since = intervals[:, None] + np.arange(FIRST_LAG, FIRST_LAG + N_LAGS, dtype=np.float32)
    return 2 * np.maximum(1 - np.abs(since) / _NEAR_LAGS, 0)
