"""Telling times, counters and digital pins from signals by their values."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._core import Array, RecordingError
from .._source import Source

_PROBE_SAMPLES, _MIN_PROBE_SAMPLES = 4096, 20
_MAX_PROBE_VALUES = 2**20  # of all channels together
# A Holter may begin with minutes of calibration pulses, which look like a digital pin.
_PROBE_PLACES = (0.0, 0.5, 1.0)
_MIN_STEADY_SHARE = 0.85  # A counter of four bits starts again at every 16th step.


def find_bookkeeping(source: Source, rows: Sequence[int]) -> set[int]:
    """Return those of the channels `rows` that count or switch, and nowhere look like a signal."""
    alike = defaultdict(list)
    for row in rows:
        channel = source.channels[row]
        intact = int(min([channel.n_times, *(damage.first for damage in channel.damage)]))
        if intact >= _MIN_PROBE_SAMPLES:
            alike[channel.n_times, intact].append(row)
    found: set[int] = set()
    for (_, intact), group in alike.items():
        with suppress(RecordingError):  # The damage matters only if that part is asked for.
            found |= _probe(source, group, intact)
    return found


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
