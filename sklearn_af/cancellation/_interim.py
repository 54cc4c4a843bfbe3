"""A first estimate of the f-waves under the beats, continued from the T-Q intervals around them."""

import numpy as np

from .._core import Array
from .._signal import cover
from ..recording import Beats
from ._subtraction import Isolated, masked_autocovariance

_CYCLE_S = (0.1, 0.29)  # fibrillatory rates of 10 to 3.5 Hz
_BEFORE_QRS_S = 0.01


def interim_f_waves(isolated: Isolated, fs: float, beats: Beats) -> Array:
    """Return `(n_leads, n_times)` in mV: the T-Q intervals, and their cycles carried on between."""
    n_times = isolated.rest.shape[1]
    starts = beats.position + (beats.qrs_onset - _BEFORE_QRS_S) * fs
    quiet = ~cover(starts, beats.position + beats.t_end * fs, n_times)
    cycle = _cycle_length(isolated.rest, quiet & isolated.learnt, fs)
    return continue_cycles(isolated.rest, quiet, cycle)


def _cycle_length(signal: Array, quiet: Array, fs: float) -> int:
    """Return the lag in samples at which the `quiet` samples correlate best, over all leads."""
    shortest, longest = (max(1, round(seconds * fs)) for seconds in _CYCLE_S)
    autocovariance = masked_autocovariance(signal, quiet, longest + 1)
    autocorrelation = autocovariance / (autocovariance[:, :1] + np.finfo(float).tiny)
    return shortest + int(autocorrelation[:, shortest:].sum(axis=0).argmax())


def continue_cycles(signal: Array, quiet: Array, cycle: int) -> Array:
    """Replace the samples of `(n_leads, n_times)` that are not `quiet` by the cycles around them.

    The last cycle before a stretch is repeated forward, and the first one after it backward. Each
    loses its weight linearly over the stretch. What a short interval lacks of a cycle is zero.
    """
    n_times = len(quiet)
    times = np.arange(n_times)
    busy = times[~quiet]
    before = np.maximum.accumulate(np.where(quiet, times, -1))[busy]
    after = np.minimum.accumulate(np.where(quiet, times, n_times)[::-1])[::-1][busy]
    # A cycle of zeros on either side stands for what lies beyond the signal.
    known = np.pad(signal * quiet, ((0, 0), (cycle, cycle)))
    forward = known[:, cycle + before - (before - busy) % cycle]
    backward = known[:, cycle + after + (busy - after) % cycle]
    progress = (busy - before) / (after - before)
    continued = signal.copy()
    continued[:, busy] = (1 - progress) * forward + progress * backward
    return continued
