"""WFDB records of many segments, of which only those that are needed are opened."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from ..._core import Array, RecordingError
from .._shared._limits import MAX_DAMAGED_PARTS, check_size, truncation
from .._shared._units import millivolts
from .._source import Damage, Source
from ._header import ABSENT, Header, read_header
from ._samples import existing
from ._segment import Segment, list_channels

_Fault = RecordingError | FileNotFoundError


class _Member(NamedTuple):
    """A segment. `places` maps a row of the record to its own, and the factor between the units."""

    segment: Segment
    places: dict[int, tuple[int, float]]


class MultiSegment:
    """A record whose header lists segments. `source` serves it."""

    def __init__(self, header: Header) -> None:
        self._header, self._layout = header, _find_layout(header)
        self._edges = [0, *accumulate(length for _, length in header.segments)]
        # A segment is opened once, for the greatest length that it is listed with.
        self._lengths = dict(sorted(header.segments))
        self._members: dict[str, _Member | _Fault] = {}
        self._n_frames = header.n_frames or self._edges[-1]
        channels = list_channels(self._layout, self._n_frames, {})
        check_size(len(channels), max(channel.n_times for channel in channels))
        is_first = self._layout.file == header.segment_file(header.segments[0][0])
        start_time = header.start_time or (self._layout.start_time if is_first else None)
        self.source = Source(
            channels, self._read, header.frame_rate, start_time=start_time, examine=self._examine
        )

    def _part(self, index: int) -> _Member | _Fault | None:
        """Return a segment, or what keeps it from being read, or None for a gap."""
        name, length = self._header.segments[index]
        if name == ABSENT or not length:
            return None
        if name not in self._members:
            try:
                member = _open_member(self._header, self._layout, name, self._lengths[name])
            except (RecordingError, FileNotFoundError) as error:
                self._members[name] = error
            else:
                self._members[name] = member
        return self._members[name]

    def _between(self, first: float, last: float) -> range:
        """Return the positions of the segments that hold some of the frames `first` to `last`."""
        end = min(bisect_left(self._edges, last), len(self._header.segments))
        return range(max(bisect_right(self._edges, first) - 1, 0), end)

    def _read(self, rows: Sequence[int], first: int, last: int) -> Array:
        block = np.full((len(rows), last - first), np.nan)
        per_frame = self._layout.signals[rows[0]].per_frame
        for index in self._between(first / per_frame, last / per_frame):
            if not isinstance(part := self._part(index), _Member):
                continue
            origin = self._edges[index] * per_frame
            low, high = max(first, origin), min(last, self._edges[index + 1] * per_frame)
            present = [(i, *part.places[row]) for i, row in enumerate(rows) if row in part.places]
            if present:
                targets, own_rows, factors = map(list, zip(*present, strict=True))
                values = part.segment.read(own_rows, low - origin, high - origin)
                block[targets, low - first : high - first] = values * np.c_[factors]
        return block

    def _examine(self, start: float, stop: float) -> Source:
        # A frame more on each side allows for the rounding of times to samples.
        first = start * self._header.frame_rate - 1
        last = min(stop * self._header.frame_rate + 1, self._n_frames)
        needed = self._between(first, last)
        n_stored = self._count_values(needed)
        # Whether the gaps of a span are too many depends on what the whole record stores.
        if n_stored < last - first:
            n_stored = self._count_values(range(len(self._header.segments)))
        channels = list_channels(self._layout, self._n_frames, self._find_damage(needed))
        return replace(self.source, channels=channels, n_stored=n_stored)

    def _count_values(self, indices: range) -> int:
        """Count each signal file once, however many segments name it and however often."""
        opened = (part.segment for part in map(self._part, indices) if isinstance(part, _Member))
        return sum({file: n for each in opened for file, n in each.n_stored.items()}.values())

    def _find_damage(self, indices: range) -> dict[int, list[Damage]]:
        """Return the frames that each signal lacks in some segments, and at the record's end."""
        header, edges, rows = self._header, self._edges, range(len(self._layout.signals))
        damage: dict[int, list[Damage]] = {row: [] for row in rows}
        n_damaged = 0
        for index in indices:
            part, begin, end = self._part(index), edges[index], edges[index + 1]
            if isinstance(part, _Member) and part.segment.damage:
                own = part.segment.damage
                faults = {
                    row: own[place] for row, (place, _) in part.places.items() if place in own
                }
            elif isinstance(part, Exception):
                faults = dict.fromkeys(rows, Damage(part))
            else:
                continue
            n_damaged += 1
            if n_damaged > MAX_DAMAGED_PARTS:
                fault = RecordingError(f"over {MAX_DAMAGED_PARTS} of its segments are damaged.")
                return {row: [*damage[row], Damage(fault, begin)] for row in rows}
            for row, each in faults.items():
                if begin + each.first < end:
                    damage[row].append(Damage(each.error, begin + each.first, end))
        if header.n_frames and header.n_frames > edges[-1]:
            error = truncation(header.file, header.n_frames, edges[-1], "samples per lead")
            return {row: [*damage[row], Damage(error, edges[-1])] for row in rows}
        return damage


def _find_layout(header: Header) -> Header:
    """Return the header that lists the signals.

    It is the first segment if that has no samples; the others then hold any of its signals.
    Otherwise all segments are alike, and any that can be read will do.
    """
    names = [name for name in dict(header.segments) if name != ABSENT]
    if not names:
        raise RecordingError("all its segments are absent.")
    for name in islice(names, MAX_DAMAGED_PARTS if header.segments[0][1] else 0):
        with suppress(RecordingError, FileNotFoundError):
            return _read_member_header(header, name)
    return _read_member_header(header, names[0])


def _read_member_header(header: Header, name: str) -> Header:
    member = read_header(existing(header.segment_file(name), header))
    if member.segments:
        raise RecordingError(f"its segment {name} has segments of its own, which WFDB forbids.")
    return member


def _open_member(header: Header, layout: Header, name: str, length: int) -> _Member:
    own = _read_member_header(header, name)
    if length > (own.n_frames or length):
        raise truncation(own.file, length, own.n_frames or 0, "samples per lead")
    by_name = header.segments[0][1] == 0
    fits = own.frame_rate == header.frame_rate == layout.frame_rate
    fits &= by_name or len(own.signals) == len(layout.signals)
    free = defaultdict(list)
    for row, signal in enumerate(own.signals):
        free[signal.name if by_name else row].append(row)
    places = {}
    for row, wanted in enumerate(layout.signals):
        if matches := free.get(wanted.name if by_name else row):
            signal = own.signals[match := matches.pop(0)]
            fits &= signal.per_frame == wanted.per_frame
            places[row] = match, (millivolts(signal.unit) or 1) / (millivolts(wanted.unit) or 1)
    if not fits:
        raise RecordingError(f"the signals or rates of {own.file.name} differ from the rest.")
    return _Member(Segment(own, length), places)
