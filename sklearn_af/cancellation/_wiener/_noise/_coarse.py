"""The first look: frames of 1.2 s, which resolve the peak of the f-waves but not a jolt.

F-waves are steady, have a peak with harmonics, and show in several leads. Noise comes and goes, has
no peak, and mostly belongs to one electrode. Nothing here depends on a lead's scale or sign.
"""

from typing import NamedTuple

import numpy as np

from ...._core import Array
from ._partners import predict_from_partners
from ._short_time import ShortTime, power_of

FRAMES = ShortTime(hop=48, n_bins=42)  # at the working rate, 0.83 Hz apart and up to 34 Hz
_WAVE_BINS = slice(4, 15)  # 3-12 Hz
_FLOOR = np.float32(1e-4)  # of the power at 3-12 Hz; what lies below it makes no difference
_QUIET = np.float32(0.5)  # of the usual power; frames below it count about alike
_WHOLENESS = 4  # a frame counts by this power of the share of its samples that are live

_PASSING = ("power", "own", "all_leads")
_STEADY = ("usual", "usual_own", "usual_shared", "quiet", "quiet_in_all_leads")
INPUTS = (
    *(f"{name}_{index}" for name in _PASSING + _STEADY for index in range(FRAMES.n_bins)),
    *("beat_variance", "present", "n_partners", "n_frames"),
)
_GAINS = ("shared_gain", "own_gain")
OUTPUTS = (*(f"{name}_{index}" for name in _GAINS for index in range(FRAMES.n_bins)), "variance")


class Evidence(NamedTuple):
    """What the network reads, and what its gains apply to. Spectra are in units of `size`."""

    inputs: Array  # (n_leads, n_frames, len(INPUTS))
    shared: Array  # (n_leads, n_frames, n_bins): the part of a lead that the others predict
    own: Array  # the rest
    size: Array  # (n_leads, 1): the usual amplitude of a bin at 3-12 Hz
    weight: Array  # (n_frames,): how much a frame counts in what is steady; the sum is one
    background: Array  # (n_leads, n_times), as it was given
    partners: Array  # (n_leads, n_leads), as it was given


class Estimate(NamedTuple):
    """Signals `(n_leads, n_times)`: the background's two parts, and the error's variance."""

    waves: Array
    noise: Array
    shared_waves: Array  # what the other leads' f-waves predict of `waves`
    shared_noise: Array  # and their noise of `noise`
    variance: Array


def gather_evidence(
    background: Array, beat_variance: Array, present: Array, live: Array, partners: Array
) -> Evidence:
    """Describe a `background`, `(n_leads, n_times)`, by the logarithms of its spectra.

    `present` flags the samples outside gaps, and `live` those that may be learnt from.
    """
    wholeness = FRAMES.means(live) ** _WHOLENESS + np.float32(1e-6)
    weight = wholeness / wholeness.sum()
    spectra = FRAMES.spectra(background)
    in_band = power_of(spectra[..., _WAVE_BINS]).mean(axis=2)
    in_band += _FLOOR * (in_band @ weight)[:, None] + np.float32(1e-25)
    level = np.exp(np.log(in_band) @ weight)[:, None]
    size = np.sqrt(level)
    spectra *= 1 / size[..., None]

    shared = predict_from_partners(spectra, weight, partners)
    own = spectra - shared
    power = power_of(spectra) + _FLOOR
    logs = np.log(np.array([power, power_of(own) + _FLOOR, power_of(shared) + _FLOOR]))
    usual = weight @ logs  # (3, n_leads, n_bins)
    passing = logs[:2] - usual[0, :, None]
    # The f-waves are seen best where the frames around are quiet, and so is their spectrum.
    calm = weight / (_QUIET + _with_neighbours(in_band / level)) ** 2
    quiet = np.log((calm[:, None] @ power)[:, 0] / calm.sum(axis=1, keepdims=True))

    columns = [
        *passing,
        passing[0].mean(axis=0),
        *usual[:, :, None],
        quiet[:, None],
        quiet.mean(axis=0),
        np.log(FRAMES.means(beat_variance) / level + _FLOOR)[..., None],
        FRAMES.means(present)[:, None],
        np.log1p(partners.sum(axis=1))[:, None, None],
        np.log1p(wholeness.sum(keepdims=True)),
    ]
    return Evidence(side_by_side(columns), shared, own, size, weight, background, partners)


def _with_neighbours(by_frame: Array) -> Array:
    padded = np.hstack([by_frame[:, :1], by_frame, by_frame[:, -1:]])
    return (padded[:, :-2] + by_frame + padded[:, 2:]) / 3


def side_by_side(columns: list[Array]) -> Array:
    """Join arrays along their last axis; the other axes are broadcast to those of the first."""
    stops = np.cumsum([each.shape[-1] for each in columns])
    joined = np.empty((*columns[0].shape[:-1], stops[-1]), np.float32)
    for each, stop in zip(columns, stops, strict=True):
        joined[..., stop - each.shape[-1] : stop] = each
    return joined


def estimate(evidence: Evidence, outputs: Array) -> Estimate:
    """Apply the network's `outputs`, `(n_leads, n_frames, len(OUTPUTS))`."""
    background, partners, size = evidence.background, evidence.partners, evidence.size
    n_times = background.shape[1]
    gains = 0.5 + 0.5 * np.tanh(outputs[..., :-1])
    shared_gain, own_gain = gains[..., : FRAMES.n_bins], gains[..., FRAMES.n_bins :]
    waves = shared_gain * evidence.shared + own_gain * evidence.own
    noise = evidence.shared + evidence.own - waves
    # Once each lead is cleaned, a burst in one no longer spoils what it says about the others.
    shared = [predict_from_partners(each, evidence.weight, partners) for each in (waves, noise)]
    waves, shared_waves, shared_noise = size * FRAMES.signal(np.array([waves, *shared]), n_times)
    variance = size**2 * FRAMES.spread(np.exp(outputs[..., -1]), n_times)
    return Estimate(waves, background - waves, shared_waves, shared_noise, variance)
