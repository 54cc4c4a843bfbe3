"""Longer examples that are joined from strips, beat to beat.

Nearly all recorded tachycardias and flutters last ten seconds, and few records show an onset.
Without these examples, the model would know both from simulations alone.
"""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sklearn_af._signal import fill_gaps
from sklearn_af.recording import AF, OTHER, Beats

from . import disturbances
from .chance import Chance, LogUniform, OneOf, pick
from .corpus import AF_OR_FLUTTER
from .example import Example, is_enough, make_example
from .views import Case, without_p_waves

_N_BEATS, _N_TURNS = 90, 3
_STRETCH_BEATS = LogUniform(10, 60)
_CUT_AFTER_S = 0.02  # from the QRS end: each beat keeps its own P wave and the interval before it
_N_LEADS = OneOf(1, 1, 2, 3)
_CLIPPED, _TREMOR, _MISLABELLED = Chance(0.3), Chance(0.1), Chance(0.25)
_NOISE_SIZE = LogUniform(0.005, 0.08)  # of the ECG's standard deviation
_SLOWER = LogUniform(0.87, 1.1)


def _joined(pieces: list[tuple[Case, int, int]], leads) -> tuple[np.ndarray, Beats, np.ndarray]:
    """Join the beats `first` to `stop` of each case; return the signal, beats and rhythms."""
    signals, parts, rhythms, length, level = [], [], [], 0, 0.0
    for (record, signal, beats), first, stop in pieces:
        after = (beats.typical_bounds()[1] + _CUT_AFTER_S) * beats.fs
        start, end = np.round(beats.position[[first - 1, stop - 1]] + after).astype(int).clip(0)
        piece = fill_gaps(signal[leads, start : end + 1])
        signals.append(piece[:, :-1] - piece[:, :1] + level)
        parts.append(beats[first:stop].moved(start - length))
        rhythms.append(record.rhythm_at(beats.time[first:stop]))
        length, level = length + end - start, level + piece[:, -1:] - piece[:, :1]
    names = [field.name for field in fields(Beats) if field.name != "fs"]
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return np.hstack(signals), replace(parts[0], **arrays), np.concatenate(rhythms)


def repeated_view(case: Case, rng, noises) -> Iterator[Example]:
    """Repeat parts of a strip, which must not be of AF, since its intervals would then recur."""
    inner, pieces = len(case.beats) - 1, []  # the last beat may be cut off
    if not is_enough(case.beats[1:inner]):
        return
    while sum(stop - first for _, first, stop in pieces) < _N_BEATS:
        pieces.append((case, rng.integers(1, inner // 2 + 1), inner))
    leads = rng.permutation(len(case.signal))[: _N_LEADS(rng)]
    signal, beats, rhythms = _joined(pieces, leads)
    size = _NOISE_SIZE(rng) * signal.std(axis=1, keepdims=True)
    signal += size * disturbances.recorded_noise(rng, noises, signal.shape, beats.fs)
    if _TREMOR(rng):
        signal += disturbances.tremor(rng, signal.shape, beats.fs)
    if _CLIPPED(rng):
        signal = disturbances.clipped(rng, signal)
    beats = without_p_waves(replace(beats, fs=beats.fs / _SLOWER(rng)))
    yield make_example("repeated", case.record.name, "repeated", beats, signal, rhythms)


def spliced_view(cases: list[Case], rng) -> Iterator[Example]:
    """Join stretches of several patients' records, which have one sampling rate."""
    pieces = []
    for case in cases:
        count = min(round(_STRETCH_BEATS(rng)), len(case.beats) - 2)
        first = rng.integers(1, len(case.beats) - count)
        pieces.append((case, first, first + count))
    yield _spliced(pieces, slice(min(len(case.signal) for case in cases)), rng)


def paroxysm_view(case: Case, rng) -> Iterator[Example]:
    """Go back and forth between one patient's AF and sinus rhythm, in which little else differs."""
    rhythms = case.record.rhythm_at(case.beats.time)
    kinds, pieces = [rhythms == OTHER, np.isin(rhythms, [AF, AF_OR_FLUTTER])], []
    for turn in rng.integers(2) + np.arange(_N_TURNS):
        count = round(_STRETCH_BEATS(rng))
        firsts = 1 + np.flatnonzero(sliding_window_view(kinds[turn % 2][1:-1], count).all(axis=1))
        if not len(firsts):
            return
        first = pick(rng, firsts)
        pieces.append((case, first, first + count))
    yield _spliced(pieces, rng.permutation(len(case.signal))[: _N_LEADS(rng)], rng)


def _spliced(pieces: list[tuple[Case, int, int]], leads, rng) -> Example:
    signal, beats, rhythms = _joined(pieces, leads)
    beats = without_p_waves(beats)
    if _MISLABELLED(rng):
        beats = disturbances.mislabelled(rng, beats)
    return make_example("spliced", pieces[0][0].record.name, "spliced", beats, signal, rhythms)
