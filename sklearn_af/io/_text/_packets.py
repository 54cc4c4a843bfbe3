"""Tables of radio packets, with a row for each packet or a time for only one of its samples."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..._core import Array, RecordingError
from .._channels._names import Kind, kind_of
from .._shared._times import UnevenTimesError
from ._layout import Column
from ._table import Table

_MIN_PACKET_SAMPLES, _MIN_PACKETS = 3, 8
_MAX_USUAL_LEADS = 16
# In a packet, the next sample is in the next cell. In a lead it is in the next row, so the steps
# along a row and from its end to the next row's start are no smaller than those down a column.
_MAX_STEP_RATIO = 0.7
_MAX_PROBED_ROWS = 2000
_MAX_LATENESS = 2.0  # packets, by which a time may differ from its place


def unpack_rows(
    table: Table, columns: list[Column], clocks: list[int]
) -> tuple[Table, list[Column]] | None:
    """Return a table with a row for each sample, if this one has a row for each packet.

    Its columns are the `clocks`, of which only the first row of a packet has a value, and the
    signals.
    """
    alike = defaultdict(list)
    # `sample2` comes before `sample10`, wherever the table has them.
    for row, column in sorted(enumerate(columns), key=lambda x: (len(x[1].name), x[1].name)):
        if row not in clocks:
            alike[re.sub(r"[\W_]*\d+\W*$", "", column.name)].append(row)
    groups = {stem: rows for stem, rows in alike.items() if _are_packets(table, columns, rows)}
    if not groups:
        return None
    size = max(map(len, groups.values()))
    groups = {stem: rows for stem, rows in groups.items() if len(rows) == size}
    times = np.full((len(clocks), len(table.lines) * size), np.nan)
    times[:, ::size] = table.values[clocks]
    values = np.vstack([times, *(table.values[rows].T.ravel() for rows in groups.values())])
    faults = [fault._replace(column=None) for fault in table.faults]
    signals = [replace(columns[rows[0]], name=stem) for stem, rows in groups.items()]
    unpacked = Table(values, np.repeat(table.lines, size), table.empty_lines, faults)
    return unpacked, [*(columns[row] for row in clocks), *signals]


def _are_packets(table: Table, columns: list[Column], rows: list[int]) -> bool:
    """Tell by their values whether some columns hold consecutive samples of one signal."""
    are_leads = all(re.fullmatch(r"[Vv][1-9]", columns[row].name) for row in rows)
    is_other = kind_of(columns[rows[0]].name) in (Kind.EEG, Kind.INTRACARDIAC)
    if len(rows) < _MIN_PACKET_SAMPLES or are_leads or is_other:
        return False
    packets = table.values[rows, :_MAX_PROBED_ROWS].T
    packets = packets[np.isfinite(packets).all(axis=1)]
    if len(packets) < _MIN_PACKETS:
        return False
    packets = packets / (np.abs(packets).max() or 1)  # Squares of huge values would overflow.
    limit = _MAX_STEP_RATIO * np.diff(packets, axis=0).std()
    if not 0 < np.diff(packets, axis=1).std() < limit:
        return False
    is_continuous = bool((packets[1:, 0] - packets[:-1, -1]).std() < limit)
    if not is_continuous and len(rows) > _MAX_USUAL_LEADS:
        raise RecordingError(
            f"each row seems to be a separate stretch of {len(rows)} samples, such as a beat. "
            "Save one recording with a column for each lead."
        )
    return is_continuous


def has_packet_times(times: Array) -> bool:
    """Tell whether only one row in several has a time, at about equal distances."""
    sizes = np.diff(np.flatnonzero(~np.isnan(times)))
    return len(sizes) > 1 and np.median(sizes) > 1 and sizes.max() <= 2 * np.median(sizes)


def place_packets(rows: Array, times: Array, n_rows: int) -> tuple[Array, float]:
    """Return the sample of each of `n_rows`, and the samples per unit of time.

    Only the `rows` have `times`. Where these jump by a packet or more, packets were lost.
    """
    sizes, steps = np.diff(rows), np.diff(times)
    size, period = np.median(sizes), np.median(steps / sizes)
    if period <= 0:
        raise UnevenTimesError("the time does not advance")
    lateness = ((times - times[0]) / period - (rows - rows[0])) / size
    # A packet that is merely late is followed by one that is not.
    lasting = np.minimum.accumulate(lateness[::-1])[::-1]
    lost = np.zeros(n_rows, dtype=np.int64)
    # A packet bears the time of its first sample or of its last.
    firsts = rows[1:] if rows[0] == 0 else rows[:-1] + 1
    lost[firsts] = np.rint(np.diff(lasting)) * size
    samples = np.arange(n_rows) + np.cumsum(lost)
    period, origin = np.polyfit(samples[rows], times - times[0], 1)
    errors = times - times[0] - origin - period * samples[rows]
    if period <= 0 or np.abs(errors).max() > _MAX_LATENESS * size * period:
        raise UnevenTimesError("the times of its packets are not evenly spaced")
    return samples, 1 / period
