"""Independent sources of one stretch of ECG, and the choice of the atrial ones among them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import welch

from .._dsp import bandpass, concentration, decimate
from .._typing import Array
from ._second_order import sobi_rotation
from ._sources import centre, lag_samples, lagged_covariances, whitener

MIN_DURATION = 1.0

_ATRIAL_BAND = (3.0, 12.0)
# White noise has less than this share of its power in the atrial band, and mains has none.
_MIN_ATRIAL_SHARE = 0.2
_REFINEMENT_LAGS = (0.0, 0.32)
_QRS_DURATION = 0.07
# A stationary source has about its mean power between the beats too, give or take chance.
_STATIONARY_POWER = 0.8
_FAINT = 0.01
_SMOOTHING_HZ = 1.5
_MAX_SAMPLES = 200_000


class Separation(NamedTuple):
    """Matrices for one stretch. The atrial sources come first, and the clearest leads them."""

    unmixing: Array
    mixing: Array
    n_atrial: int
    projection: Array  # (n_leads, n_atrial): puts the atrial sources back on the leads
    clean: bool  # False if even the best source is as peaked as a ventricular one
    faint: bool  # the atrial sources hold next to nothing of most leads, even between the beats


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

    def __call__(self, signal: Array, fs: float) -> Separation | None:
        """Separate `(n_leads, n_times)`; None if it is too short or has fewer than two sources."""
        filtered = signal
        if self.band is not None:
            signal, step = decimate(signal, fs, max(2.5 * self.band[1], 100))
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
        sources = unmixing @ leads

        kurtosis = np.vecdot(sources**2, sources**2) / n_samples - 3
        smooth = kurtosis <= max(self.max_kurtosis, kurtosis.min())
        if self.refine:
            lags = lag_samples(_REFINEMENT_LAGS, fs)
            turn = sobi_rotation(lagged_covariances(sources[smooth], n_samples, *lags), tol=1e-3)
            unmixing[smooth], sources[smooth] = turn @ unmixing[smooth], turn @ sources[smooth]
        unfiltered = unmixing @ centre(signal)[0]
        share, narrowness = _spectral_shares(unfiltered, fs)
        atrial = smooth & (share >= min(_MIN_ATRIAL_SHARE, share[smooth].max()))
        if not (self.orthogonal or atrial.all()):
            unmixing[atrial] -= (
                _leak(unfiltered[atrial], unfiltered[~atrial], fs) @ unmixing[~atrial]
            )
            unmixing /= np.linalg.norm(unmixing @ leads, axis=1, keepdims=True) / np.sqrt(n_samples)
            sources = unmixing @ leads

        mixing = np.linalg.solve(sources @ sources.T, sources @ leads.T).T
        order = np.lexsort((-narrowness, ~atrial))
        chosen = order[: atrial.sum()]
        projection = mixing[:, chosen]
        weights = complete / n_samples
        if not smooth.all():
            power = np.sum(mixing[:, ~smooth] ** 2, axis=0) @ sources[~smooth] ** 2
            weights = _quiet_weights(power, complete, fs)
            if self.weighted:
                projection = _weighted_projection(leads, sources[chosen], weights)
        clean = bool(kurtosis.min() <= self.max_kurtosis)
        lost = (projection @ sources[chosen]) ** 2 @ weights < _FAINT * (leads**2 @ weights)
        faint = bool(lost.mean() > 0.5)
        return Separation(unmixing[order], mixing[:, order], len(chosen), projection, clean, faint)


def _spectral_shares(sources: Array, fs: float) -> tuple[Array, Array]:
    """Return each row's share of power in the atrial band, and near its peak in that band."""
    frequencies, power = welch(sources, fs, nperseg=min(sources.shape[1], round(4 * fs)))
    # Baseline wander says nothing about a source's origin.
    power = power[:, frequencies >= 1.5]
    frequencies = frequencies[frequencies >= 1.5]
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
    # The floor keeps frequencies at which only noise is left from deciding.
    floor = 0.3 * power[:, (frequencies > 3) & (frequencies < 60)].mean(axis=1, keepdims=True)
    weighted = others.conj() / (power + floor)[:, None]
    return np.linalg.solve((weighted @ others.T).real, (weighted @ atrial[..., None]).real)[..., 0]


def _quiet_weights(ventricular_power: Array, complete: Array, fs: float) -> Array:
    """Weigh the samples, to a sum of one, by how quiet the ventricles are around them."""
    power = uniform_filter1d(ventricular_power, max(1, round(_QRS_DURATION * fs)))
    floor = max(np.quantile(power[complete], 0.25), 1e-6 * power.mean())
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
