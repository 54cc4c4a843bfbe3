"""Which strips a report shows: first those that could prove the result wrong, then a sample."""

from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Array
from ..plotting import STRIP_S
from ..recording import ARTEFACT, OTHER, PACED, VENTRICULAR, cancelled
from ._episodes import change_before, named_episodes

ACCEPTED, REJECTED, EPISODES = "Accepted", "Rejected", "Episodes"
BEATS, ECTOPICS, SAMPLE = "Beats", "Ectopic shapes", "Elsewhere"
GROUPS = (ACCEPTED, REJECTED, EPISODES, BEATS, ECTOPICS, SAMPLE)

LONGEST_WHOLE_S = 12.5  # Up to this length, the trend has one window and one strip shows it all.
_MAX_EPISODES, _MAX_SHAPES = 6, 24
_MAX_SAMPLED = 24
_N_FOREMOST = 24  # strips; after these, covering the time counts as much as one more rare shape
_FAST_RUN = 8  # intervals; a single short one is usually a premature beat


class Choice(NamedTuple):
    """A moment worth a look. `is_marked` asks for a pointer at it, and not just for its strip."""

    time_s: float
    group: str
    label: str
    advice: str
    is_marked: bool = False


def choose_strips(
    trend: pd.DataFrame,
    beats: pd.DataFrame,
    episodes: pd.DataFrame,
    fs: float,
    ff_hz: float | None,
) -> list[Choice]:
    """Return the moments to show, the most telling first, so that a page may drop the last ones."""
    duration = float(episodes["stop_s"].iloc[-1])
    if duration <= LONGEST_WHOLE_S:
        advice = "Check the labels, and that no QRS complex or T wave is left in the atrial signal."
        return [Choice(duration / 2, SAMPLE, "The whole recording", advice)]
    kinds = [
        _accepted_windows(trend, ff_hz),
        _rejected_windows(trend),
        _episode_bounds(episodes),
        _doubtful_stretch(episodes),
        chain(_extreme_intervals(beats, fs), _paced_beat(beats, fs)),
        _ectopic_shapes(beats, fs),
    ]
    chosen = _in_turns(*kinds)
    sample = _sample(trend["time_s"].to_numpy(), [each.time_s for each in chosen])
    return chosen[:_N_FOREMOST] + _in_turns(chosen[_N_FOREMOST:], sample)


def _in_turns(*kinds: Iterable[Choice]) -> list[Choice]:
    return [each for each in chain.from_iterable(zip_longest(*kinds)) if each is not None]


def _by_quality(windows: pd.DataFrame) -> pd.DataFrame:
    return windows.sort_values("f_wave_quality", kind="stable", na_position="first")


def _accepted_windows(trend: pd.DataFrame, ff_hz: float | None) -> Iterator[Choice]:
    """The typical window is chosen by quality alone, so it need not agree with the result."""
    windows = _by_quality(trend[trend["ff_reliable"]])
    if windows.empty:
        return
    times = windows["time_s"].to_numpy()
    advice = "Half of the accepted windows have a better f-wave quality, and half a worse one."
    yield Choice(times[len(times) // 2], ACCEPTED, "Typical", advice)
    if len(times) > 1:
        advice = "No accepted window has a lower f-wave quality. Are these still f-waves?"
        yield Choice(times[0], ACCEPTED, "Worst accepted", advice)
    if len(times) > 1 and ff_hz is not None:
        farthest = np.abs(windows["ff_hz"].to_numpy() - ff_hz).argmax()
        advice = "No accepted window is further from the record's frequency. Count its waves."
        yield Choice(times[farthest], ACCEPTED, "Most unlike the result", advice)


def _rejected_windows(trend: pd.DataFrame) -> Iterator[Choice]:
    """Yield a window of median quality for each reason, the commonest reason first."""
    rejected = trend[~trend["ff_reliable"]]
    for reason, count in rejected["ff_reason"].value_counts().items():
        times = _by_quality(rejected[rejected["ff_reason"] == reason])["time_s"].to_numpy()
        advice = (
            f"A typical window of those rejected for this reason ({count:,} of {len(trend):,})."
        )
        yield Choice(times[count // 2], REJECTED, f"{reason[0].upper()}{reason[1:]}", advice)


def _episode_bounds(episodes: pd.DataFrame) -> Iterator[Choice]:
    """Yield onsets and ends: of the longest, least probable and shortest episodes, then others."""
    if not (named := named_episodes(episodes)):
        return
    names, found = list(named), list(named.values())
    lengths = np.array([episode.length_s for episode in found])
    probabilities = np.array([episode.probability for episode in found])
    titles = {lengths.argmax(): "longest"}
    if np.ptp(probabilities) > 0:
        titles.setdefault(probabilities.argmin(), "least probable")
    titles.setdefault(lengths.argmin(), "shortest")
    others = np.setdiff1d(range(len(found)), list(titles))
    n_others = min(len(others), _MAX_EPISODES - len(titles))
    spread = others[np.linspace(0, len(others) - 1, n_others).round().astype(int)]
    for position, title in (titles | dict.fromkeys(spread, "")).items():
        episode, name = found[position], names[position]
        name = f"{name} ({title})" if title and len(found) > 1 else name
        onset = "Onset", episode.start_s, episode.rows[0]
        for bound, time_s, row in (onset, ("End", episode.stop_s, episode.rows[-1] + 1)):
            if change := change_before(episodes, row):
                before, after = change
                advice = f"The rhythm is said to change at the pointer, from {before} to {after}."
                yield Choice(time_s, EPISODES, f"{bound} of {name}", advice, is_marked=True)


def _doubtful_stretch(episodes: pd.DataFrame) -> Iterator[Choice]:
    """Onsets and ends show only the AF that was found. Missed AF is likeliest here."""
    others = episodes[episodes["rhythm"] == OTHER]
    if (others["probability"] < 1).any():
        start_s, stop_s = others.loc[others["probability"].idxmin(), ["start_s", "stop_s"]]
        advice = "Of the stretches without AF or flutter, this is the least certain. Was AF missed?"
        yield Choice((start_s + stop_s) / 2, EPISODES, "Least certain without AF", advice)


def _paced_beat(beats: pd.DataFrame, fs: float) -> Iterator[Choice]:
    samples = beats.loc[beats["label"] == PACED, "sample"].to_numpy()
    if len(samples):
        advice = "Is the beat at the pointer paced, and is its spike left in the atrial signal?"
        yield Choice(samples[len(samples) // 2] / fs, BEATS, "A paced beat", advice, is_marked=True)


def _extreme_intervals(beats: pd.DataFrame, fs: float) -> Iterator[Choice]:
    """Missed beats show as the longest interval, and false ones as the fastest run."""
    times = beats.loc[beats["label"] != ARTEFACT, "sample"].to_numpy() / fs
    if len(times) <= _FAST_RUN:
        return
    intervals = np.diff(times)
    longest = intervals.argmax()
    # The beat before a long gap stays in view.
    middle = times[longest] + min(intervals[longest] / 2, STRIP_S / 4)
    label = f"Longest interval, {intervals[longest]:.1f} s"
    yield Choice(middle, BEATS, label, "Is it a pause, or were beats missed?", is_marked=True)
    runs = times[_FAST_RUN:] - times[:-_FAST_RUN]
    fastest = runs.argmin()
    label = f"Fastest run, {60 * _FAST_RUN / runs[fastest]:.0f} bpm"
    advice = f"These are the {_FAST_RUN} shortest intervals in a row. Is each label on a beat?"
    yield Choice(times[fastest] + runs[fastest] / 2, BEATS, label, advice, is_marked=True)


def ectopics_by_shape(beats: pd.DataFrame) -> tuple[list[Array], Array]:
    """Return the samples of each shape's ectopic beats, commonest first, and of those of none."""
    # A record that was written after cancellation has no shapes left to show.
    ectopics = beats[(beats["label"] == VENTRICULAR) & ~cancelled(beats)]
    samples = ectopics["sample"].to_numpy()
    shapes = ectopics.reindex(columns=["shape"])["shape"].to_numpy(float, na_value=np.nan)
    has_shape = shapes >= 0
    groups = [samples[shapes == shape] for shape in np.unique(shapes[has_shape])]
    return sorted(groups, key=len, reverse=True), samples[~has_shape]


def shape_label(number: int, n_beats: int) -> str:
    """Return what a shape is called on the page."""
    return f"Shape {number}, {_count_beats(n_beats)}"


def _count_beats(n_beats: int) -> str:
    return f"{n_beats:,} beat{'s' * (n_beats > 1)}"


def _ectopic_shapes(beats: pd.DataFrame, fs: float) -> Iterator[Choice]:
    shapes, strays = ectopics_by_shape(beats)
    labelled = [(shape_label(n, len(each)), each) for n, each in enumerate(shapes, start=1)]
    if len(strays):
        labelled.insert(1, (f"No common shape, {_count_beats(len(strays))}", strays))
    advice = "Is the beat at the pointer ventricular, and is any of it left in the atrial signal?"
    for label, samples in labelled[:_MAX_SHAPES]:
        yield Choice(samples[len(samples) // 2] / fs, ECTOPICS, label, advice, is_marked=True)


def _sample(centres: Array, taken: list[float]) -> Iterator[Choice]:
    """Yield the window furthest from all strips so far, so that any click finds one nearby."""
    distance = np.full(len(centres), np.inf)
    for time_s in taken:
        distance = np.minimum(distance, np.abs(centres - time_s))
    for _ in range(_MAX_SAMPLED):
        furthest = distance.argmax()
        if distance[furthest] < 1:  # s
            return
        yield Choice(centres[furthest], SAMPLE, "", "This strip was chosen by its time alone.")
        distance = np.minimum(distance, np.abs(centres - centres[furthest]))
