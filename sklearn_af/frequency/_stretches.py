"""The stretches of ten seconds in which f-waves are described, and the zones of a heart cycle."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array
from .._signal import cover
from ..recording import ARTEFACT, VENTRICULAR

ZONES = TQ, QRS, ST_T, ECTOPIC = range(4)

_LENGTH = 10.0  # s, the length of a resting ECG
_SHORTEST_REST = 2.5  # s at the end that get a stretch of their own
_USUAL_BOUNDS = {"qrs_onset": -0.05, "qrs_end": 0.05, "t_end": 0.34}  # s from a beat's sample


class Stretches(NamedTuple):
    """Stretches of one `length`, each of which stands for the time between two `edges`, in s.

    The last one ends with the recording, so it may reach back into the one before.
    """

    edges: Array
    length: float

    @classmethod
    def of(cls, duration: float) -> "Stretches":
        """Cover a recording of `duration` seconds."""
        count = max(1, int(np.ceil((duration - _SHORTEST_REST) / _LENGTH)))
        return cls(np.r_[_LENGTH * np.arange(count), duration], min(_LENGTH, duration))

    @property
    def starts(self) -> Array:
        """When each stretch begins, in seconds."""
        return np.minimum(self.edges[:-1], self.edges[-1] - self.length)

    def cut(self, signal: Array, fs: float, chosen: Array | slice) -> Array:
        """Return stretches `(..., n_chosen, n_samples)` of a signal `(..., n_times)`."""
        size = min(round(self.length * fs), signal.shape[-1])
        firsts = np.minimum(np.round(self.starts[chosen] * fs), signal.shape[-1] - size)
        return sliding_window_view(signal, size, axis=-1)[..., firsts.astype(np.intp), :]

    def mean_between(self, values: Array, edges: Array) -> Array:
        """Average values `(n_leads, n_stretches)` over the time between other `edges`, in s.

        NaN is passed over, and is the result where there is nothing else.
        """
        if np.array_equal(edges, self.edges):
            return values
        cuts = np.union1d(self.edges, edges)
        pieces = values[:, np.searchsorted(self.edges[1:-1], cuts[:-1], side="right")]
        seconds, firsts = np.diff(cuts) * ~np.isnan(pieces), np.searchsorted(cuts, edges[:-1])
        total = np.add.reduceat(np.nan_to_num(pieces) * seconds, firsts, axis=1)
        return ratio(total, np.add.reduceat(seconds, firsts, axis=1))


def ratio(numerator: Array, denominator: Array) -> Array:
    """Divide, with NaN where the denominator is not above zero."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def beat_zones(
    beats: pd.DataFrame | None, fs: float, rate: float, n_times: int, *, ectopic_zone: bool = True
) -> Array:
    """Return the zone of each of `n_times` samples at `rate` Hz, from `beats` that count at `fs`.

    With `ectopic_zone`, a ventricular ectopic or an artefact is one zone up to its T end.
    """
    zones = np.full(n_times, TQ, dtype=np.int8)
    if beats is None:
        return zones
    bounds = (_bound(beats, column, fs) for column in _USUAL_BOUNDS)
    onset, qrs_end, t_end = (np.round(samples * (rate / fs)) for samples in bounds)
    labels = beats["label"].to_numpy(object)
    is_odd = ((labels == VENTRICULAR) | (labels == ARTEFACT)) & ectopic_zone
    zones[cover(qrs_end, t_end + 1, n_times)] = ST_T
    zones[cover(onset, qrs_end + 1, n_times)] = QRS
    zones[cover(onset[is_odd], t_end[is_odd] + 1, n_times)] = ECTOPIC
    return zones


def zone_sums(values: Array, zones: Array) -> Array:
    """Sum values `(n_leads, n_stretches, n_samples)` by `zones`, which takes the last axis."""
    members = (zones[..., None] == np.array(ZONES, dtype=zones.dtype)).astype(values.dtype)
    return (values.swapaxes(0, 1) @ members).swapaxes(0, 1)


def _bound(beats: pd.DataFrame, column: str, fs: float) -> Array:
    """Return a boundary of each beat in samples; a usual beat's where the table has none."""
    given = beats[column].to_numpy(float) if column in beats else np.full(len(beats), np.nan)
    if not np.isnan(given).any():
        return given
    return np.where(np.isnan(given), beats["sample"].to_numpy() + _USUAL_BOUNDS[column] * fs, given)
