"""P waves, which are atrial although their spectrum is that of noise."""

import numpy as np

from ..._core import Array
from ..._signal import ramp
from ...recording import Beats
from .._windows import Windows

_SPAN_S = (-0.4, 0.04)
_FADE_S = 0.06
_FEWEST_BEATS = 4
_CHANCE = 4.0  # the power of a mean of unrelated waves rarely reaches this multiple of its mean


def locked_p_waves(background: Array, beats: Beats, live: Array) -> Array:
    """Return what repeats before each conducted beat, `(n_leads, n_times)`; zero in AF."""
    position = beats.position[beats.conducted]
    position = position[live.take(position.astype(np.intp), mode="clip")]
    if len(position) < _FEWEST_BEATS:
        return np.zeros_like(background)
    start, stop = _SPAN_S
    windows = Windows(position, start, stop, beats.fs, background.shape[1])
    fade = ramp(windows.lags, start, start + _FADE_S) * ramp(windows.lags, stop, stop - _FADE_S)
    waves = windows.cut(background)
    waves = (waves - waves.mean(axis=2, keepdims=True)) * fade.astype(np.float32)
    mean = waves.mean(axis=0)
    # Slopes, so that the baseline's wander does not hide a P wave.
    by_chance = np.diff(waves - mean).var(axis=(0, 2)) / (len(position) - 1)
    belief = np.maximum(1 - _CHANCE * by_chance / (np.diff(mean).var(axis=1) + 1e-30), 0)
    if not belief.any():
        return np.zeros_like(background)
    return windows.paste(np.broadcast_to(belief[:, None] * mean, waves.shape))
