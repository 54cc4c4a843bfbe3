"""The f-waves in the background of the beats, and how far they can be trusted.

A network takes two looks at each lead: one at its spectra, and one at its shape. Between them, the
cleaned leads predict each other. The card `_models/noise.md` says how it was trained.
"""

from typing import NamedTuple

import numpy as np

from ...._core import Array
from ...._models import Network, shipped_network
from ...._signal import split_blocks
from .._frame import high_passed
from .._separation import Separation
from . import _coarse, _fine
from ._partners import independent_leads, obeying_lead_algebra
from ._short_time import ShortTime

_BASELINE_HZ = 1.0  # f-waves have nothing below it
_BAND_FROM_HZ = 2.5  # variances are stated for the band in which f-waves are measured
_STEADY_S = 120  # over which the f-waves' spectrum and direction count as steady
_MARGIN_S, _FADE_S = 3.0, 1.0
_LEADS_TOGETHER = 12
_NOISE_FRAMES = ShortTime(hop=40, n_bins=1)  # the noise's power is a mean over about a second


class Denoised(NamedTuple):
    """The posterior mean of the f-waves, and the variance of its error above 2.5 Hz.

    Both are `(n_leads, n_times)`. The error includes what the beats left, and what they took.
    """

    waves: Array
    variance: Array


def remove_noise(separation: Separation) -> Denoised:
    """Return the f-waves in the background."""
    fs, (n_leads, n_times) = separation.fs, separation.background.shape
    result = np.zeros((2, n_leads, n_times), np.float32)
    for block in split_blocks(n_times, _STEADY_S * fs, round(_MARGIN_S * fs)):
        weight = block.weight(_FADE_S * fs).astype(np.float32)
        for leads in split_blocks(n_leads, _LEADS_TOGETHER, at_most=True):
            part = _part_of(separation, leads.core, block.span)
            first, evidence = fine_evidence(part, shipped_network("noise_coarse"))
            outputs = shipped_network("noise_fine").run(evidence.inputs)
            correction, variance = _fine.correct(evidence, outputs)
            waves = obeying_lead_algebra(first.waves + correction, variance, part.mixing)
            result[0, leads.core, block.span] += weight * waves
            result[1, leads.core, block.span] += weight * variance
    return Denoised(*result)


def noise_variance(separation: Separation, denoised: Denoised) -> Array:
    """Return the variance of the error of the whole background, if it is taken for f-waves."""
    removed = high_passed(separation.background - denoised.waves, separation.fs, _BAND_FROM_HZ)
    power = _NOISE_FRAMES.spread(_NOISE_FRAMES.means(removed**2), removed.shape[1])
    return denoised.variance + power


def _part_of(whole: Separation, leads: slice, span: slice) -> Separation:
    return whole._replace(
        background=whole.background[leads, span],
        residue=whole.residue[leads, span],
        variance=whole.variance[leads, span],
        live=whole.live[span],
        mixing=whole.mixing[leads],
    )


def _present(part: Separation) -> Array:
    """Flag the samples outside gaps. An episode of noise is present, though not live."""
    return part.live | (part.residue != part.background).any(axis=0)


def coarse_evidence(part: Separation) -> _coarse.Evidence:
    """Return what the first look reads, for up to twelve leads and a few minutes."""
    levelled = high_passed(part.background, part.fs, _BASELINE_HZ)
    return _coarse.gather_evidence(
        levelled, part.variance, _present(part), part.live, independent_leads(part.mixing)
    )


def fine_evidence(part: Separation, coarse: Network) -> tuple[_coarse.Estimate, _fine.Evidence]:
    """Take the first look, and return its estimate and what the second reads."""
    evidence = coarse_evidence(part)
    first = _coarse.estimate(evidence, coarse.run(evidence.inputs))
    residues = part.residue - part.background
    return first, _fine.gather_evidence(
        first, part.background, residues, part.variance, _present(part), part.live
    )
