"""The CSV files that Apple's Health app exports for a watch's ECG.

Their words follow the phone's language, so they are known by their layout: lines of a key and a
value, of which one gives the rate and the last two the lead and the unit, and then a sample per
line. Of the other lines, only the one with a time of day is used.
"""

import re
from pathlib import Path
from typing import NamedTuple

from .._channels._names import is_other_name
from .._shared._head import Head, open_lines
from .._shared._start import StartTime, start_from_text
from .._shared._units import millivolts
from .._source import Channel, Source, array_source
from ._cells import Dialect, trim
from ._layout import plain_layout
from ._table import damage_of, read_table

_MAX_HEADING_LINES, _N_SAMPLE_LINES, _MAX_LINE_LENGTH = 40, 200, 200
# Arabic marks and commas, the true minus, and the marks that set the direction of writing.
_PLAIN = str.maketrans("\u066b\u066c\u060c\u2212", ".,,-", "\u200e\u200f\u061c")
_SAMPLE = re.compile(r"[-+]?\d[\d.,' \u2019]*([eE][-+]?\d+)?")
_KEY_AND_VALUE = re.compile(r"[^,;\t]+[,;\t](.+)")
_RATE = re.compile(r"(\D*)(\d{3,4}(?:[.,]\d+)?)(\D*)")
_HERTZ = re.compile(r"h(z|ertz)", re.IGNORECASE)
_LEAD = re.compile(r"(?<![A-Za-z])(I{1,3}|aV[RLF]|V[1-6])(?![A-Za-z])")
_WATCH_RATES_HZ = (490, 530)


class _Heading(NamedTuple):
    n_lines: int
    fs: float
    lead: str
    unit: str
    decimal: str
    start_time: StartTime


def is_apple_watch(head: Head) -> bool:
    """Recognise an export in any language."""
    return _read_heading(head) is not None


def open_apple_watch(file: Path) -> Source:
    """Read an export."""
    heading = _read_heading(Head(file))
    assert heading is not None
    with open_lines(file) as lines:
        cells = (_bare(line) + "\n" for line in lines)
        table = read_table(cells, Dialect(";", heading.decimal), plain_layout(heading.n_lines, 1))
    damage = damage_of(table.faults, 0, table.lines)
    channel = Channel(heading.lead, len(table.lines), heading.fs, heading.unit, damage)
    return array_source(table.values, [channel], start_time=heading.start_time)


def _bare(line: str) -> str:
    """Remove the quotes and the empty cells that a spreadsheet adds."""
    return trim(trim(line.translate(_PLAIN)).rstrip(',;\t "')).replace('"', "")


def _is_watch_rate(fs: float) -> bool:
    return _WATCH_RATES_HZ[0] <= fs <= _WATCH_RATES_HZ[1]


def _rate(value: str) -> float | None:
    """Return the number in `512 hertz`. At a watch's rate, any word will do."""
    if not (found := _RATE.fullmatch(value)):
        return None
    fs, word = float(found[2].replace(",", ".")), (found[1] + found[3]).strip()
    return fs if _HERTZ.match(word) or (word and _is_watch_rate(fs)) else None


def _read_heading(head: Head) -> _Heading | None:
    n_lines = _MAX_HEADING_LINES + _N_SAMPLE_LINES
    lines = [_bare(line[:_MAX_LINE_LENGTH]) for line in head.text.split("\n", n_lines)[:n_lines]]
    starts = (i for i, line in enumerate(lines[:_MAX_HEADING_LINES]) if _SAMPLE.fullmatch(line))
    first = next(starts, 0)
    pairs = [_KEY_AND_VALUE.fullmatch(line) for line in lines[:first] if line]
    values = [pair[1].strip(",;\t ") if pair else "" for pair in pairs]
    if len(values) < 3 or not all(values[-2:]):
        return None
    *earlier, lead, unit = values
    fs = next(filter(None, map(_rate, reversed(earlier))), None)
    if fs is None:
        return None
    is_watch_rate = _is_watch_rate(fs)
    if not millivolts(unit):
        if unit.isascii() or not is_watch_rate:
            return None
        unit = "µV"  # in a script that is not known here
    samples = [line for line in lines[first:] if _SAMPLE.fullmatch(line)]
    has_columns = any(re.search(r"\..*,.*\.|,.*,", line) for line in samples)
    if has_columns or is_other_name(lead) or millivolts(lead):
        return None
    named = _LEAD.search(lead)
    name = named[1] if named else "I" if is_watch_rate else ""
    n_commas = sum(line.rfind(",") > line.rfind(".") for line in samples)
    n_points = sum(line.rfind(".") > line.rfind(",") for line in samples)
    start_time = next(filter(None, map(start_from_text, reversed(earlier))), None)
    return _Heading(first, fs, name, unit, "," if n_commas > n_points else ".", start_time)
