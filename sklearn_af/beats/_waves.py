"""Telling P and T waves from QRS complexes among the peaks of the envelope."""

import numpy as np

from .._core import Array
from ._envelope import Envelope
from ._peaks import Peaks, highest
from ._trace import Trace
from ._windows import cut

# Seconds between a wave and its QRS complex.
CLOSE_S = 0.3  # holds the P wave, and no beat that is much lower than its neighbour
_EARLIEST_BEAT_S, _T_WAVE_S, _LATE_T_WAVE_S = 0.33, 0.42, 0.5

# Shares of the neighbouring peak's heights.
_LOW, _LOW_IF_BROAD, _AS_BROAD = 0.45, 0.6, 0.8
_BLUNT, _VERY_BLUNT, _SMOOTH = 0.6, 0.3, 0.25
_NEXT_QRS = (0.35, 0.7)  # range of the sharpness from which a peak is the next complex
_SHARPER = 1.5  # times the wave's own sharpness, within that range

# A wave must recur beside this share of like beats. An f-wave lifts a smooth T wave in some beats
# and flattens it in others, so less is asked of that.
_MOSTLY, _OFTEN, _FEWEST, _N_COMPARED = 0.8, 0.3, 3, 10

# A peaked T wave is the second of a pair of peaks.
_LATEST_PEAKED_S, _PAIR_JITTER_S = 0.4, 0.03
_PAIR_PAUSE = 1.3  # the time to the next pair, over that within the pair
# The first peak's sharpness over the second's; less is asked if the second is the rounder.
_AS_SHARP, _HALF_AS_SHARP = 0.7, 0.5
_N_PAIRS, _FEWEST_PAIRS = 9, 5
_OWN_T_WAVE_S, _PR_S = (0.1, 0.35), 0.22
_LEVEL = 0.15  # share of a complex's range; an ectopic beat's T wave has more


def is_slow_wave(trace: Trace, envelope: Envelope, peaks: Peaks, cluster: Array) -> Array:
    """Flag P and T waves: beside a far higher peak, or blunt and found beside most like beats.

    `cluster` tells which peaks are alike.
    """
    wave = np.zeros(len(cluster), dtype=bool)
    for side, reach in ((-1, _LATE_T_WAVE_S), (1, CLOSE_S)):
        neighbour = (np.arange(len(cluster)) + side).clip(0, len(cluster) - 1)
        beat = peaks.take(neighbour)
        seconds = np.abs(peaks.sample - beat.sample) / trace.fs
        sharpness = peaks.sharp / (beat.sharp + 1e-9)
        # Where a premature beat could be, a T wave has to be very blunt: bigeminy is regular too.
        earliest = np.where(peaks.broad > _AS_BROAD * beat.broad, _EARLIEST_BEAT_S, _T_WAVE_S)
        blunt = (seconds < reach) & (sharpness < np.where(seconds > earliest, _VERY_BLUNT, _BLUNT))
        low = (peaks.height < _LOW * beat.height) & (peaks.broad < _LOW_IF_BROAD * beat.broad)
        wave |= low & ((seconds < CLOSE_S) | (blunt & (sharpness < _VERY_BLUNT)))
        for kind in np.unique(cluster[neighbour[blunt & ~wave]]):
            suspects = blunt & ~wave & (cluster[neighbour] == kind)
            like_beats = peaks.sample[~blunt & (cluster == kind)]
            if len(like_beats) >= _FEWEST:
                wave[suspects] = _recurs_beside(
                    trace, envelope, peaks.take(suspects), beat.take(suspects), like_beats
                )
    return wave


def _recurs_beside(
    trace: Trace, envelope: Envelope, waves: Peaks, beats: Peaks, like_beats: Array
) -> Array:
    """Flag the waves that also show, at the same lag, beside the nearest beats like their own."""
    around = np.arange(_N_COMPARED) - _N_COMPARED // 2
    near = np.searchsorted(like_beats, waves.sample)[:, None] + around
    places = like_beats[near % len(like_beats)] + (waves.sample - beats.sample)[:, None]
    # At a fast rate the next QRS lies there, which proves nothing.
    limit = np.clip(_SHARPER * waves.sharp, *np.outer(_NEXT_QRS, beats.sharp))
    free = highest(trace, envelope.sharp, places) < limit[:, None]
    there = highest(trace, envelope.broad, places) > 0.5 * waves.broad[:, None]
    there &= highest(trace, envelope.height, places) > 0.5 * waves.height[:, None]
    share = np.where(waves.sharp < _SMOOTH * beats.sharp, _OFTEN, _MOSTLY)
    return np.sum(free & there, axis=1) >= np.maximum(share * free.sum(axis=1), _FEWEST)


def is_peaked_t_wave(trace: Trace, peaks: Peaks) -> Array:
    """Flag T waves as tall and sharp as a QRS complex, which follow beat after beat at one lag."""
    if len(peaks.sample) < _N_PAIRS:
        return np.zeros(len(peaks.sample), dtype=bool)
    between = np.diff(peaks.sample) / trace.fs
    before, after = np.append(1e9, between), np.append(between, 1e9)
    early = before < _LATEST_PEAKED_S
    if early.sum() < _FEWEST_PAIRS:
        return np.zeros_like(early)
    previous = peaks.take(np.arange(len(before)) - 1)
    ends_pair = early & (after > _PAIR_PAUSE * before)
    no_sharper = peaks.sharp * previous.broad < previous.sharp * peaks.broad
    # The first of the pair could be a P wave, but that is far lower than its QRS complex.
    follows_qrs = previous.sharp > np.where(no_sharper, _HALF_AS_SHARP, _AS_SHARP) * peaks.sharp
    # No ectopic beat keeps coming this soon.
    too_soon = ends_pair & (before < _EARLIEST_BEAT_S) & follows_qrs
    # One that comes later, as in bigeminy, has a T wave of its own.
    blunter = peaks.sharp * previous.broad < _BLUNT * previous.sharp * peaks.broad
    last_wave = (ends_pair & no_sharper) | (early & blunter)
    if last_wave.sum() >= _FEWEST_PAIRS:
        last_wave[last_wave] = _nothing_follows(trace, peaks.sample[last_wave], after[last_wave])
    return _keeps_its_lag(too_soon, before) | _keeps_its_lag(last_wave, before)


def _nothing_follows(trace: Trace, samples: Array, until_next: Array) -> Array:
    """Flag the peaks after which the signal stays level for as long as a T wave would take."""
    half, last = map(trace.samples, _OWN_T_WAVE_S)
    windows = cut(trace.signal, samples, half, last)
    own, later = windows[..., : 2 * half], windows[..., 2 * half :]
    before_p_wave = np.arange(half, last + 1) / trace.fs < until_next[:, None, None] - _PR_S
    later = np.where(before_p_wave, later, later[..., :1])
    size, later_size = (np.linalg.norm(np.ptp(part, axis=2), axis=1) for part in (own, later))
    return later_size < _LEVEL * size


def _keeps_its_lag(second: Array, before: Array) -> Array:
    """Keep the flags of the peaks around which most pairs have such a second peak at that lag."""
    rows = np.flatnonzero(second)
    around = rows[:, None] + np.arange(1 - _N_PAIRS, _N_PAIRS, 2)
    same_lag = np.abs(before.take(around, mode="wrap") - before[rows, None]) < _PAIR_JITTER_S
    kept = np.zeros_like(second)
    kept[rows] = np.sum(second.take(around, mode="wrap") & same_lag, axis=1) >= _FEWEST_PAIRS
    return kept
