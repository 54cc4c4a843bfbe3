"""Comparison of QRS complexes, and clusters of like ones.

A template is `(n_leads, n_lags)`: a mean complex with a margin on both sides for shifting it. It
is exactly 0 where none of its beats was recorded, and complexes are compared only where both are.
"""

from typing import NamedTuple

import numpy as np

from .._core import Array
from ._statistics import TINY, median, percentile, some, some_of_each, sum_runs, vertex
from ._trace import Trace
from ._windows import cut, cut_between, sliding

HALF_S, SHIFT_S = 0.11, 0.05  # half the window of a complex, and its greatest shift

# Distances, as `compare` defines them.
ALIKE = 0.05  # within this, two complexes have one shape
SIMILAR = 3 * ALIKE  # within this, a beat still joins a cluster
_SUPPORTS_SEED = 1.5 * ALIKE  # the seed is a single beat, with noise of its own
_CUT_OFF_SIMILAR = 0.6
_MOST_FORGIVEN, _LEAST_LEFT = 0.25, 0.2  # noise excuses this much, and leaves this share
_HANDICAP, _UNSEEN_HANDICAP = 0.004, 0.06  # per e-fold of a template's rank
_CURVATURE_FACTOR = 1.5  # puts distances between curvatures on the scale of the others

_VARIATION = 0.15  # of a lead's QRS from beat to beat, mostly by breathing
_USUAL_PERCENT = 60  # of the complexes' power, which is that of a usual beat
_FROM_OTHER_LEADS = 0.25  # share of the median lead's variation that every lead has
# Beats were grouped by their f-waves too, so the power of these in a mean falls only slowly.
_KEPT_NOISE, _NOISE_DECAY = 1.5, 0.25
_MAX_CLUSTERS, _N_SEEDS, _N_VOTERS, _N_AVERAGED, _N_TYPICAL = 40, 32, 128, 64, 200
_PAIRS_AT_ONCE = 2**13  # of beats and templates; their matches stay in the processor's cache


class Complexes(NamedTuple):
    """QRS windows, each with its leads side by side, and the weight of each of their samples."""

    centres: Array  # (n_beats,) samples
    weighted: Array  # (n_beats, n_leads * n_lags): the windows times their weights
    weights: Array  # (n_beats, n_leads * n_lags), 0 where nothing was recorded
    energy: Array  # (n_beats,) weighted
    noise: Array  # (n_beats,): the part of the energy that the background explains

    def take(self, chosen: Array | slice) -> "Complexes":
        return Complexes(*(values[chosen] for values in self))


class Clusters(NamedTuple):
    """Per beat: its cluster (-1 for none), aligned position, and distance to the template."""

    cluster: Array
    position: Array
    distance: Array


def lead_weights(trace: Trace, centres: Array, typical: Array | None = None) -> Array:
    """Return `(n_beats, n_leads)`: one over the power of what varies between like beats."""
    half, noise = trace.samples(HALF_S), trace.noise_at(centres)
    rows = some(np.arange(len(centres)) if typical is None else np.flatnonzero(typical), _N_TYPICAL)
    power = np.mean(cut(trace.qrs, centres[rows], half, half) ** 2, axis=2)
    usual = np.maximum(percentile((power - 2 * noise[rows]).T, _USUAL_PERCENT), 0)
    # A lead across the heart's axis is small, and varies as much as the large ones make it.
    variation = _VARIATION**2 * (usual + _FROM_OTHER_LEADS * median(usual))
    return (1 / (noise + variation + TINY)).astype(np.float32)


def cut_complexes(trace: Trace, centres: Array, weights: Array) -> Complexes:
    """Cut the QRS complexes at whole samples; `weights` is `(n_beats, n_leads)`."""
    half, n_beats = trace.samples(HALF_S), len(centres)
    windows = cut(trace.qrs, centres, half, half).reshape(n_beats, -1)
    weights = weights[:, :, None] * trace.seen(centres, half, half)
    noise = np.einsum("blt,bl->b", weights, trace.noise_at(centres))
    weights = weights.reshape(n_beats, -1)
    weighted = weights * windows
    return Complexes(centres, weighted, weights, np.einsum("bt,bt->b", weighted, windows), noise)


def average_groups(trace: Trace, position: Array, group: Array) -> Array:
    """Return a template for each group `0..n-1`. Clean beats count more than noisy ones."""
    reach = trace.samples(HALF_S) + trace.samples(SHIFT_S)
    chosen, starts = some_of_each(group, _N_AVERAGED)
    centres = np.rint(position[chosen]).astype(np.intp)
    noise = trace.noise_at(centres)
    weights = trace.seen(centres, reach, reach) / (noise + noise.mean(axis=0) + TINY)[:, :, None]
    windows = cut_between(trace.qrs, position[chosen], reach, reach)
    return sum_runs(weights * windows, starts) / (sum_runs(weights, starts) + TINY)


def group_noise(trace: Trace, position: Array, group: Array) -> Array:
    """Return the power of the background that each template keeps, `(n_groups, n_leads)`."""
    sums = np.array([np.bincount(group, lead) for lead in trace.noise_at(position).T])
    return _KEPT_NOISE * (sums / np.bincount(group) ** (1 + _NOISE_DECAY)).T.astype(np.float32)


def compare_templates(
    trace: Trace, these: Array, those: Array, weights: Array, noise: Array
) -> tuple[Array, Array]:
    """Like `compare`, between two sets of templates. `weights` is per lead, `noise` of `these`."""
    margin = trace.samples(SHIFT_S)
    windows = these[:, :, margin:-margin]
    background = noise @ weights * windows.shape[2]
    weights = (weights[:, None] * (windows != 0)).reshape(len(these), -1)  # zero was not recorded
    windows = windows.reshape(len(these), -1)
    energy, centres = np.sum(weights * windows**2, axis=1), np.zeros(len(these))
    return compare(Complexes(centres, weights * windows, weights, energy, background), those)


def compare_sharp_parts(trace: Trace, these: Array, those: Array, weights: Array) -> Array:
    """Return the distances between templates' curvatures, which slow waves hardly change."""
    no_noise = np.zeros(these.shape[:2], dtype=np.float32)
    distance, _ = compare_templates(trace, curvature(these), curvature(those), weights, no_noise)
    return _CURVATURE_FACTOR * distance


def curvature(templates: Array) -> Array:
    """Return the second difference over two samples along the last axis, and 0 at its ends."""
    bend = np.zeros_like(templates)
    bend[..., 2:-2] = templates[..., 4:] - 2 * templates[..., 2:-2] + templates[..., :-4]
    return bend / 4


def compare(beats: Complexes, templates: Array) -> tuple[Array, Array]:
    """Return the distance and the best shift in samples, both `(n_beats, n_templates)`.

    The distance is the energy of the difference, less the noise, over the sum of both energies: 0
    for equal complexes, about 1 for unrelated ones.
    """
    n_templates, n_leads, _ = templates.shape
    distance, shift = np.empty((2, n_templates, len(beats.centres)), dtype=np.float32)
    if not distance.size:
        return distance.T, shift.T
    bank = sliding(templates, beats.weights.shape[1] // n_leads).transpose(2, 0, 1, 3)
    bank = bank.reshape(len(bank), n_templates, -1)  # (n_shifts, n_templates, n_leads * n_lags)
    size = max(1, _PAIRS_AT_ONCE // n_templates)
    for first in range(0, len(beats.centres), size):
        rows = slice(first, first + size)
        distance[:, rows], shift[:, rows] = _best_matches(beats.take(rows), bank)
    return distance.T, shift.T


def _best_matches(beats: Complexes, bank: Array) -> tuple[Array, Array]:
    """Return distances and shifts `(n_templates, n_beats)` for a bank of shifted templates."""
    n_shifts, n_templates, _ = bank.shape
    bank = bank.reshape(n_shifts * n_templates, -1)
    energy = bank**2 @ beats.weights.T
    if bank.all():
        energy += beats.energy + 1e-9
    else:
        energy += (bank != 0) @ (beats.weighted**2 / (beats.weights + TINY)).T + 1e-9
    match = bank @ beats.weighted.T
    match /= energy
    match = match.reshape(n_shifts, -1)

    # This is argmax, which NumPy is slow to take along the first axis.
    inner, middle = np.arange(1, n_shifts - 1, dtype=np.uint8)[:, None], match[1:-1].max(axis=0)
    best = (inner * (match[1:-1] == middle)).max(axis=0).astype(np.intp)
    at_best = best * len(best) + np.arange(len(best))
    left, right = match.take(at_best - len(best)), match.take(at_best + len(best))
    offset = vertex(left, middle, right)
    mismatch = 1 - 2 * middle - (right - left) * offset / 2
    mismatch = mismatch.reshape(n_templates, -1)

    noise = beats.noise / energy.take(at_best).reshape(n_templates, -1)
    distance = np.maximum(mismatch - np.minimum(noise, _MOST_FORGIVEN), _LEAST_LEFT * mismatch)
    return distance, (n_shifts // 2 - best - offset).reshape(n_templates, -1)


def nearest(beats: Complexes, distance: Array, shift: Array) -> Clusters:
    """Give each beat to its nearest template, however far that is, from what `compare` found."""
    n_beats, n_templates = distance.shape
    if not n_templates:
        return Clusters(np.full(n_beats, -1), beats.centres.astype(float), np.ones(n_beats))
    # In a near tie the commoner shape wins, the more so if a lead that could decide is off.
    unseen = np.mean(beats.weights == 0, axis=1, keepdims=True)
    handicap = (_HANDICAP + _UNSEEN_HANDICAP * unseen) * np.log1p(np.arange(n_templates))
    rows, index = np.arange(n_beats), np.argmin(distance + handicap, axis=1)
    return Clusters(index, beats.centres + shift[rows, index], distance[rows, index].astype(float))


def learn_templates(trace: Trace, beats: Complexes) -> Array:
    """Find the recurring shapes, the commonest first, as `(n_templates, n_leads, n_lags)`."""
    reach = trace.samples(HALF_S) + trace.samples(SHIFT_S)
    templates = np.empty((0, len(trace.qrs), 2 * reach + 1), dtype=np.float32)
    left, untried = np.arange(len(beats.centres)), trace.recorded(beats.centres, reach, reach)
    while len(left) > 1 and untried[left].any():
        seeds = some(left[untried[left]], _N_SEEDS)
        voters = np.union1d(seeds, some(left, _N_VOTERS))
        positions, tried = _shapes_among_seeds(trace, beats, seeds, voters)
        untried[seeds[tried]] = False
        if positions:
            group = np.repeat(np.arange(len(positions)), [len(each) for each in positions])
            new = average_groups(trace, np.concatenate(positions), group)
            templates = np.concatenate([templates, new])
            if len(templates) >= _MAX_CLUSTERS:
                break
            left = left[compare(beats.take(left), new)[0].min(axis=1) > ALIKE]
    return templates[:_MAX_CLUSTERS]


def _shapes_among_seeds(
    trace: Trace, beats: Complexes, seeds: Array, voters: Array
) -> tuple[list[Array], Array]:
    """Return the aligned voters of each well-supported seed, and flag the seeds now used up."""
    reach = trace.samples(HALF_S) + trace.samples(SHIFT_S)
    templates = cut(trace.qrs, beats.centres[seeds], reach, reach)
    if trace.missing is not None:
        templates = templates * trace.seen(beats.centres[seeds], reach, reach)
    distance, shift = compare(beats.take(voters), templates)
    support = np.maximum(1 - distance / _SUPPORTS_SEED, 0)  # (n_voters, n_seeds)
    as_voter = np.searchsorted(voters, seeds)
    positions, tried = [], (support > 0).sum(axis=0) < 2
    while (recurs := (support > 0).sum(axis=0) >= 2).any():
        best = np.argmax(support.sum(axis=0) * recurs)
        members = support[:, best] > 0
        positions.append(beats.centres[voters[members]] + shift[members, best])
        tried[best] = True
        support[members] = support[:, members[as_voter]] = 0
    return positions, tried


def cluster_beats(
    trace: Trace, centres: Array, weights: Array, templates: Array | None
) -> tuple[Array, Array]:
    """Return each beat's cluster, -1 for none, and its position as aligned to that cluster."""
    complexes = cut_complexes(trace, centres, weights)
    if templates is None:
        templates = learn_templates(trace, complexes)
    index, position, distance = nearest(complexes, *compare(complexes, templates))

    # The middle of a complex that is cut off is unknown, and the filters have bent what is left.
    half, shift = trace.samples(HALF_S), trace.samples(SHIFT_S)
    cut_off = ~trace.recorded(centres, half, half)
    for step in (-shift, shift) if cut_off.any() else ():
        moved = cut_complexes(trace, centres[cut_off] + step, weights[cut_off])
        other = nearest(moved, *compare(moved, templates))
        better = other.distance < distance[cut_off]
        rows = np.flatnonzero(cut_off)[better]
        index[rows], position[rows], distance[rows] = (values[better] for values in other)
    member = distance < np.where(cut_off, _CUT_OFF_SIMILAR, SIMILAR)
    return np.where(member, index, -1), np.where(member, position, centres)
