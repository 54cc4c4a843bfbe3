"""Stretches that a stationary model must not learn from: noise bursts and dead electrodes."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..._core import Array
from ..._signal import cover, running_median, runs
from .._windows import Beats

_PIECE_S, _SMOOTHED_PIECES = 0.5, 3
_QUIET_QUANTILE = 0.25  # gives the usual amplitude, even if most of the time is noisy
_BURST = 3.0  # times the usual amplitude

_DEAD = 0.03  # of the usual QRS slope
_USUAL_SLOPE_QUANTILE = 0.9
_QRS_S = 0.15
_FEWEST_MISSED = 3

_LONGEST_PAUSE_S = 5.0
_AFTER_BEAT_S, _BEFORE_BEAT_S = 0.7, 0.3  # these parts of a long pause still belong to a beat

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
    samples, centres = np.arange(signal.shape[1]), (np.arange(count) + 0.5) * length
    return np.array([np.interp(samples, centres, lead) for lead in excess], dtype=np.float32)


def dead_stretches(signal: Array, fs: float, beats: Beats) -> Array:
    """Flag where a lead misses three beats or more in a row: a template would put them in."""
    dead = np.zeros(signal.shape, dtype=bool)
    if len(beats) < _FEWEST_MISSED:
        return dead
    slopes = maximum_filter1d(np.nan_to_num(np.abs(np.diff(signal))), round(_QRS_S * fs))
    at_beats = slopes.take(beats.position.astype(np.intp), axis=1, mode="clip")
    edges = np.r_[0, beats.position[1:] - _QRS_S * fs, signal.shape[1]]
    missing = np.isnan(signal.take(beats.position.astype(np.intp), axis=1, mode="clip"))
    for row, lead, unknown in zip(dead, at_beats, missing, strict=True):
        usual = np.quantile(lead, _USUAL_SLOPE_QUANTILE)
        first, last = runs((lead <= _DEAD * usual + 1e-7) & ~unknown)
        long = last - first >= _FEWEST_MISSED
        row[:] = cover(edges[first[long]], edges[last[long]], len(row))
    return dead & ~np.isnan(signal)


def near_beats(beats: Beats, fs: float, n_times: int) -> Array:
    """Flag the samples outside long stretches without beats, which are flat or noise."""
    edges = np.r_[0, np.sort(beats.position), n_times]
    empty = np.diff(edges) > _LONGEST_PAUSE_S * fs
    starts, stops = edges[:-1][empty], edges[1:][empty]
    return ~cover(starts + _AFTER_BEAT_S * fs, stops - _BEFORE_BEAT_S * fs, n_times)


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
