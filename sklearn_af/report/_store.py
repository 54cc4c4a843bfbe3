"""A signal that is set aside until the report needs a few strips of it."""

from tempfile import SpooledTemporaryFile
from typing import Self

import numpy as np

from .._core import Array

_MAX_BYTES_IN_MEMORY = 2**24
_BLOCK = 2**20  # samples
_TYPE = np.dtype(np.float32)


class SignalStore:
    """Holds a signal in single precision; a long one in a temporary file, which takes no memory.

    Which strips a report shows is known only after the atrial signal has been measured, and a day's
    ECG would take as much memory until then as the atrial signal itself.
    """

    def __enter__(self) -> Self:
        self._file = SpooledTemporaryFile(_MAX_BYTES_IN_MEMORY)
        self._n_times = 0
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def write(self, signal: Array) -> None:
        """Store a signal of shape (n_leads, n_times)."""
        self._n_times = signal.shape[1]
        for lead in signal:
            for first in range(0, len(lead), _BLOCK):
                self._file.write(lead[first : first + _BLOCK].astype(_TYPE).tobytes())

    def read(self, row: int, first: int, last: int) -> Array:
        """Return the samples of a lead from `first` up to `last`, which lie within the signal."""
        self._file.seek((row * self._n_times + first) * _TYPE.itemsize)
        return np.frombuffer(self._file.read((last - first) * _TYPE.itemsize), _TYPE).astype(float)
