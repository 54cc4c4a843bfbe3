"""The folder given as --corrections, and which of its files belong to which record."""

from collections.abc import Iterable
from pathlib import Path

from ..report import Corrections
from ._errors import CommandError
from ._folder import written_in
from ._names import folded
from ._state import file_digest

ENDINGS = tuple(f"_{table}.csv" for table in Corrections._fields)


class CorrectionsFolder:
    """The user's corrections, found by the names of the files in any letter case."""

    def __init__(self, path: Path | None, out: Path) -> None:
        self._by_name: dict[str, Path] = {}
        if path is None:
            return
        path = path.resolve()
        if not path.is_dir():
            raise CommandError(f"--corrections must be a folder; {path} is none.")
        if path == out:
            raise CommandError(
                "--corrections may not be --out, whose files a run replaces. Copy the files that "
                "you correct to a folder of their own."
            )
        results = written_in(out)
        for file in sorted(path.rglob("*_*.*")):
            name = folded(file.relative_to(path).as_posix())
            is_in_results = path in out.parents and out in file.parents
            if is_in_results or not _looks_like_correction(file):
                continue
            if file.resolve() in results:
                raise CommandError(f"{file} is a result, which a run replaces. Correct a copy.")
            if (other := self._by_name.setdefault(name, file)) != file:
                raise CommandError(f"{other} and {file} correct the same table. Remove one.")

    @property
    def files(self) -> list[Path]:
        """All files that look like corrections."""
        return list(self._by_name.values())

    def of(self, record: str) -> Corrections:
        """Return the files that correct a record."""
        return Corrections._make(self._by_name.get(folded(record + end)) for end in ENDINGS)

    def fingerprint(self, record: str) -> list[str | None]:
        """Return what changes when a record's corrections do."""
        return [None if file is None else file_digest(file) for file in self.of(record)]

    def unused(self, records: Iterable[str]) -> list[str]:
        """Return the names of the files that correct none of these records."""
        used = {file for record in records for file in self.of(record)}
        return [file.name for file in self.files if file not in used]


def _looks_like_correction(file: Path) -> bool:
    """Count near misses, such as a workbook, so that the user hears of them; not lock files."""
    is_named_so = any(f"_{table}" in file.name.casefold() for table in Corrections._fields)
    return is_named_so and not file.name.startswith((".", "~$"))
