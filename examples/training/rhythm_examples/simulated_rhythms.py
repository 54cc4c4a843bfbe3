"""When the atria and ventricles beat, in rhythms of which the public sets hold too few.

Each rhythm's function returns a `Stretch` of at least `duration` seconds that starts at time 0.
Times are in seconds. A jitter or a spread is a standard deviation, as a share of the interval.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_af.recording import AF, CONDUCTED, FLUTTER, OTHER, PACED, VENTRICULAR

from .chance import EVEN, Chance, LogUniform, OneOf, Uniform

N_FOCI = 4  # of P waves; focus 0 is the sinus node
SHORTEST_RR_S = 0.27
_SPARE_BEATS = 8

_SINUS_RR, _SICK_SINUS_RR = LogUniform(0.42, 1.4), LogUniform(0.7, 1.7)
_SWING_HZ = Uniform((0.15, 0.02), (0.35, 0.11))  # with the breath, and more slowly
_SWING, _SWING_AT_RR, _LARGEST_SWING = LogUniform(0.003, 0.13), 0.8, 0.17
_BREATH_SPREAD = 0.15
_SINUS_JITTER, _JITTER_PER_SWING = LogUniform(0.002, 0.02), Uniform(0, 0.35)
_PR, _HAS_LONG_PR, _PR_DELAY = Uniform(0.09, 0.17), Chance(0.12), Uniform(0, 0.15)
_FIRST_BEAT = Uniform(0.7, 1.8)  # cycles

_ECTOPIC_SHARE = Uniform(0.05, 0.6)
_ECTOPIC_PERIOD = OneOf(0, 0, 0, 0, 0, 1, 1, 2, 3)  # sinus beats; 0 for ectopics at random
_ON_PERIOD, _OFF_PERIOD = 0.88, 0.03  # chances of an ectopic
_BURST_SWITCH = OneOf(0, 0, 0.03, 0.08)  # chance per beat that the ectopy starts or stops
_RUN_GOES_ON, _LONGEST_RUN = OneOf(0, 0, 0.1, 0.25, 0.5), 5
_COUPLING, _COUPLING_SPREAD, _LATEST_COUPLING = Uniform(0.5, 0.9), LogUniform(0.01, 0.16), 0.97
_RECOVERY, _RECOVERY_SPREAD = Uniform(0.98, 1.3), LogUniform(0.01, 0.08)  # cycles
_SICK_RECOVERY, _ARREST = Uniform(1, 1.8), Uniform(1.3, 2.2)  # cycles
_ESCAPE_AFTER = OneOf(1.25, 1.5, np.inf, np.inf)  # cycles
_BLOCKED_SHARE = OneOf(0, 0, 0, 0.1, 0.4)  # of the atrial ectopics
_REFRACTORY_S = OneOf(0.25, 0.5, 0.5)  # a short one lets a ventricular ectopic be interpolated

_BLOCK_PP, _BLOCK_PR, _PR_GROWTH = LogUniform(0.6, 1.1), Uniform(0.1, 0.2), OneOf(0, 0.08, 0.16)
_P_WAVES_PER_BLOCK, _BLOCK_VARIES_BY = OneOf(2, 3, 4, 5), OneOf(1, 1, 4)
_STEADY_JITTER, _ESCAPE_RR = LogUniform(0.001, 0.012), Uniform(0.7, 1.5)
_TACHYCARDIA_RR, _TACHYCARDIA_PR = Uniform(0.29, 0.52), Uniform(0.08, 0.15)

_AF_RR, _RECORDED_AF = LogUniform(0.34, 1.3), Chance(0.6)
_IS_SYMMETRIC, _EVENNESS, _HALF_RANGE = Chance(0.45), OneOf(1, 1, 2, 4), Uniform(0.25, 0.55)
_AF_IRREGULARITY = OneOf(0.5, 0.75, 1, 1, 1, 1.3)  # a power of the recorded intervals
_WAIT_SHAPE, _WAIT = LogUniform(1.5, 8), LogUniform(0.13, 0.55)  # in refractory periods
_SLOW_PATHWAY_SHARE, _SLOW_PATHWAY = OneOf(0, 0, 0, 0.3, 0.6), Uniform(1.2, 1.6)
_HAS_TRIGGER, _TRIGGER_RR = Chance(0.7), Uniform(0.35, 0.6)
_SHORTEST_AF_RR = Uniform(0.9 * SHORTEST_RR_S, 1.1 * SHORTEST_RR_S)
_VENTRICULAR_IN_AF, _VENTRICULAR_RR = OneOf(0, 0, 0, 0.05, 0.15, 0.3), Uniform(0.4, 0.6)
_ECTOPIC_COUPLETS, _PAUSE_IN_AF = OneOf(0.05, 0.05, 1), Uniform(1, 1.35)
_HAS_BACKUP, _BACKUP_QUANTILE = Chance(0.08), Uniform(0.5, 0.9)
_REGULAR_AF, _REGULAR_AF_LABEL = Chance(0.12), OneOf(CONDUCTED, PACED, PACED, PACED)

_FLUTTER_CYCLE_S = (0.165, 0.21, 0.34)  # least, likeliest and most
_USUAL_RATIO, _CHANGED_RATIO = OneOf(2, 2, 2, 3, 4, 4), OneOf(2, 2, 3, 3, 4, 4, 5)
_CHANGED_SHARE, _NODAL_DELAY = Uniform(0.15, 0.9), Uniform(0, 0.22)
_IN_A_PATTERN, _PATTERN_BEATS, _OUT_OF_PATTERN = Chance(0.4), OneOf(2, 2, 2, 3, 4), Chance(0.12)
_FIXED_JITTER_S, _CHANGING_JITTER_S = LogUniform(0.001, 0.006), LogUniform(0.001, 0.02)
_VENTRICULAR_IN_FLUTTER, _EARLY_S = OneOf(0, 0, 0, 0.08), Uniform(0.1, 0.2)

_STRIP_S, _ONE_RHYTHM, _ONLY_OTHER, _BEGINS_IN_AF = 20, Chance(0.4), Chance(0.6), Chance(0.35)
_PAUSE_AFTER_AF_S, _ESCAPE_BEATS = OneOf(0, 0, 0, 0.4, 0.8, 2), OneOf(0, 0, 0, 0, 1, 2, 4)
_SHORTEST_STRETCH_S, _END_MARGIN_S, _CHANGE_AFTER_S = 6, 0.4, 0.1


class Stretch(NamedTuple):
    rhythm: str
    beats: np.ndarray
    labels: np.ndarray
    p_waves: np.ndarray = np.empty(0)
    foci: np.ndarray = np.empty(0, dtype=int)
    flutter_cycle: float = np.nan
    shows_in_intervals: bool = True  # False if only the atrial waves give the rhythm away


def _count(duration, rr):
    return int(duration / rr) + _SPARE_BEATS


def _sinus_cycles(rng, rr, count):
    """Return cycle lengths that swing, and more so at a slow rate."""
    depths = np.minimum(_SWING(rng, 2) * (rr / _SWING_AT_RR) ** 2, _LARGEST_SWING)
    turns = rr * _SWING_HZ(rng) * rng.normal(1, _BREATH_SPREAD, (count, 2))
    swing = np.sin(2 * np.pi * (np.cumsum(turns, axis=0) + rng.random(2))) @ depths
    jitter = _SINUS_JITTER(rng) + _JITTER_PER_SWING(rng) * depths[0]
    return rr * (1 + swing + rng.normal(0, jitter, count))


def _ectopic_runs(rng, count, chance):
    """Return how many ectopic beats follow each of `count` sinus beats."""
    if not chance:
        return np.zeros(count, dtype=int)
    if period := _ECTOPIC_PERIOD(rng):
        chance = np.where(np.arange(count) % period == 0, _ON_PERIOD, _OFF_PERIOD)
    is_on = np.cumsum(rng.random(count) < _BURST_SWITCH(rng)) % 2 == 0
    lengths = np.minimum(rng.geometric(1 - _RUN_GOES_ON(rng), count), _LONGEST_RUN)
    return lengths * (rng.random(count) < chance * is_on)


def _couplings(rng, rr, foci):
    """Return the time by which ectopic beats of these `foci` follow the beat before them."""
    own = _COUPLING(rng, N_FOCI) * min(rr, 1.0)
    varied = own[foci] * rng.normal(1, _COUPLING_SPREAD(rng), foci.shape)
    return np.clip(varied, SHORTEST_RR_S, _LATEST_COUPLING * rr)


def sinus(rng, duration, *, atrial=0.0, ventricular=0.0, arrests=0.0):
    """Sinus rhythm, with the given chance per beat of ectopic beats and of a pause.

    A sick sinus node, which has `arrests`, is also slow to recover from ectopic beats. A long pause
    may end with an escape beat, which has no P wave.
    """
    rr = _SICK_SINUS_RR(rng) if arrests else _SINUS_RR(rng)
    count = _count(duration, rr / 2)
    cycles = _sinus_cycles(rng, rr, count)
    pr = _PR(rng) + _HAS_LONG_PR(rng) * _PR_DELAY(rng) * min(rr, 1)
    runs = _ectopic_runs(rng, count, atrial + ventricular)
    is_atrial = rng.random(count) * (atrial + ventricular) < atrial
    foci = rng.integers(1, rng.integers(2, N_FOCI + 1), (count, _LONGEST_RUN))
    earliness = np.cumsum(_couplings(rng, rr, foci), axis=1)
    recovery = rng.normal(_RECOVERY(rng), _RECOVERY_SPREAD(rng), count)
    if arrests:
        recovery *= rng.uniform(1, _SICK_RECOVERY(rng), count)
        cycles *= np.where(rng.random(count) < arrests, _ARREST(rng, count), 1)
    escape_rr = rr * _ESCAPE_AFTER(rng) if arrests else np.inf
    is_conducted = rng.random(count) > _BLOCKED_SHARE(rng)
    refractory = _REFRACTORY_S(rng)

    time, pause, beats, p_waves = rr * _FIRST_BEAT(rng), 0.0, [], []
    for index, run in enumerate(runs.tolist()):
        beats.append((time, CONDUCTED))
        if pause <= escape_rr:
            p_waves.append((time - pr, 0))
        pause, early = cycles[index], (time + earliness[index, :run]).tolist()
        if run and is_atrial[index]:
            p_waves += [(each - pr, focus) for each, focus in zip(early, foci[index], strict=False)]
            beats += [(each, CONDUCTED) for each in early if is_conducted[index]]
            # The sinus node is reset, unless the beat comes too late to reach it.
            reset, undisturbed = pause * recovery[index], time + 2 * pause - early[-1]
            time, pause = early[-1], reset if run > 1 or arrests else min(reset, undisturbed)
        elif run:
            beats += [(each, VENTRICULAR) for each in early]
            time += pause * ((early[-1] - time + refractory) // pause)  # the node keeps its pace
        time += min(pause, escape_rr)
    times, labels = map(np.array, zip(*beats, strict=True))
    return Stretch(OTHER, times, labels, *map(np.array, zip(*p_waves, strict=True)))


def av_block(rng, duration):
    """Sinus rhythm of which some P waves are not conducted, often after a lengthening PR."""
    pp = _BLOCK_PP(rng)
    count = _count(duration, pp)
    p_waves = np.cumsum(_sinus_cycles(rng, pp, count))
    sizes = _P_WAVES_PER_BLOCK(rng) + rng.integers(_BLOCK_VARIES_BY(rng), size=count)
    place = np.concatenate([np.arange(1, size + 1) % size for size in sizes])[:count]
    pr = _BLOCK_PR(rng) + _PR_GROWTH(rng) * (1 - 0.5 ** (place - 1.0))
    beats = (p_waves + pr)[place > 0]
    return Stretch(OTHER, beats, np.full(len(beats), CONDUCTED), p_waves, np.zeros(count, int))


def _steady_beats(rng, duration, rr):
    return np.cumsum(rr * rng.normal(1, _STEADY_JITTER(rng), _count(duration, rr)))


def paced_sinus(rng, duration):
    """A pacemaker that follows the P waves."""
    stretch = sinus(rng, duration)
    return stretch._replace(labels=np.full(len(stretch.beats), PACED))


def escape(rng, duration):
    """A paced or junctional rhythm that ignores the P waves, if there are any."""
    beats = _steady_beats(rng, duration, _ESCAPE_RR(rng))
    labels = np.full(len(beats), PACED if EVEN(rng) else CONDUCTED)
    if EVEN(rng):
        return Stretch(OTHER, beats, labels)
    return sinus(rng, duration)._replace(beats=beats, labels=labels)


def tachycardia(rng, duration):
    """A regular supraventricular tachycardia, with or without a P wave before each beat."""
    beats = _steady_beats(rng, duration, _TACHYCARDIA_RR(rng))
    p_waves = beats - _TACHYCARDIA_PR(rng) if EVEN(rng) else np.empty(0)
    labels = np.full(len(beats), CONDUCTED)
    return Stretch(OTHER, beats, labels, p_waves, np.ones(len(p_waves), int))


def _af_intervals(rng, count, recorded_rr):
    """Return recorded or modelled intervals of AF, with a median of 1."""
    if _RECORDED_AF(rng):
        start = rng.integers(max(len(recorded_rr) - count, 1))
        rr = recorded_rr.take(start + np.arange(count), mode="wrap")
        return (rr / np.median(rr)) ** _AF_IRREGULARITY(rng)
    if _IS_SYMMETRIC(rng):  # so that AF is known by its lack of order, and not by its skew
        evenness = _EVENNESS(rng)
        return 1 + _HALF_RANGE(rng) * (2 * rng.beta(evenness, evenness, count) - 1)
    # The AV node is refractory for a while, and then waits for an impulse that gets through.
    shape = _WAIT_SHAPE(rng)
    rr = 1 + _WAIT(rng) * rng.gamma(shape, shape**-0.5, count)
    rr *= np.where(rng.random(count) < _SLOW_PATHWAY_SHARE(rng), _SLOW_PATHWAY(rng), 1)
    return rr / np.median(rr)


def fibrillation(rng, duration, recorded_rr):
    """AF at any rate, at times with ectopics or a back-up pacemaker."""
    count = _count(duration, SHORTEST_RR_S)
    rr = _af_intervals(rng, count, recorded_rr) * _AF_RR(rng)
    if _HAS_TRIGGER(rng):
        rr[0] = min(rr[0], _TRIGGER_RR(rng))
    rr = np.maximum(rr, _SHORTEST_AF_RR(rng, count))
    is_ectopic = rng.random(count) < _VENTRICULAR_IN_AF(rng)
    is_ectopic &= ~np.roll(is_ectopic, 1) | (rng.random(count) < _ECTOPIC_COUPLETS(rng))
    labels = np.where(is_ectopic, VENTRICULAR, CONDUCTED)
    rr[np.roll(is_ectopic, 1)] *= _PAUSE_IN_AF(rng)  # the ectopic leaves the AV node refractory
    coupling = _VENTRICULAR_RR(rng) * rng.normal(1, _COUPLING_SPREAD(rng) / 2, count)
    rr[is_ectopic] = np.minimum(rr, coupling)[is_ectopic]
    if _HAS_BACKUP(rng):
        backup = np.quantile(rr, _BACKUP_QUANTILE(rng))
        labels[rr > backup] = PACED
        rr = np.minimum(rr, backup)
    return Stretch(AF, np.cumsum(rr), labels)


def regular_fibrillation(rng, duration):
    """AF under pacing or complete heart block."""
    beats = _steady_beats(rng, duration, _ESCAPE_RR(rng))
    labels = np.full(len(beats), _REGULAR_AF_LABEL(rng))
    return Stretch(AF, beats, labels, shows_in_intervals=False)


def flutter(rng, duration):
    """Flutter of which every second, third or fourth wave is conducted, or a changing share."""
    cycle, count = rng.triangular(*_FLUTTER_CYCLE_S), _count(duration, SHORTEST_RR_S)
    ratios = np.full(count, _USUAL_RATIO(rng))
    if EVEN(rng):
        delay = rng.normal(0, _FIXED_JITTER_S(rng), count)
    else:
        is_changed = rng.random(count) < _CHANGED_SHARE(rng)
        ratios[is_changed] = _CHANGED_RATIO(rng, is_changed.sum())
        if _IN_A_PATTERN(rng):  # such as 2:1 and 4:1 by turns, which mimics atrial bigeminy
            pattern = np.r_[rng.integers(3, 5), np.full(_PATTERN_BEATS(rng) - 1, 2)]
            ratios = np.where(_OUT_OF_PATTERN(rng, count), ratios, np.resize(pattern, count))
        # The AV node takes longer after a short interval.
        delay = _NODAL_DELAY(rng) / (ratios - 1) + rng.normal(0, _CHANGING_JITTER_S(rng), count)
    is_ectopic = rng.random(count) < _VENTRICULAR_IN_FLUTTER(rng)
    beats = np.cumsum(ratios) * cycle + delay - is_ectopic * (ratios > 2) * _EARLY_S(rng)
    labels = np.where(is_ectopic, VENTRICULAR, CONDUCTED)
    return Stretch(FLUTTER, beats, labels, flutter_cycle=cycle, shows_in_intervals=False)


def _with_ectopics(rng, duration, **shares):
    often = _ECTOPIC_SHARE(rng)
    return sinus(rng, duration, **{kind: often * share for kind, share in shares.items()})


_OTHER_RHYTHMS = {  # with their shares
    sinus: 0.26,
    partial(_with_ectopics, atrial=1): 0.31,
    partial(_with_ectopics, ventricular=1): 0.10,
    partial(_with_ectopics, atrial=0.5, ventricular=0.5): 0.08,
    partial(_with_ectopics, atrial=1, arrests=0.33): 0.06,
    av_block: 0.05,
    paced_sinus: 0.03,
    escape: 0.07,
    tachycardia: 0.04,
}


def draw_stretch(rng, duration, rhythm, recorded_rr):
    """Return a stretch of one of the kinds that `rhythm` comes in."""
    if rhythm == FLUTTER:
        return flutter(rng, duration)
    if rhythm == OTHER:
        return rng.choice(list(_OTHER_RHYTHMS), p=list(_OTHER_RHYTHMS.values()))(rng, duration)
    if _REGULAR_AF(rng):
        return regular_fibrillation(rng, duration)
    return fibrillation(rng, duration, recorded_rr)


def _after_conversion(rng, stretch):
    """Let the sinus node wake slowly, as it often does when AF ends: late, and after escapes."""
    pause, n_escapes = _PAUSE_AFTER_AF_S(rng), _ESCAPE_BEATS(rng)
    is_kept = stretch.p_waves > np.r_[0, stretch.beats][n_escapes]
    return stretch._replace(
        beats=stretch.beats + pause,
        p_waves=stretch.p_waves[is_kept] + pause,
        foci=stretch.foci[is_kept],
    )


def draw_course(rng, duration, recorded_rr, flutter_share):
    """Return up to three stretches that fill `duration` seconds, each with its start.

    A stretch starts at the last beat of the one before it.
    """
    arrhythmia = FLUTTER if rng.random() < flutter_share else AF
    if duration < _STRIP_S or _ONE_RHYTHM(rng):
        stops, rhythms = [duration], [OTHER if _ONLY_OTHER(rng) else arrhythmia]
    else:
        first = rng.uniform(_SHORTEST_STRETCH_S, duration - 2 * _SHORTEST_STRETCH_S)
        second = first + LogUniform(_SHORTEST_STRETCH_S, duration)(rng)
        stops = [first, *[second] * bool(second < duration - _SHORTEST_STRETCH_S), duration]
        rhythms = [OTHER, arrhythmia, OTHER, arrhythmia][int(_BEGINS_IN_AF(rng)) :]
    course, start = [], 0.0
    for rhythm, stop in zip(rhythms, stops, strict=False):
        stretch = draw_stretch(rng, stop - start, rhythm, recorded_rr)
        if course and rhythm == OTHER:
            stretch = _after_conversion(rng, stretch)
        count = max(1, np.searchsorted(stretch.beats, stop - start - _END_MARGIN_S))
        stretch = stretch._replace(beats=stretch.beats[:count], labels=stretch.labels[:count])
        course.append((start, stretch))
        start += stretch.beats[-1]
    return course


def beats_of(course):
    """Return the times and the labels of all beats."""
    times = np.concatenate([start + stretch.beats for start, stretch in course])
    return times, np.concatenate([stretch.labels for _, stretch in course])


def rhythms_at(course, times):
    """Return the rhythm at `times`. It changes just after the last beat of a stretch."""
    owner = np.searchsorted([start + _CHANGE_AFTER_S for start, _ in course[1:]], times, "right")
    return np.array([stretch.rhythm for _, stretch in course])[owner]
