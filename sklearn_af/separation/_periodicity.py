"""The cycle length of a recording, and how many of its sources repeat with it."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median, median_low
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline
from scipy.signal import find_peaks

from .._typing import Array
from ._second_order import sobi_rotation
from ._sources import lag_samples, lagged_covariances, whitener

# Every window is brought to this rate, so that the lags lie 1 ms apart whatever the recording's.
RATE = 1000.0
_PROMINENCE = 0.4
# A peak at a whole fraction of the best lag is the true cycle if it has this share of the height.
_FUNDAMENTAL = 0.7
_MIN_PERIODIC_SHARE = 0.25  # of the windows; noise passes for periodic now and then
_RIDGE = 0.03  # no source counts as more periodic than an ACF of 0.97


class Periodicity(NamedTuple):
    """`cycle_length` is in seconds, and NaN where no source is periodic."""

    cycle_length: float
    aacf: float
    n_sources: int


def autocorrelation(rows: Array) -> Array:
    """Return `sum_t x(t) x(t + lag) / sum_t x(t)^2` of centred rows, at every lag from 0."""
    n_fft = fft.next_fast_len(2 * rows.shape[-1], real=True)
    sums = fft.irfft(np.abs(fft.rfft(rows, n_fft)) ** 2, n_fft)[..., : rows.shape[-1]]
    return sums / sums[..., :1]


def repetition(white: Array, covariances: Array, lags: Array) -> Array:
    """Return, per lag, minus the log-determinant of half the covariance of `z(t + lag) - z(t)`.

    That is the sum over AMUSE's sources of `-log(1 - ACF)`. For weak sources it is the summed ACF;
    but one that truly repeats counts for more than the chance peaks of all the others.
    """
    n, n_times = white.shape
    ends = np.stack([white.T[: lags[-1]], white.T[::-1][: lags[-1]]], axis=-1)
    unpaired = np.cumsum(ends @ ends.mT, axis=0)[lags - 1] / (2 * n_times)
    difference = (np.eye(n) - unpaired - covariances) / (1 - lags / n_times)[:, None, None]
    return -np.linalg.slogdet((1 - _RIDGE) * difference + _RIDGE * np.eye(n))[1]


def fundamental_peak(score: Array, lags: Array) -> int | None:
    """Return the index of the highest peak, or of one nearly as high whose lag divides its lag."""
    peaks = find_peaks(score)[0]
    if not len(peaks):
        return None
    best = peaks[score[peaks].argmax()]
    ratio = lags[best] / lags[peaks]
    divides = (np.abs(ratio / np.round(ratio).clip(1) - 1) < 0.05) & (ratio > 1.5)
    return int(peaks[divides & (score[peaks] >= _FUNDAMENTAL * score[best])].min(initial=best))


def sobi_lag(white: Array, first: int, last: int) -> int | None:
    """Return the lag of the highest prominent ACF peak of the best SOBI source that has one."""
    covariances = lagged_covariances(white, white.shape[1], first, last)
    acfs = autocorrelation(sobi_rotation(covariances, tol=1e-3) @ white)
    for acf in acfs[np.argsort(-acfs[:, first : last + 1].max(axis=1), kind="stable")]:
        peaks, sinks = (find_peaks(sign * acf, prominence=_PROMINENCE)[0] for sign in (1, -1))
        peaks = peaks[(peaks >= first) & (peaks <= last) & (peaks > sinks.min(initial=last))]
        if len(peaks):
            return int(peaks[acf[peaks].argmax()])
    return None


def source_acfs(white: Array, lag: int) -> Array:
    """Return the ACF at `lag` of each AMUSE source, highest first: they are its eigenvalues."""
    return np.linalg.eigvalsh(lagged_covariances(white, white.shape[1], lag, lag)[0])[::-1]


@dataclass(frozen=True)
class PeriodicityMeter:
    """The settings of `SOBIPeriodicityClassifier` that act on filtered windows."""

    n_components: int
    n_kept: int
    lags: tuple[float, float]
    band: tuple[float, float]
    cycle_rule: str

    def __call__(self, windows: Iterable[Array], fs: float) -> Periodicity | None:
        """Measure band-passed windows `(n_leads, n_times)` of one recording; None if none come."""
        first, last = lag_samples(self.lags, RATE)
        lags = np.arange(first - 1, last + 2)  # a peak needs a neighbour on each side
        pooled, cycles, aacfs, ranks = np.zeros(len(lags)), [], [], []
        for window in windows:
            white = self.whiten(window, fs)
            if self.cycle_rule == "sobi":
                lag, periodic = sobi_lag(white, first, last), True
            else:
                lag, periodic, score = self._common_lag(white, lags, fs)
                pooled += score
            acfs = np.zeros(1) if lag is None else source_acfs(white, lag)
            aacfs.append(self.n_kept * acfs[: self.n_kept].mean())
            ranks.append(len(white))
            if lag is not None and periodic:
                cycles.append(lag)
        if not aacfs:
            return None
        cycle = np.nan
        if len(cycles) >= _MIN_PERIODIC_SHARE * len(aacfs):
            peak = fundamental_peak(pooled, lags)
            # The low median never falls between a cycle and its double.
            cycle = (median_low(cycles) if peak is None else lags[peak]) / RATE
        return Periodicity(cycle, median(aacfs), median_low(ranks))

    def _common_lag(self, white: Array, lags: Array, fs: float) -> tuple[int | None, bool, Array]:
        """Return the lag at which the sources repeat best, if it beats chance, and all scores."""
        n, n_times = white.shape
        covariances = lagged_covariances(white, n_times, lags[0], lags[-1])
        evidence = score = repetition(white, covariances, lags)
        if self.cycle_rule == "sum":
            score = np.trace(covariances, axis1=1, axis2=2) / (1 - lags / n_times)
        peak = fundamental_peak(score, lags)
        if peak is None:
            return None, False, score
        # For white noise, `evidence` has about this variance, and a mean below n / 2 times it.
        bandwidth = min(self.band[1], fs / 2) - self.band[0]
        variance = n / (2 * bandwidth * (n_times - lags[peak]) / RATE)
        chance = n / 2 * variance + 4 * np.sqrt(variance)
        return int(lags[peak]), bool(evidence[peak] > chance), score

    def whiten(self, filtered: Array, fs: float) -> Array:
        """Return the leading principal components at `RATE`, with unit covariance."""
        # Few samples suffice for the axes of a narrow band, which makes large maps cheap.
        few = filtered[:, :: max(1, int(fs / (5 * self.band[1])))]
        few = few - few.mean(axis=1, keepdims=True)
        sources = whitener(few, few.shape[1], self.n_components) @ filtered
        if fs != RATE:
            times = np.arange(sources.shape[1]) * RATE / fs
            sources = make_interp_spline(times, sources, axis=1)(np.arange(int(times[-1]) + 1))
        sources = sources - sources.mean(axis=1, keepdims=True)
        return whitener(sources, sources.shape[1], len(sources)) @ sources
