"""What the measures and scorers say about recordings that failed in an earlier step."""

from collections.abc import Sequence

from .._core import about, warn
from ..recording import Recording

_MOST_NAMES = 5


def has_failed(recording: Recording, measure: str) -> bool:
    """Tell whether a recording has failed, and if so warn that it has no such `measure`."""
    if recording.error is not None:
        with about(recording.name):
            warn(f"it has no {measure}, since it failed in an earlier step: {recording.error}")
    return recording.error is not None


def sound_positions(recordings: Sequence[Recording]) -> list[int]:
    """Return the positions of the recordings that have not failed, and warn of the others."""
    failed = [
        recording.name or f"position {position}"
        for position, recording in enumerate(recordings)
        if recording.error is not None
    ]
    if failed:
        names = ", ".join(failed[:_MOST_NAMES]) + ", ..." * (len(failed) > _MOST_NAMES)
        warn(
            f"{len(failed)} of {len(recordings)} recordings failed ({names}), and are left out of "
            "the score. Candidates that fail on different recordings are not comparable."
        )
    return [position for position, recording in enumerate(recordings) if recording.error is None]
