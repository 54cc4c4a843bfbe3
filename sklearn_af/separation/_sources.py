"""What all separation methods share: usable leads, whitening, lagged covariances, the result."""

from typing import NamedTuple

import numpy as np
from scipy import fft, stats
from sklearn.utils.extmath import randomized_svd

from .._core import Array, RecordingError
from .._signal import varying_leads

# Rounding lifts the null singular values of a 12-lead ECG to about 1e-3 of the largest.
_RANK_TOLERANCE = 2e-3
# Noise gives a body-surface map full rank, and the work grows with its cube.
_MAX_AUTO_SOURCES = 20
# Beyond this many leads and samples, a sketch of the leading axes keeps the time linear.
_LARGEST_EXACT, _N_SKETCHED = 512, 40
_CHUNK = 2048
_ROUNDING = 1e-14  # of the largest eigenvalue
_SAMPLES_PER_CYCLE = 5

LOWEST_RATE = 40.0


class Decomposition(NamedTuple):
    """The sources of one recording: ``mixing @ sources`` gives back its leads, less their means.

    Parameters
    ----------
    sources : ndarray of shape (n_sources, n_times)
        Best first, with zero mean and unit variance. NaN where a lead that they use is missing.
    mixing : ndarray of shape (n_leads, n_sources)
        Each source's amplitude in each lead, in mV. The largest of a column is positive.
    unmixing : ndarray of shape (n_sources, n_leads)
        Turns the centred leads into the sources. Dead leads have zeros here and in `mixing`.
    atrial : ndarray of bool, of shape (n_sources,), or None
        The sources that `HOSBSSExtractor` takes as atrial; None from the other methods.

    Attributes
    ----------
    kurtosis : ndarray of shape (n_sources,)
        Each source's excess kurtosis.
    """

    sources: Array
    mixing: Array
    unmixing: Array
    atrial: Array | None = None

    @property
    def kurtosis(self) -> Array:
        """Each source's excess kurtosis: 0 for Gaussian noise, and high for QRS complexes."""
        return stats.kurtosis(self.sources, axis=1, nan_policy="omit")


def usable_leads(signal: Array) -> Array:
    """Flag the leads that vary, and have at least half the samples of the fullest such lead."""
    varying = varying_leads(signal)
    present = (signal.shape[1] - np.isnan(signal).sum(axis=1)) * varying
    return varying & (2 * present >= present.max())


def centre(signal: Array) -> tuple[Array, Array]:
    """Return the leads less their means, zero wherever any is missing, and flags of the rest."""
    complete = np.asarray(~np.isnan(signal).any(axis=0))
    if complete.all():
        return signal - signal.mean(axis=1, keepdims=True), complete
    if not complete.any():
        return np.zeros_like(signal), complete
    return np.where(complete, signal - signal.mean(1, keepdims=True, where=complete), 0), complete


def whitener(centred: Array, n_samples: int, n_components: int | str) -> Array:
    """Return `W` of shape `(n_sources, n_leads)` such that `W @ centred` has unit covariance.

    An integer keeps that many principal components, or fewer if the effective rank is lower.
    """
    scale = np.sqrt(np.vecdot(centred, centred))
    if not scale.any():
        return np.zeros((0, len(centred)))
    # Leads at unit variance reveal the rank whatever their gains.
    scale[scale == 0] = np.inf
    wanted = _MAX_AUTO_SOURCES if isinstance(n_components, str) else n_components
    values, axes = principal_axes(centred / scale[:, None], wanted)
    rank = np.count_nonzero(values > _RANK_TOLERANCE**2 * values[0])
    if wanted >= rank:
        return axes[:rank] / scale * np.sqrt(n_samples / values[:rank, None])
    values, axes = principal_axes(centred, wanted)
    kept = np.flatnonzero(values[:wanted] > _ROUNDING * values[0])
    return axes[kept] * np.sqrt(n_samples / values[kept, None])


def principal_axes(centred: Array, n_wanted: int) -> tuple[Array, Array]:
    """Return the leading eigenvalues and unit eigenvectors (rows) of `centred @ centred.T`.

    Of a large matrix, only the first `n_wanted` and some more are returned.
    """
    if min(centred.shape) > _LARGEST_EXACT:
        axes, values, _ = randomized_svd(centred, max(_N_SKETCHED, 2 * n_wanted), random_state=0)
        return values**2, axes.T
    if centred.shape[0] <= centred.shape[1]:
        values, vectors = np.linalg.eigh(centred @ centred.T)
        return values[::-1], vectors.T[::-1]
    values, vectors = np.linalg.eigh(centred.T @ centred)
    kept = np.flatnonzero(values > _ROUNDING * values[-1])[::-1]
    return values[kept], (centred @ vectors[:, kept] / np.sqrt(values[kept])).T


def thinned(filtered: Array, fs: float, top: float) -> Array:
    """Return a few centred samples per cycle of a band that ends at `top` Hz.

    They suffice for the band's principal axes, which makes large maps cheap.
    """
    few = filtered[:, :: max(1, int(fs / (_SAMPLES_PER_CYCLE * top)))]
    return few - few.mean(axis=1, keepdims=True)


def lagged_covariances(white: Array, n_samples: int, first: int, last: int) -> Array:
    """Return the symmetrised `sum_t z(t + lag) z(t)' / n_samples` for lags `first` to `last`."""
    n, n_times = white.shape
    if first == last:
        sums = (white[:, first:] @ white[:, : n_times - first].T)[None]
    else:
        chunk = min(n_times, max(_CHUNK, 4 * last))
        n_fft = fft.next_fast_len(chunk + last, real=True)
        cross = np.zeros((n, n, n_fft // 2 + 1), dtype=complex)
        for start in range(0, n_times, chunk):
            early = fft.rfft(white[:, start : start + chunk], n_fft)
            late = fft.rfft(white[:, start : start + chunk + last], n_fft)
            cross += late[:, None] * early.conj()
        sums = np.moveaxis(fft.irfft(cross, n_fft)[..., first : last + 1], -1, 0)
    return (sums + sums.mT) / (2 * n_samples)


def lag_samples(lags: tuple[float, float], fs: float) -> tuple[int, int]:
    """Convert a range of lags in seconds to its first and last sample; lag 0 tells nothing."""
    first = max(1, round(lags[0] * fs))
    return first, max(first, round(lags[1] * fs))


def require_samples(n_samples: int, fs: float, needed: float) -> None:
    """Refuse a signal with less than `needed` seconds in which all usable leads are present."""
    if n_samples < round(needed * fs):
        raise RecordingError(
            f"it is too short: {n_samples / fs:.3g} s have no missing sample, and the separation "
            f"needs {needed:.3g} s."
        )


def decomposition(
    signal: Array, usable: Array, unmixing: Array, mixing: Array, atrial: Array | None = None
) -> Decomposition:
    """Apply matrices found for the usable leads, and fix the sources' scale and sign."""
    centred, complete = centre(signal if usable.all() else signal[usable])
    sources = unmixing @ centred
    strongest = mixing[np.abs(mixing).argmax(axis=0), np.arange(len(unmixing))]
    scale = np.copysign(np.sqrt(np.vecdot(sources, sources) / complete.sum()), strongest)[:, None]
    sources /= scale
    sources[:, ~complete] = np.nan
    forward, backward = np.zeros((2, len(unmixing), len(signal)))
    forward[:, usable], backward[:, usable] = mixing.T * scale, unmixing / scale
    return Decomposition(sources, forward.T, backward, atrial)
