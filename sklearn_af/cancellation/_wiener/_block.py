"""The atrial signal of one block at the working rate: its groups of leads, and its episodes."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._core import Array
from ..._signal import fill_gaps
from .._templates import without_baseline
from .._windows import Beats
from ._damage import calm_leads, dead_stretches, near_beats
from ._denoising import NOISE_BAND_HZ, denoise
from ._episodes import find_episodes, part_of
from ._first_pass import first_pass
from ._frame import high_passed, output_gain
from ._leads import leads_by_gaps, principal_components
from ._p_waves import locked_p_waves
from ._posterior import error_variance, fit_posterior
from ._short_time import to_samples

# A block's result is `(4, n_leads, n_times)`: the atrial signal, and three variances.
ATRIAL, ERROR, NOISE_LEFT, NOISE_FOUND = range(4)

_MAX_COMPONENTS = 8  # the rank of a 12-lead ECG
_BEAT_S = (-0.06, 0.4)  # the part of a beat that is worth removing
_FILTER_GRID = 256


class Settings(NamedTuple):
    """The parameters of `cancel_wiener` that act within a block."""

    max_iter: int
    high_pass: float
    denoise: bool


def cancel_block(
    signal: Array, fs: float, beats: Beats, rhythm: Array | None, settings: Settings
) -> Array:
    """Return the result for a padded `signal`; zero in gaps, and NaN variances without a model.

    `rhythm` numbers each sample's rhythm. Without it, episodes are looked for in the signal.
    """
    result = np.zeros((4, *signal.shape), np.float32)
    dead = dead_stretches(signal, fs, beats)
    for rows, present in leads_by_gaps(~np.isnan(signal) & ~dead, fs):
        leads = np.where(present, signal[rows], np.nan)
        near = beats[_partly_present(beats, present, fs)]
        if not len(near):
            result[ATRIAL, rows], result[ERROR:, rows] = fill_gaps(leads), np.nan
            continue
        result[:, rows] = _cancel_episodes(leads, fs, near, rhythm, settings)
        # A burst in one lead would be carried into the others, so these are done again without it.
        if not (calm := calm_leads(leads, present, fs)).all():
            result[:, rows[calm]] = _cancel_episodes(leads[calm], fs, near, rhythm, settings)
    if dead.any():
        result[ATRIAL, dead] = without_baseline(signal, fs, dead)[dead]
        result[ERROR:, dead] = np.nan
    result[ATRIAL] = high_passed(result[ATRIAL], fs, settings.high_pass)
    return result


def _partly_present(beats: Beats, present: Array, fs: float) -> Array:
    """Flag the beats of which some part is present."""
    so_far = np.r_[0, np.cumsum(present)]
    first, last = (
        np.clip(beats.position + lag * fs, 0, len(present)).astype(np.intp) for lag in _BEAT_S
    )
    return so_far[last] > so_far[first]


def _cancel_episodes(
    leads: Array, fs: float, beats: Beats, rhythm: Array | None, settings: Settings
) -> Array:
    """Give each rhythm a model of its own. The leads are missing at the same times."""
    live = ~np.isnan(leads[0]) & near_beats(beats, fs, leads.shape[1])
    if rhythm is None:
        rhythm = find_episodes(leads, fs, beats, live)
    kinds = np.flatnonzero(np.bincount(rhythm[live]))
    if len(kinds) > 1:
        # A rhythm of which nothing can be learnt goes with the first that is left.
        parts = [
            part_of(np.where(np.isin(rhythm, kinds), rhythm, kinds[0]) == kind, fs)
            for kind in kinds
        ]
        if all(len(part.beats(beats)) for part in parts):
            result = np.zeros((4, *leads.shape), np.float32)
            for part in parts:
                signal, learnt = part.take(leads, np.nan), part.take(live & part.inside, False)
                part.add(_cancel(signal, fs, part.beats(beats), learnt, settings), result)
            return result
    return _cancel(leads, fs, beats, live, settings)


def _cancel(leads: Array, fs: float, beats: Beats, live: Array, settings: Settings) -> Array:
    """Remove the beats, and then the noise, with models that learn from the `live` samples."""
    mixing, components = principal_components(leads)
    strong, weak = np.split(components, [_MAX_COMPONENTS])
    posterior = fit_posterior(strong, fs, beats, live, settings.max_iter)
    background = mixing[:, : len(strong)] @ posterior.background
    if len(weak):
        # Further components are mostly noise, and get plain templates.
        background += mixing[:, len(strong) :] @ first_pass(weak, fs, beats).residual

    p_waves = locked_p_waves(background, fs, beats, live)
    denoised = denoise(background - p_waves, fs, live, mixing)
    lowest = max(settings.high_pass, NOISE_BAND_HZ)
    response = output_gain(fft.rfftfreq(_FILTER_GRID, 1 / fs), lowest)
    # What went with the beats was f-waves and noise in about the shares of what stayed.
    atrial_share = denoised.kept / (denoised.kept + denoised.removed + 1e-30)
    # The beats' error was found for the usual background, so a quiet moment does not raise it.
    atrial_share = np.minimum(atrial_share, np.median(atrial_share, axis=1, keepdims=True))
    error, removed, atrial_share = to_samples(
        np.array([denoised.error, denoised.removed, atrial_share]), leads.shape[1]
    )
    found = removed + error
    error = error + atrial_share * error_variance(posterior, mixing, response)
    if settings.denoise:
        return np.array([denoised.waves + p_waves, error, np.zeros_like(error), found])
    return np.array([background, error + removed, found, found])
