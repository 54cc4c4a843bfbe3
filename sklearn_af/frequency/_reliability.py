"""Whether a spectral peak can be trusted as a fibrillatory frequency, and if not, why.

Two questions are kept apart: whether a window is in AF, and whether its spectrum shows a frequency.
"""

import numpy as np

from .._dsp import cover, runs
from .._typing import Array
from ._peak import Grid, dominant_peak, peak_relief, peak_share
from ._rhythm import Rhythm

OK = "ok"
TOO_SHORT = "too short"
NO_SIGNAL = "no usable signal"
LITTLE_TQ = "too little T-Q signal"
P_WAVES = "P waves or fixed flutter"
REGULAR = "regular rhythm"
HARMONIC = "harmonic of the heart rate"
BRIEF = "too brief for AF"
BAND_EDGE = "peak at or beyond the band's edge"
NO_PEAK = "no clear peak"

_IRREGULAR = 0.05  # sinus intervals seldom change by more; those of AF seldom by less
_COHERENT = 0.45
_HARMONIC_DISTANCE = 0.15  # Hz
# A flat spectrum has a share of 1/6 and a relief of 1.
_CLEAR = (0.27, 1.3)
_STRIKING = (0.5, 4.0)
_SHORTEST_EPISODE = 20.0  # s: the whole windows within the 30 s that define an episode
_COMMON = 0.25  # where this share of the windows looks like AF, a lone one is no accident


def judge_rhythm(power: Array, grid: Grid, peak: Array, rhythm: Rhythm, edges: Array) -> Array:
    """Return `OK` for each window that is in AF, or in flutter with changing conduction.

    Under pacing or heart block AF has a regular rhythm, so a striking peak is enough by itself.
    """
    irregular, has_signal = rhythm.irregularity >= _IRREGULAR, power.any(axis=-1)
    striking = _passes(power, grid, peak, *_STRIKING)
    multiple = grid.frequencies[peak] / rhythm.heart_rate
    on_harmonic = np.abs(multiple - np.round(multiple)) * rhythm.heart_rate < _HARMONIC_DISTANCE
    tests = {
        NO_SIGNAL: ~has_signal,
        P_WAVES: rhythm.p_wave_coherence >= _COHERENT,
        REGULAR: (rhythm.irregularity < _IRREGULAR) & ~striking,
        NO_PEAK: ~irregular & ~striking,
        HARMONIC: ~irregular & on_harmonic,
    }
    reasons = np.select(list(tests.values()), list(tests), OK).astype(object)
    in_af = reasons == OK
    if in_af.sum() < _COMMON * has_signal.sum():
        starts, stops = runs(in_af)
        brief = edges[stops] - edges[starts] < _SHORTEST_EPISODE - 1e-6
        reasons[cover(starts[brief], stops[brief], len(reasons))] = BRIEF
    return reasons


def judge_peak(power: Array, grid: Grid, peak: Array) -> Array:
    """Return `OK` for each spectrum whose peak stands out."""
    free = dominant_peak(power, grid._replace(band=grid.context))
    tests = {
        BAND_EDGE: (free != peak) | (peak == grid.band.start) | (peak == grid.band.stop - 1),
        NO_PEAK: ~_passes(power, grid, peak, *_CLEAR),
    }
    return np.select(list(tests.values()), list(tests), OK).astype(object)


def _passes(power: Array, grid: Grid, peak: Array, share: float, relief: float) -> Array:
    return (peak_share(power, grid, peak) >= share) & (peak_relief(power, grid, peak) >= relief)
