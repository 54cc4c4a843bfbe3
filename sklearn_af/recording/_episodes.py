"""What counts as an episode, and the measures that follow from a table of episodes.

An episode of AF or flutter goes on through noise, and through a change between the two. Only
readable time in another rhythm ends it. Its length leaves the noise out, as the burden does.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Array
from .._signal import runs
from ._episode_table import AF, FLUTTER, NOISE, OTHER

AF_OR_FLUTTER = (AF, FLUTTER)
MIN_EPISODE_S = 5.0
LIKELY = 0.8  # a `rhythm_certainty` below this is shown as doubt, and voids the frequency

_FLUTTER_COLUMNS = ["flutter_hz", "conduction_ratio"]


class Episode(NamedTuple):
    """Rows of a table of episodes that nothing but noise interrupts."""

    rows: Array  # positions in the table, without those of the noise
    rhythm: str  # "AF", "flutter" or "AF and flutter"
    start_s: float
    stop_s: float
    length_s: float  # without the noise in between
    probability: float  # the mean over that time
    onset_seen: bool  # False if it begins with the recording, or after noise
    end_seen: bool
    flutter_hz: float  # of its longest stretch of flutter; NaN if there is none
    conduction_ratio: float


def list_episodes(table: pd.DataFrame, rhythms: Collection[str] = AF_OR_FLUTTER) -> list[Episode]:
    """Return the episodes of these `rhythms` in order, given `Recording.episodes`."""
    rhythm, lengths = _rhythms_and_lengths(table)
    start_s, stop_s = table["start_s"].to_numpy(), table["stop_s"].to_numpy()
    probability = _probabilities(table)
    flutter = table.reindex(columns=_FLUTTER_COLUMNS).to_numpy(float, na_value=np.nan)
    is_readable = np.r_[False, rhythm != NOISE, False]  # nothing is seen beyond the ends
    episodes = []
    for rows in _rows_of_episodes(rhythm, rhythms):
        longest_flutter = rows[np.argmax(lengths[rows] * (rhythm[rows] == FLUTTER))]
        episode = Episode(
            rows=rows,
            rhythm=" and ".join(sorted(set(rhythm[rows]))),
            start_s=float(start_s[rows[0]]),
            stop_s=float(stop_s[rows[-1]]),
            length_s=float(lengths[rows].sum()),
            probability=float(np.average(probability[rows], weights=lengths[rows])),
            onset_seen=bool(is_readable[rows[0]]),
            end_seen=bool(is_readable[rows[-1] + 2]),
            flutter_hz=float(flutter[longest_flutter, 0]),
            conduction_ratio=float(flutter[longest_flutter, 1]),
        )
        episodes.append(episode)
    return episodes


def _rows_of_episodes(rhythm: Array, wanted: Collection[str]) -> list[Array]:
    counted = np.flatnonzero((rhythm != NOISE) | (NOISE in wanted))
    starts, stops = runs(np.isin(rhythm[counted], list(wanted)))
    return [counted[start:stop] for start, stop in zip(starts, stops, strict=True)]


def without_brief_episodes(table: pd.DataFrame, min_duration: float) -> pd.DataFrame:
    """Turn the episodes of under `min_duration` seconds into `OTHER`, and join the like rows.

    A recording that shows no other rhythm keeps its episode, whose true length is not known.
    """
    rhythm, lengths = _rhythms_and_lengths(table)
    episodes = _rows_of_episodes(rhythm, AF_OR_FLUTTER)
    brief = [rows for rows in episodes if lengths[rows].sum() < min_duration]
    if not brief or OTHER not in rhythm:
        return table
    rhythm = rhythm.copy()
    rhythm[np.concatenate(brief)] = OTHER
    return join_like_rows(table.assign(rhythm=rhythm))


def join_like_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Join neighbouring rows of one rhythm, with their mean probabilities over time."""
    rhythm, lengths = _rhythms_and_lengths(table)
    first = np.flatnonzero(np.r_[True, rhythm[1:] != rhythm[:-1]])
    joined = table.iloc[first].reset_index(drop=True)
    joined["stop_s"] = np.maximum.reduceat(table["stop_s"].to_numpy(), first)
    for column in table.columns.intersection(["probability", "af_probability"]):
        weighted = np.add.reduceat(lengths * table[column].to_numpy(float), first)
        joined[column] = weighted / np.add.reduceat(lengths, first)
    joined.loc[rhythm[first] == OTHER, table.columns.intersection(_FLUTTER_COLUMNS)] = np.nan
    return joined


def burden(table: pd.DataFrame, rhythms: Collection[str] = AF_OR_FLUTTER) -> float:
    """Return the share of the readable time that is in these `rhythms`; NaN if there is none."""
    rhythm, lengths = _rhythms_and_lengths(table)
    readable_s = lengths[rhythm != NOISE].sum()
    inside_s = lengths[np.isin(rhythm, list(rhythms))].sum()
    return float(inside_s / readable_s) if readable_s else np.nan


def readable_fraction(table: pd.DataFrame) -> float:
    """Return the share of the time that is not noise."""
    rhythm, lengths = _rhythms_and_lengths(table)
    return float(lengths[rhythm != NOISE].sum() / lengths.sum())


def rhythm_certainty(table: pd.DataFrame) -> float:
    """Return how likely the time that makes up the burden is called rightly; NaN without any.

    This is the mean probability over the readable time, or over the time in AF or flutter if that
    is lower: hours of plain sinus rhythm do not make a doubtful episode certain.
    """
    rhythm, lengths = _rhythms_and_lengths(table)
    probability = _probabilities(table)
    parts = (rhythm != NOISE, np.isin(rhythm, AF_OR_FLUTTER))
    means = [np.average(probability[part], weights=lengths[part]) for part in parts if part.any()]
    return float(min(means, default=np.nan))


def rhythm_at(table: pd.DataFrame, seconds: Array) -> Array:
    """Return the rhythm at each time."""
    rows = np.searchsorted(table["start_s"].to_numpy()[1:], seconds, side="right")
    return table["rhythm"].to_numpy(object)[rows]


def _rhythms_and_lengths(table: pd.DataFrame) -> tuple[Array, Array]:
    lengths = table["stop_s"].to_numpy() - table["start_s"].to_numpy()
    return table["rhythm"].to_numpy(object), lengths


def _probabilities(table: pd.DataFrame) -> Array:
    """Return how likely each row is on the right side of the burden. Without a figure, it is.

    Doubt between AF and flutter is none about the burden, so their joint probability goes first.
    """
    probability = np.nan_to_num(table["probability"].to_numpy(float), nan=1.0)
    if "af_probability" not in table:
        return probability
    either = table["af_probability"].to_numpy(float, na_value=np.nan)
    is_inside = np.isin(table["rhythm"].to_numpy(object), AF_OR_FLUTTER)
    return np.where(is_inside & ~np.isnan(either), either, probability)
