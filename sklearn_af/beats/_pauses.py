"""A second search, in pauses, for ectopic beats as smooth as a T wave."""

import numpy as np
from scipy.signal import find_peaks

from .._core import Array
from .._signal import running_median
from ._envelope import Envelope
from ._peaks import NOISE, highest
from ._shapes import HALF_S
from ._statistics import TINY, median, some
from ._trace import Trace
from ._windows import cut

PAUSE, _SHORT_PAUSE = 1.35, 1.2  # times the usual interval
_USUAL_BEATS, _N_TYPICAL = 15, 100
_FAINT, _MOTION = 0.15, 0.055  # least heights of the broad and the sharp envelope
_APART_S, _T_WAVE_S, _REPOLARISED_S = 0.2, 0.45, 0.55
_UNEXPLAINED_S = 0.6  # a longer rest of a pause is a pause still
_ROOM_S = HALF_S + 0.03  # from a wave to the next beat, for a window without that beat
_N_COMPARED, _FEWEST_COMPARED = 8, 3
_UNUSUAL = 8.0  # energy over that by which like beats vary
_LEAST_VARIATION, _SMALL, _LARGE = 0.005, 0.15, 0.5  # energy over that of a QRS complex


def search_pauses(trace: Trace, envelope: Envelope, beats: Array, cluster: Array) -> Array:
    """Return, for each pause that has one, a large wave that like beats are not followed by."""
    if len(beats) <= _FEWEST_COMPARED:
        return beats[:0]
    gaps = np.diff(beats)
    usual = running_median(gaps, _USUAL_BEATS)
    waves = _candidates(trace, envelope, beats, gaps > _SHORT_PAUSE * usual)
    if not len(waves):
        return waves
    previous = np.searchsorted(beats, waves) - 1
    qrs = median(np.sum(_windows(trace, some(beats, _N_TYPICAL)) ** 2, axis=2).T)
    needed = np.where((gaps > PAUSE * usual)[previous], _SMALL, _LARGE) * (qrs.sum() + TINY)
    own = np.sum(_windows(trace, waves) ** 2, axis=2)  # (n_waves, n_leads)

    unusual = np.zeros(len(waves))
    for row in np.flatnonzero(own.sum(axis=1) > needed):
        places = _places_after_like_beats(trace, beats, cluster, previous[row], waves[row])
        if len(places) < _FEWEST_COMPARED:
            continue
        windows = _windows(trace, np.append(waves[row], places))
        energy = np.sum((windows - median(windows[1:].T).T) ** 2, axis=2)
        # A T wave that is merely lacking is no beat.
        added = np.minimum(energy[0], own[row])
        if added.sum() > needed[row]:
            unusual[row] = np.mean(added / (median(energy[1:].T) + _LEAST_VARIATION * qrs + TINY))
    found = np.flatnonzero(unusual > _UNUSUAL)
    found = found[np.argsort(-unusual[found])]
    return waves[found[np.unique(previous[found], return_index=True)[1]]]


def _places_after_like_beats(
    trace: Trace, beats: Array, cluster: Array, beat: int, wave: int
) -> Array:
    """Return the nearest samples that follow like beats as `wave` follows beat number `beat`."""
    room, late, lag = trace.samples(_ROOM_S), trace.samples(_REPOLARISED_S), wave - beats[beat]
    delay = min(lag, late)
    like = (lag > late) | ((cluster[:-1] == cluster[beat]) & (cluster[beat] >= 0))
    like[beat] = False
    others = np.flatnonzero(like & (np.diff(beats) > delay + room))
    return beats[others[np.argsort(np.abs(others - beat), kind="stable")[:_N_COMPARED]]] + delay


def _candidates(trace: Trace, envelope: Envelope, beats: Array, is_pause: Array) -> Array:
    """Return the clear peaks of the broad band that lie where a beat could."""
    if not is_pause.any():
        return beats[:0]
    half = trace.samples(HALF_S)
    waves = find_peaks(envelope.broad, height=_FAINT, distance=half)[0]
    clear = envelope.broad[waves] * envelope.contrast[waves // envelope.block] > NOISE
    waves = waves[clear & (waves > beats[0]) & (waves < beats[-1])]
    previous = np.searchsorted(beats, waves) - 1
    before, after = (waves - beats[previous]) / trace.fs, (beats[previous + 1] - waves) / trace.fs
    # A wave where a T wave could be is just that if it leaves most of the pause unexplained.
    t_wave = (before < _T_WAVE_S) & (after > np.maximum(2 * before, _UNEXPLAINED_S))
    waves = waves[is_pause[previous] & (np.minimum(before, after) >= _APART_S) & ~t_wave]
    is_motion = highest(trace, envelope.sharp, waves) <= _MOTION
    return waves[~is_motion & trace.recorded(waves, half, half)]


def _windows(trace: Trace, centres: Array) -> Array:
    half = trace.samples(HALF_S)
    windows = cut(trace.qrs, centres, half, half)
    return windows - windows.mean(axis=2, keepdims=True)
