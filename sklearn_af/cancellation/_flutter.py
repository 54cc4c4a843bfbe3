"""Flutter that keeps step with the beats, which any template takes for a part of them.

Whether it is flutter, and at what rate, is read from the episodes.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import warn
from ..recording import FLUTTER, OTHER, Beats, Recording, found_episodes

LOST_TO_TEMPLATES = (
    "Templates remove such waves with the beats; WienerCanceller tries to keep them."
)

_RUN = 12  # beats over which the atria keep their rate
_LOCKED_SHARE = 0.55  # of the wave, that their mean would hold; chance gives a quarter

# Beats so fast that their templates cover the whole cycle, and so steady that they hold its waves:
_FAST_S = 0.6
_STEADY, _STEADY_SHARE = 0.05, 0.85  # within this share of the median interval lie so many of them
_SHARE_WITH_P = 0.5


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


def warn_of_locked_waves(recording: Recording, consequence: str) -> None:
    """Warn once if atrial waves keep step with the beats, and so may be removed with them."""
    if flutters := flutter_of(recording):
        _warn_of_flutter(flutters, consequence)
    elif span := _steady_without_p_waves(recording):
        warn(
            f"from {span[0]:.0f} to {span[1]:.0f} s the beats are fast and steady, and show no P "
            "waves. Any atrial waves that keep step with them are removed too. If you know the "
            "rhythm, supply its episodes."
        )


def _steady_without_p_waves(recording: Recording) -> tuple[float, float] | None:
    """Return the first found episode of another rhythm in which nothing shows what the atria do."""
    if found_episodes(recording) is None:
        return None
    episodes: pd.DataFrame = recording.episodes
    is_other = episodes["rhythm"].to_numpy(object) == OTHER
    if not is_other.any():
        return None
    beats = Beats.of(recording)
    nn = beats.nn
    edges = np.searchsorted(beats.time, np.append(episodes["start_s"].to_numpy(), np.inf))
    for row in np.flatnonzero(is_other):
        inside = slice(edges[row], edges[row + 1])
        intervals = nn[inside][~np.isnan(nn[inside])]
        if len(intervals) < _RUN or (usual := np.median(intervals)) > _FAST_S:
            continue
        is_steady = np.mean(np.abs(intervals / usual - 1) < _STEADY) >= _STEADY_SHARE
        if is_steady and np.mean(~np.isnan(beats.p_onset[inside])) < _SHARE_WITH_P:
            return episodes["start_s"].iloc[row], episodes["stop_s"].iloc[row]
    return None


def _warn_of_flutter(flutters: list[Flutter], consequence: str) -> None:
    """Describe the longest of the episodes."""
    longest = max(flutters, key=lambda flutter: flutter.stop_s - flutter.start_s)
    conduction = f", conducted {longest.ratio:g}:1" if longest.ratio >= 1 else ""
    others = f", the longest of {len(flutters)} such episodes" if len(flutters) > 1 else ""
    warn(
        f"the beats keep step with atrial flutter ({longest.rate:.1f} Hz{conduction}) from "
        f"{longest.start_s:.0f} to {longest.stop_s:.0f} s{others}. {consequence}"
    )
