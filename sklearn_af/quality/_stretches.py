"""The stretches of ten seconds in which f-waves are described, and the zones of a heart cycle."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array
from .._signal import cover, ratio
from ..recording import ARTEFACT, VENTRICULAR, Beats

F_WAVES = (3.0, 12.0)  # Hz
ZONES = TQ, QRS, ST_T, ECTOPIC = range(4)

_LENGTH = 10.0  # s, the length of a resting ECG
_SHORTEST_REST = 2.5  # s at the end that get a stretch of their own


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


def beat_zones(beats: Beats, rate: float, n_times: int, *, ectopic_zone: bool = True) -> Array:
    """Return the zone of each of `n_times` samples at `rate` Hz.

    With `ectopic_zone`, a ventricular ectopic or an artefact is one zone up to its T end.
    """
    bounds = (beats.qrs_onset, beats.qrs_end, beats.t_end)
    onset, qrs_end, t_end = (np.round((beats.time + bound) * rate) for bound in bounds)
    is_odd = ((beats.label == VENTRICULAR) | (beats.label == ARTEFACT)) & ectopic_zone
    zones = np.full(n_times, TQ, dtype=np.int8)
    zones[cover(qrs_end, t_end + 1, n_times)] = ST_T
    zones[cover(onset, qrs_end + 1, n_times)] = QRS
    zones[cover(onset[is_odd], t_end[is_odd] + 1, n_times)] = ECTOPIC
    return zones


def zone_sums(values: Array, zones: Array) -> Array:
    """Sum values `(n_leads, n_stretches, n_samples)` by `zones`, which takes the last axis."""
    members = (zones[..., None] == np.array(ZONES, dtype=zones.dtype)).astype(values.dtype)
    return (values.swapaxes(0, 1) @ members).swapaxes(0, 1)
