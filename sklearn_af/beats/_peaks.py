"""Peaks of the envelope, which are the candidates for beats."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from .._core import Array
from ._envelope import Envelope
from ._statistics import median
from ._trace import Trace
from ._windows import cut

REFRACTORY_S = 0.2
NOISE = 4.2  # prominence; peaks of noise and of f-waves reach about 3
STRONG, _FAINT = 0.3, 0.12  # heights: of a likely beat, and the least of any peak
_TOP_S = 0.04  # the bands of one complex peak this close to each other
_PLAIN_QRS = 0.7  # height in either band
_LEAST_BROAD_LEVEL = 0.4


class Peaks(NamedTuple):
    """Per peak. Heights are shares of those of the beats around."""

    sample: Array
    height: Array
    sharp: Array  # height above 12 Hz
    broad: Array  # height below 7 Hz
    wide: Array  # the same, but against the QRS complexes even where T waves are taller
    contrast: Array  # the beats around over the background
    prominence: Array  # this peak over the background

    def take(self, chosen: Array) -> "Peaks":
        return Peaks(*(values[chosen] for values in self))


def find_candidates(trace: Trace, envelope: Envelope) -> Peaks:
    """Return the peaks of the envelope that are at least a refractory period apart."""
    padded = np.concatenate([[0], envelope.height, [0]])  # so that a cut-off beat has a peak
    sample = find_peaks(padded, height=_FAINT, distance=trace.samples(REFRACTORY_S))[0] - 1
    height, contrast = envelope.height[sample], envelope.contrast[sample // envelope.block]
    sharp, broad = (highest(trace, band, sample) for band in (envelope.sharp, envelope.broad))
    on_qrs = broad[sharp > _PLAIN_QRS]
    level = np.clip(median(on_qrs) / _PLAIN_QRS, _LEAST_BROAD_LEVEL, 1) if len(on_qrs) else 1
    return Peaks(sample, height, sharp, broad, broad / level, contrast, height * contrast)


def highest(trace: Trace, band: Array, samples: Array) -> Array:
    """Return the top of one band of the envelope near each of `samples`, in their shape."""
    half = trace.samples(_TOP_S)
    windows = cut(band[None], samples.ravel(), half, half)[:, 0]
    return np.ascontiguousarray(windows.T).max(axis=0).reshape(samples.shape)
