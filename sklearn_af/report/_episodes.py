"""The episodes of AF and flutter as a page counts them, which is how the summary does."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._signal import runs
from ..recording import AF, FLUTTER, NOISE


class Episode(NamedTuple):
    """AF or flutter that nothing but noise interrupts."""

    name: str  # as in "AF 2"
    start_s: float
    stop_s: float
    probability: float  # the mean over its time
    onset: tuple[str, str] | None  # the rhythms on either side; None at the recording's start
    end: tuple[str, str] | None
    flutter_hz: float  # of its longest stretch of flutter; NaN if that is not known
    conduction_ratio: float

    @property
    def length_s(self) -> float:
        """The time from its onset to its end."""
        return self.stop_s - self.start_s


def list_episodes(table: pd.DataFrame) -> list[Episode]:
    """Return the episodes in order, given `Recording.episodes`."""
    rhythms = table["rhythm"].to_numpy(object)
    starts, stops, probabilities = table[["start_s", "stop_s", "probability"]].to_numpy(float).T
    # Supplied episodes need not have these columns.
    flutter = table.reindex(columns=["flutter_hz", "conduction_ratio"]).to_numpy(float)
    lengths = stops - starts
    readable = np.flatnonzero(rhythms != NOISE)
    episodes: list[Episode] = []
    for first, last in zip(*runs(np.isin(rhythms[readable], [AF, FLUTTER])), strict=True):
        rows = readable[first:last]
        head, tail = rows[0], rows[-1]
        in_flutter = rows[rhythms[rows] == FLUTTER]
        longest = max(in_flutter, key=lambda row: lengths[row], default=None)
        flutter_hz, ratio = (math.nan, math.nan) if longest is None else flutter[longest]
        episode = Episode(
            name=f"{' and '.join(sorted(set(rhythms[rows])))} {len(episodes) + 1}",
            start_s=starts[head],
            stop_s=stops[tail],
            probability=np.average(probabilities[rows], weights=lengths[rows]),
            onset=(rhythms[head - 1], rhythms[head]) if head > 0 else None,
            end=(rhythms[tail], rhythms[tail + 1]) if tail + 1 < len(rhythms) else None,
            flutter_hz=flutter_hz,
            conduction_ratio=ratio,
        )
        episodes.append(episode)
    return episodes


def noise_fraction(table: pd.DataFrame) -> float:
    """Return the share of the time in which no rhythm could be read."""
    lengths = table["stop_s"] - table["start_s"]
    return float(lengths[table["rhythm"] == NOISE].sum() / lengths.sum())
