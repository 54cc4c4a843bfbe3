"""Premature supraventricular beats. The card `_models/atrial_ectopics.md` describes the network."""

import numpy as np
import pandas as pd

from .._core import Array
from .._models import shipped_network
from .._signal import running_median, running_percentile
from ..beats import wave_likeness
from ..recording import ARTEFACT, OTHER, PACED, VENTRICULAR, Beats, Recording

# Beats over which the usual interval is taken: its own phase of breathing, and a longer stretch.
_NEAR, _FAR = 9, 61
# A run of ectopics can fill most of a minute, so the slower beats of several minutes count too.
_VERY_FAR, _SLOWER_PERCENT = 401, 75
_ON_TIME = (-0.1, 0.25)  # log of an interval over the usual one
_FINE_CHANGE = 0.1  # the same; the network sees changes of this size magnified
_SUDDEN, _CHANGE_BEATS = 0.3, 5  # such a log, and the beats within which the rate changes by it
_FAST_RR_S = 0.55
_EARLY = 0.04  # such a log; a beat that is early by no measure is not premature
_LEAST_JITTER = 0.005
_PR_CHANGE_S = 0.04
_FEWEST_INTERVALS = 2


def find_atrial_ectopics(recording: Recording) -> Array:
    """Flag the premature supraventricular beats outside AF, flutter and noise.

    The recording has a complete table of beats, and episodes. The result has a flag for each row of
    that table. Where its column ``atrial_ectopic`` has a value, that is kept.
    """
    table = recording.beats
    if table is None:
        return np.zeros(0, dtype=bool)
    supplied = table.get("atrial_ectopic", pd.Series(np.nan, table.index))
    is_supplied, flags = supplied.notna().to_numpy(), supplied.isin([True]).to_numpy()
    if is_supplied.all():
        return flags
    beats = Beats.of(recording)
    rows = np.flatnonzero(beats.label != ARTEFACT)
    beats, found = beats[rows], np.zeros(len(table), dtype=bool)
    candidates = could_be_ectopic(beats)
    if candidates.sum() >= _FEWEST_INTERVALS:
        evidence = ectopic_evidence(recording.signal, beats)
        scores = shipped_network("atrial_ectopics").predict(evidence)["ectopic"]
        is_early = (evidence["change"] < -_EARLY) | (evidence["very far"] < -_EARLY)
        is_early |= evidence["sudden start"] + evidence["sudden end"] > _EARLY
        found[rows] = candidates & is_early & (scores > 0)
    return np.where(is_supplied, flags, found)


def could_be_ectopic(beats: Beats) -> Array:
    """Flag the conducted beats outside AF, flutter and noise whose interval is known."""
    return beats.conducted & (beats.rhythm == OTHER) & ~np.isnan(beats.rr)


def ectopic_evidence(signal: Array, beats: Beats) -> dict[str, Array]:
    """Return named evidence `(n_beats,)`, given the signal `(n_leads, n_times)` and true beats.

    Intervals in AF or flutter say nothing of the sinus rate, and so count as unknown.
    """
    known = ~np.isnan(beats.rr) & (beats.rhythm == OTHER)
    timing = {name: _spread(values, known) for name, values in _timing(beats.rr[known]).items()}
    low, high = _ON_TIME
    on_time = beats.conducted & known & (timing["far"] > low) & (timing["far"] < high)
    has_p_wave = ~np.isnan(beats.p_onset)
    pr = (beats.qrs_onset - beats.p_onset)[has_p_wave]
    pr_change = np.tanh((pr - running_median(pr, _FAR)) / _PR_CHANGE_S)
    return {
        **timing,
        **wave_likeness(signal, beats.fs, beats.position, on_time),
        "known": known,
        "ventricular": beats.label == VENTRICULAR,
        "paced": beats.label == PACED,
        "P wave": has_p_wave,
        "PR change": _spread(pr_change, has_p_wave),
    }


def _timing(rr: Array) -> dict[str, Array]:
    """Compare successive intervals in seconds with those around them, as logs of ratios."""
    log_rr = np.log(rr)
    change = np.diff(log_rr, prepend=log_rr[:1])
    near = log_rr - running_median(log_rr, _NEAR)
    jitter = running_median(np.abs(change), _FAR) + _LEAST_JITTER
    return {
        "interval": log_rr,
        "change": change,
        "fine change": np.tanh(change / _FINE_CHANGE),
        "change over jitter": np.arcsinh(change / jitter),
        "jitter": np.log(jitter),
        "near": near,
        "fine near": np.tanh(near / _FINE_CHANGE),
        "far": log_rr - running_median(log_rr, _FAR),
        "very far": log_rr - running_percentile(log_rr, _SLOWER_PERCENT, _VERY_FAR),
        "sudden start": _sudden_tachycardia(log_rr),
        "sudden end": _sudden_tachycardia(log_rr[::-1])[::-1],
    }


def _sudden_tachycardia(log_rr: Array) -> Array:
    """Return how much faster each fast beat is than the rate before the last sudden change.

    A sinus tachycardia comes on gradually. An atrial one does not, however long it then lasts.
    """
    pairs = (log_rr + np.append(log_rr[:1], log_rr[:-1])) / 2  # level in bigeminy too
    level = running_median(pairs, _CHANGE_BEATS)
    index = np.arange(len(level))
    before = level[np.maximum(index - _CHANGE_BEATS, 0)]
    last_change = np.maximum.accumulate(np.where(np.abs(level - before) > _SUDDEN, index, 0))
    is_fast = (level < np.log(_FAST_RR_S)) & (last_change > 0)
    return np.maximum(before[last_change] - level, 0) * is_fast


def _spread(values: Array, where: Array) -> Array:
    """Put values at the flagged beats, and zero at the others."""
    spread = np.zeros(len(where))
    spread[where] = values
    return spread
