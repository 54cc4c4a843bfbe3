"""Which beats share a model, and the window and basis in which their residues are written."""

from typing import NamedTuple

import numpy as np

from ..._core import Array
from ...recording import Beats
from .._templates import LEAD_IN_S, TAIL_S
from .._windows import Projection, Windows
from ._background import lagged_overlaps
from ._beat_kernels import Bounds, window_basis

_OWN_MODEL = 8  # beats that a shape needs for a template, unless none has that many
_FEWEST = 4
_MOST_MODELS = 3  # each costs time


class Group(NamedTuple):
    """The indices of beats that share a model. Rare shapes have no template."""

    members: Array
    bounds: Bounds
    has_template: bool


class Layout(NamedTuple):
    """The groups, largest first, and the window that holds a beat of any of them."""

    groups: list[Group]
    windows: Windows
    basis: Array  # (n_lags, n_waves)
    overlaps: Array  # `lagged_overlaps` of the basis
    projection: Projection

    def by_group(self, rows: Array, matrices: list[Array]) -> Array:
        """Multiply each beat's row by the matrix of its group."""
        # The first group has most beats: taking all rows is faster than picking them out.
        products = rows @ matrices[0]
        for group, matrix in zip(self.groups[1:], matrices[1:], strict=True):
            products[group.members] = rows[group.members] @ matrix
        return products


def lay_out(beats: Beats, usable: Array, n_times: int) -> Layout:
    """Group the beats by shape. Only the `usable` ones count towards a shape's frequency."""
    groups = _group(beats, usable)
    onset = min(group.bounds[0] for group in groups)
    _, qrs_end, t_end = np.max([group.bounds for group in groups], axis=0)
    windows = Windows(beats.position, onset - LEAD_IN_S, t_end + TAIL_S, beats.fs, n_times)
    basis = window_basis(windows.lags, onset, qrs_end)
    return Layout(groups, windows, basis, lagged_overlaps(basis), Projection(windows, basis))


def _group(beats: Beats, usable: Array) -> list[Group]:
    """Give each frequent shape a group, and all others one: a mean of few holds their f-waves."""
    classes = sorted(beats.classes(), key=len, reverse=True)
    counts = np.array([usable[members].sum() for members in classes])
    is_frequent = counts >= np.clip(counts.max(), _FEWEST, _OWN_MODEL)
    frequent = [classes[index] for index in np.flatnonzero(is_frequent)]
    if len(frequent) > _MOST_MODELS:
        # Lesser shapes keep their own templates, but share one model.
        frequent[_MOST_MODELS - 1 :] = [np.concatenate(frequent[_MOST_MODELS - 1 :])]
    groups = [Group(members, beats[members].typical_bounds(), True) for members in frequent]
    if not is_frequent.all():
        rare = np.concatenate([classes[index] for index in np.flatnonzero(~is_frequent)])
        groups.append(Group(rare, beats[rare].typical_bounds(), False))
    return groups
