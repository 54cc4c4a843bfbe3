"""Evidence from the timing and the kind of the beats. It needs no signal."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array
from .._signal import running_median
from ..recording import PACED, UNLABELLED, VENTRICULAR, Beats
from ._neighbours import local_mean, neighbour_sum

# The last evidence on the intervals, which is zero where only the times of the beats are known.
LABEL_EVIDENCE = (
    "ventricular",
    "paced",
    "labelled",
    "after artefact",
    "change that ectopics explain",
    "usual change that ectopics explain",
)

_RR_RANGE_S = (0.2, 3.0)
_USUAL_RR_S = 0.75
_NEAR, _FAR = 8, 24  # beats on either side that an interval is compared with
_LAGS = (1, 2, 3)  # bigeminy repeats after two beats, and trigeminy after three
SLIGHT_CHANGE = 0.04  # of log RR, as from one sinus beat to the next
_MARKED_CHANGE = 0.25  # of log RR, as at a premature beat
_ALIKE, _SAME = 0.035, 0.012  # differences of log RR
_RARE = 0.02  # a share of the neighbours that is too small to measure
_RARE_ON_AVERAGE = _RARE / 4  # a mean of such shares over many beats resolves smaller ones
_RUN_LENGTHS = (2, 3)  # of the sequences of intervals that are looked for again
_ABSENT = 1e3  # stands for the log RR of a beat beyond the ends, which is like no other


def rr_before(times: Array) -> Array:
    """Return the interval in seconds that each of two or more beats ends.

    The first beat borrows the interval of the second.
    """
    rr = np.diff(times)
    return np.concatenate([rr[:1], rr])


def log_intervals(times: Array) -> Array:
    """Return the logarithm of `rr_before`, which is 0 at a usual heart rate."""
    return np.log(np.clip(rr_before(times), *_RR_RANGE_S) / _USUAL_RR_S).astype(np.float32)


def interval_evidence(beats: Beats) -> dict[str, Array]:
    """Return named evidence of shape `(n_beats,)`, each of about unit size."""
    log_rr = log_intervals(beats.time)
    after_artefact = np.r_[False, np.isnan(beats.rr[1:])]  # or after a gap, which may hide a beat
    flags = beats.label == VENTRICULAR, beats.label == PACED, beats.label != UNLABELLED
    explained = _explained_by_ectopics(log_rr, flags[0])
    kinds = dict(zip(LABEL_EVIDENCE, (*flags, after_artefact, *explained), strict=True))
    return _change_evidence(log_rr) | _pattern_evidence(log_rr) | kinds


def _explained_by_ectopics(log_rr: Array, is_ectopic: Array) -> Array:
    """Return by how much less each interval changes if it is compared with the last of its kind.

    The kinds lie between conducted beats, before an ectopic, after one, and between two. In sinus
    rhythm each kind keeps its length. In AF only the ectopics' coupling does, so they are left out
    of the usual change. The result is `(2, n_beats)`: each beat's own change, and the usual one.
    """

    def changes(is_ectopic: Array) -> Array:
        kind = is_ectopic + 2 * np.r_[False, is_ectopic[:-1]]
        size = np.zeros(len(log_rr))
        for rows in (np.flatnonzero(kind == each) for each in np.unique(kind)):
            steps = np.abs(np.diff(log_rr[rows])) if len(rows) > 1 else np.zeros(1)
            size[rows] = np.log1p(np.r_[steps[0], steps][: len(rows)] / SLIGHT_CHANGE)
        rows = np.flatnonzero(~is_ectopic)
        usual = running_median(size[rows], 2 * _NEAR + 1)
        return np.array([size, np.interp(np.arange(len(size)), rows, usual)])

    if is_ectopic.all() or not is_ectopic.any():
        return np.zeros((2, len(log_rr)))
    return changes(np.zeros_like(is_ectopic)) - changes(is_ectopic)


def _change_evidence(log_rr: Array) -> dict[str, Array]:
    """Say how each interval differs from the last few and from the usual one."""
    index = np.arange(len(log_rr))
    median = running_median(log_rr, 2 * _NEAR + 1)
    pair = np.logaddexp(log_rr, log_rr.take(index + 1, mode="clip")) - np.float32(np.log(2))
    evidence = {
        "rr": 2 * log_rr,
        "rr from median": np.tanh((log_rr - median) / _MARKED_CHANGE),
        "rr near median": _likeness(log_rr - median, _ALIKE),
        # The pause after a ventricular ectopic makes up for its earliness.
        "pair near median": _likeness(pair - median, _ALIKE),
    }
    for lag in _LAGS:
        # The first beats have no such predecessor, and take a successor.
        other = np.where(index > lag, index - lag, np.maximum(index, 1) + lag)
        change = log_rr - log_rr.take(other, mode="clip")
        size = np.log1p(np.abs(change) / SLIGHT_CHANGE)
        evidence[f"change over {lag}"] = np.tanh(change / _MARKED_CHANGE)
        evidence[f"size of change over {lag}"] = size - 1
        evidence[f"usual change over {lag}"] = running_median(size, 2 * _NEAR + 1) - 1
    return evidence


def _pattern_evidence(log_rr: Array) -> dict[str, Array]:
    """Tell the order in frequent premature beats from the chance in AF.

    In AF each interval is drawn afresh, and the short ones are the commonest. Among premature beats
    the same sequences recur, and the commonest interval, that of the sinus node, is a long one.

    `log_rr` and each result are `(n_beats,)`. Arrays that compare the beats with their neighbours
    are `(2 * _FAR + 1, n_beats)`. The factors and offsets in the results only bring them to about
    unit size, but the model was trained with them.
    """
    padded = np.full(len(log_rr) + 2 * _FAR, _ABSENT, dtype=np.float32)
    padded[_FAR + 1 : -_FAR] = log_rr[1:]  # the first interval is only borrowed
    # The rows are the neighbours, from `_FAR` beats before to `_FAR` beats after.
    around = sliding_window_view(padded, len(log_rr))
    is_present = around < _ABSENT
    is_present[_FAR] = False
    differences = np.where(is_present, around - log_rr, np.float32(_ABSENT))
    alike = _likeness(differences, _ALIKE)

    def share(matches: Array, rows: slice = slice(None)) -> Array:
        """Average over those neighbours in `rows` that the recording holds."""
        count = is_present[rows].sum(axis=0, dtype=np.float32)
        return matches[rows].sum(axis=0, dtype=np.float32) / np.maximum(count, 1)

    near = slice(_FAR - _NEAR, _FAR + _NEAR + 1)
    common = share(alike)
    rank = share(np.clip(differences / -_ALIKE, -1, 1) * is_present)  # 1 for the longest
    usually_common = local_mean(common, _FAR) + _RARE
    evidence = {
        "rr like earlier": 2 * share(alike, slice(near.start, _FAR)),
        "rr like later": 2 * share(alike, slice(_FAR, near.stop)),
        "rr same nearby": 3 * _likeness(differences[near], _SAME).mean(axis=0),
        "rr common": np.log(common + _RARE) + 1.5,
        "rr usually common": 2 * np.log(usually_common) + 2,
        "rr rank": rank,
        "rank of the common": 10 * local_mean(common * rank, _FAR) / usually_common,
        "beats in view": neighbour_sum(np.ones(len(log_rr)), -_FAR, _FAR) / _FAR - 1,
    }
    # A run recurs where a neighbour is alike, and so were the intervals before the two. If the
    # intervals were independent, that would happen as often as the product of their shares.
    matches, by_chance = alike, common
    for length in _RUN_LENGTHS:
        matches = alike * np.roll(matches, 1, axis=1)
        by_chance = common * np.roll(by_chance, 1)
        found = share(matches)
        usually_found = local_mean(found, _FAR) + _RARE_ON_AVERAGE
        usually_by_chance = local_mean(by_chance, _FAR) + _RARE_ON_AVERAGE
        evidence[f"run of {length} recurs"] = np.log((found + _RARE) / (by_chance + _RARE))
        evidence[f"runs of {length} recur"] = 3 * np.log(usually_found / usually_by_chance)
    return evidence


def _likeness(difference: Array, tolerance: float) -> Array:
    """Fall from 1 for equal log intervals to 0 for those that differ well beyond `tolerance`."""
    return 1 / (1 + np.square(np.square(difference / tolerance)))
