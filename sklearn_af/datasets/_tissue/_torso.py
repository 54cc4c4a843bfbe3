"""Electrodes on a torso, and their potentials. Lengths are in mm.

The body is a uniform conductor. Each atrium's currents are reduced to multipole moments, from
which the potential at any electrode follows; so one simulation serves every lead system.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.special import sph_harm_y_all

from ..._core import Array
from ._anatomy import CENTRES, make_atria

_DEGREE = 7
_HALF_WIDTH, _HALF_DEPTH, _HALF_HEIGHT = 160.0, 110.0, 170.0
# 100 mV across a wall of 2 mm that conducts like the body; an insulated skin doubles the potential.
MILLIVOLTS = 100 * 2 * 2 / (4 * np.pi)

# Degrees from the sternum towards the left arm, and height.
_STANDARD = {
    "RA": (-80, 170),
    "LA": (80, 170),
    "LL": (40, -300),
    "V1": (-9, -10),
    "V2": (9, -10),
    "V3": (22, -30),
    "V4": (36, -50),
    "V5": (60, -50),
    "V6": (90, -50),
}
_LIMB_LEADS = {
    "I": (-1, 1, 0),
    "II": (-1, 0, 1),
    "III": (0, -1, 1),
    "aVR": (1, -0.5, -0.5),
    "aVL": (-0.5, 1, -0.5),
    "aVF": (-0.5, -0.5, 1),
}


def electrodes(n_leads: int) -> tuple[list[str], Array]:
    """Return names and places: the nine of the ECG and, for a map, an even spread of others."""
    count = 0 if n_leads == 12 else n_leads - len(_STANDARD)
    index = np.arange(count)
    spread = np.c_[index * 180 * (3 - 5**0.5), _HALF_HEIGHT * (1 - (2 * index + 1) / max(count, 1))]
    degrees, height = np.vstack([list(_STANDARD.values()), spread]).T
    angle = np.radians(degrees)
    places = np.c_[_HALF_WIDTH * np.sin(angle), -_HALF_DEPTH * np.cos(angle), height]
    return [*_STANDARD, *(f"E{number + 10}" for number in index)], places


def _harmonics(offsets: Array, *, outside: bool) -> Array:
    """Return real solid harmonics, such that `1 / |x - y| = outside(x) @ inside(y)`."""
    radius = np.linalg.norm(offsets, axis=1)
    polar, azimuth = np.arccos(offsets[:, 2] / radius), np.arctan2(offsets[:, 1], offsets[:, 0])
    degree, order = np.array([(n, m) for n in range(_DEGREE + 1) for m in range(-n, n + 1)]).T
    values = sph_harm_y_all(_DEGREE, _DEGREE, polar, azimuth)[degree, np.abs(order)].T
    values = np.where(order < 0, values.imag, values.real)
    if not outside:
        return values * radius[:, None] ** degree
    factor = 4 * np.pi / (2 * degree + 1) * np.where(order == 0, 1, 2)
    return values * factor / radius[:, None] ** (degree + 1)


@lru_cache(maxsize=1)
def _node_harmonics() -> Array:
    atria = make_atria()
    values = _harmonics(atria.nodes - CENTRES[atria.side], outside=False)
    return np.hstack([values * (atria.side == side)[:, None] for side in range(len(CENTRES))])


def moment_matrix(conductances: sparse.csr_array) -> Array:
    """Return the matrix `(n_nodes, n_moments)` that turns voltages into multipole moments."""
    harmonics = _node_harmonics()
    currents = conductances @ harmonics - conductances.sum(axis=1)[:, None] * harmonics
    return currents.astype(np.float32)


def lead_matrix(n_leads: int) -> tuple[list[str], Array]:
    """Return lead names, and the matrix that turns moments into mV against Wilson's terminal."""
    names, places = electrodes(n_leads)
    field = MILLIVOLTS * np.hstack([_harmonics(places - at, outside=True) for at in CENTRES])
    field -= field[:3].mean(axis=0)
    if n_leads != 12:
        return names, field
    return [*_LIMB_LEADS, *names[3:]], np.vstack(
        [list(_LIMB_LEADS.values()) @ field[:3], field[3:]]
    )
