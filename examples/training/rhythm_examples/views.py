"""Show each record in several views, so that one model serves any leads, rate and disturbance."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_af import Preprocessor, Recording
from sklearn_af.preprocessing import without_railway_hum
from sklearn_af.recording import AF, FLUTTER, NOISE, OTHER, Beats

from . import disturbances
from .chance import EVEN, Chance, LogUniform, Uniform, pick
from .corpus import SINUS, SINUS_TACHYCARDIA, Record
from .example import Example, detected_beats, is_enough, make_example

PLAIN, ONE_LEAD = "plain", "one lead"

# How many varied views a record gets, by its group or else by its source.
_N_VARIED = {FLUTTER: 24, "supraventricular tachycardia": 12, SINUS: 1, SINUS_TACHYCARDIA: 3}
_N_VARIED |= {AF: 5, OTHER: 2, NOISE: 2, "ptbxl": 3, "mitdb": 3, "svdb": 2, "afpdb": 3}
_N_ONE_LEAD = {FLUTTER: 4, "supraventricular tachycardia": 4}
_PLAIN_WEIGHT = 0.45  # of a record's weight; its other views share the rest

_FILTERED, _NOISY, _CLIPPED = Chance(0.5), Chance(0.35), Chance(0.1)
_TREMOR, _HUM, _CANCELLED = Chance(0.25), Chance(0.05), Chance(0.1)
_MISLABELLED, _SHORTENED, _INCOMPLETE = Chance(0.1), Chance(0.12), Chance(0.04)
_NOISE_SIZE = LogUniform(0.02, 0.2)  # of the ECG's standard deviation
_SHORT_S = Uniform(5, 8)
# A faster sinus rhythm is still one, whereas faster flutter would be AF.
_SLOWER, _SLOWER_OUTSIDE_AF = LogUniform(0.87, 1.15), LogUniform(0.75, 1.15)

_BURST_EXCERPT_S = 45.0
_BURST_BEGINS, _BURST_LASTS = Uniform(-0.3, 0.6), Uniform(0.4, 1.2)  # shares of the excerpt
_BURST_SIZE = LogUniform(0.5, 4)  # of each lead's standard deviation
_N_BURSTS_IN_HOLTER, _BURST_IN_STRIP = 6, Chance(0.07)
_MERE_NOISE_S = 30.0


class Case(NamedTuple):
    """A record with its raw signal and the detector's beats."""

    record: Record
    signal: np.ndarray
    beats: Beats


def make_case(record: Record) -> Case | None:
    """Read a record. The result is None if it shows no beats, and so needs no model."""
    ecg = record.read()
    beats = detected_beats(ecg)
    return None if beats is None else Case(record, ecg.signal, beats)


def record_views(case: Case, rng, noises) -> Iterator[Example]:
    """Yield all views of one record, whose weights add up to the root of the record's."""
    record, signal, beats = case
    views = [_view(record, PLAIN, signal, beats)]
    if len(signal) > 1:
        for _ in range(_N_ONE_LEAD.get(record.group, 1)):
            views += _one_lead_view(case, rng)
    for _ in range(_N_VARIED.get(record.group) or _N_VARIED[record.source]):
        views += _varied_view(case, rng, noises)
    shares = np.full(len(views), (1 - _PLAIN_WEIGHT) / max(len(views) - 1, 1))
    shares[0] = _PLAIN_WEIGHT
    for view, share in zip(views, shares, strict=True):
        yield view._replace(weight=share * np.sqrt(record.weight))
    for _ in range(_BURST_IN_STRIP(rng) if record.group else _N_BURSTS_IN_HOLTER):
        yield from _burst_view(case, rng, noises)


def _view(record, view, signal, beats, slower=1.0) -> Example:
    """Show a signal with its beats, played `slower` times as slowly."""
    rhythms = record.rhythm_at(beats.time)
    has_own_pool = record.group == FLUTTER or record.source == "cinc2017"
    pool = f"{record.source} {record.group}" if has_own_pool else record.source
    durations = {name: getattr(beats, name) * slower for name in ("qrs_onset", "qrs_end", "rr")}
    beats = replace(beats, fs=beats.fs / slower, **durations)
    return make_example(pool, record.name, view, beats, signal, rhythms)


def _one_lead_view(case, rng) -> Iterator[Example]:
    """Show one lead with the beats that are found in it alone."""
    ecg = Recording(pick(rng, case.signal), case.beats.fs)
    if _FILTERED(rng):
        [ecg] = Preprocessor().transform(ecg)
    if (beats := detected_beats(ecg)) is not None:
        yield _view(case.record, ONE_LEAD, ecg.signal, beats)


def _varied_view(case, rng, noises) -> Iterator[Example]:
    record, signal, beats = case
    signal, fs, view = disturbances.other_leads(rng, signal), beats.fs, "varied"
    if record.group and record.group != NOISE and _SHORTENED(rng):
        signal = signal[:, : round(_SHORT_S(rng) * fs)]
        beats = beats[beats.position < signal.shape[1]]
    if not is_enough(beats):
        return
    if _NOISY(rng):
        size = _NOISE_SIZE(rng) * np.nanstd(signal, axis=1).mean()
        signal = signal + size * disturbances.recorded_noise(rng, noises, signal.shape, fs)
    if _HUM(rng):  # the detector removes it first, but a weak one can escape
        signal = without_railway_hum(signal + disturbances.railway_hum(rng, signal.shape, fs), fs)
    if _TREMOR(rng):
        signal, view = signal + disturbances.tremor(rng, signal.shape, fs), "tremor"
        if record.group and EVEN(rng):  # it also moves the boundaries
            beats = detected_beats(Recording(signal, fs)) or beats
    elif record.group != NOISE and _CANCELLED(rng):
        (signal, beats), view = disturbances.as_cancelled(rng, signal, beats), "cancelled"
    elif _CLIPPED(rng):
        signal = disturbances.clipped(rng, signal)
    if _FILTERED(rng):
        signal = Preprocessor(mains=None, repair=False).transform(Recording(signal, fs))[0].signal
    if _INCOMPLETE(rng):
        signal = disturbances.with_gaps(rng, signal, fs)
    if _MISLABELLED(rng):
        beats = disturbances.mislabelled(rng, beats)
    is_outside_af = all(rhythm == OTHER for _, rhythm in record.marks)
    slower = _SLOWER_OUTSIDE_AF(rng) if is_outside_af else _SLOWER(rng)
    yield _view(record, view, signal, without_p_waves(beats), slower)


def tremor_view(case: Case, rng) -> Example:
    """Show a resting ECG with a tremor, which with an irregular rhythm looks most like AF."""
    record, signal, beats = case
    if EVEN(rng):
        signal = disturbances.other_leads(rng, signal)
    signal = signal + disturbances.tremor(rng, signal.shape, beats.fs)
    return _view(record, "tremor", signal, without_p_waves(beats))._replace(pool="tremor")


def without_p_waves(beats: Beats) -> Beats:
    """Forget the P waves that were found in another signal, so that they are sought again."""
    return replace(beats, p_probability=np.full(len(beats), np.nan))


def _burst_view(case, rng, noises) -> Iterator[Example]:
    """Show the beats found in a burst of noise, which may hide the rhythm but not fake it."""
    record, fs = case.record, case.beats.fs
    length = min(round(_BURST_EXCERPT_S * fs), case.signal.shape[1])
    first = rng.integers(case.signal.shape[1] - length + 1)
    signal = disturbances.other_leads(rng, case.signal[:, first : first + length])
    begins = _BURST_BEGINS(rng) * length
    ends = begins + _BURST_LASTS(rng) * length
    in_burst = (np.arange(length) > begins) & (np.arange(length) < ends)
    size = _BURST_SIZE(rng) * np.nanstd(signal, axis=1, keepdims=True)
    signal = signal + in_burst * size * disturbances.recorded_noise(rng, noises, signal.shape, fs)
    if (beats := detected_beats(Recording(signal, fs))) is not None:
        rhythms = record.rhythm_at(beats.time + first / fs)
        noisy = (beats.position > begins) & (beats.position < ends)
        yield make_example("bursts", record.name, "burst", beats, signal, rhythms, noisy=noisy)


def mere_noise_view(rng, noises) -> Iterator[Example]:
    """Show the beats that the detector finds in one or two leads of noise, where it finds any."""
    fs = disturbances.NOISE_FS
    shape = (1 + EVEN(rng), round(_MERE_NOISE_S * fs))
    signal = disturbances.recorded_noise(rng, noises, shape, fs)
    if (beats := detected_beats(Recording(signal, fs))) is not None:
        yield make_example("mere noise", "", "", beats, signal, [NOISE] * len(beats))
