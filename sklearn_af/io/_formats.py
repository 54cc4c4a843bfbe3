"""From a path to its file and that file's reader."""

import errno
from pathlib import Path

from .._messages import RecordingError
from .._typing import PathName
from ._edf import open_edf
from ._ishne import MAGIC, open_ishne
from ._matlab import open_matlab
from ._numpy import open_numpy
from ._source import Source
from ._text import open_text
from ._wfdb import member_files, open_wfdb

_BINARY_READERS = {
    ".hea": open_wfdb,
    ".edf": open_edf,
    ".bdf": open_edf,
    ".ecg": open_ishne,
    ".ishne": open_ishne,
    ".ish": open_ishne,
    ".npy": open_numpy,
    ".mat": open_matlab,
}
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (*_BINARY_READERS, *TEXT_SUFFIXES)
_READER_OF_MAGIC = {MAGIC: open_ishne, b"0       ": open_edf, b"\xffBIOSEMI": open_edf}


def locate(path: PathName) -> Path:
    """Return the file that `path` stands for; for a WFDB record, its header."""
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix in SUFFIXES and path.is_file() and not (suffix == ".mat" and _has_header(path)):
        return path
    headers = [Path(f"{path}.hea")]
    if path.is_dir():
        headers.append(path / f"{path.name}.hea")
    elif path.is_file():
        headers.append(path.with_suffix(".hea"))
    for file in (*headers, path):
        if file.is_file():
            return file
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


def _has_header(file: Path) -> bool:
    """Tell whether a .mat file holds the samples of a WFDB record."""
    header = file.with_suffix(".hea")
    try:
        return header.is_file() and file in member_files(header)
    except RecordingError:
        return True  # Without its header's gains the file would be misread, so that error stands.


def open_source(file: Path, fs: float | None) -> Source:
    """Open a file by its extension or, failing that, by its first bytes."""
    suffix = file.suffix.lower()
    with file.open("rb") as stream:
        head = stream.read(256)
    if not head:
        raise RecordingError("it is empty.")
    if suffix in _BINARY_READERS:
        return _BINARY_READERS[suffix](file)
    if suffix not in TEXT_SUFFIXES and head[:8] in _READER_OF_MAGIC:
        return _READER_OF_MAGIC[head[:8]](file)
    if suffix == ".dat" and b"\0" in head:
        message = f"The signal file {file.name} needs its WFDB header"
        raise FileNotFoundError(errno.ENOENT, message, str(file.with_suffix(".hea")))
    return open_text(file, fs)


def annotation_file(file: Path, annotator: str) -> Path:
    """Return `a.atr` for `a.hea`, and `a.edf.atr` or `a.atr` for `a.edf`."""
    extension = annotator.removeprefix(".")
    usual = file.parent / f"{file.stem}.{extension}"
    for candidate in (Path(f"{file}.{extension}"), usual):
        if candidate.is_file():
            return candidate
    message = f"No such annotation file. Check annotator={annotator!r}, or leave it out"
    raise FileNotFoundError(errno.ENOENT, message, str(usual))
