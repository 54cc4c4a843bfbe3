"""What a page adds to the episodes of `recording.list_episodes`: a name, and their neighbours."""

import pandas as pd

from ..recording import Episode, list_episodes


def named_episodes(table: pd.DataFrame) -> dict[str, Episode]:
    """Return the episodes in order, by names such as "AF 2", given `Recording.episodes`."""
    found = enumerate(list_episodes(table), start=1)
    return {f"{episode.rhythm} {number}": episode for number, episode in found}


def change_before(table: pd.DataFrame, row: int) -> tuple[str, str] | None:
    """Return the rhythms on either side of a row's start; None at an end of the recording."""
    rhythms = table["rhythm"]
    return (rhythms.iloc[row - 1], rhythms.iloc[row]) if 0 < row < len(table) else None
