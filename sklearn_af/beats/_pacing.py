"""Which groups of like beats a pacemaker started."""

import numpy as np

from .._core import Array
from ._groups import Groups
from ._p_waves import PWaves
from ._statistics import group_mean
from ._trace import Trace

# Seconds from the QRS onset. An atrial spike comes a whole PR interval before it.
_SPIKE_S = (-0.07, 0.05)
_FEWEST_SPIKES = 2  # one may be a crackle

# A pacemaker's interval is constant, and is not short.
_STEADY, _ON_TIME, _SHORTEST_INTERVAL_S = 0.04, 0.05, 0.55
_FEWEST, _SIZEABLE = 5, 0.02  # beats, and their share of all, from which steadiness shows
_WIDE_S, _AFTER_P_WAVES = 0.165, 0.7
_AT_ONSET_S, _LATER_S = (-0.01, 0.035), 0.05  # from the QRS onset
_AS_SHARP = 0.9  # the bend at the onset over the sharpest later one
_SHARE_OF_LIKE_BEATS = 0.25  # that must look paced for all of them to count as paced
_WHEN_DUE = 0.1  # relative departure from the pacemaker's interval


def paced_groups(
    trace: Trace, position: Array, group: Array, groups: Groups, p_waves: PWaves
) -> Array:
    """Flag groups that follow a spike or, where the recorder blurred it, that look paced."""
    looks_paced = _keeps_a_clock(groups) & (groups.width > _WIDE_S) & _starts_abruptly(groups)
    # A bundle branch block in a steady sinus rhythm looks the same, but for its P waves.
    looks_paced &= group_mean(p_waves.present, group) < _AFTER_P_WAVES
    like_beats = groups.alike * groups.n_beats
    like_paced = like_beats @ looks_paced > _SHARE_OF_LIKE_BEATS * like_beats.sum(axis=1)
    onset = position + groups.onset[group] * trace.fs
    return _follows_spikes(trace, onset, group) | like_paced


def falls_when_due(groups: Groups, paced: Array) -> Array:
    """Flag groups that come just when the pacemaker would fire: odd beats there fuse with it."""
    due = groups.interval[np.argmax(paced * groups.n_beats)]
    return paced.any() & (np.abs(groups.interval / due - 1) < _WHEN_DUE)


def _follows_spikes(trace: Trace, onset: Array, group: Array) -> Array:
    first, last = (np.searchsorted(trace.spikes, onset + lag * trace.fs) for lag in _SPIKE_S)
    has_spike = last > first
    return (group_mean(has_spike, group) >= 0.5) & (has_spike.sum() >= _FEWEST_SPIKES)


def _keeps_a_clock(groups: Groups) -> Array:
    enough = groups.n_beats >= max(_FEWEST, _SIZEABLE * groups.n_beats.sum())
    steady = (groups.spread < _STEADY) & (groups.earliness < _ON_TIME)
    return enough & steady & (groups.interval > _SHORTEST_INTERVAL_S)


def _starts_abruptly(groups: Groups) -> Array:
    """Flag complexes that bend most at their onset, where a blurred spike would be."""
    bend = np.linalg.norm(np.diff(groups.means.waves, 2), axis=1)
    lags = groups.means.lags[1:-1]
    since_onset = lags - groups.onset[:, None]
    at_onset = (since_onset > _AT_ONSET_S[0]) & (since_onset < _AT_ONSET_S[1])
    later = (since_onset > _LATER_S) & (lags < groups.end[:, None])
    return np.max(bend * at_onset, axis=1) > _AS_SHARP * np.max(bend * later, axis=1)
