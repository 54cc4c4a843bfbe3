"""The times of the beats, in seconds: real AF intervals, ectopics, and conduction of flutter."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..._core import Array
from .._holters import read_afdb_annotations

_PLAUSIBLE_RR_S = (0.25, 2.0)  # the beats are unaudited, so others are likelier to be errors
_NEAREST_STRETCHES = 5
# The median change from one interval to the next, as a share of their mean. The episodes of AF hold
# stretches below this, which are as regular as flutter.
_LEAST_IRREGULARITY = 0.08
_REFRACTORY_S = 0.28
_FIRST_BEAT = (0.3, 0.9)  # as a share of an interval
_ECTOPIC_PAUSE_S = 0.2  # an ectopic also enters the AV node, which delays the next beat
_LATEST_COUPLING = 0.9  # of the mean interval

_AV_DELAY_S = 0.25
_AV_JITTER_S = 0.005
_DECREMENT_S = 0.03  # added to the delay after a conduction of two to one


@lru_cache(maxsize=16)
def af_intervals(path: Path) -> Array:
    """Return the RR intervals in seconds within the AF episodes of a record of AFDB."""
    times, episodes = read_afdb_annotations(path)
    spans = episodes.loc[episodes["rhythm"] == "AFIB", ["start_s", "stop_s"]].to_numpy()
    intervals = np.concatenate([np.diff(times[(times > a) & (times < b)]) for a, b in spans])
    return intervals[(intervals >= _PLAUSIBLE_RR_S[0]) & (intervals <= _PLAUSIBLE_RR_S[1])]


def af_times(
    recorded: Array, ectopic: Array, couplings: Array, duration: float, rng: np.random.RandomState
) -> Array:
    """Return a time for each flag of `ectopic`, from a stretch of the `recorded` intervals.

    The stretch is one of the irregular ones nearest to the rate that the beats need, and is scaled
    to it. Each ectopic keeps its own coupling interval, unless a conducted beat would come sooner.
    """
    n_beats, mean = len(ectopic), duration / len(ectopic)
    stretches = recorded[: len(recorded) // n_beats * n_beats].reshape(-1, n_beats)
    irregularity = np.median(np.abs(np.diff(stretches)), axis=1) / stretches.mean(axis=1)
    stretches = stretches[irregularity.round(9) >= _LEAST_IRREGULARITY]
    # Rounding keeps the last digit of a sum from deciding between stretches of equal length.
    nearest = np.argsort(np.abs(stretches.mean(axis=1) - mean).round(9), kind="stable")
    intervals = stretches[rng.choice(nearest[:_NEAREST_STRETCHES])].copy()
    intervals[np.roll(ectopic, 1)] += _ECTOPIC_PAUSE_S
    intervals[ectopic] = np.minimum(couplings, _LATEST_COUPLING * mean)
    intervals[~ectopic] *= (duration - intervals[ectopic].sum()) / intervals[~ectopic].sum()
    intervals = np.maximum(intervals, _REFRACTORY_S)
    intervals[0] *= rng.uniform(*_FIRST_BEAT)
    return np.cumsum(intervals)


def ectopic_flags(n_beats: int, n_ectopic: int, rng: np.random.RandomState) -> Array:
    """Flag beats at random, but neither the first nor two in a row."""
    gaps = np.sort(rng.choice(n_beats - n_ectopic - 1, n_ectopic, replace=False))
    flags = np.zeros(n_beats, dtype=bool)
    flags[1 + gaps + np.arange(n_ectopic)] = True
    return flags


def flutter_times(cycles: Array, ratios: Sequence[int], rng: np.random.RandomState) -> Array:
    """Return the times of the beats, given the start of each atrial cycle.

    Every second, third or fourth cycle is conducted, as drawn from `ratios`.
    """
    steps = rng.choice(ratios, len(cycles))
    conducted = np.cumsum(steps) - steps[0]
    steps, conducted = steps[conducted < len(cycles)], conducted[conducted < len(cycles)]
    delays = _AV_DELAY_S * rng.uniform(0.5, 1) + _DECREMENT_S * (steps == 2)
    return cycles[conducted] + delays + rng.normal(0, _AV_JITTER_S, len(conducted))
