"""From the rhythm marks of WFDB and EDF+ annotations to episodes."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from ...recording import AF, COLUMNS, FLUTTER, NOISE, OTHER

CODE_OF_RHYTHM = {AF: "(AFIB", FLUTTER: "(AFL", OTHER: "(N", NOISE: "(NOISE"}
_RHYTHM_OF_WORDS = {
    r"af|a[ -]?fib|atrial fibrillation|vorhofflimmern|fibrillation (atriale|auriculaire)": AF,
    r"afl|aflut|a[ -]?flutter|(atrial )?flutter|vorhofflattern": FLUTTER,
    r"noise|unreadable": NOISE,
    r"n?sr|(normal )?sinus ?(rhythm|tachy|brady|arrhythm|$).*|(normal|paced) rhythm|other": OTHER,
}
_ANY_CODE = re.compile(r"\+? ?\([a-z][a-z\d]{0,5}")  # PhysioNet writes a rhythm as `(SVTA`.
_EDGE = re.compile(r"\b(?:(onset|start|begin)|(end|offset|stop))\b(?: of)?")
_MAX_LENGTH = 60
_LEAD_IN_S = 1.0  # Annotators put a record's first mark at its first beat, not its first sample.


class RhythmMark(NamedTuple):
    """A rhythm that lasts from `start_s` to the next mark, or to `stop_s` if that is stated."""

    start_s: float
    rhythm: str
    stop_s: float | None = None
    probability: float | None = None


def rhythm_of(text: str, *, is_rhythm_change: bool = False) -> str | None:
    """Return the rhythm that begins at an annotation; None if it is about something else.

    The end of a rhythm begins `OTHER`, and so does any unknown text of a rhythm change.
    """
    text = text[:_MAX_LENGTH].partition("@@")[0].strip().lower()  # EDF+ may add `@@channel`.
    edge = _EDGE.search(text)
    words = " ".join(_EDGE.sub("", text).replace("_", " ").split()).strip("()+: ")
    has_ended = bool(edge and edge[2]) or (text.endswith(")") and "(" not in text)
    for pattern, rhythm in _RHYTHM_OF_WORDS.items():
        if re.fullmatch(pattern, words):
            return OTHER if has_ended else rhythm
    is_code = _ANY_CODE.fullmatch(text)
    return OTHER if is_code or text == ")" or (is_rhythm_change and text) else None


def episodes_of(marks: Iterable[RhythmMark], duration: float) -> pd.DataFrame:
    """Return the episodes that cover `duration` seconds. Time before the first mark is `OTHER`.

    A mark with a stated end interrupts the rhythm that is running, which then goes on.
    """
    rows: list[tuple[float, float, str, float | None]] = []
    now = 0.0
    running = [RhythmMark(0.0, OTHER)]  # The last is the one in force.
    in_order = sorted((each for each in marks if each.start_s < duration), key=lambda x: x.start_s)
    if in_order and in_order[0].start_s < _LEAD_IN_S and in_order[0].stop_s is None:
        running = [in_order[0]]
    for mark in [*in_order, RhythmMark(duration, OTHER)]:
        while now < mark.start_s:
            current = running[-1]
            stop = math.inf if current.stop_s is None else current.stop_s
            if stop > now:
                rows.append((now, min(stop, mark.start_s), current.rhythm, current.probability))
                now = rows[-1][1]
            if stop <= now:
                running.pop()
        running = [mark] if mark.stop_s is None else [*running, mark]
    return _joined(rows)


def _joined(rows: list[tuple[float, float, str, float | None]]) -> pd.DataFrame:
    """Join neighbours of one rhythm, unless they were stored with probabilities of their own."""
    joined = rows[:1]
    for start, stop, rhythm, probability in rows[1:]:
        if probability is None and joined[-1][2:] == (rhythm, None):
            start = joined.pop()[0]
        joined.append((start, stop, rhythm, probability))
    certain = [(*row[:3], 1.0 if row[3] is None else row[3]) for row in joined]
    return pd.DataFrame(certain, columns=list(COLUMNS))
