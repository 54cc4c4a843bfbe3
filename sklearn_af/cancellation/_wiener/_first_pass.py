"""The templates from which the model starts, and how much each sample and beat may teach it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from ..._core import Array
from ..._signal import runs, without_baseline
from ...recording import Beats
from .._templates import Templates, fit_templates, weigh_samples
from ._bursts import loudness

_BASELINE_HZ = 0.4
_CALM_POWER = 3  # a sample in a burst counts less by this power of its loudness
_CALM = 0.3  # the least weight of a sample or beat that is learnt from
_OVERWHELMING = 3.0  # times a burst's threshold
_T_WAVE_S = 0.25

# A beat before the signal began, of which only the T wave is left:
_SHORTEST_RR_S = 0.3
_AFTER_BEAT_S, _BEFORE_T_END_S = 0.02, 0.04  # the signal may begin anywhere between these
_LEAST_GAIN = 0.7  # the logarithm of the factor by which its tail lowers the power: about two


class FirstPass(NamedTuple):
    """What templates leave of `(n_components, n_times)`: `residue` plus `aside`; zero in gaps."""

    beats: Beats  # with those that came just before the signal began
    templates: Templates
    residue: Array  # without the baseline
    aside: Array  # overwhelming noise, which the precision would spread over seconds
    present: Array  # (n_times,)
    calm: Array  # (n_times,): each sample's weight in the fits, from 0 to 1
    beat_calm: Array  # (n_beats,): the same for each beat

    @property
    def usable(self) -> Array:
        """Flags the beats that are learnt from."""
        return self.beat_calm >= _CALM

    def of_first(self, count: int) -> "FirstPass":
        """Return the same for only so many components."""
        templates = self.templates._replace(waves=self.templates.waves[:, :count])
        residue, aside = self.residue[:count], self.aside[:count]
        return self._replace(templates=templates, residue=residue, aside=aside)


def first_pass(signal: Array, beats: Beats, live: Array) -> FirstPass:
    """Fit templates to `(n_components, n_times)` outside its bursts."""
    fs, present = beats.fs, ~np.isnan(signal[0])
    loud = loudness(np.nan_to_num(signal), live, fs).max(axis=0)
    calm = live / loud**_CALM_POWER
    templates, residue = _subtract_templates(signal, beats, calm >= _CALM)
    n_seen, beats = len(beats), _with_unseen_beats(beats, templates, residue, present)
    if len(beats) > n_seen:
        templates, residue = _subtract_templates(signal, beats, calm >= _CALM)
    qrs_and_t = beats.position[:, None] + np.array([0, _T_WAVE_S * fs])
    beat_calm = calm.take(qrs_and_t.astype(np.intp), mode="clip").min(axis=1)
    aside = residue * np.maximum(1 - _OVERWHELMING / maximum_filter1d(loud, round(fs)), 0)
    return FirstPass(beats, templates, residue - aside, aside, present, calm, beat_calm)


def _subtract_templates(signal: Array, beats: Beats, learnt: Array) -> tuple[Templates, Array]:
    """Fit templates to the `learnt` samples. Return them, and what they leave everywhere."""
    filled, weight = weigh_samples(signal, beats)
    templates, present = fit_templates(filled, weight * learnt, beats), ~np.isnan(signal)
    residue = without_baseline(filled - templates.signal(), beats.fs, present, _BASELINE_HZ)
    return templates, residue


def _with_unseen_beats(beats: Beats, fit: Templates, residue: Array, present: Array) -> Beats:
    """Add a usual beat before the start or a gap's end, where its tail explains the signal."""
    lags, usual = fit.windows.lags, max(beats.classes(), key=len)[0]
    fs, size = beats.fs, len(lags)
    # Slopes, since the baseline is unknown at an edge.
    padded = np.pad(np.diff(fit.waves[fit.shape_of[usual]]), ((0, 0), (0, size)))
    after = np.flatnonzero((lags > _AFTER_BEAT_S) & (lags < beats.t_end[usual] - _BEFORE_T_END_S))
    tails = sliding_window_view(padded, size // 2, axis=1)[:, after]
    found = []
    for start, stop in zip(*runs(present), strict=True):
        if stop - start <= size or not len(after):
            continue
        slopes = np.diff(residue[:, start : start + size // 2 + 1])
        misfit = np.sum((slopes[:, None] - tails) ** 2, axis=2)
        # Each lead votes by the share of its power that the tail explains.
        power = np.sum(slopes**2, axis=1, keepdims=True)
        gain = np.log((power + 1e-9) / (misfit + 1e-9)).sum(axis=0)
        position = start - lags[after[gain.argmax()]] * fs
        is_new = np.abs(beats.position - position).min() > _SHORTEST_RR_S * fs
        if is_new and gain.max() > _LEAST_GAIN:
            found.append(position)
    if not found:
        return beats
    extended = beats[np.r_[np.arange(len(beats)), np.full(len(found), usual)]]
    extended.position[len(beats) :] = found
    return extended
