"""The measurements by which a beat is judged: its own, and those of the beats like it."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core import Array
from ._departure import departure
from ._groups import GroupedBeats, Groups
from ._p_waves import PWaves
from ._shapes import ALIKE
from ._statistics import TINY, log_ratio
from ._timing import p_wave_evidence, rhythm_evidence
from ._trace import Trace

_REFERENCE = 2 * ALIKE  # groups within this distance of the conducted shape make up the references
_NEAR_BEATS, _PREVAILING_BEATS = 4, 41
_N_COMMON = 12  # groups that may prevail somewhere
_DECIMALS = 4  # of a share of beats, so that rounding errors break no tie
_LIKENESS = 0.1  # the distance over which the likeness of two groups falls to 1/e
_MANY_BEATS = 30  # more than these tell nothing new
_EDGE_S = 0.04  # the start or the end of a QRS complex


def gather_evidence(
    trace: Trace,
    beats: GroupedBeats,
    aligned: Array,
    groups: Groups,
    paced: Array,
    main: int,
    p_waves: PWaves,
) -> dict[str, Array]:
    """Return named measurements, each of shape `(n_beats,)`.

    `main` is the group of the conducted shape, and `aligned` the beats' positions as aligned to it.
    `paced` flags groups.
    """
    position, group = beats.position, beats.group
    is_reference = (groups.distance[:, main] < _REFERENCE) & ~paced
    is_reference[main] = True
    conducted = is_reference[group].astype(np.float32)
    run = np.cumsum(np.append(0, ~groups.alike[group[1:], group[:-1]]))
    p_to_qrs = (position - (p_waves.onset + p_waves.end) / 2) / trace.fs + groups.onset[group]

    of_beat = departure(trace, aligned, conducted)
    of_beat |= rhythm_evidence(position, trace.fs, conducted, run)
    of_beat |= p_wave_evidence(conducted, p_waves.probability, p_to_qrs)
    of_beat |= _company(group, groups) | _against_prevailing_shape(group, groups)
    of_group = _testimony(of_beat, group, groups) | _group_evidence(groups, main)
    return of_beat | {name: values[group] for name, values in of_group.items()}


def _testimony(of_beat: dict[str, Array], group: Array, groups: Groups) -> dict[str, Array]:
    """Average each measurement over the beats like a group, since one beat is a noisy witness."""
    sums = np.array([np.bincount(group, values) for values in of_beat.values()], dtype=np.float32)
    nearest = groups.distance.diagonal()[:, None]
    likeness = np.exp(-((np.maximum(groups.distance - nearest, 0) / ALIKE) ** 2).clip(max=30))
    means = sums @ likeness.T / (likeness @ groups.n_beats)
    return {f"group {name}": values for name, values in zip(of_beat, means, strict=True)}


def _company(group: Array, groups: Groups) -> dict[str, Array]:
    """Tell how like its neighbours a beat is: a new posture lasts, and an ectopic beat does not."""
    lags = np.delete(np.arange(-_NEAR_BEATS, _NEAR_BEATS + 1), _NEAR_BEATS)
    others = np.pad(group, _NEAR_BEATS, mode="reflect")
    others = others[np.arange(len(group))[:, None] + _NEAR_BEATS + lags]
    likeness = np.exp(-groups.distance[group[:, None], others] / _LIKENESS)
    adjacent = likeness[:, np.abs(lags) == 1]
    return {
        "like both neighbours": adjacent.min(axis=1),
        "like either neighbour": adjacent.max(axis=1),
        "like the beats around": likeness.mean(axis=1),
    }


def _against_prevailing_shape(group: Array, groups: Groups) -> dict[str, Array]:
    """Compare with the commonest shape nearby, which after a change of posture is a new one."""
    common = np.argsort(-groups.n_beats, kind="stable")[:_N_COMMON]
    is_member = (group[:, None] == common).astype(np.float32)
    nearby = uniform_filter1d(is_member, _PREVAILING_BEATS, axis=0, mode="constant")
    prevailing = common[np.argmax(nearby.round(_DECIMALS), axis=1)]
    return {
        "distance to prevailing": log_ratio(groups.distance[group, prevailing], 1),
        "breadth over prevailing": (groups.breadth[group] - groups.breadth[prevailing]).clip(-1, 1),
    }


def _group_evidence(groups: Groups, main: int) -> dict[str, Array]:
    """Return measurements of shape `(n_groups,)`."""
    n_like = groups.alike @ groups.n_beats
    width = np.log(groups.width)
    known_spread = 1 - 1 / np.sqrt(groups.n_beats)
    spread = log_ratio(groups.spread, 1)
    evidence = {
        "size": np.log(np.minimum(groups.n_beats, _MANY_BEATS)),
        "share of like beats": np.sqrt(n_like / groups.n_beats.sum()),
        "distance": log_ratio(groups.distance[:, main], 1),
        "sharp distance": log_ratio(groups.sharp_distance[:, main], 1),
        "breadth": (groups.breadth - groups.breadth[main]).clip(-1, 1),
        "width": width,
        "conducted width": np.full(len(width), width[main]),
        "coupling spread": (spread - spread[main]) * known_spread,
    }
    return evidence | _activation(groups, main)


def _activation(groups: Groups, main: int) -> dict[str, Array]:
    """Tell how each group's complex starts and ends.

    A conducted complex starts fast and in its usual direction, whichever bundle is blocked. One
    that starts in the muscle starts slowly, and elsewhere.
    """
    means, rows = groups.means, np.arange(len(groups.n_beats))[:, None]
    steps = np.arange(round(_EDGE_S * means.fs) + 1)
    onset, end = (np.searchsorted(means.lags, lag)[:, None] for lag in (groups.onset, groups.end))
    start = means.waves[rows, :, onset + steps]  # (n_groups, n_steps, n_leads)
    start = start - start[:, :1]
    speed = np.linalg.norm(np.diff(means.waves), axis=1)  # (n_groups, n_lags - 1)
    index = np.arange(speed.shape[1])
    speed = speed * ((index >= onset - 1) & (index < end))
    fastest = speed.max(axis=1) + TINY

    energy = np.sum(start**2, axis=(1, 2)) + TINY
    own = {
        "initial speed": log_ratio(speed[rows, onset + steps].mean(axis=1), fastest),
        "final speed": log_ratio(speed[rows, end - 1 - steps].mean(axis=1), fastest),
        "time to fastest": (speed.argmax(axis=1) - onset[:, 0]) / means.fs,
        "time to middle": (speed @ index / (speed.sum(axis=1) + TINY) - onset[:, 0]) / means.fs,
    }
    return {
        **own,
        **{f"{name} over conducted": values - values[main] for name, values in own.items()},
        "initial direction": np.sum(start * start[main], (1, 2)) / np.sqrt(energy * energy[main]),
        "initial energy": log_ratio(energy, energy[main]),
    }
