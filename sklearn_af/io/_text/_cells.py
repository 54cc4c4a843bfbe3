"""The characters of a text file: its encoding, separator, and the spelling of its numbers."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

from ..._core import RecordingError

_MISSING = {"", "-", "--", ".", "?", "na", "n/a", "#n/a", "#nv", "nan", "null", "none"}
_PADDING = " \t\r\n\"'\xa0\ufeff\x1a"
_PLAIN_SIGNS = str.maketrans({"\u2212": "-", "–": "-"} | dict.fromkeys("\u2019'"))
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_SPACED_NUMBERS = re.compile(r"\s*+([-+]?\d+(,\d+)?([eE][-+]?\d+)?(\s++|$)){2,}")
_ONE_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,"}
_SPACED_CELL = re.compile(r""""[^"]*"|'[^']*'|\S+(?: [(\[][^)\]]{0,40}[)\]]| \d+:\d\d\S*)?""")
_ENOUGH_LINES = 100


def trim(cell: str) -> str:
    """Remove the spaces and quotes around a cell, and make wide characters plain."""
    return unicodedata.normalize("NFKC", cell).strip(_PADDING)


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or a usual word for that."""
    return trim(cell).lower() in _MISSING


def is_comment(line: str) -> bool:
    """Tell whether a line starts with a # that is not part of a spreadsheet's error value."""
    return line.startswith("#") and not re.match(r"#([A-Z/0]+[!?]|N/A|NV\b)", line)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number in any spelling."""
    return bool(_NUMBER.fullmatch(_plain(cell)))


def _plain(cell: str) -> str:
    return re.sub(r"(?<=\d) (?=\d{3})", "", trim(cell).translate(_PLAIN_SIGNS))


@dataclass(frozen=True)
class Dialect:
    """How cells are written. A `separator` of None is any run of spaces."""

    separator: str | None
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        """Return the cells of a line."""
        if self.separator is None:
            return _SPACED_CELL.findall(line)
        if '"' in line:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return line.rstrip("\n").split(self.separator)

    def number(self, cell: str) -> float:
        """Return a cell's value, or NaN if it is missing. Raise ValueError for anything else."""
        if is_missing(cell):
            return math.nan
        whole, _, fraction = _plain(cell).partition(self.decimal)
        grouping = "," if self.decimal == "." else "."
        if _GROUPED[grouping].fullmatch(whole):
            whole = whole.replace(grouping, "")
        return float(f"{whole}.{fraction}" if fraction else whole)


def detect_dialect(lines: list[str]) -> Dialect:
    """Infer the dialect from the first lines of a file."""
    numeric = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    body = numeric[len(numeric) // 2 :] or lines  # well past any title
    separator = _detect_separator(body, lines)
    rows = [Dialect(separator).split(line) for line in numeric]
    rows = [row[:64] for row in rows if not any(map(_is_word, row[:1]))]
    return Dialect(separator, detect_decimal(zip_longest(*rows, fillvalue="")))


def _is_word(cell: str) -> bool:
    return trim(cell)[:1].isalpha() and not is_missing(cell)


def _detect_separator(body: list[str], lines: list[str]) -> str | None:
    unquoted = [re.sub(r'"[^"]*"', "q", line).strip(" \n") for line in body]
    for separator in ";\t|":
        inner = (line.strip("\t") if "," in line else line for line in unquoted)
        if 2 * sum(separator in line for line in inner) > len(body):
            return separator
    if all(_ONE_COMMA.fullmatch(line.strip()) for line in unquoted):
        has_comma = any("," in line for line in unquoted)
        return "," if has_comma and _are_two_columns(lines) else _separator_of_one_column(lines)
    if all(len(line) < 2**12 and _SPACED_NUMBERS.fullmatch(line) for line in unquoted):
        return None
    if 2 * sum("," in line for line in unquoted) > len(body):
        return ","
    if 2 * sum(len(Dialect(None).split(line)) > 1 for line in unquoted) > len(body):
        return None
    return _separator_of_one_column(lines)


def _separator_of_one_column(lines: list[str]) -> str:
    """Keep a name with spaces whole, but set off the title's cells and remarks after a sample."""
    return "\t" if any("\t" in line for line in lines) else ";"


def _are_two_columns(lines: list[str]) -> bool:
    """Decide whether `12,5` is two integers or one number."""
    lines = [line.strip() for line in lines if line.strip()]
    first = next(i for i, line in enumerate(lines) if _ONE_COMMA.fullmatch(line) and "," in line)
    values = [line for line in lines[first:] if _ONE_COMMA.fullmatch(line)]
    if any(re.search(r"^-0,|,0\d|[eE]", line) for line in values):
        return False
    if first and not _ONE_COMMA.fullmatch(lines[first - 1]) and "," in lines[first - 1]:
        return True
    if sum("," not in line for line in values) > 1:
        return False
    # Among this many fractions, one would begin with a zero.
    if len(values) >= _ENOUGH_LINES and any(re.search(r",\d\d", line) for line in values):
        return True
    if first:
        return False
    raise RecordingError(
        f"{values[0]!r} may be two integers or one number with a decimal comma. "
        "Add a header row that names the columns."
    )


def detect_decimal(cells: Iterable[Iterable[str]]) -> str:
    """Return the decimal mark of some columns of cells."""
    columns = [list(filter(_NUMBER.fullmatch, map(_plain, column))) for column in cells]
    numbers = [number for column in columns for number in column]
    marked = {mark: [number for number in numbers if mark in number] for mark in ".,"}
    votes = {
        mark: sum(
            number.count(mark) == 1
            and number.rfind(mark) > number.rfind(other)
            and not _GROUPED[mark].fullmatch(number)
            for number in marked[mark]
        )
        for mark, other in (".,", ",.")
    }
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # Every mark has three digits after it. Whole numbers among them suggest thousands.
    for column in [numbers] if marked[","] else columns:
        doubtful = [number for number in column if "." in number or "," in number]
        if doubtful and any(re.fullmatch(r"[-+]?\d{3}", number) for number in column):
            raise RecordingError(
                f"the mark in {doubtful[0]!r} may separate decimals or thousands. "
                "Save the numbers without thousands separators."
            )
    return "," if marked[","] else "."
