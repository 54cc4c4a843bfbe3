"""Stretches that a stationary model must not learn from: bursts of noise, and knocks."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..._core import Array
from ..._signal import running_median

_PIECE_S, _SMOOTHED_PIECES = 0.5, 3
_QUIET_QUANTILE = 0.25  # gives the usual amplitude, even if most of the time is noisy
_BURST = 3.0  # times the usual amplitude

_TRANSIENT = 4.0  # times the amplitude around it
_TRANSIENT_S, _SURROUNDINGS = 0.25, 25  # a piece's length, and the pieces around it
_FADE_POWER = 3

_LOUD = 2.0  # times a burst's threshold
_CALM_SHARE, _DISTURBING_SHARE = 0.02, 0.03  # of the time that a lead is loud


def loudness(signal: Array, present: Array, fs: float) -> Array:
    """Return by what factor each sample's surroundings exceed a burst's threshold; at least 1."""
    length = round(_PIECE_S * fs)
    count = signal.shape[1] // length
    whole = present[: count * length].reshape(count, length).all(axis=1)
    if not whole.any():
        return np.ones(signal.shape, dtype=np.float32)
    slopes = np.abs(np.diff(signal[:, : count * length].reshape(len(signal), count, length)))
    # Medians, since a beat is not noise.
    level = np.partition(slopes, length // 2, axis=2)[..., length // 2]
    level = running_median(level, _SMOOTHED_PIECES) + 1e-9
    usual = np.quantile(level[:, whole], _QUIET_QUANTILE, axis=1, keepdims=True)
    excess = np.maximum(level / usual / _BURST, 1)
    if excess.max() == 1:
        return np.ones(signal.shape, dtype=np.float32)
    samples, centres = np.arange(signal.shape[1]), (np.arange(count) + 0.5) * length
    return np.array([np.interp(samples, centres, lead) for lead in excess], dtype=np.float32)


def without_transients(atrial: Array, fs: float) -> Array:
    """Return the factor per sample that fades out what towers over the seconds around it.

    A missed beat or a knock on an electrode would otherwise dominate the atrial spectrum.
    """
    length = round(_TRANSIENT_S * fs)
    starts = np.arange(0, atrial.shape[1] - 1, length)
    level = np.sqrt(np.add.reduceat(np.diff(atrial) ** 2, starts, axis=1)) + 1e-9
    around = running_median(level, _SURROUNDINGS)
    excess = maximum_filter1d(np.max(level / around, axis=0), _SMOOTHED_PIECES) / _TRANSIENT
    factor = np.maximum(excess, 1) ** -_FADE_POWER
    return np.interp(np.arange(atrial.shape[1]), starts + length / 2, factor).astype(np.float32)


def calm_leads(leads: Array, present: Array, fs: float) -> Array:
    """Flag the leads that are better off without the others' bursts; all, if there are none."""
    if len(leads) > 1:
        loud = loudness(np.nan_to_num(leads), present, fs)[:, present] > _LOUD
        calm = loud.mean(axis=1) < _CALM_SHARE
        if calm.any() and loud[~calm].any(axis=0).mean() > _DISTURBING_SHARE:
            return calm
    return np.ones(len(leads), bool)
