"""From a file to all that its report and its row of the summary say."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._beat_table import ARTEFACT, PACED, VENTRICULAR
from .._typing import Array
from .._version import __version__
from ..frequency import WelchFF
from ..io import read_record
from ..pipeline import make_atrial_pipeline
from ..recording import Recording

_LONGEST_RR_S = 4.0  # anything longer is a gap or a lost signal far more often than a pause


@dataclass(frozen=True)
class Settings:
    """All that decides a result, apart from the input."""

    method: str = "wiener"
    leads: list[str] | None = None
    annotator: str | None = None
    fs: float | None = None
    version: str = __version__


@dataclass(frozen=True)
class Findings:
    """`ecg` is filtered and has its beats. `measures` are columns of the summary."""

    ecg: Recording
    atrial: Recording
    spectrum: tuple[Array, Array]
    trend: pd.DataFrame
    measures: dict[str, Any]
    steps: list[Any]


def examine(file: Path, settings: Settings) -> Findings:
    """Run the chain on a file, and measure what comes out."""
    chain, estimator = make_atrial_pipeline(settings.method), WelchFF()
    ecg = read_record(file, annotator=settings.annotator, leads=settings.leads, fs=settings.fs)
    # Step by step, so that a long raw signal is freed as soon as it is filtered.
    for _, step in chain.steps[:2]:
        [ecg] = step.transform(ecg)
    [atrial] = chain[2:].transform(ecg)
    analysis = estimator._analyse(atrial)
    trend, beats = analysis.trend, pd.DataFrame(ecg.beats)
    labels = beats["label"]
    ff_hz, ff_reliable, ff_reason = analysis.assessment
    measures = {
        "duration_s": round(ecg.duration, 3),
        "missing_fraction": _rounded(np.mean([np.isnan(lead).mean() for lead in ecg.signal]), 6),
        "fs_hz": ecg.fs,
        "n_leads": ecg.n_leads,
        "n_beats": int((labels != ARTEFACT).sum()),
        "n_ectopic": int((labels == VENTRICULAR).sum()),
        "n_paced": int((labels == PACED).sum()),
        "heart_rate_bpm": _rounded(_heart_rate(ecg), 1),
        "ff_hz": _rounded(ff_hz, 3),
        "ff_reliable": bool(ff_reliable),
        "ff_reason": str(ff_reason),
        "reliable_fraction": _rounded(trend["ff_reliable"].mean(), 4),
    }
    steps = [*chain.named_steps.values(), estimator]
    return Findings(ecg, atrial, (analysis.frequencies, analysis.power), trend, measures, steps)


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
