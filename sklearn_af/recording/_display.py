"""What a Recording shows of itself, as text and as HTML."""

from collections import Counter
from collections.abc import Sequence
from html import escape

import pandas as pd

from .._core import list_some
from ._beat_table import cancelled
from ._episode_table import RHYTHMS, seconds_in

_MOST_LEADS_SHOWN = 16


def as_text(
    name: str | None,
    leads: Sequence[str],
    fs: float,
    duration: float,
    beats: pd.DataFrame | None,
    episodes: pd.DataFrame | None,
) -> str:
    """Return the one line of `repr`."""
    shown = tuple(leads) if len(leads) <= _MOST_LEADS_SHOWN else len(leads)
    parts = [f"name={name!r}", f"leads={shown}", f"fs={fs:g}", f"duration={duration:g} s"]
    if beats is not None:
        state = f" ({_cancellation(beats)})" if cancelled(beats).any() else ""
        parts.append(_count(len(beats), "beat") + state)
    if episodes is not None:
        parts.append(_episodes(episodes, duration))
    return f"Recording({', '.join(parts)})"


def as_html(
    name: str | None,
    leads: Sequence[str],
    fs: float,
    duration: float,
    beats: pd.DataFrame | None,
    episodes: pd.DataFrame | None,
) -> str:
    """Return the table that a notebook shows."""
    rows = {
        "Leads": list_some(leads, _MOST_LEADS_SHOWN),
        "Sampling rate": f"{fs:g} Hz",
        "Duration": f"{duration:g} s",
        "Beats": "not known" if beats is None else f"{_labels(beats)}, {_cancellation(beats)}",
        "Episodes": "not known" if episodes is None else _episodes(episodes, duration),
    }
    left = 'style="text-align: left"'
    body = "".join(
        f"<tr><th {left}>{heading}</th><td {left}>{escape(text)}</td></tr>"
        for heading, text in rows.items()
    )
    title = "Recording" if name is None else f"Recording {escape(name)}"
    return f"<table><caption {left}><b>{title}</b></caption>{body}</table>"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _labels(beats: pd.DataFrame) -> str:
    counts = ", ".join(f"{n} {label}" for label, n in Counter(beats["label"]).most_common())
    return _count(len(beats), "beat") + f" ({counts})" * bool(counts)


def _cancellation(beats: pd.DataFrame) -> str:
    gone = cancelled(beats)
    if not gone.any():
        return "not cancelled"
    steps = " and ".join(map(str, beats["cancelled_by"][gone].unique()))
    return f"{'' if gone.all() else f'{gone.sum()} '}cancelled by {steps}"


def _episodes(episodes: pd.DataFrame, duration: float) -> str:
    shares = {each: seconds_in(episodes, [each], 0, duration) / duration for each in RHYTHMS}
    listed = ", ".join(f"{100 * share:.3g}% {rhythm}" for rhythm, share in shares.items() if share)
    return f"{_count(len(episodes), 'episode')} ({listed})"
