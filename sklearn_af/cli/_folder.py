"""The results folder: which files are ours, what each record is called, and what is done.

The state lies in a hidden folder. `names.json` claims each record's files before any is written,
so that even after a kill nobody else's file is taken for ours. A receipt marks a finished record.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..io._atomic import DRAFT_PATTERN, write_bytes
from ..io._wfdb_writer import record_files
from ..report._summary import COLUMNS, INDEX, SUMMARY, Row
from ._errors import CommandError

FORMAT = 1
_STATE, _NAMES = ".sklearn_af", "names.json"


class Outputs(NamedTuple):
    """The files of one record."""

    header: Path
    samples: Path
    beats: Path
    trend: Path
    report: Path


def outputs_of(out: Path, name: str) -> Outputs:
    """Return the files of the record called `name`."""
    atrial = record_files(out / f"{name}_atrial")
    return Outputs(*atrial, out / f"{name}_trend.csv", out / f"{name}_report.html")


def written_in(folder: Path) -> set[Path]:
    """Return the files that earlier runs have claimed in a folder."""
    names = _read_names(folder)
    if names is None:
        return set()
    files = {file for name in names for file in outputs_of(folder, name)}
    return files | {folder / SUMMARY, folder / INDEX}


def _read_json(file: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        if isinstance(content := json.loads(file.read_bytes()), dict):
            return content
    return {}


def _write_json(file: Path, **content: Any) -> None:
    write_bytes(file, json.dumps({"format": FORMAT, **content}, indent=1).encode())


def _read_names(folder: Path) -> dict[str, str] | None:
    """Return the input of each name, or None if no run has used the folder."""
    names = _read_json(folder / _STATE / _NAMES).get("names")
    return names if isinstance(names, dict) else None


class ResultsFolder:
    """The folder given as --out."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.exists() and not path.is_dir():
            raise CommandError(f"{path} is a file. Give --out a folder.")
        if _read_json(path / _STATE / _NAMES).get("format", FORMAT) != FORMAT:
            raise CommandError(
                f"a later version of sklearn-af wrote {path}. Upgrade, or choose another --out."
            )
        self.claims = _read_names(path) or {}

    def claim(self, sources: dict[str, str]) -> None:
        """Reserve names for the inputs that they stand for, in this run and all later ones."""
        self.claims |= sources
        _write_json(self.path / _STATE / _NAMES, names=self.claims)

    def outputs(self, name: str) -> Outputs:
        """Return the files of a record."""
        return outputs_of(self.path, name)

    def finished(self, name: str, conditions: dict[str, Any]) -> Row | None:
        """Return a record's row if it was made under these conditions and its files are whole."""
        receipt = _read_json(self._receipt(name))
        expected = {"format": FORMAT, "conditions": conditions, "sizes": self._sizes(name)}
        row = receipt.pop("row", None)
        return row if receipt == expected and row and set(row) == set(COLUMNS) else None

    def mark_finished(self, name: str, conditions: dict[str, Any], row: Row) -> None:
        """Write a record's receipt."""
        if None not in (sizes := self._sizes(name)):
            _write_json(self._receipt(name), conditions=conditions, sizes=sizes, row=row)

    def clear(self, name: str) -> None:
        """Remove a record's earlier results, which must not pass for those of this run."""
        for file in (self._receipt(name), *self.outputs(name)):
            with suppress(FileNotFoundError, NotADirectoryError):
                file.unlink()

    def remove_drafts(self, names: Iterable[str]) -> None:
        """Remove what killed processes have left half written."""
        folders = {self.path, self.path / _STATE, *((self.path / name).parent for name in names)}
        for folder in folders:
            for draft in folder.glob(DRAFT_PATTERN):
                draft.unlink(missing_ok=True)

    def _receipt(self, name: str) -> Path:
        return self.path / _STATE / f"{digest(name, 32)}.json"

    def _sizes(self, name: str) -> list[int | None]:
        return [file.stat().st_size if file.is_file() else None for file in self.outputs(name)]


def digest(text: str, length: int) -> str:
    """Return the start of a hash, for use in a file's name."""
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:length]
