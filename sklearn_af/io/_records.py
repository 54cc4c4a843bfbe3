"""Files that hold many recordings, which are read one at a time."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Array, PathName, RecordingError, about, collect_warnings
from ..recording import Recording
from ._formats import open_source
from ._opened import OpenRecord, reading
from ._options import Options
from ._paths import locate, may_hold_many
from ._source import Collection, Source


def read_records(path: PathName, **options: Any) -> "Records":
    """Open a file of many recordings, without loading them.

    The file is HDF5, NumPy or MATLAB, with an array of three axes: recordings first, then leads
    and time in either order. CODE-15's ``tracings`` is such an array. Zero padding at the ends of
    each recording is left out. Any other file gives a sequence of one recording.

    Parameters
    ----------
    path : str or path
        A local file, with or without its extension.
    **options
        Keyword arguments of `read_record`, such as ``fs`` and ``lead_names``, for each recording.

    Returns
    -------
    sequence of Recording
        It reads a recording whenever one is asked for, and can be passed as ``X``. A slice, a list
        of positions or a mask gives another such sequence. Its attribute ``names`` lists the
        recordings' names: those of the file's ``exam_id``, or else ``FILE_0``, ``FILE_1``, ...

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from sklearn_af.io import read_records
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/ward.npy", np.random.default_rng(0).normal(size=(30, 1000, 2)))
    ...     records = read_records(f"{folder}/ward.npy", fs=250, lead_names=["II", "V1"])
    ...     len(records), records[7]
    (30, Recording(name='ward_7', leads=('II', 'V1'), fs=250, duration=4 s))
    """
    checked = Options(**options)
    # Workers may run in another folder.
    file = locate(path).absolute()
    names = record_names(file) or [file.stem]
    if len(names) > 1 and checked.annotator is not None:
        raise ValueError(f"annotator is for a file of one recording; {file} holds {len(names)}.")
    return Records(file, checked, np.arange(len(names)), np.array(names))


def record_names(file: Path) -> list[str] | None:
    """Return the names of the recordings in a file of many; None for a file of one."""
    if not may_hold_many(file):
        return None
    # Reading a recording gives the file's warnings again.
    with about(file.stem), reading(file), collect_warnings():
        opened = open_source(file, None)
    if isinstance(opened, Source):
        return None
    return [_name(file, opened, position) for position in range(opened.size)]


def _name(file: Path, collection: Collection, position: int) -> str:
    if collection.ids is not None:
        return str(collection.ids[position])
    return file.stem if collection.size == 1 else f"{file.stem}_{position}"


@dataclass(frozen=True)
class StoredRecording:
    """The place of one recording in a file. It is small, so a worker can be sent it to read."""

    file: Path
    position: int
    name: str
    options: Options

    def read(self, fs: float | None = None) -> Recording:
        """Read the recording. `fs` serves where neither the file nor the options give a rate."""
        opened = self.open(fs)
        return opened.read(0, opened.n_times)

    def open(self, fs: float | None = None) -> OpenRecord:
        """Open the recording, to read it piece by piece."""
        options = replace(self.options, fs=self.options.fs or fs)
        with about(self.name):
            with reading(self.file):
                source = self._source(options.fs)
            return OpenRecord(self.file, source, self.name, options)

    def _source(self, fs: float | None) -> Source:
        opened = open_source(self.file, fs)
        if isinstance(opened, Source):
            if self.name == self.file.stem:
                return opened
        elif self.position < opened.size and _name(self.file, opened, self.position) == self.name:
            return opened.open(self.position)
        raise RecordingError("it has changed since it was opened. Call read_records again.")


class Records(Sequence[Recording]):
    """The recordings of one file, each read when it is asked for."""

    def __init__(self, file: Path, options: Options, positions: Array, names: Array) -> None:
        self._file, self._options = file, options
        self._positions, self._names = positions, names

    @property
    def names(self) -> list[str]:
        """The name of each recording."""
        return self._names.tolist()

    @property
    def shape(self) -> tuple[int]:
        """With a shape, scikit-learn takes a fold by one index, and not by reading each item."""
        return (len(self),)

    def stored(self) -> list[StoredRecording]:
        """Return the place of each recording, without reading any."""
        return [self._stored(index) for index in range(len(self))]

    def _stored(self, index: int) -> StoredRecording:
        position, name = int(self._positions[index]), str(self._names[index])
        return StoredRecording(self._file, position, name, self._options)

    def __len__(self) -> int:
        return len(self._positions)

    def __iter__(self) -> Iterator[Recording]:
        return (self._stored(index).read() for index in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and key[1:] == (Ellipsis,):
            key = key[0]  # scikit-learn asks for rows as `X[rows, ...]`.
        if isinstance(key, slice) or np.ndim(key) == 1:
            return Records(self._file, self._options, self._positions[key], self._names[key])
        return self._stored(operator.index(key)).read()

    def __repr__(self) -> str:
        return f"Records(file={self._file.name!r}, {len(self)} recordings)"
