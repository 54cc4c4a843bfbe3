"""Where the table of a text file starts, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

from ..._core import RecordingError
from .._channels._names import Kind, is_ecg_name, is_other_name, kind_of
from .._shared._limits import check_size
from .._shared._privacy import has_personal_number, is_personal_key, quoted
from .._shared._start import StartTime
from .._shared._times import is_timestamp, seconds_per
from .._shared._units import is_arbitrary, millivolts
from .._source import NotARecordingError
from ._cells import Dialect, is_comment, is_missing, is_number, trim
from ._title import STATED_RATE, listed_channels, stated_rate, stated_start

_BRACKETED_UNIT = re.compile(r"(.*?)[\s_]*[(\[](?:in )?([^()\[\]]*)[)\]]")
_TRAILING_UNIT = re.compile(r"(.*?)(?:\s+in\s+|\s*[/,]\s*|[\s_-]+)([^\s_/,-]+)")
_OTHER_UNIT = re.compile(r"mmhg|%|nu|bpm|samples?|sample interval|.*[hm]:m*s*.*")
_SAMPLE_LIKE = re.compile(r"(.* )?-\d[\d.,]*|\d+[.,]\d+|[-+]?inf\w*|#?[a-z/0]+!", re.IGNORECASE)
_DRESSED_NUMBER = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-|[-+]?\d[\d.,]* ?\w?V")
_KEY = re.compile(r"\w+=")  # as LabChart writes them
_ABOVE_ECG_VOLTS = re.compile(r"-?([1-9]|0[.,]0?[1-9])[\d.,]*$")  # 0.01 or more
_CHANNEL_NUMBER = re.compile(r"CH ?(\d{1,4})", re.IGNORECASE)
_NO_CHANNEL = re.compile(r"|\d+[-/.]\d+[-/.]\d+")
_MAX_TITLE = 100
_MAX_CELL_LENGTH = 200  # The patterns below would take long over a cell of any length.
_STATED_UNIT = re.compile(r"\W*units?\W+(\w+)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column of numbers or, if `is_clock`, of timestamps. `name` is empty without a header."""

    position: int
    name: str
    unit: str
    is_clock: bool


@dataclass(frozen=True)
class Layout:
    """`first_line` counts from 0, and `fs` and `start_time` are what the title states.

    A row has `width` cells, but may end after `n_required`: the rest are not leads.
    """

    first_line: int
    width: int
    columns: list[Column]
    fs: float | None
    n_required: int
    start_time: StartTime = None
    lists_channels: bool = False


def plain_layout(first_line: int, width: int) -> Layout:
    """Return the layout of a table of numbers whose heading its own format has read."""
    columns = [Column(position, "", "", False) for position in range(width)]
    return Layout(first_line, width, columns, None, width)


def detect_layout(lines: list[str], dialect: Dialect, notes: list[str]) -> Layout:
    """Infer the layout from the first lines of a file, and the `notes` of a file beside it."""
    bare = (line.lstrip("# ") if is_comment(line) else line for line in lines)
    rows = [[trim(cell[:_MAX_CELL_LENGTH]) for cell in dialect.split(line)] for line in bare]
    filled = [i for i, row in enumerate(rows) if any(row) and not is_comment(lines[i])]
    valued = [rows[i] for i in filled if any(is_number(x) or is_timestamp(x) for x in rows[i])]
    body = valued[len(valued) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0] if body else 1
    if heading := _wider_heading(rows, width):
        for row in valued:
            row += [""] * (len(heading) - len(row)) if len(row) >= width else []
        width = len(heading)
    check_size(width, 1)
    kinds = [_kind([row[i] for row in body if len(row) == width]) for i in range(width)]
    _check_plain_numbers(body)
    used = [i for i, kind in enumerate(kinds) if kind in ("number", "clock")]
    first = next((i for i in filled if _is_data(rows[i], kinds)), None)
    is_prose = 2 * len(valued) < sum(not all(map(is_missing, rows[i])) for i in filled) - _MAX_TITLE
    if first is None or is_prose:
        raise _explain_no_numbers([rows[i] for i in filled])
    if _counts_columns(rows[first], body):
        rows[first], first = [], first + 1
    first = _include_first_rows(rows, first, width)
    names, units, title = _read_heading(rows[:first], width, used, _has_row_names(body, kinds))
    whole_title = [*notes, *lines[:first]]
    if listed := listed_channels(whole_title, dialect):
        positions = _listed_columns(len(listed), names, kinds, body)
        for position, channel in zip(positions, listed, strict=True):
            cells = (row[position] for row in body if len(row) == width)
            names[position] = channel.name
            units[position] = channel.unit or _unit_by_range(channel.range_unit, cells)
    if kinds.count("text") >= kinds.count("number") and not any(map(is_ecg_name, names)):
        raise NotARecordingError("its columns are mostly text, so it is not a recording.")
    _check_text_columns(names, kinds, body)
    stated = (found[1] for row in title if (found := _STATED_UNIT.fullmatch(" ".join(row))))
    default_unit = next(stated, "")
    columns = [
        Column(i, names[i], units[i] or default_unit, kind == "clock")
        for i, kind in enumerate(kinds)
        if i in used or (kind == "empty" and is_ecg_name(names[i]))
    ]
    essential = [x.position for x in columns if x.is_clock or not is_other_name(x.name)]
    n_required = 1 + max(essential or [column.position for column in columns])
    fs, start_time = stated_rate(whole_title), stated_start(whole_title)
    return Layout(first, width, columns, fs, n_required, start_time, bool(listed))


def _listed_columns(
    n_listed: int, names: list[str], kinds: list[str], body: list[list[str]]
) -> list[int]:
    """Return the columns that a title's list of channels is about."""
    numbered = {int(x[1]): i for i, x in enumerate(map(_CHANNEL_NUMBER.fullmatch, names)) if x}
    # A heading that lacks a cell for the times is out of line with its columns.
    if len(numbered) == n_listed and "number" not in kinds[max(numbered.values()) + 1 :]:
        return [numbered[number] for number in sorted(numbered)]
    # A column of remarks is empty in most rows, and one of dates is not listed.
    filled = [
        i
        for i in range(kinds.index("number"), len(kinds))
        if kinds[i] == "number"
        or all(not _NO_CHANNEL.fullmatch("".join(row[i : i + 1])) for row in body)
    ]
    if len(filled) not in (n_listed, n_listed + 1):  # The list may pass over the times.
        raise RecordingError(f"it lists {n_listed} channels, but has {len(filled)} columns.")
    return filled[-n_listed:]


def _unit_by_range(range_unit: str, cells: Iterable[str]) -> str:
    """Return the unit of a converter's range, unless its volts come out of an unknown amplifier."""
    is_amplified = range_unit == "V" and any(map(_ABOVE_ECG_VOLTS.match, cells))
    return "" if is_amplified else range_unit


def _wider_heading(rows: list[list[str]], width: int) -> list[str] | None:
    """Find a heading such as `time,ecg,hr,rr`, whose last columns most rows leave out."""
    for row in rows[:_MAX_TITLE]:
        extra = [cell for cell in row[width:] if cell]
        is_heading = any(kind_of(cell) is Kind.LEAD for cell in row[: min(width, _MAX_TITLE)])
        if extra and is_heading and not any(is_ecg_name(x) or is_number(x) for x in extra):
            return row if width > 1 or is_other_name(extra[0]) else None
    return None


def _check_plain_numbers(body: list[list[str]]) -> None:
    """Refuse `(0.5)`, `0.5-` and `0.5 mV`, or their lead would pass for a column of notes."""
    for position, cells in enumerate(zip_longest(*body, fillvalue="")):
        dressed = list(filter(_DRESSED_NUMBER.fullmatch, cells))
        if 2 * len(dressed) >= len(cells):
            raise RecordingError(
                f"column {position + 1} holds {quoted(dressed[0])}, which is not a plain number. "
                "Save numbers like -0.5, with any unit in the heading."
            )


def _explain_no_numbers(rows: list[list[str]]) -> RecordingError:
    has_lead_names = any(2 * sum(map(is_ecg_name, row)) >= len(row) for row in rows[:3])
    n_numeric = sum(bool(re.fullmatch(r"\W*\d[\d\W]*", "".join(row))) for row in rows)
    if has_lead_names or 2 * n_numeric > len(rows):
        return RecordingError("it has no column of plain numbers, such as -0.5, under its heading.")
    return NotARecordingError("it has no column of numbers, so it is not a recording.")


def _include_first_rows(rows: list[list[str]], first: int, width: int) -> int:
    """Move the table's start up over missing samples, and over a row that is damaged."""
    start = first
    while start and len(rows[start - 1]) == width and all(map(is_missing, rows[start - 1])):
        start -= 1
    if start == first - 1 and not "".join(rows[start]).strip("-"):
        return first  # One empty row sets the table off from its heading.
    above = rows[start - 1] if start else []
    is_damaged = len(above) == width and any(map(_SAMPLE_LIKE.fullmatch, above))
    return start - 1 if is_damaged and not _is_setting(above) else start


def _is_setting(row: list[str]) -> bool:
    line = " ".join(row)
    return bool(_STATED_UNIT.fullmatch(line) or STATED_RATE.search(line) or _KEY.fullmatch(row[0]))


def _kind(cells: list[str]) -> str:
    cells = [cell for cell in cells if not is_missing(cell)]
    if not cells:
        return "empty"
    if 2 * sum(map(is_timestamp, cells)) > len(cells):
        return "clock"
    return "number" if 2 * sum(map(is_number, cells)) > len(cells) else "text"


def _is_data(row: list[str], kinds: list[str]) -> bool:
    """Go by the first value, so that a fault further on is reported and not taken for a title."""
    if "number" not in kinds or len(row) <= max(i for i, x in enumerate(kinds) if x == "number"):
        return False
    for cell, kind in zip(row, kinds, strict=False):
        if kind in ("number", "clock") and not is_missing(cell):
            return is_number(cell) if kind == "number" else is_timestamp(cell)
    return False


def _counts_columns(row: list[str], body: list[list[str]]) -> bool:
    """Recognise the header `0,1,2` that pandas gives to unnamed columns."""
    cells = row[1:] if row[0] == "" else row
    has_fractions = any("." in cell or "," in cell for cell in body[-1])
    is_sure = row[0] == "" or (has_fractions and len(cells) > 1)
    return is_sure and cells == [str(i) for i in range(len(cells))]


def _check_text_columns(names: list[str], kinds: list[str], body: list[list[str]]) -> None:
    for i, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        if kind == "text" and (is_ecg_name(name) or name.lower() == "time"):
            cells = (row[i] for row in body if i < len(row))
            word = next(cell for cell in cells if not is_number(cell) and not is_missing(cell))
            raise RecordingError(f"the column {name} holds {quoted(word)}, not a number.")


def _read_heading(
    rows: list[list[str]], width: int, used: list[int], has_row_names: bool
) -> tuple[list[str], list[str], list[list[str]]]:
    """Return the names and units of the columns, and the rows above them."""
    rows = [row for row in rows if any(row) and not re.fullmatch(r"[-=_ ]+", "".join(row))]
    names, units = [""] * width, [""] * width

    def fit(row: list[str]) -> list[str]:
        lacks_first = has_row_names and len(row) == width - 1  # as R and pandas print a table
        return ([""] * lacks_first + row + [""] * width)[:width]

    def holds_units(row: list[str]) -> bool:
        voltages = [i for i in used if len(rows) > 1 and millivolts(fit(row)[i].strip("()[]"))]
        # A voltage below a lead's name settles it, whatever units the other sensors have.
        if any(kind_of(fit(rows[-2])[i]) is Kind.LEAD for i in voltages):
            return not any(is_ecg_name(cell) for cell in row)
        # A column of remarks may have any text in this row too.
        return all(map(_is_unit, [fit(row)[i] for i in used] if voltages else row))

    if rows and holds_units(rows[-1]) and (len(rows) > 1 or rows[-1] != ["V"]):
        units = [cell.strip("()[]") for cell in fit(rows.pop())]
    for position in reversed(range(len(rows))):
        row = rows[position]
        named = [i for i in used if fit(row)[i]]
        fits = not any(row[width:]) and len(named) >= max(1, len(used) - 1)
        # A lone cell is a title, unless it names the only lead.
        is_alone = len(used) == 1 or (has_row_names and len(row) == 1 == len(used) - 1)
        is_title = not any(row[1:]) and width > 1 and not (is_alone and is_ecg_name(row[0]))
        is_next_to_table = position == len(rows) - 1
        if fits and not _is_setting(row) and not is_title and _may_be_names(row, is_next_to_table):
            names = fit(rows.pop(position))
            break
    pairs = [_split_unit(name) for name in names]
    units = [own or unit for unit, (_, own) in zip(units, pairs, strict=True)]
    return [name for name, _ in pairs], units, rows


def _may_be_names(row: list[str], is_next_to_table: bool) -> bool:
    """Tell a heading from a line of the title, which may name the patient."""
    kinds = [kind_of(_split_unit(cell)[0]) for cell in row if cell]
    if is_personal_key(row[0]) and (len(row) == 1 or Kind.LEAD not in kinds):
        return False
    if Kind.LEAD not in kinds and any(map(has_personal_number, row)):
        return False
    if any(kind is not Kind.UNKNOWN for kind in kinds):
        return True
    return is_next_to_table and (len(kinds) > 1 or not re.search(r"[ ,:]", _split_unit(row[0])[0]))


def _has_row_names(body: list[list[str]], kinds: list[str]) -> bool:
    """Tell whether the first column holds text, times of day or rising whole numbers."""
    numbers = [int(row[0]) for row in body if row[0].isdecimal() and len(row[0]) < 20]
    return kinds[0] != "number" or (len(numbers) == len(body) and numbers == sorted(set(numbers)))


def _is_unit(cell: str) -> bool:
    unit = cell.strip("()[]")
    known = millivolts(unit) or seconds_per(unit) or _OTHER_UNIT.fullmatch(unit.lower())
    return bool(known) or is_arbitrary(unit)


def _split_unit(heading: str) -> tuple[str, str]:
    if (found := _BRACKETED_UNIT.fullmatch(heading)) and not (
        is_ecg_name(found[2]) and found[2] != "V"
    ):
        return found[1], found[2]
    found = _TRAILING_UNIT.fullmatch(heading)
    is_voltage = found and millivolts(found[2]) and (found[2] != "V" or found[1].lower() != "lead")
    if found and (is_voltage or seconds_per(found[2])):
        return found[1], found[2]
    return heading, ""
