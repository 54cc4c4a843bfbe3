"""CSV, TSV and other text files with a column per lead, such as those of Polar's chest straps."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core import Array, RecordingError, warn
from .._channels._names import is_ecg_name
from .._shared._head import open_lines
from .._shared._limits import MAX_DAMAGED_PARTS
from .._shared._times import (
    UnevenTimesError,
    first_break,
    guess_unit,
    is_ramp,
    place_rows,
    seconds_per,
    simplest_rate,
    unwrap_clock,
    without_jitter,
)
from .._shared._units import millivolts
from .._source import Channel, NotARecordingError, Source, spread_source
from ._cells import detect_dialect
from ._layout import Column, Layout, detect_layout
from ._table import Fault, Table, damage_of, read_table

_HEAD_LINES, _MAX_HEAD_LINES, _MAX_ROW_LEADS = 400, 10**6, 64
_TELLING = re.compile(r"[1-9]|\d\.\d")
_TIME_NAME = re.compile(r"t|.*time.*|elapsed.*|zeit|temps|tiempo|tempo|tijd", re.IGNORECASE)
_COUNTER_NAME = re.compile(r"samples?\W*(no|nr|number|index)?\W*|index|idx|n|no|nr|row|#|n?seq")


class _Timing(NamedTuple):
    """The rows of a table that are samples, the index of each, and the rate if times give one."""

    rows: Array
    samples: Array
    fs: float | None = None


def open_text(file: Path, fs: float | None) -> Source:
    """Read a whole text file. `fs` stands in for a time column that gives no rate."""
    layout, table = _read(file)
    values = table.values
    clocks = [row for row, column in enumerate(layout.columns) if _is_time(column, values, row)]
    leads = [row for row in range(len(values)) if row not in clocks]
    if not leads:
        raise NotARecordingError("it holds times or row numbers, but no signal.")
    if clocks:
        row = min(clocks, key=lambda each: _rank_time(layout.columns[each], values[each]))
        timing = _follow_times(table, row, leads, layout.columns[row], layout.fs or fs)
    else:
        timing = _trim_empty_rows(table)
    lines, n_times = table.lines[timing.rows], int(timing.samples[-1]) + 1
    channels = [
        Channel(
            layout.columns[row].name,
            n_times,
            timing.fs or layout.fs,
            layout.columns[row].unit,
            damage_of(table.faults, row, lines, timing.samples),
        )
        for row in leads
    ]
    return spread_source(values[np.c_[leads], timing.rows], timing.samples, channels, None)


def _read(file: Path) -> tuple[Layout, Table]:
    with open_lines(file) as stream:
        lines: Iterator[str] = stream
        head = _read_head(lines)
        dialect = detect_dialect(head)
        if _has_leads_in_rows(head, dialect.separator):
            head, lines = _transpose([dialect.split(line) for line in head if line.strip()])
            dialect = replace(dialect, separator="\t")
        layout = detect_layout(head, dialect)
        return layout, read_table(chain(head, lines), dialect, layout)


def _read_head(lines: Iterator[str]) -> list[str]:
    """Return the first lines; more of them, if the signal starts with a gap or with zeros."""
    head = list(islice(lines, _HEAD_LINES))
    while len(head) < _MAX_HEAD_LINES and not _TELLING.search("".join(head[-_HEAD_LINES // 2 :])):
        if not (more := list(islice(lines, _HEAD_LINES))):
            break
        head += more
    return head


def _has_leads_in_rows(head: list[str], separator: str | None) -> bool:
    widths = [len(line.split(separator)) for line in head if line.strip()]
    return len(widths) <= _MAX_ROW_LEADS and min(widths, default=0) > 4 * _MAX_ROW_LEADS


def _transpose(rows: list[list[str]]) -> tuple[list[str], Iterator[str]]:
    if len({len(row) for row in rows}) > 1:
        raise RecordingError("its rows, which seem to be leads, differ in length.")
    lines = ("\t".join(cells) + "\n" for cells in zip(*rows, strict=True))
    return _read_head(lines), lines


def _is_time(column: Column, values: Array, row: int) -> bool:
    """Tell whether a column holds times or row numbers."""
    if column.is_clock or (_time_unit(column) and not is_ecg_name(column.name) and row == 0):
        return True
    if _TIME_NAME.fullmatch(column.name):
        return True
    is_lead = is_ecg_name(column.name) and column.name != "x"
    if is_lead or (column.name and millivolts(column.unit)):
        return False
    return row < 2 and len(values) > 1 and is_ramp(values[row])


def _time_unit(column: Column) -> float | None:
    return 1.0 if column.is_clock else seconds_per(column.unit) or seconds_per(column.name)


def _rank_time(column: Column, times: Array) -> tuple[bool, bool, float]:
    """Prefer a time to a count, a fine one to a coarse one, and a sensor's clock to a phone's."""
    steps = np.diff(times[~np.isnan(times)])
    if not len(steps) or (usual := np.median(steps)) <= 0:
        return not len(steps), True, np.inf
    is_count = bool(np.all(steps == 1)) and not _time_unit(column)
    is_count |= bool(_COUNTER_NAME.fullmatch(column.name.lower()))
    jitter = np.minimum(np.abs(steps / usual - 1), 1).mean()
    return is_count, bool(np.any(steps == 0)), float(jitter)


def _timed_rows(
    table: Table, clock: int, leads: Sequence[int], is_clock: bool
) -> tuple[Array, Array]:
    """Return the rows that have a place in time, and their times. The rest become faults."""
    is_timed = ~np.isnan(table.values[clock])
    has_samples = ~np.isnan(table.values[list(leads)]).all(axis=0)
    table.faults.extend(
        [each._replace(column=None) for each in table.faults if each.column == clock]
    )
    orphans = table.lines[~is_timed & has_samples].tolist()
    table.faults.extend(
        Fault(line, f"line {line} has samples but no time.", is_final=count == MAX_DAMAGED_PARTS)
        for count, line in enumerate(orphans[:MAX_DAMAGED_PARTS], start=1)
    )
    rows = np.flatnonzero(is_timed)
    if not len(rows):
        raise RecordingError("its column of times is empty.")
    times = table.values[clock, rows]
    times = unwrap_clock(times) if is_clock else times
    if (even := without_jitter(times)) is not None:
        warn("its times often fall back a little, so the rows are taken as evenly spaced.")
        times = even
    end, cause = first_break(times)
    if cause:
        line = int(table.lines[rows[end]])
        message = f"the time {cause} at line {line}. Sort or split the file."
        table.faults.append(Fault(line, message, is_final=True))
    return rows[:end], times[:end]


def _follow_times(
    table: Table, clock: int, leads: Sequence[int], column: Column, fallback: float | None
) -> _Timing:
    """Put each row at its time."""
    rows, times = _timed_rows(table, clock, leads, column.is_clock)
    as_they_are = _Timing(rows, np.arange(len(rows)))
    if len(times) < 2:
        if table.faults:
            raise RecordingError(min(table.faults, key=lambda fault: fault.line).message)
        return as_they_are
    try:
        samples, rate = place_rows(times, table.lines[rows])
    except UnevenTimesError as error:
        if fallback is None:
            raise RecordingError(f"{error}. To take the rows as they are, pass fs.") from None
        warn(f"{error}, so the rows are taken as they are, at {fallback:g} Hz.")
        return as_they_are
    if samples[-1] >= len(samples):
        warn(f"the times skip {samples[-1] + 1 - len(samples)} samples, which are marked missing.")
    if _COUNTER_NAME.fullmatch(column.name.lower()) and not _time_unit(column):
        return _Timing(rows, samples)
    unit = _time_unit(column) or guess_unit(times)
    if unit is None and fallback is None:
        raise RecordingError(
            f"column {column.position + 1} rises by {1 / rate:g} per row, which may be a time or "
            "a count. Head it 'time (s)' or 'time (ms)', or pass fs."
        )
    fs = None if unit is None else simplest_rate(times * unit, samples, rate / unit)
    return _Timing(rows, samples, fs)


def _trim_empty_rows(table: Table) -> _Timing:
    """Drop empty rows at the end, and say how the others, which no time explains, are read."""
    if np.isnan(table.values).all():
        raise RecordingError(
            table.faults[0].message if table.faults else "all its samples are missing."
        )
    lines, empty = table.lines, np.isin(table.lines, table.empty_lines)
    end = np.flatnonzero(~empty)[-1] + 1
    if n_inside := empty[:end].sum():
        warn(
            f"{n_inside} rows without values, from line {lines[empty.argmax()]}, are read as "
            "missing samples. If they only space the table, remove them."
        )
    skipped = np.diff(lines[:end]) > 1
    if len(table.values) == 1 and skipped.any() and not skipped.all():
        warn(
            f"blank lines, from line {lines[skipped.argmax()] + 1}, are skipped. "
            "If they are missing samples, write NaN in them."
        )
    return _Timing(np.arange(end), np.arange(end))
