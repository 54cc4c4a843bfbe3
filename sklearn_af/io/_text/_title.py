"""What the lines above a table, or a file beside it, say of its rate, start and channels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .._channels._names import is_other_name
from .._shared._limits import MAX_LINE_LENGTH
from .._shared._start import StartTime, start_from_text
from .._shared._times import seconds_per
from .._shared._units import millivolts
from ._cells import Dialect, trim

STATED_RATE = re.compile(
    r"(?:sampl\w{0,4}[ _]?(?:rate|freq\w{0,9})|abtastrate|\bfs\b)[\W_]*(?:hz\W*)?"
    r"(\d+(?:[.,]\d+)?) *(k?)",
    re.IGNORECASE,
)
_NUMBER = r"(\d{1,9}(?:[.,]\d{1,20})?(?:e-\d{1,3})?)"
_STATED_INTERVALS = (
    re.compile(rf"\W*(?:sampl\w*[ _](?:interval|period)|interval)\W+{_NUMBER} ?(\w+)", re.I),
    re.compile(rf"\W*{_NUMBER} ?(\w+)/sample", re.IGNORECASE),
)
_START_KEY = re.compile(
    r"\W*(start(ed)?|begin|record(ed|ing)|acquisition|exceldatetime|date[ _/]?time)(?![a-z]{5})",
    re.IGNORECASE,
)
_CHANNEL_COUNT = re.compile(r"(\d{1,4}) channels?", re.IGNORECASE)
_FIELD = re.compile(r"(- +)?(\w+): *(.*)")
_TABLE_HEADING = re.compile(r"channel number\W+channel label", re.IGNORECASE)
_NUMBERED_NAME = re.compile(r"\d+\W+(.+)")
_SEPARATORS = ",;\t| \n"


class Listed(NamedTuple):
    """A channel as a title lists it. `range_unit` is that of the converter's input."""

    name: str
    unit: str = ""
    range_unit: str = ""


def stated_rate(title: Sequence[str]) -> float | None:
    """Return the rate in Hz, which may be given as the interval between samples."""
    for line in title:
        found = STATED_RATE.search(line[:MAX_LINE_LENGTH])
        if found and not _is_about_another_signal(line[: found.start()]):
            is_grouped = re.fullmatch(r"\d[.,]000", found[1]) and not found[2]
            rate = float(re.sub("[.,]", "" if is_grouped else ".", found[1]))
            return rate * (1000 if found[2] else 1)
    for line in title:
        for found in filter(None, (x.match(line[:MAX_LINE_LENGTH]) for x in _STATED_INTERVALS)):
            if seconds := float(found[1].replace(",", ".")) * (seconds_per(found[2]) or 0):
                return float(f"{1 / seconds:.6g}")  # The interval is rounded.
    return None


def _is_about_another_signal(before: str) -> bool:
    """Tell whether the words before a rate end as in `Resp sampling rate`."""
    word = re.search(r"(\w{1,20})[ _]$", before)
    return word is not None and is_other_name(word[1])


def stated_start(title: Sequence[str]) -> StartTime:
    """Return the time in a line such as `Start time: 2020-06-18 14:05:00`."""
    starts = (start_from_text(line) for line in title if _START_KEY.match(line))
    return next(filter(None, starts), None)


def listed_channels(title: Sequence[str], dialect: Dialect) -> list[Listed]:
    """Return the channels that a title lists, in any of the ways in which programs do that."""
    # A spreadsheet pads every line with separators.
    lines = [trim(line[:MAX_LINE_LENGTH].rstrip(_SEPARATORS)) for line in title]
    rows = [list(map(trim, dialect.split(line.rstrip(_SEPARATORS)))) for line in title]
    return _in_rows(rows) or _in_pairs(lines) or _in_entries(lines) or _in_a_table(lines)


def _in_rows(rows: list[list[str]]) -> list[Listed]:
    """LabChart has a row for each setting, with a cell for each channel."""
    settings = {row[0].lower(): row[1:] for row in rows if row}
    names = settings.get("channeltitle=", [])
    blanks = [""] * len(names)
    units = [cell.strip("*") for cell in settings.get("unitname=", [])]
    range_units = [cell.rpartition(" ")[2] for cell in settings.get("range=", [])]  # `2.000 mV`
    return list(map(Listed, names, units + blanks, range_units + blanks))


def _in_pairs(lines: list[str]) -> list[Listed]:
    """AcqKnowledge gives the number of channels, and then a line for each name and each unit."""
    for position, line in enumerate(lines, start=1):
        if found := _CHANNEL_COUNT.fullmatch(line):
            pairs = lines[position : position + 2 * int(found[1])]
            if len(pairs) == 2 * int(found[1]):
                return list(map(Listed, pairs[::2], pairs[1::2]))
    return []


def _in_entries(lines: list[str]) -> list[Listed]:
    """PhysioZoo has an entry of YAML for each channel."""
    entries: list[dict[str, str]] = []
    for found in filter(None, map(_FIELD.fullmatch, lines)):
        if found[1]:
            entries.append({})
        if entries:
            entries[-1][found[2].lower()] = trim(found[3])
    listed = []
    for entry in entries if all("name" in each for each in entries) else ():
        kind, unit = entry.get("type", "electrography").lower(), entry.get("unit", "")
        is_other = kind not in ("electrography", "time") and (millivolts(unit) or not unit)
        listed.append(Listed(entry["name"], "other" if is_other else unit))
    return listed


def _in_a_table(lines: list[str]) -> list[Listed]:
    """CardioLab numbers the names. All but its pressures are in mV."""
    for position, line in enumerate(lines, start=1):
        if _TABLE_HEADING.fullmatch(line):
            found = filter(None, map(_NUMBERED_NAME.fullmatch, lines[position:]))
            return [Listed(each[1], "" if is_other_name(each[1]) else "mV") for each in found]
    return []
