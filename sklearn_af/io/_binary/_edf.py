"""EDF, EDF+ and BDF files: a header, then data records that each hold a stretch of every signal."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._core import Array, RecordingError, warn
from ...recording import later
from .._shared._head import Head, decode
from .._shared._limits import MAX_DAMAGED_PARTS, MAX_SAMPLES, check_held, check_size, truncation
from .._shared._packing import unpack_24_bits
from .._shared._start import StartTime, start_from_numbers
from .._source import Channel, Damage, NotARecordingError, Source

_BLOCK = 256  # bytes of the fixed header, and of each signal's
_BDF_MAGIC = b"\xffBIOSEMI"
_KIND, _N_RECORDS, _DURATION = slice(192, 197), slice(236, 244), slice(244, 252)
_N_SIGNALS = slice(252, 256)
_RECORDING, _START = slice(88, 168), slice(168, 184)
_START_FIELDS = re.compile(rb"(..).(..).(..)(..).(..).(..)")  # dd.mm.yyhh.mm.ss
_FULL_DATE = re.compile(rb"Startdate \d\d-\w{3}-(\d{4})")
_FIRST_YEAR = 1985  # Two digits count from here, and its first day stands for an unknown one.
_STRIDE = 1024  # data records, of which the inner ones are looked at only if they hide a gap
# The offset and width of a field within a signal's 256 bytes.
_LABEL, _UNIT, _COUNT = (0, 16), (96, 8), (216, 8)
_RANGES = [(104, 8), (112, 8), (120, 8), (128, 8)]  # physical, then digital; minimum, then maximum
_ONSET = re.compile(rb"([-+]\d{1,20}(?:[.,]\d{0,20})?)(?:\x15(\d{1,20}(?:[.,]\d{0,20})?))?\x14")
_ROUNDING = 0.01  # of a data record's duration, by which its onset may seem early


class Note(NamedTuple):
    """An annotation of an EDF+ file, with its times in seconds from the first sample."""

    onset: float
    duration: float | None
    text: str


def is_edf(head: Head) -> bool:
    """Recognise EDF or BDF. A table can begin with a zero too, but not with such a line."""
    raw = head.raw
    if raw.startswith(_BDF_MAGIC):
        return True
    return raw[:8].strip(b" \0") == b"0" and (
        bool(re.fullmatch(rb"\d\d.\d\d.\d\d\d\d[.:]\d\d[.:]\d\d", raw[168:184]))
        or (head.suffix in (".edf", ".bdf", ".rec") and b"\n" not in raw[:_BLOCK])
    )


class _Edf:
    """The header of a file, and access to the `n_held` of its `n_records` that are there."""

    def __init__(self, file: Path) -> None:
        self.file = file
        with file.open("rb") as stream:
            fixed = stream.read(_BLOCK)
            check_held(file, _BLOCK, len(fixed), "bytes of header")
            self.n_signals = _number(fixed[_N_SIGNALS], "number of signals", int)
            check_size(self.n_signals, 1)
            self.header = fixed + stream.read(_BLOCK * self.n_signals)
        check_held(file, _BLOCK * (self.n_signals + 1), len(self.header), "bytes of header")
        self.sample_bytes = 3 if fixed.startswith(_BDF_MAGIC) else 2
        self.is_discontinuous = fixed[_KIND].endswith(b"+D")
        rows = range(self.n_signals)
        self.counts = [_number(self.field(_COUNT, row), "samples per record", int) for row in rows]
        if min(self.counts) < 0 or max(self.counts) == 0:
            raise RecordingError("its header gives data records without samples.")
        self.edges = (self.sample_bytes * np.cumsum([0, *self.counts])).tolist()
        notes = {row for row in rows if b"DF Annotations" in self.field(_LABEL, row)}
        self.note_rows = [row for row in sorted(notes) if self.counts[row]]
        self.signal_rows = [row for row in rows if row not in notes]
        self.n_held = (file.stat().st_size - len(self.header)) // self.edges[-1]
        claimed = _number(fixed[_N_RECORDS], "number of data records", int)
        check_held(file, max(claimed, 1) if not self.n_held else 0, self.n_held, "data records")
        self.n_records = claimed if claimed > 0 else self.n_held  # -1 means that it is not known.
        self.n_readable = min(self.n_records, self.n_held)

    def field(self, place: tuple[int, int], row: int) -> bytes:
        """Return a field of one signal. The header stores that field of all signals together."""
        offset, width = place
        first = _BLOCK + offset * self.n_signals + row * width
        return self.header[first : first + width]

    def text(self, place: tuple[int, int], row: int) -> str:
        """Return a field as text."""
        return decode(self.field(place, row)).strip(" \0")

    def digital(self, rows: Sequence[int], first: int, last: int) -> Iterator[Array]:
        """Yield the stored values that each of some signals has in some data records."""
        size = self.edges[-1]
        position = len(self.header) + first * size
        raw = np.fromfile(self.file, np.uint8, (last - first) * size, offset=position)
        for row in rows:
            own = raw.reshape(-1, size)[:, self.edges[row] : self.edges[row + 1]].ravel()
            yield own.view("<i2") if self.sample_bytes == 2 else unpack_24_bits(own.reshape(-1, 3))

    def note_bytes(self, row: int, records: Iterable[int]) -> Iterator[bytes]:
        """Yield what an annotation channel holds in some data records."""
        with self.file.open("rb") as stream:
            for record in records:
                stream.seek(len(self.header) + record * self.edges[-1] + self.edges[row])
                yield stream.read(self.edges[row + 1] - self.edges[row])

    def onsets(self, records: Array) -> Array:
        """Return the times that some data records state, in seconds; NaN where there is none."""
        if not self.note_rows:
            return np.full(len(records), np.nan)
        found = map(_ONSET.match, self.note_bytes(self.note_rows[0], records.tolist()))
        return np.array([_number(each[1], "onset") if each else math.nan for each in found])


def _number(raw: bytes, what: str, kind: type = float) -> Any:
    try:
        return kind(raw.replace(b",", b".").strip(b" \0"))
    except ValueError:
        raise RecordingError(f"its header gives {decode(raw).strip()!r} as the {what}.") from None


def _calibration(edf: _Edf, row: int) -> tuple[float, float] | None:
    """Return the size of a stored step and the value of zero; None if the ranges are invalid."""
    try:
        low, high, digital_low, digital_high = (_number(edf.field(x, row), "") for x in _RANGES)
        step = (high - low) / (digital_high - digital_low)
    except (RecordingError, ZeroDivisionError):
        return None
    zero = low - step * digital_low
    return (step, zero) if step and math.isfinite(step) and math.isfinite(zero) else None


def _start_time(edf: _Edf) -> StartTime:
    recording, fields = edf.header[_RECORDING], _START_FIELDS.match(edf.header[_START])
    if fields is None:
        return None
    day, month, year, *clock = (int(x) if x.strip().isdigit() else -1 for x in fields.groups())
    if full := _FULL_DATE.match(recording):
        date: tuple[int, ...] = int(full[1]), month, day
    else:
        date = _FIRST_YEAR + (year - _FIRST_YEAR) % 100, month, day
        if recording.startswith(b"Startdate X") or date == (_FIRST_YEAR, 1, 1) or year < 0:
            date = ()
    # The header counts whole seconds, and the first data record states the rest.
    fraction = np.nan_to_num(edf.onsets(np.array([0]))[0])
    return later(start_from_numbers(date, clock), float(np.clip(fraction, 0, MAX_SAMPLES)))


class _Places(NamedTuple):
    """Where some data `records` start, in records' durations. Those between follow without gaps."""

    records: Array
    starts: Array
    damage: list[Damage]


def _place_records(edf: _Edf, duration: float) -> _Places:
    """Return the places of the records, and what cannot be read, also in records' durations."""
    ends = np.unique([0, edf.n_readable - 1])
    places = _Places(ends, ends.astype(float), [])
    if edf.is_discontinuous:
        records = _telling_records(edf, duration)
        onsets = edf.onsets(records) / duration
        if np.isnan(onsets).all():
            warn("it is marked as discontinuous but gives no times, so it is read without gaps.")
        else:
            places = _follow_onsets(records, onsets, max(edf.counts))
    if edf.n_records > edf.n_held:
        error = truncation(edf.file, edf.n_records, edf.n_held, "data records")
        places.damage.append(Damage(error, places.starts[-1] + 1))
    return places


def _telling_records(edf: _Edf, duration: float) -> Array:
    """Return the records whose times must be read, which in a long file are those near gaps."""
    if edf.n_readable <= _STRIDE:
        return np.arange(edf.n_readable)
    posts = np.unique([*range(0, edf.n_readable, _STRIDE), edf.n_readable - 1])
    lost = np.diff(edf.onsets(posts) / duration) - np.diff(posts)
    is_seamless = np.abs(lost) * max(edf.counts) < _ROUNDING
    inner = [np.arange(posts[i], posts[i + 1]) for i in np.flatnonzero(~is_seamless)]
    return np.unique(np.concatenate([posts, *inner]))


def _follow_onsets(records: Array, onsets: Array, max_count: int) -> _Places:
    """Place the records up to the first that cannot be placed. NaN is an unreadable onset."""
    timed = np.isfinite(onsets).argmax()
    origin = onsets[timed] - records[timed]
    starts: list[float] = []
    damage: list[Damage] = []
    steps = np.diff(records, prepend=0).tolist()
    for number, step, onset in zip(records + 1, steps, (onsets - origin).tolist(), strict=True):
        next_free = starts[-1] + step if starts else 0.0
        fault = None
        if math.isnan(onset):
            onset = next_free
            error = RecordingError(f"data record {number} does not state its time.")
            damage.append(Damage(error, onset, onset + 1))
            fault = "does not state its time" if len(damage) > MAX_DAMAGED_PARTS else None
        elif onset < next_free - _ROUNDING:
            fault = "overlaps the one before it, or is out of order"
        elif starts and (onset + 1) * max_count > MAX_SAMPLES:
            fault = f"lies past the limit of {MAX_SAMPLES} samples per lead"
        if fault:
            damage.append(Damage(RecordingError(f"data record {number} {fault}."), next_free))
            break
        starts.append(onset)
    return _Places(records[: len(starts)], np.array(starts), damage)


def open_edf(file: Path) -> Source:
    """Open an EDF or BDF file. The gaps of a discontinuous one are NaN."""
    edf = _Edf(file)
    rows = [row for row in edf.signal_rows if edf.counts[row]]
    if not rows:
        raise NotARecordingError("it holds annotations only, and no signal.")
    duration = _number(edf.header[_DURATION], "duration of a data record")
    if not 0 < duration < math.inf:
        raise RecordingError("its header gives data records without a duration.")
    if edf.n_records < edf.n_held:
        warn(
            f"the header claims {edf.n_records} of the file's {edf.n_held} data records; "
            "those are read."
        )
    records, places, damage = _place_records(edf, duration)
    calibrations = {row: _calibration(edf, row) for row in rows}
    channels = []
    for row in rows:
        count, name = edf.counts[row], edf.text(_LABEL, row)
        lost = [Damage(x.error, round(x.first * count), np.rint(x.last * count)) for x in damage]
        if calibrations[row] is None:
            lost = [Damage(RecordingError(f"its header gives no valid range for {name!r}."))]
        fs = float(f"{count / duration:.12g}")  # 35 / 0.14 should be 250
        n_times = round(places[-1] * count) + count
        channels.append(Channel(name, n_times, fs, edf.text(_UNIT, row), tuple(lost)))
    check_size(len(channels), max(channel.n_times for channel in channels))

    def read(chosen: Sequence[int], first: int, last: int) -> Array:
        own_rows = [rows[each] for each in chosen]
        count = edf.counts[own_rows[0]]
        low, high = np.interp([first / count - 1, last / count + 1], places, records).astype(int)
        starts = np.rint(np.interp(np.arange(low, high + 1), records, places) * count).astype(int)
        times = (starts[:, None] + np.arange(count) - first).ravel()
        inside = (times >= 0) & (times < last - first)
        block = np.full((len(chosen), last - first), np.nan)
        stored = edf.digital(own_rows, int(low), int(high) + 1)
        for lead, row, digital in zip(block, own_rows, stored, strict=True):
            step, zero = calibrations[row] or (math.nan, math.nan)
            lead[times[inside]] = digital[inside] * step + zero
        return block

    n_stored = (int(records[-1]) + 1) * sum(edf.counts)
    return Source(channels, read, n_stored=n_stored, start_time=_start_time(edf))


def read_notes(file: Path) -> list[Note]:
    """Return the annotations of an EDF+ or BDF+ file, in order of time."""
    edf = _Edf(file)
    notes, origin = [], None
    for row in edf.note_rows:
        for raw in edf.note_bytes(row, range(edf.n_readable)):
            # Each entry is an onset, perhaps a duration, and texts that end in byte 20.
            for entry in raw.rstrip(b"\0").split(b"\0"):
                if not (timing := _ONSET.match(entry)):
                    continue
                onset = _number(timing[1], "onset")
                duration = _number(timing[2], "duration") if timing[2] else None
                texts = entry[timing.end() :].split(b"\x14")
                if origin is None:  # The first entry has no text, and times the first sample.
                    origin = 0.0 if texts[0] else onset
                notes += [Note(onset - origin, duration, decode(text)) for text in texts if text]
    return sorted(notes, key=lambda note: note.onset)
