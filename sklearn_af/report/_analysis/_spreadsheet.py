"""A table of named columns as a spreadsheet saves it, with the line on which each row stands."""

import csv
import io
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

import numpy as np

from ..._core import Array, RecordingError
from ...io import Dialect, decode, detect_decimal, trim

_SEPARATORS = (",", ";", "\t", "|", " ")
_MOST_TITLE_LINES = 20
_ENOUGH_CELLS = 1000  # of a column, to tell the decimal mark
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")


class Sheet:
    """The cells of some columns. The header is the first line that names any of them.

    The columns `numeric` tell the decimal mark, and hold no value above `largest`.
    """

    def __init__(
        self, file: Path, names: Collection[str], numeric: Collection[str], largest: float
    ) -> None:
        self.file = file
        text = io.StringIO(decode(file.read_bytes()), newline=None)
        self._separator, header, self._header_line = self._find_header(text, names)
        for name in names:
            if header.count(name) > 1:
                raise self._error_at(self._header_line, f"two columns are called {name}.")
        places = {name: header.index(name) for name in names if name in header}
        self.columns: dict[str, list[str]] = {name: [] for name in places}
        self.lines: list[int] = []
        for line, cells in self._rows(text, header):
            self.lines.append(line)
            for name, place in places.items():
                self.columns[name].append(cells[place])
        self._decimal = self._find_decimal(numeric, largest)

    def _find_header(self, text: Iterable[str], names: Collection[str]) -> tuple[str, list, int]:
        for number, line in zip(range(1, _MOST_TITLE_LINES + 2), text, strict=False):
            headers = {mark: [*map(_as_name, Dialect(mark).split(line))] for mark in _SEPARATORS}
            separator = max(headers, key=lambda mark: len(set(headers[mark]) & set(names)))
            # A title may hold one of the names as a word.
            if len(set(headers[separator]) & set(names)) > (separator == " "):
                return separator, headers[separator], number
        raise self._error_at(1, f"no header names the column {next(iter(names))}. Save it as CSV.")

    def _rows(self, text: Iterable[str], header: list[str]) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(text, delimiter=self._separator, skipinitialspace=True, strict=False)
        try:
            for row in reader:
                line, cells = self._header_line + reader.line_num, [*map(trim, row)]
                if any(cells[len(header) :]):
                    fault = "it has more cells than the header. Is a decimal comma among them?"
                    raise self._error_at(line, fault)
                if any(cells):
                    yield line, cells + [""] * (len(header) - len(cells))
        except csv.Error as error:
            raise self._error_at(self._header_line + reader.line_num, f"{error}.") from None

    def _find_decimal(self, numeric: Collection[str], largest: float) -> str:
        cells = [cell for name in numeric for cell in self.columns.get(name, [])[:_ENOUGH_CELLS]]
        marked = [cell for cell in cells if "," in cell or "." in cell]
        if not marked or (self._separator == "," and "," not in "".join(marked)):
            return "."
        if all(_GROUPED.fullmatch(cell) and _whole_number(cell) <= largest for cell in marked):
            raise RecordingError(
                f"{self.file}: the mark in {marked[0]!r} may separate decimals or thousands. "
                "Save the numbers without thousands separators, or with two decimals."
            )
        return detect_decimal([marked])

    def require(self, *names: str) -> None:
        """Raise unless the table has these columns."""
        if missing := [name for name in names if name not in self.columns]:
            raise self._error_at(self._header_line, f"the column {missing[0]} is missing.")

    def values(self, name: str, convert: Callable[[str], object], expected: str) -> list:
        """Convert each cell of a column. One that is not there counts as empty."""
        values = []
        for row, cell in enumerate(self.columns.get(name, [""] * len(self.lines))):
            try:
                values.append(convert(cell))
            except (ValueError, KeyError):
                raise self.error(row, f"{name} must be {expected}; got {cell!r}.") from None
        return values

    def seconds(self, name: str) -> Array:
        """Return a column of times, in which an empty cell is NaN."""
        number = Dialect(self._separator, self._decimal).number
        return np.array(self.values(name, number, "a number of seconds"), dtype=float)

    def counts(self, name: str) -> Array:
        """Return a column of whole numbers, in which an empty cell is NaN."""
        return np.array(self.values(name, _whole_number, "a whole number"), dtype=float)

    def refuse(self, is_bad: Array, fault: str) -> None:
        """Raise for the first of the flagged rows, if there is one."""
        if is_bad.any():
            raise self.error(int(is_bad.argmax()), fault)

    def error(self, row: int, fault: str) -> RecordingError:
        """Return an error that names the file, and the line of a row."""
        return self._error_at(self.lines[row], fault)

    def _error_at(self, line: int, fault: str) -> RecordingError:
        return RecordingError(f"{self.file}, line {line}: {fault}")


def _as_name(cell: str) -> str:
    """Spell ``Start (s)`` and its like as ``start_s``."""
    return "_".join(re.findall(r"[^\W_]+", trim(cell).casefold()))


def _whole_number(cell: str) -> float:
    """Read a number in which a mark before three digits can only group thousands."""
    if _GROUPED.fullmatch(cell):
        return float(re.sub("[.,]", "", cell))
    decimal = "," if cell.rfind(",") > cell.rfind(".") else "."
    number = Dialect(None, decimal).number(cell)
    if not (number.is_integer() or math.isnan(number)):
        raise ValueError(cell)
    return number
