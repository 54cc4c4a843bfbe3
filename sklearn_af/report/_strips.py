"""All that a page says and draws for its strips."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core import Array
from .._signal import lead_spans, varying_leads
from ..plotting import STRIP_S, beat_letters
from ..recording import ARTEFACT, crop_episodes
from ._analysis import Findings
from ._changes import anchor_of
from ._choice import LONGEST_WHOLE_S, N_FOREMOST, SAMPLE, Choice
from ._paper import Paper, lay_out

ALL_LEADS, FEW_LEADS, _BRIEF_LEADS = 16, 3, 1
_BEST_LEADS = ("v1", "ii", "mlii")  # f-waves are largest in these
_LONGEST_RESTING_S = 30.0  # Up to this length, every strip shows all leads.
_MOST_IN_FULL = 80  # strips; of more, few would fit unless most were brief: one lead, and no band
_N_ALWAYS_IN_FULL = 6
_MOST_STRIPS = 350  # about as many as a page has room for
_N_SIZED_BEATS = 3


class Strip(NamedTuple):
    """A few seconds of a record. Its beats and episodes are timed from its own start."""

    id: str
    choice: Choice
    is_foremost: bool
    start_s: float
    stop_s: float
    paper: Paper
    n_leads: int
    beats: list[tuple[float, str]]
    episodes: list[dict[str, Any]]
    window: dict[str, Any]  # the row of the trend that is nearest to its middle


def cut_strips(choices: Sequence[Choice], findings: Findings) -> list[Strip]:
    """Return the strip of each choice. The first shows all leads."""
    choices, beat_mv = choices[:_MOST_STRIPS], _size_of_beats(findings)
    n_leads = np.full(len(choices), FEW_LEADS)
    if len(choices) > _MOST_IN_FULL:
        n_leads[_N_ALWAYS_IN_FULL:] = _BRIEF_LEADS
    n_leads[: None if findings.atrial.duration <= _LONGEST_RESTING_S else 1] = ALL_LEADS
    # Going through a long record in order of time loads each of its pieces once.
    ranks = sorted(range(len(choices)), key=lambda rank: choices[rank].time_s)
    strips = {rank: _cut(choices[rank], rank, findings, n_leads[rank], beat_mv) for rank in ranks}
    return [strips[rank] for rank in range(len(choices))]


def _size_of_beats(findings: Findings) -> float:
    """Return how tall the ECG is, in mV, at a few beats spread over the record; 0 without any."""
    ecg, beats = findings.ecg, findings.beats
    times = beats["sample"].to_numpy()[beats["label"] != ARTEFACT] / ecg.fs
    middles = [part[len(part) // 2] for part in np.array_split(times, _N_SIZED_BEATS) if len(part)]
    parts = (ecg.signal(max(each - 1, 0), min(each + 1, ecg.duration)) for each in middles)
    return max((np.nan_to_num(lead_spans(part)).max() for part in parts), default=0.0)


def _cut(choice: Choice, rank: int, findings: Findings, max_leads: int, beat_mv: float) -> Strip:
    atrial, trend, fs = findings.atrial, findings.trend, findings.atrial.fs
    length = atrial.n_times if atrial.duration <= LONGEST_WHOLE_S else round(STRIP_S * fs)
    first = int(np.clip(round(choice.time_s * fs - length / 2), 0, atrial.n_times - length))
    last = first + length
    start_s, stop_s = first / fs, last / fs

    ecg, waves = findings.ecg.signal(start_s, stop_s), atrial.signal(start_s, stop_s)
    rows = choose_leads(atrial.leads, ecg, max_leads)
    leads, is_brief = [atrial.leads[row] for row in rows], max_leads == _BRIEF_LEADS
    deviation = None if is_brief else atrial.crop(start_s, stop_s).pick(rows).uncertainty
    paper = lay_out(leads, ecg[rows], waves[rows], deviation, fs, beat_mv, is_coarse=is_brief)
    beats = findings.beats.iloc[slice(*findings.beats["sample"].searchsorted([first, last]))]
    nearest = np.abs(trend["time_s"].to_numpy() - (start_s + stop_s) / 2).argmin()
    return Strip(
        id=anchor_of(choice.time_s) if choice.is_change else f"strip-{rank + 1}",
        choice=choice,
        is_foremost=rank < N_FOREMOST and choice.group != SAMPLE,
        start_s=start_s,
        stop_s=stop_s,
        paper=paper,
        n_leads=len(rows),
        beats=list(zip((beats["sample"] - first) / fs, beat_letters(beats), strict=True)),
        episodes=crop_episodes(findings.episodes, start_s, stop_s - start_s).to_dict("records"),
        window=trend.iloc[nearest].to_dict(),
    )


def choose_leads(leads: tuple[str, ...], signal: Array, at_most: int) -> list[int]:
    """Return the rows to draw, in order. Live leads go first, and of them V1 and II."""
    is_best = np.array([name.lower().removeprefix("ecg ") in _BEST_LEADS for name in leads])
    return sorted(np.lexsort((~is_best, ~varying_leads(signal)))[:at_most].tolist())
