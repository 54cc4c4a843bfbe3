"""A strict reader of WFDB headers.

The wfdb package skips what it cannot parse and drops all that is not ASCII. It takes a damaged
header for a shorter one, and µV for V.
"""

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import Path, PureWindowsPath
from typing import Any

from ..._core import RecordingError
from .._shared._head import decode
from .._shared._limits import (
    MAX_HEADER_BYTES,
    MAX_LINE_LENGTH,
    MAX_SEGMENTS,
    check_size,
    read_whole,
)
from .._shared._start import StartTime, start_from_text
from .._source import NotARecordingError

# The comment in which `write_record` keeps what a header cannot hold. Keys are only ever added.
# A long one goes on in further comments.
_NOTE_PREFIX, _NOTE_GOES_ON = "# sklearn_af ", "# sklearn_af+ "
_MAX_WRITTEN_LINE = 253  # WFDB allows 255 characters with the line's end.
ABSENT = "~"
_NULL_FORMAT = 0

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_INTEGER = r"[-+]?\d+"
_RECORD_LINE = re.compile(
    rf"""[^\s/]+ (?:/(?P<n_segments>\d+))? \s+ (?P<n_signals>\d+)
    (?:\s+ (?P<fs>{_NUMBER}) (?:/\S+)? (?:\s+ (?P<n_frames>\d+) (?P<start>\s.*)? )? )?""",
    re.VERBOSE,
)
_SIGNAL_LINE = re.compile(
    rf"""(?P<file>\S+) \s+ (?P<format>\d+)
    (?:x(?P<per_frame>\d+))? (?::(?P<skew>\d+))? (?:\+(?P<offset>\d+))?
    (?:\s+ (?P<gain>{_NUMBER}) (?:\((?P<baseline>{_INTEGER})\))? (?:/(?P<unit>\S*))?
        (?:\s+ \+?\d+ (?:\s+ (?P<zero>{_INTEGER})
            (?:\s+ (?P<initial>{_INTEGER}) (?:\s+ {_INTEGER}){{0,2}} )?
        )? )?
        (?:\s+ (?P<name>\S.*))?
    )?""",
    re.VERBOSE,
)
_BASE_TIME = re.compile(r"\s+(\d\d?(?::\d\d?){1,2}(?:\.\d+)?)(?!\S)")
_SEGMENT_LINE = re.compile(r"(?P<name>[^\s/\\]+)\s+(?P<n_frames>\d+)")


@dataclass(frozen=True)
class SignalLine:
    """How one signal is stored."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    initial: int
    unit: str
    name: str

    @property
    def is_null(self) -> bool:
        """Whether the signal is listed, but has no samples."""
        return self.format == _NULL_FORMAT or self.file == ABSENT


@dataclass(frozen=True)
class Header:
    """A header has either `signals` or `segments`, which are pairs of a name and a length."""

    file: Path
    frame_rate: float
    n_frames: int | None
    signals: list[SignalLine] = field(default_factory=list)
    segments: list[tuple[str, int]] = field(default_factory=list)
    note: dict[str, Any] = field(default_factory=dict)
    start_time: StartTime = None

    def segment_file(self, name: str) -> Path:
        """Return the header of a segment."""
        return self.file.parent / f"{name}.hea"


def read_header(file: Path) -> Header:
    """Parse a header, without looking at the files that it names."""
    text = decode(read_whole(file, MAX_HEADER_BYTES))
    lines = [line.strip(" \t\x1a") for line in re.split(r"\r\n?|\n", text)]
    entries = [(i, line) for i, line in enumerate(lines, 1) if line and not line.startswith("#")]
    if not entries:
        raise RecordingError(f"{file.name} has no record line.")
    record = _match(_RECORD_LINE, file, *entries[0], "name, signals, rate, length")
    frame_rate = float(record["fs"] or 250)
    n_signals, n_frames = int(record["n_signals"]), int(record["n_frames"] or 0) or None
    if n_signals == 0:
        raise NotARecordingError("it has no signals.")
    check_size(n_signals, n_frames or 1)
    note = _parse_note(lines)
    start_time = _parse_start(record["start"] or "", note)
    kind = "segments" if record["n_segments"] else "signals"
    if len(entries) - 1 != int(record[f"n_{kind}"]) or len(entries) == 1:
        raise RecordingError(
            f"the header {file.name} is malformed: it claims {record[f'n_{kind}']} {kind}, "
            f"but describes {len(entries) - 1}."
        )
    if kind == "segments":
        if len(entries) - 1 > MAX_SEGMENTS:
            raise RecordingError(
                f"it lists {len(entries) - 1} segments; the limit is {MAX_SEGMENTS}."
            )
        found = [_match(_SEGMENT_LINE, file, *entry, "segment, length") for entry in entries[1:]]
        segments = [(segment["name"], int(segment["n_frames"])) for segment in found]
        check_size(n_signals, sum(length for _, length in segments))
        return Header(file, frame_rate, n_frames, segments=segments, start_time=start_time)
    signals = [_parse_signal(file, *entry) for entry in entries[1:]]
    return Header(file, frame_rate, n_frames, signals=signals, note=note, start_time=start_time)


def _parse_start(text: str, note: dict[str, Any]) -> StartTime:
    """Return the base time, `[HH:]MM:SS`, with the date that may follow it."""
    if not (found := _BASE_TIME.match(text)):
        return None
    clock = "0:" * (2 - found[1].count(":")) + found[1]
    stated = start_from_text(clock + text[found.end() :], "dmy")
    # Our own note adds a time zone, and tells a true midnight from a blank.
    with suppress(ValueError, TypeError, KeyError):
        own = (datetime if "T" in note["start_time"] else time).fromisoformat(note["start_time"])
        if own.replace(tzinfo=None) == (stated or time.min):
            return own
    return stated


def _match(pattern: re.Pattern[str], file: Path, number: int, line: str, form: str) -> re.Match:
    if len(line) > MAX_LINE_LENGTH:
        fault = f"is too long: it has {len(line)} characters, and the limit is {MAX_LINE_LENGTH}"
    elif match := pattern.fullmatch(line):
        return match
    else:  # The line is not quoted: it may be a note on the patient that has lost its `#`.
        fault = f"should give '{form}'"
    raise RecordingError(f"the header {file.name} is malformed: line {number} {fault}.")


def _parse_signal(file: Path, number: int, line: str) -> SignalLine:
    found = _match(_SIGNAL_LINE, file, number, line, "file, format, gain, ..., name")
    signal = SignalLine(
        file=_name_within_folder(found["file"], file),
        format=int(found["format"]),
        per_frame=int(found["per_frame"] or 1),
        skew=int(found["skew"] or 0),
        offset=int(found["offset"] or 0),
        gain=float(found["gain"] or 0) or 200.0,  # WFDB's gain for an uncalibrated signal
        baseline=int(found["baseline"] or found["zero"] or 0),
        initial=int(found["initial"] or found["zero"] or 0),
        unit=found["unit"] or "mV",
        name=found["name"] or "",
    )
    if signal.per_frame == 0 or not math.isfinite(signal.gain):
        raise RecordingError(f"line {number} of {file.name} has an impossible gain or frame size.")
    return signal


def _name_within_folder(name: str, header: Path) -> str:
    """Return the plain form of a signal file's name, which may lead into a subfolder only."""
    path = PureWindowsPath(name)  # It knows both kinds of slash.
    if path.anchor or ".." in path.parts:
        raise RecordingError(f"{header.name} names a signal file outside its own folder.")
    return path.as_posix()


def _parse_note(lines: list[str]) -> dict[str, Any]:
    first = next((line for line in lines if line.startswith(_NOTE_PREFIX + "{")), "")
    rest = [line.removeprefix(_NOTE_GOES_ON) for line in lines if line.startswith(_NOTE_GOES_ON)]
    try:
        return json.loads("".join([first.removeprefix(_NOTE_PREFIX), *rest])) if first else {}
    except (ValueError, RecursionError):
        return {}  # A comment that someone has edited does not spoil the record.


def note_lines(note: dict[str, Any]) -> list[str]:
    """Return the comments that hold a note."""
    if len(line := _NOTE_PREFIX + json.dumps(note)) <= _MAX_WRITTEN_LINE:
        return [line]
    # Spaces are escaped, since one at the end of a line would be lost.
    text = json.dumps(note, separators=(",", ":")).replace(" ", r"\u0020")
    width = _MAX_WRITTEN_LINE - len(_NOTE_GOES_ON)
    first, *rest = (text[start : start + width] for start in range(0, len(text), width))
    return [_NOTE_PREFIX + first, *(_NOTE_GOES_ON + piece for piece in rest)]
