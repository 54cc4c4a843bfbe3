"""From the spectra of all leads and windows to one frequency, its trend and its reliability."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Array
from ..recording import NOISE, Recording
from . import _reliability as rules
from ._evidence import Evidence
from ._peak import Grid, combine_leads, dominant_peak, highest_bin, lead_weights, prominence
from ._quality import joint_quality, mean_over_leads
from ._reliability import OK, Peaks
from ._stretches import ratio

_LEAST_WEIGHED = 0.1  # quality; a window below it still counts where there is nothing better


class Assessment(NamedTuple):
    """A fibrillatory frequency in Hz, whether it can be trusted, and "ok" or the reason why not."""

    ff_hz: float
    ff_reliable: bool
    ff_reason: str


class Windows(NamedTuple):
    """What is found in each window of the trend."""

    ff_hz: Array
    reasons: Array
    in_af: Array  # whatever its peak is like
    pooled: Array  # whether the recording's frequency rests on it
    heart_rate_bpm: Array
    rhythm: Array


class Analysis(NamedTuple):
    """All that an estimator finds in one recording."""

    recording: Recording  # with beats and episodes, and cancelled if the method does that
    frequencies: Array
    power: Array
    assessment: Assessment
    quality: float  # the mean over the leads
    af_quality: Array  # (n_leads,), with the windows weighed as in `power`
    edges: Array  # s, of the windows
    windows: Windows
    lead_quality: Array  # (n_leads, n_windows)
    lead_weights: Array  # (n_leads,), in `power`
    evidence: Evidence | None  # None where there was nothing to measure

    @property
    def trend(self) -> pd.DataFrame:
        """A row per window."""
        return pd.DataFrame(
            {
                "time_s": (self.edges[:-1] + self.edges[1:]) / 2,
                "ff_hz": self.windows.ff_hz,
                "ff_reliable": self.windows.reasons == OK,
                "ff_reason": self.windows.reasons,
                "heart_rate_bpm": self.windows.heart_rate_bpm,
                "f_wave_quality": mean_over_leads(self.lead_quality),
                "rhythm": self.windows.rhythm,
            }
        )


class _Pool(NamedTuple):
    """The spectra of several leads made one."""

    power: Array  # (..., n_frequencies)
    peaks: Peaks
    weights: Array  # (n_leads, ...)


def analyse(evidence: Evidence, *, robust: bool, least_prominence: float) -> Analysis:
    """Judge each window, then pool those in AF and judge the recording."""
    grid, seconds = evidence.grid, np.diff(evidence.edges)
    quality = evidence.per_window(evidence.quality)
    power = evidence.per_window(evidence.descriptors["power"])
    windows = _judge_windows(evidence, quality, power, robust, least_prominence)

    # A window counts by the share of its power that is atrial.
    atrial_share = np.fmax(quality, _LEAST_WEIGHED) ** 2
    shares = windows.pooled * (atrial_share if robust else np.ones(quality.shape))
    spectra = evidence.spectra.pooled(shares)
    is_observed = evidence.observed is evidence.spectra
    observed = None if is_observed else evidence.observed.pooled(shares)
    whole = _pool_leads(spectra, observed, grid, robust)
    clear = rules.is_clear(whole.peaks, seconds @ windows.pooled, least_prominence)
    weights = shares * evidence.spectra.weights
    af_quality = ratio(np.vecdot(np.nan_to_num(quality), weights), weights.sum(axis=1))
    clear &= (af_quality >= rules.LEAST_QUALITY).any()
    [reason] = rules.judge_peak(whole.power, grid, whole.peaks.place, clear)
    reason = _reason_of_recording(reason, windows)

    # Stretches too noisy for their rhythm to be read must not flatter the quality by dropping out.
    counted = windows.pooled | (windows.rhythm == NOISE)
    return Analysis(
        recording=evidence.recording,
        frequencies=grid.frequencies[grid.band],
        power=whole.power[grid.band],
        assessment=Assessment(float(whole.peaks.frequency), reason == OK, reason),
        quality=float(mean_over_leads(joint_quality(quality, power, seconds * counted))),
        af_quality=af_quality,
        edges=evidence.edges,
        windows=windows,
        lead_quality=quality,
        lead_weights=whole.weights,
        evidence=evidence,
    )


def no_analysis(
    recording: Recording, n_leads: int, grid: Grid, edges: Array, reason: str
) -> Analysis:
    """Return NaN throughout."""
    frequencies, n_windows = grid.frequencies[grid.band], len(edges) - 1
    unknown, nowhere = np.full(n_windows, np.nan), np.zeros(n_windows, dtype=bool)
    reasons, rhythm = (np.full(n_windows, text, dtype=object) for text in (reason, NOISE))
    return Analysis(
        recording=recording,
        frequencies=frequencies,
        power=np.full(len(frequencies), np.nan),
        assessment=Assessment(np.nan, False, reason),
        quality=np.nan,
        af_quality=np.full(n_leads, np.nan),
        edges=edges,
        windows=Windows(unknown, reasons, nowhere, nowhere, unknown, rhythm),
        lead_quality=np.full((n_leads, n_windows), np.nan),
        lead_weights=np.zeros(n_leads),
        evidence=None,
    )


def commonest(reasons: Array) -> str:
    """Return the most frequent reason."""
    return str(Counter(reasons).most_common(1)[0][0])


def _pool_leads(spectra: Array, observed: Array | None, grid: Grid, robust: bool) -> _Pool:
    """Combine spectra `(n_leads, ..., n_frequencies)`, and take the prominence from `observed`."""
    weights = lead_weights(spectra, grid)
    power = shown = combine_leads(spectra, grid, weights)
    if observed is not None:
        shown = combine_leads(observed, grid, lead_weights(observed, grid))
    index = dominant_peak(power, grid) if robust else highest_bin(power, grid)
    frequency = np.where(power.any(axis=-1), grid.frequencies[index], np.nan)
    return _Pool(power, Peaks(index, frequency, prominence(shown, grid, index)), weights)


def _judge_windows(
    evidence: Evidence, quality: Array, power: Array, robust: bool, least_prominence: float
) -> Windows:
    """Judge the rhythm, the signal and the peak. `quality` and `power` are by lead and window."""
    grid, rhythm = evidence.grid, evidence.rhythm
    observed = None if evidence.observed is evidence.spectra else evidence.observed.per_window()
    spectrum, peaks, _ = _pool_leads(evidence.spectra.per_window(), observed, grid, robust)
    has_signal = ~np.isnan(peaks.frequency)

    reasons = rules.judge_rhythm(peaks, rhythm, evidence.edges)
    if not rhythm.has_beats:
        is_ventricular = rules.could_be_ventricular(peaks.frequency, power)
        reasons[(reasons == OK) & is_ventricular] = rules.VENTRICULAR
    # P waves are spiky too, and where they were seen they are the better explanation.
    is_spiky = rules.complexes_remain(evidence.per_window(evidence.descriptors["spikiness"]))
    reasons[is_spiky & (reasons != rules.P_WAVES)] = rules.COMPLEXES
    in_af = reasons == OK

    clear = rules.is_clear(peaks, np.diff(evidence.edges), least_prominence)
    clear &= (quality >= rules.LEAST_QUALITY).any(axis=0)
    reasons[in_af] = rules.judge_peak(spectrum, grid, peaks.place, clear)[in_af]
    reasons[~has_signal] = evidence.why_empty[~has_signal]

    # Windows are pooled by their rhythm alone: choosing them by their peaks would make one.
    pooled = in_af if robust and in_af.any() else has_signal
    longest = np.argmax(list(rhythm.shares.values()), axis=0)
    names = np.array(list(rhythm.shares), dtype=object)[longest]
    return Windows(peaks.frequency, reasons, in_af, pooled, 60 * rhythm.beats.heart_rate, names)


def _reason_of_recording(reason_of_peak: str, windows: Windows) -> str:
    """Let the windows overrule the verdict on the pooled spectrum's peak."""
    reasons, has_signal = windows.reasons, ~np.isnan(windows.ff_hz)
    is_spoilt = reasons == rules.COMPLEXES
    if is_spoilt.any() and not rules.is_rare(is_spoilt, is_spoilt | windows.in_af):
        return rules.COMPLEXES if windows.in_af.any() else commonest(reasons[has_signal])
    fails_for_its_rhythm = reason_of_peak != OK and rules.is_rare(windows.in_af, has_signal)
    if fails_for_its_rhythm or not (reasons == OK).any():
        return commonest(reasons[has_signal & (reasons != OK)])
    return reason_of_peak
