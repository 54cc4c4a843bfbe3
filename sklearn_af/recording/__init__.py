"""The Recording, with its tables of beats and episodes."""

from ._beat_table import (
    ARTEFACT,
    CONDUCTED,
    LABEL_OF_SYMBOL,
    PACED,
    UNLABELLED,
    VENTRICULAR,
    all_cancelled_by,
    cancelled,
    mark_cancelled,
    retime,
)
from ._episode_table import (
    AF,
    COLUMNS,
    FLUTTER,
    NOISE,
    OTHER,
    RHYTHMS,
    checked_rhythms,
    crop_episodes,
    seconds_in,
)
from ._recording import Recording, beats_are_checked, track_of, with_checked_beats, with_tracks
from ._signal_checks import MAX_LEADS, check_orientation, find_lead
from ._tracks import Track

__all__ = ["Recording"]
