"""Integers of sizes that NumPy has no type for."""

import numpy as np

from ..._core import Array


def signed(values: Array, bits: int) -> Array:
    """Read the lowest `bits` bits of each value as a number in two's complement."""
    sign = 1 << (bits - 1)
    return ((values & (2 * sign - 1)) ^ sign) - sign


def unpack_24_bits(raw: Array) -> Array:
    """Turn bytes of shape `(n, 3)`, the lowest first, into `n` signed integers."""
    low, middle, high = raw.astype(np.int32).T
    return signed(low | middle << 8 | high << 16, 24)
