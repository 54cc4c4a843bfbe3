"""The changes of rhythm, each with the words that a page uses for it."""

from typing import NamedTuple

import pandas as pd

from ..recording import NOISE, Episode, list_episodes

ONSET, WITHIN, END, OF_NOISE = "onset", "within", "end", "noise"


class Change(NamedTuple):
    """The start of a row of `Recording.episodes`."""

    time_s: float
    kind: str
    label: str
    advice: str
    episode: int | None = None  # its position in `list_episodes`


def episode_name(position: int, episode: Episode) -> str:
    """Return a name such as "AF 2", with the number that the cohort's table gives the episode."""
    return f"{episode.rhythm} {position + 1}"


def anchor_of(time_s: float) -> str:
    """Return the address of a moment within the page. The strip of a change has it as its id."""
    return f"at-{time_s:.3f}"


def list_changes(table: pd.DataFrame) -> list[Change]:
    """Return every change in order, and the start of an episode that begins with the record."""
    rhythms, starts = table["rhythm"].tolist(), table["start_s"].tolist()

    def change(row: int, kind: str, label: str, position: int | None = None) -> Change:
        return Change(starts[row], kind, label, _advice(rhythms, row), position)

    by_row = {}
    for row in range(1, len(table)):
        if (rhythms[row - 1] == NOISE) != (rhythms[row] == NOISE):
            label = "Start of noise" if rhythms[row] == NOISE else "End of noise"
            by_row[row] = change(row, OF_NOISE, label)
    for position, episode in enumerate(list_episodes(table)):
        name, first, after = episode_name(position, episode), episode.rows[0], episode.rows[-1] + 1
        for before, row in zip(episode.rows, episode.rows[1:], strict=False):
            if rhythms[before] != rhythms[row]:
                by_row[row] = change(row, WITHIN, f"Onset of {rhythms[row]}", position)
        by_row[first] = change(first, ONSET, f"{'Onset' if first else 'Start'} of {name}", position)
        if after < len(table):
            by_row[after] = change(after, END, f"End of {name}", position)
    return [by_row[row] for row in sorted(by_row)]


def _advice(rhythms: list[str], row: int) -> str:
    if row == 0:
        return "The episode is under way when the record begins, so its onset is not seen."
    before, after = rhythms[row - 1 : row + 1]
    advice = f"The rhythm is said to change at the pointer, from {before} to {after}."
    if NOISE in (before, after):
        advice += " What the heart does during the noise is not seen."
    return advice
