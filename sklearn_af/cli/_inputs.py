"""From the paths on the command line to records."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from .._messages import RecordingError
from ..io._formats import SUFFIXES, annotation_file, locate
from ..io._ishne import MAGIC
from ..io._wfdb import member_files
from ._errors import explain
from ._folder import written_in


@dataclass(frozen=True)
class Input:
    """A record. The last `depth` parts of `file` name it.

    `parts` are all the files that it is read from. `is_named` tells that the user asked for it, and
    not just for its folder. `problem` is why it cannot be read, if that is known already.
    """

    file: Path
    depth: int = 1
    is_named: bool = True
    parts: tuple[Path, ...] = ()
    problem: str | None = None

    def fingerprint(self) -> list[list[object]]:
        """Return what changes when any of the files does."""
        marks: list[list[object]] = []
        for part in self.parts:
            with suppress(OSError):
                status = part.stat()
                marks.append([str(part), status.st_size, status.st_mtime_ns])
        return marks


def find_inputs(paths: Sequence[Path], out: Path, annotator: str | None) -> list[Input]:
    """Return each record once, in the order given and, within a folder, by name."""
    found: dict[Path, Input] = {}
    results = written_in(out)
    for path in paths:
        # A WFDB record may share its name with a folder.
        if os.path.isdir(path) and not os.path.isfile(f"{path}.hea"):
            inputs = _search(path.resolve(), results, annotator)
        else:
            inputs = [_describe(path.absolute().parent.resolve() / path.name, annotator)]
        for each in inputs:
            place = each.file.parent.resolve() / each.file.name
            if place not in found or each.is_named:
                found[place] = each
    return list(found.values())


def _describe(path: Path, annotator: str | None, depth: int = 1, is_named: bool = True) -> Input:
    try:
        file = locate(path)
    except (OSError, RecordingError) as error:
        return Input(path, depth, is_named, problem=explain(error))
    parts = [file]
    # Reading the record meets any fault again, and reports it.
    with suppress(OSError, ValueError):
        parts += member_files(file) if file.suffix.lower() == ".hea" else []
    with suppress(OSError):
        parts += [annotation_file(file, annotator)] if annotator else []
    return Input(file, depth, is_named, tuple(parts))


def _search(root: Path, results: set[Path], annotator: str | None) -> list[Input]:
    inputs, faults = {}, list[OSError]()
    for file in _walk(root, results, faults):
        each = _describe(file, annotator, len(file.relative_to(root).parts), is_named=False)
        inputs[each.file] = each
    members = {part for each in inputs.values() for part in each.parts if part != each.file}
    found = [each for file, each in inputs.items() if file not in members or _is_whole(each)]
    found += [Input(Path(fault.filename), problem=explain(fault)) for fault in faults]
    known = ", ".join(SUFFIXES)
    return found or [Input(root, problem=f"the folder holds no recording ({known}).")]


def _is_whole(record: Input) -> bool:
    """Tell a header that lists segments, which is never itself a segment."""
    return any(part.suffix == ".hea" for part in record.parts[1:])


def _walk(root: Path, results: set[Path], faults: list[OSError]) -> Iterator[Path]:
    """Yield the files that may be recordings, leaving out hidden ones and earlier results."""
    seen = set()
    for name, folders, files in os.walk(root, onerror=faults.append, followlinks=True):
        folder, real = Path(name), Path(name).resolve()
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        results |= written_in(real)
        folders[:] = sorted(each for each in folders if not each.startswith("."))
        for file in sorted(files):
            if not file.startswith(".") and real / file not in results:
                yield from filter(_may_be_recording, [folder / file])


def _may_be_recording(file: Path) -> bool:
    suffix = file.suffix.lower()
    if suffix == ".ecg" and file.with_suffix(".hea").is_file():
        # PhysioNet gives this extension to annotations, too.
        with suppress(OSError), file.open("rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC
    # A signal file that has lost its header deserves a row.
    return suffix in (*SUFFIXES, ".dat")
