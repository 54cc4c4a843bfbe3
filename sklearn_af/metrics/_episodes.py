"""Agreement between found episodes and reference ones."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core import Array, RecordingError, about, check_number, warn
from ..base import one_recording
from ..recording import (
    AF,
    FLUTTER,
    NOISE,
    OTHER,
    Recording,
    checked_rhythms,
    list_episodes,
    make_episode_table,
    rhythm_at,
)
from ..rhythm import ensure_episodes

# The names in PhysioNet's annotations, which the loaders' tables of rhythms keep.
_OTHER_NAMES = "AB B BII IVR J N NOD P PREX SBR SVTA T VFL VT"
_RHYTHM_OF_NAME = {"AFIB": AF, "AFL": FLUTTER} | dict.fromkeys(_OTHER_NAMES.split(), OTHER)
_ROUNDING_S = 1e-6
_SAME_INSTANT_S = 0.01  # times in a table are often rounded
_SAME_DURATION_S = 1.0


class _Counts(NamedTuple):
    """What one side holds, and how much of it the other side confirms."""

    seconds: float
    shared_seconds: float
    episodes: int
    shared_episodes: int


def episode_agreement(
    found: Any, reference: Any, *, rhythm: Any = (AF, FLUTTER), min_duration: float = 0.0
) -> Bunch:
    """Compare found episodes with reference ones, over time and by episode.

    Parameters
    ----------
    found : Recording, path or DataFrame, or a list of them
        The episodes to judge. A table has ``start_s``, ``stop_s`` and ``rhythm``, and time that no
        row covers is ``"other"``. `AFDetector` finds the episodes of a Recording that has none.
    reference : Recording, path or DataFrame, or a list of them
        The true episodes of the same recordings. PhysioNet's names of rhythms, such as ``"AFIB"``
        and ``"N"``, are understood. Time that the reference calls ``"noise"`` is not scored.
    rhythm : str or sequence of str, default=("AF", "flutter")
        The rhythms that make up an episode. A change from one to another does not end it, and
        neither does noise.
    min_duration : float, default=0
        Episodes under this many seconds count over time, but not by episode or for the errors.

    Returns
    -------
    Bunch
        ``sensitivity``, ``predictivity`` and ``f1``, over time. ``episode_sensitivity``,
        ``episode_predictivity`` and ``episode_f1``, for which an episode is confirmed by any
        overlap with one on the other side. A share of nothing is NaN. ``onset_errors_s`` and
        ``end_errors_s``: found minus reference, for each reference episode that was found, from the
        first and the last episode that overlaps it. Onsets and ends that the reference does not
        show, at the recording's edges or beside noise, are left out. ``n_reference`` and
        ``n_found``: the numbers of episodes. Lists of recordings are pooled. A recording that has
        failed counts as one in which nothing was found, with a warning.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_af.metrics import episode_agreement
    >>> found = pd.DataFrame({"start_s": [12], "stop_s": [20], "rhythm": ["AF"]})
    >>> reference = pd.DataFrame({"start_s": [10], "stop_s": [20], "rhythm": ["AFIB"]})
    >>> agreement = episode_agreement(found, reference)
    >>> agreement.sensitivity, agreement.episode_f1, agreement.onset_errors_s.tolist()
    (0.8, 1.0, [2.0])
    """
    check_number("min_duration", min_duration, at_least=0)
    rhythms = checked_rhythms([rhythm] if isinstance(rhythm, str) else rhythm)
    found, reference = _listed(found), _listed(reference)
    if len(found) != len(reference) or not found:
        raise ValueError(
            f"found holds {len(found)} recordings and reference {len(reference)}; they need the "
            "same number, and at least one."
        )
    compared = []
    for position, pair in enumerate(zip(found, reference, strict=True)):
        called, true = (each if _is_table(each) else one_recording(each) for each in pair)
        with about(called.name if isinstance(called, Recording) else None, position):
            compared.append(_compare(*_on_one_clock(called, true), rhythms, min_duration))
    true_counts, called_counts, onset_errors, end_errors = zip(*compared, strict=True)
    true, called = (_Counts(*np.sum(side, axis=0)) for side in (true_counts, called_counts))
    sensitivity, predictivity, f1 = _scores(
        true.shared_seconds, true.seconds, called.shared_seconds, called.seconds
    )
    episode_sensitivity, episode_predictivity, episode_f1 = _scores(
        true.shared_episodes, true.episodes, called.shared_episodes, called.episodes
    )
    return Bunch(
        sensitivity=sensitivity,
        predictivity=predictivity,
        f1=f1,
        episode_sensitivity=episode_sensitivity,
        episode_predictivity=episode_predictivity,
        episode_f1=episode_f1,
        onset_errors_s=np.concatenate(onset_errors),
        end_errors_s=np.concatenate(end_errors),
        n_reference=int(true.episodes),
        n_found=int(called.episodes),
    )


def _is_table(source: Any) -> bool:
    return isinstance(source, pd.DataFrame | dict)


def _listed(source: Any) -> list[Any]:
    is_one = _is_table(source) or isinstance(source, Recording | str | os.PathLike)
    return [source] if is_one else list(source)


def _on_one_clock(found: Any, reference: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both sides as checked tables that cover the same time."""
    if isinstance(found, Recording) and found.error is not None:
        warn(f"it counts as having no episodes, since it failed: {found.error}")
        found = {"start_s": [], "stop_s": [], "rhythm": []}
    durations = [each.duration for each in (found, reference) if isinstance(each, Recording)]
    if durations and np.ptp(durations) > _SAME_DURATION_S:
        raise RecordingError(f"it lasts {durations[0]:g} s, but its reference {durations[1]:g} s.")
    if isinstance(reference, Recording) and reference.episodes is None:
        raise RecordingError("its reference has no episodes. Pass them as a table.")
    if isinstance(found, Recording):
        found = ensure_episodes(found)
    tables = [
        _with_our_names(each.episodes if isinstance(each, Recording) else each)
        for each in (found, reference)
    ]
    stops = [float(stop) for table in tables for stop in table.get("stop_s", [])]
    duration = max(durations or stops or [_SAME_DURATION_S])
    called, true = (make_episode_table(table, duration, _SAME_INSTANT_S) for table in tables)
    return called, true


def _with_our_names(episodes: Any) -> pd.DataFrame:
    table = pd.DataFrame(episodes)
    if "rhythm" not in table:
        return table
    names = [_RHYTHM_OF_NAME.get(str(name).upper(), name) for name in table["rhythm"]]
    return table.assign(rhythm=names)


def _compare(
    found: pd.DataFrame, reference: pd.DataFrame, rhythms: Array, min_duration: float
) -> tuple[_Counts, _Counts, Array, Array]:
    """Return the counts of the reference and of the found side, and both errors in seconds."""
    # Between two neighbouring edges, neither side changes its rhythm.
    edges = np.unique(np.r_[0.0, found["stop_s"], reference["stop_s"]])
    true_rhythm, called_rhythm = (rhythm_at(table, edges[:-1]) for table in (reference, found))
    scored = (true_rhythm != NOISE) | (NOISE in rhythms)
    seconds = np.diff(edges) * scored
    is_true, is_called = np.isin(true_rhythm, rhythms), np.isin(called_rhythm, rhythms)
    shared = seconds * (is_true & is_called)
    true, called = (_spans(table, rhythms) for table in (reference, found))

    def within(spans: Array, amounts: Array) -> Array:
        so_far = np.interp(spans, edges, np.r_[0.0, np.cumsum(amounts)])
        return so_far[:, 1] - so_far[:, 0]

    def count(spans: Array, flags: Array) -> tuple[_Counts, Array]:
        counted = within(spans, seconds * flags) > max(min_duration - _ROUNDING_S, _ROUNDING_S)
        confirmed = counted & (within(spans, shared) > _ROUNDING_S)
        counts = _Counts(seconds @ flags, shared.sum(), counted.sum(), confirmed.sum())
        return counts, spans[confirmed]

    true_counts, detected = count(true, is_true)
    called_counts, _ = count(called, is_called)
    onsets, ends = detected.T
    first = np.searchsorted(called[:, 1], onsets + _ROUNDING_S)
    last = np.searchsorted(called[:, 0], ends - _ROUNDING_S) - 1
    visible = edges[1:-1][scored[:-1] & scored[1:]]
    onset_errors = (called[first, 0] - onsets)[np.isin(onsets, visible)]
    end_errors = (called[last, 1] - ends)[np.isin(ends, visible)]
    return true_counts, called_counts, onset_errors, end_errors


def _spans(episodes: pd.DataFrame, rhythms: Array) -> Array:
    """Return the start and stop in seconds of each episode, as `(n_episodes, 2)`."""
    listed = list_episodes(episodes, list(rhythms))
    return np.reshape([(episode.start_s, episode.stop_s) for episode in listed], (-1, 2))


def _scores(
    true_shared: float, true: float, called_shared: float, called: float
) -> tuple[float, float, float]:
    """Return the sensitivity, the predictivity and their harmonic mean."""
    sensitivity = float(true_shared / true) if true else np.nan
    predictivity = float(called_shared / called) if called else np.nan
    if sensitivity == 0 or predictivity == 0:
        return sensitivity, predictivity, 0.0
    return sensitivity, predictivity, 2 * sensitivity * predictivity / (sensitivity + predictivity)
