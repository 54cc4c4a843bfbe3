"""The second look: frames of 0.3 s, in which a jolt or a beat's residue has a place and a shape.

The network corrects the first estimate by a mixture of several views of the signal, and by a wave
of its own. All is in units of the f-waves' size as the first look found it, and each lead is turned
so that its noise leans upwards. The result therefore follows a lead's scale and sign.
"""

from typing import NamedTuple

import numpy as np

from ...._core import Array
from ._coarse import Estimate, side_by_side
from ._short_time import ShortTime, power_of

FRAMES = ShortTime(hop=12, n_bins=11)  # at the working rate, 3.3 Hz apart and up to 33 Hz
VIEWS = ("waves", "noise", "shared_waves", "shared_noise", "residues")
_PAIRS = ((0, 2), (1, 2), (1, 3), (0, 4))  # of views, whose likeness is evidence
_N_MEASURED_VIEWS, _N_MEASURED_BINS = 4, 9  # of which the network reads the power
_N_SIGNED_BINS = 5  # of which it reads the real and the imaginary part
_STEADY_BINS = [1, 2, 4]  # of which it reads the mean over time too
_VARIANCE_STEP = 3  # samples between its readings of the beats' variance
_FLOOR = np.float32(1e-4)  # of the f-waves' power
_LINEAR_RANGE = 2.0  # times the f-waves' size; larger samples are compressed

# What an output of zero stands for, and the largest variance that can be stated.
OWN_WAVE_SIZE, LOG_VARIANCE_AT_ZERO, LARGEST_LOG_VARIANCE = 0.3, -1.5, 4.5
_LARGEST_BEAT_VARIANCE = 4.0  # noise goes with the beats too, so theirs can be far larger


def _named(names: tuple[str, ...], count: int) -> list[str]:
    return [f"{name}_{index}" for name in names for index in range(count)]


INPUTS = (
    *_named(VIEWS, 2 * _N_SIGNED_BINS),
    *_named(("background",), FRAMES.hop),
    *_named(tuple(f"{view}_power" for view in VIEWS[:_N_MEASURED_VIEWS]), _N_MEASURED_BINS),
    *_named(tuple(f"usual_{view}" for view in VIEWS[:_N_MEASURED_VIEWS]), len(_STEADY_BINS)),
    *_named(("likeness",), len(_PAIRS)),
    "first_variance",
    *_named(("usual_likeness",), len(_PAIRS)),
    "usual_first_variance",
    *_named(("beat_variance",), FRAMES.hop // _VARIANCE_STEP),
    "present",
    "n_live",
)
N_GAINS = len(VIEWS) * FRAMES.n_bins
OUTPUTS = (
    *_named(tuple(f"{view}_gain" for view in VIEWS), FRAMES.n_bins),
    *_named(("own_wave",), 2 * FRAMES.n_bins),
    *("variance", "beat_variance_gain"),
)


class Evidence(NamedTuple):
    """What the network reads, and what its outputs apply to, in the `unit`."""

    inputs: Array  # (n_leads, n_frames, len(INPUTS))
    views: Array  # (len(VIEWS), n_leads, n_frames, n_bins): spectra, compressed to below one
    beat_variance: Array  # (n_leads, n_times)
    unit: Array  # (n_leads, 1): the f-waves' RMS, with the sign by which the lead was turned


def gather_evidence(
    first: Estimate,
    background: Array,
    residues: Array,
    beat_variance: Array,
    present: Array,
    live: Array,
) -> Evidence:
    """Describe the `first` estimate of the f-waves in a `background`, `(n_leads, n_times)`.

    `residues` is what went with the beats beyond their templates. `present` flags the samples
    outside gaps, and `live` those that may be learnt from.
    """
    weight = live + np.float32(1e-6)
    weight /= weight.sum()
    size = np.sqrt((first.waves**2 + first.variance) @ weight)[:, None]
    lean = (first.noise / size * np.abs(first.noise / size)) @ weight
    unit = np.copysign(size, lean[:, None])
    beat_variance = beat_variance / size**2

    signals = first.waves, first.noise, first.shared_waves, first.shared_noise, residues
    spectra = FRAMES.spectra(np.array(signals) / unit)  # (n_views, n_leads, n_frames, n_bins)
    power = power_of(spectra)
    # Compressed, a burst needs no gain of exactly zero to stay out.
    views = spectra * (1 / np.sqrt(1 + power))
    parts = views.view(np.float32)
    logs = np.log(power[:_N_MEASURED_VIEWS, ..., :_N_MEASURED_BINS] + _FLOOR)
    first_variance = np.log(FRAMES.means(first.variance / size**2) + _FLOOR)
    trust = np.dstack([_likeness(parts), first_variance])
    frame_weight = FRAMES.hop * FRAMES.means(weight)
    centre = slice(FRAMES.hop // 2, FRAMES.hop // 2 + FRAMES.hop)

    columns = [
        *parts[..., : 2 * _N_SIGNED_BINS],
        # The slow part of a jolt, where f-waves have nothing, betrays the rest of it.
        FRAMES.frames(np.arcsinh(background / (_LINEAR_RANGE * unit)))[..., centre],
        *logs,
        *(frame_weight @ logs)[:, :, None, _STEADY_BINS],
        trust,
        (frame_weight @ trust)[:, None],
        np.log(FRAMES.frames(beat_variance)[..., centre][..., 1::_VARIANCE_STEP] + _FLOOR),
        FRAMES.means(present)[:, None],
        np.log1p(live.sum(keepdims=True)),
    ]
    limited = beat_variance / (1 + beat_variance / _LARGEST_BEAT_VARIANCE)
    return Evidence(side_by_side(columns), views, limited, unit)


def _likeness(views: Array) -> Array:
    """Return the cosine between each pair of views, `(n_leads, n_frames, len(_PAIRS))`."""
    norms = np.sqrt(np.einsum("...k,...k", views, views) + _FLOOR)
    return np.dstack(
        [np.einsum("...k,...k", views[a], views[b]) / (norms[a] * norms[b]) for a, b in _PAIRS]
    )


def correct(evidence: Evidence, outputs: Array) -> tuple[Array, Array]:
    """Return the correction of the first estimate, and the variance of the error that is left.

    `outputs` is `(n_leads, n_frames, len(OUTPUTS))`, and the results are `(n_leads, n_times)`.
    """
    n_times = evidence.beat_variance.shape[1]
    gains, own_wave, logs = np.split(outputs, [N_GAINS, -2], axis=2)
    spectra = (OWN_WAVE_SIZE * own_wave).view(np.complex64)
    for gain, view in zip(np.split(gains, len(VIEWS), axis=2), evidence.views, strict=True):
        spectra += gain * view
    factors = np.exp(np.minimum(logs + LOG_VARIANCE_AT_ZERO, LARGEST_LOG_VARIANCE))
    of_noise, of_beats = FRAMES.spread(np.moveaxis(factors, 2, 0), n_times)
    variance = of_noise + of_beats * evidence.beat_variance
    return FRAMES.signal(spectra, n_times) * evidence.unit, variance * evidence.unit**2
