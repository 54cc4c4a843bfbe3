"""Functions of stacks of small Hermitian matrices."""

import numpy as np

from ..._typing import Array


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transposes."""
    return matrices.swapaxes(-1, -2).conj()


def roots(matrices: Array) -> tuple[Array, Array]:
    """Return the square roots and their inverses; rounding cannot make them singular."""
    values, vectors = np.linalg.eigh(matrices)
    root = np.sqrt(np.maximum(values, 1e-10 * np.abs(values[..., -1:]) + 1e-30))[..., None, :]
    return (vectors * root) @ adjoint(vectors), (vectors / root) @ adjoint(vectors)
