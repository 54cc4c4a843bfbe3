"""A second search, in pauses, for ectopic beats as smooth as a T wave."""

import numpy as np
from scipy.signal import find_peaks

from .._typing import Array
from ._envelope import Envelope
from ._presence import NOISE
from ._shapes import HALF_S, recorded
from ._trace import Trace, cut, running_median

PAUSE, _SHORT_PAUSE = 1.35, 1.2  # times the usual interval
_FAINT, _MOTION = 0.15, 0.055  # least heights of the broad and the sharp envelope
_APART_S, _T_WAVE_S, _REPOLARISED_S = 0.2, 0.45, 0.55
_N_COMPARED, _FEWEST_COMPARED = 8, 3
_UNUSUAL = 8.0  # energy over that by which like beats vary
_SMALL, _LARGE = 0.15, 0.5  # energy over that of a QRS complex


def search_pauses(trace: Trace, envelope: Envelope, beats: Array, cluster: Array) -> Array:
    """Return, for each pause that has one, a large wave that like beats are not followed by."""
    if len(beats) <= _FEWEST_COMPARED:
        return beats[:0]
    gaps = np.diff(beats)
    usual = running_median(gaps, 15)
    waves = _candidates(trace, envelope, beats, gaps > _SHORT_PAUSE * usual)
    previous = np.searchsorted(beats, waves) - 1
    qrs = np.median(np.sum(_windows(trace, beats[:: 1 + len(beats) // 100]) ** 2, axis=2), axis=0)
    room, late = trace.samples(HALF_S + 0.03), trace.samples(_REPOLARISED_S)
    unusual, size = np.zeros((2, len(waves)))
    for row, (wave, beat) in enumerate(zip(waves, previous, strict=True)):
        lag = wave - beats[beat]
        # At a fast rate few beats leave room for the same lag, and their T waves end sooner.
        delay = int(min(lag, late, max(1.1 * usual[beat] - room, trace.samples(_APART_S))))
        like = (lag > late) | ((cluster[:-1] == cluster[beat]) & (cluster[beat] >= 0))
        like[beat] = False
        others = np.flatnonzero(like & (gaps > delay + room))
        if len(others) < _FEWEST_COMPARED:
            continue
        others = others[np.argsort(np.abs(others - beat), kind="stable")[:_N_COMPARED]]
        windows = _windows(trace, np.r_[wave, beats[others] + delay])
        energy = np.sum((windows - np.median(windows[1:], axis=0)) ** 2, axis=2)
        # A T wave that is merely lacking is no beat.
        own = np.minimum(energy[0], np.sum(windows[0] ** 2, axis=1))
        unusual[row] = np.mean(own / (np.median(energy[1:], axis=0) + 0.005 * qrs + 1e-14))
        size[row] = own.sum() / (qrs.sum() + 1e-14)
    needed = np.where((gaps > PAUSE * usual)[previous], _SMALL, _LARGE)
    found = np.flatnonzero((unusual > _UNUSUAL) & (size > needed))
    found = found[np.argsort(-unusual[found])]
    return waves[found[np.unique(previous[found], return_index=True)[1]]]


def _candidates(trace: Trace, envelope: Envelope, beats: Array, is_pause: Array) -> Array:
    """Return the clear peaks of the broad band that lie where a beat could."""
    half = trace.samples(HALF_S)
    waves = find_peaks(envelope.broad, height=_FAINT, distance=half)[0]
    clear = envelope.broad[waves] * envelope.contrast[waves // envelope.block] > NOISE
    waves = waves[clear & (waves > beats[0]) & (waves < beats[-1])]
    previous = np.searchsorted(beats, waves) - 1
    before, after = (waves - beats[previous]) / trace.fs, (beats[previous + 1] - waves) / trace.fs
    # A wave where a T wave could be is just that if it leaves most of the pause unexplained.
    t_wave = (before < _T_WAVE_S) & (after > np.maximum(2 * before, 0.6))
    waves = waves[is_pause[previous] & (np.minimum(before, after) >= _APART_S) & ~t_wave]
    sharp = cut(envelope.sharp[None], waves, half // 3, half // 3).max(axis=(1, 2))
    return waves[(sharp > _MOTION) & recorded(trace, waves, half, half)]


def _windows(trace: Trace, centres: Array) -> Array:
    half = trace.samples(HALF_S)
    windows = cut(trace.qrs, centres, half, half)
    return windows - windows.mean(axis=2, keepdims=True)
