"""From the spectra of all leads and windows to one frequency, its trend and its reliability."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._messages import warn
from .._typing import Array
from ..recording import Recording
from ._peak import Grid, combine_leads, dominant_peak, highest_bin, lead_weights, prominence
from ._reliability import OK, exceeds_error, is_clear, is_rare, judge_peak, judge_rhythm
from ._rhythm import Rhythm


class Assessment(NamedTuple):
    """A fibrillatory frequency in Hz, whether it can be trusted, and "ok" or the reason why not."""

    ff_hz: float
    ff_reliable: bool
    ff_reason: str


class Spectra(NamedTuple):
    """Weighted sums of periodograms, per lead and window of the trend."""

    sums: Array  # (n_leads, n_windows, n_frequencies)
    weights: Array  # (n_leads, n_windows)
    why_empty: Array  # (n_windows,): the reason to give where the weights are zero
    rows: list[int]  # of the signal
    grid: Grid
    edges: Array  # s
    error: Array | None = None  # like `weights`: the variance that a canceller states, times them

    def per_window(self) -> Array:
        means = self.sums / np.where(self.weights > 0, self.weights, 1.0)[..., None]
        return combine_leads(means, self.grid)

    def per_lead(self, windows: Array) -> Array:
        weights = self.weights @ windows
        return (windows @ self.sums) / np.where(weights > 0, weights, 1.0)[:, None]


class Analysis(NamedTuple):
    """All that an estimator finds in one recording."""

    frequencies: Array
    power: Array
    trend_columns: dict[str, Array]
    assessment: Assessment
    lead_weights: dict[int, float]  # by row of the signal
    spans: Array  # (start, stop, frequency) of the windows that the frequency rests on
    recording: Recording  # with its beats, and cancelled if the method does that

    @property
    def trend(self) -> pd.DataFrame:
        return pd.DataFrame(self.trend_columns)


def analyse(
    recording: Recording,
    spectra: Spectra,
    evidence: Spectra,
    rhythm: Rhythm,
    *,
    robust: bool,
    least_prominence: float,
) -> Analysis:
    """Judge each window, then pool those in AF. Peaks of `spectra` must also show in `evidence`."""
    grid, edges, has_signal = spectra.grid, spectra.edges, spectra.weights.sum(axis=0) > 0
    find_peak: Callable[[Array, Grid], Array] = dominant_peak if robust else highest_bin
    power = spectra.per_window()
    peaks = find_peak(power, grid)
    found = np.where(has_signal, grid.frequencies[peaks], np.nan)
    clarity = prominence(power if evidence is spectra else evidence.per_window(), grid, peaks)
    reasons = judge_rhythm(found, clarity, rhythm, edges)
    in_af = reasons == OK
    clear = is_clear(clarity, np.diff(edges), least_prominence)
    if spectra.error is not None:
        clear &= exceeds_error(spectra.sums, spectra.error, grid, peaks)
    reasons[in_af] = judge_peak(power, grid, peaks, clear)[in_af]
    reasons[~has_signal] = spectra.why_empty[~has_signal]

    # Windows are pooled by their rhythm alone: choosing them by their peaks would make one.
    pooled = in_af if robust and in_af.any() else has_signal
    leads = spectra.per_lead(pooled)
    whole = combine_leads(leads, grid)
    peak = find_peak(whole, grid)
    shown = whole if evidence is spectra else combine_leads(evidence.per_lead(pooled), grid)
    clarity = prominence(shown, grid, peak)
    clear = is_clear(clarity, np.diff(edges) @ pooled, least_prominence)
    if spectra.error is not None:
        clear &= exceeds_error(pooled @ spectra.sums, spectra.error @ pooled, grid, peak)
    reason = str(judge_peak(whole, grid, peak, clear).item())
    if not (reasons == OK).any() or (reason != OK and is_rare(in_af, has_signal)):
        reason = commonest(reasons[has_signal & (reasons != OK)])
    return Analysis(
        grid.frequencies[grid.band],
        whole[grid.band],
        _trend(edges, found, reasons, rhythm.heart_rate),
        Assessment(float(grid.frequencies[peak]), reason == OK, reason),
        dict(zip(spectra.rows, lead_weights(leads, grid), strict=True)),
        np.c_[edges[:-1], edges[1:], found][pooled],
        recording,
    )


def no_analysis(
    recording: Recording, grid: Grid, edges: Array, reason: str, advice: str
) -> Analysis:
    """Warn that there is no frequency, and return NaN throughout."""
    warn(f"its fibrillatory frequency is NaN ({reason}): {advice}.")
    frequencies, unknown = grid.frequencies[grid.band], np.full(len(edges) - 1, np.nan)
    return Analysis(
        frequencies,
        np.full(len(frequencies), np.nan),
        _trend(edges, unknown, np.full(len(unknown), reason, dtype=object), unknown),
        Assessment(np.nan, False, reason),
        {},
        np.empty((0, 3)),
        recording,
    )


def commonest(reasons: Array) -> str:
    """Return the most frequent reason."""
    return str(Counter(reasons).most_common(1)[0][0])


def _trend(edges: Array, found: Array, reasons: Array, heart_rate: Array) -> dict[str, Array]:
    return {
        "time_s": (edges[:-1] + edges[1:]) / 2,
        "ff_hz": found,
        "ff_reliable": reasons == OK,
        "ff_reason": reasons,
        "heart_rate_bpm": 60 * heart_rate,
    }
