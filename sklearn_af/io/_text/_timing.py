"""The place in time of each row of a table."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core import Array, RecordingError, warn
from .._channels._names import is_ecg_name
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
from ._layout import Column
from ._packets import has_packet_times, place_packets
from ._table import Fault, Table

_TIME_NAME = re.compile(r"t|.*time.*|elapsed.*|zeit|temps|tiempo|tempo|tijd", re.IGNORECASE)
_COUNTER_NAME = re.compile(r"samples?\W*(no|nr|number|index)?\W*|index|idx|n|no|nr|row|#|n?seq")
_SAME_PACKET_RATE = 0.02  # A phone's clock and a sensor's differ by up to this share.


class Timing(NamedTuple):
    """The rows of a table that are samples, the index of each, and the rate if times give one."""

    rows: Array
    samples: Array
    fs: float | None = None


def time_rows(
    table: Table, columns: list[Column], clocks: list[int], fallback: float | None
) -> Timing:
    """Place the rows by the best of the columns `clocks`. `fallback` is a rate from elsewhere."""
    if not clocks:
        return _trim_empty_rows(table)
    clock = min(clocks, key=lambda each: _rank_time(columns[each], table.values[each]))
    if has_packet_times(table.values[clock]):
        return _follow_packets(table.values[clock], columns[clock], fallback)
    leads = [row for row in range(len(columns)) if row not in clocks]
    return _follow_times(table, clock, leads, columns[clock], fallback)


def is_time(column: Column, values: Array, row: int) -> bool:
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
) -> Timing:
    """Put each row at its time."""
    rows, times = _timed_rows(table, clock, leads, column.is_clock)
    if len(times) < 2:
        if table.faults:
            raise RecordingError(min(table.faults, key=lambda fault: fault.line).message)
        return Timing(rows, np.arange(len(rows)))
    try:
        samples, rate = place_rows(times, table.lines[rows])
    except UnevenTimesError as error:
        return _as_they_are(rows, error, fallback)
    _warn_of_skips(samples)
    if _COUNTER_NAME.fullmatch(column.name.lower()) and not _time_unit(column):
        return Timing(rows, samples)
    unit = _time_unit(column) or guess_unit(times)
    if unit is None and fallback is None:
        raise RecordingError(
            f"column {column.position + 1} rises by {1 / rate:g} per row, which may be a time or "
            "a count. Head it 'time (s)' or 'time (ms)', or pass fs."
        )
    fs = None if unit is None else simplest_rate(times * unit, samples, rate / unit)
    return Timing(rows, samples, fs)


def _follow_packets(times: Array, column: Column, fallback: float | None) -> Timing:
    """Put each row at its time, which only one row of each packet states."""
    rows, timed = np.arange(len(times)), np.flatnonzero(~np.isnan(times))
    stamps = unwrap_clock(times[timed]) if column.is_clock else times[timed]
    try:
        samples, rate = place_packets(timed, stamps, len(rows))
    except UnevenTimesError as error:
        return _as_they_are(rows, error, fallback)
    _warn_of_skips(samples)
    is_count = _COUNTER_NAME.fullmatch(column.name.lower()) or np.median(np.diff(stamps)) == 1
    unit = _time_unit(column) or (None if is_count else guess_unit(np.array([0, 1 / rate])))
    if unit is None or (
        fallback and math.isclose(rate / unit, fallback, rel_tol=_SAME_PACKET_RATE)
    ):
        return Timing(rows, samples)
    return Timing(rows, samples, simplest_rate(stamps * unit, samples[timed], rate / unit))


def _as_they_are(rows: Array, error: UnevenTimesError, fallback: float | None) -> Timing:
    if fallback is None:
        raise RecordingError(f"{error}. To take the rows as they are, pass fs.") from None
    warn(f"{error}, so the rows are taken as they are, at {fallback:g} Hz.")
    return Timing(rows, np.arange(len(rows)))


def _warn_of_skips(samples: Array) -> None:
    if samples[-1] >= len(samples):
        warn(f"the times skip {samples[-1] + 1 - len(samples)} samples, which are marked missing.")


def _trim_empty_rows(table: Table) -> Timing:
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
    return Timing(np.arange(end), np.arange(end))
