"""The templates of a recording's ectopic beats, each built from the ectopics most like it."""

from typing import NamedTuple

import numpy as np

from .._core import Array, warn
from .._signal import fill_gaps
from ..recording import Beats
from ._blocks import blocks
from ._components import Components, match_peaks, most_alike, project_on_neighbours, whole_beats
from ._shrinkage import atrial_autocovariance, atrial_covariance, coarse_grid, ventricular_residues
from ._subtraction import isolate_beats
from ._templates import extent, taper
from ._windows import Windows

# Neighbours come from a group of at most this many successive ectopics, which keeps the time
# linear and the memory small. So many hold close matches for every shape that recurs.
_MOST_COMPARED = 2000
_N_ROUNDS = 2  # the second builds the templates from neighbours that are rid of their f-waves
_FIRST_GUESS = 0.5**0.5  # at first, half of a remainder's power is taken to be ventricular
# A few neighbours, chosen for their likeness, share some of the beat's f-waves, which the average
# of its whole shape does not. So a template lies between the two.
_AVERAGE_SHARE = 0.5
_N_PEERS = 30  # like beats whose residues give a covariance, which needs more than a mean does


class EctopicSettings(NamedTuple):
    """The parameters of `EctopicPCACanceller`."""

    n_neighbors: int
    n_components: int | str
    include_self: bool
    amplitude: str
    isolate: bool
    shrink: bool


class Removal(NamedTuple):
    """The signal without its ectopics, and two diagnostics of shape `(n_leads, n_ectopic)`."""

    signal: Array
    explained: Array
    used: Array


class _Ectopics(NamedTuple):
    """Ectopic beats, cut out of the signal in single precision."""

    segments: Array  # (n_ectopic, n_leads, n_lags), in mV
    averages: Array  # the same shape: the average beat of each one's shape
    whole: Array  # (n_ectopic, n_leads): the beat has no gap to speak of
    autocovariances: Array  # (n_blocks, n_leads, n_lags): of the f-waves, in mV²
    block_of: Array  # (n_ectopic,)


def remove_ectopics(
    signal: Array, beats: Beats, ectopic: Array, settings: EctopicSettings
) -> Removal:
    """Subtract from `(n_leads, n_times)` a template for each of the beats flagged `ectopic`."""
    fs, ectopic, beats = beats.fs, ectopic[~beats.cancelled], beats[~beats.cancelled]
    onset, qrs_end, t_end = bounds = beats[ectopic].typical_bounds()
    span = extent(bounds) if settings.isolate else (onset, t_end)
    cleaned = signal.copy()
    explained = np.full((len(signal), ectopic.sum()), np.nan)
    used = np.ones_like(explained)
    n_groups = int(np.ceil(ectopic.sum() / _MOST_COMPARED))
    for group in np.array_split(np.arange(ectopic.sum()), n_groups):
        members = np.flatnonzero(ectopic)[group]
        windows = Windows(beats.position[members], *span, fs, signal.shape[1])
        qrs = (windows.lags >= onset) & (windows.lags <= qrs_end)
        window = taper(windows.lags, *span) if settings.isolate else np.ones(len(qrs))
        window = window.astype(np.float32)
        cut = _cut_out(signal, fs, beats, ectopic, members, span, settings.isolate)
        templates = cut.averages  # for the leads that have nothing to compare
        for lead in np.flatnonzero(cut.whole.sum(axis=0) >= 2).tolist():
            found = _lead_templates(cut, lead, fs, window, qrs, settings)
            templates[:, lead], explained[lead, group], used[lead, group] = found
        windows.subtract(cleaned, templates)
    if np.isnan(explained).all():
        warn(
            "there are not two whole ectopic beats to compare, so the template is the beat "
            "itself, smoothed. The f-waves under its QRS complex are lost."
        )
    return Removal(cleaned, explained, used)


def _cut_out(
    signal: Array,
    fs: float,
    beats: Beats,
    ectopic: Array,
    members: Array,
    span: tuple[float, float],
    isolate: bool,
) -> _Ectopics:
    """Cut out the beats `members`; with `isolate`, free of the baseline and of other beats."""
    nearest = np.clip(beats.position[members], 0, signal.shape[1] - 1)
    parts: list[_Ectopics] = []
    for block in blocks(signal.shape[1], fs):
        in_core = members[(nearest >= block.core.start) & (nearest < block.core.stop)]
        if not len(in_core):
            continue
        held = block.holds(beats)
        held[in_core] = True
        own = np.searchsorted(np.flatnonzero(held), in_core)
        inside, part = beats[held].moved(block.span.start), signal[:, block.span]
        isolated = isolate_beats(part.astype(np.float32), inside)
        windows = Windows(inside.position[own], *span, fs, part.shape[1])
        averages = isolated.fit.of_beats(own, windows.lags)
        if isolate:
            segments = windows.cut(isolated.rest) + averages
        else:
            segments = windows.cut(fill_gaps(part))
        whole = np.column_stack([whole_beats(windows, lead) for lead in isolated.learnt])
        atrial = atrial_autocovariance(isolated, fs, inside, ectopic[held], len(windows.lags))
        waves = segments.astype(np.float32), averages.astype(np.float32)
        parts.append(_Ectopics(*waves, whole, atrial[None], np.full(len(own), len(parts))))
    return _Ectopics(*map(np.concatenate, zip(*parts, strict=True)))


def _lead_templates(
    cut: _Ectopics, lead: int, fs: float, window: Array, qrs: Array, settings: EctopicSettings
) -> Components:
    """Build one lead's templates. `window` fades the beats, and `qrs` flags that complex's lags."""
    segments, averages = cut.segments[:, lead] * window, cut.averages[:, lead] * window
    whole = cut.whole[:, lead]

    def project(examples: Array) -> Components:
        neighbours = most_alike(
            examples, whole, settings.n_neighbors, include_self=settings.include_self
        )
        found = project_on_neighbours(segments, examples, neighbours, settings.n_components)
        if settings.amplitude == "peak":
            match_peaks(found.templates, segments, qrs)
        return found

    if not (settings.shrink and settings.isolate):
        return project(segments)

    grid = coarse_grid(len(window), fs)
    atrial = np.array([atrial_covariance(each, grid) for each in cut.autocovariances[:, lead]])
    ventricular, residues = segments, None
    for _ in range(_N_ROUNDS):
        found = project(ventricular)
        templates = _towards_average(found.templates, averages, segments)
        remainders = (segments - templates) @ grid.basis.T
        guesses = _FIRST_GUESS * remainders if residues is None else residues
        peers = most_alike(ventricular, whole, _N_PEERS, include_self=False)
        residues = ventricular_residues(remainders, guesses, peers, atrial, cut.block_of, grid)
        ventricular = templates + residues @ grid.basis
    return found._replace(templates=ventricular)


def _towards_average(templates: Array, averages: Array, segments: Array) -> Array:
    """Draw each template towards the average of its beat's shape. All are `(n_beats, n_lags)`.

    Where the average fits better, as for a rare shape whose neighbours are unlike it, it is taken.
    """
    by_neighbours = np.sum((segments - templates) ** 2, axis=1, keepdims=True)
    by_average = np.sum((segments - averages) ** 2, axis=1, keepdims=True)
    share = np.where(by_neighbours > by_average, np.float32(1), _AVERAGE_SHARE)
    return templates + share * (averages - templates)
