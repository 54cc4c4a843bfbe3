"""What every canceller asks of its input, as a Recording or as plain arrays."""

from contextlib import suppress
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import Array, RecordingError, collect_warnings
from ..beats import ensure_beats
from ..recording import Beats, Recording, beats_are_checked
from ..rhythm import ensure_episodes
from ._flutter import LOST_TO_TEMPLATES, warn_of_locked_waves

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


def completed(recording: Recording) -> Recording:
    """Return the recording with the beats and the episodes that it lacked."""
    check_lead_count(recording.n_leads)
    return ensure_episodes(ensure_beats(recording))


def with_any_episodes(recording: Recording) -> Recording:
    """Add the episodes that the signal shows, for a method that needs no beats.

    Unchecked beats stay as they were given, and trouble in finding beats is none of the result's.
    """
    if beats_are_checked(recording):
        return ensure_episodes(recording)
    if recording.episodes is not None:
        return recording
    with suppress(RecordingError), collect_warnings():
        judged = ensure_episodes(recording)
        if judged.beats is not None and len(judged.beats):
            return judged.replace(beats=recording.beats)
    return recording


def checked_arrays(signal: ArrayLike, fs: float, beats: BeatsLike) -> tuple[Array, Beats]:
    """Return the signal as `(n_leads, n_times)`, and its beats with their shapes and rhythms.

    Beats that the table marks as cancelled are left out, so there may be none. An estimator passes
    `Beats`, which it has checked already; then nothing is copied or computed.
    """
    if isinstance(beats, Beats):
        return np.asarray(signal), beats
    recording = completed(Recording(signal, fs, beats=beats))
    located = Beats.of(recording)
    if not located.cancelled.all():
        warn_of_locked_waves(recording, LOST_TO_TEMPLATES)
    return recording.signal, located[~located.cancelled]
