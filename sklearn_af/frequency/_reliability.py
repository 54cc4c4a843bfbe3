"""Whether a spectral peak can be trusted as a fibrillatory frequency, and if not, why.

Three questions are kept apart: whether a window is in AF, which its episodes answer; whether its
signal is atrial; and whether its spectrum shows a frequency.
"""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import cover, runs
from ..recording import AF, FLUTTER, NOISE
from ._evidence import WindowRhythm
from ._peak import Grid, dominant_peak

OK = "ok"
TOO_SHORT = "too short"
NO_SIGNAL = "no usable signal"
LITTLE_TQ = "too little T-Q signal"
VENTRICULAR = "ventricular rhythm or artefacts"
COMPLEXES = "QRS complexes remain"
NOISY = "noise"
P_WAVES = "P waves or fixed flutter"
REGULAR = "regular rhythm"
HARMONIC = "harmonic of the heart rate"
NOT_AF = "not in AF"
UNCERTAIN = "AF is uncertain"
BRIEF = "too brief for AF"
BAND_EDGE = "peak at or beyond the band's edge"
NO_PEAK = "no clear peak"

LEAST_QUALITY = 0.5  # below it, under a quarter of the signal's power is atrial

_MOSTLY = 0.75  # of a window's time or beats
_LIKELY = 0.8  # probability of AF; a number to be used asks for more than even odds
_IRREGULAR = 0.05  # sinus intervals seldom change by more; those of AF seldom by less
_COHERENT = 0.55  # correlation between the stretches before two beats
_HARMONIC_DISTANCE = 0.15  # Hz
_CHANCE = 0.15  # prominence that noise seldom reaches in `_CHANCE_DURATION`
_CHANCE_DURATION = 10.0  # s
_STRIKING = 0.35  # prominence; that of the residue of sinus rhythm stays below
_FASTEST_USUAL = 10.0  # Hz; a faster peak is more often a harmonic or interference than AF
_SHORTEST_EPISODE = 30.0  # s, the usual definition of an episode
_COMMON = 0.25  # of the windows
_SPIKY = np.log(40.0)  # of squared slopes; sharp atrial waves stay below, QRS complexes do not
_SLOWEST_AF = 4.0  # Hz; ventricular flutter is mostly slower, and AF hardly ever
_FASTEST_VENTRICLES = 7.0  # Hz, in coarse ventricular fibrillation
_COARSEST_F_WAVES = 0.15  # mV, root mean square


class Peaks(NamedTuple):
    """The dominant peaks of some spectra."""

    place: Array  # on the grid
    frequency: Array  # Hz; NaN without a signal
    prominence: Array


def judge_rhythm(peaks: Peaks, rhythm: WindowRhythm, edges: Array) -> Array:
    """Return `OK` for each window in AF, or in flutter with changing conduction, or why not."""
    has_signal, is_striking = ~np.isnan(peaks.frequency), peaks.prominence >= _STRIKING
    if not (rhythm.has_beats or rhythm.is_supplied):
        # Nothing but the peak says that a signal without beats is AF.
        return _first_that_holds({NO_SIGNAL: ~has_signal, NO_PEAK: ~is_striking})
    beats, shares = rhythm.beats, rhythm.shares
    in_episode = shares[AF] + shares[FLUTTER] >= _MOSTLY
    in_flutter = in_episode & (shares[FLUTTER] > shares[AF])
    is_regular = beats.irregularity < _IRREGULAR
    is_harmonic = is_regular & (in_episode | is_striking) & _on_harmonic(peaks, beats.heart_rate)
    # Flutter waves repeat before each beat even where the conduction changes.
    has_p_waves = (beats.p_wave_coherence >= _COHERENT) & (is_regular | ~in_flutter)
    is_fixed_flutter = in_flutter & is_regular & ~is_harmonic
    reasons = _first_that_holds(
        {
            NO_SIGNAL: ~has_signal,
            VENTRICULAR: beats.ventricular >= _MOSTLY,
            P_WAVES: has_p_waves | is_fixed_flutter,
            HARMONIC: is_harmonic,
            OK: in_episode & (rhythm.probability >= _LIKELY),
            UNCERTAIN: in_episode,
            REGULAR: is_regular,
            NOISY: shares[NOISE] > 1 - _MOSTLY,
        },
        otherwise=NOT_AF,
    )
    could_be_af = (reasons == OK) | ((reasons == NOT_AF) & is_striking)
    reasons[_too_brief(could_be_af, has_signal, edges)] = BRIEF
    return reasons


def complexes_remain(spikiness: Array) -> Array:
    """Flag the windows in which steep complexes recur in half of the leads or more.

    `spikiness` is `(n_leads, n_windows)`, and NaN where a lead has no signal.
    """
    n_spiky = np.count_nonzero(spikiness >= _SPIKY, axis=0)
    return (n_spiky > 0) & (2 * n_spiky >= np.count_nonzero(~np.isnan(spikiness), axis=0))


def could_be_ventricular(frequency: Array, power: Array) -> Array:
    """Flag the windows of a signal without beats that may show ventricular flutter or fibrillation.

    These have no QRS complexes either, so only the rate and the size of their waves tell them from
    an atrial signal. `power` is in mV², `(n_leads, n_windows)`.
    """
    is_large = (power > _COARSEST_F_WAVES**2).any(axis=0)
    return frequency < np.where(is_large, _FASTEST_VENTRICLES, _SLOWEST_AF)


def is_clear(peaks: Peaks, duration: Array, least: float) -> Array:
    """Say whether each prominence exceeds `least`, and what noise reaches in `duration` seconds."""
    needed = np.maximum(least, _CHANCE * np.sqrt(_CHANCE_DURATION / duration))
    is_fast = peaks.frequency > _FASTEST_USUAL
    return peaks.prominence >= np.where(is_fast, np.maximum(needed, _STRIKING), needed)


def is_rare(flagged: Array, among: Array) -> bool:
    """Say whether so few windows are `flagged` that they may be so by accident."""
    return bool(flagged.sum() < _COMMON * among.sum())


def judge_peak(power: Array, grid: Grid, peak: Array, clear: Array) -> Array:
    """Return `OK` for each spectrum whose peak is `clear` and lies well within the band."""
    outside = (peak == grid.band.start) | (peak == grid.band.stop - 1)
    if grid.band != grid.context:
        outside |= dominant_peak(power, grid._replace(band=grid.context)) != peak
    return _first_that_holds({BAND_EDGE: outside, NO_PEAK: ~clear})


def _first_that_holds(conditions: dict[str, Array], otherwise: str = OK) -> Array:
    holds = np.array(list(conditions.values()))
    first = np.where(holds.any(axis=0), holds.argmax(axis=0), len(holds))
    return np.array([*conditions, otherwise], dtype=object)[np.atleast_1d(first)]


def _on_harmonic(peaks: Peaks, heart_rate: Array) -> Array:
    multiple = peaks.frequency / heart_rate
    return np.abs(multiple - np.round(multiple)) * heart_rate < _HARMONIC_DISTANCE


def _too_brief(in_af: Array, has_signal: Array, edges: Array) -> Array:
    """Flag the short runs of AF in a recording that has little of it."""
    if not is_rare(in_af, has_signal):
        return np.zeros(len(in_af), dtype=bool)
    starts, stops = runs(in_af)
    is_brief = np.round(edges[stops] - edges[starts], 6) < _SHORTEST_EPISODE
    return cover(starts[is_brief], stops[is_brief], len(in_af))
