"""What all cancellers do before and after their own method."""

from .._beat_table import cancelled, mark_cancelled
from .._typing import Array
from ..base import RecordingTransformer
from ..beats import ensure_beats
from ..recording import Recording
from ._blocks import blocks
from ._flutter import find_flutter, warn_of_flutter
from ._windows import Beats


class Canceller(RecordingTransformer):
    """Removes beats from a recording. Subclasses set `_name` and implement `_cancel`."""

    _name: str

    def _choose(self, recording: Recording) -> Array:
        """Flag the beats to remove: by default, all that are still there."""
        return ~cancelled(recording.beats)

    def _cancel(self, recording: Recording, chosen: Array) -> Recording:
        """Return the recording without the `chosen` beats, of which there is at least one."""
        raise NotImplementedError

    def _look_for_flutter(self, recording: Recording) -> None:
        signal, fs = recording.signal, recording.fs
        beats = Beats.from_table(recording.beats, fs)
        found = [
            find_flutter(
                signal[:, block.span], fs, beats[block.holds(beats)].moved(block.span.start)
            )
            for block in blocks(recording.n_times, fs)
        ]
        warn_of_flutter(
            found, "Templates remove such waves with the beats; WienerCanceller tries to keep them."
        )

    def _transform_one(self, recording: Recording) -> Recording:
        recording = ensure_beats(recording)
        if not cancelled(recording.beats).all():
            self._look_for_flutter(recording)
        chosen = self._choose(recording)
        if chosen.any():
            recording = self._cancel(recording, chosen)
        return recording._replace(beats=mark_cancelled(recording.beats, chosen, self._name))
