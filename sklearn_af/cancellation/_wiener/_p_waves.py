"""P waves, which are atrial although their spectrum is that of noise."""

import numpy as np

from ..._core import Array
from ..._signal import ramp
from ...recording import Beats
from .._windows import Windows

_MARGIN_S = 0.12  # beyond a P wave's boundaries; the high-pass spreads it that far
_FEWEST_BEATS = 3


def locked_p_waves(background: Array, beats: Beats, live: Array) -> Array:
    """Return the mean P wave wherever the beats have one, `(n_leads, n_times)`; zero in AF."""
    marked = beats[~np.isnan(beats.p_onset + beats.p_end)]
    middle = marked.position + (marked.p_onset + marked.p_end) / 2 * beats.fs
    is_live = live.take(middle.astype(np.intp), mode="clip")
    if is_live.sum() < _FEWEST_BEATS:
        return np.zeros_like(background)
    half = float(np.median(marked.p_end - marked.p_onset)) / 2
    reach = half + _MARGIN_S
    windows = Windows(middle[is_live], -reach, reach, beats.fs, background.shape[1])
    waves = windows.cut(background)
    mean = waves.mean(axis=0) * ramp(np.abs(windows.lags), reach, half).astype(np.float32)
    return windows.paste(np.broadcast_to(mean, waves.shape))
