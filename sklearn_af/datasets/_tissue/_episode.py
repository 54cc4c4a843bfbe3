"""One episode: draw a tissue, start a focus or a re-entry in it, and check what came of it.

Times are in ms and lengths in mm. Both classes draw their tissue from the same ranges or, in the
protocol of Feng et al., share one tissue.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._core import Array
from ._anatomy import (
    CENTRES,
    LEFT,
    MITRAL_VALVE,
    RIGHT,
    Atria,
    direction_of,
    make_atria,
    surface_point,
)
from ._mechanisms import (
    circles_line,
    cycle_lengths,
    falls_silent,
    last_and_next,
    lasting_rotor,
    radiates,
)
from ._monodomain import H_MIN, Monodomain
from ._torso import moment_matrix

_DIFFUSIVITY = (0.26, 0.46)  # mm²/ms, for 0.52 to 0.72 m/s
_TAU_CLOSE = (60.0, 90.0)  # for action potentials of 150 to 215 ms at rest
_RIGHT_ATRIUM = 1.12  # its action potentials are longer
_PATCHINESS, _PATCH_SIZE = 0.07, 40.0  # relative SD of tau_close, and the wavelength of its changes
_ISLANDS, _ISLAND_RADIUS, _ISLAND_TAU = 240, 2.0, 0.35
_LINE_LENGTH = (20.0, 45.0)
_FOCUS_CYCLE = (150, 210)  # the range that the re-entries take in this tissue
_PAPERS_FOCUS_CYCLE = 100
_FOCUS_RADIUS = 3.0

_SETTLE, _TAIL, _STRIDE = 1500, 450, 250
_MAX_ATTEMPTS = 200  # the fastest foci hold in about one tissue of ten


class Episode(NamedTuple):
    """A verified episode, with the multipole moments of its currents at 1 kHz."""

    moments: Array
    activation: Array  # ms since each node was last activated, at the end; NaN where it never was
    site: Array
    side: int
    cycle_length: float
    diffusivity: float
    tau_close: float
    attempts: int


def simulate_episode(
    mechanism: str,
    acetylcholine: bool,
    duration: int,
    rng: np.random.Generator,
    as_in_paper: bool = False,
) -> Episode:
    """Simulate a `"focus"`, a `"free"` rotor or an `"anchored"` re-entry until one holds."""
    # The rate stays through all attempts, so that rejection does not favour the slow foci.
    cycle = rng.uniform(*_FOCUS_CYCLE)
    for attempt in range(1, _MAX_ATTEMPTS + 1):
        episode = _attempt(mechanism, acetylcholine, cycle, duration, rng, as_in_paper)
        if episode is not None:
            return episode._replace(attempts=attempt)
    raise RuntimeError(
        f"No {mechanism} source lasted in {_MAX_ATTEMPTS} tissues. Shorten the duration."
    )


def _attempt(
    mechanism: str,
    acetylcholine: bool,
    cycle: float,
    duration: int,
    rng: np.random.Generator,
    as_in_paper: bool = False,
) -> Episode | None:
    atria, stop = make_atria(), _SETTLE + duration
    if as_in_paper:  # one patient: the middle of each range, with the same patches and islands
        diffusivity, tau_close = float(np.mean(_DIFFUSIVITY)), float(np.mean(_TAU_CLOSE))
        taus = tau_close * _relative_durations(atria, acetylcholine, np.random.default_rng(0))
    else:
        diffusivity, tau_close = rng.uniform(*_DIFFUSIVITY), rng.uniform(*_TAU_CLOSE)
        taus = tau_close * _relative_durations(atria, acetylcholine, rng)
    if mechanism == "focus":
        node = _draw_site(atria, int(rng.integers(2)), 4.0, rng)
    elif mechanism == "free":
        node = _draw_site(atria, LEFT, 12.0, rng)
    else:
        node, atria = _draw_line(atria, rng)

    tissue = Monodomain(atria, diffusivity, taus, stop + _TAIL)
    if mechanism == "focus":
        stimuli = np.arange(0, stop, _PAPERS_FOCUS_CYCLE) if as_in_paper else _stimuli(cycle, stop)
        tissue.pace(atria.distance(node) < _FOCUS_RADIUS, stimuli)
    else:
        _break_wave(tissue, atria, node, rng)
    moments = _record(tissue, stop)
    if moments is None:
        return None

    activations, driver = tissue.activations, node
    if mechanism == "focus" and as_in_paper:
        holds = True  # the paper keeps every focus, however the atria respond
    elif mechanism == "focus":
        holds = radiates(atria, activations, node, stimuli[stimuli > _SETTLE - cycle])
        holds = holds and falls_silent(activations, stimuli[-1])
    elif mechanism == "anchored":
        holds = circles_line(atria, activations, node, _SETTLE, stop)
    else:
        tip = lasting_rotor(atria, activations, _SETTLE, stop)
        holds, driver = tip is not None, node if tip is None else tip
    if not holds:
        return None
    rate = np.nanmedian(cycle_lengths(activations[atria.distance(driver) < 15], _SETTLE, stop))
    age = stop - last_and_next(activations, stop)[0]
    age[np.isinf(age)] = np.nan
    site, side = atria.nodes[driver], int(atria.side[driver])
    return Episode(moments, age, site, side, float(rate), diffusivity, tau_close, 1)


def _record(tissue: Monodomain, stop: int) -> Array | None:
    """Return the moments from the end of the settling time, or None if the tissue falls silent."""
    while tissue.now < _SETTLE:
        if tissue.run(_STRIDE).max() < 0.5:
            return None
    matrix, moments = moment_matrix(tissue.conductances), []
    while tissue.now < stop:
        moments.append(tissue.run(min(_STRIDE, stop - tissue.now)) @ matrix)
    tissue.run(_TAIL)
    return np.vstack(moments).T


def _relative_durations(atria: Atria, acetylcholine: bool, rng: np.random.Generator) -> Array:
    waves = rng.normal(0, 2 * np.pi / _PATCH_SIZE / 3**0.5, (3, 24))
    patches = np.cos(atria.nodes @ waves + rng.uniform(0, 2 * np.pi, 24)).sum(axis=1) / 12**0.5
    relative = np.exp(_PATCHINESS * patches) * np.where(atria.side == RIGHT, _RIGHT_ATRIUM, 1)
    if acetylcholine:
        left = atria.side == LEFT
        centres = rng.choice(atria.nodes[left & atria.wall()], _ISLANDS, replace=False)
        relative[left & (KDTree(centres).query(atria.nodes)[0] < _ISLAND_RADIUS)] *= _ISLAND_TAU
    return relative


def _clearance(atria: Atria) -> Array:
    """Return each node's distance from the nearest opening."""
    return KDTree(atria.nodes[~atria.wall()]).query(atria.nodes, distance_upper_bound=15)[0]


def _draw_site(atria: Atria, side: int, clearance: float, rng: np.random.Generator) -> int:
    return int(rng.choice(np.flatnonzero((atria.side == side) & (_clearance(atria) > clearance))))


def _draw_line(atria: Atria, rng: np.random.Generator) -> tuple[int, Atria]:
    """Cut a line of block that leaves a corridor to every opening; return its middle too."""
    length, clearance = rng.uniform(*_LINE_LENGTH), _clearance(atria)
    left = atria.side == LEFT
    while True:
        node = int(rng.choice(np.flatnonzero(left & (clearance > 6))))
        middle = direction_of(atria.nodes[node], LEFT)
        along = np.cross(middle, rng.normal(size=3))
        radius = np.linalg.norm(atria.nodes[node] - CENTRES[LEFT])
        angles = np.linspace(-0.5, 0.5, 200)[:, None] * length / radius
        arc = np.cos(angles) * middle + np.sin(angles) * along / np.linalg.norm(along)
        distance = KDTree(surface_point(arc, LEFT)).query(atria.nodes, distance_upper_bound=1)[0]
        scar = left & (distance < 0.8)
        if clearance[scar].min() > 6:
            return node, atria.without(scar)


def _stimuli(cycle: float, stop: int) -> Array:
    """Return the times of a focus that warms up, as resting tissue cannot follow at once."""
    beats = np.arange(stop // cycle + 1)
    times = np.round(cycle * beats + 220 * (1 - 0.5**beats)).astype(int)
    return times[times < stop]


def _break_wave(tissue: Monodomain, atria: Atria, node: int, rng: np.random.Generator) -> None:
    """Lay a wave from the mitral valve to `node`, where it ends freely as after an S2 stimulus."""
    left = (atria.side == LEFT) & atria.wall()
    pole = direction_of(surface_point(MITRAL_VALVE, LEFT), LEFT)
    first = np.cross(pole, rng.normal(size=3))
    plane = first + 1j * rng.choice([-1, 1]) * np.cross(pole, first)
    points = direction_of(atria.nodes[np.r_[node, np.flatnonzero(left)]], LEFT)
    projected = points @ plane / (1 - points @ pole)
    phase = np.angle(projected[1:] - projected[0]) / (2 * np.pi) + 0.5
    # Half a turn of plateau, in which the gate closes, and half a turn of recovery.
    tissue.v[left] = np.where(phase < 0.5, 0.9, 0)
    tissue.h[left] = np.interp(phase, [0, 0.5, 1], [0.6, H_MIN, 0.6])
