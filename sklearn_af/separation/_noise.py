"""The principal components that stand out of white noise, and how much of each is signal.

Whitening gives a component of pure noise the weight of the strongest source, and noise lowers a
component's autocorrelation by its share of the power. Both would pass for irregular atria.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core import Array
from .._signal import bandpass
from ._sources import principal_axes, thinned
from ._windows import Window

_NOISE_BAND = (4 / 3, 4.0)  # multiples of the pass band's top, between which noise is measured
_HIGHEST_SHARE = 0.9  # of the Nyquist frequency; recorders filter above it
_MOST_LEADS = 24  # enough for the noise's median level
# Taking the strongest components leaves the weaker part of the noise, but at least half of it.
_TAIL_SHARE = 0.5
_ROUNDING = 1e-12
_CLEAN_SHARE = 0.97  # with this share of signal in every component, noise is ignored
_IMPULSE_CYCLES = 20  # of the band's lower edge: the filter's response is over by then


class NoisyComponents(NamedTuple):
    """Unit `axes` `(n_kept, n_leads)`, and the share of signal in the power along each."""

    axes: Array
    signal_shares: Array


def components_above_noise(
    windows: Sequence[Window], fs: float, band: tuple[float, float], n_components: int
) -> NoisyComponents | None:
    """Return the components of pooled windows that stand out of the noise, at least one.

    The result is None if the noise is negligible or cannot be measured. It counts only as far as
    it shows both above the pass band and in the components beyond the first `n_components`, so
    that neither sharp waves nor weak sources pass for noise.
    """
    n_leads, n_times = windows[0].filtered.shape
    if n_leads <= n_components:
        return None
    gain, bandwidth = _filter_response(fs, *band)
    from_spectrum = gain * float(np.median([_white_level(each.raw, fs, band) for each in windows]))
    pooled = _pool([thinned(each.filtered, fs, band[1]) for each in windows])
    variances, axes = principal_axes(pooled, n_components)
    variances = variances / pooled.shape[1]
    tail = np.sum(pooled**2) / pooled.shape[1] - variances[:n_components].sum()
    from_tail = tail / (n_leads - n_components) / _TAIL_SHARE
    noise = min(from_spectrum, from_tail)
    if noise <= _ROUNDING * variances[0]:
        return None
    n_independent = 2 * bandwidth * len(windows) * n_times / fs
    shares = signal_shares(variances[:n_components] / noise, n_leads / n_independent)
    if shares.min() >= _CLEAN_SHARE:
        return None
    rank = max(1, np.count_nonzero(shares))
    return NoisyComponents(axes[:rank], shares[:rank])


def signal_shares(variances: Array, aspect: float) -> Array:
    """Return the share of signal in principal components of these `variances`, with noise at one.

    `aspect` is the number of leads per independent sample. Noise alone reaches a variance of
    `(1 + sqrt(aspect))²`, below which the share is zero. Above it, a source of variance `s` shows
    as `(1 + s) (1 + aspect / s)`, and makes up `(1 - aspect / s²) / (1 + 1 / s)` of its component.
    These are the limits of the spiked covariance model.
    """
    edge = (1 + np.sqrt(aspect)) ** 2
    excess = np.maximum(variances, edge) - 1 - aspect
    source = (excess + np.sqrt(np.maximum(excess**2 - 4 * aspect, 0))) / 2
    return np.where(variances > edge, (1 - aspect / source**2) / (1 + 1 / source), 0.0)


def _pool(windows: list[Array]) -> Array:
    """Join centred windows in time. None counts for more than the median, as an artefact would."""
    sizes = np.array([np.linalg.norm(window) for window in windows])
    weights = np.minimum(1, np.median(sizes) / np.maximum(sizes, np.finfo(float).tiny))
    return np.hstack([weight * window for weight, window in zip(weights, windows, strict=True)])


def _white_level(raw: Array, fs: float, band: tuple[float, float]) -> float:
    """Return the variance in mV² of white noise as strong as `raw` is above the pass band."""
    leads = raw[:: 1 + len(raw) // _MOST_LEADS]
    taper = np.hanning(leads.shape[1])
    frequencies = fft.rfftfreq(len(taper), 1 / fs)
    top = min(_NOISE_BAND[1] * band[1], _HIGHEST_SHARE * fs / 2)
    above = (frequencies >= _NOISE_BAND[0] * band[1]) & (frequencies <= top)
    if not above.any():
        return 0.0
    spectra = fft.rfft((leads - leads.mean(axis=1, keepdims=True)) * taper)
    power = np.abs(spectra[:, above]) ** 2 / (taper @ taper)
    # The median ignores mains; for the power of Gaussian noise it is log(2) times the mean.
    return float(np.median(power) / np.log(2))


@lru_cache(maxsize=16)
def _filter_response(fs: float, low: float, high: float) -> tuple[float, float]:
    """Return the share of white noise's power that the band-pass keeps, and its width in Hz."""
    impulse = np.zeros(round(_IMPULSE_CYCLES * fs / low))
    impulse[len(impulse) // 2] = 1
    response = bandpass(impulse, fs, low, high)
    gain = float(response @ response)
    return gain, gain * fs / 2
