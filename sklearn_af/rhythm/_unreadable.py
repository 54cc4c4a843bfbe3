"""Stretches in which no rhythm can be read, whatever the model says: flat, missing or beatless.

Each function returns spans of the shape `(n_spans, 2)`: a start and a stop in seconds.
"""

import numpy as np

from .._core import Array
from .._signal import runs

_CHECK_RATE = 25.0  # Hz; enough to see that a signal has stopped
_MISSING_S = 0.5  # a shorter gap hides one beat at most
_FLAT_S = 2.0  # a coarsely digitised baseline can be flat between two beats
_BEATLESS_S = 5.0  # longer than nearly all true pauses
_BEAT_REACH_S = 0.5


def dead_spans(signal: Array, fs: float) -> Array | None:
    """Return where all leads of `(n_leads, n_times)` are missing or flat; None if throughout."""
    step = max(1, int(fs / _CHECK_RATE))
    samples = signal[:, ::step]
    later, earlier = samples[:, 1:], samples[:, :-1]
    moves = np.logical_or.reduce((later > earlier) | (later < earlier))
    if not moves.any():
        return None
    missing = np.column_stack(runs(np.logical_and.reduce(np.isnan(samples)))) * step / fs
    flat = np.column_stack(runs(~moves)) * step / fs
    if not moves[-1]:
        flat[-1, 1] = signal.shape[1] / fs
    return np.vstack([_at_least(missing, _MISSING_S), _at_least(flat, _FLAT_S)])


def beatless_spans(times: Array, duration: float) -> Array:
    """Return the long stretches between the beats at `times`, and before and after them."""
    spans = np.column_stack([np.r_[0, times], np.r_[times, duration]])
    is_long = spans[:, 1] - spans[:, 0] > _BEATLESS_S
    spans[1:, 0] += _BEAT_REACH_S
    spans[:-1, 1] -= _BEAT_REACH_S
    return spans[is_long]


def _at_least(spans: Array, seconds: float) -> Array:
    return spans[spans[:, 1] - spans[:, 0] >= seconds]
