"""The Recording, with its tables of beats and episodes."""

from ._beat_table import (
    ARTEFACT,
    ATRIAL_ECTOPIC_SYMBOLS,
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
from ._beats import USUAL_BOUNDS_S, Beats, heart_rate, rr_irregularity
from ._episode_table import (
    AF,
    COLUMNS,
    FLUTTER,
    NOISE,
    OTHER,
    RHYTHMS,
    checked_rhythms,
    crop_episodes,
    make_episode_table,
    seconds_in,
)
from ._episodes import (
    AF_OR_FLUTTER,
    LIKELY,
    MIN_EPISODE_S,
    Episode,
    burden,
    join_like_rows,
    list_episodes,
    readable_fraction,
    rhythm_at,
    rhythm_certainty,
    without_brief_episodes,
)
from ._naming import later
from ._recording import (
    Recording,
    beats_are_checked,
    failed_recording,
    found_episodes,
    track_of,
    units_are_checked,
    with_checked_beats,
    with_checked_units,
    with_found_episodes,
    with_tracks,
)
from ._signal_checks import MAX_LEADS, check_orientation, find_lead, samples_between
from ._tracks import Track

__all__ = ["Recording"]
