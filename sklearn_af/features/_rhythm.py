"""Features of the beats and of the episodes."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from .._core import Array
from .._signal import known_mean
from ..frequency import Assessment
from ..recording import (
    AF,
    AF_OR_FLUTTER,
    FLUTTER,
    LIKELY,
    VENTRICULAR,
    Beats,
    burden,
    heart_rate,
    list_episodes,
    readable_fraction,
    rhythm_certainty,
    rr_irregularity,
)

_FEWEST_PAIRS = 3  # of successive intervals between conducted beats


class Intervals(NamedTuple):
    """The little that the features need of each beat, as arrays `(n_beats,)`; see `Beats`."""

    rr: Array
    nn: Array
    in_af: Array
    is_usable: Array
    is_ectopic: Array

    @classmethod
    def of(cls, beats: Beats, start_s: float, stop_s: float) -> Self:
        """Take the beats between two times, each with the interval that it ends."""
        inside = (beats.time >= start_s) & (beats.time < stop_s)
        in_af = np.isin(beats.rhythm, AF_OR_FLUTTER)
        fields = beats.rr, beats.nn, in_af, beats.usable, beats.label == VENTRICULAR
        return cls(*(values[inside] for values in fields))

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """Join the pieces of a recording."""
        return cls(*map(np.concatenate, zip(*pieces, strict=True)))


def beat_features(intervals: Intervals) -> dict[str, float]:
    """Return the features of the beats; NaN where there are too few."""
    # Pacing and bigeminy leave hardly any intervals between conducted beats.
    n_pairs = np.count_nonzero(~np.isnan(np.diff(intervals.nn)))
    series = intervals.nn if n_pairs >= _FEWEST_PAIRS else intervals.rr
    known = series[~np.isnan(series)]
    return {
        "heart_rate_bpm": heart_rate(intervals.rr),
        "rr_sd_s": known.std(ddof=1) if len(known) > 1 else np.nan,
        "rr_rmssd_s": float(np.sqrt(known_mean(np.diff(series) ** 2))),
        "rr_irregularity": rr_irregularity(known, np.zeros(len(known), dtype=int), 1)[0],
        "ectopic_fraction": float(known_mean(intervals.is_ectopic[intervals.is_usable])),
        "af_heart_rate_bpm": heart_rate(intervals.rr[intervals.in_af]),
    }


def episode_features(table: pd.DataFrame | None, assessment: Assessment) -> dict[str, float]:
    """Return the features of a table of episodes, as far as any rhythm could be read."""
    if table is None:
        return {}
    if not (readable := readable_fraction(table)):
        return {"readable_fraction": readable}
    lengths = np.array([episode.length_s for episode in list_episodes(table)])
    return {
        "af_burden": burden(table),
        "n_episodes": len(lengths),
        "mean_episode_s": float(known_mean(lengths)),
        "longest_episode_s": lengths.max(initial=0),
        "flutter_burden": burden(table, [FLUTTER]),
        "readable_fraction": readable,
        "rhythm_certainty": rhythm_certainty(table),
        "atrial_rate_hz": _atrial_rate(table, assessment),
    }


def _atrial_rate(table: pd.DataFrame, assessment: Assessment) -> float:
    """Return the trusted rate in Hz of AF or of flutter, whichever lasts longer, or NaN."""
    of_af = assessment.ff_hz if assessment.ff_reliable else np.nan
    if burden(table, [FLUTTER]) <= burden(table, [AF]):
        return of_af
    longest = max(list_episodes(table, [FLUTTER]), key=lambda episode: episode.length_s)
    is_trusted = longest.probability >= LIKELY and not np.isnan(longest.flutter_hz)
    return longest.flutter_hz if is_trusted else of_af
