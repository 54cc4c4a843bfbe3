"""Cutting long recordings into the samples of a study."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from ._core import (
    Array,
    RecordingError,
    about,
    check_number,
    collect_warnings,
    emit,
    summed_up,
    warn,
)
from .base import as_recordings
from .recording import Recording, checked_rhythms, seconds_in
from .rhythm import ensure_episodes

__all__ = ["split_windows"]


def split_windows(
    X: Any,
    y: Any = None,
    *,
    window: float = 60,
    overlap: float = 0,
    rhythm: str | Sequence[str] | None = None,
    groups: Any = None,
) -> Bunch:
    """Cut recordings into windows, each with its recording's target and group.

    Parameters
    ----------
    X : sequence of Recording
        Or paths. The recordings may be ECGs, or atrial signals after the cancellation.
    y : array-like of shape (n_recordings, ...), optional
        A target per recording. Targets that are Recordings, such as true atrial signals, are cut
        in the same way.
    window : float, default=60
        Length of a window in seconds. The first begins at 0, and a shorter rest is left out.
    overlap : float, default=0
        Seconds that a window shares with the one before it.
    rhythm : {"AF", "flutter", "other", "noise"} or a list of these, optional
        Keep only the windows that lie wholly in such episodes. Recordings without `episodes` get
        them from `AFDetector`.
    groups : array-like of shape (n_recordings,), optional
        The patient of each recording. The default takes each recording for another patient.

    Returns
    -------
    sklearn.utils.Bunch
        With an entry per window in each of ``data`` (a list of Recordings, whose signals are
        views), ``target`` (None without `y`), ``groups`` and ``start_s``. A recording that yields
        no window draws a warning.

    Examples
    --------
    >>> from sklearn_af import split_windows
    >>> from sklearn_af.datasets import make_af_ecg
    >>> X = [make_af_ecg(seconds, random_state=0)[0] for seconds in (25, 12)]
    >>> cut = split_windows(X, ["recurs", "stays"], window=10)
    >>> cut.target.tolist(), cut.groups.tolist(), cut.start_s.tolist()
    (['recurs', 'recurs', 'stays'], [0, 0, 1], [0.0, 10.0, 0.0])
    """
    check_number("window", window, above=0)
    check_number("overlap", overlap, at_least=0)
    if overlap >= window:
        raise ValueError(f"overlap must be below window; got {overlap} and {window} seconds.")
    rhythms = None if rhythm is None else list(checked_rhythms(np.atleast_1d(rhythm).tolist()))
    recordings = as_recordings(X)
    targets = None if y is None else _one_per_recording("y", y, len(recordings))
    patients = np.arange(len(recordings)) if groups is None else groups
    patients = _one_per_recording("groups", patients, len(recordings))

    data, origins, starts, caught = [], [], [], []
    for position, recording in enumerate(recordings):
        with collect_warnings() as warnings, about(recording.name, position):
            recording = recording if rhythms is None else ensure_episodes(recording)
            own = _window_starts(recording, window, overlap, rhythms)
        data += [_window(recording, start, window) for start in own]
        origins += [position] * len(own)
        starts += own.tolist()
        caught.append(warnings)
    for warning in summed_up(caught):
        emit(warning)

    target: Any = None if targets is None else targets[origins]
    if data and target is not None and isinstance(target[0], Recording):
        target = [
            _window(truth, start, window) for truth, start in zip(target, starts, strict=True)
        ]
    return Bunch(data=data, target=target, groups=patients[origins], start_s=np.array(starts))


def _one_per_recording(name: str, values: Any, n_recordings: int) -> Array:
    values = np.asarray(values)
    if values.shape[:1] != (n_recordings,):
        raise ValueError(
            f"X holds {n_recordings} recordings, but {name} has the shape {values.shape}. "
            "Give one entry per recording."
        )
    return values


def _window_starts(
    recording: Recording, window: float, overlap: float, rhythms: list[str] | None
) -> Array:
    """Return the start of each window in seconds, which is the time of a sample."""
    fs = recording.fs
    length, hop = round(window * fs), (window - overlap) * fs
    if hop < 1:
        raise RecordingError(f"windows {window - overlap:g} s apart do not differ at {fs:g} Hz.")
    firsts = np.round(np.arange(0, recording.n_times, hop))
    starts = firsts[firsts + length <= recording.n_times] / fs
    if not len(starts):
        warn(f"it yields no window, since it lasts only {recording.duration:g} s.")
    elif rhythms is not None:
        seconds = seconds_in(recording.episodes, rhythms, starts, starts + length / fs)
        starts = starts[seconds > (length - 0.5) / fs]
        if not len(starts):
            warn(f"it yields no window, since none lies wholly in {' or '.join(rhythms)}.")
    return starts


def _window(recording: Recording, start: float, window: float) -> Recording:
    """Cut a window whose length does not depend on rounding, and name it after its place."""
    first = round(start * recording.fs)
    part = recording.crop(start, (first + round(window * recording.fs)) / recording.fs)
    return part if part.name is None else part.replace(name=f"{part.name} at {start:g} s")
