"""All that a page says and draws for one strip."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core import Array
from .._signal import varying_leads
from ..plotting import STRIP_S
from ._analysis import Findings
from ._choice import LONGEST_WHOLE_S, Choice
from ._paper import Paper, lay_out

ALL_LEADS, FEW_LEADS = 16, 3
_BEST_LEADS = ("v1", "ii", "mlii")  # f-waves are largest in these


class Strip(NamedTuple):
    """A few seconds of a record. Its beats and episodes are timed from its own start."""

    choice: Choice
    start_s: float
    stop_s: float
    paper: Paper
    n_leads: int
    beats: list[tuple[float, str]]
    episodes: list[dict[str, Any]]
    window: dict[str, Any]  # the row of the trend that is nearest to its middle


def cut_strip(choice: Choice, findings: Findings, max_leads: int) -> Strip:
    """Return the strip about a chosen moment."""
    atrial, trend, fs = findings.atrial, findings.trend, findings.atrial.fs
    length = atrial.n_times if atrial.duration <= LONGEST_WHOLE_S else round(STRIP_S * fs)
    first = int(np.clip(round(choice.time_s * fs - length / 2), 0, atrial.n_times - length))
    last = first + length
    start_s, stop_s = first / fs, last / fs

    part = atrial.crop(start_s, stop_s)
    rows = choose_leads(part.leads, part.signal, max_leads)
    part = part.pick(rows)
    paper = lay_out(
        part.leads,
        findings.ecg.crop(start_s, stop_s).signal[rows],
        part.signal,
        part.uncertainty,
        fs,
    )
    beats = pd.DataFrame(part.beats)
    nearest = np.abs(trend["time_s"].to_numpy() - (start_s + stop_s) / 2).argmin()
    return Strip(
        choice,
        start_s,
        stop_s,
        paper,
        len(rows),
        list(zip(beats["sample"] / fs, beats["label"], strict=True)),
        pd.DataFrame(part.episodes).to_dict("records"),
        trend.iloc[nearest].to_dict(),
    )


def choose_leads(leads: tuple[str, ...], signal: Array, at_most: int) -> list[int]:
    """Return the rows to draw, in order. Live leads go first, and of them V1 and II."""
    is_best = np.array([name.lower().removeprefix("ecg ") in _BEST_LEADS for name in leads])
    return sorted(np.lexsort((~is_best, ~varying_leads(signal)))[:at_most].tolist())
