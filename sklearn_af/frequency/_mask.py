"""The T-Q mask: the samples that hold no ventricular activity."""

import numpy as np
import pandas as pd

from .._core import Array
from .._signal import cover
from ..recording import ARTEFACT, VENTRICULAR, cancelled

_LONGEST_RR = 3.0  # s; QT does not lengthen past this, and a longer interval is usually a gap


def tq_mask(beats: pd.DataFrame | None, fs: float, n_times: int, qtc: float) -> Array:
    """Flag the samples outside the QT interval of every beat that is not cancelled.

    QT is `qtc` times the root of the preceding RR interval in seconds (Bazett), from the QRS onset.
    Ventricular beats and artefacts last until the next beat.
    """
    if beats is None or (present := ~cancelled(beats)).sum() == 0:
        return np.ones(n_times, dtype=bool)
    onsets, labels = beats["qrs_onset"].to_numpy(float), beats["label"].to_numpy(object)
    samples, is_beat = beats["sample"].to_numpy(), labels != ARTEFACT
    rr = np.ones(len(beats))
    if is_beat.sum() > 1:
        intervals = np.minimum(np.diff(samples[is_beat]) / fs, _LONGEST_RR)
        rr[is_beat] = np.r_[np.median(intervals), intervals]
    qt = np.ceil(qtc * np.sqrt(rr) * fs)
    whole = (labels == VENTRICULAR) | ~is_beat
    stops = np.where(whole, np.r_[onsets[1:], n_times], onsets + qt)
    # The recording may begin within a beat that nobody saw, one RR interval before the first.
    unseen_stop = (onsets[0] - rr[0] * fs + qt[0]) * present[0]
    return ~cover(
        np.r_[0, onsets[present]], np.r_[min(unseen_stop, qt[0]), stops[present]], n_times
    )
