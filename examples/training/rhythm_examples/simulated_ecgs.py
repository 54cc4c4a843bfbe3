"""ECGs with known episodes, built from recorded QRST complexes, f-waves and noise.

They teach the model exact onsets, flutter, AF under pacing and frequent premature beats. No
figure that the project reports comes from them. Times are in seconds, sizes are in units of the
QRS complex, and signals are `(n_leads, n_times)` at `FS`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from sklearn_af._signal import bandpass
from sklearn_af.recording import AF, CONDUCTED, FLUTTER, PACED, VENTRICULAR, Beats

from . import disturbances
from .chance import Chance, LogUniform, OneOf, Uniform, pick
from .disturbances import excerpt, wander
from .example import Example, is_enough, make_example
from .simulated_rhythms import N_FOCI, beats_of, draw_course, rhythms_at
from .views import Case

FS = disturbances.NOISE_FS
_TABLE_FS = 500.0  # of the waves that are looked up by their lag

_SLOW_RR, _FEWEST_DONOR_BEATS, _AFTER_T_S = 0.7, 6, 0.05
_F_WAVE_BAND = (2.5, 30.0)

_RESTING, _STRIP = Chance(0.3), Chance(0.15)  # a resting ECG is a strip of many leads
_RESTING_LEADS, _HOLTER_LEADS, _N_ATRIAL_SOURCES = OneOf(8, 12, 12), OneOf(1, 2, 2, 3), 3
_STRIP_S, _HOLTER_S = 10.0, 50.0
_FLUTTER_SHARE = {_STRIP_S: 0.5, _HOLTER_S: 0.25}  # of the arrhythmias
_NOISE_SIZE, _NOISE_EVENNESS = LogUniform(0.001, 0.04), 0.7
_HIDDEN, _TREMOR, _CANCELLED = Chance(0.05), Chance(0.1), Chance(0.1)

_P_LAGS = np.arange(-0.15, 0.15, 1 / _TABLE_FS)
_P_SIZE, _ECTOPIC_P_SIZE = LogUniform(0.02, 0.13), OneOf(-0.7, 0.7)
_P_WIDTH, _P_OFFSET = Uniform(0.014, 0.026), Uniform(0.008, 0.022)  # of each atrium's bump
_P_MEAN, _P_SPREAD = (1, 0), (0.6, 0.4)  # of the two bumps' sum and difference, over the leads

_LEAD_GAIN = Uniform(0.3, 1.3)
_HARMONICS, _HARMONIC_SIZE = np.arange(1, 5), Uniform(0.67, 2.0)
_FLUTTER_SIZE, _FLUTTER_DECAY = LogUniform(0.022, 0.1), Uniform(0.9, 2.5)
_FLUTTER_WANDER, _FLUTTER_MEMORY_S = Uniform(0, 0.04), 1.5  # of its phase, in cycles
_AF_SIZE, _AF_DECAY, _AF_HZ = LogUniform(0.005, 0.06), Uniform(1.5, 3), Uniform(4.2, 8.5)
_AF_RATE_WANDER, _AF_SIZE_WANDER, _AF_MEMORY_S = Uniform(0.04, 0.16), Uniform(0.1, 0.5), 0.4
_RECORDED_F_WAVES = Chance(0.6)
_LEAST_VISIBLE, _ABOVE_NOISE = 0.015, 3  # of waves that alone give the rhythm away

_U_AFTER_T, _U_WIDTH, _U_SIZE = Uniform(-0.02, 0.08), Uniform(0.03, 0.055), LogUniform(0.005, 0.06)
_U_ROOM_S = 0.25
_QT_MEMORY_BEATS, _QT_AT_ONCE, _QT_EXPONENT, _RR_RATIO_RANGE = 4, 0.2, 0.35, (0.8, 2.5)
_BEAT_SIZE_SPREAD = LogUniform(0.01, 0.08)
_WIDE_S, _WIDE_R_WIDTH, _WIDE_T_AT, _WIDE_T_WIDTH, _WIDE_T_SIZE = 0.14, 0.022, 0.6, 0.05, -0.3

_ONSET_TO_PEAK_S, _BOUNDARY_ERROR_S = 0.04, 0.01
_ERROR_SHARE = OneOf(0, 0, 0, 0, 0, 0.03, 0.1)
_T_WAVE_AS_BEAT_S, _PACING_UNSEEN = Uniform(0.2, 0.3), Chance(0.1)


class Complex(NamedTuple):
    """A patient's mean QRST complex, from its onset."""

    wave: np.ndarray  # (n_leads, n_lags) at `_TABLE_FS`
    width: float
    rr: float


class Parts(NamedTuple):
    """The recorded material, all from training patients. Signals are 1-D, at `FS`."""

    complexes: list[Complex]
    f_waves: list[np.ndarray]
    noises: list[np.ndarray]
    af_intervals: np.ndarray


def is_donor(case: Case) -> bool:
    """Tell whether a record's beats are all alike, and slow enough to show the whole of each."""
    beats = case.beats
    is_plain = beats.conducted.all() and len(beats.classes()) == 1
    return is_plain and len(beats) >= _FEWEST_DONOR_BEATS and np.nanmedian(beats.rr) > _SLOW_RR


def mean_complex(case: Case) -> Complex:
    beats = case.beats[1:-1]
    onset, qrs_end, t_end = beats.typical_bounds()
    lags = np.arange(onset, t_end + _AFTER_T_S, 1 / _TABLE_FS)
    samples = np.arange(case.signal.shape[1])
    windows = beats.position[:, None] + lags * beats.fs
    cycles = np.array([np.interp(windows, samples, lead) for lead in case.signal])
    wave = np.median(cycles - cycles[..., :1], axis=1)
    wave -= wave[:, -1:] * np.linspace(0, 1, len(lags))
    return Complex(wave / np.ptp(wave, axis=1).mean(), qrs_end - onset, np.nanmedian(beats.rr))


def recorded_f_waves(case: Case) -> np.ndarray:
    """Return the f-waves of the lead in which they stand out most."""
    fs = case.beats.fs
    rest = bandpass(disturbances.without_mean_beat(case.signal, case.beats), fs, *_F_WAVE_BAND)
    lead = rest[np.argmax(np.median(np.abs(rest), axis=1) / case.signal.std(axis=1))]
    return np.interp(np.arange(0, len(lead), fs / FS), np.arange(len(lead)), lead)


def _bump(lags, centre, width):
    return np.exp(-0.5 * ((lags - centre) / width) ** 2)


def _train_of(wave, starts, times, gains=1.0, speeds=1.0):
    """Place `wave` `(n_leads, n_lags)` at each of `starts`; neighbours may overlap."""
    signal = np.zeros((len(wave), len(times)))
    if not len(starts):
        return signal
    gains, speeds = (np.broadcast_to(each, len(starts)) for each in (gains, speeds))
    padded = np.pad(wave, ((0, 0), (0, 1)))
    for back in (1, 2):
        owner = np.searchsorted(starts, times, "right") - back
        known, owner = owner >= 0, np.maximum(owner, 0)
        lag = ((times - starts[owner]) * speeds[owner] * _TABLE_FS).astype(int)
        signal += padded.take(lag, axis=1, mode="clip") * (gains[owner] * known)
    return signal


def _p_wave(rng, n_leads):
    width, offset = _P_WIDTH(rng), _P_OFFSET(rng)
    right, left = _bump(_P_LAGS, -offset, width), _bump(_P_LAGS, offset, width)
    return rng.normal(_P_MEAN, _P_SPREAD, (n_leads, 2)) @ [right + left, right - left]


def _cyclic_wave(rng, n_leads, turns, decay):
    """Return a wave of about unit variance whose harmonics fall with the power `decay`."""
    sizes = _HARMONIC_SIZE(rng, (n_leads, len(_HARMONICS))) / _HARMONICS**decay
    phasors = sizes * np.exp(2j * np.pi * rng.random(sizes.shape))
    return (phasors @ np.exp(2j * np.pi * np.outer(_HARMONICS, turns))).real


def _f_waves(rng, parts, n_leads, n_times):
    if _RECORDED_F_WAVES(rng) and parts.f_waves:  # a quick run may have none
        return np.array([excerpt(rng, pick(rng, parts.f_waves), n_times) for _ in range(n_leads)])
    of_rate, of_size = (wander(rng, n_times, _AF_MEMORY_S * FS) for _ in range(2))
    rate = _AF_HZ(rng) * (1 + _AF_RATE_WANDER(rng) * of_rate)
    wave = _cyclic_wave(rng, n_leads, np.cumsum(rate) / FS, _AF_DECAY(rng))
    return wave * (1 + _AF_SIZE_WANDER(rng) * of_size)


def _atrial_signal(rng, parts, stretch, times, p_shapes, noise):
    """Return a stretch's atrial waves at `times` from its start."""
    n_leads = len(p_shapes[0])
    gains = _LEAD_GAIN(rng, (n_leads, 1))
    least = 0 if stretch.shows_in_intervals else max(_LEAST_VISIBLE, _ABOVE_NOISE * noise)
    if stretch.rhythm == FLUTTER:
        turns = times / stretch.flutter_cycle
        turns += _FLUTTER_WANDER(rng) * wander(rng, len(times), _FLUTTER_MEMORY_S * FS)
        wave = _cyclic_wave(rng, n_leads, turns, _FLUTTER_DECAY(rng))
        return max(_FLUTTER_SIZE(rng), least) * gains * wave
    if stretch.rhythm == AF:
        return max(_AF_SIZE(rng), least) * gains * _f_waves(rng, parts, n_leads, len(times))
    starts = stretch.p_waves + _P_LAGS[0]
    return sum(_train_of(p_shapes[k], starts[stretch.foci == k], times) for k in range(N_FOCI))


def _with_u_wave(rng, wave):
    """Add a U wave, which with the T and P waves can mimic flutter."""
    room = round(_U_ROOM_S * _TABLE_FS)
    lags = np.arange(-wave.shape[1], room) / _TABLE_FS
    sizes = rng.normal(0, _U_SIZE(rng), (len(wave), 1))
    return np.pad(wave, ((0, 0), (0, room))) + sizes * _bump(lags, _U_AFTER_T(rng), _U_WIDTH(rng))


def _wide_complex(rng, n_leads, n_lags):
    lags = np.arange(n_lags) / _TABLE_FS
    r_wave = _bump(lags, _WIDE_S / 2, _WIDE_R_WIDTH)
    t_wave = _bump(lags, _WIDE_T_AT * lags[-1], _WIDE_T_WIDTH)
    return rng.normal(size=(n_leads, 1)) * (r_wave + _WIDE_T_SIZE * t_wave)


def _ventricular_signal(rng, usual, onsets, labels, times):
    rr = np.diff(onsets, prepend=onsets[0] - usual.rr)
    felt_rr = (1 - _QT_AT_ONCE) * gaussian_filter1d(rr, _QT_MEMORY_BEATS) + _QT_AT_ONCE * rr
    speeds = np.clip(usual.rr / felt_rr, *_RR_RATIO_RANGE) ** _QT_EXPONENT
    gains = rng.normal(1, _BEAT_SIZE_SPREAD(rng), len(onsets))
    signal = 0.0
    for label in np.unique(labels):
        own, is_wide = labels == label, label != CONDUCTED
        wave = _wide_complex(rng, *usual.wave.shape) if is_wide else _with_u_wave(rng, usual.wave)
        signal += _train_of(wave, onsets[own], times, gains[own], speeds[own])
    return signal


def _as_detected(rng, onsets, labels, width, duration) -> Beats:
    """Miss some beats, add some, and mislabel some, as a detector does in noise."""
    missed, added, mislabelled = (rng.random(len(onsets)) < _ERROR_SHARE(rng) for _ in range(3))
    widths = np.where(labels == CONDUCTED, width, _WIDE_S)
    labels = np.where(mislabelled, VENTRICULAR, labels)
    if _PACING_UNSEEN(rng):
        labels[labels == PACED] = pick(rng, [CONDUCTED, VENTRICULAR])
    rows = np.r_[np.flatnonzero(~missed), np.flatnonzero(added)]
    onsets = np.r_[onsets[~missed], onsets[added] + _T_WAVE_AS_BEAT_S(rng)]
    onset_error, end_error = rng.normal(0, _BOUNDARY_ERROR_S, 2)
    table = {
        "sample": (onsets + _ONSET_TO_PEAK_S) * FS,
        "label": labels[rows],
        "qrs_onset": (onsets + onset_error) * FS,
        "qrs_end": (onsets + widths[rows] + end_error) * FS,
    }
    beats = Beats.from_table(pd.DataFrame(table).sort_values("sample"), FS).heartbeats()
    return beats[beats.time < duration]


def simulated_view(rng, parts: Parts) -> Iterator[Example]:
    """Show one simulated ECG."""
    is_resting, usual = _RESTING(rng), pick(rng, parts.complexes)
    n_leads = _RESTING_LEADS(rng) if is_resting else _HOLTER_LEADS(rng)
    usual = usual._replace(wave=rng.permutation(usual.wave)[:n_leads])
    duration = _STRIP_S if is_resting or _STRIP(rng) else _HOLTER_S
    times, noise = np.arange(round(duration * FS)) / FS, _NOISE_SIZE(rng)
    course = draw_course(rng, duration, parts.af_intervals, _FLUTTER_SHARE[duration])

    # The atria are one dipole, of which many leads see mixtures.
    n_sources, p_size = min(n_leads, _N_ATRIAL_SOURCES), _P_SIZE(rng)
    p_sizes = p_size * np.r_[1, _ECTOPIC_P_SIZE(rng, N_FOCI - 1)]
    p_shapes = [size * _p_wave(rng, n_sources) for size in p_sizes]
    signal = np.zeros((n_sources, len(times)))
    for start, stretch in course:
        own = slice(round(start * FS), None)
        signal[:, own] = _atrial_signal(rng, parts, stretch, times[own] - start, p_shapes, noise)
    if is_resting:
        signal = rng.normal(0, 0.5, (n_leads, n_sources)) @ signal
    elif _HIDDEN(rng) and all(stretch.shows_in_intervals for _, stretch in course):
        signal[:] = 0

    onsets, labels = beats_of(course)
    signal += _ventricular_signal(rng, usual, onsets, labels, times)
    for lead in signal:
        sources = [excerpt(rng, each, len(times)) for each in parts.noises]
        sources.append(rng.normal(size=len(times)))
        lead += noise * np.sqrt(rng.dirichlet(np.full(len(sources), _NOISE_EVENNESS))) @ sources
    beats = _as_detected(rng, onsets, labels, usual.width, duration)
    if not is_enough(beats):
        return
    if _TREMOR(rng):
        signal += disturbances.tremor(rng, signal.shape, FS)
    elif _CANCELLED(rng):
        signal, beats = disturbances.as_cancelled(rng, signal, beats)
    rhythms = rhythms_at(course, beats.time)
    pool = f"simulated {FLUTTER}" if FLUTTER in rhythms else "simulated"
    yield make_example(pool, "", "", beats, signal, rhythms)
