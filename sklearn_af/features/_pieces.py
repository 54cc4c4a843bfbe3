"""Measuring a recording, or one piece of a long one, and keeping only what its features need."""

from typing import Any, NamedTuple

import numpy as np

from .._core import RecordingError
from ..frequency import Survey, WelchFF, survey
from ..quality import F_WAVES
from ..recording import Beats, Recording, find_lead
from ._names import AUTO, FROM_STRETCHES, NONDIPOLAR, Lead, list_columns
from ._rhythm import Intervals
from ._stretches import Measured, measure_dipole, measure_stretches


class Piece(NamedTuple):
    """What was measured in some time of a recording. It holds no signal."""

    leads: tuple[str, ...]
    surveys: dict[Lead, Survey]  # of all leads together, `AUTO`, and of each named one that it has
    measured: dict[Lead, Measured]
    dipole: Measured | None
    intervals: Intervals
    episodes: Any  # the table of the recording that it is a part of


def measure_piece(
    recording: Recording,
    start_s: float = 0.0,
    stop_s: float | None = None,
    features: Any = "all",
    lead: Any = AUTO,
    band: tuple[float, float] = F_WAVES,
    *,
    debias: bool = True,
) -> Piece:
    """Measure a recording from `start_s` to `stop_s`; the rest of it only gives context.

    The other arguments are those of `AtrialFeatures`.
    """
    columns = list_columns(features, lead)
    whole, atrial, evidence = WelchFF(band=band)._examine(recording, start_s, stop_s)[:3]
    rows = {each: _row_of(atrial, each) for each in {column.lead for column in columns}}
    named = {each: row for each, row in rows.items() if each is not None and row is not None}
    surveys: dict[Lead, Survey] = {AUTO: survey(evidence)}
    surveys |= {each: survey(evidence.of_lead(row)) for each, row in named.items()}

    measured, dipole = {}, None
    wanted = {column.feature for column in columns}
    if surveys[AUTO].pooled.any() and wanted.intersection(FROM_STRETCHES):
        groups = {each: [row] for each, row in named.items()}
        if AUTO in rows:
            groups[AUTO] = list(range(atrial.n_leads))
        measured = measure_stretches(atrial, surveys, groups, band, debias=debias)
    if surveys[AUTO].pooled.any() and NONDIPOLAR in wanted:
        dipole = measure_dipole(atrial, surveys[AUTO], band)

    # A beat that an end of the recording cuts off may lie just outside it.
    intervals = Intervals.of(Beats.of(whole), start_s or -np.inf, stop_s or np.inf)
    return Piece(atrial.leads, surveys, measured, dipole, intervals, whole.episodes)


def _row_of(recording: Recording, lead: Lead | None) -> int | None:
    try:
        return None if lead in (None, AUTO) else find_lead(recording.leads, lead)
    except RecordingError:
        return None
