"""NumPy's .npy files."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._messages import RecordingError
from .._typing import Array
from ._source import Channel, Source, array_source, check_held, check_size


def open_numpy(file: Path) -> Source:
    """Map a file into memory, so that only the part asked for is read."""
    with file.open("rb") as stream:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        if is_first_version:
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        n_bytes = file.stat().st_size - stream.tell()
    _check_array(shape, dtype)
    check_held(file, math.prod(shape), n_bytes // dtype.itemsize, "values")
    return matrix_source(np.load(file, mmap_mode="r", allow_pickle=False))


def matrix_source(
    array: Array, fs: float | None = None, names: Sequence[str] = (), unit: str = ""
) -> Source:
    """Serve a vector or a matrix, whose longer axis is time."""
    _check_array(array.shape, array.dtype)
    signal = np.atleast_2d(array.squeeze())
    signal = signal.T if signal.shape[0] > signal.shape[1] else signal
    if len(names) != len(signal):
        names = [f"ECG{row + 1}" for row in range(len(signal))]
    return array_source(signal, [Channel(name, signal.shape[1], fs, unit) for name in names])


def _check_array(shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.kind not in "fiu":
        raise RecordingError(f"it holds values of type {dtype}, not real numbers.")
    axes = sorted(length for length in shape if length != 1)
    if len(axes) not in (1, 2):
        raise RecordingError(
            f"its array has the shape {shape}. Save one recording per file, as (n_leads, n_times)."
        )
    check_size(math.prod(axes[:-1]), axes[-1])
