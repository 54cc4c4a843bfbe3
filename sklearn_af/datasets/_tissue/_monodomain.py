"""The monodomain equation with modified Mitchell-Schaeffer kinetics. Times are in ms.

dv/dt = div(D grad v) + h v (v - V_GATE) (1 - v) / TAU_IN - (1 - h) v / TAU_OUT + stimulus
dh/dt = (1 - h) / TAU_OPEN where v < V_GATE, and -h / tau_close elsewhere

No cell of this model fires by itself, so activity that outlasts all stimuli is re-entry.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse

from ..._core import Array
from ._anatomy import Atria

V_GATE, TAU_IN, TAU_OUT, TAU_OPEN = 0.1, 0.2, 6.0, 100.0
# The plateau ends when the gate has closed to this value.
H_MIN = 1 / (1 + TAU_OUT / (4 * TAU_IN) * (1 - V_GATE) ** 2)

_MAX_GAP = 32
_STIMULUS = 0.4  # per ms
_THRESHOLD = 0.5
_MIN_INTERVAL = 40  # between two activations of a node


def _advance(
    v: Array,
    h: Array,
    bands: Array,
    coupling: Array,
    closing: Array,
    site: Array,
    stimulated: Array,
    n_steps: int,
    frames: Array,
) -> None:
    """Take `n_steps` Euler steps per frame of 1 ms. `coupling` and `closing` are per step."""
    one, gate, rest = np.float32(1), np.float32(V_GATE), np.float32(1e-12)
    inward, outward = np.float32(1 / (n_steps * TAU_IN)), np.float32(1 / (n_steps * TAU_OUT))
    opening = np.float32(1 / (n_steps * TAU_OPEN))
    inflow = np.zeros_like(v)
    for frame in range(len(frames)):
        for _ in range(n_steps):
            for band in range(len(bands)):
                node, neighbour, weight = bands[band, 0], bands[band, 1], bands[band, 2]
                for k in range(bands[band, 3]):
                    inflow[node + k] += coupling[weight + k] * (v[neighbour + k] - v[node + k])
            if stimulated[frame]:
                for i in site:
                    inflow[i] += _STIMULUS / n_steps * (one - v[i])
            for i in range(len(v)):
                u, g = v[i], h[i]
                # `rest` keeps the decay out of the denormal numbers, which are slow.
                ionic = g * u * (u - gate) * (one - u) * inward - (one - g) * u * outward + rest
                v[i], inflow[i] = u + inflow[i] + ionic, 0
                h[i] = g + ((one - g) * opening if u < gate else -g * closing[i])
        for i in range(len(v)):
            frames[frame, i] = v[i]


def _note_activations(before: Array, frames: Array, now: int, times: Array, counts: Array) -> None:
    for frame in range(len(frames)):
        after = frames[frame]
        for i in range(len(after)):
            if before[i] < _THRESHOLD <= after[i]:
                time = now + frame + (_THRESHOLD - before[i]) / (after[i] - before[i])
                if counts[i] == 0 or time > times[i, counts[i] - 1] + _MIN_INTERVAL:
                    times[i, counts[i]] = time
                    counts[i] += 1
        before = after


def _banded(matrix: sparse.sparray) -> tuple[Array, Array]:
    """Store a matrix as stretches of diagonals: (row, column, first weight, length), and weights.

    On a Fibonacci lattice, neighbours differ in number by a Fibonacci number. So the stretches are
    few and long, and the processor takes many nodes at once.
    """
    entries = matrix.tocoo()
    order = np.lexsort((entries.row, entries.col - entries.row))
    rows, columns = entries.row[order], entries.col[order]
    begins = np.r_[True, (np.diff(columns - rows) != 0) | (np.diff(rows) > _MAX_GAP)]
    band, first = np.cumsum(begins) - 1, np.flatnonzero(begins)
    lengths = np.maximum.reduceat(rows, first) - rows[first] + 1
    starts = np.cumsum(lengths) - lengths
    weights = np.zeros(lengths.sum(), dtype=np.float32)
    weights[starts[band] + rows - rows[first][band]] = entries.data[order]
    return np.c_[rows[first], columns[first], starts, lengths].astype(np.uint64), weights


@cache
def _compiled() -> tuple[Callable, Callable]:
    try:
        from numba import njit
    except ImportError as error:
        raise ImportError(
            'The tissue simulator needs numba: in the checkout, pip install ".[tissue]".'
        ) from error
    return njit(_advance, nogil=True, fastmath=True), njit(_note_activations, nogil=True)


class Monodomain:
    """Atria at rest, to be run for at most `duration` ms. `diffusivity` is in mm²/ms.

    `activations` has a row of times per node, filled up with infinity.
    """

    def __init__(
        self, atria: Atria, diffusivity: float, tau_close: Array, duration: int, n_steps: int = 5
    ) -> None:
        self.conductances, area = atria.conductances()
        n = len(area)
        # A sliver of area at a border would otherwise dictate the time step.
        area = np.maximum(area, np.median(area) / 2)
        self._bands, self._coupling = _banded(
            self.conductances * (diffusivity / n_steps / area[:, None])
        )
        self._closing = (1 / (n_steps * tau_close)).astype(np.float32)
        self._n_steps, self._counts = n_steps, np.zeros(n, dtype=np.intp)
        self._site, self._stimulated = np.zeros(0, dtype=np.intp), np.zeros(duration, dtype=bool)
        self.v, self.h = np.zeros(n, dtype=np.float32), np.ones(n, dtype=np.float32)
        self.activations = np.full((n, duration // _MIN_INTERVAL + 2), np.inf, dtype=np.float32)
        self.now = 0

    def pace(self, site: Array, times: Array) -> None:
        """Stimulate the flagged nodes for 3 ms at each of the whole `times`."""
        self._site = np.flatnonzero(site)
        self._stimulated = np.isin(np.arange(len(self._stimulated)), times[:, None] + np.arange(3))

    def run(self, duration: int) -> Array:
        """Advance, and return the voltage after each ms as `(duration, n_nodes)`."""
        advance, note_activations = _compiled()
        stimulated = self._stimulated[self.now : self.now + duration]
        before, frames = self.v.copy(), np.empty((len(stimulated), len(self.v)), dtype=np.float32)
        wiring = self._bands, self._coupling, self._closing
        advance(self.v, self.h, *wiring, self._site, stimulated, self._n_steps, frames)
        note_activations(before, frames, self.now, self.activations, self._counts)
        self.now += len(frames)
        return frames
