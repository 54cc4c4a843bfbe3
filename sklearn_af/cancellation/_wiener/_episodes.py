"""Episodes in which the atrial signal is much stronger or weaker than in the rest of a block."""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..._dsp import running_median
from ..._typing import Array
from .._windows import Beats

_SHORTEST_S = 7
_CONTEXT_S, _FADE_S = 3.0, 0.5
_STRONGER, _WEAKER = 6.0, 12.0  # times the usual power


def find_episodes(residual: Array, live: Array, fs: float) -> Array | None:
    """Flag the samples whose f-waves are unlike those of most `live` ones, if there are any.

    One model for both would erase the f-waves of a short episode of AF, and invent some after it.
    """
    length = round(fs)
    count = residual.shape[1] // length
    seconds = np.flatnonzero(live[: count * length].reshape(count, length).all(axis=1))
    if len(seconds) < 3 * _SHORTEST_S:
        return None
    pieces = residual[:, : count * length].reshape(len(residual), count, length)[:, seconds]
    power = np.abs(fft.rfft(pieces * np.hanning(length).astype(np.float32))) ** 2 + 1e-20
    waves, noise = (
        running_median(power[..., band].mean(axis=2), _SHORTEST_S)
        for band in (slice(4, 10), slice(22, 32))
    )
    # Broadband noise raises both, and is no episode.
    change = np.log(waves / np.median(waves, axis=1, keepdims=True))
    broad = np.log(noise / np.median(noise, axis=1, keepdims=True))
    rise, fall = np.max(change - 0.5 * np.maximum(broad, 0), axis=0), np.max(-change, axis=0)
    for evidence, ratio in ((rise, _STRONGER), (fall, _WEAKER)):
        if (extreme := np.sort(evidence)[-_SHORTEST_S]) > np.log(ratio):
            flags = running_median((evidence > extreme / 2).astype(float), _SHORTEST_S)
            inside = np.interp(np.arange(len(live)), (seconds + 0.5) * length, flags) > 0.5
            if (live & inside).any() and (live & ~inside).any():
                return inside
    return None


class Part:
    """The stretches that `inside` flags, with some context, joined into a shorter signal."""

    def __init__(self, inside: Array, fs: float) -> None:
        self.inside = inside
        self._weight = uniform_filter1d(inside.astype(np.float32), round(_FADE_S * fs))
        self._near = maximum_filter1d(inside, round(2 * _CONTEXT_S * fs))
        self._from = np.flatnonzero(self._near)
        # A second of missing samples keeps the stretches apart.
        joints = np.cumsum(np.diff(self._from, prepend=self._from[0]) > 1)
        self._to = np.arange(len(self._from)) + (joints + 1) * round(fs)
        self._size = fft.next_fast_len(int(self._to[-1]) + round(fs), real=True)

    def take(self, values: Array, missing: float) -> Array:
        """Return the joined signal, with `missing` between the stretches."""
        joined = np.full((*values.shape[:-1], self._size), missing, dtype=values.dtype)
        joined[..., self._to] = values[..., self._from]
        return joined

    def beats(self, beats: Beats) -> Beats:
        """Return the beats of the joined signal."""
        samples = np.clip(beats.position.astype(np.intp), 0, len(self._near) - 1)
        held = self._near[samples]
        shift = (self._from - self._to)[np.searchsorted(self._from, samples[held])]
        return beats[held].moved(shift)

    def add(self, joined: Array, total: Array) -> None:
        """Add a result to that of the whole block, faded in and out."""
        total[..., self._from] += joined[..., self._to] * self._weight[self._from]
