"""Receipts, which say from what a record's files were made, and what they held."""

from pathlib import Path
from typing import Any

from ..report import OK, Row
from ._outputs import STATE, Wanted, outputs_of
from ._state import FORMAT, digest, file_digest, read_state, write_state

Conditions = dict[str, Any]  # the "settings", "input" and "corrections" that decide a result


class Receipt:
    """That of the record `name` in the folder `out`. It is empty if the record has none."""

    def __init__(self, out: Path, name: str) -> None:
        self.outputs = outputs_of(out, name)
        self._file = out / STATE / f"{digest(name, 32)}.json"
        self._content = read_state(self._file)

    @property
    def was_corrected(self) -> bool:
        """Whether the files were made with corrections."""
        row = self._content.get("row")
        return isinstance(row, dict) and bool(row.get("corrected"))

    def finished(self, conditions: Conditions, wanted: Wanted) -> Row | None:
        """Return the row of a result that was made under these conditions, and is untouched."""
        content = self._content
        if content.get("format") != FORMAT or content.get("conditions") != conditions:
            return None
        if not all(file.is_file() for file in self.outputs.chosen(wanted)):
            return None
        if content.get("sizes") != self._sizes() or self.edited_tables():
            return None
        row = content.get("row")
        return row if isinstance(row, dict) and row.get("status") == OK else None

    def is_of_same_analysis(self, conditions: Conditions) -> bool:
        """Tell whether any release has made the files from this input with these settings."""
        earlier = self._content.get("conditions")
        if not isinstance(earlier, dict) or not isinstance(earlier.get("settings"), dict):
            return False
        is_same_input = earlier.get("input") == conditions["input"]
        return is_same_input and _choices(earlier["settings"]) == _choices(conditions["settings"])

    def with_present(self, wanted: Wanted) -> Wanted:
        """Add to the wanted files those that the record has, which must not go stale."""
        return Wanted(
            report=wanted.report or self.outputs.report.is_file(),
            signals=wanted.signals or self.outputs.header.is_file(),
        )

    def edited_tables(self) -> list[Path]:
        """Return the tables that are not known to be as they were written."""
        return [file for file in self.outputs.tables if file.is_file() and self._is_edited(file)]

    def void(self) -> None:
        """Remove the receipt, before the files that it stands for change."""
        self._file.unlink(missing_ok=True)

    def write(self, conditions: Conditions, row: Row) -> None:
        """Stand for the files that are there now."""
        digests = {file.name: file_digest(file) for file in self.outputs.tables}
        write_state(
            self._file, conditions=conditions, sizes=self._sizes(), digests=digests, row=row
        )

    def _is_edited(self, file: Path) -> bool:
        if isinstance(digests := self._content.get("digests"), dict):
            return digests.get(file.name) != file_digest(file)
        if not isinstance(sizes := self._content.get("sizes"), list):
            return True
        # Up to release 0.2.0, a receipt held only sizes. It was written after the files.
        size, status = dict(zip(self.outputs, sizes, strict=False)).get(file), file.stat()
        return status.st_size != size or status.st_mtime_ns > self._file.stat().st_mtime_ns

    def _sizes(self) -> list[int | None]:
        return [file.stat().st_size if file.is_file() else None for file in self.outputs]


def _choices(settings: dict[str, Any]) -> dict[str, Any]:
    """Return what the user chose. Earlier releases had fewer settings to leave unset."""
    return {key: value for key, value in settings.items() if key != "version" and value is not None}
