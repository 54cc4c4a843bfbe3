"""From the paths on the command line to records."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from .._core import RecordingError
from ..io import (
    SUFFIXES,
    StoredRecording,
    annotation_file,
    locate,
    looks_like_recording,
    member_files,
)
from ._errors import explain
from ._folder import written_in
from ._outputs import KEPT

_MAX_MEMBER_LENGTH = 48  # characters of up to four bytes; a file's name may have 255 bytes


@dataclass(frozen=True)
class Input:
    """A record. The last `depth` parts of `file` name it.

    `parts` are all the files that it is read from. `is_named` tells that the user asked for it, and
    not just for its folder. `problem` is why it cannot be read, if that is known already. In a file
    of many recordings, it is the one that is `stored` there, and is called `member`.
    """

    file: Path
    depth: int = 1
    is_named: bool = True
    parts: tuple[Path, ...] = ()
    problem: str | None = None
    stored: StoredRecording | None = None
    member: str | None = None

    @property
    def source(self) -> str:
        """What identifies the record from run to run."""
        return str(self.file) if self.member is None else f"{self.file}/{self.member}"

    def fingerprint(self) -> list[list[object]]:
        """Return what changes when any of the files does."""
        marks: list[list[object]] = []
        for part in self.parts:
            with suppress(OSError):
                status = part.stat()
                marks.append([str(part), status.st_size, status.st_mtime_ns])
        return marks


def find_inputs(
    paths: Sequence[Path], not_inputs: set[Path], annotator: str | None
) -> tuple[list[Input], dict[str, int]]:
    """Return each record once, in the order given and, within a folder, by name.

    A search passes over `not_inputs`. The other files are counted by their extension.
    """
    found: dict[Path, Input] = {}
    others: set[Path] = set()
    results = set(not_inputs)
    for path in paths:
        # A WFDB record may share its name with a folder.
        if os.path.isdir(path) and not os.path.isfile(f"{path}.hea"):
            inputs, left = _search(path.resolve(), results, annotator)
            others.update(left)
        else:
            inputs = [_describe(path.absolute().parent.resolve() / path.name, annotator)]
        for each in inputs:
            place = each.file.parent.resolve() / each.file.name
            if place not in found or each.is_named:
                found[place] = each
    suffixes = Counter(file.suffix.lower() for file in sorted(others - set(found)))
    return list(found.values()), dict(suffixes.most_common())


def split_into_members(record: Input, members: Sequence[StoredRecording] | None) -> list[Input]:
    """Return a record for each recording of a file of many, or else the file's own."""
    if not members:
        return [record]
    # The names come from inside the file, and must not lead out of the results folder.
    plain = [re.sub(r"[^-\w]", "_", each.name)[:_MAX_MEMBER_LENGTH] or "_" for each in members]
    counts = Counter(name.casefold() for name in plain)
    unique = [
        name if counts[name.casefold()] == 1 else f"{name}.{position}"
        for position, name in enumerate(plain)
    ]
    return [
        replace(record, stored=each, member=name)
        for each, name in zip(members, unique, strict=True)
    ]


def _describe(path: Path, annotator: str | None, depth: int = 1, is_named: bool = True) -> Input:
    try:
        file = locate(path)
    except (OSError, RecordingError) as error:
        return Input(path, depth, is_named, problem=explain(error))
    parts = [file]
    # Reading the record meets any fault again, and reports it.
    with suppress(OSError, ValueError):
        parts += member_files(file)
    with suppress(OSError):
        parts += [annotation_file(file, annotator)] if annotator else []
    return Input(file, depth, is_named, tuple(parts))


def _search(
    root: Path, results: set[Path], annotator: str | None
) -> tuple[list[Input], list[Path]]:
    """Return the records below a folder, and the files that belong to none of them."""
    inputs, others, faults = {}, [], list[OSError]()
    for file in _walk(root, results, faults):
        if looks_like_recording(file):
            each = _describe(file, annotator, len(file.relative_to(root).parts), is_named=False)
            inputs[each.file] = each
        else:
            others.append(file)
    parts = {part for each in inputs.values() for part in each.parts if part != each.file}
    found = [each for file, each in inputs.items() if file not in parts or _is_whole(each)]
    found += [Input(Path(fault.filename), problem=explain(fault)) for fault in faults]
    if not found:
        found = [Input(root, problem=f"the folder holds no recording ({', '.join(SUFFIXES)}).")]
    return found, [file for file in others if file not in parts]


def _is_whole(record: Input) -> bool:
    """Tell a header that lists segments, which is never itself a segment."""
    return any(part.suffix == ".hea" for part in record.parts[1:])


def _walk(root: Path, results: set[Path], faults: list[OSError]) -> Iterator[Path]:
    """Yield the files below a folder, leaving out hidden ones and earlier results."""
    seen = set()
    for name, folders, files in os.walk(root, onerror=faults.append, followlinks=True):
        folder, real = Path(name), Path(name).resolve()
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        results |= written_in(real)
        folders[:] = sorted(each for each in folders if not each.startswith(".") and each != KEPT)
        for file in sorted(files):
            if not file.startswith(".") and real / file not in results:
                yield folder / file
