"""Flutter that keeps step with the beats, which any template would take for part of them.

Where the RR interval is a fixed multiple of a flutter cycle, the mean beat is explained in two
ways: QRS complex, T wave and P wave, or QRS complex, T wave and a periodic wave. Each is a Gaussian
process, and the likelier one wins. The periodic wave of that fit is what can be saved.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import detrend

from .._core import Array, warn
from .._signal import fill_gaps, ramp
from ..recording import Beats
from ._windows import Windows, correlation

_CYCLE_S = (0.16, 0.3)
_JITTER_S = 0.025
_FEWEST_CYCLES = 5
_MOST_CYCLES = 40
_LOCKED_SHARE = 0.6
_RATE = 80.0
_HARMONICS = np.arange(1, 6)
_LOG_ODDS = 3.0  # per lead; none is asked of 2:1, as so fast a steady rhythm is often flutter
_MAX_LEADS = 12
_MEDIAN_OF_SQUARES = 0.455  # for a Gaussian of variance one


class Flutter(NamedTuple):
    """The cycle in seconds and, per lead, the harmonics' phasors and the error variance."""

    cycle: float
    ratio: int
    amplitudes: Array
    variance: Array

    def wave(self, beats: Beats, fs: float, n_times: int) -> Array:
        """Return the flutter wave, faded out where the beats do not keep step with it."""
        position = np.sort(beats.position)
        intervals = np.diff(position) / fs
        locked = _whole_cycles(intervals, self.cycle)
        cycles = np.r_[0, np.cumsum(np.round(intervals / self.cycle))]
        times = np.arange(n_times)
        beyond = (times - np.clip(times, position[0], position[-1])) / fs / self.cycle
        turn = np.exp(2j * np.pi * (np.interp(times, position, cycles) + beyond))
        wave = (self.amplitudes @ turn ** _HARMONICS[:, None]).real
        in_step = (np.r_[locked, False] | np.r_[False, locked]).astype(float)
        return wave * np.interp(times, position, in_step) * ramp(np.abs(beyond), 8, 4)


def _whole_cycles(intervals: Array, cycle: float) -> Array:
    count = np.round(intervals / cycle)
    return (
        (np.abs(intervals - count * cycle) < np.minimum(_JITTER_S, 0.035 * intervals))
        & (count >= 2)
        & (count <= 8)
    )


def find_flutter(signal: Array, fs: float, beats: Beats) -> Flutter | None:
    """Return the flutter, if any, that is locked to the beats of a few minutes of signal."""
    intervals = np.diff(beats.position) / fs
    if len(intervals) < _FEWEST_CYCLES:
        return None
    ranked = np.sort(intervals)
    company = np.searchsorted(ranked, ranked + 2 * _JITTER_S) - np.arange(len(ranked))
    interval = float(np.median(ranked[company.argmax() :][: company.max()]))
    ratios = [
        ratio
        for ratio in range(2, 7)
        if _CYCLE_S[0] <= interval / ratio <= _CYCLE_S[1]
        and _whole_cycles(intervals, interval / ratio).mean() >= _LOCKED_SHARE
    ]
    usual = (beats.conducted & (beats.shape == np.bincount(beats.shape).argmax()))[:-1]
    steady = np.flatnonzero((np.abs(intervals - interval) < _JITTER_S) & usual)
    if not ratios or len(steady) < _FEWEST_CYCLES:
        return None
    chosen = beats[steady[:: 1 + len(steady) // _MOST_CYCLES]]
    lags, cycle, scatter = _mean_cycle(signal, fs, chosen, interval)
    if not (size := np.ptp(cycle, axis=1, keepdims=True)).any():
        return None
    cycle = cycle / np.where(size > 0, size, 1)
    live = np.flatnonzero(size)
    tested = cycle[live[:: 1 + (len(live) - 1) // _MAX_LEADS]]

    ventricular, sinus = _kernels(lags, interval, *chosen.typical_bounds())
    waves = [np.exp(2j * np.pi * np.outer(_HARMONICS, lags) * ratio / interval) for ratio in ratios]
    models = [[*ventricular, ((each.T / _HARMONICS**3) @ each.conj()).real] for each in waves]
    evidence = np.array([_fit(tested, np.array(model))[0] for model in models])
    odds = (evidence - _fit(tested, np.array([*ventricular, sinus]))[0]).mean(axis=1)
    best = int(odds.argmax())
    if odds[best] < (0 if interval < 0.5 else _LOG_ODDS):
        return None
    _, powers, inverse = _fit(cycle, np.array(models[best]))
    power, periodic = powers[:, -1:], models[best][-1]
    solved = np.einsum("lst,lt->ls", inverse, cycle)
    amplitudes = size * power * (solved @ waves[best].conj().T) / _HARMONICS**3
    # Where cycles differ by more than the wave's size, the atria do not keep step with the beats.
    if not np.any(np.sum(np.abs(amplitudes) ** 2, axis=1) / 2 > scatter):
        return None
    known = power * np.tensordot(inverse, periodic @ periodic)[:, None] / len(lags)
    variance = size**2 * power * np.maximum(periodic[0, 0] - known, 0)
    return Flutter(interval / ratios[best], ratios[best], amplitudes, variance)


def _mean_cycle(signal: Array, fs: float, beats: Beats, interval: float) -> tuple[Array, ...]:
    """Return lags, the mean from one QRS complex to the next, and each lead's variance about it."""
    windows = Windows(beats.position, -0.1, interval + 0.1, fs, signal.shape[1])
    lags = np.arange(0, interval, 1 / _RATE)
    # A Gaussian low-pass and the change of rate in one step.
    weights = np.exp(-0.5 * (np.subtract.outer(windows.lags, lags) * _RATE / 0.5) ** 2) + 1e-300
    cycles = windows.cut(fill_gaps(signal)) @ (weights / weights.sum(axis=0))
    cycle = cycles.mean(axis=0)
    scatter = np.median(detrend(cycles - cycle) ** 2, axis=(0, 2)) / _MEDIAN_OF_SQUARES
    cycle[np.ptp(cycle, axis=1) <= 1e-9 * np.abs(cycle).max(axis=1)] = 0
    return lags, cycle - cycle.mean(axis=1, keepdims=True), scatter


def _kernels(
    lags: Array, interval: float, onset: float, qrs_end: float, t_end: float
) -> tuple[list[Array], Array]:
    """Return the covariances of what any cycle holds, and that of sinus rhythm's P and U waves."""

    def local(start: float, stop: float, edge: float, length: float) -> Array:
        kernel = np.zeros((len(lags), len(lags)))
        for at in (lags, lags - interval):
            envelope = ramp(at, start - edge, start + edge) * ramp(at, stop + edge, stop - edge)
            kernel += np.outer(envelope, envelope)
        return kernel * correlation(lags, length)

    # Flutter waves mislead the delineator, so the T end is also put where Fridericia's rule has it.
    t_end = max(t_end, onset + 0.42 * interval ** (1 / 3))
    common = [
        np.eye(len(lags)),
        correlation(lags, 0.25),
        local(onset - 0.005, qrs_end + 0.01, 0.015, 0.008),
        local(qrs_end, t_end, 0.05, 0.045),
    ]
    p_wave = local(onset - 0.26, onset - 0.03, 0.03, 0.02)
    u_wave = local(t_end - 0.15, t_end + 0.1, 0.05, 0.03)
    return common, p_wave + 0.2 * u_wave


def _fit(cycles: Array, kernels: Array) -> tuple[Array, Array, Array]:
    """Fit each lead's power in each kernel. Return log-likelihoods, powers and precisions."""
    powers = np.tile([1e-5, 1e-3, 0.1, 1e-2, 1e-3], (len(cycles), 1))
    for _ in range(8):
        inverse = np.linalg.inv(np.tensordot(powers, kernels, 1) + 1e-6 * kernels[0])
        solved = np.einsum("lst,lt->ls", inverse, cycles)
        met = np.sum(solved @ kernels * solved, axis=2).T
        fitted = powers
        powers = powers * met / np.tensordot(inverse, kernels, ((1, 2), (1, 2)))
    likelihood = 0.5 * (np.linalg.slogdet(inverse)[1] - np.sum(solved * cycles, axis=1))
    return likelihood, fitted, inverse


def warn_of_flutter(found: list[Flutter | None], consequence: str) -> None:
    """Warn once about the blocks of a recording in which flutter was found."""
    flutters = [flutter for flutter in found if flutter is not None]
    if flutters:
        where = f" in {len(flutters)} of its {len(found)} parts" if len(found) > 1 else ""
        warn(
            f"the beats seem to keep step with atrial flutter{where} ({1 / flutters[0].cycle:.1f} "
            f"Hz, conducted {flutters[0].ratio}:1). {consequence}"
        )
