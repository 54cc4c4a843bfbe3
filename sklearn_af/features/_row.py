"""From the measured pieces of a recording to its row of features, and the doubts about it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core import list_some, warn
from ..frequency import COMPLEXES, OK, Analysis, conclude, join_surveys
from ..quality import F_WAVES, LEAST_QUALITY
from ..recording import LIKELY, Recording
from ._leads import over_leads, over_time
from ._names import AUTO, OF_PEAK, OF_WAVES, ONLY_IN_AF, Column, Lead, list_columns
from ._pieces import Piece, measure_piece
from ._rhythm import Intervals, beat_features, episode_features

_RATE = "atrial_rate_hz"
_TOO_LITTLE = "too little signal or too few beats"


class Findings(NamedTuple):
    """The features of a lead or of the recording, and why any of them lack."""

    values: dict[str, float]
    cause: str = _TOO_LITTLE


def measure_recording(
    recording: Recording,
    features: Any = "all",
    lead: Any = AUTO,
    band: tuple[float, float] = F_WAVES,
    *,
    debias: bool = True,
) -> tuple[Analysis, dict[str, float]]:
    """Return what `WelchFF` finds in all leads, and the columns of `AtrialFeatures` by name."""
    piece = measure_piece(recording, features=features, lead=lead, band=band, debias=debias)
    return pool_pieces([piece], piece.episodes, features, lead)


def pool_pieces(
    pieces: Sequence[Piece], episodes: pd.DataFrame | None, features: Any = "all", lead: Any = AUTO
) -> tuple[Analysis, dict[str, float]]:
    """Do `measure_recording` for a recording whose `pieces`, in order, have been measured.

    `episodes` is the table of the whole. Each piece holds these `features` and leads, or more.
    """
    columns = list_columns(features, lead)
    analysis = _analysis_of(pieces, AUTO)
    findings: dict[Lead | None, Findings] = {None: _of_recording(pieces, episodes, analysis)}
    for each in dict.fromkeys(column.lead for column in columns if column.lead is not None):
        findings[each] = _of_lead(pieces, each, analysis)
    row = {c.name: float(findings[c.lead].values.get(c.feature, np.nan)) for c in columns}
    _warn_of_doubts(analysis, columns, row, findings)
    return analysis, row


def _analysis_of(pieces: Sequence[Piece], lead: Lead) -> Analysis:
    return conclude(join_surveys([piece.surveys[lead] for piece in pieces]))


def _counted(pieces: Sequence[Piece], lead: Lead) -> Sequence[Piece]:
    """Return the pieces that hold usable AF, or all if none does."""
    return [piece for piece in pieces if piece.surveys[lead].windows.in_af.any()] or pieces


def _of_recording(
    pieces: Sequence[Piece], episodes: pd.DataFrame | None, analysis: Analysis
) -> Findings:
    values = beat_features(Intervals.joined([piece.intervals for piece in pieces]))
    values |= episode_features(episodes, analysis.assessment)
    if dipoles := [piece.dipole for piece in _counted(pieces, AUTO) if piece.dipole is not None]:
        values |= {name: value.item() for name, value in over_time(dipoles).items()}
    return Findings(values)


def _of_lead(pieces: Sequence[Piece], lead: Lead, of_all: Analysis) -> Findings:
    """Sum up a named lead on its own, or those behind `AUTO` at their common frequency."""
    if lead not in pieces[0].surveys:
        return Findings({}, f"no such lead; it has {list_some(pieces[0].leads)}")
    analysis = of_all if lead == AUTO else _analysis_of(pieces, lead)
    if np.isnan(analysis.assessment.ff_hz):
        return Findings({"reliable_fraction": 0.0}, analysis.assessment.ff_reason)
    measured = [piece.measured[lead] for piece in _counted(pieces, lead) if lead in piece.measured]
    by_row = over_time(measured) if measured else {}
    if lead == AUTO:
        return Findings(_summary(analysis) | over_leads(by_row, analysis))
    values = {name: value.item() for name, value in by_row.items()}
    return _trusted(_summary(analysis) | values, analysis)


def _summary(analysis: Analysis) -> dict[str, float]:
    return {
        "ff_hz": analysis.assessment.ff_hz,
        "reliable_fraction": np.mean(analysis.windows.reasons == OK),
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
    of_recording, wanted = findings[None].values, {column.feature for column in columns}
    # Without an episode there is nothing to say of one, and nothing is in doubt.
    expected = ONLY_IN_AF if of_recording.get("n_episodes") == 0 else ()
    unknown = defaultdict(list)
    for column in columns:
        if np.isnan(row[column.name]) and column.feature not in (*expected, _RATE):
            unknown[column.lead].append(column.feature)
    leads_by_fate = defaultdict(list)
    for lead, features in unknown.items():
        is_named = lead not in (None, AUTO)
        leads_by_fate[list_some(features), findings[lead].cause, is_named].append(str(lead))
    doubts = [
        f"NaN for {features}{f' in lead {list_some(leads)}' if is_named else ''} ({cause})"
        for (features, cause, is_named), leads in leads_by_fate.items()
    ]
    pooled = {column.feature for column in columns if column.lead == AUTO}
    is_told = "reliable_fraction" in pooled or not pooled.intersection(OF_PEAK + OF_WAVES)
    frequency, is_reliable, reason = analysis.assessment
    if not (np.isnan(frequency) or is_reliable or is_told):
        doubts.append(f"values that are not reliable ({reason})")
    if (
        _RATE in wanted.difference(expected)
        and "reliable_fraction" not in pooled
        and np.isnan(row[_RATE])
    ):
        doubts.append(f"NaN for {_RATE} ({reason})")
    certainty = of_recording.get("rhythm_certainty", 1.0)
    if certainty < LIKELY and "af_burden" in wanted and "rhythm_certainty" not in wanted:
        doubts.append(f"a burden whose rhythm is uncertain (probability {certainty:.2f})")
    if doubts:
        warn(f"its features hold {'; '.join(doubts)}.")
