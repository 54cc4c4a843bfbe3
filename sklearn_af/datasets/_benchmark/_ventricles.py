"""Cutting real QRST complexes out of sinus rhythm, and placing them at other times."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..._core import Array
from ..._signal import ramp
from ._sources import Source, t_wave_end, without_baseline, without_mains

_BASELINE_HZ = 0.5
_QRS_REACH_S = (0.04, 0.11)  # the latest and earliest onset, before the R peak
_SLOPE_SMOOTHING_S = 0.016
_QUIET_SLOPE = 0.06  # of the steepest slope of the QRS complex
_ECTOPIC_ONSET_S = 0.12
_T_MARGIN_S = 0.03
_ECTOPIC_T_MARGIN_S = 0.08  # a wide complex repolarises later
_P_ONSET_S = 0.2  # before the next R peak
_LEAST_COUPLING_S = 0.38  # an earlier ectopic begins inside a T wave
_PREMATURE = 0.8  # of the usual interval
_ODD_SHAPE = 2.5  # times the median distance from the median complex
_FADE_IN_S = 0.012
_FADE_OUT_S = 0.05

# Noise that came with the complexes would switch on and off with each beat, as no real noise does.
_SMOOTH_FROM_S = (0.09, 0.13)  # after the R peak, where the widest QRS complex has ended
_SMOOTHING_S = 0.006  # the width of a Gaussian that passes 20 Hz
_QUIETEST_SHARE = 0.1

_ST_START_S = 0.06  # after the R peak
_LAST_INTERVAL_WEIGHT = 0.25  # repolarisation follows the mean rate more than the last interval
_STRETCH_LIMITS = (0.7, 1.15)


class Complexes(NamedTuple):
    """QRST complexes of one patient, which begin and end at zero."""

    waves: Array  # (n_beats, n_leads, n_lags) in mV, in the order of their recording
    lags: Array  # seconds from the R peak
    rr: float  # the patient's usual interval in seconds
    noise: Array  # per beat, the RMS in mV of what smoothing took from its ST-T

    def quiet_stretch(self, count: int, rng: np.random.RandomState) -> slice:
        """Choose consecutive complexes, which keep their changes with breathing and posture."""
        energy = np.r_[0, np.cumsum(self.noise**2)]
        of_stretch = energy[count:] - energy[: len(energy) - count]
        quietest = np.argsort(of_stretch, kind="stable")
        first = rng.choice(quietest[: 1 + int(_QUIETEST_SHARE * len(quietest))])
        return slice(first, first + count)


def cut_complexes(source: Source) -> tuple[Complexes, Complexes, Array]:
    """Return the conducted complexes, the ectopic ones, and their coupling intervals in seconds."""
    level = without_baseline(source.signal, source.fs, _BASELINE_HZ)
    steady = source._replace(signal=without_mains(level, source.fs))
    conducted = _conducted_complexes(steady)
    return conducted, *_ectopic_complexes(steady, conducted.rr)


def _conducted_complexes(source: Source) -> Complexes:
    """Return the complexes that are on time and of the patient's usual shape, without P waves."""
    before, after = _intervals(source)
    rr = float(np.median(before[source.conducted & np.roll(source.conducted, 1)]))
    end = min(float(t_wave_end(rr)) + _T_MARGIN_S, rr - _P_ONSET_S)
    # An ectopic beat has no P wave, so it may follow sooner.
    room = np.where(np.roll(source.ectopic, -1), _ECTOPIC_ONSET_S, _P_ONSET_S)
    has_room = after >= end + room - _FADE_OUT_S
    chosen = source.conducted & has_room & (before >= _PREMATURE * rr)

    waves, lags = _cut(source, chosen, _QRS_REACH_S[1], end)
    kept = lags >= _qrs_onset(np.median(waves, axis=0), lags, source.fs) - _FADE_IN_S
    waves, noise = _smoothed(waves[..., kept], lags[kept], source.fs)
    waves = _isolated(waves, lags[kept])
    distance = np.linalg.norm(waves - np.median(waves, axis=0), axis=(1, 2))
    usual = distance <= _ODD_SHAPE * np.median(distance)
    return Complexes(waves[usual], lags[kept], rr, noise[usual])


def _ectopic_complexes(source: Source, rr: float) -> tuple[Complexes, Array]:
    """Return the ventricular ectopics that stand alone, and their coupling intervals in seconds."""
    before, after = _intervals(source)
    end = float(t_wave_end(rr)) + _ECTOPIC_T_MARGIN_S
    stands_alone = np.roll(source.conducted, 1) & (after >= end + _P_ONSET_S)
    inside = np.isfinite(before + after)
    chosen = source.ectopic & stands_alone & inside & (before >= _LEAST_COUPLING_S)
    waves, lags = _cut(source, chosen, _ECTOPIC_ONSET_S, end)
    waves, noise = _smoothed(waves, lags, source.fs)
    return Complexes(_isolated(waves, lags), lags, rr, noise), before[chosen]


def _intervals(source: Source) -> tuple[Array, Array]:
    """Return the seconds since the last beat and until the next; infinite at the ends."""
    intervals = np.diff(source.beats)
    return np.r_[np.inf, intervals], np.r_[intervals, np.inf]


def _cut(source: Source, chosen: Array, before: float, after: float) -> tuple[Array, Array]:
    """Return `(n_beats, n_leads, n_lags)` for the chosen beats that lie whole in the signal."""
    offsets = np.arange(-round(before * source.fs), round(after * source.fs) + 1)
    samples = np.round(source.beats[chosen] * source.fs).astype(int)[:, None] + offsets
    samples = samples[(samples[:, 0] >= 0) & (samples[:, -1] < source.signal.shape[1])]
    return source.signal[:, samples].transpose(1, 0, 2), offsets / source.fs


def _qrs_onset(typical: Array, lags: Array, fs: float) -> float:
    """Return the last lag before the R peak at which all leads are level."""
    slope = np.linalg.norm(np.gradient(typical, axis=1), axis=0)
    slope = uniform_filter1d(slope, max(1, round(_SLOPE_SMOOTHING_S * fs)))
    quiet = (slope < _QUIET_SLOPE * slope.max()) & (lags <= -_QRS_REACH_S[0])
    return float(lags[quiet][-1] if quiet.any() else lags[0])


def _smoothed(waves: Array, lags: Array, fs: float) -> tuple[Array, Array]:
    """Return the waves with a smooth ST-T, and the RMS of what each has lost."""
    rough = waves - gaussian_filter1d(waves, _SMOOTHING_S * fs, axis=-1, mode="nearest")
    rough *= ramp(lags, *_SMOOTH_FROM_S)
    return waves - rough, np.sqrt(np.mean(rough**2, axis=(1, 2)))


def _isolated(waves: Array, lags: Array) -> Array:
    """Subtract the line between the levels at both ends, and fade in and out."""
    rise = ramp(lags, lags[0], lags[0] + _FADE_IN_S)
    fall = ramp(lags, lags[-1], lags[-1] - _FADE_OUT_S)
    first = np.average(waves, axis=-1, weights=1 - rise)[..., None]
    last = np.average(waves, axis=-1, weights=(1 - fall) ** 2)[..., None]
    baseline = first + (last - first) * (lags - lags[0]) / np.ptp(lags)
    return (waves - baseline) * rise * fall


def repolarisation_intervals(times: Array) -> Array:
    """Return the RR interval in seconds that each beat's T wave has adapted to."""
    mean = np.diff(times).mean()
    last = np.diff(times, prepend=times[0] - mean)
    return _LAST_INTERVAL_WEIGHT * last + (1 - _LAST_INTERVAL_WEIGHT) * mean


def add_complexes(signal: Array, fs: float, complexes: Complexes, times: Array, rr: Array) -> None:
    """Add a complex at each time, between the samples, with its ST-T stretched to suit `rr`."""
    stretches = np.clip(np.cbrt(rr / complexes.rr), *_STRETCH_LIMITS)
    st_t = np.maximum(complexes.lags - _ST_START_S, 0)
    for wave, time, stretch in zip(complexes.waves, times, stretches, strict=True):
        knots = time + complexes.lags + (stretch - 1) * st_t
        first = max(int(np.ceil(knots[0] * fs)), 0)
        stop = min(int(np.ceil(knots[-1] * fs)), signal.shape[1])
        signal[:, first:stop] += CubicSpline(knots, wave, axis=1)(np.arange(first, stop) / fs)
