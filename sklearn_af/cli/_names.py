"""What each record is called in the results."""

import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..report._summary import INDEX, SUMMARY
from ._errors import CommandError
from ._folder import ResultsFolder, digest, written_in
from ._inputs import Input

_MAX_NAME_BYTES = 200  # File systems allow 255, and the outputs add a suffix.
_MAX_EXTRA_FOLDERS = 3


def name_inputs(inputs: Sequence[Input], folder: ResultsFolder) -> dict[str, Input]:
    """Give each record a name whose files replace nothing but its own earlier results."""
    ours = written_in(folder.path)
    protected = {part.resolve() for each in inputs for part in each.parts}

    def may_write(file: Path) -> bool:
        return file.resolve() not in protected and (file in ours or not os.path.lexists(file))

    for file in (folder.path / SUMMARY, folder.path / INDEX):
        if not may_write(file):
            raise CommandError(
                f"{file} is an input, or was not written by sklearn-af, and would be replaced. "
                "Move it, or choose another --out."
            )
    owners = {_folded(name): source for name, source in folder.claims.items()}
    earlier = {source: [name] for name, source in folder.claims.items()}

    def is_free(name: str, source: str) -> bool:
        is_unclaimed = owners.get(_folded(name), source) == source
        is_reserved = "/" in name and _folded(name).partition("/")[0] in (SUMMARY, INDEX)
        return is_unclaimed and not is_reserved and all(map(may_write, folder.outputs(name)))

    named = {}
    for each, unshared in zip(inputs, _unshared_names(inputs), strict=True):
        source = str(each.file)
        free = (name for name in earlier.get(source, []) + unshared if is_free(name, source))
        if (name := next(free, None)) is None:
            raise CommandError(f"no name is free for the results of {source}. Change --out.")
        owners[_folded(name)], named[name] = source, each
    return named


def _unshared_names(inputs: Sequence[Input]) -> list[list[str]]:
    """Return, for each record, the names that no other could have."""
    stems = Counter((each.file.parent, each.file.stem) for each in inputs)
    options = [_candidates(each, stems[each.file.parent, each.file.stem] > 1) for each in inputs]
    wanted = Counter(_folded(name) for names in options for name in set(names))
    return [[name for name in names if wanted[_folded(name)] == 1] for names in options]


def _candidates(record: Input, shares_stem: bool) -> list[str]:
    """Return ever longer names: the plain one, those with more folders, and one with a digest."""
    file, folders = record.file, record.file.parts[1:-1]
    last = file.name if shares_stem and file.suffix.lower() != ".hea" else file.stem
    unique = f"{last[: _MAX_NAME_BYTES // 4]}-{digest(str(file), 8)}"
    if not 0 < len(os.fsencode(last)) <= _MAX_NAME_BYTES:
        return [unique]
    first = len(folders) + 1 - record.depth
    starts = (max(0, first - extra) for extra in range(_MAX_EXTRA_FOLDERS + 1))
    return [*("/".join([*folders[start:], last]) for start in starts), unique]


def _folded(name: str) -> str:
    """Return what a name is to a file system that ignores case and the form of accents."""
    return unicodedata.normalize("NFC", name).casefold()
