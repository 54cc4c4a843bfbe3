"""The blocks in which cancellers work: a few minutes each, fading into one another."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _signal
from .._core import Array
from ..recording import Beats

_FADE_S = 1.0
_SETTLE_S = 3.0  # filters and cut beats disturb a block's ends for this long
_BEFORE_BEAT_S, _AFTER_BEAT_S = 0.1, 0.6  # how far a beat reaches from its position


class Block(NamedTuple):
    """A span of samples, of which `core` belongs to no other block; the rest is context."""

    span: slice
    core: slice
    fs: float

    def holds(self, beats: Beats) -> Array:
        """Flag the beats that reach into the span."""
        after_start = beats.position > self.span.start - _AFTER_BEAT_S * self.fs
        return after_start & (beats.position < self.span.stop + _BEFORE_BEAT_S * self.fs)

    def weight(self, samples: Array | None = None) -> Array:
        """Return the share of each sample in the result; the shares of all blocks add up to one."""
        return _signal.Block(self.span, self.core).weight(_FADE_S * self.fs, samples)

    def add(self, part: Array, total: Array) -> None:
        """Fade the block's result `(n_leads, n_span)` into `(n_leads, n_times)`; `part` changes."""
        margin = min(_margin(self.fs) + round(_FADE_S * self.fs), part.shape[1] // 2)
        ends = np.r_[:margin, part.shape[1] - margin : part.shape[1]]
        part[:, ends] *= self.weight(self.span.start + ends)
        total[:, self.span] += part


def _margin(fs: float) -> int:
    return round((_FADE_S / 2 + _SETTLE_S) * fs)


def blocks(n_times: int, fs: float, duration: float = 300.0) -> Iterator[Block]:
    """Cover the signal with equal blocks of about `duration` seconds."""
    for block in _signal.split_blocks(n_times, duration * fs, _margin(fs)):
        yield Block(block.span, block.core, fs)
