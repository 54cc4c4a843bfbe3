"""The T-Q mask: the samples that hold no ventricular activity."""

import numpy as np

from .._core import Array
from .._signal import cover
from ..recording import ARTEFACT, VENTRICULAR, Beats

_USUAL_RR_S = 1.0  # where no interval is known


def tq_mask(beats: Beats, left_out: Array, n_times: int, qtc: float) -> Array:
    """Flag the samples outside the QT interval of every beat that `left_out` flags.

    QT is `qtc` times the root of the preceding RR interval in seconds (Bazett), from the QRS onset.
    Ventricular beats and artefacts last until the next beat.
    """
    if not left_out.any():
        return np.ones(n_times, dtype=bool)
    is_known = ~np.isnan(beats.rr)
    rr = np.where(
        is_known, beats.rr, np.median(beats.rr[is_known]) if is_known.any() else _USUAL_RR_S
    )
    onsets = np.round(beats.position + beats.qrs_onset * beats.fs)
    qt = np.ceil(qtc * np.sqrt(rr) * beats.fs)
    is_whole = (beats.label == VENTRICULAR) | (beats.label == ARTEFACT)
    stops = np.where(is_whole, np.r_[onsets[1:], n_times], onsets + qt)
    # The recording may begin within a beat that nobody saw, one RR interval before the first.
    unseen_stop = min(onsets[0] - rr[0] * beats.fs + qt[0], qt[0]) * left_out[0]
    return ~cover(np.r_[0, onsets[left_out]], np.r_[unseen_stop, stops[left_out]], n_times)
