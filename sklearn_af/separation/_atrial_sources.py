"""Independent sources of one stretch of ECG, and the choice of the atrial ones among them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import welch

from .._core import Array
from .._signal import bandpass, concentration, decimate
from ._recovery import AtrialFilter, atrial_filter
from ._second_order import sobi_rotation
from ._sources import centre, lag_samples, lagged_covariances, whitener

MIN_DURATION = 1.0

_LOWEST_RATE, _SAMPLES_PER_CYCLE = 100.0, 2.5  # of the band's top: the rate of the estimation
_MAX_SAMPLES = 200_000  # more make the rotation no better
_GAUSSIAN_KURTOSIS = 3.0
_ATRIAL_BAND = (3.0, 12.0)
_BASELINE_HZ = 1.5  # wander below it says nothing about a source's origin
_SPECTRUM_S = 4.0
# White noise has less than this share of its power in the atrial band, and mains has none.
_MIN_ATRIAL_SHARE = 0.2
_REFINEMENT_LAGS, _REFINEMENT_TOL = (0.0, 0.32), 1e-3
_QRS_DURATION = 0.07
_QUIET_SHARE = 0.25  # the ventricles are quiet for at least this share of the time
_LEAST_FLOOR = 1e-6  # of the mean power, where they are wholly silent
# A stationary source has about its mean power between the beats too, give or take chance.
_STATIONARY_POWER = 0.8
_FAINT = 0.01  # of a lead's power between the beats
_SMOOTHING_HZ = 1.5
# A floor at this share of the mean power in this band keeps frequencies with only noise from
# deciding a leak.
_LEAK_FLOOR, _LEAK_BAND = 0.3, (3.0, 60.0)


class Separation(NamedTuple):
    """Matrices for one stretch. The atrial sources come first, and the clearest leads them."""

    unmixing: Array  # (n_sources, n_leads)
    mixing: Array  # (n_leads, n_sources)
    n_atrial: int
    pattern: Array  # (n_leads,): the clearest source's amplitude in each lead
    projection: Array  # (n_leads, n_sources): gives the leads' atrial part from the sources
    clean: bool  # False if even the best source is as peaked as a ventricular one
    faint: bool  # the atrial sources hold next to nothing of most leads, even between the beats
    recovery: AtrialFilter | None  # from leads to leads

    def atrial_part(self, leads: Array, fs: float) -> Array:
        """Return the atrial part of the stretch's `(n_leads, n_times)`, in mV."""
        part = self.projection @ (self.unmixing @ centre(leads)[0])
        if self.recovery is not None:
            part += self.recovery.rejected_in_pauses(leads, fs)
        return part


class _Stretch(NamedTuple):
    """Centred leads `(n_leads, n_times)` in mV, which are zero where `complete` is False."""

    filtered: Array
    unfiltered: Array
    complete: Array
    fs: float


class _Choice(NamedTuple):
    """The unmixing matrix, and flags of the sources that are atrial and that hold QRS complexes."""

    unmixing: Array
    atrial: Array
    peaked: Array
    clean: bool


@dataclass(frozen=True)
class Separator:
    """The settings of `HOSBSSExtractor` that act on one stretch."""

    rotation: Callable[[Array], Array]
    n_components: int | str
    band: tuple[float, float] | None
    max_kurtosis: float
    refine: bool
    orthogonal: bool
    weighted: bool
    recover: bool

    def __call__(self, signal: Array, fs: float) -> Separation | None:
        """Separate `(n_leads, n_times)`; None if it is too short or has fewer than two sources."""
        filtered = signal
        if self.band is not None:
            rate = max(_SAMPLES_PER_CYCLE * self.band[1], _LOWEST_RATE)
            signal, step = decimate(signal, fs, rate)
            fs /= step
            filtered = bandpass(signal, fs, *self.band)
        leads, complete = centre(filtered)
        n_samples = int(complete.sum())
        if n_samples < int(MIN_DURATION * fs):
            return None
        whitening = whitener(leads, n_samples, self.n_components)
        if len(whitening) < 2:
            return None
        white = (whitening @ leads)[:, complete]
        unmixing = self.rotation(white[:, :: 1 + n_samples // _MAX_SAMPLES]) @ whitening
        stretch = _Stretch(leads, centre(signal)[0], complete, fs)
        return self._project(stretch, self._choose(stretch, unmixing))

    def _choose(self, stretch: _Stretch, unmixing: Array) -> _Choice:
        """Tell the atrial sources from the others, and clean them of those."""
        leads, fs, n_samples = stretch.filtered, stretch.fs, int(stretch.complete.sum())
        sources = unmixing @ leads
        kurtosis = np.vecdot(sources**2, sources**2) / n_samples - _GAUSSIAN_KURTOSIS
        smooth = kurtosis <= max(self.max_kurtosis, kurtosis.min())
        if self.refine:
            lags = lag_samples(_REFINEMENT_LAGS, fs)
            covariances = lagged_covariances(sources[smooth], n_samples, *lags)
            unmixing[smooth] = sobi_rotation(covariances, tol=_REFINEMENT_TOL) @ unmixing[smooth]
        unfiltered = unmixing @ stretch.unfiltered
        share, narrowness = _spectral_shares(unfiltered, fs)
        atrial = smooth & (share >= min(_MIN_ATRIAL_SHARE, share[smooth].max()))
        if not (self.orthogonal or atrial.all()):
            leak = _leak(unfiltered[atrial], unfiltered[~atrial], fs)
            unmixing[atrial] -= leak @ unmixing[~atrial]
            unmixing /= np.linalg.norm(unmixing @ leads, axis=1, keepdims=True) / np.sqrt(n_samples)
        order = np.lexsort((-narrowness, ~atrial))
        clean = bool(kurtosis.min() <= self.max_kurtosis)
        return _Choice(unmixing[order], atrial[order], ~smooth[order], clean)

    def _project(self, stretch: _Stretch, choice: _Choice) -> Separation:
        """Find the matrices that lead from the sources back to the leads."""
        leads, complete = stretch.filtered, stretch.complete
        unmixing, atrial, peaked, clean = choice
        sources = unmixing @ leads
        mixing = np.linalg.solve(sources @ sources.T, sources @ leads.T).T
        projection, weights = mixing * atrial, complete / complete.sum()
        if peaked.any():
            ventricular_power = np.sum(mixing[:, peaked] ** 2, axis=0) @ sources[peaked] ** 2
            weights = _quiet_weights(ventricular_power, complete, stretch.fs)
            if self.weighted:
                projection[:, atrial] = _weighted_projection(leads, sources[atrial], weights)
        pattern, recovery = projection[:, 0].copy(), None
        if peaked.any() and self.weighted and self.recover:
            # The remaining sources are steady but not atrial, like mains, and would pass.
            kept = atrial | peaked
            unfiltered = np.where(complete, unmixing[kept] @ stretch.unfiltered, np.nan)
            passed = atrial_filter(unfiltered, stretch.fs, atrial[kept], weights)
            projection[:, kept] = mixing[:, kept] @ passed.constant()
            recovery = passed.between(unmixing[kept], mixing[:, kept])
        lost = (projection @ sources) ** 2 @ weights < _FAINT * (leads**2 @ weights)
        faint = bool(lost.mean() > 0.5)
        n_atrial = int(atrial.sum())
        return Separation(unmixing, mixing, n_atrial, pattern, projection, clean, faint, recovery)


def _spectral_shares(sources: Array, fs: float) -> tuple[Array, Array]:
    """Return each row's share of power in the atrial band, and near its peak in that band."""
    length = min(sources.shape[1], round(_SPECTRUM_S * fs))
    frequencies, power = welch(sources, fs, nperseg=length)
    power = power[:, frequencies >= _BASELINE_HZ]
    frequencies = frequencies[frequencies >= _BASELINE_HZ]
    power /= power.sum(axis=1, keepdims=True)
    inside = (frequencies >= _ATRIAL_BAND[0]) & (frequencies <= _ATRIAL_BAND[1])
    peaks = frequencies[np.argmax(power * inside, axis=1)]
    return power @ inside, concentration(frequencies, power, peaks)


def _leak(atrial: Array, others: Array, fs: float) -> Array:
    """Return how much of each other source is left in each atrial one.

    A few seconds of independent sources are correlated by chance, and whitening removes that by
    mixing them. This regression weighs each frequency against the atrial source's own power there,
    so it reads the leak where the f-waves are weak.
    """
    n_fft = fft.next_fast_len(atrial.shape[1], real=True)
    frequencies = fft.rfftfreq(n_fft, 1 / fs)
    atrial, others = fft.rfft(atrial, n_fft), fft.rfft(others, n_fft)
    power = uniform_filter1d(np.abs(atrial) ** 2, max(3, round(_SMOOTHING_HZ / frequencies[1])))
    in_band = (frequencies > _LEAK_BAND[0]) & (frequencies < _LEAK_BAND[1])
    floor = _LEAK_FLOOR * power[:, in_band].mean(axis=1, keepdims=True)
    weighted = others.conj() / (power + floor)[:, None]
    return np.linalg.solve((weighted @ others.T).real, (weighted @ atrial[..., None]).real)[..., 0]


def _quiet_weights(ventricular_power: Array, complete: Array, fs: float) -> Array:
    """Weigh the samples, to a sum of one, by how quiet the ventricles are around them."""
    power = uniform_filter1d(ventricular_power, max(1, round(_QRS_DURATION * fs)))
    floor = max(np.quantile(power[complete], _QUIET_SHARE), _LEAST_FLOOR * power.mean())
    weights = complete * (floor / (power + floor)) ** 2
    return weights / weights.sum()


def _weighted_projection(leads: Array, sources: Array, weights: Array) -> Array:
    """Regress the leads on unit-variance sources between the beats.

    Over all samples, the little QRS left in a source would draw the leads' own QRS back in.
    What power a source lacks between the beats is ventricular, and scales it down.
    """
    weighted = sources * weights
    power, axes = np.linalg.eigh(weighted @ sources.T)
    return leads @ weighted.T @ (axes / np.maximum(power, _STATIONARY_POWER)) @ axes.T
