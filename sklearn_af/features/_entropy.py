"""Sample entropy, with the pairs of patterns counted 64 at a time.

A matrix of matches is `(n_series, n_patterns, n_words)`: bit j of row i says whether patterns i and
j match.
"""

from collections.abc import Callable

import numpy as np

from .._core import Array
from .._signal import ratio, split_blocks

_WORD = 64  # bits
_BATCH = 2**21  # pairs of patterns whose bits stay within the processor's cache


def sample_entropy(series: Array, order: int = 2, tolerance: float = 0.2) -> Array:
    """Return Richman and Moorman's sample entropy of each series in `(..., n_times)`.

    It is ln(B / A), where B counts the pairs of patterns of `order` samples that differ nowhere by
    more than `tolerance` standard deviations, and A those that still match one sample later.
    Patterns with NaN match nothing. Time and memory are quadratic, so keep the series short.
    """

    def of_batch(batch: Array) -> Array:
        close, is_whole = _neighbours(batch, tolerance * _deviation(batch)), ~np.isnan(batch)
        for _ in range(order):
            is_whole[:, :-1] &= is_whole[:, 1:]
            is_whole[:, -1] = False
        # Patterns match if their first samples are close, and the patterns after these match.
        shorter = close
        for _ in range(order - 1):
            shorter = close & _one_later(shorter)
        return _entropy(shorter, close & _one_later(shorter), is_whole)

    return _in_batches(of_batch, series, series.shape[-1])


def strided_entropy(series: Array, stride: int, tolerance: float) -> Array:
    """Return the sample entropy of order 2 from the patterns at every `stride`-th sample.

    In a series that is sampled far faster than it changes, the others add time and little else.
    """

    def of_batch(batch: Array) -> Array:
        patterns = np.array([batch[:, :-2:stride], batch[:, 1:-1:stride], batch[:, 2::stride]])
        radius = tolerance * _deviation(batch)
        first, second, third = (_neighbours(samples, radius) for samples in patterns)
        shorter = first & second
        return _entropy(shorter, shorter & third, ~np.isnan(patterns).any(axis=0))

    return _in_batches(of_batch, series, series.shape[-1] // stride + 1)


def _in_batches(function: Callable[[Array], Array], series: Array, n_patterns: int) -> Array:
    rows = series.reshape(-1, series.shape[-1])
    batches = split_blocks(len(rows), max(1, _BATCH / n_patterns**2))
    entropies = np.concatenate([function(rows[batch.core]) for batch in batches])
    return entropies.reshape(series.shape[:-1])[()]


def _deviation(series: Array) -> Array:
    """Return the standard deviation of each series' known samples; NaN if it is flat."""
    known = ~np.isnan(series)
    values, count = np.where(known, series, 0.0), known.sum(axis=1)
    centred = (values - ratio(values.sum(axis=1), count)[:, None]) * known
    variance = ratio(np.vecdot(centred, centred), count)
    return np.sqrt(np.where(variance > 0, variance, np.nan))


def _neighbours(series: Array, radius: Array) -> Array:
    """Return the matrix of the samples that lie within each series' `radius` of each other.

    A sample's neighbours are a run in sorted order, and so the difference of two nested sets.
    """
    n_series, n_times = series.shape
    rows, order = np.arange(n_series)[:, None], np.argsort(series, axis=1)
    smallest = np.zeros((n_times + 1, n_series, n_times // _WORD + 1), dtype=np.uint64)
    bits = np.uint64(1) << (order % _WORD).astype(np.uint64)
    smallest[np.arange(1, n_times + 1), rows, order // _WORD] = bits
    np.bitwise_or.accumulate(smallest, out=smallest)  # entry k now holds the k smallest samples
    first, stop = np.empty((2, n_series, n_times), dtype=np.intp)
    for row, ranked in enumerate(series[rows, order]):
        first[row][order[row]] = ranked.searchsorted(ranked - radius[row], side="left")
        stop[row][order[row]] = ranked.searchsorted(ranked + radius[row], side="right")
    sets = smallest.reshape(-1, smallest.shape[2])
    return sets.take(stop * n_series + rows, axis=0) ^ sets.take(first * n_series + rows, axis=0)


def _one_later(matches: Array) -> Array:
    """Return the matrix whose entry (i, j) is the given one's (i + 1, j + 1).

    The last row of each series, and the bits beyond its last sample, come out as rubbish.
    """
    words, moved = matches.ravel()[matches.shape[2] :], np.zeros(matches.size, dtype=np.uint64)
    np.right_shift(words, np.uint64(1), out=moved[: len(words)])
    moved[: len(words) - 1] |= words[1:] << np.uint64(_WORD - 1)
    return moved.reshape(matches.shape)


def _entropy(shorter: Array, longer: Array, is_whole: Array) -> Array:
    """Return ln(B / A) from two matrices, over the patterns that are flagged as whole."""
    n_series, n_patterns, n_words = shorter.shape
    flags = np.zeros((n_series, n_words * _WORD), dtype=bool)
    flags[:, :n_patterns] = is_whole
    columns = np.packbits(flags, axis=1, bitorder="little").view("<u8")
    mask = np.tile(columns, n_patterns).reshape(shorter.shape)
    mask[~is_whole] = 0
    counts = (np.bitwise_count(matches & mask).sum(axis=(1, 2)) for matches in (shorter, longer))
    n_shorter, n_longer = (count - is_whole.sum(axis=1) for count in counts)  # less self-matches
    # Without any match the entropy is infinite; one pair gives the most that can be measured.
    return np.log(np.where(n_shorter > 0, n_shorter, np.nan) / np.maximum(n_longer, 2))
