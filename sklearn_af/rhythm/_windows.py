"""Plain measures of the rhythm in windows of time, which say why a window is not in AF."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Array
from ..recording import ARTEFACT, CONDUCTED, UNLABELLED, VENTRICULAR, Recording

_RR_RANGE = (0.2, 3.0)  # s; anything else is a detection error or a gap
_SHORTEST_WINDOW = 8.0  # s
_MIN_DIFFERENCES = 3
_MIN_P_WAVES = 4
_P_WINDOW = (-0.26, -0.02)  # s from the QRS onset
_P_CLEARANCE = 0.6  # s of RR interval that keep most of the last T wave out of that window
_ONSET_TO_FIDUCIAL = 0.05  # s, for beats without boundaries


class Rhythm(NamedTuple):
    """One value per window of the trend; NaN where there are too few beats."""

    heart_rate: Array  # Hz
    irregularity: Array
    p_wave_coherence: Array
    ventricular: Array  # share of the beats that are ectopic or artefacts; 1 if there are none


def measure_rhythm(recording: Recording, edges: Array) -> Rhythm:
    """Measure the rhythm between each pair of `edges`, which are in seconds.

    Windows too short to hold a few beats share the values of their group.
    """
    n_windows, beats = len(edges) - 1, recording.beats
    if beats is None or len(beats) < 2:
        return Rhythm(*np.full((4, n_windows), np.nan))
    size = int(np.ceil(_SHORTEST_WINDOW / edges[1]))
    n_groups = max(1, n_windows // size)
    groups = np.minimum(np.arange(n_windows) // size, n_groups - 1)
    rhythm = _measure(recording, beats, np.r_[edges[: n_groups * size : size], edges[-1]])
    return Rhythm(*(values[groups] for values in rhythm))


def _measure(recording: Recording, beats: pd.DataFrame, edges: Array) -> Rhythm:
    n_windows, fs = len(edges) - 1, recording.fs
    samples, labels = beats["sample"].to_numpy(), beats["label"].to_numpy(object)
    rr, plausible, conducted = rr_intervals(samples, labels, fs)
    onsets = samples - _ONSET_TO_FIDUCIAL * fs
    if "qrs_onset" in beats:
        given = beats["qrs_onset"].to_numpy(float, na_value=np.nan)
        onsets = np.where(np.isnan(given), onsets, given)
    # From here on, a beat goes with the interval that it ends.
    owners, labels = np.searchsorted(edges[1:-1], samples[1:] / fs, "right"), labels[1:]
    clear = _is_conducted(labels) & (rr > _P_CLEARANCE)
    usual = np.bincount(owners, (labels != VENTRICULAR) & (labels != ARTEFACT), n_windows)
    return Rhythm(
        1 / _medians(rr[plausible], owners[plausible], n_windows, 2),
        rr_irregularity(rr[conducted], owners[conducted], n_windows),
        _p_wave_coherence(recording, onsets[1:][clear], owners[clear], n_windows),
        1 - usual / np.maximum(np.bincount(owners, minlength=n_windows), 1),
    )


def rr_intervals(samples: Array, labels: Array, fs: float) -> tuple[Array, Array, Array]:
    """Return the intervals in s, which of them are plausible, and which join conducted beats."""
    rr, normal = np.diff(samples) / fs, _is_conducted(labels)
    plausible = (rr >= _RR_RANGE[0]) & (rr <= _RR_RANGE[1])
    return rr, plausible, plausible & normal[1:] & normal[:-1]


def _is_conducted(labels: Array) -> Array:
    return (labels == CONDUCTED) | (labels == UNLABELLED)


def _medians(values: Array, owners: Array, n_windows: int, at_least: int) -> Array:
    """Return the median of each window's values. `owners` is sorted."""
    counts = np.bincount(owners, minlength=n_windows)
    ordered, starts = values[np.lexsort((values, owners))], np.cumsum(counts) - counts
    medians, enough = np.full(n_windows, np.nan), counts >= at_least
    starts, counts = starts[enough], counts[enough]
    medians[enough] = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    return medians


def rr_irregularity(rr: Array, owners: Array, n_windows: int) -> Array:
    """Return the median relative change between intervals, at the lag where it is least.

    The median passes over lone premature beats, and lags of 2 and 3 over repeating patterns.
    """
    changes = [
        _medians(
            2 * np.abs(rr[lag:] - rr[:-lag]) / (rr[lag:] + rr[:-lag]),
            owners[lag:],
            n_windows,
            _MIN_DIFFERENCES,
        )
        for lag in (1, 2, 3)
    ]
    return np.fmin.reduce(changes)


@lru_cache(maxsize=8)
def _p_wave_basis(size: int) -> Array:
    """Return polynomials of degree 3 to 8: lower ones hold the T wave's tail, higher ones noise."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, size), 9, increasing=True))[0][:, 3:]


def _p_wave_coherence(recording: Recording, onsets: Array, owners: Array, n_windows: int) -> Array:
    """Return the mean correlation between the stretches before two beats.

    It is taken over the better half of the leads, since some may hold only noise.
    """
    fs = recording.fs
    offsets = np.arange(round(_P_WINDOW[0] * fs), round(_P_WINDOW[1] * fs), max(1, int(fs / 125)))
    inside = (onsets + offsets[0] >= 0) & (onsets < recording.n_times)
    where, owners = onsets[inside].astype(np.intp)[:, None] + offsets, owners[inside]
    basis = _p_wave_basis(len(offsets))
    coherences = np.empty((recording.n_leads, n_windows))
    for lead, coherence in zip(recording.signal, coherences, strict=True):
        stretches = lead[where]
        shapes = (stretches - stretches[:, :1]) @ basis
        norms = np.linalg.norm(shapes, axis=1)
        known = norms > 0
        shapes = shapes[known] / norms[known, None]
        count = np.bincount(owners[known], minlength=n_windows)
        total = sum(np.bincount(owners[known], part, n_windows) ** 2 for part in shapes.T)
        coherence[:] = (total - count) / np.where(count >= _MIN_P_WAVES, count**2 - count, np.nan)
    n_better = (np.count_nonzero(~np.isnan(coherences), axis=0) + 1) // 2
    totals = np.cumsum(-np.sort(-coherences, axis=0), axis=0)
    return totals[n_better - 1, np.arange(n_windows)] / np.maximum(n_better, 1)
