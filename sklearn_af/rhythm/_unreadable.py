"""Stretches in which no rhythm can be read, whatever the model says: flat, missing or beatless.

Each function returns spans of the shape `(n_spans, 2)`: a start and a stop in seconds.
"""

import numpy as np

from .._core import Array
from .._signal import dead_samples, long_runs

_SHORTEST_DEAD_S = 0.5  # a shorter gap hides one beat at most
_BEATLESS_S = 5.0  # longer than nearly all true pauses
_BEAT_REACH_S = 0.5


def dead_spans(signal: Array, fs: float) -> Array:
    """Return where all leads of `(n_leads, n_times)` are missing or flat."""
    dead = np.ones(signal.shape[1], dtype=bool)
    for lead in signal:
        dead &= dead_samples(lead[None], fs)[0]
        if not dead.any():
            break
    return np.column_stack(long_runs(dead, _SHORTEST_DEAD_S * fs)) / fs


def beatless_spans(times: Array, duration: float) -> Array:
    """Return the long stretches between the beats at `times`, and before and after them."""
    spans = np.column_stack([np.r_[0, times], np.r_[times, duration]])
    is_long = spans[:, 1] - spans[:, 0] > _BEATLESS_S
    spans[1:, 0] += _BEAT_REACH_S
    spans[:-1, 1] -= _BEAT_REACH_S
    return spans[is_long]
