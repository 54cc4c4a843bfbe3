"""The one view of the beats: plain arrays, the intervals that count, and the heart rate."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from .._core import Array
from .._signal import group_median, known_mean, long_runs, missing_in_all
from ._beat_table import ARTEFACT, CONDUCTED, UNLABELLED, cancelled
from ._episode_table import NOISE
from ._episodes import MIN_EPISODE_S, rhythm_at
from ._recording import Recording

# Seconds from the main peak, for beats whose boundaries nobody has measured.
USUAL_BOUNDS_S = {"qrs_onset": -0.05, "qrs_end": 0.05, "t_end": 0.35}

_SHORTEST_RR_S = 0.2  # no heart beats again so soon
_LONGEST_RR_S = 4.0  # anything longer is a lost signal far more often than a pause
_HIDING_GAP_S = 0.08  # a shorter gap leaves a part of any QRS complex in view
_SAME_BEAT_S = 0.1
_PATTERN_LENGTHS = (1, 2, 3)  # beats: no pattern, bigeminy and trigeminy
_FEWEST_CHANGES = 3

# What a heart can do, in seconds from the main peak.
_ONSET_RANGE_S, _QRS_END_RANGE_S = (-0.16, -0.02), (0.02, 0.18)
_SHORTEST_ST_T_S, _LATEST_T_END_S = 0.12, 0.6


@dataclass(frozen=True)
class Beats:
    """The rows of a table of beats as arrays of shape `(n_beats,)`. Indexing selects beats."""

    fs: float
    position: Array  # of the main peak, in fractional samples
    label: Array
    shape: Array  # like beats of one label share a number; a beat like no other has its own
    # The boundaries are in seconds from `position`. Those of the P wave are NaN without one.
    qrs_onset: Array
    qrs_end: Array
    t_end: Array
    p_onset: Array
    p_end: Array
    p_probability: Array  # that a P wave precedes the beat; NaN where nobody has looked
    cancelled: Array
    rhythm: Array  # that of the episode in which the beat lies; "" where there are no episodes
    rr: Array  # seconds since the beat before; NaN where that interval does not count

    @classmethod
    def of(cls, recording: Recording) -> Self:
        """Return a recording's beats, if any. No interval across a gap or noise counts."""
        table, episodes, fs = recording.beats, recording.episodes, recording.fs
        if table is None:
            return cls.from_times(np.empty(0), fs)
        beats = cls.from_table(table, fs)
        hidden = _hidden_spans(recording.signal, fs)
        rr = np.where(_meets(beats.time, hidden, margin=_SHORTEST_RR_S), np.nan, beats.rr)
        # A strip that is too short for any rhythm is marked as noise, but its beats are sound.
        if episodes is None or recording.duration < MIN_EPISODE_S:
            return replace(beats, rr=rr)
        spans = np.column_stack([episodes["start_s"], episodes["stop_s"]])
        noise = spans[episodes["rhythm"].to_numpy(object) == NOISE]
        rr[_meets(beats.time, noise, margin=0)] = np.nan
        return replace(beats, rr=rr, rhythm=rhythm_at(episodes, beats.time))

    @classmethod
    def from_table(cls, table: pd.DataFrame, fs: float) -> Self:
        """Read a table, of which only `sample` and `label` are required."""
        label = table["label"].to_numpy(object)
        position = _column(table, "position", table["sample"].to_numpy(float))
        defaults = USUAL_BOUNDS_S | {"p_onset": np.nan, "p_end": np.nan}
        bounds = {
            name: (_column(table, name, position + usual * fs) - position) / fs
            for name, usual in defaults.items()
        }
        return cls(
            fs=fs,
            position=position,
            label=label,
            shape=_numbered_shapes(label, _column(table, "shape", np.zeros(len(table)))),
            **bounds,
            p_probability=_column(table, "p_probability", np.full(len(table), np.nan)),
            cancelled=cancelled(table),
            rhythm=np.full(len(table), "", dtype=object),
            rr=_plausible_intervals(position / fs, label),
        )

    @classmethod
    def from_times(cls, times: Array, fs: float = 1.0) -> Self:
        """Make unlabelled beats from sorted times in seconds."""
        return cls.from_table(pd.DataFrame({"sample": times * fs, "label": UNLABELLED}), fs)

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, chosen: Array | slice) -> Self:
        arrays = (getattr(self, field.name)[chosen] for field in fields(self)[1:])
        return type(self)(self.fs, *arrays)

    @property
    def time(self) -> Array:
        """The time of each main peak in seconds."""
        return self.position / self.fs

    @property
    def conducted(self) -> Array:
        """Flags the beats that came from the atria, or that nobody has labelled."""
        return (self.label == CONDUCTED) | (self.label == UNLABELLED)

    @property
    def usable(self) -> Array:
        """Flags the true beats that lie outside noise, which are those that measures count."""
        return (self.label != ARTEFACT) & (self.rhythm != NOISE)

    @property
    def nn(self) -> Array:
        """`rr` where it joins two conducted beats, and else NaN. Take it before any selection."""
        conducted = self.conducted
        return np.where(conducted & np.roll(conducted, 1), self.rr, np.nan)

    def heart_rate(self) -> float:
        """Return the beats per minute over the intervals that count; NaN if there is none."""
        return heart_rate(self.rr)

    def irregularity(self, group: Array, n_groups: int) -> Array:
        """Return `rr_irregularity` of the conducted beats in each sorted `group`."""
        nn = self.nn
        return rr_irregularity(nn[~np.isnan(nn)], group[~np.isnan(nn)], n_groups)

    def heartbeats(self) -> Self:
        """Return the beats in the order of time, without artefacts and repeated marks."""
        rows = np.flatnonzero(self.label != ARTEFACT)
        rows = rows[np.argsort(self.position[rows], kind="stable")]
        return self[rows[np.diff(self.time[rows], prepend=-np.inf) >= _SAME_BEAT_S]]

    def moved(self, start: float | Array = 0, ratio: float = 1) -> Self:
        """Return the beats of a signal that begins at sample `start`, at `ratio` times the rate."""
        return replace(self, fs=self.fs * ratio, position=(self.position - start) * ratio)

    def classes(self) -> list[Array]:
        """Return the indices of the beats of each shape."""
        order = np.argsort(self.shape, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.shape[order])) + 1)

    def typical_bounds(self) -> tuple[float, float, float]:
        """Return the median QRS onset, QRS end and T end in s, held to what a heart can do."""
        onset = np.clip(np.median(self.qrs_onset), *_ONSET_RANGE_S)
        qrs_end = np.clip(np.median(self.qrs_end), *_QRS_END_RANGE_S)
        t_end = np.clip(np.median(self.t_end), qrs_end + _SHORTEST_ST_T_S, _LATEST_T_END_S)
        return float(onset), float(qrs_end), float(t_end)


def heart_rate(rr: Array) -> float:
    """Return the beats per minute from intervals in seconds, of which NaN does not count."""
    return 60 / float(known_mean(rr))


def rr_irregularity(rr: Array, group: Array, n_groups: int) -> Array:
    """Return the median relative change between intervals, at the lag where it is least.

    The median passes over lone premature beats, and the longer lags over repeating patterns.
    """
    medians = []
    for lag in _PATTERN_LENGTHS:
        changes = 2 * np.abs(rr[lag:] - rr[:-lag]) / (rr[lag:] + rr[:-lag])
        medians.append(group_median(changes, group[lag:], n_groups, at_least=_FEWEST_CHANGES))
    return np.fmin.reduce(medians)


def _column(table: pd.DataFrame, name: str, default: Array) -> Array:
    if name not in table:
        return default
    given = table[name].to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(given), default, given)


def _numbered_shapes(label: Array, shape: Array) -> Array:
    """Number the pairs of label and shape, since a user may relabel beats of one shape."""
    kind = pd.factorize(label, sort=True)[0]
    numbers = np.unique(kind * (shape.max(initial=0) + 2) + shape, return_inverse=True)[1]
    is_unlike_any = shape < 0
    numbers[is_unlike_any] = len(shape) + np.arange(is_unlike_any.sum())
    return numbers


def _plausible_intervals(time: Array, label: Array) -> Array:
    """Return the interval before each beat. An artefact may hide a beat, so none near it counts."""
    rr = np.diff(time, prepend=np.nan)
    is_beat = label != ARTEFACT
    counts = is_beat & np.roll(is_beat, 1) & (rr >= _SHORTEST_RR_S) & (rr <= _LONGEST_RR_S)
    return np.where(counts, rr, np.nan)


def _hidden_spans(signal: Array, fs: float) -> Array:
    """Return the gaps `(n_gaps, 2)`, in seconds, in which a beat could go unseen."""
    missing = missing_in_all(signal)
    if missing.all() or not missing.any():  # beats without any signal are taken at their word
        return np.empty((0, 2))
    return np.column_stack(long_runs(missing, _HIDING_GAP_S * fs)) / fs


def _meets(time: Array, spans: Array, margin: float) -> Array:
    """Flag each beat whose interval, less a `margin` at both ends, meets one of sorted `spans`."""
    n_begun = np.searchsorted(spans[:, 0], time - margin, side="left")
    n_ended = np.searchsorted(spans[:, 1], np.roll(time, 1) + margin, side="right")
    return n_begun > n_ended
