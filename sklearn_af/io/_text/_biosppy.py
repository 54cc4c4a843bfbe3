"""BioSPPy's "Simple Text Format": comments of the form `key:= value`, then a column per signal."""

import re
from itertools import islice
from pathlib import Path

from ..._core import RecordingError
from .._shared._head import Head, open_lines
from .._shared._limits import check_size
from .._shared._start import start_from_text
from .._source import Channel, Source, array_source
from ._cells import detect_dialect, trim
from ._layout import plain_layout
from ._table import damage_of, read_table

_N_HEAD_LINES = 400


def is_biosppy(head: Head) -> bool:
    """Recognise a BioSPPy file."""
    return head.text.lstrip('#" \n').startswith("Simple Text Format")


def open_biosppy(file: Path) -> Source:
    """Read a BioSPPy file. It states no gain, so its values are often a converter's counts."""
    with open_lines(file) as lines:
        head = list(islice(lines, _N_HEAD_LINES))
    is_heading = [not line.strip(" ,;\t\n") or trim(line).startswith("#") for line in head]
    if all(is_heading):
        raise RecordingError("it holds no samples.")
    first = is_heading.index(False)
    entries = (trim(line).lstrip("# ").partition(":=") for line in head[:first])
    settings = {key.strip().lower(): trim(value.rstrip(",;")) for key, _, value in entries}
    labels = _listed(settings.get("labels", ""))
    dialect = detect_dialect(["\t".join(labels) + "\n", *head[first:]])
    width = len(dialect.split(head[first].rstrip()))
    check_size(width, 1)
    if len(labels) != width:
        labels = settings.get("labels", "").split()
    if labels and len(labels) != width:
        raise RecordingError(f"it has {len(labels)} labels for {width} columns.")
    units = _listed(settings.get("units", ""))
    units = units * width if len(units) == 1 else units if len(units) == width else [""] * width
    with open_lines(file) as lines:
        table = read_table(lines, dialect, plain_layout(first, width))
    fs, n_times = _rate(settings), len(table.lines)
    channels = [
        Channel(name, n_times, fs, units[row], damage_of(table.faults, row, table.lines))
        for row, name in enumerate(labels or [""] * width)
    ]
    start_time = start_from_text(settings.get("date", ""))
    return array_source(table.values, channels, start_time=start_time)


def _listed(value: str) -> list[str]:
    return [trim(part) for part in re.split("[\t,;]", value) if part.strip() not in ("", "None")]


def _rate(settings: dict[str, str]) -> float | None:
    stated = settings.get("sampling rate (hz)")
    try:
        return None if stated is None else float(stated.replace(",", "."))
    except ValueError:
        raise RecordingError("its sampling rate is not a number.") from None
