"""Whether a spectral peak can be trusted as a fibrillatory frequency, and if not, why.

Three questions are kept apart: whether a window is in AF, which its episodes answer; whether its
signal is atrial; and whether its spectrum shows a frequency. Arrays end in the axis of the windows.
"""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import ratio
from ..quality import LEAST_QUALITY
from ..recording import LIKELY, NOISE
from ._evidence import Evidence, Rules
from ._peak import Peaks, dominant_peak
from ._pooling import Pool
from ._rhythm import WindowRhythm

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
LINE = "steady interference"
RESIDUE = "residue of the beats"
BAND_EDGE = "peak at or beyond the band's edge"
NO_PEAK = "no clear peak"

# Where under half of its power is atrial, an estimate has the peak that its model expects.
_LEAST_POSTERIOR_QUALITY = 0.7
_MOSTLY = 0.75  # of a window's time or beats
_IRREGULAR = 0.05  # sinus intervals seldom change by more; those of AF seldom by less
_HARMONIC_DISTANCE = 0.15  # Hz
_LINE_DISTANCE, _RESIDUE_DISTANCE = 0.3, 0.75  # Hz; a line is sharp, and residue is not
_SUSPECT_SHARE = 0.25  # of the weight in a spectrum, which is enough to make its peak
_CHANCE = 0.15  # prominence that noise seldom reaches in `_CHANCE_DURATION`
_CHANCE_DURATION = 10.0  # s
_STRIKING = 0.35  # prominence; that of the residue of sinus rhythm stays below
_FASTEST_USUAL = 10.0  # Hz; a faster peak is more often a harmonic or interference than AF
_LEAST_AF_S = 8.0  # the few beats of less are cancelled together with a part of the f-waves
_SPIKY = np.log(40.0)  # of squared slopes; sharp atrial waves stay below, QRS complexes do not
_SLOWEST_AF = 4.0  # Hz; ventricular flutter is mostly slower, and AF hardly ever
_FASTEST_VENTRICLES = 7.0  # Hz, in coarse ventricular fibrillation
_COARSEST_F_WAVES = 0.15  # mV, root mean square


class Suspects(NamedTuple):
    """Peaks in Hz that AF cannot make, or NaN, in each source of a spectrum, and its weight there.

    The arrays are `(n_sources, n_spectra)`; a source is a lead, or a lead in one window.
    """

    line_hz: Array
    residue_hz: Array
    weights: Array


def find_obstacles(evidence: Evidence, peaks: Peaks) -> Array:
    """Return `OK` for each window that holds usable AF or flutter, or else what is in the way."""
    rhythm, quality = evidence.rhythm, evidence.quality
    if evidence.has_rhythm:
        of_rhythm = _obstacles_of_rhythm(rhythm, peaks)
    else:
        # Nothing but the peak says that a bare signal is AF.
        of_rhythm = _first_that_holds({NO_PEAK: peaks.prominence < _STRIKING})
    is_in_af = of_rhythm == OK
    return _first_that_holds(
        {
            # P waves are spiky too, and where they were seen they are the better explanation.
            COMPLEXES: _complexes_remain(quality.spikiness) & (of_rhythm != P_WAVES),
            VENTRICULAR: is_in_af & _could_be_ventricular(evidence, peaks.frequency),
        },
        otherwise=of_rhythm,
    )


def _obstacles_of_rhythm(rhythm: WindowRhythm, peaks: Peaks) -> Array:
    is_regular = rhythm.irregularity < _IRREGULAR
    is_ventricular = rhythm.ventricular_share >= _MOSTLY
    is_harmonic = is_regular & _on_harmonic(peaks.frequency, rhythm.heart_rate_bpm / 60)
    in_af = {
        VENTRICULAR: is_ventricular,
        P_WAVES: rhythm.fixed_share > 0.5,
        HARMONIC: is_harmonic,
        UNCERTAIN: rhythm.probability < LIKELY,
    }
    # Outside AF the episodes have decided, and the beats only say what there is instead.
    outside = {
        NOISY: rhythm.name == NOISE,
        VENTRICULAR: is_ventricular,
        P_WAVES: rhythm.p_wave_share > 0.5,
        HARMONIC: is_harmonic & (peaks.prominence >= _STRIKING),
        REGULAR: is_regular,
    }
    return np.where(
        rhythm.af_s > 0, _first_that_holds(in_af), _first_that_holds(outside, otherwise=NOT_AF)
    )


def judge_peak(
    pool: Pool, rules: Rules, seconds: Array, quality: Array, suspects: Suspects
) -> Array:
    """Return `OK` for each spectrum whose peak is clear, atrial and well within the band.

    Each spectrum is that of `seconds` of signal, whose `quality` is `(n_leads, n_windows)`.
    """
    grid, peak = rules.grid, pool.peaks.place
    is_outside = (peak == grid.band.start) | (peak == grid.band.stop - 1)
    if grid.band != grid.context:
        is_outside |= dominant_peak(pool.power, grid._replace(band=grid.context)) != peak
    least_quality = _LEAST_POSTERIOR_QUALITY if rules.is_posterior else LEAST_QUALITY
    is_atrial = (quality >= least_quality).any(axis=0)
    is_trusted = is_clear(pool.peaks, seconds, rules.least_prominence) & is_atrial
    frequency, weights = pool.peaks.frequency, suspects.weights
    # A lead with a line has lost its weight, but it still testifies against a peak at that place.
    # And where most leads hold one, the few that are left were not chosen for their f-waves.
    is_source = weights > 0
    is_line = _explains(suspects.line_hz, frequency, _LINE_DISTANCE, is_source)
    is_line |= 2 * (is_source & ~np.isnan(suspects.line_hz)).sum(axis=0) > is_source.sum(axis=0)
    return _first_that_holds(
        {
            BAND_EDGE: is_outside,
            LINE: is_line,
            RESIDUE: _explains(suspects.residue_hz, frequency, _RESIDUE_DISTANCE, weights),
            NO_PEAK: ~is_trusted,
        }
    )


def judge_windows(obstacles: Array, of_peak: Array, af_s: Array, seconds: Array) -> Array:
    """Return the reason of each window. One that is only partly in AF serves the whole alone."""
    is_partial = af_s < _MOSTLY * seconds
    return np.where(obstacles == OK, _first_that_holds({BRIEF: is_partial}, of_peak), obstacles)


def is_clear(peaks: Peaks, duration: Array, least: float) -> Array:
    """Say whether each prominence exceeds `least`, and what noise reaches in `duration` seconds."""
    needed = np.maximum(least, _CHANCE * np.sqrt(ratio(_CHANCE_DURATION, duration)))
    is_fast = peaks.frequency > _FASTEST_USUAL
    return peaks.prominence >= np.where(is_fast, np.maximum(needed, _STRIKING), needed)


def is_brief(af_s: float) -> bool:
    """Say whether so many seconds of AF are too few for a frequency."""
    return round(af_s, 6) < _LEAST_AF_S


def _explains(suspect_hz: Array, frequency: Array, distance: float, weights: Array) -> Array:
    """Flag the peaks that lie within `distance` Hz of a suspect in enough of their sources."""
    is_near = np.abs(suspect_hz - frequency) <= distance
    return (is_near * weights).sum(axis=0) > _SUSPECT_SHARE * weights.sum(axis=0)


def _complexes_remain(spikiness: Array) -> Array:
    """Flag the windows in which steep complexes recur in half of the leads with a signal."""
    n_spiky = np.count_nonzero(spikiness >= _SPIKY, axis=0)
    return (n_spiky > 0) & (2 * n_spiky >= np.count_nonzero(~np.isnan(spikiness), axis=0))


def _could_be_ventricular(evidence: Evidence, frequency: Array) -> Array:
    """Flag the windows of a signal without beats that may show ventricular flutter or fibrillation.

    These have no QRS complexes either, so only the rate and the size of their waves tell them from
    an atrial signal. This is the one rule that depends on the signal's scale.
    """
    is_large = (evidence.quality.power > _COARSEST_F_WAVES**2).any(axis=0)
    is_slow = frequency < np.where(is_large, _FASTEST_VENTRICLES, _SLOWEST_AF)
    return is_slow & (not evidence.has_beats)


def _on_harmonic(frequency: Array, heart_rate_hz: Array) -> Array:
    multiple = frequency / heart_rate_hz
    return np.abs(multiple - np.round(multiple)) * heart_rate_hz < _HARMONIC_DISTANCE


def _first_that_holds(conditions: dict[str, Array], otherwise: str | Array = OK) -> Array:
    return np.select(list(conditions.values()), list(conditions), otherwise).astype(object)
