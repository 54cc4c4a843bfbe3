"""Flutter that keeps step with the beats, which any template takes for a part of them.

Whether it is flutter, and at what rate, is read from the episodes.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Array, warn
from ..recording import FLUTTER, Beats, Recording

LOST_TO_TEMPLATES = (
    "Templates remove such waves with the beats; WienerCanceller tries to keep them."
)

_JITTER_S, _JITTER_SHARE = 0.025, 0.06  # how far an interval may miss a whole number of cycles
_MOST_CYCLES = 8  # in an interval; over more, the atria drift out of step
_LOCKED_SHARE = 0.6  # of the intervals, where the ratio is not fixed; chance gives a quarter


class Flutter(NamedTuple):
    """An episode of flutter in which the beats come after whole numbers of its cycles."""

    start_s: float
    stop_s: float
    rate: float  # in Hz
    ratio: float  # cycles per beat; NaN unless it is fixed


def flutter_of(recording: Recording) -> list[Flutter]:
    """Return the locked flutter of a recording that has its beats and episodes."""
    episodes: pd.DataFrame = recording.episodes
    is_flutter = episodes["rhythm"].to_numpy(object) == FLUTTER
    if not is_flutter.any():
        return []
    beats = Beats.of(recording)
    columns = episodes.reindex(columns=["start_s", "stop_s", "flutter_hz", "conduction_ratio"])
    rows = columns.to_numpy(float, na_value=np.nan)[is_flutter]
    return [flutter for flutter in map(Flutter._make, rows) if _keeps_step(flutter, beats)]


def _keeps_step(flutter: Flutter, beats: Beats) -> bool:
    intervals = np.diff(beats.time[(beats.time >= flutter.start_s) & (beats.time < flutter.stop_s)])
    if not (len(intervals) and flutter.rate > 0):
        return False
    return flutter.ratio >= 1 or whole_cycles(intervals, 1 / flutter.rate).mean() >= _LOCKED_SHARE


def whole_cycles(intervals: Array, cycle: float) -> Array:
    """Flag the intervals that hold a whole number of cycles, two or more. Both are in seconds."""
    count = np.round(intervals / cycle)
    is_near = np.abs(intervals - count * cycle) < np.minimum(_JITTER_S, _JITTER_SHARE * intervals)
    return is_near & (count >= 2) & (count <= _MOST_CYCLES)


def warn_of_flutter(flutters: list[Flutter], consequence: str) -> None:
    """Warn once about all the locked flutter of a recording, and describe its longest episode."""
    if not flutters:
        return
    longest = max(flutters, key=lambda flutter: flutter.stop_s - flutter.start_s)
    conduction = f", conducted {longest.ratio:g}:1" if longest.ratio >= 1 else ""
    others = f", the longest of {len(flutters)} such episodes" if len(flutters) > 1 else ""
    warn(
        f"the beats keep step with atrial flutter ({longest.rate:.1f} Hz{conduction}) from "
        f"{longest.start_s:.0f} to {longest.stop_s:.0f} s{others}. {consequence}"
    )
