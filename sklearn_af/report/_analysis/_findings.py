"""What is found in a record. Every figure comes from the package that owns its question."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core import Array, one_blas_thread
from ...beats import AveragePWave
from ...cancellation import check_lead_count
from ...features import measure_piece, pool_pieces
from ...frequency import Analysis, WelchFF
from ...io import StoredRecording, open_record
from ...recording import ARTEFACT, PACED, VENTRICULAR
from ._beats import join_beats
from ._chain import Chain
from ._clock import Clock
from ._corrections import Corrections
from ._episode_rows import EpisodeMeasures
from ._p_waves import pool_p_waves
from ._pieces import Pieces
from ._settings import Settings
from ._warnings import PieceWarnings

_FEATURE_DIGITS = 6
# The features that the summary repeats, and their decimals there.
_IN_SUMMARY = {
    "heart_rate_bpm": 1,
    "af_burden": 6,
    "rhythm_certainty": 3,
    "af_heart_rate_bpm": 1,
    "readable_fraction": 6,
}


@dataclass(frozen=True)
class Findings:
    """What was found in one record. Times are seconds from the start of the analysis."""

    ecg: Pieces  # filtered
    atrial: Pieces
    clock: Clock
    beats: pd.DataFrame  # as they were before the cancellation
    episodes: pd.DataFrame  # of every rhythm, so they cover the record
    has_supplied_episodes: bool  # from the file's annotations or from corrections
    corrected: list[str]  # of "beats" and "episodes"
    p_wave: AveragePWave | None
    spectrum: tuple[Array, Array]
    trend: pd.DataFrame
    measures: dict[str, Any]  # columns of the summary
    features: dict[str, float | None]
    episode_rows: list[dict[str, Any]]  # of the cohort's table, in the order of `list_episodes`
    steps: list[Any]


def examine(
    source: Path | StoredRecording,
    settings: Settings,
    scratch: Path,
    corrections: Corrections | None = None,
) -> Findings:
    """Run the chain on a file, or on one of its many recordings, and measure what comes out.

    The signals of a long record are left in the folder `scratch`, which must outlive the findings.
    """
    if isinstance(source, StoredRecording):
        record = source.open()
    else:
        record = open_record(source, **settings.reading())
    check_lead_count(len(record.leads))
    clock = Clock.of(record.start_time, settings.start or 0)
    corrected = (corrections or Corrections()).read(record.fs, record.n_times, clock)
    chain = Chain(record, corrected, settings, scratch)
    with one_blas_thread():
        chain.run()
        analysis, features, episode_rows = _measure_atrial(chain, settings, clock)
        beats = join_beats(chain.ecg)
        p_wave, of_p_waves = pool_p_waves(chain.ecg, beats, chain.episodes, settings.feature_lead)
    features |= of_p_waves
    measures = {
        **_describe_signal(chain.ecg),
        **_count_beats(beats),
        **_describe_f_waves(analysis),
        **{name: _rounded(features[name], decimals) for name, decimals in _IN_SUMMARY.items()},
        "n_episodes": None if np.isnan(features["n_episodes"]) else int(features["n_episodes"]),
        **dict(zip(("start_day", "start_time_of_day"), clock.read(0), strict=True)),
        "corrected": " and ".join(corrected.names) or None,
    }
    return Findings(
        ecg=chain.ecg,
        atrial=chain.atrial,
        clock=clock,
        beats=beats,
        episodes=chain.episodes,
        has_supplied_episodes=chain.has_supplied_episodes,
        corrected=corrected.names,
        p_wave=p_wave,
        spectrum=(analysis.frequencies, analysis.power),
        trend=analysis.trend,
        measures=measures,
        features={name: _significant(value) for name, value in features.items()},
        episode_rows=[_shortened(row) for row in episode_rows],
        steps=[*chain.steps, WelchFF()],
    )


def _measure_atrial(
    chain: Chain, settings: Settings, clock: Clock
) -> tuple[Analysis, dict[str, float], list[dict[str, Any]]]:
    """Return what `measure_recording` gives for the whole, and the row of each episode."""
    lead, pieces, by_episode = settings.feature_lead, [], EpisodeMeasures(chain.episodes)
    with PieceWarnings(len(chain.spans)) as warnings:
        for span, atrial in chain.atrial:
            # A beat that the record's end cuts off may lie just beyond it.
            stop_s = None if span is chain.spans[-1] else span.own[1]
            with warnings.of(span):
                pieces.append(measure_piece(atrial, span.own[0], stop_s, "all", lead))
            by_episode.add(span, atrial, None if settings.feature_leads else pieces[-1])
    return *pool_pieces(pieces, chain.episodes, "all", lead), by_episode.rows(clock)


def _describe_signal(ecg: Pieces) -> dict[str, Any]:
    n_missing = sum(np.count_nonzero(np.isnan(part.signal)) for part in ecg.without_margins())
    return {
        "duration_s": round(ecg.duration, 3),
        "missing_fraction": _rounded(n_missing / ecg.n_times / len(ecg.leads), 6),
        "fs_hz": ecg.fs,
        "n_leads": len(ecg.leads),
    }


def _count_beats(beats: pd.DataFrame) -> dict[str, int]:
    return {
        "n_beats": int((beats["label"] != ARTEFACT).sum()),
        "n_ectopic": int((beats["label"] == VENTRICULAR).sum()),
        "n_paced": int((beats["label"] == PACED).sum()),
    }


def _describe_f_waves(analysis: Analysis) -> dict[str, Any]:
    """Return the figures of all leads together, whichever leads the features are of."""
    return {
        "ff_hz": _rounded(analysis.assessment.ff_hz, 3),
        "ff_reliable": bool(analysis.assessment.ff_reliable),
        "ff_reason": str(analysis.assessment.ff_reason),
        "reliable_fraction": _rounded(analysis.trend["ff_reliable"].mean(), 4),
        "f_wave_quality": _rounded(analysis.quality, 3),
    }


def _shortened(row: dict[str, Any]) -> dict[str, Any]:
    """Round times to the millisecond, and other numbers as the features are."""
    floats = {name: value for name, value in row.items() if isinstance(value, float)}
    return row | {
        name: _rounded(value, 3) if name.endswith("_s") else _significant(value)
        for name, value in floats.items()
    }


def _rounded(value: float, decimals: int) -> float | None:
    return round(float(value), decimals) if np.isfinite(value) else None


def _significant(value: float) -> float | None:
    return float(f"{value:.{_FEATURE_DIGITS}g}") if np.isfinite(value) else None
