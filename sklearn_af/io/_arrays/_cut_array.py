"""An array whose file ends before it does."""

import math

import numpy as np

from ..._core import Array, RecordingError
from .._source import Damage


class CutArray:
    """The first `values` of an array of `shape`, stored in the `order` "C" or "F".

    It is sliced like an ndarray, and is NaN past the cut. `error` says what is missing.
    """

    def __init__(
        self, values: Array, shape: tuple[int, ...], order: str, error: RecordingError
    ) -> None:
        self._values, self._error = values, error
        self.shape, self.dtype = shape, values.dtype
        self.n_file_bytes = values.nbytes
        self._strides = [
            math.prod(shape[:axis] if order == "F" else shape[axis + 1 :])
            for axis in range(len(shape))
        ]

    def __getitem__(self, key: tuple[int | slice, ...]) -> Array:
        places = np.zeros((), np.int64)
        for part, length, stride in zip(key, self.shape, self._strides, strict=True):
            indices = np.arange(*part.indices(length)) if isinstance(part, slice) else part
            places = np.add.outer(places, indices * stride)
        is_held = places < len(self._values)
        block = np.full(places.shape, np.nan)
        block[is_held] = self._values[places[is_held]]
        return block

    def damage(self, fixed: dict[int, int], time: int) -> tuple[Damage, ...]:
        """Return what is lost along the axis `time`, at the `fixed` indices of the other axes."""
        first = sum(index * self._strides[axis] for axis, index in fixed.items())
        n_held = max(0, -((first - len(self._values)) // self._strides[time]))
        return (Damage(self._error, n_held),) if n_held < self.shape[time] else ()
