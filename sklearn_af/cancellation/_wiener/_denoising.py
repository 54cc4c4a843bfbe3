"""The split of the background into f-waves and noise that varies in time and by lead."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._core import Array
from ..._signal import ramp, split_blocks
from ._frame import high_pass_gain, high_passed
from ._noise_evidence import N_BINS, Evidence, gather_evidence
from ._noise_network import fitted_stages, judge_bins
from ._repeating_noise import repeating_noise, without_repeats
from ._separation import Separation
from ._short_time import HOP, frames_of, from_spectra, power_of, to_samples, to_spectra

NOISE_BAND_HZ = 2.5  # noise is measured above this frequency
_BASELINE_HZ = 1.0  # the model was fitted to signals without what lies below
_STEADY_FRAMES = 200  # two minutes, over which the f-waves' spectrum counts as steady
_LEADS_TOGETHER = 12
_WHOLENESS = 4  # a frame counts by this power of the share of its samples that are live
# Real f-waves are sharper and less orderly than simulated ones, so in their band the gain is raised
# by this share of its own standard deviation.
_BENEFIT_OF_DOUBT = 0.5
_DOUBT_BEGINS_HZ, _DOUBT_ENDS_HZ = (2.5, 4.5), (32.0, 16.0)
_DEPENDENT = 5e-3  # of the largest singular value: what rounding leaves of a derived lead
_TIED = 0.02  # the least share that two leads have in a relation between them


class Denoised(NamedTuple):
    """The f-waves `(n_leads, n_times)`, and powers per frame `(n_leads, n_frames)`.

    The powers are those of the f-waves' `error`, of the noise that was `removed`, and of what was
    `kept`. Frame `i` is centred on the sample `i * HOP`.
    """

    waves: Array
    error: Array
    removed: Array
    kept: Array


def remove_noise(separation: Separation) -> tuple[Array, Array, Array]:
    """Return the f-waves, the variance of their error and that of the noise, as the background."""
    background = separation.background
    denoised = denoise(background, separation.fs, separation.live, separation.mixing)
    # What went with the beats was f-waves and noise in about the shares of what stayed.
    atrial_share = denoised.kept / (denoised.kept + denoised.removed + 1e-30)
    # The beats' error was found for the usual background, so a quiet moment does not raise it.
    atrial_share = np.minimum(atrial_share, np.median(atrial_share, axis=1, keepdims=True))
    error, removed, atrial_share = to_samples(
        np.array([denoised.error, denoised.removed, atrial_share]), background.shape[1]
    )
    return denoised.waves, error + atrial_share * separation.variance, removed + error


def denoise(background: Array, fs: float, live: Array, mixing: Array) -> Denoised:
    """Return the posterior mean of the f-waves in a padded `background` at the working rate.

    Long-term spectra are learnt from the `live` samples. `mixing`, `(n_leads, n_components)`, says
    how the leads derive from independent ones.
    """
    spectra = to_spectra(high_passed(background, fs, _BASELINE_HZ))[..., :N_BINS]
    repeating = repeating_noise(background, fs)
    repeats = to_spectra(repeating)[..., :N_BINS] if repeating.any() else None
    frequencies = fft.rfftfreq(2 * HOP, 1 / fs)[:N_BINS]
    counts = frames_of(live).mean(axis=-1) ** _WHOLENESS + 1e-6
    waves, error = np.empty_like(spectra), np.empty(spectra.shape, np.float32)
    for leads in split_blocks(len(spectra), _LEADS_TOGETHER, at_most=True):
        partners = independent_leads(mixing[leads.core])
        for frames in split_blocks(spectra.shape[1], _STEADY_FRAMES):
            part = leads.core, frames.core
            left = spectra[part]
            if repeats is not None:
                left = without_repeats(left, repeats[part])
            evidence = gather_evidence(left, counts[frames.core], partners)
            waves[part], error[part] = _f_waves_in(evidence, frequencies)
    waves = _obeying_lead_algebra(waves, error.mean(axis=(1, 2)), mixing)
    band = high_pass_gain(frequencies, NOISE_BAND_HZ) ** 2
    powers = error.sum(axis=-1), power_of(spectra - waves) @ band, power_of(waves) @ band
    return Denoised(from_spectra(waves, background.shape[1]), *powers)


def _f_waves_in(evidence: Evidence, frequencies: Array) -> tuple[Array, Array]:
    """Return the f-waves in each bin and the variance of their error."""
    of_shared, of_own, doubt = judge_bins(fitted_stages(), evidence.steady, evidence.passing)
    waves = of_shared * evidence.shared + of_own * evidence.own
    band = ramp(frequencies, *_DOUBT_BEGINS_HZ) * ramp(frequencies, *_DOUBT_ENDS_HZ)
    spared = np.float32(_BENEFIT_OF_DOUBT * band) * np.sqrt(doubt)
    waves += spared * (evidence.shared + evidence.own - waves)
    return waves, doubt * evidence.local_power


def _obeying_lead_algebra(waves: Array, variances: Array, mixing: Array) -> Array:
    """Restore relations such as III = II - I, changing most the leads that are least certain."""
    n_leads, n_components = mixing.shape
    if n_leads == n_components:
        return waves
    weighted = mixing.T / (variances.astype(float) + 1e-4 * variances.max() + 1e-30)
    projection = mixing @ np.linalg.solve(weighted @ mixing, weighted)
    return np.tensordot(projection.astype(np.float32), waves, 1)


def independent_leads(mixing: Array) -> Array:
    """Flag, for each lead, the others that say something new about it, `(n_leads, n_leads)`.

    Leads that derive from one another, as the six limb leads do, predict each other's noise too.
    """
    rows = mixing / (np.linalg.norm(mixing, axis=1, keepdims=True) + 1e-30)
    power, axes = np.linalg.eigh(rows @ rows.T.astype(float))
    redundant = axes[:, power < _DEPENDENT**2 * power[-1]]
    tied = np.abs(redundant @ redundant.T) > _TIED
    return ~(tied @ tied) & ~np.eye(len(mixing), dtype=bool)
