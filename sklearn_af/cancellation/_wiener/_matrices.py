"""Functions of stacks of small Hermitian matrices."""

import numpy as np
from scipy.linalg import lapack

from ..._core import Array


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transposes."""
    return matrices.swapaxes(-1, -2).conj()


def roots(matrices: Array) -> tuple[Array, Array]:
    """Return the square roots and their inverses; rounding cannot make them singular."""
    values, vectors = np.linalg.eigh(matrices)
    root = np.sqrt(np.maximum(values, 1e-10 * np.abs(values[..., -1:]) + 1e-30))[..., None, :]
    return (vectors * root) @ adjoint(vectors), (vectors / root) @ adjoint(vectors)


def lower_factor(matrix: Array) -> Array:
    """Return the Cholesky factor of one real matrix, lifted if rounding has made it singular."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        lowest = np.linalg.eigvalsh(matrix)[0]
        lift = 2 * abs(lowest) + 1e-12 * np.trace(matrix)
        return np.linalg.cholesky(matrix + lift * np.eye(len(matrix)))
    return factor


def inverse(matrix: Array) -> Array:
    """Invert one positive definite real matrix."""
    inverse_factor = lapack.dtrtri(lower_factor(matrix), lower=True)[0]
    return inverse_factor.T @ inverse_factor
