"""LabChart's MATLAB export: one vector that holds every channel of every block, end to end.

The other variables are tables with a row for each channel and a column for each block.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from ..._core import Array, RecordingError
from .._shared._limits import check_size
from .._shared._start import StartTime
from .._source import Channel, Collection, Source
from ._variables import Struct, Variable

_DAYS_BEFORE_YEAR_1 = 367  # MATLAB counts days from the year 0.


def is_labchart(variables: Struct) -> bool:
    """Tell whether the variables of a MATLAB file are such an export."""
    return all(isinstance(variables.get(x), Variable) for x in ("data", "datastart", "dataend"))


def open_labchart(variables: Struct) -> Source | Collection:
    """Open an export. The recording was stopped between blocks, so each is one of its own."""
    n_channels, n_blocks = variables["datastart"].array.shape
    check_size(n_channels, n_blocks)
    open_block = partial(_open_block, variables, variables["data"].values())
    return open_block(0) if n_blocks == 1 else Collection(n_blocks, open_block)


def _open_block(variables: Struct, data: Array, block: int) -> Source:
    n_channels = variables["datastart"].array.shape[0]

    def column(name: str, default: float = 0) -> Array:
        if not isinstance(table := variables.get(name), Variable):
            return np.full(n_channels, default)
        return table.values().reshape(n_channels, -1)[:, block].astype(float)

    # Places count from 1, and are -1 for a channel that was off.
    firsts, lasts = column("datastart").astype(int) - 1, column("dataend").astype(int)
    if lasts.max() > len(data):
        raise RecordingError(f"it claims {lasts.max()} values, but holds {len(data)}.")
    rows = np.flatnonzero((firsts >= 0) & (lasts > firsts)).tolist()
    check_size(len(rows), 1)
    titles = variables.get("titles") or [""] * n_channels
    unit_of_number = dict(enumerate(variables.get("unittext", ()), start=1))
    rates, unit_numbers = column("samplerate"), column("unittextmap")
    channels = [
        Channel(
            titles[row],
            int(lasts[row] - firsts[row]),
            float(rates[row]) or None,
            unit_of_number.get(unit_numbers[row], ""),
        )
        for row in rows
    ]
    # These are there if the export is in 16-bit integers.
    offsets, steps = column("scaleoffset"), column("scaleunits", 1)

    def read(chosen: Sequence[int], first: int, last: int) -> list[Array]:
        return [
            (data[firsts[row] + first : firsts[row] + last] + offsets[row]) * steps[row]
            for row in (rows[each] for each in chosen)
        ]

    return Source(channels, read, start_time=_start_time(variables, block))


def _start_time(variables: Struct, block: int) -> StartTime:
    if isinstance(times := variables.get("blocktimes"), Variable):
        with suppress(ValueError, OverflowError, IndexError):
            since = timedelta(days=float(times.values()[block]) - _DAYS_BEFORE_YEAR_1)
            return datetime.min + timedelta(seconds=round(since.total_seconds(), 3))
    return None
