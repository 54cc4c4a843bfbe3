"""Peaks that are made by what the beats leave, as T waves do after a separation of sources.

The f-waves of AF take no notice of the beats, so they vanish from a mean over beats. Residue stays.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from .._core import Array
from .._signal import ratio
from ..recording import Beats
from ._stretches import F_WAVES

_SPAN_S = (-0.1, 0.45)  # around the main peak: the QRS complex and the T wave
_PEAK_WIDTH_HZ = 1.0
_LOCKED = 0.4  # of the power at a peak; f-waves reach a tenth by chance among ten beats


def locked_peaks(cuts: Array, rate: float, lags: Array) -> Array:
    """Return the frequency in Hz of such a peak in each of `(n_leads, n_stretches, n_times)`.

    The waves have no baseline, and the `rate` in Hz. `lags`, `(n_stretches, n_times)`, are cut from
    `beat_lags`. The result is NaN where there is no such peak.
    """
    waves = np.nan_to_num(cuts).astype(np.float32)
    frequencies, power = _spectra(waves, rate)
    power_left = _spectra(waves - _mean_by_lag(waves, lags), rate)[1]
    peak = (power - power_left).argmax(axis=-1)[..., None]
    share_left = np.take_along_axis(ratio(power_left, power), peak, axis=-1)[..., 0]
    return np.where(1 - share_left >= _LOCKED, frequencies[peak[..., 0]], np.nan)


def beat_lags(beats: Beats, rate: float, n_times: int) -> Array:
    """Return the place of each sample at `rate` Hz in the span of the latest beat, or -1."""
    starts = np.round((np.sort(beats.time) + _SPAN_S[0]) * rate)
    samples = np.arange(n_times)
    lags = samples - np.r_[-np.inf, starts][np.searchsorted(starts, samples, side="right")]
    return np.where(lags < round((_SPAN_S[1] - _SPAN_S[0]) * rate), lags, -1).astype(np.int16)


def _mean_by_lag(cuts: Array, lags: Array) -> Array:
    """Replace each sample of `(n_leads, n_stretches, n_times)` by its stretch's mean at its lag."""
    members = (lags[..., None] == np.arange(lags.max() + 1)).astype(cuts.dtype)
    counts = np.maximum(members.sum(axis=1, keepdims=True), 1)
    means = cuts.swapaxes(0, 1) @ members / counts  # (n_stretches, n_leads, n_lags)
    return (means @ members.mT).swapaxes(0, 1)


def _spectra(cuts: Array, rate: float) -> tuple[Array, Array]:
    """Return the frequencies of the f-waves' band, and the power within a peak's width of each."""
    frequencies = fft.rfftfreq(cuts.shape[-1], 1 / rate)
    power = uniform_filter1d(np.abs(fft.rfft(cuts)) ** 2, round(_PEAK_WIDTH_HZ / frequencies[1]))
    in_band = (frequencies >= F_WAVES[0]) & (frequencies <= F_WAVES[1])
    return frequencies[in_band], power[..., in_band]
