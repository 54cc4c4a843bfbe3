"""HDF5 files, which those of MATLAB 7.3 are too. Nothing outside the file itself is opened."""

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..._core import Array, RecordingError
from ...recording import MAX_LEADS
from .._shared._head import Head, decode
from .._shared._limits import MAX_HEADER_BYTES, MAX_NESTING, MAX_VARIABLES, check_expansion
from .._source import Collection, Source, require
from ._variables import (
    Struct,
    Unreadable,
    Variable,
    is_descriptive,
    open_variables,
    rows_of_text,
    struct_of_cells,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SIGNATURE_PLACES = (0, *(2**power for power in range(9, 16)))  # It may follow a block of notes.
_OUTSIDE = Unreadable(
    "its array is a link to another file, or is stored in one. Other files are never opened: "
    "copy the array into this one."
)
# Any other filter is a plug-in, which HDF5 would load from outside.
_DEFLATE, _SHUFFLE, _CHECKSUM, _SZIP, _N_BIT, _SCALE_OFFSET, _LZF = 1, 2, 3, 4, 5, 6, 32000
_FILTERS = {_DEFLATE, _SHUFFLE, _CHECKSUM, _SZIP, _N_BIT, _SCALE_OFFSET, _LZF}
_MAX_CHUNKS = 2**18  # in one read; HDF5 needs kilobytes for each
_BYTES_PER_NUMBER = 8
_CHUNK_SLACK_BYTES = 1024  # what other filters may add to a chunk
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def is_hdf5(head: Head) -> bool:
    """Recognise an HDF5 file."""
    return any(head.raw.startswith(_SIGNATURE, place) for place in _SIGNATURE_PLACES)


def open_hdf5(file: Path) -> Source | Collection:
    """Open the signal of an HDF5 file, with the rate, lead names and units that stand beside it."""
    return open_variables(read_hdf5(file), is_padded=True, any_order=False)


def read_hdf5(file: Path) -> Struct:
    """Return the file's variables. Arrays of numbers are read only when they are sliced."""
    with _opened(file) as root:
        return _Walker(file).group(root, 0)


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    # Given a stream, HDF5 takes no lock and has no path from which to follow a link.
    h5py = require("h5py", "HDF5 and MATLAB 7.3")
    with file.open("rb") as stream, h5py.File(stream, "r") as root:
        yield root


class _Array:
    """A dataset that opens its file for each read, so that no file is ever left open."""

    def __init__(
        self, file: Path, dataset: Any, *, is_transposed: bool = False, field: str | None = None
    ) -> None:
        self._file, self._reference, self._is_transposed = file, dataset.ref, is_transposed
        self.shape = dataset.shape[::-1] if is_transposed else dataset.shape
        self._field, self.dtype = field, dataset.dtype[field] if field else dataset.dtype
        self.n_file_bytes = file.stat().st_size

    def __getitem__(self, key: tuple[int | slice, ...]) -> Array:
        with _opened(self._file) as root:
            own_key = key[::-1] if self._is_transposed else key
            values = np.asarray(_read(root[self._reference], own_key, self.n_file_bytes))
        values = values[self._field] if self._field else values
        return values.T if self._is_transposed else values


def _read(dataset: Any, key: tuple[int | slice, ...], n_file_bytes: int) -> Any:
    """Read a part of a dataset, after checking what that would unpack to."""
    spans = [
        range(*part.indices(length)) if isinstance(part, slice) else range(part, part + 1)
        for part, length in zip(key, dataset.shape, strict=True)
    ]
    width = -(-dataset.dtype.itemsize // _BYTES_PER_NUMBER)  # A text or a table's row is many.
    check_expansion(width * math.prod(map(len, spans)), n_file_bytes, "an array")
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(index)[0] for index in range(settings.get_nfilters())]
    if unknown := set(filters) - _FILTERS:
        raise RecordingError(
            f"it is compressed by the HDF5 plug-in {min(unknown)}, which is not read. "
            "Save it again with gzip or lzf."
        )
    if dataset.chunks:
        check_expansion(width * math.prod(dataset.chunks), n_file_bytes, "a chunk")
        _check_chunks(dataset, spans, filters)
    return dataset[key]


def _check_chunks(dataset: Any, spans: list[range], filters: list[int]) -> None:
    """Refuse a chunk that unpacks to more than its size, which HDF5 itself would not notice."""
    starts = [
        range(span.start // size * size, span.stop, size)
        for span, size in zip(spans, dataset.chunks, strict=True)
    ]
    if math.prod(map(len, starts)) > _MAX_CHUNKS:
        raise RecordingError("its array is cut into too many chunks. Save it with larger ones.")
    if _DEFLATE not in filters:
        return
    if set(filters[filters.index(_DEFLATE) + 1 :]) - {_CHECKSUM}:
        raise RecordingError("its array is compressed twice. Save it again with gzip or lzf.")
    limit = math.prod(dataset.chunks) * dataset.dtype.itemsize + _CHUNK_SLACK_BYTES
    for start in product(*starts):
        try:
            skipped, packed = dataset.id.read_direct_chunk(start)
        except (RuntimeError, OSError):
            continue  # The chunk was never written.
        is_packed = not skipped >> filters.index(_DEFLATE) & 1
        if is_packed and len(zlib.decompressobj().decompress(packed, limit)) == limit:
            raise RecordingError("a chunk unpacks to more than its size, which is the limit.")


class _Walker:
    """Turns groups into structs. Texts are read only where they may describe a signal."""

    def __init__(self, file: Path) -> None:
        self._h5py = require("h5py", "HDF5 and MATLAB 7.3")
        self._file, self._n_bytes = file, file.stat().st_size
        self._n_visited = 0
        self._open_groups: list[Any] = []

    def group(self, group: Any, depth: int) -> Struct:
        struct = self._attributes(group)
        self._open_groups.append(group.id)
        for name in group:
            # MATLAB keeps the contents of cells in `#refs#`; they are reached from their cells.
            if not isinstance(name, str) or name.startswith("#"):
                continue
            link = group.get(name, getlink=True)
            if isinstance(link, self._h5py.ExternalLink):
                struct[name] = _OUTSIDE
            # A soft link may lead through an external one, and its target has a name of its own.
            elif isinstance(link, self._h5py.HardLink):
                struct[name] = self._item(name, group[name], depth + 1)
        self._open_groups.pop()
        return {name: value for name, value in struct.items() if value is not None}

    def _item(self, name: str, item: Any, depth: int) -> Any:
        self._n_visited += 1
        if self._n_visited > MAX_VARIABLES or depth > MAX_NESTING:
            raise RecordingError(
                f"it is past the limit of {MAX_VARIABLES} variables, nested {MAX_NESTING} deep."
            )
        if isinstance(item, self._h5py.Dataset):
            return self._dataset(name, item, depth)
        if not isinstance(item, self._h5py.Group) or item.id in self._open_groups:
            return None
        return _as_struct_array(self.group(item, depth))

    def _dataset(self, name: str, dataset: Any, depth: int) -> Any:
        if dataset.is_virtual or dataset.external:
            return _OUTSIDE
        matlab_class = _texts(dataset.attrs.get("MATLAB_class", ""))[0]
        if not dataset.size or "MATLAB_empty" in dataset.attrs:
            return () if matlab_class == "char" else None
        is_small = dataset.size <= MAX_VARIABLES
        if self._h5py.check_ref_dtype(dataset.dtype) is self._h5py.Reference:
            if dataset.size > MAX_LEADS:
                return None
            items = (dataset.file[each] if each else None for each in self._whole(dataset).flat)
            cells = [None if each is None else self._item(name, each, depth + 1) for each in items]
            # References that are not marked as a cell array are one field of an array of structs.
            return struct_of_cells(cells) if matlab_class else cells
        if matlab_class == "char":
            is_wanted = is_small and is_descriptive(name) and dataset.ndim == 2
            return rows_of_text(self._whole(dataset).T) if is_wanted else None
        if self._h5py.check_string_dtype(dataset.dtype):
            n_bytes = dataset.size * dataset.dtype.itemsize
            is_wanted = n_bytes <= MAX_HEADER_BYTES and is_descriptive(name)
            return _texts(self._whole(dataset)) if is_wanted else None
        if dataset.dtype.names and not matlab_class:  # a table with a column for each field
            numeric = (x for x in dataset.dtype.names if dataset.dtype[x].kind in "fiu")
            columns = {x: Variable(_Array(self._file, dataset, field=x)) for x in numeric}
            return self._attributes(dataset) | columns
        is_matlab_object = matlab_class and not matlab_class.startswith(_MATLAB_NUMBERS)
        if dataset.dtype.kind not in "fiuc" or is_matlab_object:
            return None
        array = _Array(self._file, dataset, is_transposed=bool(matlab_class))
        return Variable(array, self._attributes(dataset))

    def _whole(self, dataset: Any) -> Array:
        return np.asarray(_read(dataset, (slice(None),) * dataset.ndim, self._n_bytes))

    def _attributes(self, item: Any) -> Struct:
        attributes: Struct = {}
        for name in item.attrs:
            if isinstance(name, str) and is_descriptive(name):
                value = np.asarray(item.attrs[name])
                if value.dtype.kind in "fiu":
                    attributes[name] = Variable(value)
                elif value.dtype.kind in "OSU":
                    attributes[name] = _texts(value)
        return attributes


def _texts(value: Any) -> tuple[str, ...]:
    items = np.ravel(value).tolist() or [""]
    return tuple((decode(x) if isinstance(x, bytes) else str(x)).strip(" \0") for x in items)


def _as_struct_array(struct: Struct) -> Any:
    """MATLAB stores an array of structs field by field, each as a list."""
    lists = {name: value for name, value in struct.items() if isinstance(value, list)}
    if not lists or len(lists) < len(struct):
        return struct
    rows = zip(*lists.values(), strict=False)
    return struct_of_cells(
        [{name: x for name, x in zip(lists, row, strict=True) if x is not None} for row in rows]
    )
