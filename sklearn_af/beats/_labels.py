"""Labels for groups of like beats: conducted, ventricular or paced."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._beat_table import CONDUCTED, PACED, VENTRICULAR
from .._typing import Array
from ._delineation import MeanBeats, intervals, qrs_bounds
from ._trace import Trace, running_median


class _Rhythm(NamedTuple):
    """Per group, medians over its beats."""

    count: Array
    interval: Array  # seconds since the beat before
    spread: Array  # of that interval, relative
    earliness: Array  # share by which it is shorter than the intervals around
    in_runs: Array  # share of beats between two like ones
    after_spike: Array  # share of beats that a pacing spike starts


def label_groups(
    trace: Trace, position: Array, group: Array, means: MeanBeats, distance: Array
) -> Array:
    """Return a label per group. `distance` compares the groups' QRS complexes with each other."""
    onset, end = qrs_bounds(means)
    width, alike = end - onset, distance < 0.15
    rhythm = _rhythm(trace, position, group, alike, onset)
    paced = _paced(means, rhythm, onset, end)
    qrs = _centred(means, -0.12, 0.12)
    energy = np.sum(qrs**2, axis=(1, 2)) + 1e-12
    # Two measures of breadth, since either can be fooled: the duration and the mean period.
    breadth = 0.5 * np.log(
        width * np.sqrt(energy / (np.sum(np.diff(qrs) ** 2, axis=(1, 2)) + 1e-12))
    )

    main = _main_conducted(rhythm, alike, paced, breadth, width)
    if main is None:
        ventricular = ~paced
    else:
        conducted = _other_conducted(means, rhythm, main, breadth, onset) & ~paced
        conducted[main] = True
        model = np.flatnonzero(conducted)[distance[:, conducted].argmin(axis=1)]
        unlike = distance[np.arange(len(model)), model]
        st_t = _centred(means, 0.08, 0.4)
        repolarisation = np.sqrt(np.sum((st_t - st_t[model]) ** 2, axis=(1, 2)) / energy[model])
        # Each sign counts 1 where it is plain; no sign is enough alone.
        signs = (
            np.minimum(unlike / 0.25, 1.5)
            + np.clip((breadth - breadth[model]) / np.log(1.4), -1, 1.2)
            + np.minimum(repolarisation / 0.5, 1)
            + np.clip((rhythm.earliness - rhythm.earliness[main].clip(0)) / 0.3, 0, 1)
        )
        ventricular = ~conducted & (unlike > 0.07) & (signs > 1.7 + 1.2 / np.sqrt(rhythm.count))
        if ventricular.any():
            # A fusion beat comes alone, and lies between the conducted shape and an ectopic one.
            foci = np.flatnonzero(ventricular & (rhythm.count >= 5))
            between = (distance[:, foci] < 0.75 * distance[model][:, foci]).any(axis=1)
            ventricular |= (
                between
                & ~conducted
                & (unlike > 0.05)
                & (signs > 1.1)
                & (breadth - breadth[model] > 0.1)
                & (rhythm.count >= 5)
            )
        on_time = rhythm.earliness < 0.08
        ventricular &= ~(on_time & (breadth - breadth[model] < 0.03))
    if paced.any():
        # A beat that falls when the pacemaker is due is its fusion with a conducted one.
        due = rhythm.interval[np.argmax(paced * rhythm.count)]
        paced |= ventricular & (np.abs(rhythm.interval / due - 1) < 0.1)
    return np.select([paced, ventricular], [PACED, VENTRICULAR], CONDUCTED).astype(object)


def _centred(means: MeanBeats, start: float, stop: float) -> Array:
    waves = means.waves[:, :, (means.lags > start) & (means.lags < stop)]
    return waves - waves.mean(axis=2, keepdims=True)


def _rhythm(trace: Trace, position: Array, group: Array, alike: Array, onset: Array) -> _Rhythm:
    def median(values: Array) -> Array:
        return pd.Series(values).groupby(group).median().to_numpy()

    count = np.bincount(group)
    previous, following = intervals(position, trace.fs)
    previous = np.maximum(previous, 0.05)
    usual = np.maximum(running_median((previous + following) / 2, 15), 0.05)
    interval = median(previous)
    pair = alike[group[1:], group[:-1]]
    start = position + onset[group] * trace.fs
    # An atrial spike comes a PR interval before the QRS, a ventricular one at its onset.
    first, last = (np.searchsorted(trace.spikes, start + s * trace.fs) for s in (-0.07, 0.05))
    return _Rhythm(
        count,
        interval,
        median(np.abs(previous / interval[group] - 1)),
        1 - median(previous / usual),
        np.bincount(group, np.r_[True, pair] & np.r_[pair, True]) / count,
        np.bincount(group, last > first) / count,
    )


def _paced(means: MeanBeats, rhythm: _Rhythm, onset: Array, end: Array) -> Array:
    """Flag groups that follow a spike or, where the recorder blurred it, that look paced."""
    bend, lags = np.linalg.norm(np.diff(means.waves, 2), axis=1), means.lags[1:-1]
    since, inside = lags - onset[:, None], lags < end[:, None]
    at_onset = np.max(bend * ((since > -0.01) & (since < 0.035)), axis=1)
    later = np.max(bend * ((since > 0.05) & inside), axis=1)
    clocked = (
        (rhythm.count >= max(5, 0.02 * rhythm.count.sum()))
        & (rhythm.spread < 0.04)
        & (rhythm.earliness < 0.05)
        & (rhythm.interval > 0.55)
    )
    spiked = (rhythm.after_spike >= 0.5) & (rhythm.after_spike @ rhythm.count > 1.5)
    return spiked | (clocked & (end - onset > 0.165) & (at_onset > 0.9 * later))


def _main_conducted(
    rhythm: _Rhythm, alike: Array, paced: Array, breadth: Array, width: Array
) -> int | None:
    """Choose among the common shapes one that is narrow and on time; it need not be the commonest."""
    own = rhythm.count * ~paced
    share = alike @ own / max(own.sum(), 1)
    eligible = ~paced & (share >= min(0.1, share.max())) & (own >= min(3, own.max()))
    if own.sum() < 0.5 * rhythm.count.sum():
        eligible &= width < 0.13  # under a pacemaker, all other beats may be ectopic
    if not eligible.any():
        return None
    cost = breadth + 1.5 * rhythm.earliness.clip(0) - 0.1 * np.log(share * own + 1e-9)
    return int(np.where(eligible, cost, np.inf).argmin())


def _other_conducted(
    means: MeanBeats, rhythm: _Rhythm, main: int, breadth: Array, onset: Array
) -> Array:
    """Flag shapes that take over the rhythm from above: a new posture, or a blocked bundle."""
    sustained = (rhythm.count >= 8) & (rhythm.in_runs >= 0.7) & (rhythm.earliness < 0.1)
    lags = np.round((onset - means.lags[0]) * means.fs).astype(int)[:, None] + np.arange(
        -round(0.2 * means.fs), -round(0.03 * means.fs)
    )
    before = np.take_along_axis(means.waves, lags.clip(0)[:, None], axis=2)
    before = before - before.mean(axis=2, keepdims=True)
    power = np.sum(before**2, axis=(1, 2)) + 1e-12
    same_p_wave = 2 * np.sum(before * before[main], axis=(1, 2)) / (power + power[main]) > 0.6
    no_faster = rhythm.interval > 0.85 * rhythm.interval[main]
    as_irregular = (rhythm.spread > 0.1) & (rhythm.spread[main] > 0.1) & (rhythm.interval > 0.4)
    as_narrow = breadth - breadth[main] < np.log(1.2)
    lasting = rhythm.count > 0.25 * rhythm.count.sum()
    return sustained & (same_p_wave | as_irregular | (as_narrow & no_faster) | lasting)
