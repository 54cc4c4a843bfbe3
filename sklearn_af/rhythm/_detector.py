"""The AFDetector, and completion of a recording's episodes."""

from contextlib import suppress

import numpy as np

from .._core import NoBeatsError, about, check_flag, check_number, warn
from ..base import RecordingTransformer
from ..beats import ensure_beats
from ..recording import NOISE, Recording
from ._beats import Beats
from ._episodes import MIN_DURATION_S, find_episodes
from ._unreadable import dead_spans


def ensure_episodes(recording: Recording, min_duration: float = MIN_DURATION_S) -> Recording:
    """Return the recording with episodes. If it has some, it is returned as it is.

    The signal may be an ECG, or an atrial signal with its beats. One without beats is all noise.
    """
    if recording.episodes is not None:
        return recording
    dead = dead_spans(recording.signal, recording.fs)
    if dead is None:
        signal, dead = None, np.empty((0, 2))
    else:
        recording = _with_any_beats(recording)
        signal = recording.signal
    table, fs = recording.beats, recording.fs
    beats = Beats.from_times(np.empty(0)) if table is None else Beats.from_table(table, fs)
    with about(recording.name):
        episodes = find_episodes(beats, signal, fs, dead, recording.duration, min_duration)
    return recording.replace(episodes=episodes)


def _with_any_beats(recording: Recording) -> Recording:
    with suppress(NoBeatsError):
        return ensure_beats(recording)
    return recording


class AFDetector(RecordingTransformer):
    """Find the episodes of atrial fibrillation (AF) and flutter, to the beat.

    A small learned model judges each beat by the RR intervals around it, by whether a P wave
    repeats before the beats, and by whether f-waves fill the time between them. It takes any number
    of leads, raw, filtered or with the beats cancelled. If the signal is flat or missing throughout
    and the beats are supplied, it judges by their intervals alone.

    The signal is returned unchanged, with its beats and with these columns in `Recording.episodes`:

    ``start_s``, ``stop_s``
        The episodes cover the recording in order. A rhythm changes midway between two beats.
    ``rhythm``
        ``"AF"``, ``"flutter"``, ``"other"`` or ``"noise"``. Flat, missing and beatless stretches
        are noise.
    ``probability``
        The mean probability, over the episode, that this rhythm is the right one.
    ``flutter_hz``
        The atrial rate of flutter in Hz; NaN in other rhythms.
    ``conduction_ratio``
        The number of flutter waves per beat, as 2 for 2:1; NaN unless it is fixed.

    Parameters
    ----------
    min_duration : float, default=5
        Shortest episode of AF or flutter in seconds; a shorter one becomes ``"other"``. Clinical
        studies usually ask for 30. Noise, or a change between AF and flutter, does not end an
        episode, and a recording that holds no other rhythm keeps its episode however short it is.
    redetect : bool, default=False
        Discard any episodes that the recording has. By default they are kept as they are.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    See Also
    --------
    sklearn_af.rhythm.episodes_from_beats : The same from the times of the beats alone.
    sklearn_af.metrics.af_burden : The share of the readable time in AF or flutter.

    Examples
    --------
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.rhythm import AFDetector
    >>> ecg, _ = make_af_ecg(30, random_state=0)
    >>> AFDetector().transform(ecg)[0].episodes[["start_s", "stop_s", "rhythm"]]
       start_s  stop_s rhythm
    0      0.0    30.0     AF
    """

    def __init__(
        self,
        *,
        min_duration: float = MIN_DURATION_S,
        redetect: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.min_duration = min_duration
        self.redetect = redetect
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _check_parameters(self) -> None:
        check_number("min_duration", self.min_duration, at_least=0)
        check_flag("redetect", self.redetect)

    def _transform_one(self, recording: Recording) -> Recording:
        if recording.episodes is not None and not self.redetect:
            has_signal = dead_spans(recording.signal, recording.fs) is not None
            return _with_any_beats(recording) if has_signal else recording
        found = ensure_episodes(recording.replace(episodes=None), self.min_duration)
        assert found.episodes is not None
        if (found.episodes["rhythm"] == NOISE).all():
            warn(
                "no rhythm can be read in it, so all of it is marked as noise. Check that the "
                "signal is an ECG and that fs is right, or supply the beats."
            )
        return found
