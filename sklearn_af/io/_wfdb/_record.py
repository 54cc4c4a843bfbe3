"""WFDB records of one or many segments."""

from dataclasses import replace
from pathlib import Path

from .._extras import extras_file
from .._shared._head import Head
from .._source import Source
from ._header import ABSENT, Header, read_header
from ._multi_segment import MultiSegment
from ._segment import Segment, list_channels


def is_wfdb(head: Head) -> bool:
    """Recognise a header, which has no signature, by the extension that WFDB requires."""
    return head.suffix == ".hea"


def open_wfdb(file: Path) -> Source:
    """Open a record by its header."""
    header = read_header(file)
    if header.segments:
        return MultiSegment(header).source
    segment = Segment(header)
    damage = {row: [each] for row, each in segment.damage.items()}
    channels = [
        replace(channel, is_null=signal.is_null)
        for channel, signal in zip(
            list_channels(header, segment.n_frames, damage), header.signals, strict=True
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
        start_time=header.start_time,
        extras=_extras_of(header) if is_ours else None,
    )


def _extras_of(header: Header) -> Path | None:
    return extras_file(header.file) if header.note.get("extras") else None


def named_files(file: Path) -> list[Path]:
    """Return the segments' headers, the signal files and the extras that a header names."""
    header = read_header(file)
    segments = [header.segment_file(name) for name in dict(header.segments) if name != ABSENT]
    headers = [header, *(read_header(segment) for segment in segments if segment.is_file())]
    signals = (signal for each in headers for signal in each.signals if not signal.is_null)
    files = segments + [file.parent / name for name in dict.fromkeys(s.file for s in signals)]
    return files + [extras for extras in [_extras_of(header)] if extras and extras.is_file()]
