"""Samples that are not what they seem: values in another unit, and values that stand for none."""

import numpy as np

from .._core import Array
from .._signal import dead_samples, flat_samples, split_blocks
from ..io import warn_of_impossible_heights
from ..recording import Recording, cancelled, units_are_checked, with_checked_units

_BLOCK_S, _MARGIN_S = 300.0, 5.0  # looked at together, and the context on each side


def check_units(recording: Recording) -> Recording:
    """Warn, once in a recording's life, if its amplitudes cannot be those of an ECG in mV."""
    if units_are_checked(recording):
        return with_checked_units(recording)
    beats = recording.beats
    if beats is None or not cancelled(beats).any():
        warn_of_impossible_heights(recording.signal, recording.leads, recording.fs)
    return with_checked_units(recording)


def with_gaps_marked(leads: list[Array], fs: float) -> list[Array]:
    """Return the leads with NaN where they are dead; a lead that needs none is not copied.

    What is flat in all leads may be a still heart, and a wholly flat lead misleads no filter, so
    both stay as they are.
    """
    marked, n_times = list(leads), len(leads[0])
    varies = np.array([np.fmax.reduce(lead) > np.fmin.reduce(lead) for lead in leads])
    for block in split_blocks(n_times, _BLOCK_S * fs, round(_MARGIN_S * fs)):
        piece = np.array([lead[block.span] for lead in leads])
        gaps = dead_samples(piece, fs) & varies[:, None]
        if gaps.any():
            gaps &= ~np.isnan(piece) & ~flat_samples(piece, fs).all(axis=0)
        for row in np.flatnonzero(gaps[:, block.inner].any(axis=1)):
            if marked[row] is leads[row]:
                marked[row] = leads[row].copy()
            marked[row][block.core][gaps[row, block.inner]] = np.nan
    return marked
