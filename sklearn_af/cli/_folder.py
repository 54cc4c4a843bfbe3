"""The results folder: which files are ours, what each record is called, and what is done.

The state lies in a hidden folder. `names.json` claims each record's files before any is written,
so that even after a kill nobody else's file is taken for ours. A receipt marks a finished record.
"""

import hashlib
import json
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..io._atomic import DRAFT_PATTERN, write_bytes
from ..io._wfdb_writer import record_files
from ..report._summary import COLUMNS, INDEX, SUMMARY, Row
from ._errors import CommandError

if TYPE_CHECKING:
    from ._inputs import Input

FORMAT = 1
_STATE, _NAMES = ".sklearn_af", "names.json"
_MAX_NAME_BYTES = 200  # File systems allow 255, and the outputs add a suffix.
_MAX_EXTRA_FOLDERS = 3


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

    def claim(self, inputs: Sequence["Input"]) -> list[str]:
        """Give each record a name whose files replace nothing but its own earlier results."""
        ours = written_in(self.path)
        protected = {part.resolve() for each in inputs for part in each.parts}

        def may_write(file: Path) -> bool:
            return file.resolve() not in protected and (file in ours or not os.path.lexists(file))

        for file in (self.path / SUMMARY, self.path / INDEX):
            if not may_write(file):
                raise CommandError(
                    f"{file} is an input, or was not written by sklearn-af, and would be replaced. "
                    "Move it, or choose another --out."
                )
        # The name of an input that has gone is free again, so moved data keeps its names.
        claims = _read_names(self.path) or {}
        owners = {_folded(name): file for name, file in claims.items() if os.path.exists(file)}
        earlier = {file: name for name, file in claims.items()}
        stems = Counter((each.file.parent, each.file.stem) for each in inputs)
        candidates = [_candidates(x, stems[x.file.parent, x.file.stem] > 1) for x in inputs]
        wanted = Counter(_folded(name) for options in candidates for name in set(options))

        def is_free(name: str, file: str) -> bool:
            is_unclaimed = owners.get(_folded(name), file) == file
            is_reserved = "/" in name and _folded(name).partition("/")[0] in (SUMMARY, INDEX)
            return is_unclaimed and not is_reserved and all(map(may_write, self.outputs(name)))

        names = []
        for each, options in zip(inputs, candidates, strict=True):
            file = str(each.file)
            choices = [earlier[file]] if file in earlier else []
            choices += [name for name in options if wanted[_folded(name)] == 1]
            name = next((name for name in choices if is_free(name, file)), None)
            if name is None:
                raise CommandError(f"no name is free for the results of {file}. Change --out.")
            owners[_folded(name)] = claims[name] = file
            names.append(name)
        _write_json(self.path / _STATE / _NAMES, names=claims)
        return names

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
        return self.path / _STATE / f"{_digest(name, 32)}.json"

    def _sizes(self, name: str) -> list[int | None]:
        return [file.stat().st_size if file.is_file() else None for file in self.outputs(name)]


def _candidates(record: "Input", shares_stem: bool) -> list[str]:
    """Return ever longer names: the plain one, those with more folders, and one with a digest."""
    file, folders = record.file, record.file.parts[1:-1]
    last = file.name if shares_stem and file.suffix.lower() != ".hea" else file.stem
    unique = f"{last[: _MAX_NAME_BYTES // 4]}-{_digest(str(file), 8)}"
    if not 0 < len(os.fsencode(last)) <= _MAX_NAME_BYTES:
        return [unique]
    first = len(folders) + 1 - record.depth
    starts = (max(0, first - extra) for extra in range(_MAX_EXTRA_FOLDERS + 1))
    return [*("/".join([*folders[start:], last]) for start in starts), unique]


def _folded(name: str) -> str:
    """Return what a name is to a file system that ignores case and the form of accents."""
    return unicodedata.normalize("NFC", name).casefold()


def _digest(text: str, length: int) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:length]
