"""From the survey of a recording's windows to one frequency, its trend and its reliability."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Array
from .._signal import known_mean, ratio
from ..quality import joint_quality
from ..recording import LIKELY, NOISE
from . import _reliability as reliability
from ._pooling import Pool, lead_trust, pool_leads
from ._reliability import BRIEF, COMPLEXES, OK, UNCERTAIN
from ._windows import Survey, Windows

_COMMON = 0.25  # of the time in AF; a fault that is rarer may be an accident


class Assessment(NamedTuple):
    """A fibrillatory frequency in Hz, whether it can be trusted, and "ok" or the reason why not."""

    ff_hz: float
    ff_reliable: bool
    ff_reason: str


class Analysis(NamedTuple):
    """All that an estimator finds in one recording."""

    frequencies: Array
    power: Array
    assessment: Assessment
    quality: float  # the mean over the leads
    af_quality: Array  # (n_leads,), with the windows weighed as in `power`
    lead_weights: Array  # (n_leads,), in `power`
    windows: Windows

    @property
    def trend(self) -> pd.DataFrame:
        """A row per window."""
        windows = self.windows
        return pd.DataFrame(
            {
                "time_s": np.cumsum(windows.seconds) - windows.seconds / 2,
                "ff_hz": windows.ff_hz,
                "ff_reliable": windows.reasons == OK,
                "ff_reason": windows.reasons,
                "heart_rate_bpm": windows.heart_rate_bpm,
                "f_wave_quality": known_mean(windows.quality, axis=0),
                "rhythm": windows.rhythm,
            }
        )


def conclude(survey: Survey) -> Analysis:
    """Pool the leads, and judge the recording by its time in AF or flutter alone."""
    rules, windows = survey.rules, survey.windows
    quality = np.nan_to_num(windows.quality)
    atrial_weights = windows.weights * quality**2  # only the atrial share of a window makes a peak
    af_quality = ratio(np.vecdot(quality, atrial_weights), atrial_weights.sum(axis=1))
    pooled_s = windows.seconds * survey.pooled
    by_window = (windows.present, ~np.isnan(windows.line_hz))
    trust = lead_trust(
        *(np.nan_to_num(ratio(each @ pooled_s, pooled_s.sum())) for each in by_window)
    )
    observed = survey.observed and survey.observed.means()
    pool = pool_leads(survey.spectra.means(), observed, trust[:, None], rules)
    reason = _reason_against(windows, survey.has_beats) or _judge_pooled_peak(
        survey, pool, af_quality
    )

    # Stretches too noisy for their rhythm to be read must not flatter the quality by dropping out.
    counted_s = windows.seconds * (survey.pooled | (windows.rhythm == NOISE))
    [power], [frequency] = pool.power[:, rules.grid.band], pool.peaks.frequency
    return Analysis(
        frequencies=rules.grid.frequencies[rules.grid.band],
        power=power if power.any() else np.full(len(power), np.nan),
        assessment=Assessment(float(frequency), reason == OK, reason),
        quality=float(known_mean(joint_quality(windows.quality, windows.power, counted_s))),
        af_quality=af_quality,
        lead_weights=pool.weights[:, 0],
        windows=windows,
    )


def _reason_against(windows: Windows, has_beats: bool) -> str | None:
    """Return why the recording gives no frequency, whatever its peak is like."""
    has_signal = ~np.isnan(windows.ff_hz)
    if not has_signal.any():
        return _commonest(windows.obstacles)
    af_s = windows.af_s * has_signal
    if not af_s.any():
        return _commonest(windows.obstacles[has_signal])
    if not windows.in_af.any():
        return _commonest(windows.obstacles[af_s > 0])
    if af_s @ np.nan_to_num(windows.af_probability, nan=1.0) < LIKELY * af_s.sum():
        return UNCERTAIN
    spoilt_s, usable_s = af_s @ (windows.obstacles == COMPLEXES), af_s @ windows.in_af
    if spoilt_s >= _COMMON * (spoilt_s + usable_s):
        return COMPLEXES
    seen_s = np.max(windows.present @ (af_s * windows.in_af))  # in the most complete lead
    return BRIEF if reliability.is_brief(seen_s) and has_beats else None


def _judge_pooled_peak(survey: Survey, pool: Pool, af_quality: Array) -> str:
    windows = survey.windows
    # Windows count alike here: a line makes its windows loud, and those weigh little.
    weights = (windows.weights > 0) * pool.weights
    by_lead_and_window = (windows.line_hz, windows.residue_hz, weights)
    suspects = reliability.Suspects(*(each.reshape(-1, 1) for each in by_lead_and_window))
    seconds = np.array([windows.af_s @ windows.in_af])
    [reason] = reliability.judge_peak(pool, survey.rules, seconds, af_quality[:, None], suspects)
    return str(reason)


def _commonest(reasons: Array) -> str:
    return str(Counter(reasons).most_common(1)[0][0])
