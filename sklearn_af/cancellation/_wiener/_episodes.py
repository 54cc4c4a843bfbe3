"""Episodes of different rhythms, each of which needs its own model of the atrial signal.

One model for all would erase the f-waves of a short episode of AF, and invent some after it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..._core import Array
from ..._signal import running_median
from ...recording import AF, FLUTTER, NOISE, OTHER
from .._templates import fit_templates
from .._windows import Beats

_CONTEXT_S, _FADE_S = 3.0, 0.5
_JOINT_S = 1.0  # of missing samples, which keep the stretches of a part apart

_BRIEF_S = 4.0  # a few beats; another rhythm that is shorter does not interrupt the atria
_SHORTEST_S = 7  # of an episode that is found in the signal
_STRONGER, _WEAKER = 6.0, 12.0  # times the usual power
_WAVE_HZ, _NOISE_HZ = slice(4, 10), slice(22, 32)
_NOISE_EXCUSES = 0.5  # of its own rise, on a log scale, in the band of the f-waves
_TEMPLATE_STEPS = 2


def rhythm_at(episodes: pd.DataFrame, seconds: Array) -> Array:
    """Number the rhythm at each time: 1 for AF, 2 for flutter, and 0 for any other.

    Noise hides the rhythm, so the one before it is taken to go on. So it is through a few beats of
    another rhythm: annotators mark a run of ventricular beats as one, but the atria take no notice.
    """
    is_brief = episodes["stop_s"] - episodes["start_s"] < _BRIEF_S
    is_interlude = is_brief & (episodes["rhythm"] == OTHER)
    readable = episodes[(episodes["rhythm"] != NOISE) & ~is_interlude]
    if readable.empty:
        return np.zeros(len(seconds), np.intp)
    kinds = ((readable["rhythm"] == AF) + 2 * (readable["rhythm"] == FLUTTER)).to_numpy()
    latest = np.searchsorted(readable["start_s"].to_numpy(), seconds, side="right") - 1
    return kinds[np.maximum(latest, 0)]


def find_episodes(leads: Array, fs: float, beats: Beats, live: Array) -> Array:
    """Number the samples 1 where the f-waves are far from their usual size, and else 0.

    This stands in for the rhythm of a recording that has no episodes.
    """
    usual = np.zeros(len(live), np.intp)
    length = round(fs)
    count = leads.shape[1] // length
    seconds = np.flatnonzero(live[: count * length].reshape(count, length).all(axis=1))
    if len(seconds) < 3 * _SHORTEST_S:
        return usual
    templates = fit_templates(leads, fs, beats, n_steps=_TEMPLATE_STEPS)
    residual = leads - templates.windows.paste(templates.waves)
    pieces = residual[:, : count * length].reshape(len(leads), count, length)[:, seconds]
    power = np.abs(fft.rfft(pieces * np.hanning(length).astype(np.float32))) ** 2 + 1e-20
    levels = np.array([power[..., band].mean(axis=2) for band in (_WAVE_HZ, _NOISE_HZ)])
    levels = running_median(levels, _SHORTEST_S)
    waves, noise = np.log(levels / np.median(levels, axis=2, keepdims=True))
    rise = np.max(waves - _NOISE_EXCUSES * np.maximum(noise, 0), axis=0)
    fall = np.max(-waves, axis=0)
    for change, ratio in ((rise, _STRONGER), (fall, _WEAKER)):
        if (extreme := np.sort(change)[-_SHORTEST_S]) > np.log(ratio):
            flags = running_median((change > extreme / 2).astype(float), _SHORTEST_S)
            inside = np.interp(np.arange(len(live)), (seconds + 0.5) * length, flags) > 0.5
            return inside.astype(np.intp)
    return usual


class Part(NamedTuple):
    """The stretches that `inside` flags, with some context, joined into a shorter signal.

    The samples `source` of the block are the samples `target` of that signal, which has `size`.
    """

    inside: Array
    weight: Array
    source: Array
    target: Array
    size: int

    def take(self, values: Array, missing: float) -> Array:
        """Return the joined signal, with `missing` between the stretches."""
        joined = np.full((*values.shape[:-1], self.size), missing, dtype=values.dtype)
        for source, target in self._stretches():
            joined[..., target] = values[..., source]
        return joined

    def beats(self, beats: Beats) -> Beats:
        """Return the beats of the joined signal."""
        samples = np.clip(beats.position.astype(np.intp), 0, len(self.inside) - 1)
        index = np.minimum(np.searchsorted(self.source, samples), len(self.source) - 1)
        held = self.source[index] == samples
        return beats[held].moved((self.source - self.target)[index[held]])

    def add(self, joined: Array, total: Array) -> None:
        """Add a result to that of the whole block, faded in and out."""
        for source, target in self._stretches():
            total[..., source] += joined[..., target] * self.weight[source]

    def _stretches(self) -> list[tuple[slice, slice]]:
        firsts = np.r_[0, np.flatnonzero(np.diff(self.source) > 1) + 1]
        lengths = np.diff(firsts, append=len(self.source))
        return [
            (slice(source, source + length), slice(target, target + length))
            for source, target, length in zip(
                self.source[firsts], self.target[firsts], lengths, strict=True
            )
        ]


def part_of(inside: Array, fs: float) -> Part:
    """Join the stretches of a block that `inside` flags."""
    weight = uniform_filter1d(inside.astype(np.float32), round(_FADE_S * fs))
    source = np.flatnonzero(maximum_filter1d(inside, round(2 * _CONTEXT_S * fs)))
    joints = np.cumsum(np.diff(source, prepend=source[0]) > 1)
    target = np.arange(len(source)) + (joints + 1) * round(_JOINT_S * fs)
    size = fft.next_fast_len(int(target[-1]) + round(_JOINT_S * fs), real=True)
    return Part(inside, weight, source, target, size)
