"""From one recording to its row of features."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from .._core import RecordingError, collect_warnings, emit, warn
from ..frequency import COMPLEXES, LEAST_QUALITY, Analysis, WelchFF
from ..recording import Recording, find_lead
from ._leads import LeadWeights, Selection, measure_dipole, measure_leads
from ._names import (
    NONDIPOLAR,
    OF_A_LEAD,
    OF_EPISODES,
    OF_PEAK,
    OF_WAVES,
    Column,
    Lead,
    list_columns,
)
from ._rhythm import beat_features, episode_features

_AUTO = "auto"
_FROM_ANALYSIS = {"ff_hz", "reliable_fraction", "f_wave_quality"}
_TOO_LITTLE = "too little signal or too few beats"


class Findings(NamedTuple):
    """The features of a lead or of the recording, and why any of them lack."""

    values: dict[str, float]
    cause: str = _TOO_LITTLE


def measure_recording(
    recording: Recording,
    features: Any = "all",
    lead: Any = _AUTO,
    band: tuple[float, float] = (3.0, 12.0),
    *,
    debias: bool = True,
) -> tuple[Analysis, dict[str, float]]:
    """Return what `WelchFF` finds in all leads, and the columns of `AtrialFeatures` by name."""
    columns, estimator = list_columns(features, lead), WelchFF(band=band)
    with collect_warnings() as caught:
        analysis = estimator._analyse_one(recording)
    # An analysis without evidence ends in a warning of its own, which gives way to that below.
    for warning in caught if analysis.evidence else caught[:-1]:
        emit(warning)
    wanted = {column.feature for column in columns}
    leads = list(dict.fromkeys(column.lead for column in columns if column.lead is not None))
    findings = {
        None: _of_recording(analysis, wanted, band),
        **_of_leads(estimator, analysis, leads, wanted, debias),
    }
    row = {c.name: float(findings[c.lead].values.get(c.feature, np.nan)) for c in columns}
    _warn_of_doubts(analysis, columns, row, findings)
    return analysis, row


def _of_recording(analysis: Analysis, wanted: set[str], band: tuple[float, float]) -> Findings:
    recording = analysis.recording
    values = beat_features(recording.beats, recording.fs)
    if wanted.intersection(OF_EPISODES):
        values |= episode_features(recording.episodes)
    if NONDIPOLAR in wanted and analysis.evidence:
        values[NONDIPOLAR] = measure_dipole(analysis, Selection.of(analysis), band)
    return Findings(values)


def _of_leads(
    estimator: WelchFF, analysis: Analysis, leads: list[Lead], wanted: set[str], debias: bool
) -> dict[Lead | None, Findings]:
    """Measure each named lead on its own, and those behind "auto" at their common frequency."""
    if (evidence := analysis.evidence) is None:
        nothing = Findings({"reliable_fraction": 0.0}, analysis.assessment.ff_reason)
        return dict.fromkeys(leads, nothing)

    def measure(pairs: list[tuple[int, Analysis]]) -> dict[str, Any]:
        if not pairs or not wanted.intersection(OF_A_LEAD) - _FROM_ANALYSIS:
            return {}
        return measure_leads(analysis, Selection.of(analysis), pairs, estimator.band, debias=debias)

    findings: dict[Lead | None, Findings] = {}
    named: dict[Lead, tuple[int, Analysis]] = {}
    for lead in leads:
        if lead == _AUTO:
            weights = LeadWeights.of(analysis)
            values = measure([(int(row), analysis) for row in weights.rows])
            findings[lead] = Findings(_summary(analysis) | weights.averaged(values))
        elif (row := _row_of(analysis.recording, lead)) is None:
            findings[lead] = Findings({}, f"no such lead; it has {_some(analysis.recording.leads)}")
        elif not evidence.spectra.weights[row].any():
            findings[lead] = Findings({"reliable_fraction": 0.0}, "no usable signal")
        else:
            named[lead] = row, estimator._judge(evidence.of_lead(row))
    values = measure(list(named.values()))
    for place, (lead, (_, own)) in enumerate(named.items()):
        findings[lead] = _trusted(
            _summary(own) | {name: x[place] for name, x in values.items()}, own
        )
    return findings


def _row_of(recording: Recording, lead: Lead) -> int | None:
    try:
        return find_lead(recording.leads, lead)
    except RecordingError:
        return None


def _summary(analysis: Analysis) -> dict[str, float]:
    return {
        "ff_hz": analysis.assessment.ff_hz,
        "reliable_fraction": np.mean(analysis.windows.reasons == "ok"),
        "f_wave_quality": analysis.quality,
    }


def _trusted(values: dict[str, float], analysis: Analysis) -> Findings:
    """Drop the features of a named lead that its analysis gives no grounds to trust."""
    _, is_reliable, reason = analysis.assessment
    if is_reliable:
        return Findings(values)
    in_af = analysis.windows.in_af.any() and reason != COMPLEXES
    is_faint = in_af and not (analysis.af_quality >= LEAST_QUALITY).any()
    dropped = OF_PEAK if in_af and not is_faint else OF_PEAK + OF_WAVES
    kept = {name: value for name, value in values.items() if name not in dropped}
    return Findings(kept, "f-waves too faint or noisy" if is_faint else reason)


def _warn_of_doubts(
    analysis: Analysis,
    columns: list[Column],
    row: dict[str, float],
    findings: dict[Lead | None, Findings],
) -> None:
    """Say in one warning which columns are NaN and why, and of a doubt that no column shows."""
    # A recording without episodes of AF has no mean length of them, and nothing is in doubt.
    expected = {"mean_episode_s"} if findings[None].values.get("n_episodes") == 0 else set()
    unknown = defaultdict(list)
    for column in columns:
        if np.isnan(row[column.name]) and column.feature not in expected:
            unknown[column.lead].append(column.feature)
    leads_by_fate = defaultdict(list)
    for lead, features in unknown.items():
        is_named = lead not in (None, _AUTO)
        leads_by_fate[_some(features), findings[lead].cause, is_named].append(str(lead))
    doubts = [
        f"NaN for {features}{f' in lead {_some(leads)}' if is_named else ''} ({cause})"
        for (features, cause, is_named), leads in leads_by_fate.items()
    ]
    pooled = {column.feature for column in columns if column.lead == _AUTO}
    is_told = "reliable_fraction" in pooled or not pooled.intersection(OF_PEAK + OF_WAVES)
    if analysis.evidence and not analysis.assessment.ff_reliable and not is_told:
        doubts.append(f"values that are not reliable ({analysis.assessment.ff_reason})")
    if doubts:
        warn(f"its features hold {'; '.join(doubts)}.")


def _some(names: Any, most: int = 12) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
