"""The table of episodes that a Recording carries: its columns, rhythms and checks."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from .._core import Array, RecordingError

AF, FLUTTER, OTHER, NOISE = "AF", "flutter", "other", "noise"
RHYTHMS = (AF, FLUTTER, OTHER, NOISE)
COLUMNS = ("start_s", "stop_s", "rhythm", "probability")

_RHYTHM_OF_NAME = {rhythm.casefold(): rhythm for rhythm in RHYTHMS}


def make_episode_table(episodes: Any, duration: float, tolerance: float) -> pd.DataFrame:
    """Return the user's episodes as a new table that covers `duration` seconds in order.

    Time that no episode covers becomes `OTHER`. Ends that are `tolerance` seconds apart or less
    are taken as the same instant, since times are often rounded.
    """
    table = _as_table(episodes)
    start, stop = (_numbers(table, column) for column in ("start_s", "stop_s"))
    probability = _numbers(table, "probability") if "probability" in table else np.ones(len(table))
    if ((probability < 0) | (probability > 1)).any():
        raise RecordingError("the probability of an episode must lie between 0 and 1.")
    columns = {name: column.array for name, column in table.items()}
    columns |= {"rhythm": checked_rhythms(table["rhythm"]), "probability": probability}
    order = np.argsort(start, kind="stable")
    start, stop = _checked_times(start[order], stop[order], duration, tolerance)
    in_order = {name: values[order] for name, values in columns.items()}
    table = pd.DataFrame(dict.fromkeys(COLUMNS) | in_order | {"start_s": start, "stop_s": stop})
    if not (stop > start).all():
        table = table[stop > start].reset_index(drop=True)
    return _with_gaps_filled(table, duration)


def _as_table(episodes: Any) -> pd.DataFrame:
    try:
        table = episodes if isinstance(episodes, pd.DataFrame) else pd.DataFrame(episodes)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if not {"start_s", "stop_s", "rhythm"} <= set(table.columns):
        raise RecordingError(
            "episodes must be a table with the columns 'start_s', 'stop_s' and 'rhythm'; "
            f"it has {list(table.columns)}."
        )
    return table


def _numbers(table: pd.DataFrame, column: str) -> Array:
    try:
        return table[column].to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise RecordingError(f"the episodes' column {column!r} must hold numbers.") from None


def checked_rhythms(names: Collection[Any]) -> Array:
    """Return the rhythms in their usual spelling, whatever their case."""
    if unknown := {str(name) for name in names if str(name).casefold() not in _RHYTHM_OF_NAME}:
        raise RecordingError(
            f"{sorted(unknown)} are not rhythms. Use {', '.join(map(repr, RHYTHMS))}."
        )
    return np.array([_RHYTHM_OF_NAME[name.casefold()] for name in names], dtype=object)


def _checked_times(
    start: Array, stop: Array, duration: float, tolerance: float
) -> tuple[Array, Array]:
    """Check sorted times, and join the ends that differ only by rounding."""
    stop_before = np.r_[0.0, stop[:-1]][: len(stop)]
    faults = {
        "does not stop after it starts.": ~(stop >= start),
        f"lies outside the signal (0 to {duration:g} s). Times must be in seconds.": (
            (start < -tolerance) | (stop > duration + tolerance)
        ),
        "overlaps the one before it.": start < stop_before - tolerance,
    }
    for fault, found in faults.items():
        if found.any():
            row = found.argmax()
            raise RecordingError(f"the episode from {start[row]:g} to {stop[row]:g} s {fault}")
    stop = np.maximum.accumulate(np.where(stop >= duration - tolerance, duration, stop))
    stop_before = np.r_[0.0, stop[:-1]][: len(stop)]
    return np.where(start <= stop_before + tolerance, stop_before, start), stop


def _with_gaps_filled(table: pd.DataFrame, duration: float) -> pd.DataFrame:
    start = np.r_[0.0, table["stop_s"].to_numpy()]
    stop = np.r_[table["start_s"].to_numpy(), duration]
    is_gap = stop > start
    if not is_gap.any():
        return table
    gaps = pd.DataFrame(dict(zip(COLUMNS, (start[is_gap], stop[is_gap], OTHER, 1.0), strict=True)))
    if table.empty:
        return gaps.reindex(columns=table.columns)
    return pd.concat([table, gaps]).sort_values("start_s", ignore_index=True)


def crop_episodes(episodes: pd.DataFrame, start: float, duration: float) -> pd.DataFrame:
    """Return the episodes of the `duration` seconds from `start`, on a clock that begins there."""
    rounding = 1e-9  # s; an episode that merely touches the cut is not part of it
    begins, ends = (episodes[column].to_numpy() - start for column in ("start_s", "stop_s"))
    inside = (ends > rounding) & (begins < duration - rounding)
    table = episodes[inside].reset_index(drop=True)
    return _with_edges(table, begins[inside][1:], duration)


def stretch_episodes(episodes: pd.DataFrame, factor: float, duration: float) -> pd.DataFrame:
    """Multiply the times by `factor`, and let the last episode end at `duration`."""
    begins = episodes["start_s"].to_numpy() * factor
    return _with_edges(episodes[begins < duration], begins[begins < duration][1:], duration)


def _with_edges(episodes: pd.DataFrame, changes: Array, duration: float) -> pd.DataFrame:
    return episodes.assign(start_s=np.r_[0.0, changes], stop_s=np.r_[changes, duration])


def seconds_in(episodes: pd.DataFrame, rhythms: Collection[str], start: Any, stop: Any) -> Array:
    """Return how many seconds of each span from `start` to `stop` are in one of the `rhythms`."""
    edges = np.r_[0.0, episodes["stop_s"].to_numpy()]
    counted = np.diff(edges) * episodes["rhythm"].isin(rhythms).to_numpy()
    so_far = np.r_[0.0, np.cumsum(counted)]
    return np.interp(stop, edges, so_far) - np.interp(start, edges, so_far)
