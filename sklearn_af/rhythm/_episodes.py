"""Episodes from beats, with or without their signal."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import Array, check_number, warn
from .._signal import split_blocks
from ..recording import (
    COLUMNS,
    FLUTTER,
    MIN_EPISODE_S,
    NOISE,
    RHYTHMS,
    Beats,
    without_brief_episodes,
)
from ._decoding import make_episodes
from ._evidence import measure_evidence
from ._flutter import flutter_columns
from ._network import rhythm_probabilities
from ._unreadable import beatless_spans, dead_spans

_FEWEST_BEATS = 3
_SHORTEST_RR_S = 0.1
_BLOCK_BEATS, _CONTEXT_BEATS = 2500, 80
_UNRELATED_S = 30.0  # the beats on either side of so long a gap say nothing about each other
_CERTAIN_NOISE = np.eye(len(RHYTHMS))[RHYTHMS.index(NOISE)]


def episodes_from_beats(
    times: ArrayLike, duration: float | None = None, *, min_duration: float = MIN_EPISODE_S
) -> pd.DataFrame:
    """Find AF from the times of the beats alone.

    Without a signal, flutter cannot be told from AF, and is missed where its conduction is fixed.

    Parameters
    ----------
    times : array-like of shape (n_beats,)
        Times of the beats in seconds, in order. For RR intervals, pass their cumulative sum.
    duration : float, optional
        Length of the recording in seconds. By default it ends at the last beat.
    min_duration : float, default=5
        Shortest episode of AF in seconds, as in `AFDetector`.

    Returns
    -------
    DataFrame
        The episodes, with the columns that `AFDetector` describes.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af.rhythm import episodes_from_beats
    >>> irregular = np.random.default_rng(0).uniform(0.4, 0.9, 80)
    >>> rr = np.r_[np.full(50, 0.8), irregular, np.full(50, 0.8)]
    >>> list(episodes_from_beats(np.cumsum(rr))["rhythm"])
    ['other', 'AF', 'other']
    """
    times = _checked_times(times)
    check_number("duration", duration, at_least=times[-1], also=[None])
    check_number("min_duration", min_duration, at_least=0)
    beats, end = Beats.from_times(times).heartbeats(), float(duration or times[-1])
    if end < MIN_EPISODE_S:
        warn_of_no_rhythm(end)
    return without_brief_episodes(pd.DataFrame(find_episodes(beats, None, end)), min_duration)


def _checked_times(times: ArrayLike) -> Array:
    checked = np.asarray(times, dtype=float)
    if checked.ndim != 1 or len(checked) < 2 or not np.isfinite(checked).all():
        raise ValueError("times must be a 1-D sequence of two or more finite numbers.")
    rr = np.diff(checked)
    if checked[0] < 0 or (rr < 0).any():
        raise ValueError("times must rise from 0. For RR intervals, pass numpy.cumsum(rr).")
    if not _SHORTEST_RR_S < np.median(rr) < _UNRELATED_S:
        raise ValueError(f"times must be in seconds, but the usual interval is {np.median(rr):g}.")
    return checked


def find_episodes(beats: Beats, signal: Array | None, duration: float) -> dict[str, Array]:
    """Return the columns of the episodes, however brief, that cover `duration` seconds.

    `beats` holds heartbeats only. Without a `signal`, `(n_leads, n_times)`, the intervals decide.
    """
    if len(beats) and duration >= MIN_EPISODE_S:
        times, probability = beats.time, beat_probabilities(beats, signal)
    else:
        times, probability = np.zeros(1), _CERTAIN_NOISE[None]
    unreadable = beatless_spans(times, duration)
    if signal is not None:
        unreadable = np.vstack([unreadable, dead_spans(signal, beats.fs)])
    episodes = make_episodes(times, probability, unreadable, duration)
    is_flutter = episodes["rhythm"] == FLUTTER
    flutter = flutter_columns(beats, signal, episodes["start_s"], episodes["stop_s"], is_flutter)
    return {name: episodes[name] for name in COLUMNS} | flutter | episodes


def warn_of_no_rhythm(duration: float) -> None:
    """Say why a recording of `duration` seconds is noise throughout."""
    if duration < MIN_EPISODE_S:
        warn(
            f"{duration:.3g} s are too short to judge the rhythm, which takes {MIN_EPISODE_S:g} s. "
            "It is marked as noise and has no AF burden. If you know the rhythm, supply episodes."
        )
    else:
        warn(
            "no rhythm can be read in it, so all of it is marked as noise. Check that the signal "
            "is an ECG and that fs is right, or supply the beats."
        )


def beat_probabilities(beats: Beats, signal: Array | None) -> Array:
    """Return the probabilities `(n_beats, n_rhythms)`, computed a block of beats at a time."""
    probability = np.tile(_CERTAIN_NOISE, (len(beats), 1))
    breaks = np.flatnonzero(np.diff(beats.time) > _UNRELATED_S) + 1
    for first, stop in pairwise([0, *breaks, len(beats)]):
        if stop - first < _FEWEST_BEATS:
            continue
        stretch = beats[first:stop]
        for block in split_blocks(stop - first, _BLOCK_BEATS, _CONTEXT_BEATS):
            evidence = measure_evidence(stretch[block.span], signal)
            found = rhythm_probabilities(evidence)
            probability[first:stop][block.core] = found[block.inner]
    return probability
