"""What each record is called in the results."""

import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..report import FEATURES, INDEX, SUMMARY
from ._errors import CommandError
from ._folder import ResultsFolder, written_in
from ._inputs import Input
from ._outputs import outputs_of
from ._state import digest

_MAX_NAME_BYTES = 200  # File systems allow 255, and the outputs add a suffix.
_MAX_EXTRA_FOLDERS = 3
# Users of release 0.1.0 made their own features.csv, and often kept it with the results.
_FEATURE_TABLES = (FEATURES, "features_sklearn_af.csv")


def name_results(inputs: Sequence[Input], folder: ResultsFolder) -> tuple[dict[str, Input], str]:
    """Name each record, and the table of features, so that only our own results are replaced."""
    ours = written_in(folder.path)
    protected = {part.resolve() for part in {part for each in inputs for part in each.parts}}

    def may_write(file: Path) -> bool:
        if os.path.lexists(file):
            return file in ours and file.resolve() not in protected
        return file not in protected

    features = next((name for name in _FEATURE_TABLES if may_write(folder.path / name)), FEATURES)
    tables = (SUMMARY, INDEX, features)
    for file in (folder.path / table for table in tables):
        if not may_write(file):
            raise CommandError(
                f"{file} is an input, or was not written by sklearn-af, and would be replaced. "
                "Move it, or choose another --out."
            )
    claims = folder.claims()
    owners = {_folded(name): source for name, source in claims.items()}
    earlier = {source: [name] for name, source in claims.items()}

    def is_free(name: str, source: str) -> bool:
        is_unclaimed = owners.get(_folded(name), source) == source
        is_reserved = "/" in name and _folded(name).partition("/")[0] in tables
        outputs = outputs_of(folder.path, name)
        return is_unclaimed and not is_reserved and all(map(may_write, outputs))

    named = {}
    for each, unshared in zip(inputs, _unshared_names(inputs), strict=True):
        source = each.source
        free = (name for name in earlier.get(source, []) + unshared if is_free(name, source))
        if (name := next(free, None)) is None:
            raise CommandError(f"no name is free for the results of {source}. Change --out.")
        owners[_folded(name)], named[name] = source, each
    return named, features


def _unshared_names(inputs: Sequence[Input]) -> list[list[str]]:
    """Return, for each record, the names that no other could have."""
    stems = Counter((file.parent, file.stem) for file in {each.file for each in inputs})
    options = [_candidates(each, stems[each.file.parent, each.file.stem] > 1) for each in inputs]
    wanted = Counter(_folded(name) for names in options for name in set(names))
    return [[name for name in names if wanted[_folded(name)] == 1] for names in options]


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


def _folded(name: str) -> str:
    """Return what a name is to a file system that ignores case and the form of accents."""
    return unicodedata.normalize("NFC", name).casefold()
