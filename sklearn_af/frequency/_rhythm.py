"""What the episodes and the beats say of each window of the trend. Nothing is judged anew."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Array
from .._signal import cover, ratio
from ..recording import (
    AF_OR_FLUTTER,
    ARTEFACT,
    FLUTTER,
    RHYTHMS,
    VENTRICULAR,
    Beats,
    list_episodes,
    seconds_in,
)

_SHORTEST_GROUP_S = 8.0  # windows that are too short to hold a few beats share their values


class WindowRhythm(NamedTuple):
    """Arrays of shape `(n_windows,)`. Those of the beats are NaN where there are too few."""

    name: Array  # of the rhythm that fills most of the window
    af_s: Array  # seconds in AF or flutter
    probability: Array  # of the episodes that this time belongs to
    fixed_share: Array  # of this time: flutter with a fixed conduction ratio
    heart_rate_bpm: Array
    irregularity: Array
    p_wave_share: Array  # of the beats
    ventricular_share: Array  # of the beats: ectopics and artefacts; 1 if there are none


def window_rhythm(beats: Beats, episodes: pd.DataFrame, edges: Array) -> WindowRhythm:
    """Describe the windows between `edges`, which are in seconds."""
    changes = np.r_[0.0, episodes["stop_s"].to_numpy()]
    rhythm = episodes["rhythm"].to_numpy(object)

    def seconds_of(by_row: Array) -> Array:
        so_far = np.r_[0.0, np.cumsum(np.diff(changes) * by_row)]
        return np.diff(np.interp(edges, changes, so_far))

    probability = np.zeros(len(episodes))
    for episode in list_episodes(episodes):
        probability[episode.rows] = episode.probability
    has_ratio = np.zeros(len(episodes), dtype=bool)
    if "conduction_ratio" in episodes:
        has_ratio = episodes["conduction_ratio"].notna().to_numpy()
    af_s = seconds_of(np.isin(rhythm, AF_OR_FLUTTER))
    longest = np.argmax([seconds_of(rhythm == name) for name in RHYTHMS], axis=0)
    return WindowRhythm(
        np.array(RHYTHMS, dtype=object)[longest],
        af_s,
        ratio(seconds_of(probability), af_s),
        ratio(seconds_of((rhythm == FLUTTER) & has_ratio), af_s),
        *_of_beats(beats, edges),
    )


def _of_beats(beats: Beats, edges: Array) -> list[Array]:
    """Return the last four fields of a `WindowRhythm`."""
    n_windows = len(edges) - 1
    if len(beats) < 2:
        return [np.full(n_windows, np.nan)] * 4
    size = int(np.ceil(_SHORTEST_GROUP_S / edges[1]))
    n_groups = max(1, n_windows // size)
    group_of_window = np.minimum(np.arange(n_windows) // size, n_groups - 1)
    group = group_of_window[np.searchsorted(edges[1:-1], beats.time, side="right")]

    def total(values: Array) -> Array:
        return np.bincount(group, values, n_groups)

    n_beats = total(np.ones(len(beats)))
    is_odd = (beats.label == VENTRICULAR) | (beats.label == ARTEFACT)
    by_group = [
        60 * ratio(total(~np.isnan(beats.rr)), total(np.nan_to_num(beats.rr))),
        beats.irregularity(group, n_groups),
        ratio(total(~np.isnan(beats.p_onset)), n_beats),
        np.nan_to_num(ratio(total(is_odd), n_beats), nan=1.0),
    ]
    return [values[group_of_window] for values in by_group]


def beside_af(episodes: pd.DataFrame, edges: Array, rate: float, n_times: int) -> Array:
    """Flag the samples, at `rate` Hz, that share a window with AF or flutter but lie outside it."""
    has_af = seconds_in(episodes, AF_OR_FLUTTER, edges[:-1], edges[1:]) > 0
    is_af = np.isin(episodes["rhythm"].to_numpy(object), AF_OR_FLUTTER)
    changes = np.round(np.r_[0.0, episodes["stop_s"].to_numpy()] * rate)
    bounds = np.round(edges * rate)
    in_window = cover(bounds[:-1][has_af], bounds[1:][has_af], n_times)
    return in_window & ~cover(changes[:-1][is_af], changes[1:][is_af], n_times)
