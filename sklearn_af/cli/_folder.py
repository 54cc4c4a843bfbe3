"""The results folder: its lock, which files are ours, and how new ones replace them.

`names.json` claims each record's files before any is written, so that even after a kill nobody
else's file is taken for ours. Workers write only drafts. The process that holds the lock moves them
into place when they are complete.
"""

import itertools
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..io import DRAFT_PATTERN, write_bytes
from ..report import INDEX, SUMMARY, Row, records_with_results
from ._errors import CommandError
from ._outputs import DRAFTS, KEPT, STATE, TableNames, outputs_of
from ._receipts import Conditions, Receipt
from ._state import FORMAT, file_digest, read_state, write_state

_CLAIMS, _TABLES, _LOCK = (f"{STATE}/{name}" for name in ("names.json", "tables.json", "lock"))
# Earlier releases did not write these tables, so one beside a record of theirs is the user's.
_LATER_TABLES = ("episodes", "beats")


def written_in(folder: Path) -> set[Path]:
    """Return the files that earlier runs have claimed in a folder."""
    claims = _read_claims(folder)
    if not claims:
        return set()
    tables = (SUMMARY, INDEX, *map(claims.get, TableNames._fields))
    files = {folder / table for table in tables if table}
    without = {table: _names_without(table, claims) for table in _LATER_TABLES}
    for name in claims["names"]:
        outputs = outputs_of(folder, name)._asdict()
        files |= {file for kind, file in outputs.items() if name not in without.get(kind, ())}
    return files


def _read_claims(folder: Path) -> dict[str, Any]:
    claims = read_state(folder / _CLAIMS)
    return claims if isinstance(claims.get("names"), dict) else {}


def _names_without(table: str, claims: dict[str, Any]) -> set[str]:
    return set(claims.get(f"without_{table}", claims.get("names", ())))


class ResultsFolder:
    """The folder given as --out."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.exists() and not path.is_dir():
            raise CommandError(f"{path} is a file. Give --out a folder.")
        if read_state(path / _CLAIMS).get("format", FORMAT) != FORMAT:
            raise CommandError(
                f"a later version of sklearn-af wrote {path}. Upgrade, or choose another --out."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. The system frees the lock when a process ends, however it ends."""
        (self.path / STATE).mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self.path / _LOCK).acquire(blocking=False)
        except Timeout:
            raise CommandError(
                f"another run is writing to {self.path}. Wait for it, or choose another --out."
            ) from None
        with lock:
            self._remove_drafts()  # those of a killed run
            try:
                yield
            finally:
                self._remove_drafts()

    def claims(self) -> dict[str, str]:
        """Return the input that each name has stood for."""
        return _read_claims(self.path).get("names", {})

    def claim(self, sources: dict[str, str], tables: TableNames) -> None:
        """Reserve names for the inputs that they stand for, and for the cohort's tables."""
        claims = _read_claims(self.path)
        write_state(
            self.path / _CLAIMS,
            names=claims.get("names", {}) | sources,
            **tables._asdict(),
            **{
                f"without_{table}": sorted(_names_without(table, claims) - set(sources))
                for table in _LATER_TABLES
            },
        )

    def records_in_summary(self) -> list[str]:
        """Return the records that have a result in the summary as it is now."""
        summary = self.path / SUMMARY
        return records_with_results(summary.read_bytes()) if summary.is_file() else []

    def replace_record(self, drafts: Path, conditions: Conditions, row: Row) -> list[Path]:
        """Put a record's drafts in place of its files. Return the copies of the edited ones."""
        receipt = Receipt(self.path, row["record"])
        new = dict(zip(receipt.outputs, outputs_of(drafts, row["record"]), strict=True))
        edited = [old for old in receipt.edited_tables() if not _are_alike(old, new[old])]
        copies = self.keep(edited)
        receipt.outputs.trend.parent.mkdir(parents=True, exist_ok=True)
        receipt.void()
        # The header makes a WFDB record, so it is the first to go and the last to come.
        receipt.outputs.header.unlink(missing_ok=True)
        for file, draft in reversed(new.items()):
            if draft.exists():
                os.replace(draft, file)
            else:  # It was not asked for this time, and must not pass for a part of this result.
                file.unlink(missing_ok=True)
        receipt.write(conditions, row)
        return copies

    def edited_tables(self) -> list[Path]:
        """Return the cohort's tables that have changed since they were written."""
        digests = read_state(self.path / _TABLES).get("digests", {})
        tables = {self.path / name: digest for name, digest in digests.items()}
        return [file for file in tables if file_digest(file) not in (None, tables[file])]

    def replace_tables(self, contents: dict[str, bytes]) -> None:
        """Write the cohort's files, given by name: all of them, or none if the disk is full."""
        for name, content in contents.items():
            write_bytes(self.path / DRAFTS / name, content)
        for name in contents:
            os.replace(self.path / DRAFTS / name, self.path / name)
        digests = {name: file_digest(self.path / name) for name in contents if name != INDEX}
        write_state(self.path / _TABLES, digests=digests)

    def keep(self, files: Sequence[Path]) -> list[Path]:
        """Copy files of this folder to where no run replaces them, and return the copies."""
        copies = [self._kept / file.relative_to(self.path) for file in files]
        for file, copy in zip(files, copies, strict=True):
            write_bytes(copy, file.read_bytes())
        return copies

    @cached_property
    def _kept(self) -> Path:
        """The folder for this run's copies, which no other run has used."""
        folders = (self.path / KEPT / str(number) for number in itertools.count(1))
        return next(folder for folder in folders if not folder.exists())

    def _remove_drafts(self) -> None:
        shutil.rmtree(self.path / DRAFTS, ignore_errors=True)
        for draft in [*self.path.glob(DRAFT_PATTERN), *(self.path / STATE).glob(DRAFT_PATTERN)]:
            draft.unlink(missing_ok=True)


def _are_alike(file: Path, other: Path) -> bool:
    return file_digest(file) == file_digest(other)
