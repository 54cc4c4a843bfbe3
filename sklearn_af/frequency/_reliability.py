"""Whether a spectral peak can be trusted as a fibrillatory frequency, and if not, why.

Two questions are kept apart: whether a window is in AF, and whether its spectrum shows a frequency.
"""

import numpy as np

from .._dsp import cover, runs
from .._typing import Array
from ._peak import Grid, dominant_peak, near_peak
from ._rhythm import Rhythm

OK = "ok"
TOO_SHORT = "too short"
NO_SIGNAL = "no usable signal"
LITTLE_TQ = "too little T-Q signal"
VENTRICULAR = "ventricular rhythm or artefacts"
P_WAVES = "P waves or fixed flutter"
REGULAR = "regular rhythm"
HARMONIC = "harmonic of the heart rate"
BRIEF = "too brief for AF"
BAND_EDGE = "peak at or beyond the band's edge"
NO_PEAK = "no clear peak"

_IRREGULAR = 0.05  # sinus intervals seldom change by more; those of AF seldom by less
_UNSTEADY = 0.03
_COHERENT = 0.55
_INCOHERENT = 0.2
_MOSTLY = 0.75
_HARMONIC_DISTANCE = 0.15  # Hz
_CHANCE = 0.15  # prominence that noise seldom reaches in 10 s
_STRIKING = 0.35  # prominence; that of the residue of sinus rhythm stays below
_FAINT = 0.2  # of the variance of the error, which spreads over all frequencies
_SHORTEST_EPISODE = 30.0  # s, the usual definition of an episode
_COMMON = 0.25  # of the windows


def judge_rhythm(frequency: Array, prominence: Array, rhythm: Rhythm, edges: Array) -> Array:
    """Return `OK` for each window that is in AF, or in flutter with changing conduction.

    Under pacing or heart block AF has a regular rhythm, so a striking peak is enough by itself.
    """
    # Where P waves are seen to be absent, less irregularity will do.
    least = np.where(rhythm.p_wave_coherence < _INCOHERENT, _UNSTEADY, _IRREGULAR)
    irregular, has_signal = rhythm.irregularity >= least, ~np.isnan(frequency)
    striking = prominence >= _STRIKING
    multiple = frequency / rhythm.heart_rate
    on_harmonic = np.abs(multiple - np.round(multiple)) * rhythm.heart_rate < _HARMONIC_DISTANCE
    tests = {
        NO_SIGNAL: ~has_signal,
        VENTRICULAR: rhythm.ventricular >= _MOSTLY,
        P_WAVES: rhythm.p_wave_coherence >= _COHERENT,
        REGULAR: (rhythm.irregularity < least) & ~striking,
        NO_PEAK: ~irregular & ~striking,
        HARMONIC: ~irregular & on_harmonic,
    }
    reasons = np.select(list(tests.values()), list(tests), OK).astype(object)
    in_af = reasons == OK
    if is_rare(in_af, has_signal):
        starts, stops = runs(in_af)
        brief = edges[stops] - edges[starts] < _SHORTEST_EPISODE - 1e-6
        reasons[cover(starts[brief], stops[brief], len(reasons))] = BRIEF
    return reasons


def is_clear(prominence: Array, duration: Array, least: float) -> Array:
    """Say whether a peak exceeds `least`, and what noise reaches in `duration` seconds."""
    return prominence >= np.maximum(least, _CHANCE * np.sqrt(10 / duration))


def exceeds_error(power: Array, variance: Array, grid: Grid, peak: Array) -> Array:
    """Say whether, in some lead, a peak of the densities `power` stands above a canceller's error.

    Without f-waves, WienerCanceller sharpens what the beats leave into a faint but clear peak.
    """
    step = grid.frequencies[1] - grid.frequencies[0]
    return (step * np.vecdot(power, near_peak(grid, peak)) > _FAINT * variance).any(axis=0)


def is_rare(in_af: Array, has_signal: Array) -> bool:
    """Say whether so few windows look like AF that they may do so by accident."""
    return bool(in_af.sum() < _COMMON * has_signal.sum())


def judge_peak(power: Array, grid: Grid, peak: Array, clear: Array) -> Array:
    """Return `OK` for each spectrum whose peak is `clear` and lies well within the band."""
    outside = (peak == grid.band.start) | (peak == grid.band.stop - 1)
    if grid.band != grid.context:
        outside |= dominant_peak(power, grid._replace(band=grid.context)) != peak
    return np.where(outside, BAND_EDGE, np.where(clear, OK, NO_PEAK)).astype(object)
