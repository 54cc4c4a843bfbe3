"""Telling what channels hold from a few stretches of their samples."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._core import Array, RecordingError
from .._source import Source
from ._complexes import MIN_RATE_HZ, MIN_SECONDS, Look, looks_of

_PROBE_SAMPLES, _MIN_PROBE_SAMPLES = 4096, 20
_MAX_PROBE_VALUES = 2**20  # of all channels together
# A Holter may begin with minutes of calibration pulses, which look like a digital pin.
_PROBE_PLACES = (0.0, 0.5, 1.0)
_LOOK_S, _MAX_LOOK_VALUES = 12.0, 2**22
_MIN_STEADY_SHARE = 0.85  # A counter of four bits starts again at every 16th step.


def find_bookkeeping(source: Source, rows: Sequence[int]) -> set[int]:
    """Return those of the channels `rows` that count or switch, and nowhere look like a signal."""
    found: set[int] = set()
    for intact, group in _by_length(source, rows):
        with suppress(RecordingError):  # The damage matters only if that part is asked for.
            found |= _probe(source, group, intact) if intact >= _MIN_PROBE_SAMPLES else set()
    return found


def find_looks(source: Source, rows: Sequence[int], fs: float | None) -> dict[int, Look]:
    """Return the most ECG-like look of each channel that has enough samples to be judged.

    `fs` is the rate of channels that state none.
    """
    found: dict[int, Look] = {}
    for intact, group in _by_length(source, rows):
        rate = source.channels[group[0]].fs or fs or 0
        width = int(min(intact, _LOOK_S * rate, _MAX_LOOK_VALUES // len(group)))
        if rate < MIN_RATE_HZ or width < MIN_SECONDS * rate:
            continue
        for first in sorted({round(place * (intact - width)) for place in _PROBE_PLACES}):
            with suppress(RecordingError):
                stretches = np.array(source.read(group, first, first + width), dtype=float)
                for row, look in zip(group, looks_of(stretches, rate), strict=True):
                    found[row] = min(look, found.get(row, look))
            if all(found.get(row) is Look.COMPLEXES for row in group):
                break
    return found


def _by_length(source: Source, rows: Sequence[int]) -> list[tuple[int, list[int]]]:
    """Group the channels that can be read together, with their samples before any damage."""
    alike = defaultdict(list)
    for row in rows:
        channel = source.channels[row]
        intact = int(min([channel.n_times, *(damage.first for damage in channel.damage)]))
        alike[channel.n_times, intact].append(row)
    return [(intact, group) for (_, intact), group in alike.items()]


def _probe(source: Source, rows: list[int], n_times: int) -> set[int]:
    """Look at stretches of channels that share a rate, while any of them is in doubt."""
    width = min(n_times, _PROBE_SAMPLES, _MAX_PROBE_VALUES // len(rows))
    suspects = set()
    for first in sorted({round(place * (n_times - width)) for place in _PROBE_PLACES}):
        stretches = source.read(rows, first, first + width) if rows else []
        in_doubt = []
        for row, stretch in zip(rows, stretches, strict=True):
            values = np.asarray(stretch, dtype=float)
            values = values[np.isfinite(values)]
            is_long = len(values) >= _MIN_PROBE_SAMPLES
            if is_long and (_counts(values) or _switches(values)):
                suspects.add(row)
            elif is_long and values.min() < values.max():
                continue  # It is a signal. A flat stretch says nothing.
            in_doubt.append(row)
        rows = in_doubt
    return suspects.intersection(rows)


def _counts(values: Array) -> bool:
    """Tell whether values never fall, or rise by one step and start again, as no ECG does."""
    steps = np.diff(values)
    if (steps >= 0).all():
        return int(np.count_nonzero(steps)) > 1
    usual = np.median(steps)
    return bool(usual > 0 and np.mean(np.isclose(steps, usual, rtol=0.01)) > _MIN_STEADY_SHARE)


def _switches(values: Array) -> bool:
    """Tell whether values are zero and one other level, or stay at a logical one."""
    levels = np.unique(values).tolist()
    return (len(levels) == 2 and 0 in levels) or levels == [1]
