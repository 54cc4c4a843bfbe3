"""Processing of a long signal in overlapping blocks."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._dsp import ramp
from .._typing import Array
from ._windows import Beats

_FADE_S = 1.0
_SETTLE_S = 3.0  # filters and cut beats disturb a block's ends for this long


class Block(NamedTuple):
    """A span of samples, of which `core` belongs to no other block; the rest is context."""

    span: slice
    core: slice
    fs: float

    def holds(self, beats: Beats) -> Array:
        """Flag the beats that reach into the span."""
        after_start = beats.position > self.span.start - 0.6 * self.fs
        return after_start & (beats.position < self.span.stop + 0.1 * self.fs)

    def weight(self, samples: Array | None = None) -> Array:
        """Return the share of each sample in the result; the shares of all blocks add up to one."""
        times = np.arange(self.span.start, self.span.stop) if samples is None else samples
        weight, half = np.ones(len(times)), _FADE_S * self.fs / 2
        if self.span.start < self.core.start:
            near = times < self.core.start + half
            weight[near] = ramp(times[near], self.core.start - half, self.core.start + half)
        if self.span.stop > self.core.stop:
            near = times > self.core.stop - half
            weight[near] = ramp(times[near], self.core.stop + half, self.core.stop - half)
        return weight


def blocks(n_times: int, fs: float, duration: float = 300.0) -> Iterator[Block]:
    """Cover the signal with equal blocks of about `duration` seconds."""
    count = max(1, round(n_times / fs / duration))
    margin = round((_FADE_S / 2 + _SETTLE_S) * fs)
    for start, stop in pairwise(np.linspace(0, n_times, count + 1).astype(int).tolist()):
        span = slice(max(0, start - margin), min(n_times, stop + margin))
        yield Block(span, slice(start, stop), fs)
