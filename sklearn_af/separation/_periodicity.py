"""The cycle length of a recording, and how many of its sources repeat with it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from statistics import median, median_low
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline
from scipy.signal import find_peaks

from .._core import Array
from ._noise import NoisyComponents, components_above_noise
from ._second_order import sobi_rotation
from ._sources import lag_samples, lagged_covariances, thinned, whitener
from ._windows import Window

# Every window is brought to this rate, so that the lags lie 1 ms apart whatever the recording's.
RATE = 1000.0
_PROMINENCE = 0.4
# A peak at a whole fraction of the best lag is the true cycle if it has this share of the height.
_FUNDAMENTAL = 0.7
_MIN_PERIODIC_SHARE = 0.25  # of the windows; noise passes for periodic now and then
_RIDGE = 0.03  # no source counts as more periodic than an ACF of 0.97
_DIVIDES_WITHIN, _LEAST_MULTIPLE = 0.05, 1.5
_SOBI_TOL = 1e-3
_CHANCE_DEVIATIONS = 4  # by which a window's evidence must exceed that of white noise
_POOLED_WINDOWS = 5  # the atria keep their axes and roughly their cycle for so long
_LEAST_SIGNAL_SHARE = 0.3  # dividing an ACF by a smaller share would magnify mostly chance
_WEIGHT_POWER = 4  # of its signal share: a component that is half noise counts for a sixteenth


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
    mismatch = np.abs(ratio / np.round(ratio).clip(1) - 1)
    divides = (mismatch < _DIVIDES_WITHIN) & (ratio > _LEAST_MULTIPLE)
    return int(peaks[divides & (score[peaks] >= _FUNDAMENTAL * score[best])].min(initial=best))


def sobi_lag(white: Array, first: int, last: int) -> int | None:
    """Return the lag of the highest prominent ACF peak of the best SOBI source that has one.

    `white` is `(n_sources, n_times)`, and the lags are in samples. Sources are ranked by their
    largest eigenvalue at any lag. Each covariance is a mean over the samples that overlap, so that
    a periodic source has the eigenvalue 1 whatever its cycle. A plain sum shrinks with the lag, and
    would rank a harmonic, which repeats after half the cycle, above the cycle itself.
    """
    n_times = white.shape[1]
    overlap = 1 - np.arange(first, last + 1) / n_times
    covariances = lagged_covariances(white, n_times, first, last) / overlap[:, None, None]
    rotation = sobi_rotation(covariances, tol=_SOBI_TOL)
    eigenvalues = np.vecdot(rotation @ covariances, rotation)  # (n_lags, n_sources)
    ranking = np.argsort(-eigenvalues.max(axis=0), kind="stable")
    for acf in autocorrelation(rotation[ranking] @ white):
        peaks, sinks = (find_peaks(sign * acf, prominence=_PROMINENCE)[0] for sign in (1, -1))
        peaks = peaks[(peaks >= first) & (peaks <= last) & (peaks > sinks.min(initial=last))]
        if len(peaks):
            return int(peaks[acf[peaks].argmax()])
    return None


def mean_acf(white: Array, lag: int, n_kept: int, signal_shares: Array | None = None) -> float:
    """Return the mean ACF at `lag` of the `n_kept` best AMUSE sources: their eigenvalues.

    Noise lowers a row's ACF by the share of its power that is not signal. With `signal_shares`,
    one per row, that is undone, and the cleanest rows count most.
    """
    covariance = lagged_covariances(white, white.shape[1], lag, lag)[0]
    if signal_shares is None:
        return float(np.linalg.eigvalsh(covariance)[-n_kept:].mean())
    # Whatever repeats is signal, so no row becomes more than periodic.
    repeating = np.diag(covariance) / (1 - lag / white.shape[1])
    shares = np.clip(np.maximum(signal_shares, repeating), _LEAST_SIGNAL_SHARE, 1)
    acfs, sources = np.linalg.eigh(covariance / np.sqrt(np.outer(shares, shares)))
    weights = signal_shares**_WEIGHT_POWER @ sources**2 + np.finfo(float).tiny
    return float(np.average(acfs[-n_kept:], weights=weights[-n_kept:]))


class _Measure(NamedTuple):
    """One window's result. `lag` is in ms, and None unless the window repeats beyond chance."""

    lag: int | None
    mean_acf: float
    n_sources: int
    score: Array | float = 0.0  # (n_lags,)


@dataclass(frozen=True)
class PeriodicityMeter:
    """The settings of `SOBIPeriodicityClassifier` that act on filtered windows."""

    n_components: int
    n_kept: int
    lags: tuple[float, float]
    band: tuple[float, float]
    cycle_rule: str
    denoise: bool = False

    def __call__(self, windows: Iterable[Window], fs: float) -> Periodicity | None:
        """Measure the windows of one recording; None if none come."""
        pooled, cycles, acfs, ranks = np.zeros(len(self._lags)), [], [], []
        for group in _groups(windows):
            for found in self._measure_group(group, fs):
                pooled += found.score
                acfs.append(found.mean_acf)
                ranks.append(found.n_sources)
                if found.lag is not None:
                    cycles.append(found.lag)
        if not acfs:
            return None
        cycle = np.nan
        if len(cycles) >= _MIN_PERIODIC_SHARE * len(acfs):
            peak = fundamental_peak(pooled, self._lags)
            # The low median never falls between a cycle and its double.
            cycle = (median_low(cycles) if peak is None else self._lags[peak]) / RATE
        return Periodicity(cycle, self.n_kept * median(acfs), median_low(ranks))

    @property
    def _lags(self) -> Array:
        first, last = lag_samples(self.lags, RATE)
        return np.arange(first - 1, last + 2)  # a peak needs a neighbour on each side

    def _measure_group(self, group: list[Window], fs: float) -> list[_Measure]:
        if self.cycle_rule == "sobi":
            return [self._by_sobi(self.whiten(each.filtered, fs)) for each in group]
        if self.denoise:
            noisy = components_above_noise(group, fs, self.band, self.n_components)
            if noisy is not None:
                return self._in_noise(group, fs, noisy)
        return [self._by_common_lag(self.whiten(each.filtered, fs), fs) for each in group]

    def _by_sobi(self, white: Array) -> _Measure:
        lag = sobi_lag(white, *lag_samples(self.lags, RATE))
        return _Measure(lag, 0.0 if lag is None else mean_acf(white, lag, self.n_kept), len(white))

    def _by_common_lag(self, white: Array, fs: float) -> _Measure:
        score, evidence = self._scores(white)
        peak = fundamental_peak(score, self._lags)
        if peak is None:
            return _Measure(None, 0.0, len(white), score)
        lag = int(self._lags[peak])
        periodic = evidence[peak] > self._chance(white, lag, fs)
        acf = mean_acf(white, lag, self.n_kept)
        return _Measure(lag if periodic else None, acf, len(white), score)

    def _in_noise(self, group: list[Window], fs: float, noisy: NoisyComponents) -> list[_Measure]:
        """Measure windows along their common axes. The noisier they are, the more they share."""
        whites = [_whiten_in_order(_at_rate(noisy.axes @ each.filtered, fs)) for each in group]
        scores, evidences = np.stack([self._scores(white) for white in whites], axis=1)
        borrowed = 1 - noisy.signal_shares[0]
        measures = []
        for weights, white, own in zip(np.eye(len(group)), whites, scores, strict=True):
            weights[weights == 0] = borrowed
            weights /= weights.sum()
            peak = fundamental_peak(weights @ scores, self._lags)
            if peak is None:
                measures.append(_Measure(None, 0.0, self.n_components, own))
                continue
            lag = int(self._lags[peak])
            chance = self._chance(white, lag, fs, n_windows=1 / float(weights @ weights))
            periodic = weights @ evidences[:, peak] > chance
            # What repeats only by chance is not magnified.
            acf = mean_acf(white, lag, self.n_kept, noisy.signal_shares if periodic else None)
            measures.append(_Measure(lag if periodic else None, acf, self.n_components, own))
        return measures

    def _scores(self, white: Array) -> Array:
        """Return `(2, n_lags)`: the score of `cycle_rule`, and the evidence of any repetition."""
        lags, n_times = self._lags, white.shape[1]
        covariances = lagged_covariances(white, n_times, lags[0], lags[-1])
        evidence = score = repetition(white, covariances, lags)
        if self.cycle_rule == "sum":
            score = np.trace(covariances, axis1=1, axis2=2) / (1 - lags / n_times)
        return np.array([score, evidence])

    def _chance(self, white: Array, lag: int, fs: float, n_windows: float = 1) -> float:
        """Return the evidence that white noise does not reach, averaged over `n_windows`."""
        n, n_times = white.shape
        bandwidth = min(self.band[1], fs / 2) - self.band[0]
        # For white noise, the evidence has about this variance, and a mean below n / 2 times it.
        variance = n / (2 * bandwidth * (n_times - lag) / RATE)
        return n / 2 * variance + _CHANCE_DEVIATIONS * np.sqrt(variance / n_windows)

    def whiten(self, filtered: Array, fs: float) -> Array:
        """Return the leading principal components at `RATE`, with unit covariance."""
        few = thinned(filtered, fs, self.band[1])
        sources = _at_rate(whitener(few, few.shape[1], self.n_components) @ filtered, fs)
        return whitener(sources, sources.shape[1], len(sources)) @ sources


def _groups(windows: Iterable[Window]) -> Iterator[list[Window]]:
    """Gather a few successive windows that have the same leads."""
    for _, alike in groupby(windows, key=lambda each: each.leads.tobytes()):
        while group := list(islice(alike, _POOLED_WINDOWS)):
            yield group


def _at_rate(sources: Array, fs: float) -> Array:
    """Return `(n_sources, n_times)` interpolated to `RATE`, and centred."""
    if fs != RATE:
        times = np.arange(sources.shape[1]) * RATE / fs
        sources = make_interp_spline(times, sources, axis=1)(np.arange(int(times[-1]) + 1))
    return sources - sources.mean(axis=1, keepdims=True)


def _whiten_in_order(sources: Array) -> Array:
    """Give centred rows unit covariance, by taking out of each what the earlier ones explain."""
    return np.linalg.qr(sources.T)[0].T * np.sqrt(sources.shape[1])
