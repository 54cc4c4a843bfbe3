"""Two atrial shells with their openings and bridges. Lengths are in mm.

The axes are the body's: x points left, y back and z up.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from ..._core import Array

LEFT, RIGHT = 0, 1
CENTRES = np.array([[14.0, 22.0, 8.0], [-32.0, -6.0, -6.0]])
_SEMI_AXES = np.array([[31.0, 25.0, 27.0], [25.0, 26.0, 30.0]])

# An opening is a direction from its atrium's centre, and a radius.
MITRAL_VALVE = (0.45, -0.55, -0.7)
_OPENINGS = (
    [
        (MITRAL_VALVE, 14.0),
        ((0.75, 0.25, 0.6), 5.5),  # the four pulmonary veins
        ((0.75, 0.65, -0.05), 5.0),
        ((-0.55, 0.35, 0.75), 5.5),
        ((-0.6, 0.8, 0.05), 5.0),
    ],
    [
        ((0.55, -0.7, -0.45), 15.0),  # the tricuspid valve
        ((0.0, 0.15, 1.0), 9.0),  # the two venae cavae
        ((-0.15, 0.45, -0.9), 10.0),
    ],
)
# Bachmann's bundle, the rim of the oval fossa and the coronary sinus: a direction per atrium.
_BRIDGES = (
    ((-0.75, -0.55, 0.35), (0.7, 0.2, 0.7)),
    ((-0.85, -0.4, -0.3), (0.8, 0.55, 0.2)),
    ((-0.6, -0.1, -0.8), (0.75, 0.6, -0.3)),
)
_BRIDGE_RADIUS = 3.0


class Atria(NamedTuple):
    """A triangle mesh. `side` is LEFT or RIGHT per node, and `bridges` pairs nodes of the two.

    The nodes inside openings and scars belong to no triangle, and are inert.
    """

    nodes: Array
    triangles: Array
    side: Array
    bridges: Array

    def without(self, scar: Array) -> "Atria":
        """Drop the triangles that touch the flagged nodes."""
        return self._replace(
            triangles=self.triangles[~scar[self.triangles].any(axis=1)],
            bridges=self.bridges[~scar[self.bridges].any(axis=1)],
        )

    def wall(self) -> Array:
        """Flag the nodes that conduct."""
        return np.bincount(self.triangles.ravel(), minlength=len(self.nodes)) > 0

    def border(self) -> Array:
        """Return the directed edges `(n, 2)` that belong to one triangle only."""
        edges = np.c_[self.triangles.ravel(), np.roll(self.triangles, -1, axis=1).ravel()]
        n = len(self.nodes)
        return edges[~np.isin(edges @ (n, 1), edges @ (1, n), assume_unique=True)]

    def distance(self, node: int) -> Array:
        """Return the straight distance to each node of the same atrium, and infinity otherwise."""
        straight = np.linalg.norm(self.nodes - self.nodes[node], axis=1)
        return np.where(self.side == self.side[node], straight, np.inf)

    def conductances(self) -> tuple[sparse.csr_array, Array]:
        """Return the cotangent weights of the edges, and the area that each node stands for."""
        corners, n = self.nodes[self.triangles], len(self.nodes)
        ahead, behind = (np.roll(corners, turn, axis=1) - corners for turn in (-1, 1))
        twice_area = np.linalg.norm(np.cross(ahead, behind), axis=2)
        weights = (np.vecdot(ahead, behind) / twice_area).ravel() / 2
        opposite = tuple(np.roll(self.triangles, turn, axis=1).ravel() for turn in (-1, 1))
        area = np.bincount(self.triangles.ravel(), twice_area.ravel() / 6, n)
        # Each pair of a bridge is coupled like two neighbours in the wall.
        links = np.full(len(self.bridges), 3**-0.5)
        matrix = sparse.csr_array(
            (np.r_[weights, links], tuple(np.c_[opposite, self.bridges.T])), shape=(n, n)
        )
        return matrix + matrix.T, area


def direction_of(points: Array, side: int) -> Array:
    """Map points of one atrium to the unit sphere."""
    return _unit((points - CENTRES[side]) / _SEMI_AXES[side])


def surface_point(direction: Array | tuple[float, ...], side: int) -> Array:
    """Map directions to one atrium's wall."""
    return CENTRES[side] + _SEMI_AXES[side] * _unit(np.asarray(direction))


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _shell(side: int, spacing: float) -> tuple[Array, Array]:
    """Return the nodes and outward triangles of one atrium, on a Fibonacci lattice."""
    area = 4 * np.pi * np.prod(_SEMI_AXES[side]) ** (2 / 3)
    count = round(area / (spacing**2 * 3**0.5 / 2))
    height, angle = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    sphere = np.c_[np.sqrt(1 - height**2)[:, None] * np.c_[np.cos(angle), np.sin(angle)], height]
    triangles = ConvexHull(sphere).simplices
    inward = np.linalg.det(sphere[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    nodes = surface_point(sphere, side)
    for direction, radius in _OPENINGS[side]:
        opening = np.linalg.norm(nodes - surface_point(direction, side), axis=1) < radius
        triangles = triangles[~opening[triangles].any(axis=1)]
    return nodes, triangles


@lru_cache(maxsize=2)
def make_atria(spacing: float = 1.0) -> Atria:
    """Mesh both atria with edges of about `spacing`."""
    (left, left_triangles), (right, right_triangles) = (_shell(s, spacing) for s in (LEFT, RIGHT))
    bridges = []
    for on_left, on_right in _BRIDGES:
        offsets = left - surface_point(on_left, LEFT), right - surface_point(on_right, RIGHT)
        ends = [np.flatnonzero(np.linalg.norm(each, axis=1) < _BRIDGE_RADIUS) for each in offsets]
        rows, columns = linear_sum_assignment(cdist(left[ends[0]], right[ends[1]], "sqeuclidean"))
        bridges.append(np.c_[ends[0][rows], len(left) + ends[1][columns]])
    return Atria(
        np.vstack([left, right]),
        np.vstack([left_triangles, len(left) + right_triangles]),
        np.repeat([LEFT, RIGHT], [len(left), len(right)]),
        np.vstack(bridges),
    )
