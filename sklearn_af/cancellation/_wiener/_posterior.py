"""The most likely split of a signal into beats and background, and its uncertainty.

What the templates leave is ``x = b + B v``: a background `b` with the precision `Q`, and the beats'
residues `v` with the covariance `K`, which `B` places in time. The posterior mean solves

    (B^T Q B + K^-1) v = B^T Q x.

`Q`, `K` and `v` are estimated in turn. Signals are `(n_leads, n_times)` in single precision, of
about unit size, largest principal component first, and missing in all leads or none.
"""

from typing import NamedTuple

import numpy as np

from ..._core import Array
from ..._signal import ramp
from ...recording import Beats
from ._background import Background, fit_background, weigh, window_precision, window_spectrum
from ._bursts import without_transients
from ._first_pass import FirstPass
from ._layout import Layout
from ._prior import BeatPrior, Guess
from ._ventricular import BeatModel, fit_beat_model, whitening_of

_QRS_FADES_S = (-0.1, -0.04, 0.05, 0.11)
_STEPS, _FINAL_STEPS = 2, 3  # of conjugate gradients
_CONVERGED = 1e-5  # the squared step per beat
_SETTLED = 0.05  # after an iteration that changes the background less, one more suffices


class Split(NamedTuple):
    """A signal as `background` plus `residues`, `(n_beats, n_coefficients)`, and templates."""

    background: Array
    residues: Array


class Posterior(NamedTuple):
    """The mean of the background, `(n_leads, n_times)`, and the models under which it holds."""

    background: Array
    spectrum: Background
    models: list[BeatModel]  # one for each group of the layout


def fit_posterior(start: FirstPass, layout: Layout, guess: Guess, max_iter: int) -> Posterior:
    """Fit the background's spectrum and the beats' models in turn with the split they imply."""
    fs, calm, present = start.beats.fs, start.calm, start.present
    split, priors = Split(start.residue, guess.residues), guess.priors
    spectrum = fit_background(split.background, calm * _outside_qrs(start.beats, len(calm)), fs)

    is_settled = False
    for iteration in range(1, max_iter + 1):
        is_last, before = is_settled or iteration == max_iter, split.background
        weighed = weigh(spectrum, split.background)
        refit = is_last or iteration > 1  # the first spectrum is only a guess
        models = fit_models(split, weighed, priors, spectrum, layout, refit)
        priors = [model.prior for model in models]
        n_steps = _FINAL_STEPS if is_last else _STEPS
        split = solve(split, weighed, models, spectrum, layout, present, n_steps)
        if is_last:
            break
        is_settled = iteration > 1 and _change(before, split.background) < _SETTLED
        if iteration == 1:
            weight = calm * without_transients(split.background, fs)
        error = _error_spectrum(models, layout, start)
        spectrum = fit_background(split.background, weight, fs, error, spectrum)
    return Posterior(split.background, spectrum, models)


def _change(before: Array, after: Array) -> float:
    """Return the power of the change in the slopes, as a share of theirs; a mean of the leads."""
    step, slopes = np.diff(after - before), np.diff(after)
    return float(np.mean(np.vecdot(step, step) / (np.vecdot(slopes, slopes) + 1e-9)))


def _outside_qrs(beats: Beats, n_times: int) -> Array:
    """Return a weight per sample that falls to zero in the QRS complexes, and their residues."""
    fs, (begin, whole, fading, end) = beats.fs, _QRS_FADES_S
    samples = np.round(beats.position[:, None] + np.arange(begin * fs, end * fs)).astype(np.intp)
    lags = (samples - beats.position[:, None]) / fs
    inside = ramp(lags, begin, whole) * ramp(lags, end, fading)
    covered = np.bincount(samples.clip(0, n_times - 1).ravel(), inside.ravel(), n_times)
    return np.maximum(1 - covered, 0).astype(np.float32)


def fit_models(
    split: Split,
    weighed: Array,
    priors: list[BeatPrior],
    background: Background,
    layout: Layout,
    refit: bool,
) -> list[BeatModel]:
    """Return each group's model, from its beats with their neighbours' residues taken out.

    `weighed` is ``Q @ split.background``.
    """
    whitening = whitening_of(window_precision(background, layout.overlaps))
    whitened = layout.projection.cut(weighed) @ whitening.inverse_factor.T.astype(np.float32)
    whitened += split.residues @ whitening.factor.astype(np.float32)
    return [
        fit_beat_model(prior, whitened[group.members], whitening, refit)
        for group, prior in zip(layout.groups, priors, strict=True)
    ]


def solve(
    split: Split,
    weighed: Array,
    models: list[BeatModel],
    background: Background,
    layout: Layout,
    present: Array,
    n_steps: int,
) -> Split:
    """Approach the posterior mean of all residues at once, by conjugate gradients.

    In the models' coordinates, ``B^T Q B`` is the identity for a beat that overlaps no other. The
    preconditioner is exact for such a beat, so a few steps suffice. `weighed` is as above.
    """
    axes = [model.axes for model in models]
    transposed = [each.T for each in axes]
    variances = np.empty_like(split.residues)
    for group, model in zip(layout.groups, models, strict=True):
        variances[group.members] = model.variances
    gain = variances / (1 + variances)

    def pull_of(weighed: Array) -> Array:
        return layout.by_group(layout.projection.cut(weighed * present), axes)

    coordinates = layout.by_group(split.residues, [model.analysis for model in models])
    gradient = pull_of(weighed) - coordinates / variances
    left, residues = split
    direction, previous = np.zeros_like(gradient), 1.0
    for remaining in reversed(range(n_steps)):
        step = gain * gradient
        size = float(np.vdot(step, gradient))
        if size < _CONVERGED * len(gain):
            break
        direction = step + size / previous * direction
        change = layout.by_group(direction, transposed)
        # The part of a beat that lies in a gap or beyond an end is free to be anything.
        placed = layout.projection.paste(change) * present
        weighed = weigh(background, placed)
        length = size / float(np.vdot(placed, weighed) + np.vdot(direction, direction / variances))
        left, residues = left - length * placed, residues + length * change
        if remaining:
            response = pull_of(weighed) + direction / variances
            gradient, previous = gradient - length * response, size
    return Split(left, residues)


def _error_spectrum(models: list[BeatModel], layout: Layout, start: FirstPass) -> Array:
    """Return the cross-spectrum of the beats' errors, weighted as the background's samples are."""
    weights = start.beat_calm.astype(np.float32) ** 2
    covariance = sum(
        (model.axes * (weights[group.members] @ model.errors())) @ model.axes.T
        for group, model in zip(layout.groups, models, strict=True)
    )
    summed = window_spectrum(np.asarray(covariance), layout.overlaps)
    return summed / (start.calm @ start.calm + 1e-9)
