"""The wave of flutter that keeps step with the beats, which is set aside while they are removed.

The mean signal from one beat to the next is a QRS complex, a T wave, a slow baseline and a periodic
wave. Each is a Gaussian process whose power is fitted, and the periodic one's posterior is kept.
"""

from typing import NamedTuple

import numpy as np

from ..._core import Array
from ..._signal import fill_gaps, ramp
from ...recording import Beats
from .._flutter import Flutter
from .._windows import Windows, correlation

_JITTER_S, _JITTER_SHARE = 0.025, 0.06  # how far an interval may miss a whole number of cycles
_LONGEST_COUNT = 8  # in an interval; over more, the atria drift out of step
_FEWEST_CYCLES, _MOST_CYCLES = 4, 40  # behind the mean
_COMMON_SHARE = 0.1  # of the intervals; a rarer length may come from missed beats
_HARMONICS = np.arange(1, 6)
_HARMONIC_POWER = 1.0 / _HARMONICS**3  # between a sawtooth and a triangle
_BEYOND_CYCLES = (8, 4)  # past the first and last beat: where the wave is gone, and still whole

# Seconds over which each part changes, and over which its envelope rises and falls.
_BASELINE_S = 0.25
_QRS_S, _QRS_EDGE_S = 0.008, 0.015
_T_WAVE_S, _T_EDGE_S = 0.045, 0.05
_QRS_MARGINS_S = (-0.005, 0.01)
_QT_AT_60_S = 0.42
# Of noise, baseline, QRS complex, T wave and flutter, in a cycle that spans one from peak to peak.
_STARTING_POWERS = (1e-5, 1e-3, 0.1, 1e-2, 1e-3)
_LEAST_NOISE = 1e-6
_N_STEPS = 3  # one mean cycle is little evidence, and more steps would overfit the powers


class FlutterWave(NamedTuple):
    """The wave and the variance of its error, `(n_leads, n_times)`; zero outside its episodes."""

    wave: Array
    variance: Array


def fit_flutter(
    signal: Array, beats: Beats, flutters: list[Flutter], seconds: Array
) -> FlutterWave:
    """Fit each episode's wave to `(n_leads, n_times)`, whose samples lie at these `seconds`."""
    found = FlutterWave(np.zeros_like(signal), np.zeros_like(signal))
    for flutter in flutters:
        first, stop = np.searchsorted(seconds, [flutter.start_s, flutter.stop_s])
        inside = beats[(beats.position >= first) & (beats.position < stop)]
        chosen, count, cycle = _clearest_intervals(inside, 1 / flutter.rate)
        if len(chosen) >= _FEWEST_CYCLES:
            amplitudes, variance = _harmonics(fill_gaps(signal), inside[chosen], count, cycle)
            turns, in_step = _phase(inside, cycle, np.arange(first, stop))
            phasors = np.exp(2j * np.pi * np.outer(_HARMONICS, turns))
            found.wave[:, first:stop] = (amplitudes @ phasors).real * in_step
            found.variance[:, first:stop] = variance * in_step
    return found


def _clearest_intervals(beats: Beats, cycle: float) -> tuple[Array, int, float]:
    """Choose the usual beats before the longest common interval, where T waves hide the least.

    Returns their indices, the cycles in that interval, and the cycle in seconds that it implies.
    """
    intervals = np.diff(beats.time)
    if len(intervals) < _FEWEST_CYCLES:
        return np.empty(0, np.intp), 0, cycle
    counts = np.round(intervals / cycle).clip(1).astype(np.intp)
    cycle = float(np.median(intervals / counts))  # the rate drifts within a long episode
    is_usual = (beats.conducted & (beats.shape == np.bincount(beats.shape).argmax()))[:-1]
    counts[~(is_usual & _whole_cycles(intervals, cycle))] = 0
    is_common = np.bincount(counts) >= max(_FEWEST_CYCLES, _COMMON_SHARE * len(intervals))
    count = int(np.flatnonzero(is_common).max(initial=0))
    if not count:
        return np.empty(0, np.intp), 0, cycle
    chosen = np.flatnonzero(counts == count)
    return chosen[:: 1 + len(chosen) // _MOST_CYCLES], count, cycle


def _whole_cycles(intervals: Array, cycle: float) -> Array:
    """Flag the intervals that hold a whole number of cycles, two or more. Both are in seconds."""
    count = np.round(intervals / cycle)
    is_near = np.abs(intervals - count * cycle) < np.minimum(_JITTER_S, _JITTER_SHARE * intervals)
    return is_near & (count >= 2) & (count <= _LONGEST_COUNT)


def _harmonics(signal: Array, beats: Beats, count: int, cycle: float) -> tuple[Array, Array]:
    """Return the phasors `(n_leads, n_harmonics)` at a beat, and the variance `(n_leads, 1)`."""
    interval = count * cycle
    windows = Windows(beats.position, 0, interval, beats.fs, signal.shape[1])
    lags = windows.lags[windows.lags < interval]
    mean = windows.cut(signal).mean(axis=0, dtype=float)[:, : len(lags)]
    size = np.ptp(mean, axis=1, keepdims=True)
    mean = (mean - mean.mean(axis=1, keepdims=True)) / np.where(size > 0, size, 1)

    waves = np.exp(2j * np.pi * np.outer(_HARMONICS, lags) / cycle)
    periodic = ((waves.T * _HARMONIC_POWER) @ waves.conj()).real
    kernels = np.array([*_other_kernels(lags, interval, *beats.typical_bounds()), periodic])
    powers, precision = _fit_powers(mean, kernels)
    power, solved = powers[:, -1:], np.einsum("lst,lt->ls", precision, mean)
    amplitudes = size * power * (solved @ waves.conj().T) * _HARMONIC_POWER
    known = power * np.tensordot(precision, periodic @ periodic)[:, None] / len(lags)
    return amplitudes, size**2 * power * np.maximum(periodic[0, 0] - known, 0)


def _other_kernels(
    lags: Array, interval: float, onset: float, qrs_end: float, t_end: float
) -> list[Array]:
    """Return the covariances `(n_lags, n_lags)` of noise, baseline, QRS complex and T wave."""

    def local(start: float, stop: float, edge: float, length: float) -> Array:
        kernel = np.zeros((len(lags), len(lags)))
        for at in (lags, lags - interval):
            envelope = ramp(at, start - edge, start + edge) * ramp(at, stop + edge, stop - edge)
            kernel += np.outer(envelope, envelope)
        return kernel * correlation(lags, length)

    # Flutter waves mislead the delineator, so the T end is also put where Fridericia's rule has it.
    t_end = max(t_end, onset + _QT_AT_60_S * np.cbrt(interval))
    return [
        np.eye(len(lags)),
        correlation(lags, _BASELINE_S),
        local(onset + _QRS_MARGINS_S[0], qrs_end + _QRS_MARGINS_S[1], _QRS_EDGE_S, _QRS_S),
        local(qrs_end, t_end, _T_EDGE_S, _T_WAVE_S),
    ]


def _fit_powers(cycles: Array, kernels: Array) -> tuple[Array, Array]:
    """Fit each lead's power in each kernel, `(n_leads, n_kernels)`; also return the precisions."""

    def precision_of(powers: Array) -> Array:
        return np.linalg.inv(np.tensordot(powers, kernels, 1) + _LEAST_NOISE * kernels[0])

    powers = np.tile(_STARTING_POWERS, (len(cycles), 1))
    for _ in range(_N_STEPS):
        precision = precision_of(powers)
        solved = np.einsum("lst,lt->ls", precision, cycles)
        met = np.sum(solved @ kernels * solved, axis=2).T
        powers = powers * met / np.tensordot(precision, kernels, ((1, 2), (1, 2)))
    return powers, precision_of(powers)


def _phase(beats: Beats, cycle: float, samples: Array) -> tuple[Array, Array]:
    """Return the cycles since the first beat, and how far the beats keep step, at these samples."""
    position, intervals = beats.position, np.diff(beats.time)
    at_beats = np.r_[0, np.cumsum(np.round(intervals / cycle))]
    beyond = (samples - np.clip(samples, position[0], position[-1])) / beats.fs / cycle
    is_whole = _whole_cycles(intervals, cycle)
    in_step = np.interp(samples, position, np.r_[is_whole, False] | np.r_[False, is_whole])
    turns = np.interp(samples, position, at_beats) + beyond
    return turns, in_step * ramp(np.abs(beyond), *_BEYOND_CYCLES)
