"""Classes of like-shaped beats, and alignment to them."""

import numpy as np

from .._typing import Array
from ._trace import Trace, cut, cut_between


def _match(trace: Trace, centres: Array, members: Array) -> tuple[Array, Array]:
    half = trace.samples(0.1)
    shifts = np.arange(-4 * trace.samples(0.075), 4 * trace.samples(0.075) + 1) / 4
    template = np.median(cut_between(trace.signal, members, 3 * half, 3 * half), axis=0)
    bank = np.diff(cut_between(template, 3 * half - shifts, half, half)).reshape(len(shifts), -1)
    beats = np.diff(cut(trace.signal, centres, half, half)).reshape(len(centres), -1)
    energy = (beats**2).sum(axis=1)[:, None] + (bank**2).sum(axis=1) + 1e-20
    distance = 1 - 2 * beats @ bank.T / energy
    rows, best = np.arange(len(centres)), distance.argmin(axis=1).clip(1, len(shifts) - 2)
    left, middle, right = (distance[rows, best + k] for k in (-1, 0, 1))
    vertex = (left - right) / (2 * np.maximum(left - 2 * middle + right, 1e-9))
    return middle, centres + shifts[best] + vertex.clip(-1, 1) / 4


def group_beats(trace: Trace, centres: Array) -> tuple[Array, Array, Array]:
    """Return each beat's class, aligned position and distance to the first class."""
    shape, position = np.full(len(centres), -1), centres.astype(float)
    for number in range(12):
        left = np.flatnonzero(shape < 0)
        if not len(left):
            break
        some = left[:: 1 + len(left) // 100]
        seeds = some[:: 1 + len(some) // 5]
        fits = [_match(trace, centres[some], position[[seed]]) for seed in seeds]
        distance, aligned = max(fits, key=lambda fit: (fit[0] < 0.12).sum())
        distance, aligned = _match(
            trace, centres[left], aligned[distance <= max(0.12, min(distance))]
        )
        if number == 0:
            unlike = distance
        near = distance <= (0.15 if number < 11 else 9)
        shape[left[near]], position[left[near]] = number, aligned[near]
    return np.where(shape < 0, 12, shape), position, unlike
