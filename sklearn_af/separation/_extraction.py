"""The atrial part of a signal of any length, separated block by block."""

from collections import Counter

import numpy as np

from .._core import Array, RecordingError, warn
from .._signal import fill_gaps, split_blocks, varying_leads
from ._atrial_sources import Separator
from ._sources import centre, usable_leads

USE_A_CANCELLER = "Use WienerCanceller or ABSCanceller, which work on a single lead."
TOO_FEW_LEADS = (
    "source separation needs two or more leads that are neither dead nor copies of each other. "
    + USE_A_CANCELLER
)
_MOST_PREDICTORS = 24  # leads of a large map that fill a gap; more would add time and nothing else
_RANK_TOLERANCE = 1e-3  # derived leads differ from the others by rounding alone
_UNSEPARATED = "fewer than two leads are usable; the result is zero there."
_PATCHY = "a lead lacks most of its samples; it is zero there."
_PEAKED = "no source is free of QRS complexes. WienerCanceller or ABSCanceller does better."
_FAINT = (
    "the result is nearly flat: there are no f-waves, or they went with the other sources. "
    "Compare with WienerCanceller."
)


def extract_atrial(
    signal: Array, fs: float, separate: Separator, window: float, overlap: float, *, source: bool
) -> Array:
    """Return the atrial part of `(n_leads, n_times)` in mV or, with `source`, the clearest source.

    `window` and `overlap` are the seconds of a block and of the fade between two.
    """
    atrial = np.zeros((1 if source else len(signal), signal.shape[1]))
    n_blocks = n_separated = 0
    troubles: Counter[str] = Counter()
    margin = int(np.ceil(overlap * fs / 2))
    for cut in split_blocks(signal.shape[1], (window - overlap) * fs, margin):
        span, fade = cut.span, cut.weight(overlap * fs)
        block = signal[:, span]
        usable = usable_leads(block)
        leads = _impute(block[usable])
        found = separate(leads, fs) if usable.sum() > 1 else None
        n_blocks += 1
        if found is None:
            troubles[_UNSEPARATED] += int(usable.any())
            continue
        n_separated += 1
        troubles[_PEAKED] += not found.clean
        troubles[_FAINT] += found.clean and found.faint
        if source:
            part = (
                found.pattern[np.abs(found.pattern).argmax()] * found.unmixing[0] @ centre(leads)[0]
            )
            # Only the previous block has written here so far.
            atrial[0, span] += fade * part * (-1 if atrial[0, span] @ (fade * part) < 0 else 1)
        else:
            atrial[usable, span] += fade * found.atrial_part(leads, fs)
            troubles[_PATCHY] += int(varying_leads(block[~usable]).any())
    if not n_separated:
        raise RecordingError(TOO_FEW_LEADS)
    for trouble, count in (+troubles).items():
        warn(f"in {count} of {n_blocks} blocks {trouble}")
    missing = np.isnan(signal)
    atrial[missing.all(axis=0, keepdims=True) if source else missing] = np.nan
    return atrial


def _impute(leads: Array) -> Array:
    """Predict one lead's gaps from the others, so that their QRS complexes still cancel there."""
    missing = np.isnan(leads)
    partial = missing & ~missing.all(axis=0)
    if not partial.any():
        return leads
    filled = leads.copy()
    for lead in np.flatnonzero(partial.any(axis=1)):
        candidates = np.flatnonzero(~missing[:, partial[lead]].any(axis=1))
        others = leads[candidates[:: 1 + len(candidates) // _MOST_PREDICTORS]]
        # Slopes, unlike levels, are ruled by the QRS complexes and not by baseline wander.
        slopes = np.diff(np.vstack([others, leads[lead]]))
        slopes = slopes[:, ~np.isnan(slopes).any(axis=0)]
        predicted = np.linalg.lstsq(slopes[:-1].T, slopes[-1], rcond=_RANK_TOLERANCE)[0] @ others
        estimate = predicted + fill_gaps(leads[lead] - predicted)
        filled[lead, partial[lead]] = estimate[partial[lead]]
    return filled
