"""Cutting a long signal into blocks, so that time stays linear and memory small."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core import Array
from ._runs import ramp


class Block(NamedTuple):
    """A `span` of samples, of which `core` belongs to no other block; the rest is context."""

    span: slice
    core: slice

    @property
    def inner(self) -> slice:
        """The core, counted from the start of the span."""
        return slice(self.core.start - self.span.start, self.core.stop - self.span.start)

    def weight(self, fade: float, samples: Array | None = None) -> Array:
        """Return the block's share in the result at `samples`, by default those of its span.

        Neighbours fade into each other over `fade` samples, which must be at most twice the margin
        and at most the length of a core. The shares of all blocks then add up to one.
        """
        if samples is None:
            samples = np.arange(self.span.start, self.span.stop)
        weight, half = np.ones(len(samples)), fade / 2
        if self.span.start < self.core.start:
            near = samples < self.core.start + half
            weight[near] = ramp(samples[near], self.core.start - half, self.core.start + half)
        if self.span.stop > self.core.stop:
            near = samples > self.core.stop - half
            weight[near] = ramp(samples[near], self.core.stop + half, self.core.stop - half)
        return weight


def split_blocks(
    n_times: int, size: float, margin: int = 0, *, at_most: bool = False
) -> Iterator[Block]:
    """Cover `n_times` samples with equal blocks of about `size`, or of `at_most` that many.

    Each span reaches `margin` samples beyond its core on either side, as far as the signal goes.
    """
    count = max(1, int(np.ceil(n_times / size)) if at_most else round(n_times / size))
    for start, stop in pairwise(n_times * index // count for index in range(count + 1)):
        span = slice(max(0, start - margin), min(n_times, stop + margin))
        yield Block(span, slice(start, stop))
