"""Comparison of QRS complexes, and clusters of like ones."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._typing import Array
from ._trace import Trace, cut, cut_between

HALF_S, SHIFT_S = 0.11, 0.05
ALIKE = 0.05
_VARIATION = 0.15  # of a lead's QRS from beat to beat, mostly by breathing
_MAX_CLUSTERS, _N_SEEDS, _N_AVERAGED = 40, 32, 64


class Complexes(NamedTuple):
    """QRS windows `(n_beats, n_leads * n_lags)` with the weight of each sample.

    `energy` is each window's weighted energy, and `noise` the part that its background explains.
    """

    centres: Array
    weighted: Array
    weights: Array
    energy: Array
    noise: Array

    def take(self, chosen: Array) -> "Complexes":
        return Complexes(*(values[chosen] for values in self))


class Clusters(NamedTuple):
    """Per beat: its cluster (-1 for none), aligned position, and distance to the template."""

    cluster: Array
    position: Array
    distance: Array


def lead_weights(trace: Trace, centres: Array, typical: Array | None = None) -> Array:
    """Return `(n_beats, n_leads)`: one over the power of what varies between like beats."""
    half = trace.samples(HALF_S)
    noise = trace.noise_at(centres)
    some = np.arange(len(centres)) if typical is None else np.flatnonzero(typical)
    some = some[:: 1 + len(some) // 200]
    power = np.mean(cut(trace.qrs, centres[some], half, half) ** 2, axis=2)
    usual = np.maximum(np.percentile(power - 2 * noise[some], 60, axis=0), 0)
    # A lead across the heart's axis is small, and varies as much as the large ones make it.
    spread = _VARIATION**2 * (usual + 0.25 * np.median(usual))
    return (1 / (noise + spread + 1e-14)).astype(np.float32)


def seen(trace: Trace, centres: Array, before: int, after: int) -> Array:
    """Flag the samples of each window that were recorded."""
    return ~cut(trace.missing, centres, before, after, outside=True)


def recorded(trace: Trace, centres: Array, before: int, after: int) -> Array:
    """Flag the windows in which some lead was recorded at every moment."""
    in_none = np.logical_and.reduce(trace.missing, keepdims=True)
    return ~np.logical_or.reduce(cut(in_none, centres, before, after, outside=True), axis=(1, 2))


def cut_complexes(trace: Trace, centres: Array, weights: Array) -> Complexes:
    """Cut the QRS complexes at whole samples."""
    half = trace.samples(HALF_S)
    windows = cut(trace.qrs, centres, half, half)
    weights = weights[:, :, None] * seen(trace, centres, half, half)
    noise = trace.noise_at(centres)
    weighted = weights * windows
    return Complexes(
        centres,
        weighted.reshape(len(centres), -1),
        weights.reshape(len(centres), -1),
        np.einsum("blt,blt->b", weighted, windows),
        np.einsum("blt,bl->b", weights, noise),
    )


def some_of_each(group: Array, limit: int) -> tuple[Array, Array]:
    """Pick up to `limit` beats spread over each group; return them and where each group starts."""
    order, counts = np.argsort(group, kind="stable"), np.bincount(group)
    rank = np.arange(len(group)) - np.repeat(np.cumsum(counts) - counts, counts)
    chosen = order[rank % (1 + counts[group[order]] // limit) == 0]
    return chosen, np.searchsorted(group[chosen], np.arange(len(counts)))


def average_groups(trace: Trace, position: Array, group: Array) -> Array:
    """Return a template per group, `(n_groups, n_leads, n_lags)`, wide enough to be shifted."""
    reach = trace.samples(HALF_S) + trace.samples(SHIFT_S)
    chosen, starts = some_of_each(group, _N_AVERAGED)
    centres = np.round(position[chosen]).astype(np.intp)
    noise = trace.noise_at(centres)
    weights = seen(trace, centres, reach, reach) / (noise + noise.mean(axis=0) + 1e-14)[:, :, None]
    windows = cut_between(trace.qrs, position[chosen], reach, reach)
    return np.add.reduceat(weights * windows, starts) / (np.add.reduceat(weights, starts) + 1e-14)


def group_noise(trace: Trace, position: Array, group: Array) -> Array:
    """Return the power of the background that each group's template keeps, per lead.

    It falls only slowly with the count, because beats were grouped by their f-waves too.
    """
    noise = trace.noise_at(position).T
    sums = np.array([np.bincount(group, lead) for lead in noise])
    return 1.5 * (sums / np.bincount(group) ** 1.25).T


def compare_templates(
    trace: Trace, these: Array, those: Array, weights: Array, noise: Array
) -> tuple[Array, Array]:
    """Like `compare`, between two sets of templates, with a weight per lead."""
    margin = trace.samples(SHIFT_S)
    windows = these[:, :, margin:-margin]
    background = noise @ weights * windows.shape[2]
    weights = (weights[:, None] * (windows != 0)).reshape(len(these), -1)  # zero was not recorded
    windows = windows.reshape(len(these), -1)
    energy, none = np.sum(weights * windows**2, axis=1), np.zeros(len(these), dtype=np.float32)
    return compare(Complexes(none, weights * windows, weights, energy, background), those)


def compare_sharp_parts(trace: Trace, these: Array, those: Array, weights: Array) -> Array:
    """Return the distances between templates' curvatures, which slow waves hardly change."""
    these, those = (np.gradient(np.gradient(x, axis=2), axis=2) for x in (these, those))
    return compare_templates(trace, these, those, weights, np.zeros(these.shape[:2]))[0]


def compare(beats: Complexes, templates: Array) -> tuple[Array, Array]:
    """Return the distance and the best shift of each beat to each template.

    The distance is the energy of the difference, less the noise, over the sum of both energies: 0
    for equal complexes, about 1 for unrelated ones.
    """
    n_templates, n_leads, _ = templates.shape
    bank = sliding_window_view(templates, beats.weights.shape[1] // n_leads, axis=2)
    n_shifts = bank.shape[2]
    bank = bank.transpose(2, 0, 1, 3).reshape(n_shifts * n_templates, -1)
    energy = (bank**2 @ beats.weights.T + beats.energy + 1e-9).reshape(n_shifts, -1)
    match = (bank @ beats.weighted.T).reshape(n_shifts, -1) / energy
    best, pair = match[1:-1].argmax(axis=0) + 1, np.arange(match.shape[1])
    left, middle, right = (match[best + k, pair] for k in (-1, 0, 1))
    vertex = np.clip(
        (right - left) / np.maximum(4 * middle - 2 * left - 2 * right, 1e-9), -0.5, 0.5
    )
    peak = middle + (right - left) * vertex / 4
    noise = np.minimum(np.tile(beats.noise, n_templates) / energy[best, pair], 0.25)
    distance = np.maximum(1 - 2 * peak - noise, 0.2 * (1 - 2 * peak))
    shift = n_shifts // 2 - best - vertex
    return distance.reshape(n_templates, -1).T, shift.reshape(n_templates, -1).T


def nearest(beats: Complexes, templates: Array) -> Clusters:
    """Give each beat to its nearest template, however far that is."""
    if not len(templates):
        none = np.full(len(beats.centres), -1)
        return Clusters(none, beats.centres.astype(float), np.ones(len(none)))
    distance, shift = compare(beats, templates)
    # In a near tie the commoner shape wins, the more so if a lead that could decide is off.
    unseen = np.mean(beats.weights == 0, axis=1, keepdims=True)
    handicap = (0.004 + 0.06 * unseen) * np.log1p(np.arange(len(templates)))
    rows, index = np.arange(len(distance)), np.argmin(distance + handicap, axis=1)
    return Clusters(index, beats.centres + shift[rows, index], distance[rows, index])


def learn_templates(trace: Trace, beats: Complexes) -> Array:
    """Find the recurring shapes, the commonest first."""
    reach = trace.samples(HALF_S) + trace.samples(SHIFT_S)
    templates: list[Array] = []
    left = np.arange(len(beats.centres))
    untried = recorded(trace, beats.centres, reach, reach)
    while len(templates) < _MAX_CLUSTERS and (seeds := left[untried[left]]).size:
        seeds = seeds[:: 1 + len(seeds) // _N_SEEDS]
        some = np.union1d(seeds, left[:: 1 + len(left) // (4 * _N_SEEDS)])
        distance, shift = compare(
            beats.take(some), cut(trace.qrs, beats.centres[seeds], reach, reach)
        )
        near = distance < 1.5 * ALIKE
        support = np.maximum(1 - distance / (1.5 * ALIKE), 0)
        untried[seeds[near.sum(axis=0) < 2]] = False
        # One comparison of seeds serves for every shape among them.
        found = []
        while (near.sum(axis=0) >= 2).any():
            best = np.argmax(support.sum(axis=0) * (near.sum(axis=0) >= 2))
            members = near[:, best].copy()
            found.append(beats.centres[some[members]] + shift[members, best])
            untried[seeds[best]] = False
            near[members], support[members] = False, 0
            near[:, np.isin(seeds, some[members])] = False
        if found:
            group = np.repeat(np.arange(len(found)), [len(each) for each in found])
            new = average_groups(trace, np.concatenate(found), group)
            templates += list(new)
            left = left[compare(beats.take(left), new)[0].min(axis=1) > ALIKE]
    return np.array(templates[:_MAX_CLUSTERS], np.float32).reshape(
        -1, len(trace.qrs), 2 * reach + 1
    )


def cluster_beats(
    trace: Trace, centres: Array, weights: Array, templates: Array | None
) -> tuple[Array, Array]:
    """Return each beat's cluster, -1 for none, and its position as aligned to that cluster."""
    complexes = cut_complexes(trace, centres, weights)
    if templates is None:
        templates = learn_templates(trace, complexes)
    index, position, distance = nearest(complexes, templates)
    half, shift = trace.samples(HALF_S), trace.samples(SHIFT_S)
    # The middle of a complex that is cut off is unknown, and the filters have bent what is left.
    partial = ~recorded(trace, centres, half, half)
    for step in (-shift, shift) if partial.any() else ():
        other = nearest(cut_complexes(trace, centres[partial] + step, weights[partial]), templates)
        better = other.distance < distance[partial]
        rows = np.flatnonzero(partial)[better]
        index[rows], position[rows], distance[rows] = (values[better] for values in other)
    member = distance < np.where(partial, 0.6, 3 * ALIKE)
    return np.where(member, index, -1), np.where(member, position, centres)
