"""What each record is called in the results."""

import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..report import EPISODES, FEATURES, INDEX, SUMMARY
from ._errors import CommandError
from ._folder import ResultsFolder, written_in
from ._inputs import Input
from ._outputs import TableNames, outputs_of
from ._state import digest

_MAX_NAME_BYTES = 200  # File systems allow 255, and the outputs add a suffix.
_MAX_EXTRA_FOLDERS = 3
# Before a release wrote these tables, users made their own, and often kept them with the results.
USUAL_TABLES = TableNames(FEATURES, EPISODES)


def name_results(
    inputs: Sequence[Input], folder: ResultsFolder
) -> tuple[dict[str, Input], TableNames]:
    """Name each record, and the cohort's tables, so that only our own results are replaced."""
    ours = written_in(folder.path)
    protected = {part.resolve() for part in {part for each in inputs for part in each.parts}}

    def may_write(file: Path) -> bool:
        if os.path.lexists(file):
            return file in ours and file.resolve() not in protected
        return file not in protected

    chosen = TableNames._make(
        name if may_write(folder.path / name) else name.replace(".csv", "_sklearn_af.csv")
        for name in USUAL_TABLES
    )
    tables = (SUMMARY, INDEX, *chosen)
    for file in (folder.path / table for table in tables):
        if not may_write(file):
            raise CommandError(
                f"{file} is an input, or was not written by sklearn-af, and would be replaced. "
                "Move it, or choose another --out."
            )
    claims = folder.claims()
    owners = {folded(name): source for name, source in claims.items()}
    earlier = {source: [name] for name, source in claims.items()}

    def is_free(name: str, source: str) -> bool:
        is_unclaimed = owners.get(folded(name), source) == source
        is_reserved = "/" in name and folded(name).partition("/")[0] in tables
        outputs = outputs_of(folder.path, name)
        return is_unclaimed and not is_reserved and all(map(may_write, outputs))

    named = {}
    for each, unshared in zip(inputs, _unshared_names(inputs), strict=True):
        source = each.source
        free = (name for name in earlier.get(source, []) + unshared if is_free(name, source))
        if (name := next(free, None)) is None:
            raise CommandError(f"no name is free for the results of {source}. Change --out.")
        owners[folded(name)], named[name] = source, each
    return named, chosen


def _unshared_names(inputs: Sequence[Input]) -> list[list[str]]:
    """Return, for each record, the names that no other could have."""
    stems = Counter((file.parent, file.stem) for file in {each.file for each in inputs})
    options = [_candidates(each, stems[each.file.parent, each.file.stem] > 1) for each in inputs]
    wanted = Counter(folded(name) for names in options for name in set(names))
    return [[name for name in names if wanted[folded(name)] == 1] for names in options]


def _candidates(record: Input, shares_stem: bool) -> list[str]:
    """Return ever longer names: the plain one, those with more folders, and one with a digest."""
    file, folders = record.file, record.file.parts[1:-1]
    last = file.name if shares_stem and file.suffix.lower() != ".hea" else file.stem
    names = [f"{last[: _MAX_NAME_BYTES // 4]}-{digest(str(file), 8)}"]
    if 0 < len(os.fsencode(last)) <= _MAX_NAME_BYTES:
        first = len(folders) + 1 - record.depth
        starts = (max(0, first - extra) for extra in range(_MAX_EXTRA_FOLDERS + 1))
        names[:0] = ["/".join([*folders[start:], last]) for start in starts]
    return names if record.member is None else [f"{name}/{record.member}" for name in names]


def folded(name: str) -> str:
    """Return what a name is to a file system that ignores case and the form of accents."""
    return unicodedata.normalize("NFC", name).casefold()
