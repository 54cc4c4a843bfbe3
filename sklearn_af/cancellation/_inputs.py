"""The checks that every canceller makes of its input, as a Recording or as plain arrays."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import Array, RecordingError
from ..beats import ensure_beats
from ..recording import Recording, cancelled
from ._windows import Beats

# Body-surface maps have up to about 300 electrodes.
MAX_CANCELLED_LEADS = 512

BeatsLike: TypeAlias = Beats | pd.DataFrame | ArrayLike | None


def check_lead_count(n_leads: int) -> None:
    """Refuse more leads than an atrial signal is extracted from."""
    if n_leads > MAX_CANCELLED_LEADS:
        raise RecordingError(
            f"it has {n_leads} leads, and the atrial signal is extracted from at most "
            f"{MAX_CANCELLED_LEADS}. Choose the leads with `leads=` when reading, or with "
            "Recording.pick."
        )


def checked_arrays(signal: ArrayLike, fs: float, beats: BeatsLike) -> tuple[Array, Beats]:
    """Return the signal as `(n_leads, n_times)`, and its beats with their shapes and boundaries.

    Beats that the table marks as cancelled are left out, so there may be none. An estimator passes
    `Beats`, which it has checked already; then nothing is copied or computed.
    """
    if isinstance(beats, Beats):
        return np.asarray(signal), beats
    ecg, table = checked_table(signal, fs, beats)
    return ecg, Beats.from_table(table, fs)[~cancelled(table)]


def checked_table(
    signal: ArrayLike, fs: float, beats: pd.DataFrame | ArrayLike | None
) -> tuple[Array, pd.DataFrame]:
    """Return the signal as `(n_leads, n_times)`, and the full table of its beats."""
    recording = Recording(signal, fs, beats=beats)
    check_lead_count(recording.n_leads)
    table: pd.DataFrame = ensure_beats(recording).beats
    return recording.signal, table
