"""Runs of flagged samples, and fades between them."""

import numpy as np

from .._core import Array


def runs(flags: Array) -> tuple[Array, Array]:
    """Return the starts and (exclusive) stops of the runs of True in a 1-D array."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def cover(starts: Array, stops: Array, n_times: int) -> Array:
    """Flag the samples inside any of the intervals `[start, stop)`."""
    starts = np.clip(starts, 0, n_times).astype(np.intp)
    stops = np.clip(stops, starts, n_times).astype(np.intp)
    depth = np.zeros(n_times + 1, dtype=np.int16)
    np.add.at(depth, starts, np.int16(1))
    np.subtract.at(depth, stops, np.int16(1))
    return np.cumsum(depth, out=depth)[:-1] > 0


def ramp(x: Array, zero: float | Array, one: float | Array) -> Array:
    """Rise smoothly from 0 at `zero` to 1 at `one`, which may lie on either side."""
    return np.sin(np.pi / 2 * np.clip((x - zero) / (one - zero), 0, 1)) ** 2


def long_runs(flags: Array, at_least: float) -> tuple[Array, Array]:
    """Return the starts and stops of the runs of True that hold `at_least` entries."""
    starts, stops = runs(flags)
    is_long = stops - starts >= at_least
    return starts[is_long], stops[is_long]
