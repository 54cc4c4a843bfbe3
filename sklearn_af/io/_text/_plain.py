"""CSV, TSV and other text files with a column per lead, such as those of Polar's chest straps."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import time
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ..._core import Array, RecordingError, warn
from .._channels._names import is_ecg_name
from .._shared._head import decode, open_lines
from .._shared._limits import MAX_HEADER_BYTES, read_whole
from .._shared._start import StartTime, start_from_text
from .._source import Channel, NotARecordingError, Source, spread_source
from ._cells import detect_dialect
from ._layout import Column, Layout, detect_layout
from ._packets import unpack_rows
from ._table import Table, damage_of, read_table
from ._timing import is_time, time_rows

_HEAD_LINES, _MAX_HEAD_LINES, _MAX_ROW_LEADS = 400, 10**6, 64
_TELLING = re.compile(r"[1-9]|\d\.\d")
_MIN_COUNT = 50  # of samples, in a row that counts them
_SLOWEST_LEAD_HZ, _LEAST_STRIDE, _STEADY_SHARE = 60.0, 1.2, 0.99
_SAME_RATE = 1e-3  # A title's rate is exact, and the times are rounded.


def open_text(file: Path, fs: float | None) -> Source:
    """Read a whole text file. `fs` stands in for a time column that gives no rate."""
    layout, table, first_cells = _read(file)
    table, columns = _without_counts(table, layout), layout.columns
    clocks = [row for row, column in enumerate(columns) if is_time(column, table.values, row)]
    if clocks:  # The times place the samples, so an empty row only spaces the table.
        is_filled = ~np.isin(table.lines, table.empty_lines)
        table = table._replace(values=table.values[:, is_filled], lines=table.lines[is_filled])
    if unpacked := unpack_rows(table, columns, clocks):
        (table, columns), clocks = unpacked, list(range(len(clocks)))
    values = table.values
    leads = [row for row in range(len(values)) if row not in clocks]
    if not leads:
        raise NotARecordingError("it holds times or row numbers, but no signal.")
    timing = time_rows(table, columns, clocks, layout.fs or fs)
    rate = timing.fs or layout.fs
    if rate and layout.fs and math.isclose(rate, layout.fs, rel_tol=_SAME_RATE):
        rate = layout.fs
    lines, n_times = table.lines[timing.rows], int(timing.samples[-1]) + 1
    channels = [
        Channel(
            columns[row].name,
            n_times,
            rate,
            columns[row].unit,
            damage_of(table.faults, row, lines, timing.samples),
        )
        for row in leads
    ]
    start_time = layout.start_time or _first_time(columns, first_cells)
    signal = values[np.c_[leads], timing.rows]
    for channel, samples in zip(channels, signal, strict=True):
        if clocks and rate and is_ecg_name(channel.name):
            _fill_slower_lead(samples, timing.samples, rate, channel.name)
    return spread_source(signal, timing.samples, channels, start_time)


def _fill_slower_lead(values: Array, places: Array, fs: float, name: str) -> None:
    """Interpolate, in place, a lead that has a value only in every so many rows."""
    is_filled = ~np.isnan(values)
    known = places[is_filled]
    steps = np.diff(known)
    is_short = steps <= fs / _SLOWEST_LEAD_HZ
    if not is_short.any() or (stride := steps[is_short].mean()) < _LEAST_STRIDE:
        return
    is_usual = np.abs(steps - stride) < 1
    if is_usual.mean() < _STEADY_SHARE:  # Samples are missing at random.
        return
    warn(f"lead {name} has about {fs / stride:.0f} values a second, and is interpolated between.")
    is_between = np.r_[False, is_usual, False][np.searchsorted(known, places)]
    values[is_between] = np.interp(places[is_between], known, values[is_filled])


def _read(file: Path) -> tuple[Layout, Table, list[str]]:
    """Return the layout, the values, and the cells of the first row."""
    beside = file.with_suffix(".inf")
    has_notes = file.suffix.lower() == ".txt" and beside.is_file()
    notes = decode(read_whole(beside, MAX_HEADER_BYTES)).splitlines() if has_notes else []
    with open_lines(file) as stream:
        lines: Iterator[str] = stream
        head = _read_head(lines)
        dialect = detect_dialect(head)
        if _has_leads_in_rows(head, dialect.separator):
            head, lines = _transpose([dialect.split(line) for line in head if line.strip()])
            dialect = replace(dialect, separator="\t")
        layout = detect_layout(head, dialect, notes)
        table = read_table(chain(head, lines), dialect, layout)
    return layout, table, dialect.split(head[layout.first_line])


def _without_counts(table: Table, layout: Layout) -> Table:
    """Leave out a first row that gives the number of samples in each column."""
    is_filled = ~np.isnan(table.values[:, 0])
    counts, rest = table.values[is_filled, 0], table.values[is_filled, 1:]
    if not rest.size or (counts % 1).any() or counts.min() < _MIN_COUNT:
        return table
    highest, lowest = np.fmax.reduce(rest, axis=1), np.fmin.reduce(rest, axis=1)
    stands_apart = (np.abs(counts - rest[:, 0]) > highest - lowest).all()
    if not stands_apart or not (layout.lists_channels or counts.max() == rest.shape[1]):
        return table
    if counts.max() > rest.shape[1]:
        warn(f"it holds {rest.shape[1]} of the {counts.max():.0f} samples that it claims.")
    return table._replace(values=table.values[:, 1:], lines=table.lines[1:])


def _first_time(columns: list[Column], cells: list[str]) -> StartTime:
    """Return the time of day in the first row. Within an hour of 0, it may be an elapsed time."""
    for column in columns:
        if column.is_clock and column.position < len(cells):
            start = start_from_text(cells[column.position])
            is_elapsed = isinstance(start, time) and (
                not start.hour or "elapsed" in column.name.lower()
            )
            if start is not None and not is_elapsed:
                return start
    return None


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
