"""From a path to the files of its recording."""

import errno
from contextlib import suppress
from pathlib import Path

from .._core import PathName, RecordingError
from ._formats import SUFFIXES, TEXT_SUFFIXES, Format, recognise
from ._shared._head import Head
from ._unread import UNREAD_ECG_SUFFIXES
from ._wfdb._record import named_files

# A signal file that has lost its header is a recording too, though it cannot be read.
_ECG_SUFFIXES = {*SUFFIXES, *UNREAD_ECG_SUFFIXES, ".dat"}
_NOTES_SUFFIX = {".mat": ".info", ".txt": ".inf"}  # of the file that describes the one beside it


def locate(path: PathName) -> Path:
    """Return the file that `path` stands for; for a WFDB record, its header."""
    path = Path(path).expanduser()
    for suffix, notes in _NOTES_SUFFIX.items():
        if path.suffix == notes and path.with_suffix(suffix).is_file():
            path = path.with_suffix(suffix)
    if path.is_file():
        return _header_of(path) or path
    headers = [Path(f"{path}.hea"), path / f"{path.name}.hea"]
    if header := next(filter(Path.is_file, headers), None):
        return header
    found = [file for suffix in SUFFIXES if (file := Path(f"{path}{suffix}")).is_file()]
    if len(found) > 1:
        names = " or ".join(file.name for file in found)
        raise RecordingError(f"{path} may mean {names}. Add the extension.")
    if found:
        return found[0]
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "Pass a recording, not a folder", str(path))
    raise FileNotFoundError(
        errno.ENOENT, "No such recording, with or without an extension. Check the path", str(path)
    )


def _header_of(file: Path) -> Path | None:
    """Return the WFDB header beside a file, if the file is a part of that record."""
    suffix = file.suffix.lower()
    header = next(filter(Path.is_file, [Path(f"{file}.hea"), file.with_suffix(".hea")]), None)
    if header is None or suffix in (".hea", *TEXT_SUFFIXES):
        return None
    if suffix == ".mat":
        # Without its header's gains the file would be misread, so a faulty header's error stands.
        with suppress(RecordingError):
            return header if file in named_files(header) else None
        return header
    # Signal and annotation files take any extension, and PhysioNet gives some of them `.ecg`.
    is_own_recording = suffix in _ECG_SUFFIXES - {".dat", ".ecg"} or _format_of(file)
    return None if is_own_recording else header


def _format_of(file: Path) -> Format | None:
    try:
        return recognise(Head(file)) if file.is_file() else None
    except OSError:
        return None  # Reading the file meets the fault again, and reports it.


def looks_like_recording(file: Path) -> bool:
    """Tell by its extension and first bytes whether a file may be an ECG, readable or not."""
    suffix = file.suffix.lower()
    if suffix == ".ecg" and _header_of(file):
        return False
    return suffix in _ECG_SUFFIXES or _format_of(file) is not None


def may_hold_many(file: Path) -> bool:
    """Tell by its first bytes whether a file's format can hold several recordings."""
    known = _format_of(file)
    return known is not None and known.may_hold_many


def member_files(file: Path) -> list[Path]:
    """Return the other files that the recording in `file`, as `locate` gives it, is read from."""
    if file.suffix.lower() == ".hea":
        return named_files(file)
    notes = _NOTES_SUFFIX.get(file.suffix.lower())
    return [file.with_suffix(notes)] if notes and file.with_suffix(notes).is_file() else []


def annotation_file(file: Path, annotator: str) -> Path:
    """Return `a.atr` for `a.hea`, and `a.edf.atr` or `a.atr` for `a.edf`."""
    extension = annotator.removeprefix(".")
    usual = file.parent / f"{file.stem}.{extension}"
    for candidate in (Path(f"{file}.{extension}"), usual):
        if candidate.is_file():
            return candidate
    message = f"No such annotation file. Check annotator={annotator!r}, or leave it out"
    raise FileNotFoundError(errno.ENOENT, message, str(usual))
