"""Which strips a report shows: first those that could prove the result wrong, then a sample."""

from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Array
from .._signal import runs
from ..plotting import ATRIAL_ECTOPIC, STRIP_S, beat_letters
from ..recording import ARTEFACT, OTHER, PACED, VENTRICULAR, Episode, cancelled, list_episodes
from ._changes import END, OF_NOISE, ONSET, WITHIN, Change, list_changes

ACCEPTED, REJECTED, EPISODES = "Accepted", "Rejected", "Episodes"
BEATS, ECTOPICS, SAMPLE = "Beats", "Ectopic shapes", "Elsewhere"
GROUPS = (ACCEPTED, REJECTED, EPISODES, BEATS, ECTOPICS, SAMPLE)
CHANGES = "Changes"  # too many for a row of links; the timeline and the episodes lead to them

LONGEST_WHOLE_S = 12.5  # Up to this length, the trend has one window and one strip shows it all.
N_FOREMOST = 24  # strips, of all kinds in turn, which go before the other onsets and are printed
_MAX_SHAPES = 24
_MAX_SAMPLED = 24
_FAST_RUN = 8  # intervals; a single short one is usually a premature beat


class Choice(NamedTuple):
    """A moment worth a look. `is_marked` asks for a pointer at it; `is_change` is of the rhythm."""

    time_s: float
    group: str
    label: str
    advice: str
    is_marked: bool = False
    is_change: bool = False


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
    telling, others = _split_changes(list_changes(episodes), list_episodes(episodes))
    kinds = [
        _accepted_windows(trend, ff_hz),
        _rejected_windows(trend),
        telling,
        _doubtful_stretch(episodes),
        chain(_extreme_intervals(beats, fs), _atrial_run(beats, fs), _paced_beat(beats, fs)),
        _ectopic_shapes(beats, fs),
    ]
    chosen = _in_turns(*kinds)
    foremost, rest = chosen[:N_FOREMOST], chosen[N_FOREMOST:]
    chosen = foremost + others[ONSET] + others[WITHIN] + _in_turns(rest, others[END])
    sample = _sample(trend["time_s"].to_numpy(), [each.time_s for each in chosen])
    return chosen + _in_turns(others[OF_NOISE][:_MAX_SAMPLED], sample)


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


def _split_changes(
    changes: list[Change], episodes: list[Episode]
) -> tuple[list[Choice], dict[str, list[Choice]]]:
    """Return the bounds of the most telling episodes, and the other changes by their kind.

    Those of longer episodes come first.
    """
    titles = _telling_episodes(episodes)
    telling: dict[int | None, list[Choice]] = {position: [] for position in titles}
    others: dict[str, list[Choice]] = {kind: [] for kind in (ONSET, WITHIN, END, OF_NOISE)}
    lengths: dict[int | None, float] = {
        position: each.length_s for position, each in enumerate(episodes)
    }
    for change in sorted(changes, key=lambda each: -lengths.get(each.episode, 0)):
        choice = Choice(
            change.time_s, CHANGES, change.label, change.advice, is_marked=True, is_change=True
        )
        # Neither the start of the record nor each turn of a long episode could disprove it.
        if change.episode in titles and change.kind != WITHIN and change.time_s > 0:
            label = change.label + f" ({titles[change.episode]})" * (len(episodes) > 1)
            telling[change.episode].append(choice._replace(group=EPISODES, label=label))
        else:
            others[change.kind].append(choice)
    return list(chain.from_iterable(telling.values())), others


def _telling_episodes(episodes: list[Episode]) -> dict[int | None, str]:
    """Return the positions of the longest, least probable and shortest episode, so named."""
    if not episodes:
        return {}
    lengths = np.array([episode.length_s for episode in episodes])
    probabilities = np.array([episode.probability for episode in episodes])
    titles: dict[int | None, str] = {int(lengths.argmax()): "longest"}
    if np.ptp(probabilities) > 0:
        titles.setdefault(int(probabilities.argmin()), "least probable")
    titles.setdefault(int(lengths.argmin()), "shortest")
    return titles


def _doubtful_stretch(episodes: pd.DataFrame) -> Iterator[Choice]:
    """Onsets and ends show only the AF that was found. Missed AF is likeliest here."""
    others = episodes[episodes["rhythm"] == OTHER]
    if (others["probability"] < 1).any():
        start_s, stop_s = others.loc[others["probability"].idxmin(), ["start_s", "stop_s"]]
        advice = "Of the stretches without AF or flutter, this is the least certain. Was AF missed?"
        yield Choice((start_s + stop_s) / 2, EPISODES, "Least certain without AF", advice)


def _atrial_run(beats: pd.DataFrame, fs: float) -> Iterator[Choice]:
    """Yield the start of the longest run of atrial ectopics; of several, that of the middle one."""
    starts, stops = runs(beat_letters(beats) == ATRIAL_ECTOPIC)
    if not len(starts):
        return
    length = (stops - starts).max()
    firsts = starts[stops - starts == length]
    time_s = beats["sample"].iloc[firsts[len(firsts) // 2]] / fs
    label = f"Longest atrial run, {length} beats" if length > 1 else "An atrial ectopic"
    advice = "Does the beat at the pointer come early, and from above the ventricles?"
    yield Choice(time_s, BEATS, label, advice, is_marked=True)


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
    spans = times[_FAST_RUN:] - times[:-_FAST_RUN]
    fastest = spans.argmin()
    label = f"Fastest run, {60 * _FAST_RUN / spans[fastest]:.0f} bpm"
    advice = f"These are the {_FAST_RUN} shortest intervals in a row. Is each label on a beat?"
    yield Choice(times[fastest] + spans[fastest] / 2, BEATS, label, advice, is_marked=True)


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
    """Yield the window furthest from all strips so far, so that no long stretch lacks one."""
    distance = np.full(len(centres), np.inf)
    for time_s in taken:
        distance = np.minimum(distance, np.abs(centres - time_s))
    for _ in range(_MAX_SAMPLED):
        furthest = distance.argmax()
        if distance[furthest] < 1:  # s
            return
        yield Choice(centres[furthest], SAMPLE, "", "This strip was chosen by its time alone.")
        distance = np.minimum(distance, np.abs(centres - centres[furthest]))
