"""The most likely split of one block into beats and atrial signal, and its uncertainty."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.ndimage import maximum_filter1d

from ..._dsp import ramp
from ..._typing import Array
from .._templates import LEAD_IN_S, TAIL_S, Templates, fit_templates, without_baseline
from .._windows import Beats, Projection, Windows
from ._atrial import AtrialModel
from ._damage import loudness, without_transients
from ._unseen import with_unseen_beats
from ._ventricular import BeatModel, Bounds, window_basis

_OWN_MODEL = 8  # beats that a shape needs, unless none has that many
_FEWEST = 4
_MOST_MODELS = 3
_CALM = 0.3
_OVERWHELMING = 3.0


class FirstPass(NamedTuple):
    """The templates, and what they leave of a signal without its baseline."""

    templates: Templates
    residual: Array


def first_pass(signal: Array, fs: float, beats: Beats, used: Array | bool = True) -> FirstPass:
    """Fit templates to the `used` samples, and subtract them everywhere."""
    fit = fit_templates(np.where(used, signal, np.nan), fs, beats, n_steps=6)
    left = signal - fit.windows.paste(fit.waves)
    return FirstPass(fit, without_baseline(left, fs, ~np.isnan(signal), 0.4))


class Posterior:
    """Fits both models to a signal `(n_leads, n_times)` in turn with the split that they imply.

    The signal is in single precision, of about unit size, and missing in all leads or none.
    The models learn from its `live` samples.
    """

    def __init__(
        self, signal: Array, fs: float, beats: Beats, first: FirstPass, live: Array, n_iter: int
    ) -> None:
        self._fs, self._present = fs, ~np.isnan(signal[0])
        fit, self.atrial = first.templates, first.residual.copy()
        loud = loudness(self.atrial, live, fs).max(axis=0)
        self._calm = calm = live / loud**3
        n_seen, beats = len(beats), with_unseen_beats(beats, fit, self.atrial, self._present)
        if len(beats) > n_seen or np.mean(calm[self._present] < _CALM) > 0.01:
            fit, self.atrial = first_pass(signal, fs, beats, calm >= _CALM)
        # The precision reaches over seconds, so overwhelming noise sits the estimation out.
        aside = self.atrial * np.maximum(1 - _OVERWHELMING / maximum_filter1d(loud, round(fs)), 0)
        self.atrial -= aside
        phases = beats.position[:, None] + np.array([0, 0.25 * fs])
        self._beat_calm = calm.take(phases.astype(np.intp), mode="clip").min(axis=1)
        self._start(fit, beats)

        self._spectrum = AtrialModel(signal.shape[1], fs)
        outside = self._outside_qrs(len(beats))
        outside *= calm * without_transients(self.atrial * outside, fs)
        self._spectrum.fit(self.atrial, outside)
        for iteration in range(n_iter):
            if iteration:
                self._fit_spectrum()
            self._fit_beats(refine=iteration > 0)
            self._solve(n_steps=3 if iteration == n_iter - 1 else 2)
        self.atrial += aside

    def _start(self, fit: Templates, beats: Beats) -> None:
        """Give each frequent shape a model about its template, and all others one about zero."""
        classes, usable = beats.classes(), self._beat_calm >= _CALM
        enough = np.clip(max(usable[each].sum() for each in classes), _FEWEST, _OWN_MODEL)
        frequent = [members for members in classes if usable[members].sum() >= enough]
        frequent.sort(key=len, reverse=True)
        if len(frequent) > _MOST_MODELS:
            # Each model costs time. Lesser shapes keep their own templates, but share one.
            frequent[_MOST_MODELS - 1 :] = [np.concatenate(frequent[_MOST_MODELS - 1 :])]
        rare = [members for members in classes if usable[members].sum() < enough]
        self._groups = frequent + ([np.concatenate(rare)] if rare else [])
        bounds: list[Bounds] = [beats[members].typical_bounds() for members in self._groups]
        if rare:
            onset, qrs_end, t_end = bounds[-1]
            bounds[-1] = (onset - 0.015, qrs_end + 0.015, t_end + 0.02)
        onset, (_, qrs_end, t_end) = np.min(bounds), np.max(bounds, axis=0)
        self._windows = Windows(
            beats.position, onset - LEAD_IN_S, t_end + TAIL_S, self._fs, len(self._present)
        )
        lags = self._windows.lags
        basis = window_basis(lags, onset, qrs_end)
        self._basis = basis.astype(np.float32)
        self._projection = Projection(self._windows, basis)
        templates = fit.at(lags)
        residues = np.zeros((*templates.shape[:2], basis.shape[1]), dtype=np.float32)
        if rare:
            # A mean of so few beats holds their f-waves, so it is only a first guess.
            residues[self._groups[-1]] = templates[self._groups[-1]] @ self._basis
        self._residues = residues.reshape(len(beats), -1)
        seen = residues + self._windows.cut(self.atrial) @ basis
        means = [templates[members[0]] for members in frequent] + [None] * bool(rare)
        self._models = [
            BeatModel(seen[members], usable[members], mean, each, lags, basis)
            for members, mean, each in zip(self._groups, means, bounds, strict=True)
        ]

    def _outside_qrs(self, n_beats: int) -> Array:
        lags = self._windows.lags
        qrs = (ramp(lags, -0.1, -0.04) * ramp(lags, 0.11, 0.05)).astype(np.float32)
        return 1 - np.clip(self._windows.paste(np.tile(qrs, (n_beats, 1, 1)))[0], 0, 1)

    def _cut(self, signal: Array) -> Array:
        """Return `(n_beats, n_coefficients)` of the signal times the atrial precision."""
        return self._projection.cut(self._spectrum.weigh(signal))

    def _by_model(self, rows: Array, matrices: list[Array]) -> Array:
        # The first model has most beats: taking all rows is faster than picking them out.
        products = rows @ matrices[0]
        for members, matrix in zip(self._groups[1:], matrices[1:], strict=True):
            products[members] = rows[members] @ matrix
        return products

    def _fit_spectrum(self) -> None:
        covariance = sum(
            (model.axes * (self._beat_calm[members] ** 2 @ model.errors())) @ model.axes.T
            for members, model in zip(self._groups, self._models, strict=True)
        )
        error = self._spectrum.spectrum_of(np.asarray(covariance), self._basis)
        weight = self._calm * without_transients(self.atrial, self._fs)
        self._spectrum.fit(self.atrial, weight, error / (np.mean(self._calm**2) + 1e-9))

    def _fit_beats(self, refine: bool) -> None:
        precision = self._spectrum.precision_of(self._basis.astype(float))
        factor = np.linalg.cholesky(precision)
        inverse = linalg.lapack.dtrtri(factor, lower=True)[0]
        noise = inverse.T @ inverse
        # Each beat is seen with its own residue put back and those of its neighbours taken out.
        whitened = self._cut(self.atrial) @ inverse.T.astype(np.float32)
        whitened += self._residues @ factor.astype(np.float32)
        for members, model in zip(self._groups, self._models, strict=True):
            model.fit(whitened[members], factor, noise, refine)

    def _solve(self, n_steps: int) -> None:
        """Find the posterior mean of all residues at once, by conjugate gradients.

        The preconditioner is exact for a beat that overlaps no other, so a few steps suffice.
        """
        axes = [model.axes for model in self._models]
        transposed = [each.T for each in axes]
        variances = np.empty_like(self._residues)
        for members, model in zip(self._groups, self._models, strict=True):
            variances[members] = model.variances
        gain = variances / (1 + variances)
        start = self._by_model(self._residues, [model.analysis for model in self._models])
        start *= np.minimum(1, 20 * variances)
        residues = self._by_model(start, transposed)
        self.atrial -= self._projection.paste(residues - self._residues)
        gradient = self._by_model(self._cut(self.atrial), axes) - start / variances
        direction, previous = np.zeros_like(gradient), 1.0
        for _ in range(n_steps):
            step = gain * gradient
            size = float(np.vdot(step, gradient))
            if size < 1e-5 * len(gain):
                break
            direction = step + size / previous * direction
            change = self._by_model(direction, transposed)
            pasted = self._projection.paste(change)
            response = self._by_model(self._cut(pasted), axes) + direction / variances
            length = size / float(np.vdot(direction, response))
            self.atrial -= length * pasted
            residues += length * change
            gradient -= length * response
            previous = size
        self._residues = residues

    def variance(self, mixing: Array, response: Array) -> Array:
        """Return the error variance of `mixing @ atrial` after a filter, per lead and sample.

        `response` is the filter's gain at the frequencies of a real transform.
        """
        n_lags, n_waves = self._basis.shape
        size = 2 * (len(response) - 1)
        spectra = np.fft.rfft(self._basis, size, axis=0) * response[:, None]
        filtered = np.fft.irfft(spectra, size, axis=0)[:n_lags].astype(np.float32)
        by_beat = np.empty((len(self._residues), len(mixing), n_lags), dtype=np.float32)
        for members, model in zip(self._groups, self._models, strict=True):
            waves = filtered @ model.axes.reshape(mixing.shape[1], n_waves, -1)
            squares = np.tensordot(mixing.astype(np.float32), waves, 1) ** 2
            by_beat[members] = np.tensordot(model.errors(), squares, (1, 2))
        # Noise cannot be told from f-waves, so it stays in the estimate and counts as error.
        noise = np.sum(mixing @ self._spectrum.noise() * mixing, axis=1) * np.mean(response**2)
        return np.maximum(self._windows.paste(by_beat), 0) + noise[:, None]
