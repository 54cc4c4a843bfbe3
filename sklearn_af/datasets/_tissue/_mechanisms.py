"""What drives the atria, as read from their activation times in ms.

`activations` has a row of times per node, filled up with infinity.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ..._core import Array
from ._anatomy import LEFT, Atria

_LOOK_EVERY = 25
_ROTOR_STEP = 12.0  # mm that a rotor's tip may move between two looks
_RING = (5.0, 9.0)  # mm from a focus: beyond the stimulus, and before any other wave
_LATENCY = 40
_LAST_WAVE = 350  # a wave has crossed both atria by then


def last_and_next(activations: Array, time: float) -> tuple[Array, Array]:
    """Return each node's activations before and after `time`; infinite where there is none."""
    count, nodes = np.sum(activations <= time, axis=1), np.arange(len(activations))
    return np.where(count > 0, activations[nodes, count - 1], -np.inf), activations[nodes, count]


def _phase(activations: Array, time: float) -> Array:
    """Return the share of its present cycle that each node has behind it."""
    last, following = last_and_next(activations, time)
    phase, cycling = np.zeros(len(last)), np.isfinite(last) & np.isfinite(following)
    phase[cycling] = (time - last[cycling]) / (following[cycling] - last[cycling])
    return phase


def _turns(phase: Array, tails: Array, heads: Array) -> Array:
    """Return the phase gained along edges; around a loop, it adds up to the waves that circle."""
    gain = phase[heads] - phase[tails]
    return gain - np.round(gain)


def circles_line(atria: Atria, activations: Array, node: int, start: int, stop: int) -> bool:
    """Tell whether a wave goes round the obstacle at `node`, one way, from `start` to `stop`."""
    border, n = atria.border(), len(atria.nodes)
    graph = sparse.csr_array((np.ones(len(border)), tuple(border.T)), shape=(n, n))
    loops = connected_components(graph, directed=False)[1][border[:, 0]]
    loop = border[loops == loops[atria.distance(node)[border[:, 0]].argmin()]]
    nodes, edges = np.unique(loop, return_inverse=True)
    looks = range(start, stop + 1, _LOOK_EVERY)
    phases = (_phase(activations[nodes], time) for time in looks)
    return {round(_turns(phase, *edges.reshape(-1, 2).T).sum()) for phase in phases} in ({1}, {-1})


def lasting_rotor(atria: Atria, activations: Array, start: int, stop: int) -> int | None:
    """Follow the left atrium's phase singularities; return a node where one that lasts ends up."""
    triangles = atria.triangles[atria.side[atria.triangles[:, 0]] == LEFT]
    heads = np.roll(triangles, -1, axis=1)
    tips = senses = None
    for time in range(start, stop + 1, _LOOK_EVERY):
        winding = np.round(_turns(_phase(activations, time), triangles, heads).sum(axis=1))
        found, sense = triangles[winding != 0, 0], winding[winding != 0]
        if tips is not None:
            near = cdist(atria.nodes[found], atria.nodes[tips]) < _ROTOR_STEP
            continued = (near & (sense[:, None] == senses)).any(axis=1)
            found, sense = found[continued], sense[continued]
        if not len(found):
            return None
        tips, senses = found, sense
    return None if tips is None else int(tips[0])


def radiates(atria: Atria, activations: Array, node: int, stimuli: Array) -> bool:
    """Tell whether each stimulus, and nothing else, excites the ring of tissue around `node`."""
    distance = atria.distance(node)
    ring = activations[atria.wall() & (distance > _RING[0]) & (distance < _RING[1])]
    since = ring[..., None] - stimuli
    captured = np.all(np.any((since > 0) & (since < _LATENCY), axis=1), axis=1)
    count = np.sum((ring > stimuli[0]) & (ring < stimuli[-1] + _LATENCY), axis=1)
    return bool(np.mean(captured & (count == len(stimuli))) > 0.9)


def falls_silent(activations: Array, last_stimulus: int) -> bool:
    """Tell whether all activity ends with the wave of the last stimulus."""
    return not np.isfinite(last_and_next(activations, last_stimulus + _LAST_WAVE)[1]).any()


def cycle_lengths(activations: Array, start: int, stop: int) -> Array:
    """Return each node's mean interval, or NaN where it has fewer than two activations."""
    inside = (activations >= start) & (activations <= stop)
    span = activations.max(1, where=inside, initial=start)
    span -= activations.min(1, where=inside, initial=stop)
    count = inside.sum(axis=1)
    return span / np.where(count > 1, count - 1, np.nan)
