"""The most likely split of a signal into beats and background, and its uncertainty.

What the templates leave is ``x = b + B v``: a background `b` with the precision `Q`, and the beats'
residues `v` with the covariance `K`, which `B` places in time. The posterior mean solves

    (B^T Q B + K^-1) v = B^T Q x.

`Q`, `K` and `v` are estimated in turn. Signals are `(n_leads, n_times)` in single precision, of
about unit size, largest principal component first, and missing in all leads or none.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from ..._core import Array
from ..._signal import ramp
from .._templates import Templates
from .._windows import Beats
from ._background import Background, fit_background, weigh, window_precision, window_spectrum
from ._damage import loudness, without_transients
from ._first_pass import first_pass
from ._layout import Layout, lay_out
from ._repeating_noise import repeating_noise
from ._template_error import lost_to_templates
from ._unseen import with_unseen_beats
from ._ventricular import BeatModel, BeatPrior, fit_beat_model, starting_prior, whitening_of

_VARYING = 8  # principal components in which beats vary; the others get plain templates
_CALM = 0.3  # the least weight of a sample or beat that is learnt from
_REFIT_SHARE = 0.01  # of the samples in noise, from which the templates are fitted again
_OVERWHELMING = 3.0  # times a burst's threshold
_T_WAVE_S = 0.25
_QRS_FADES_S = (-0.1, -0.04, 0.05, 0.11)
_SECOND_SEARCH = 3  # the iteration after which repeating noise, if any, is estimated again
_STEPS, _FINAL_STEPS = 2, 3  # of conjugate gradients
_CONVERGED = 1e-5  # the squared step per beat
_SURE_START = 0.05  # below this variance, a coordinate starts nearer to zero than it was


class Split(NamedTuple):
    """A signal as `background` plus `residues`, `(n_beats, n_coefficients)`, and templates."""

    background: Array
    residues: Array


class Posterior(NamedTuple):
    """The mean of the background, and the models that give its error."""

    background: Array
    layout: Layout
    models: list[BeatModel]


def fit_posterior(signal: Array, fs: float, beats: Beats, live: Array, n_iter: int) -> Posterior:
    """Fit both models in turn with the split that they imply.

    They learn from the `live` samples, `(n_times,)`, and less from those in loud noise.
    """
    present = ~np.isnan(signal[0])
    templates, residual = first_pass(signal, fs, beats)
    loud = loudness(residual, live, fs).max(axis=0)
    calm = live / (loud * loud * loud)  # a weight per sample
    n_seen, beats = len(beats), with_unseen_beats(beats, templates, residual, present)
    if len(beats) > n_seen or np.mean(calm[present] < _CALM) > _REFIT_SHARE:
        templates, residual = first_pass(signal, fs, beats, calm >= _CALM)
    # The precision reaches over seconds, so overwhelming noise sits the estimation out.
    aside = residual * np.maximum(1 - _OVERWHELMING / maximum_filter1d(loud, round(fs)), 0)
    residual -= aside

    phases = beats.position[:, None] + np.array([0, _T_WAVE_S * fs])
    beat_calm = calm.take(phases.astype(np.intp), mode="clip").min(axis=1)
    layout = lay_out(beats, beat_calm >= _CALM, fs, len(present))
    weight = calm * _outside_qrs(beats, fs, len(present))
    background = fit_background(residual, weight * without_transients(residual * weight, fs), fs)
    split, priors = _start(residual, templates, layout, beat_calm >= _CALM)

    repeating = np.zeros_like(residual)
    for iteration in range(1, n_iter + 1):
        is_last = iteration == n_iter
        models = fit_models(split, priors, background, layout, with_patterns=iteration > 1)
        priors = [model.prior for model in models]
        split = solve(
            split, models, background, layout, present, _FINAL_STEPS if is_last else _STEPS
        )
        if is_last:
            break
        if iteration == 1:
            weight = calm * without_transients(split.background, fs)
        if iteration == 1 or (iteration == _SECOND_SEARCH and repeating.any()):
            # Artefacts that repeat are known, and so must not steer the beats' residues.
            whole = split.background + repeating
            repeating = repeating_noise(whole, fs) * present
            split = split._replace(background=whole - repeating)
        error = _error_spectrum(models, layout, beat_calm, len(signal)) / (calm @ calm + 1e-9)
        background = fit_background(split.background, weight, fs, error, background)

    lost = lost_to_templates(templates, beats, layout, background, fs) * present
    return Posterior(split.background + aside + repeating + lost, layout, models)


def _outside_qrs(beats: Beats, fs: float, n_times: int) -> Array:
    """Return a weight per sample that falls to zero in the QRS complexes."""
    begin, whole, fading, end = _QRS_FADES_S
    samples = np.round(beats.position[:, None] + np.arange(begin * fs, end * fs)).astype(np.intp)
    lags = (samples - beats.position[:, None]) / fs
    inside = ramp(lags, begin, whole) * ramp(lags, end, fading)
    covered = np.bincount(samples.clip(0, n_times - 1).ravel(), inside.ravel(), n_times)
    return np.maximum(1 - covered, 0).astype(np.float32)


def _start(
    residual: Array, templates: Templates, layout: Layout, usable: Array
) -> tuple[Split, list[BeatPrior]]:
    """Return the split that the templates imply, and a first prior for each group."""
    lags, basis = layout.windows.lags, layout.basis
    n_varying = min(len(residual), _VARYING)
    seen = layout.projection.cut(residual[:n_varying]).reshape(len(usable), n_varying, -1)
    residues, priors = np.zeros_like(seen), []
    for members, bounds, has_template in layout.groups:
        waves = templates.at(lags, members[:1] if has_template else members)[:, :n_varying]
        if not has_template:
            # A mean of so few beats holds their f-waves, so it is only a first guess.
            residues[members] = waves @ basis
        observed, template = seen[members] + residues[members], waves[0] if has_template else None
        priors.append(starting_prior(observed, usable[members], template, bounds, lags, basis))
    return Split(residual, residues.reshape(len(usable), -1)), priors


def fit_models(
    split: Split,
    priors: list[BeatPrior],
    background: Background,
    layout: Layout,
    with_patterns: bool,
) -> list[BeatModel]:
    """Refit each group's prior to its beats, each with its neighbours' residues taken out."""
    n_varying = priors[0].in_space.shape[1]
    whitening = whitening_of(window_precision(background, layout.overlaps, n_varying))
    pull = layout.projection.cut(weigh(background, split.background)[:n_varying])
    whitened = pull @ whitening.inverse_factor.T.astype(np.float32)
    whitened += split.residues @ whitening.factor.astype(np.float32)
    return [
        fit_beat_model(prior, whitened[group.members], whitening, with_patterns)
        for group, prior in zip(layout.groups, priors, strict=True)
    ]


def solve(
    split: Split,
    models: list[BeatModel],
    background: Background,
    layout: Layout,
    present: Array,
    n_steps: int,
) -> Split:
    """Approach the posterior mean of all residues at once, by conjugate gradients.

    In the models' coordinates, ``B^T Q B`` is the identity for a beat that overlaps no other. The
    preconditioner is exact for such a beat, so a few steps suffice.
    """
    axes = [model.axes for model in models]
    transposed = [each.T for each in axes]
    n_varying = models[0].prior.in_space.shape[1]
    variances = np.empty_like(split.residues)
    for group, model in zip(layout.groups, models, strict=True):
        variances[group.members] = model.variances
    gain = variances / (1 + variances)

    def place(residues: Array) -> Array:
        # The part of a beat that lies in a gap or beyond an end is free to be anything.
        return layout.projection.paste(residues) * present

    def pull_of(signal: Array) -> Array:
        weighed = weigh(background, signal)[:n_varying] * present
        return layout.by_group(layout.projection.cut(weighed), axes)

    start = layout.by_group(split.residues, [model.analysis for model in models])
    start *= np.minimum(1, variances / _SURE_START)
    residues = layout.by_group(start, transposed)
    left = split.background.copy()
    left[:n_varying] -= place(residues - split.residues)
    gradient = pull_of(left) - start / variances
    direction, previous = np.zeros_like(gradient), 1.0
    for _ in range(n_steps):
        step = gain * gradient
        size = float(np.vdot(step, gradient))
        if size < _CONVERGED * len(gain):
            break
        direction = step + size / previous * direction
        change = layout.by_group(direction, transposed)
        placed = place(change)
        response = pull_of(placed) + direction / variances
        length = size / float(np.vdot(direction, response))
        left[:n_varying] -= length * placed
        residues += length * change
        gradient -= length * response
        previous = size
    return Split(left, residues)


def _error_spectrum(models: list[BeatModel], layout: Layout, calm: Array, n_leads: int) -> Array:
    """Return the summed cross-spectrum of the beats' errors; beats count by `calm` squared."""
    covariance = sum(
        (model.axes * (calm[group.members] ** 2 @ model.errors())) @ model.axes.T
        for group, model in zip(layout.groups, models, strict=True)
    )
    return window_spectrum(np.asarray(covariance), layout.overlaps, n_leads)


def error_variance(posterior: Posterior, mixing: Array, response: Array) -> Array:
    """Return the error variance of ``mixing @ background`` after a filter, per lead and sample.

    `response` is the filter's gain at the frequencies of a real transform.
    """
    layout, size = posterior.layout, 2 * (len(response) - 1)
    n_lags, n_waves = layout.basis.shape
    filtered = fft.irfft(fft.rfft(layout.basis, size, axis=0) * response[:, None], axis=0)
    filtered = filtered[:n_lags].astype(np.float32)
    n_beats = sum(len(group.members) for group in layout.groups)
    by_beat = np.empty((n_beats, len(mixing), n_lags), dtype=np.float32)
    for group, model in zip(layout.groups, posterior.models, strict=True):
        waves = filtered @ model.axes.reshape(-1, n_waves, len(model.axes))
        squares = np.tensordot(mixing[:, : len(waves)], waves, 1) ** 2
        by_beat[group.members] = np.tensordot(model.errors(), squares, (1, 2))
    return np.maximum(layout.windows.paste(by_beat), 0)
