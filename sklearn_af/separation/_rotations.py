"""Jacobi sweeps: the rotation of whitened signals that separates them, found pair by pair."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._core import Array

# Below this share of its parts, the sum of two kurtoses no longer tells which way to turn.
_DEGENERATE = 0.5


@lru_cache(maxsize=64)
def _rounds(n: int) -> list[tuple[Array, Array]]:
    """Split all pairs of `n` signals into rounds of disjoint pairs, as in a tournament."""
    seats = list(range(n + n % 2))
    rounds = []
    for _ in seats[1:]:
        pairs = [(seats[i], seats[-1 - i]) for i in range(len(seats) // 2)]
        playing = np.array([pair for pair in pairs if max(pair) < n], dtype=np.intp).reshape(-1, 2)
        rounds.append((playing[:, 0].copy(), playing[:, 1].copy()))
        seats.insert(1, seats.pop())
    return rounds


def _sweep(
    state: Array,
    angles: Callable[[Array, Array, Array], Array],
    rotate: Callable[[Array, Array], Array],
    max_iter: int,
    tol: float,
) -> Array:
    """Turn all pairs of a round at once, until no angle of a sweep exceeds `tol`."""
    identity = total = np.eye(len(state))
    for _ in range(max_iter if len(state) > 1 else 0):
        turned = []
        for first, second in _rounds(len(state)):
            angle = angles(state, first, second)
            cosine, sine = np.cos(angle), np.sin(angle)
            turn = identity.copy()
            turn[first, first] = turn[second, second] = cosine
            turn[first, second], turn[second, first] = sine, -sine
            state, total = rotate(state, turn), turn @ total
            turned.append(angle)
        if np.abs(turned).max() < tol:
            break
    return total


def pair_angles(first: Array, second: Array) -> Array:
    """Return the angle by which each pair of whitened rows is turned away from its sources.

    With `z = first + i second`, sources of excess kurtoses `k1` and `k2` and a turn `t` give
    `E z^4 = (k1 + k2) exp(4it)` and `E |z|^4 - 8 = k1 + k2`: Zarzoso and Nandi's estimator.
    Where the kurtoses cancel, `E |z|^2 z^2 = (k1 - k2) exp(2it)` holds the angle instead.
    """
    n_times = first.shape[-1]
    power, other = first * first, second * second
    real, imaginary = power - other, 2 * first * second
    power += other
    real2, imaginary2 = np.vecdot(real, real), np.vecdot(imaginary, imaginary)
    total = (real2 + imaginary2) / n_times - 8
    fourth = (real2 - imaginary2 + 2j * np.vecdot(real, imaginary)) / n_times
    second_harmonic = (np.vecdot(power, real) + 1j * np.vecdot(power, imaginary)) / n_times
    return np.where(
        np.abs(total) < _DEGENERATE * np.abs(second_harmonic),
        np.angle(second_harmonic**2) / 4,
        np.angle(np.copysign(1, total) * fourth) / 4,
    )


def independent_rotation(white: Array, max_iter: int, tol: float) -> Array:
    """Return the orthogonal matrix that turns whitened rows into independent sources."""
    return _sweep(
        white,
        lambda state, first, second: pair_angles(state[first], state[second]),
        lambda state, turn: turn @ state,
        max_iter,
        tol,
    )


def joint_diagonalizer(matrices: Array, max_iter: int, tol: float) -> Array:
    """Return the orthogonal `V` that makes `V C V'` most nearly diagonal for all symmetric `C`.

    `matrices` has the shape `(n_matrices, n, n)`. The angles are Cardoso and Souloumiac's.
    """
    n = matrices.shape[-1]
    flat = matrices.reshape(len(matrices), -1)
    if len(flat) > n * n:
        # The criterion depends on the matrices only through this product, so its few
        # eigenmatrices can stand for them all.
        weights, basis = np.linalg.eigh(flat.T @ flat)
        kept = weights > 1e-12 * weights[-1]
        flat = (basis[:, kept] * np.sqrt(weights[kept])).T
    return _sweep(
        np.ascontiguousarray(flat.T).reshape(n, n, -1), _joint_angles, _turn_both, max_iter, tol
    )


def _joint_angles(stack: Array, first: Array, second: Array) -> Array:
    gap, off = stack[first, first] - stack[second, second], 2 * stack[first, second]
    return np.arctan2(2 * np.vecdot(gap, off), np.vecdot(gap, gap) - np.vecdot(off, off)) / 4


def _turn_both(stack: Array, turn: Array) -> Array:
    return turn @ (turn @ stack.reshape(len(turn), -1)).reshape(stack.shape)
