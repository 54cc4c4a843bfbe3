"""WFDB records of one or many segments."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core import Array, RecordingError
from .._shared._head import Head
from .._shared._limits import MAX_DAMAGED_PARTS, check_size, truncation
from .._shared._units import millivolts
from .._source import Channel, Damage, Source
from ._header import ABSENT, Header, read_header
from ._samples import existing
from ._segment import Segment

_Fault = RecordingError | FileNotFoundError


class _Member(NamedTuple):
    """A segment. `places` maps a row of the record to its own, and the factor between the units."""

    segment: Segment
    places: dict[int, tuple[int, float]]


def is_wfdb(head: Head) -> bool:
    """Recognise a header, which has no signature, by the extension that WFDB requires."""
    return head.suffix == ".hea"


def open_wfdb(file: Path) -> Source:
    """Open a record by its header."""
    header = read_header(file)
    if header.segments:
        return _open_segments(header)
    segment = Segment(header)
    damage = {row: [each] for row, each in segment.damage.items()}
    channels = [
        replace(channel, is_null=signal.is_null)
        for channel, signal in zip(
            _list_channels(header, segment.n_frames, damage), header.signals, strict=True
        )
    ]
    names = header.note.get("leads", [])
    is_ours = isinstance(names, list) and len(names) == len(channels)
    if is_ours:
        channels = [replace(each, name=str(names[row])) for row, each in enumerate(channels)]
    return Source(
        channels,
        segment.read,
        header.frame_rate,
        all_ecg=is_ours,
        n_stored=sum(segment.n_stored.values()),
        keeps_names=is_ours,
    )


def _list_channels(header: Header, n_frames: int, damage: dict[int, list[Damage]]) -> list[Channel]:
    """Describe a header's signals. Their `damage` counts frames, and that of a channel samples."""
    return [
        Channel(
            signal.name,
            n_frames * signal.per_frame,
            header.frame_rate * signal.per_frame,
            signal.unit,
            tuple(
                Damage(each.error, each.first * signal.per_frame, each.last * signal.per_frame)
                for each in damage.get(row, ())
            ),
        )
        for row, signal in enumerate(header.signals)
    ]


def _open_segments(header: Header) -> Source:
    layout = _find_layout(header)
    members: dict[str, _Member | _Fault] = {}
    # Each segment is opened once, for the greatest length that it is listed with.
    for name, length in dict(sorted(header.segments)).items():
        if name != ABSENT and length:
            try:
                members[name] = _open_member(header, layout, name, length)
            except (RecordingError, FileNotFoundError) as error:
                members[name] = error
    parts = [members.get(name) if length else None for name, length in header.segments]
    edges = np.cumsum([0, *(length for _, length in header.segments)]).tolist()
    n_frames = header.n_frames or edges[-1]
    channels = _list_channels(layout, n_frames, _find_damage(header, layout, parts, edges))
    check_size(len(channels), max(channel.n_times for channel in channels))

    def read(rows: Sequence[int], first: int, last: int) -> Array:
        block = np.full((len(rows), last - first), np.nan)
        per_frame = layout.signals[rows[0]].per_frame
        for index in range(bisect_right(edges, first // per_frame) - 1, len(parts)):
            origin, part = edges[index] * per_frame, parts[index]
            if origin >= last:
                break
            if not isinstance(part, _Member):
                continue
            low, high = max(first, origin), min(last, edges[index + 1] * per_frame)
            present = [(i, *part.places[row]) for i, row in enumerate(rows) if row in part.places]
            if present:
                targets, own_rows, factors = map(list, zip(*present, strict=True))
                values = part.segment.read(own_rows, low - origin, high - origin)
                block[targets, low - first : high - first] = values * np.c_[factors]
        return block

    # A signal file counts once, however many segments name it and however often they are listed.
    opened = [member.segment for member in members.values() if isinstance(member, _Member)]
    stored = {file: count for segment in opened for file, count in segment.n_stored.items()}
    return Source(channels, read, header.frame_rate, n_stored=sum(stored.values()))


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


def _find_damage(
    header: Header, layout: Header, parts: list[_Member | _Fault | None], edges: list[int]
) -> dict[int, list[Damage]]:
    """Return the frames that each signal of the record lacks."""
    rows = range(len(layout.signals))
    damage: dict[int, list[Damage]] = {row: [] for row in rows}
    n_damaged = 0
    for part, begin, end in zip(parts, edges, edges[1:], strict=False):
        if isinstance(part, _Member) and part.segment.damage:
            own = part.segment.damage
            faults = {row: own[place] for row, (place, _) in part.places.items() if place in own}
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


def named_files(file: Path) -> list[Path]:
    """Return the segments' headers and the signal files that a header names."""
    header = read_header(file)
    segments = [header.segment_file(name) for name in dict(header.segments) if name != ABSENT]
    headers = [header, *(read_header(segment) for segment in segments if segment.is_file())]
    signals = (signal for each in headers for signal in each.signals if not signal.is_null)
    return segments + [file.parent / name for name in dict.fromkeys(s.file for s in signals)]
