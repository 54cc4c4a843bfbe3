"""The values of a text file's table, read some thousands of lines at a time.

A fault is noted with its line and does not stop the reading, since it may lie outside the part
that is asked for.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._core import Array, RecordingError
from .._shared._limits import MAX_DAMAGED_PARTS, check_size
from .._shared._privacy import quoted
from .._shared._times import clock_seconds, is_timestamp
from .._source import Damage
from ._cells import Dialect, is_comment, is_missing, is_number, trim
from ._layout import Column, Layout

_CHUNK_CELLS = 2**16
_MAX_FOOTER_LINES = 20


class Fault(NamedTuple):
    """It spoils one `column` of a line, or all. If `is_final`, it spoils all later lines too."""

    line: int
    message: str
    column: int | None = None
    is_final: bool = False


class Table(NamedTuple):
    """The values `(n_columns, n_rows)`, each row's line number, and the lines of empty cells."""

    values: Array
    lines: Array
    empty_lines: list[int]
    faults: list[Fault]


def read_table(lines: Iterator[str], dialect: Dialect, layout: Layout) -> Table:
    """Read all that follows the heading."""
    lines = islice(lines, layout.first_line, None)
    parser = _Parser(dialect, layout)
    blocks, numbers, first = [], [], layout.first_line + 1
    while chunk := list(islice(lines, max(1, _CHUNK_CELLS // layout.width))):
        block, own_numbers = parser.parse(chunk, first)
        blocks.append(block)
        numbers.append(own_numbers)
        first += len(chunk)
        if parser.has_ended:
            break
    n_rows = sum(map(len, numbers))
    if parser.faults and not n_rows:
        raise RecordingError(parser.faults[0].message)
    check_size(len(layout.columns), n_rows)
    values = np.concatenate(blocks, axis=1)
    return Table(values, np.concatenate(numbers), parser.empty_lines, parser.faults)


def damage_of(
    faults: list[Fault], column: int, lines: Array, samples: Array | None = None
) -> tuple[Damage, ...]:
    """Return what the faults spoil of a column whose rows have these `lines` and `samples`."""
    damage = []
    for fault in faults:
        if fault.column in (None, column):
            row = int(np.searchsorted(lines, fault.line))
            first = row if samples is None or row == 0 else int(samples[row - 1]) + 1
            is_final = fault.is_final or row == len(lines)
            last = np.inf if is_final else 1 + (row if samples is None else int(samples[row]))
            damage.append(Damage(RecordingError(fault.message), first, last))
    return tuple(damage)


class _Parser:
    def __init__(self, dialect: Dialect, layout: Layout) -> None:
        self._dialect, self._layout = dialect, layout
        self._footer: list[int] = []
        self._n_faults: dict[int | None, int] = {}
        self.empty_lines: list[int] = []
        self.faults: list[Fault] = []
        self.has_ended = False

    def parse(self, chunk: list[str], first: int) -> tuple[Array, Array]:
        """Return the values `(n_columns, n_rows)` and numbers of lines that begin at `first`."""
        block = None if self._footer else self._parse_plain(chunk)
        numbers = np.arange(first, first + len(chunk))
        if block is None:
            rows = self._split_rows(chunk, first)
            columns = enumerate(self._layout.columns)
            block = np.array([self._parse_column(rows, index, each) for index, each in columns])
            numbers = np.array(list(rows), dtype=np.int64)
        is_infinite = np.isinf(block)
        for column, row in np.argwhere(is_infinite).tolist():
            line = int(numbers[row])
            self._note(line, "holds an infinite value. Leave such cells empty.", column)
        block[is_infinite] = np.nan
        return block, numbers

    def _note(self, line: int, fault: str, column: int | None, *, is_final: bool = False) -> None:
        count = self._n_faults[column] = self._n_faults.get(column, 0) + 1
        if count <= MAX_DAMAGED_PARTS:
            is_final |= count == MAX_DAMAGED_PARTS
            self.faults.append(Fault(line, f"line {line} {fault}", column, is_final))
            self.has_ended |= is_final and column is None

    def _parse_plain(self, chunk: list[str]) -> Array | None:
        """Parse lines that hold nothing but numbers, which is several times faster."""
        dialect, layout = self._dialect, self._layout
        if not chunk[0].strip():
            return None
        if dialect.decimal == ",":
            if dialect.separator == "," or any("." in line for line in chunk):
                return None
            chunk = [line.replace(",", ".") for line in chunk]
        with suppress(ValueError):
            values = np.loadtxt(chunk, delimiter=dialect.separator, comments=None, ndmin=2)
            if values.shape == (len(chunk), layout.width):
                return values.T[[column.position for column in layout.columns]]
        return None

    def _split_rows(self, chunk: list[str], first: int) -> dict[int, list[str]]:
        """Return the cells by line number. Lines of words are a footer, and must end the file."""
        rows, width = {}, self._layout.width
        for number, line in enumerate(chunk, start=first):
            if self.has_ended:
                break
            if not line.strip(" \n\x1a\0\ufeff") or is_comment(line):
                continue
            cells = self._dialect.split(line)
            if len(cells) > width and trim(cells[width]).startswith("#"):
                cells = cells[:width]  # The rest is a comment.
            if width > 1 and _is_prose(cells):
                self._footer.append(number)
                if len(self._footer) > _MAX_FOOTER_LINES:
                    self._end_at_footer()
            elif all(map(is_missing, cells)):
                rows[number] = [""] * width
                self.empty_lines += [] if any(map(trim, cells)) else [number]
            elif self._footer:
                self._end_at_footer()
            elif len(cells) < self._layout.n_required or any(map(trim, cells[width:])):
                fault = f"has {len(cells)} cells, where the others have {width}."
                self._note(number, f"{fault} It is truncated or damaged.", None)
                rows[number] = [""] * width
            else:
                rows[number] = cells + [""] * (width - len(cells))
        return rows

    def _end_at_footer(self) -> None:
        fault = "holds words in the middle of the samples. Remove it, or split the file there."
        self._note(self._footer[0], fault, None, is_final=True)

    def _parse_column(self, rows: dict[int, list[str]], index: int, column: Column) -> list[float]:
        if not column.is_clock and self._dialect.decimal == ".":
            with suppress(ValueError):
                return [float(cells[column.position] or "nan") for cells in rows.values()]
        values = []
        for number, cells in rows.items():
            cell = trim(cells[column.position])
            is_clock = column.is_clock and not is_missing(cell)
            try:
                values.append(clock_seconds(cell) if is_clock else self._dialect.number(cell))
            except ValueError:
                values.append(np.nan)
                fault = (
                    f"holds {quoted(cell)} in column {column.position + 1}, which is not a "
                    f"{'time' if is_clock else 'plain number'}. Correct it or leave it empty."
                )
                self._note(number, fault, index)
        return values


def _is_prose(cells: list[str]) -> bool:
    if not cells or is_missing(cells[0]) or any(map(str.isdigit, trim(cells[0])[:2])):
        return False
    return not any(is_number(cell) or is_timestamp(trim(cell)) for cell in cells)
