"""The readers of the wfdb package, which give all that PhysioNet's own files hold."""

import warnings
from pathlib import Path
from typing import Any


def read_marks(path: Path, annotator: str) -> Any:
    """Return a record's annotations as a `wfdb.Annotation`."""
    return _call("rdann", str(path), annotator)


def read_header(path: Path) -> Any:
    """Return a `wfdb.Record` without its samples."""
    return _call("rdheader", str(path))


def read_signals(path: Path) -> Any:
    """Return a `wfdb.Record` with its samples."""
    return _call("rdrecord", str(path))


def _call(reader: str, *arguments: str) -> Any:
    # wfdb 4.3 uses a keyword that pandas 3.1 deprecates, and wfdb 7 deprecates the names of these
    # readers. Users can do nothing about either.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The inplace keyword|rd(ann|header|record) is deprecated")
        import wfdb  # slow to import, and few programs need it

        return getattr(wfdb, reader)(*arguments)
