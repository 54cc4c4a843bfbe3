"""NumPy's .npy files."""

import math
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from ..._core import RecordingError
from .._shared._head import Head
from .._shared._limits import MAX_CUT_RATIO, truncation
from .._source import Collection, Source
from ._array import Description, open_array
from ._cut_array import CutArray


def is_numpy(head: Head) -> bool:
    """Recognise a .npy file."""
    return head.raw.startswith(b"\x93NUMPY")


def open_numpy(file: Path) -> Source | Collection:
    """Map a file into memory, so that only the part asked for is read."""
    with file.open("rb") as stream:
        try:
            is_first_version = npy.read_magic(stream) == (1, 0)
            read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            shape, is_fortran, dtype = read(stream)
        except (ValueError, TypeError, SyntaxError, TokenError):
            raise RecordingError("its NumPy header is truncated or malformed.") from None
        offset = stream.tell()
    if dtype.kind not in "fiu":
        raise RecordingError(f"it holds values of type {dtype.name}, not real numbers.")
    if min(shape, default=0) <= 0:
        raise RecordingError(f"it holds no samples (its array has the shape {shape}).")
    claimed, held = math.prod(shape), (file.stat().st_size - offset) // dtype.itemsize
    cut = truncation(file, claimed, held, "values")
    if not held or claimed > MAX_CUT_RATIO * held:
        raise cut
    values = np.memmap(file, dtype, "r", offset, min(claimed, held))
    if claimed > held:
        return open_array(CutArray(values, shape, "F" if is_fortran else "C", cut), Description())
    return open_array(values.reshape(shape, order="F" if is_fortran else "C"), Description())
