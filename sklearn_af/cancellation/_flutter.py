"""Flutter that keeps step with the beats, which any template takes for a part of them.

Whether it is flutter, and at what rate, is read from the episodes.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import warn
from ..recording import FLUTTER, Beats, Recording

LOST_TO_TEMPLATES = (
    "Templates remove such waves with the beats; WienerCanceller tries to keep them."
)

_RUN = 12  # beats over which the atria keep their rate
_LOCKED_SHARE = 0.55  # of the wave, that their mean would hold; chance gives a quarter


class Flutter(NamedTuple):
    """An episode of flutter in which the beats keep step with its waves."""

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
    """Tell whether the ratio is fixed, or the beats fall at much the same phase of the wave."""
    times = beats.time[(beats.time >= flutter.start_s) & (beats.time < flutter.stop_s)]
    if not (len(times) and flutter.rate > 0):
        return False
    runs = np.array_split(np.exp(2j * np.pi * flutter.rate * times), max(1, len(times) // _RUN))
    return flutter.ratio >= 1 or bool(np.mean([abs(run.mean()) for run in runs]) >= _LOCKED_SHARE)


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
