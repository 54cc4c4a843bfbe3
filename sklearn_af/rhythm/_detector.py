"""The AFDetector, and completion of a recording's episodes."""

from contextlib import suppress

import pandas as pd

from .._core import NoBeatsError, about, check_flag, check_number
from .._signal import varying_leads
from ..base import RecordingTransformer
from ..beats import ensure_beats
from ..preprocessing import without_railway_hum
from ..recording import (
    MIN_EPISODE_S,
    NOISE,
    Beats,
    Recording,
    beats_are_checked,
    found_episodes,
    with_found_episodes,
    without_brief_episodes,
)
from ._beat_columns import following_new_episodes, with_atrial_columns, without_episodes
from ._episodes import find_episodes, warn_of_no_rhythm
from ._flutter import flutter_columns, lacks_flutter_rates


def ensure_episodes(recording: Recording, min_duration: float = MIN_EPISODE_S) -> Recording:
    """Return the recording with episodes, and with all that follows from them.

    Episodes that it has are kept. Others are found, and marked as found, so that a later
    `AFDetector` can apply its own `min_duration`. Either way, flutter gets its rate, the beats in
    AF and flutter have no P wave, and the atrial ectopics are flagged. A second call costs little.

    The signal may be an ECG, or an atrial signal with its beats. One without beats is all noise.
    """
    episodes = recording.episodes
    lacks_rates = (
        episodes is not None
        and lacks_flutter_rates(episodes).any()
        and found_episodes(recording) is None
    )
    if episodes is None or lacks_rates or recording.beats is not None:
        recording = _with_any_beats(recording)
    with about(recording.name):
        if episodes is None:
            recording = _with_new_episodes(recording, min_duration)
        elif lacks_rates:
            recording = _with_flutter_rates(recording, episodes)
        return with_atrial_columns(recording)


def _with_any_beats(recording: Recording) -> Recording:
    """Complete the beats, where the signal shows any."""
    if not beats_are_checked(recording) and _has_signal(recording):
        with suppress(NoBeatsError):
            return ensure_beats(recording)
    return recording


def _has_signal(recording: Recording) -> bool:
    return any(varying_leads(lead[None])[0] for lead in recording.signal)


def _with_new_episodes(recording: Recording, min_duration: float) -> Recording:
    signal = recording.signal if _has_signal(recording) else None
    is_raw = recording.pacing_spikes is None  # the Preprocessor sets them, and removes the hum
    if signal is not None and is_raw:
        signal = without_railway_hum(signal, recording.fs)
    found = find_episodes(Beats.of(recording).heartbeats(), signal, recording.duration)
    return with_found_episodes(recording, found, min_duration)


def _with_flutter_rates(recording: Recording, episodes: pd.DataFrame) -> Recording:
    """Fill in what the supplied episodes do not say of their flutter."""
    beats = Beats.of(recording).heartbeats()
    spans = episodes["start_s"].to_numpy(), episodes["stop_s"].to_numpy()
    measured = flutter_columns(beats, recording.signal, *spans, lacks_flutter_rates(episodes))
    filled = episodes.reindex(columns=list(measured)).astype(float).fillna(pd.DataFrame(measured))
    return recording.replace(episodes=episodes.assign(**filled))


class AFDetector(RecordingTransformer):
    """Find the episodes of atrial fibrillation (AF) and flutter, to the beat.

    A small learned model judges each beat by the RR intervals around it, by its P wave, and by
    whether f-waves fill the time between the beats. It takes any number of leads, raw or filtered.
    If the signal is flat or missing throughout and the beats are supplied, it judges by their
    intervals alone. Episodes that an earlier step found are not sought again, but `min_duration` is
    applied to them.

    The signal is returned unchanged. Its beats have no ``p_onset`` and ``p_end`` in AF and flutter,
    and gain the column ``atrial_ectopic``. `Recording.episodes` has these columns:

    ``start_s``, ``stop_s``
        The episodes cover the recording in order. A rhythm changes midway between two beats.
    ``rhythm``
        ``"AF"``, ``"flutter"``, ``"other"`` or ``"noise"``. Flat, missing and beatless stretches
        are noise, and so is a recording of under 5 s, which is too short to judge.
    ``probability``
        The mean probability, over the episode, that this rhythm is the right one.
    ``flutter_hz``
        The atrial rate of flutter in Hz; NaN in other rhythms.
    ``conduction_ratio``
        The number of flutter waves per beat, as 2 for 2:1; NaN unless it is fixed.
    ``af_probability``
        The mean probability of AF or flutter, whichever of the two, where the signal is readable.

    Parameters
    ----------
    min_duration : float, default=5
        Shortest episode of AF or flutter in seconds; a shorter one becomes ``"other"``. Clinical
        studies usually ask for 30. Noise, or a change between AF and flutter, does not end an
        episode, and a recording that holds no other rhythm keeps its episode however short it is.
    redetect : bool, default=False
        Discard any episodes that the recording has. By default, supplied ones are kept, and
        only the rate and ratio of their flutter are filled in.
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
        min_duration: float = MIN_EPISODE_S,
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
        if recording.episodes is None:
            recording = ensure_episodes(recording)
        elif self.redetect:
            old = _with_any_beats(recording)
            recording = following_new_episodes(ensure_episodes(without_episodes(old)), old)
        else:
            recording = ensure_episodes(_with_any_beats(recording))
        found = found_episodes(recording)
        if found is None:  # the user's episodes are kept as they are
            return recording
        if (found["rhythm"] == NOISE).all():
            warn_of_no_rhythm(recording.duration)
        if len(found) == 1:  # no limit can change a single row
            return recording
        # The limit is now the user's, so the briefer episodes are not kept for later steps.
        kept = without_brief_episodes(found, self.min_duration)
        return following_new_episodes(with_found_episodes(recording, kept, 0), recording)
