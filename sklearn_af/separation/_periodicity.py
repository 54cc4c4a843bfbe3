"""The cycle length of one window, and how many of its sources repeat with it."""

from dataclasses import dataclass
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
    """The settings of `SOBIPeriodicityClassifier` that act on one window."""

    n_components: int
    n_kept: int
    lags: tuple[float, float]
    band: tuple[float, float]
    cycle_rule: str

    def __call__(self, filtered: Array, fs: float) -> Periodicity:
        """Measure a band-passed window `(n_leads, n_times)` without gaps or flat leads."""
        white = self.whiten(filtered, fs)
        if self.cycle_rule == "sobi":
            lag = sobi_lag(white, *lag_samples(self.lags, RATE))
            periodic = lag is not None
        else:
            lag, periodic = self._common_lag(white, min(self.band[1], fs / 2) - self.band[0])
        aacf = 0.0 if lag is None else self.n_kept * source_acfs(white, lag)[: self.n_kept].mean()
        return Periodicity(lag / RATE if lag and periodic else np.nan, float(aacf), len(white))

    def _common_lag(self, white: Array, bandwidth: float) -> tuple[int | None, bool]:
        """Return the lag at which the sources repeat best, and whether that is beyond chance."""
        (n, n_times), (first, last) = white.shape, lag_samples(self.lags, RATE)
        lags = np.arange(max(1, first - 1), last + 2)
        covariances = lagged_covariances(white, n_times, lags[0], lags[-1])
        evidence = score = repetition(white, covariances, lags)
        if self.cycle_rule == "sum":
            score = np.trace(covariances, axis1=1, axis2=2) / (1 - lags / n_times)
        peak = fundamental_peak(score, lags)
        if peak is None:
            return None, False
        # For white noise, `evidence` has about this variance, and a mean below n / 2 times it.
        variance = n / (2 * bandwidth * (n_times - lags[peak]) / RATE)
        return int(lags[peak]), bool(evidence[peak] > n / 2 * variance + 4 * np.sqrt(variance))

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
