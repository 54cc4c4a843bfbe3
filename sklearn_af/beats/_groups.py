"""The timing and breadth of each group of like beats, and which group is the conducted one."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import group_median, running_median
from ._delineation import MeanBeats, mean_beats, qrs_bounds
from ._shapes import SIMILAR, average_groups, compare_sharp_parts, compare_templates, group_noise
from ._statistics import TINY, group_mean, intervals, median, numbered
from ._trace import Trace

SHORTEST_INTERVAL_S = 0.05  # supplied marks may all but coincide
_USUAL_BEATS = 15
_ON_T_WAVE_S = 0.45  # a beat that comes this soon stands on the T wave before it
_HALF_QRS_S = 0.12

# The conducted shape has at least these shares of the beats: with the groups like it, and alone.
_COMMON, _SIZEABLE, _FEWEST = 0.1, 0.03, 3
_WIDEST_BESIDE_PACING_S = 0.13
# Against the logarithm of its breadth, a candidate is charged for coming early and for being rare.
_COST_OF_EARLINESS, _COST_OF_RARITY = 1.5, 0.1


class GroupedBeats(NamedTuple):
    """The beats of a trace, without its artefacts, in tight groups of like ones."""

    position: Array  # (n_beats,) fractional samples, aligned within each group
    group: Array  # (n_beats,) numbered from 0
    weights: Array  # (n_beats, n_leads), as `lead_weights` gives them
    templates: Array  # (n_groups, n_leads, n_lags)


def grouped(trace: Trace, position: Array, cluster: Array, weights: Array) -> GroupedBeats:
    """Make a group of each cluster, and of each beat that has none."""
    group = numbered(cluster)
    return GroupedBeats(position, group, weights, average_groups(trace, position, group))


class Groups(NamedTuple):
    """A value per group, unless another shape is given."""

    n_beats: Array
    means: MeanBeats
    distance: Array  # (n_groups, n_groups) between the QRS complexes
    sharp_distance: Array  # the same between their curvatures
    onset: Array  # seconds from the position to the start of the QRS complex
    end: Array
    breadth: Array  # logarithm of a duration; only differences mean anything
    interval: Array  # median seconds since the beat before
    spread: Array  # median deviation from that interval, as a share of it
    earliness: Array  # share by which it is shorter than the intervals around

    @property
    def alike(self) -> Array:
        """Flag the pairs of groups that have much the same QRS complex."""
        return self.distance < SIMILAR

    @property
    def width(self) -> Array:
        """The duration of the QRS complex in seconds."""
        return self.end - self.onset


def measure_groups(trace: Trace, beats: GroupedBeats) -> Groups:
    """Measure each group of beats."""
    position, group, weights, templates = beats
    before, _, usual = beat_intervals(position, trace.fs)
    lead_weights = median(weights.T)
    noise = group_noise(trace, position, group)
    distance, _ = compare_templates(trace, templates, templates, lead_weights, noise)
    sharp = compare_sharp_parts(trace, templates, templates, lead_weights)
    on_t_wave = group_mean(before < _ON_T_WAVE_S, group) > 0.5
    distance[on_t_wave] = np.minimum(distance, sharp)[on_t_wave]

    means = mean_beats(trace, position, group, weights)
    onset, end = qrs_bounds(means)
    interval = group_median(before, group)
    return Groups(
        n_beats=np.bincount(group),
        means=means,
        distance=distance,
        sharp_distance=sharp,
        onset=onset,
        end=end,
        breadth=_breadth(means, end - onset),
        interval=interval,
        spread=group_median(np.abs(before / interval[group] - 1), group),
        earliness=1 - group_median(before / usual, group),
    )


def beat_intervals(position: Array, fs: float) -> tuple[Array, Array, Array]:
    """Return the seconds before and after each beat, and the usual interval around it.

    The usual interval comes from pairs of intervals, so that bigeminy does not make it jump.
    """
    before, after = np.maximum(intervals(position, fs), SHORTEST_INTERVAL_S)
    return before, after, running_median((before + after) / 2, _USUAL_BEATS)


def _breadth(means: MeanBeats, width: Array) -> Array:
    """Average two measures, since either can be fooled: the duration and the mean period."""
    qrs = means.waves[:, :, np.abs(means.lags) < _HALF_QRS_S]
    energy = np.sum((qrs - qrs.mean(axis=2, keepdims=True)) ** 2, axis=(1, 2))
    steepness = np.sum(np.diff(qrs) ** 2, axis=(1, 2))
    period = np.sqrt((energy + TINY) / (steepness + TINY))
    return np.log(width * period) / 2


def conducted_group(groups: Groups, paced: Array) -> int | None:
    """Choose a common shape that is narrow and on time; it need not be the commonest."""
    own = groups.n_beats * ~paced
    share = groups.alike @ own / max(own.sum(), 1)
    is_common = share >= min(_COMMON, share.max())
    is_sizeable = own >= min(max(_FEWEST, _SIZEABLE * own.sum()), own.max())
    eligible = ~paced & is_common & is_sizeable
    if own.sum() < groups.n_beats.sum() / 2:
        # Where a pacemaker keeps the rhythm, all other beats may be ectopic.
        eligible &= groups.width < _WIDEST_BESIDE_PACING_S
    if not eligible.any():
        return None
    cost = groups.breadth + _COST_OF_EARLINESS * groups.earliness.clip(0)
    cost -= _COST_OF_RARITY * np.log(share * own + TINY)
    return int(np.where(eligible, cost, np.inf).argmin())
