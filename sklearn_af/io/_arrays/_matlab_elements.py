"""The variables of MATLAB files up to version 7.

`scipy.io.loadmat` allocates whatever an array or a nested cell claims, and unpacks without limit.
Here each claim is checked against the bytes that are there.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from ..._core import Array, RecordingError, warn
from ...recording import MAX_LEADS
from .._shared._limits import (
    MAX_CUT_RATIO,
    MAX_NESTING,
    MAX_VARIABLES,
    check_expansion,
    max_unpacked_bytes,
)
from ._cut_array import CutArray
from ._variables import Struct, Unreadable, Variable, rows_of_text, struct_of_cells

_HEADER_BYTES, _TAG_BYTES = 128, 8
_ORDER_OF_MARK = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_DTYPES |= {13: "u8", _UTF8: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_CLASS_BITS, _COMPLEX_BIT = 0xFF, 0x800
_MAX_DIMENSIONS = 32
_COMPLEX = Unreadable("it holds complex values, not real numbers.")
_CUT_SHORT = "the file is cut short, so a rate, names or units at its end may be lost."

_V4_HEADER_BYTES, _V4_DTYPES, _V4_TEXT = 20, ("f8", "f4", "i4", "i2", "u2", "u1"), 1
_V4_MAX_NAME = 64
_V4_NAME = re.compile(rb"[A-Za-z]\w{0,62}\0")

Element = tuple[int, memoryview]


def is_version_5(raw: bytes) -> bool:
    """Recognise the files of MATLAB 5 to 7."""
    return raw[124:_HEADER_BYTES] in _ORDER_OF_MARK and 0 not in raw[:4]


def read_version_5(raw: memoryview) -> Struct:
    """Return the variables. Those that cannot be or describe a signal are left out."""
    return _Reader(raw).variables()


class _Reader:
    def __init__(self, raw: memoryview) -> None:
        self._raw = raw
        self._order = _ORDER_OF_MARK[bytes(raw[124:_HEADER_BYTES])]
        self._is_cut = False  # It is true within a variable that reaches past the file's end.
        self._bytes_left, self._variables_left = max_unpacked_bytes(len(raw)), MAX_VARIABLES

    def variables(self) -> Struct:
        variables = {}
        for kind, body in self._elements(self._raw[_HEADER_BYTES:], is_file=True):
            name, value = self._matrix(self._unpack(body) if kind == _COMPRESSED else (kind, body))
            if name and value is not None:
                variables[name] = value
        if self._is_cut:
            warn(_CUT_SHORT)
        return variables

    def _elements(self, data: memoryview, *, is_file: bool = False) -> Iterator[Element]:
        position = 0
        while position + _TAG_BYTES <= len(data):
            kind, size = struct.unpack_from(f"{self._order}2I", data, position)
            if kind >> 16:  # Up to four bytes are stored within the tag.
                yield kind & 0xFFFF, data[position + 4 : position + _TAG_BYTES][: kind >> 16]
                position += _TAG_BYTES
                continue
            position += _TAG_BYTES
            if kind == size == 0:
                return  # The rest is padding.
            self._is_cut |= is_file and size > len(data) - position
            self._check_bytes(size, len(data) - position)
            yield kind, data[position : position + size]
            position += size if kind == _COMPRESSED else size + -size % _TAG_BYTES

    def _check_bytes(self, claimed: int, held: int) -> None:
        if not self._is_cut or claimed > MAX_CUT_RATIO * held:
            _check_claim(claimed, held, "bytes")

    def _unpack(self, packed: memoryview) -> Element:
        stream = zlib.decompressobj()
        try:
            kind, size = struct.unpack(f"{self._order}2I", stream.decompress(packed, _TAG_BYTES))
            self._bytes_left -= size
            if self._bytes_left < 0:
                raise RecordingError(
                    f"it claims more than it can hold: a variable of {size} bytes in a file of "
                    f"{len(self._raw)}, which is past the limit for compressed data."
                )
            body = stream.decompress(stream.unconsumed_tail, size + _TAG_BYTES)
        except (zlib.error, struct.error):
            raise RecordingError("a compressed variable is damaged.") from None
        self._check_bytes(size, len(body))
        return kind, memoryview(body)[:size]

    def _numbers(self, parts: Iterator[Element]) -> Array:
        kind, body = next(parts, (0, memoryview(b"")))
        if kind not in _DTYPES:
            raise RecordingError("a variable is malformed: it lacks a part that MATLAB writes.")
        dtype = np.dtype(self._order + _DTYPES[kind])
        return np.frombuffer(body, dtype, len(body) // dtype.itemsize)

    def _integers(self, parts: Iterator[Element]) -> list[int]:
        numbers = self._numbers(parts)
        if numbers.dtype.kind not in "iu" or not 0 < len(numbers) <= _MAX_DIMENSIONS:
            raise RecordingError("a variable is malformed: its class or its shape is not valid.")
        return numbers.tolist()

    def _matrix(self, element: Element, depth: int = 0) -> tuple[str, Any]:
        """Return a variable's name and value; the value is None for a kind that is of no use."""
        kind, body = element
        self._variables_left -= 1
        if self._variables_left < 0 or depth > MAX_NESTING:
            raise RecordingError(
                f"it is past the limit of {MAX_VARIABLES} variables, nested {MAX_NESTING} deep."
            )
        if kind != _MATRIX:
            raise RecordingError("it is malformed: it holds something other than a variable.")
        if not body:
            return "", None
        parts = self._elements(body)
        flags = self._integers(parts)[0]
        category = flags & _CLASS_BITS
        if category not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
            return "", None
        shape = self._integers(parts)
        name = self._numbers(parts).tobytes().decode("latin-1")
        if min(shape) <= 0:
            return name, () if category == _CHAR else None
        count = math.prod(shape)
        if category == _CELL:
            cells = self._children(parts, count, len(body), depth)
            return name, struct_of_cells(cells) if cells else None
        if category == _STRUCT:
            return name, self._structs(parts, count, len(body), depth)
        if category == _CHAR:
            return name, self._text(parts, shape)
        values = self._numbers(parts)
        if not self._is_cut:
            _check_claim(count, len(values), "values")
        check_expansion(min(count, len(values)), len(self._raw), "an array")
        array = _shaped(values, shape)
        return name, _COMPLEX if flags & _COMPLEX_BIT else Variable(array)

    def _children(self, parts: Iterator[Element], count: int, size: int, depth: int) -> list[Any]:
        _check_claim(count, size // _TAG_BYTES, "cells or fields")
        if count > MAX_LEADS:
            return []  # So many are labels of beats or the like, and neither leads nor their names.
        children = [self._matrix(element, depth + 1)[1] for element in islice(parts, count)]
        if not self._is_cut:
            _check_claim(count, len(children), "cells or fields")
        return children + [None] * (count - len(children))

    def _structs(self, parts: Iterator[Element], count: int, size: int, depth: int) -> Any:
        width, raw = max(1, self._integers(parts)[0]), self._numbers(parts).tobytes()
        n_fields = len(raw) // width
        children = self._children(parts, count * n_fields, size, depth)
        if not children:
            return None
        names = [
            raw[i * width :][:width].split(b"\0")[0].decode("latin-1") for i in range(n_fields)
        ]
        structs = []
        for first in range(0, len(children), n_fields):
            fields = zip(names, children[first : first + n_fields], strict=True)
            structs.append({name: value for name, value in fields if value is not None})
        return structs[0] if count == 1 else struct_of_cells(structs)

    def _text(self, parts: Iterator[Element], shape: list[int]) -> tuple[str, ...] | None:
        codes = self._numbers(parts)
        _check_claim(math.prod(shape), len(codes), "characters")
        if len(codes) > MAX_VARIABLES:
            return None
        if codes.itemsize == 1 and len(codes) > math.prod(shape):
            codes = np.array(list(map(ord, codes.tobytes().decode("utf-8", "replace"))))
        count = math.prod(shape)
        return rows_of_text(np.resize(codes, count).reshape(shape[0], -1, order="F"))


def _shaped(values: Array, shape: Sequence[int]) -> Array | CutArray:
    """Return the array that begins with these values, which may be too few."""
    count = math.prod(shape)
    if count <= len(values):
        return values[:count].reshape(shape, order="F")
    error = _false_claim(count, len(values), "values")
    if count > MAX_CUT_RATIO * len(values):
        raise error
    return CutArray(values, tuple(shape), "F", error)


def _check_claim(claimed: int, held: int, what: str) -> None:
    if claimed > held:
        raise _false_claim(claimed, held, what)


def _false_claim(claimed: int, held: int, what: str) -> RecordingError:
    return RecordingError(
        f"it is truncated, or claims more than it can hold: a variable claims {claimed} "
        f"{what}, and has room for {held}."
    )


def is_version_4(raw: bytes) -> bool:
    """Recognise the files of MATLAB 4, which begin with their first variable."""
    return _version_4_header(raw, 0) is not None


def _version_4_header(
    raw: bytes | memoryview, position: int
) -> tuple[str, int, int, int, int, bytes] | None:
    """Return a variable's type of number, kind, rows, columns, count of parts and name."""
    if len(raw) < position + _V4_HEADER_BYTES:
        return None
    for machine, order in enumerate("<>"):
        code, n_rows, n_columns, is_complex, size = struct.unpack_from(f"{order}5I", raw, position)
        precision, kind = divmod(code - 1000 * machine, 10)
        name = bytes(raw[position + _V4_HEADER_BYTES :][: min(size, _V4_MAX_NAME + 1)])
        if 0 <= precision < len(_V4_DTYPES) and is_complex <= 1 and _V4_NAME.fullmatch(name):
            return order + _V4_DTYPES[precision], kind, n_rows, n_columns, 1 + is_complex, name
    return None


def read_version_4(raw: memoryview) -> Struct:
    """Return the variables, each of which is a matrix of numbers or characters."""
    variables: Struct = {}
    position = 0
    while position < len(raw):
        if (header := _version_4_header(raw, position)) is None:
            raise RecordingError("it is truncated or malformed: a variable has no valid header.")
        dtype, kind, n_rows, n_columns, n_parts, name = header
        position += _V4_HEADER_BYTES + len(name)
        size = n_rows * n_columns * n_parts * np.dtype(dtype).itemsize
        n_held = (len(raw) - position) // np.dtype(dtype).itemsize
        matrix = _shaped(np.frombuffer(raw, dtype, n_held, position), (n_rows, n_columns))
        position += size
        if len(variables) > MAX_VARIABLES:
            raise RecordingError(f"it is past the limit of {MAX_VARIABLES} variables.")
        if kind == _V4_TEXT and 0 < n_rows * n_columns <= MAX_VARIABLES:
            variables[name[:-1].decode()] = rows_of_text(matrix[:, :])
        elif size and kind == 0:
            variables[name[:-1].decode()] = _COMPLEX if n_parts > 1 else Variable(matrix)
    if position > len(raw):
        warn(_CUT_SHORT)
    return variables
