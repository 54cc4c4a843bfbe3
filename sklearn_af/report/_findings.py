"""From a file to all that its report and its rows of the tables say."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import Array, one_blas_thread
from .._version import __version__
from ..cancellation import check_lead_count
from ..features import measure_recording
from ..frequency import WelchFF
from ..io import StoredRecording, read_record
from ..pipeline import make_atrial_pipeline
from ..recording import ARTEFACT, PACED, VENTRICULAR, Recording
from ..rhythm import AFDetector
from ._store import SignalStore

_LONGEST_RR_S = 4.0  # anything longer is a gap or a lost signal far more often than a pause
_FEATURE_DIGITS = 6


@dataclass(frozen=True)
class Settings:
    """All that decides a result, apart from the input."""

    method: str = "wiener"
    leads: list[str] | None = None
    annotator: str | None = None
    fs: float | None = None
    lead_names: list[str] | None = None
    units: str | None = None
    stop: float | None = None
    version: str = __version__

    def reading(self) -> dict[str, Any]:
        """Return the options of `read_record`."""
        names = ("annotator", "leads", "fs", "lead_names", "units", "stop")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Findings:
    """What was found in one record. `measures` are columns of the summary."""

    atrial: Recording
    beats: pd.DataFrame  # as they were before the cancellation
    episodes: pd.DataFrame
    has_supplied_episodes: bool
    spectrum: tuple[Array, Array]
    trend: pd.DataFrame
    measures: dict[str, Any]
    features: dict[str, float | None]
    steps: list[Any]


def examine(
    source: Path | StoredRecording, settings: Settings, ecg: SignalStore | None = None
) -> Findings:
    """Run the chain on a file, or on one of its many recordings, and measure what comes out.

    The filtered ECG is left in `ecg`, if that is given.
    """
    chain = make_atrial_pipeline(settings.method)
    prefilter, beat_detector, *cancellers = chain.named_steps.values()
    detectors = [prefilter, beat_detector, AFDetector()]
    if isinstance(source, StoredRecording):
        recording = source.read()
    else:
        recording = read_record(source, **settings.reading())
    check_lead_count(recording.n_leads)
    has_supplied_episodes = recording.episodes is not None
    # Each step's output takes the place of its input, so that a long signal is freed at once.
    for step in detectors:
        [recording] = step.transform(recording)
    beats, episodes = pd.DataFrame(recording.beats), pd.DataFrame(recording.episodes)
    measures = _measure_ecg(recording)
    if ecg is not None:
        ecg.write(recording.signal)
    for step in cancellers:
        [recording] = step.transform(recording)
    with one_blas_thread():
        analysis, features = measure_recording(recording)
    trend, assessment = analysis.trend, analysis.assessment
    measures |= {
        "ff_hz": _rounded(assessment.ff_hz, 3),
        "ff_reliable": bool(assessment.ff_reliable),
        "ff_reason": str(assessment.ff_reason),
        "reliable_fraction": _rounded(trend["ff_reliable"].mean(), 4),
        "af_burden": _rounded(features["af_burden"], 6),
        "n_episodes": None if np.isnan(features["n_episodes"]) else int(features["n_episodes"]),
        "f_wave_quality": _rounded(features["f_wave_quality"], 3),
    }
    return Findings(
        atrial=recording,
        beats=beats,
        episodes=episodes,
        has_supplied_episodes=has_supplied_episodes,
        spectrum=(analysis.frequencies, analysis.power),
        trend=trend,
        measures=measures,
        features={name: _significant(value) for name, value in features.items()},
        steps=[*detectors, *cancellers, WelchFF()],
    )


def _measure_ecg(ecg: Recording) -> dict[str, Any]:
    labels = pd.DataFrame(ecg.beats)["label"]
    return {
        "duration_s": round(ecg.duration, 3),
        "missing_fraction": _rounded(np.mean([np.isnan(lead).mean() for lead in ecg.signal]), 6),
        "fs_hz": ecg.fs,
        "n_leads": ecg.n_leads,
        "n_beats": int((labels != ARTEFACT).sum()),
        "n_ectopic": int((labels == VENTRICULAR).sum()),
        "n_paced": int((labels == PACED).sum()),
        "heart_rate_bpm": _rounded(_heart_rate(ecg), 1),
    }


def _heart_rate(ecg: Recording) -> float:
    """Return the mean rate over the intervals between beats that span no gap."""
    beats = pd.DataFrame(ecg.beats)
    samples = beats.loc[beats["label"] != ARTEFACT, "sample"].to_numpy()
    if len(samples) < 2:
        return np.nan
    lost = np.isnan(ecg.signal[0])
    for lead in ecg.signal[1:]:
        lost &= np.isnan(lead)
    intervals = np.diff(samples) / ecg.fs
    whole = ~np.logical_or.reduceat(lost, samples)[:-1] & (intervals <= _LONGEST_RR_S)
    return 60 / intervals[whole].mean() if whole.any() else np.nan


def _rounded(value: float, decimals: int) -> float | None:
    return round(float(value), decimals) if np.isfinite(value) else None


def _significant(value: float) -> float | None:
    return float(f"{value:.{_FEATURE_DIGITS}g}") if np.isfinite(value) else None
