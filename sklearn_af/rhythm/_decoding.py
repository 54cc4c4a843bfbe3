"""From the probabilities of each beat to episodes."""

import numpy as np

from .._core import Array
from .._signal import cover, running_median, runs
from ..recording import AF, FLUTTER, NOISE, OTHER, RHYTHMS
from ._intervals import SLIGHT_CHANGE, log_intervals
from ._neighbours import neighbour_sum

_AF, _FLUTTER, _OTHER, _NOISE = map(RHYTHMS.index, (AF, FLUTTER, OTHER, NOISE))

# What a change of rhythm costs, in beats that are expected to be called wrongly.
_ONSET_COST = 3.0
_STEADY_ONSET_COST = 12.0  # where the ventricles keep their pace, as they do under a pacemaker
_NOISE_COST = 2.0
_FLUTTER_COST = 6.0  # coarse AF often looks like flutter for some seconds

_TINY = 1e-12
_PACE_BEATS = 9  # enough for a median to ignore a premature beat and its pause

_HISTORY_BEATS = 300  # on either side, or some four minutes
_HISTORY_LOG_ODDS = 1.25  # for AF or flutter where those beats are all in it; against where none is


def in_context(probability: Array) -> Array:
    """Shift probabilities `(n_beats, n_rhythms)` towards the rhythm of the minutes around.

    The model sees about a minute. Where that leaves doubt, a steady stretch amid AF is most often
    AF, and an irregular one amid sinus rhythm is most often not. A short strip is hardly shifted.
    """
    lean = probability[:, _AF] + probability[:, _FLUTTER] - probability[:, _OTHER]
    reach = min(_HISTORY_BEATS, len(lean))
    count = np.maximum(neighbour_sum(np.ones(len(lean)), -reach, reach), _HISTORY_BEATS)
    factor = np.exp(_HISTORY_LOG_ODDS / 2 * neighbour_sum(lean, -reach, reach) / count)
    odds = probability.copy()
    odds[:, [_AF, _FLUTTER]] *= factor[:, None]
    odds[:, _OTHER] /= factor
    return odds / odds.sum(axis=1, keepdims=True)


def best_path(gain: Array, cost: float | Array) -> Array:
    """Flag the beats so that their `gain`, less the cost of the changes, is greatest.

    `cost` is that of a change just after each beat. This is Viterbi's algorithm for two states,
    which needs only the lead of one over the other.
    """
    if (gain > 0).all() or (gain <= 0).all():
        return gain > 0
    costs = np.broadcast_to(cost, gain.shape)
    leads, carried = [], 0.0
    for more, limit in zip(gain.tolist(), costs.tolist(), strict=True):
        lead = carried + more
        leads.append(lead)
        carried = limit if lead > limit else -limit if lead < -limit else lead
    # A lead beyond the cost settles a beat; any other beat follows the next one that is settled.
    last = len(gain) - 1
    settled = np.where(np.abs(leads) > costs, np.arange(len(gain)), last)
    return np.take(leads, np.minimum.accumulate(settled[::-1])[::-1]) > 0


def keeps_pace(times: Array) -> Array:
    """Flag the beats around which the ventricles beat steadily, and as fast after as before.

    Lone premature beats do not count. Such a pace seldom outlasts an onset or an end.
    """
    if len(times) <= 2 * _PACE_BEATS:
        return np.zeros(len(times), dtype=bool)
    log_rr = log_intervals(times)
    pace = running_median(log_rr, _PACE_BEATS)
    is_steady = running_median(np.abs(log_rr - pace), _PACE_BEATS) < SLIGHT_CHANGE
    index, reach = np.arange(len(times)), _PACE_BEATS // 2
    before, after = (index - reach).clip(0), (index + reach + 1).clip(max=len(times) - 1)
    is_same = np.abs(pace[after] - pace[before]) < 2 * SLIGHT_CHANGE
    return is_steady[before] & is_steady[after] & is_same


def call_beats(times: Array, probability: Array) -> Array:
    """Return each beat's index in `RHYTHMS`, from probabilities `(n_beats, n_rhythms)`."""
    af, flutter, other, noise = probability[:, [_AF, _FLUTTER, _OTHER, _NOISE]].T
    calls = np.full(len(probability), _OTHER)
    onset_cost = np.where(keeps_pace(times), _STEADY_ONSET_COST, _ONSET_COST)
    for start, stop in zip(*runs(best_path(af + flutter - other, onset_cost)), strict=True):
        in_flutter = best_path((flutter - af)[start:stop], _FLUTTER_COST)
        calls[start:stop] = np.where(in_flutter, _FLUTTER, _AF)
    calls[best_path(noise - np.maximum(af + flutter, other), _NOISE_COST)] = _NOISE
    return calls


def make_episodes(
    times: Array, probability: Array, unreadable: Array, duration: float
) -> dict[str, Array]:
    """Return the columns of a table of episodes that covers `duration` seconds.

    The beats at `times` have the probabilities `(n_beats, n_rhythms)`, and each beat owns the time
    nearest to it. `unreadable` holds spans `(n_spans, 2)` that are noise. Times are in seconds.
    """
    midpoints = (times[1:] + times[:-1]) / 2
    edges = np.unique(np.r_[0, midpoints, unreadable.ravel(), duration].clip(0, duration))
    lengths, owner = np.diff(edges), np.searchsorted(midpoints, edges[:-1], "right")
    probability = in_context(probability)
    calls, probability = call_beats(times, probability)[owner], probability[owner]
    lost_from, lost_until = np.searchsorted(edges, unreadable.T)
    is_lost = cover(lost_from, lost_until, len(lengths))
    calls[is_lost], probability[is_lost] = _NOISE, np.eye(len(RHYTHMS))[_NOISE]

    first = np.flatnonzero(np.diff(calls, prepend=-1))
    either = probability[:, _AF] + probability[:, _FLUTTER]

    def episode_means(values: Array) -> Array:
        means = np.add.reduceat(lengths * values, first) / np.add.reduceat(lengths, first)
        return means.clip(0, 1)

    return {
        "start_s": edges[first],
        "stop_s": np.r_[edges[first[1:]], duration],
        "rhythm": np.array(RHYTHMS, dtype=object)[calls[first]],
        "probability": episode_means(probability[np.arange(len(calls)), calls]),
        "af_probability": episode_means(either / (either + probability[:, _OTHER] + _TINY)),
    }
