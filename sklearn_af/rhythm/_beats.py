"""The beats as the rhythm model sees them, and sums over neighbouring beats."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from .._core import Array
from ..recording import ARTEFACT, PACED, UNLABELLED, VENTRICULAR, cancelled

CONDUCTED_KIND, VENTRICULAR_KIND, PACED_KIND = KINDS = (0, 1, 2)

_USUAL_BOUNDS_S = {"qrs_onset": -0.05, "qrs_end": 0.05}  # from the main peak
_SAME_BEAT_S = 0.1  # no heart beats again so soon


class Beats(NamedTuple):
    """Arrays of shape `(n_beats,)`. Times are in seconds, and artefacts are left out."""

    time: Array
    onset: Array  # of the QRS complex
    width: Array  # of the QRS complex
    kind: Array  # one of `KINDS`
    labelled: Array  # False where nobody has said of which kind the beat is
    cancelled: Array
    after_artefact: Array

    @classmethod
    def from_times(cls, times: Array) -> Self:
        """Make unlabelled beats from sorted times in seconds."""
        time = times[np.diff(times, prepend=-np.inf) >= _SAME_BEAT_S]
        before, after = _USUAL_BOUNDS_S.values()
        never = np.zeros(len(time), dtype=bool)
        kind, width = np.full(len(time), CONDUCTED_KIND), np.full(len(time), after - before)
        return cls(time, time + before, width, kind, never, never, never)

    @classmethod
    def from_table(cls, table: pd.DataFrame, fs: float) -> Self:
        """Read a Recording's table of beats, of which only `sample` and `label` are required."""
        label = table["label"].to_numpy(object)
        sample = table["sample"].to_numpy() / fs
        time = _seconds(table, "position", fs, sample)
        is_artefact = label == ARTEFACT
        kept = np.flatnonzero(~is_artefact)
        kept = kept[np.argsort(time[kept], kind="stable")]
        kept = kept[np.diff(time[kept], prepend=-np.inf) >= _SAME_BEAT_S]
        kind = (VENTRICULAR_KIND * (label == VENTRICULAR) + PACED_KIND * (label == PACED))[kept]
        before, after = (
            _median_of_kind((_seconds(table, column, fs, time + usual) - time)[kept], kind)
            for column, usual in _USUAL_BOUNDS_S.items()
        )
        return cls(
            time=time[kept],
            onset=time[kept] + before,
            width=after - before,
            kind=kind,
            labelled=label[kept] != UNLABELLED,
            cancelled=cancelled(table)[kept],
            after_artefact=np.r_[False, is_artefact][kept],
        )

    def take(self, which: slice | Array) -> Self:
        """Return some of the beats."""
        return type(self)(*(values[which] for values in self))


def _seconds(table: pd.DataFrame, column: str, fs: float, default: Array) -> Array:
    if column not in table:
        return default
    given = table[column].to_numpy(float, na_value=np.nan) / fs
    return np.where(np.isnan(given), default, given)


def _median_of_kind(values: Array, kind: Array) -> Array:
    """Give all beats of a kind one boundary, so that their P and T waves line up."""
    medians = np.empty(len(values))
    for each in np.unique(kind):
        medians[kind == each] = np.median(values[kind == each])
    return medians


def neighbour_sum(values: Array, first: int, last: int) -> Array:
    """Sum `values`, of shape `(n, ...)`, from `first` to `last` places after each entry.

    Both ends are included. Runs of doubling length are added, which is several times faster than
    a cumulative sum along the first axis, and lets no large value spoil distant sums.
    """
    count, reach, length = len(values), max(-first, last), last - first + 1
    runs = np.zeros((count + 2 * reach, *values.shape[1:]), dtype=np.float32)
    runs[reach : reach + count] = values
    total, start, size = np.zeros_like(runs[:count]), reach + first, 1
    while True:
        if length & size:
            total += runs[start : start + count]
            start += size
        if 2 * size > length:
            return total
        runs, size = runs[:-size] + runs[size:], 2 * size


def local_mean(values: Array, reach: int) -> Array:
    """Return the mean of `values`, of shape `(n, ...)`, within `reach` places of each entry."""
    index = np.arange(len(values))
    count = np.minimum(index, reach) + np.minimum(index[::-1], reach) + 1
    return (neighbour_sum(values, -reach, reach).T / count.astype(np.float32)).T
