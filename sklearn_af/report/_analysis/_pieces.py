"""A recording in pieces, of which only one at a time need be in memory."""

import copy
import math
import pickle
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core import Array
from ...recording import Recording

_MOST_VALUES = 2**23  # of all leads of a piece, which the steps hold about five times over
_SHORTEST_S = 900  # the beats of a rare shape need this long to make a template
_LONGEST_S = 6 * 3600  # at a low rate, it is the beats that fill the memory
_MARGIN_S = 90  # more than a filter, a template's neighbours or the rhythm model reach
_GRID_S = 10  # the trend's windows, which pieces must not cut


class Span(NamedTuple):
    """Where a piece lies in the record, in seconds. It stands for `start_s` to `stop_s`.

    Its signal runs from `origin_s` to `end_s`, so that every step has context at the seams.
    """

    origin_s: float
    start_s: float
    stop_s: float
    end_s: float

    @property
    def own(self) -> tuple[float, float]:
        """The time that the piece stands for, on its own clock."""
        return self.start_s - self.origin_s, self.stop_s - self.origin_s

    def samples(self, fs: float) -> tuple[int, int]:
        """Return the piece's first sample in the record, and the one after its last."""
        return round(self.origin_s * fs), round(self.end_s * fs)


def plan_spans(duration: float, values_per_s: float) -> list[Span]:
    """Cover `duration` seconds with pieces of about one length. Most records need only one."""
    longest_s = min(max(_MOST_VALUES / values_per_s, _SHORTEST_S), _LONGEST_S)
    count = math.ceil(duration / longest_s)
    starts = [_GRID_S * round(duration * index / count / _GRID_S) for index in range(count)]
    return [
        Span(max(start - _MARGIN_S, 0), start, stop, min(stop + _MARGIN_S, duration))
        for start, stop in zip(starts, [*starts[1:], duration], strict=True)
    ]


class Pieces:
    """A Recording for each span. If there are several, they wait in files below `folder`."""

    def __init__(self, spans: Sequence[Span], fs: float, leads: tuple[str, ...], folder: Path):
        self.spans, self.fs, self.leads = spans, fs, leads
        self._folder = folder
        self._at_hand: dict[int, Recording] = {}

    @property
    def duration(self) -> float:
        """The length of the whole in seconds."""
        return self.spans[-1].stop_s

    @property
    def n_times(self) -> int:
        """The number of samples in each lead of the whole."""
        return round(self.duration * self.fs)

    def __setitem__(self, index: int, piece: Recording) -> None:
        if len(self.spans) == 1:
            self._at_hand = {index: piece}
            return
        self._at_hand = {}
        self._folder.mkdir(parents=True, exist_ok=True)
        with (self._folder / str(index)).open("wb") as stream:
            pickle.dump(piece, stream, pickle.HIGHEST_PROTOCOL)

    def __getitem__(self, index: int) -> Recording:
        if index not in self._at_hand:
            self._at_hand.clear()
            with (self._folder / str(index)).open("rb") as stream:
                self._at_hand[index] = pickle.load(stream)
        return self._at_hand[index]

    def __iter__(self) -> Iterator[tuple[Span, Recording]]:
        for index, span in enumerate(self.spans):
            yield span, self[index]
        if len(self.spans) > 1:
            self._at_hand.clear()

    def crop(self, start_s: float, stop_s: float) -> Recording:
        """Return a part of the whole, which may last up to a minute."""
        piece, first, last = self._find(start_s, stop_s)
        part = piece.crop(first / self.fs, last / self.fs)
        return copy.deepcopy(part)  # A view would keep all of its piece in memory.

    def signal(self, start_s: float, stop_s: float) -> Array:
        """Return only the samples of `crop`, `(n_leads, n_times)`, which is much quicker."""
        piece, first, last = self._find(start_s, stop_s)
        return piece.signal[:, first:last].copy()

    def _find(self, start_s: float, stop_s: float) -> tuple[Recording, int, int]:
        """Return the piece that holds a part of the whole, and the part's samples in it."""
        seams = [span.start_s for span in self.spans[1:]]
        index = int(np.searchsorted(seams, start_s, side="right"))
        origin = self.spans[index].samples(self.fs)[0]
        return self[index], round(start_s * self.fs) - origin, round(stop_s * self.fs) - origin

    def without_margins(self) -> Iterator[Recording]:
        """Yield parts that follow each other without a gap, and hold each beat once."""
        if len(self.spans) == 1:  # Cropping would take a fifth of the time of a resting ECG.
            yield self[0]
            return
        begin = 0
        for span, piece in self:
            first, last = span.samples(self.fs)
            end = last if span is self.spans[-1] else first + _between_beats(piece, span.own[1])
            yield piece.crop((begin - first) / self.fs, (end - first) / self.fs)
            begin = end


def _between_beats(piece: Recording, time_s: float) -> int:
    """Return a sample near `time_s` that is far from any beat.

    Two pieces may place one beat a few samples apart, and so on different sides of a fixed seam.
    """
    near = np.arange(round((time_s - 1) * piece.fs), round((time_s + 1) * piece.fs))
    if (beats := piece.beats) is None or beats.empty:
        return int(near[len(near) // 2])
    marks = beats["sample"].to_numpy()
    after = np.searchsorted(marks, near).clip(1, len(marks) - 1)
    distance = np.minimum(np.abs(marks[after] - near), np.abs(marks[after - 1] - near))
    return int(near[distance.argmax()])
