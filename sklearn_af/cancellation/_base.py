"""What all cancellers do before and after their own method."""

from .._beat_table import cancelled, mark_cancelled
from .._typing import Array
from ..base import RecordingTransformer
from ..beats import ensure_beats
from ..recording import Recording
from ._flutter import warn_if_flutter


class Canceller(RecordingTransformer):
    """Removes beats from a recording. Subclasses set `_name` and implement `_cancel`."""

    _name: str

    def _choose(self, recording: Recording) -> Array:
        """Flag the beats to remove: by default, all that are still there."""
        return ~cancelled(recording.beats)

    def _cancel(self, recording: Recording, chosen: Array) -> Recording:
        """Return the recording without the `chosen` beats, of which there is at least one."""
        raise NotImplementedError

    def _transform_one(self, recording: Recording) -> Recording:
        recording = ensure_beats(recording)
        warn_if_flutter(recording)
        chosen = self._choose(recording)
        if chosen.any():
            recording = self._cancel(recording, chosen)
        return recording._replace(beats=mark_cancelled(recording.beats, chosen, self._name))
