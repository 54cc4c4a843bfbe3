"""Cutting long recordings into the samples of a study."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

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
from .recording import AF_OR_FLUTTER, Recording, checked_rhythms, list_episodes, seconds_in
from .rhythm import ensure_episodes

__all__ = ["split_windows"]

_ROUNDING = 1e-6  # samples


def split_windows(
    X: Any,
    y: Any = None,
    *,
    window: float | None = 60,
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
    window : float or None, default=60
        Length of a window in seconds. The first begins at 0, and a shorter rest is left out.
        With None, each episode of `rhythm` is one sample, with any noise that interrupts it.
    overlap : float, default=0
        Seconds that a window shares with the one before it.
    rhythm : {"AF", "flutter", "other", "noise"} or a list of these, optional
        Keep only the windows that lie wholly in such episodes. Recordings without `episodes` get
        them from `AFDetector`. With ``window=None``, the default is AF and flutter together.
    groups : array-like of shape (n_recordings,), optional
        The patient of each recording. The default takes each recording for another patient.

    Returns
    -------
    sklearn.utils.Bunch
        With an entry per window in each of ``data`` (a list of Recordings, whose signals are
        views), ``target`` (None without `y`), ``groups``, ``start_s`` and ``to_onset_s``, which
        is the time from the window's end to the next onset of AF or flutter, or NaN if none
        follows. A recording that yields no window draws a warning.

    Examples
    --------
    >>> from sklearn_af import split_windows
    >>> from sklearn_af.datasets import make_af_ecg
    >>> X = [make_af_ecg(seconds, random_state=0)[0] for seconds in (25, 12)]
    >>> cut = split_windows(X, ["recurs", "stays"], window=10)
    >>> cut.target.tolist(), cut.groups.tolist(), cut.start_s.tolist()
    (['recurs', 'recurs', 'stays'], [0, 0, 1], [0.0, 10.0, 0.0])
    """
    check_number("window", window, above=0, also=[None])
    check_number("overlap", overlap, at_least=0)
    if window is None and overlap:
        raise ValueError(f"episodes do not overlap, so overlap must be 0; got {overlap}.")
    if window is not None and overlap >= window:
        raise ValueError(f"overlap must be below window; got {overlap} and {window} seconds.")
    rhythms = None if rhythm is None else list(checked_rhythms(np.atleast_1d(rhythm).tolist()))
    recordings = as_recordings(X)
    targets = None if y is None else _one_per_recording("y", y, len(recordings))
    patients = np.arange(len(recordings)) if groups is None else groups
    patients = _one_per_recording("groups", patients, len(recordings))

    windows, origins, caught = [], [], []
    for position, recording in enumerate(recordings):
        with collect_warnings() as warnings, about(recording.name, position):
            own = _split(recording, window, overlap, rhythms)
        windows += own
        origins += [position] * len(own)
        caught.append(warnings)
    for warning in summed_up(caught):
        emit(warning)

    target: Any = None if targets is None else targets[origins]
    if windows and target is not None and isinstance(target[0], Recording):
        pairs = zip(target, windows, strict=True)
        target = [_part(truth, each.start_s, each.length_s) for truth, each in pairs]
    return Bunch(
        data=[each.data for each in windows],
        target=target,
        groups=patients[origins],
        start_s=np.array([each.start_s for each in windows]),
        to_onset_s=np.array([each.to_onset_s for each in windows]),
    )


class _Window(NamedTuple):
    data: Recording
    start_s: float
    length_s: float
    to_onset_s: float


def _split(
    recording: Recording, window: float | None, overlap: float, rhythms: list[str] | None
) -> list[_Window]:
    if recording.error is not None:
        warn(f"it yields no window, since it failed in an earlier step: {recording.error}")
        return []
    if window is None or rhythms is not None:
        recording = ensure_episodes(recording)
    if window is None:
        starts, lengths = _episode_spans(recording, rhythms or AF_OR_FLUTTER)
    else:
        starts = _window_starts(recording, window, overlap, rhythms)
        lengths = np.full(len(starts), window)
    waits = _to_next_onset(recording, starts + lengths)
    return [
        _Window(_part(recording, start, length), start, length, wait)
        for start, length, wait in zip(starts.tolist(), lengths.tolist(), waits, strict=True)
    ]


def _episode_spans(recording: Recording, rhythms: Sequence[str]) -> tuple[Array, Array]:
    """Return the start and the length in seconds of the whole samples within each episode."""
    episodes, fs = list_episodes(recording.episodes, rhythms), recording.fs
    firsts = np.ceil(np.array([each.start_s for each in episodes]) * fs - _ROUNDING).astype(int)
    stops = np.floor(np.array([each.stop_s for each in episodes]) * fs + _ROUNDING)
    holds_samples = stops > firsts
    if not holds_samples.any():
        warn(f"it yields no sample, since it has no episode of {' or '.join(rhythms)}.")
    return firsts[holds_samples] / fs, (stops - firsts)[holds_samples] / fs


def _to_next_onset(recording: Recording, ends: Array) -> Array:
    """Return the seconds from each of `ends` to the next onset; NaN if none is found."""
    onsets = []
    # A signal in which no rhythm can be sought is still cut into windows.
    with collect_warnings(), suppress(RecordingError):
        onsets = [each.start_s for each in list_episodes(ensure_episodes(recording).episodes)]
    following = np.searchsorted(onsets, ends - 1 / recording.fs)
    return np.maximum(np.r_[onsets, np.nan][following] - ends, 0)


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


def _part(recording: Recording, start: float, length: float) -> Recording:
    """Cut a part whose length does not depend on rounding, and name it after its place."""
    first = round(start * recording.fs)
    part = recording.crop(start, (first + round(length * recording.fs)) / recording.fs)
    name = f"{recording.name} at {round(start, 3):.12g} s"
    return part if part.name is None else part.replace(name=name)
