"""The verdict on each window of the trend, and the sums from which that on the whole follows.

A `Survey` holds no signal and no spectrum per window, so those of a long recording's pieces can be
kept and joined.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core import Array
from . import _reliability as reliability
from ._evidence import Evidence, Rules, Spectra
from ._pooling import lead_trust, pool_leads
from ._reliability import OK


class Windows(NamedTuple):
    """What is found in each window of the trend. The last axis of each array is the window."""

    seconds: Array
    af_s: Array  # seconds in AF or flutter
    af_probability: Array
    ff_hz: Array
    reasons: Array
    obstacles: Array  # why its time in AF cannot be used, whatever its peak; "ok" if it can
    heart_rate_bpm: Array
    rhythm: Array
    quality: Array  # (n_leads, n_windows), like those below
    power: Array
    present: Array
    weights: Array  # of its spectrum in the pooled one
    line_hz: Array
    residue_hz: Array

    @property
    def in_af(self) -> Array:
        """Flags the windows that hold usable AF or flutter."""
        return self.obstacles == OK


class Survey(NamedTuple):
    """The windows of a recording, and the sums of the spectra of those that are `pooled`."""

    rules: Rules
    windows: Windows
    pooled: Array  # (n_windows,): those in AF or, if there are none, all that have a signal
    spectra: Spectra  # with one window
    observed: Spectra | None
    has_beats: bool


def survey(evidence: Evidence) -> Survey:
    """Judge each window, and add up the spectra of those in AF."""
    rules, spectra, quality = evidence.rules, evidence.spectra, evidence.quality
    observed = None if evidence.observed is spectra else evidence.observed
    trust = lead_trust(evidence.present, ~np.isnan(quality.line_hz))
    pool = pool_leads(spectra.means(), observed and observed.means(), trust, rules)
    has_signal, seconds = ~np.isnan(pool.peaks.frequency), np.diff(evidence.edges)

    obstacles = reliability.find_obstacles(evidence, pool.peaks)
    obstacles[~has_signal] = evidence.why_empty[~has_signal]
    af_s = evidence.rhythm.af_s if evidence.has_rhythm else seconds
    suspects = reliability.Suspects(quality.line_hz, quality.residue_hz, pool.weights)
    of_peak = reliability.judge_peak(pool, rules, seconds, quality.r, suspects)
    reasons = reliability.judge_windows(obstacles, of_peak, af_s, seconds)

    # Windows are pooled by their rhythm alone: choosing them by their peaks would make one.
    in_af = obstacles == OK
    pooled = in_af if rules.robust and in_af.any() else has_signal
    windows = Windows(
        seconds=seconds,
        af_s=af_s,
        af_probability=evidence.rhythm.probability,
        ff_hz=pool.peaks.frequency,
        reasons=reasons,
        obstacles=obstacles,
        heart_rate_bpm=evidence.rhythm.heart_rate_bpm,
        rhythm=evidence.rhythm.name,
        quality=quality.r,
        power=quality.power,
        present=evidence.present,
        weights=pooled * spectra.weights,
        line_hz=quality.line_hz,
        residue_hz=quality.residue_hz,
    )
    sums = spectra.pooled(pooled), observed and observed.pooled(pooled)
    return Survey(rules, windows, pooled, *sums, evidence.has_beats)


def join_surveys(pieces: Sequence[Survey]) -> Survey:
    """Return the survey of a recording from those that `WelchFF` made of its pieces, in order."""
    if len(pieces) == 1:
        return pieces[0]
    by_field = zip(*(piece.windows for piece in pieces), strict=True)
    windows = Windows(*(np.concatenate(field, axis=-1) for field in by_field))
    pooled = np.concatenate([piece.pooled for piece in pieces])
    counted = pieces
    if windows.in_af.any():
        pooled &= windows.in_af
        counted = [piece for piece in pieces if piece.windows.in_af.any()]
    sums = np.sum([piece.spectra.sums for piece in counted], axis=0)
    weights = np.sum([piece.spectra.weights for piece in counted], axis=0)
    windows = windows._replace(weights=windows.weights * pooled)
    rules = max((piece.rules for piece in counted), key=lambda each: each.is_posterior)
    has_beats = any(piece.has_beats for piece in pieces)
    return Survey(rules, windows, pooled, Spectra(sums, weights), None, has_beats)
