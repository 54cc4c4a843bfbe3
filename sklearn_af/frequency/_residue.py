"""Peaks that are made by what the beats leave, as T waves do after a separation of sources.

The f-waves of AF take no notice of the beats, so they vanish from a mean over beats. Residue stays.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from .._core import Array
from .._signal import ratio, split_blocks
from ..quality import F_WAVES, Stretches
from ..recording import Beats

_SPAN_S = (-0.1, 0.45)  # around the main peak: the QRS complex and the T wave
_PEAK_WIDTH_HZ = 1.0
_LOCKED = 0.4  # of the power at a peak; f-waves reach a tenth by chance among ten beats
_BATCH = 64  # stretches of all leads together


def locked_peaks(waves: Array, rate: float, stretches: Stretches, beats: Beats) -> Array:
    """Return the frequency in Hz of such a peak in each lead and stretch, or NaN.

    `waves`, `(n_leads, n_times)`, have no baseline and the `rate` in Hz.
    """
    lags, n_lags = _lags(beats, rate, waves.shape[1])
    parts = []
    for batch in split_blocks(len(stretches.starts), max(1, _BATCH / len(waves))):
        cuts = np.nan_to_num(stretches.cut(waves, rate, batch.core)).astype(np.float32)
        locked = _mean_by_lag(cuts, stretches.cut(lags, rate, batch.core), n_lags)
        frequencies, power = _spectra(cuts, rate)
        power_left = _spectra(cuts - locked, rate)[1]
        peak = (power - power_left).argmax(axis=-1)[..., None]
        share_left = np.take_along_axis(ratio(power_left, power), peak, axis=-1)[..., 0]
        parts.append(np.where(1 - share_left >= _LOCKED, frequencies[peak[..., 0]], np.nan))
    return np.hstack(parts)


def _lags(beats: Beats, rate: float, n_times: int) -> tuple[Array, int]:
    """Return each sample's place in the span of the latest beat, or -1, and the span's length."""
    starts = np.round((np.sort(beats.time) + _SPAN_S[0]) * rate)
    n_lags, samples = round((_SPAN_S[1] - _SPAN_S[0]) * rate), np.arange(n_times)
    lags = samples - np.r_[-np.inf, starts][np.searchsorted(starts, samples, side="right")]
    return np.where(lags < n_lags, lags, -1).astype(np.int16), n_lags


def _mean_by_lag(cuts: Array, lags: Array, n_lags: int) -> Array:
    """Replace each sample of `(n_leads, n_stretches, n_times)` by its stretch's mean at its lag."""
    members = (lags[..., None] == np.arange(n_lags)).astype(cuts.dtype)
    counts = np.maximum(members.sum(axis=1, keepdims=True), 1)
    means = cuts.swapaxes(0, 1) @ members / counts  # (n_stretches, n_leads, n_lags)
    return (means @ members.mT).swapaxes(0, 1)


def _spectra(cuts: Array, rate: float) -> tuple[Array, Array]:
    """Return the frequencies of the f-waves' band, and the power within a peak's width of each."""
    frequencies = fft.rfftfreq(cuts.shape[-1], 1 / rate)
    power = uniform_filter1d(np.abs(fft.rfft(cuts)) ** 2, round(_PEAK_WIDTH_HZ / frequencies[1]))
    in_band = (frequencies >= F_WAVES[0]) & (frequencies <= F_WAVES[1])
    return frequencies[in_band], power[..., in_band]
