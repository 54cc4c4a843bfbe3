"""What all cancellers do before and after their own method."""

from .._core import Array
from ..base import RecordingTransformer
from ..preprocessing import check_units
from ..recording import Recording, cancelled, mark_cancelled, with_checked_beats
from ._flutter import LOST_TO_TEMPLATES, warn_of_locked_waves
from ._inputs import completed


class Canceller(RecordingTransformer):
    """Base class of the estimators that remove beats from a recording.

    A subclass stores its parameters in ``__init__``, among them `fs` and `n_jobs`, and defines:

    ``_name``
        The text that goes into ``beats["cancelled_by"]`` for the beats that it removes.
    ``_cancel(recording, chosen)``
        Returns the recording without the beats that are flagged in `chosen`, a boolean array with
        an entry per row of ``recording.beats``. The table has all the columns of `BeatDetector`,
        and at least one beat is chosen. The signal is read-only, and NaN where it is missing.
    ``_choose(recording)``, optional
        Returns those flags. By default, they mark every beat that no earlier step has removed.
    ``_check_parameters()``, optional
        Raises ValueError for an invalid parameter.

    The base class reads files, runs the workers, refuses more than 512 leads, finds the beats and
    episodes that a recording lacks, warns of flutter that keeps step with the beats, and names the
    recording in each `RecordingError`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af.cancellation import Canceller
    >>> from sklearn_af.datasets import make_af_ecg
    >>> class QRSBlanker(Canceller):
    ...     _name = "blank"
    ...
    ...     def __init__(self, *, fs=None, n_jobs=None):
    ...         self.fs, self.n_jobs = fs, n_jobs
    ...
    ...     def _cancel(self, recording, chosen):
    ...         signal = recording.signal.copy()
    ...         for beat in recording.beats[chosen].itertuples():
    ...             signal[:, beat.qrs_onset : beat.qrs_end] = np.nan
    ...         return recording.replace(signal=signal)
    >>> ecg, _ = make_af_ecg(random_state=0)
    >>> [blanked] = QRSBlanker().fit_transform([ecg])
    >>> set(blanked.beats["cancelled_by"])
    {'blank'}
    """

    _name: str
    _flutter_warning = LOST_TO_TEMPLATES

    def _choose(self, recording: Recording) -> Array:
        """Flag the beats to remove: by default, all that are still there."""
        return ~cancelled(recording.beats)

    def _cancel(self, recording: Recording, chosen: Array) -> Recording:
        """Return the recording without the `chosen` beats, of which there is at least one."""
        raise NotImplementedError

    def _transform_one(self, recording: Recording) -> Recording:
        recording = completed(check_units(recording))
        if not cancelled(recording.beats).all():
            warn_of_locked_waves(recording, self._flutter_warning)
        chosen = self._choose(recording)
        if chosen.any():
            recording = self._cancel(recording, chosen)
        beats = mark_cancelled(recording.beats, chosen, self._name)
        return with_checked_beats(recording.replace(beats=beats))
