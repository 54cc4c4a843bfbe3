"""The sections of a block that each get a model: leads with the same gaps, in one rhythm.

One model for all rhythms would erase the f-waves of a short episode of AF, and invent some after
it. One for all leads would be misled by a lead that is missing, and would spread a lead's bursts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..._core import Array
from ..._signal import cover, dead_samples, known_quantiles, runs
from ...recording import AF, FLUTTER, NOISE, OTHER, Beats
from ._bursts import calm_leads

_SAME_GAPS_S = 0.02
_BEAT_S = (-0.06, 0.4)  # the part of a beat that is worth removing
_QRS_REACH_S, _STEEPER, _FEWEST_BEATS = 0.08, 1.1, 4
_BRIEF_S = 4.0  # a few beats; another rhythm that is shorter does not interrupt the atria
_CONTEXT_S, _FADE_S = 3.0, 0.5  # a rhythm's stretches reach so far into the next, and fade so fast
_JOINT_S = 1.0  # of missing samples, which keep those stretches apart
_FEWEST_READABLE_S = 5.0  # with less outside the episodes of noise, a model learns from them too


class Section(NamedTuple):
    """Stretches of some leads of a block, joined into one padded signal."""

    leads: Array  # (n_rows, n_joined); NaN in all rows or none
    beats: Beats
    live: Array  # (n_joined,): the samples that the model learns from
    is_kept: Array  # (n_rows,): the rows whose result is wanted
    rows: Array  # (n_rows,): their places in the block
    stretches: list[tuple[slice, slice]]  # samples of the block, and the same in `leads`
    weight: Array  # (n_times,): the section's share in the block's result

    def add(self, joined: Array, total: Array) -> None:
        """Fade a result `(n, n_rows, n_joined)` into the block's, `(n, n_leads, n_times)`."""
        for source, target in self.stretches:
            faded = joined[:, self.is_kept, target] * self.weight[source]
            total[:, self.rows[self.is_kept], source] += faded


class Plan(NamedTuple):
    """The sections of a block, and flags `(n_leads, n_times)` for the samples that none holds.

    These are of a dead lead, into which a template would put beats, or of leads that show no beat.
    """

    sections: list[Section]
    unmodelled: Array


def plan_sections(
    signal: Array, known: Array, beats: Beats, episodes: pd.DataFrame, seconds: Array
) -> Plan:
    """Divide a padded block `(n_leads, n_times)`, less a `known` atrial part of the same shape.

    `seconds`, `(n_times,)`, places its samples in the `episodes`.
    """
    fs, exists = beats.fs, ~np.isnan(signal)
    alive = ~dead_samples(signal, fs)
    rhythm, is_noise = _rhythms(episodes, seconds)
    sections, unmodelled = [], exists & ~alive
    for rows, present in _leads_by_gaps(alive, _shows_beats(signal, beats), fs):
        shown = beats[_partly_present(beats, present)]
        if not len(shown):
            unmodelled[rows] = exists[rows]
            continue
        leads = np.where(present, signal[rows] - known[rows], np.nan)
        readable = present & ~is_noise
        live = readable if readable.sum() >= _FEWEST_READABLE_S * fs else present
        calm = calm_leads(leads, present, fs)
        for whole in _by_rhythm(leads, rows, shown, live, rhythm):
            if not calm.all():
                sections.append(whole._replace(is_kept=~calm))
            alone = whole._replace(leads=whole.leads[calm], rows=rows[calm], is_kept=calm[calm])
            sections.append(alone)
    return Plan(sections, unmodelled)


def _rhythms(episodes: pd.DataFrame, seconds: Array) -> tuple[Array, Array]:
    """Number the rhythm at each time (1 for AF, 2 for flutter, else 0), and flag the noise.

    Noise hides the rhythm, so the one before it is taken to go on. So it is through a few beats of
    another rhythm: annotators mark a run of ventricular beats as one, but the atria take no notice.
    """
    starts, rhythm = episodes["start_s"].to_numpy(), episodes["rhythm"].to_numpy(object)
    is_brief = episodes["stop_s"].to_numpy() - starts < _BRIEF_S
    counted = np.flatnonzero((rhythm != NOISE) & ~(is_brief & (rhythm == OTHER)))
    numbers = np.zeros(len(rhythm), np.intp)
    if len(counted):
        latest = counted[np.searchsorted(counted[1:], np.arange(len(rhythm)), side="right")]
        numbers = (rhythm[latest] == AF) + 2 * (rhythm[latest] == FLUTTER)
    lengths = np.diff(np.r_[0, np.searchsorted(seconds, starts[1:]), len(seconds)])
    return np.repeat(numbers, lengths), np.repeat(rhythm == NOISE, lengths)


def _shows_beats(signal: Array, beats: Beats) -> Array:
    """Flag the leads that are steeper at the beats than halfway between them.

    A loose electrode's lead is not, and as a partner it would deny the others' f-waves.
    """
    if len(beats) < _FEWEST_BEATS:
        return np.ones(len(signal), dtype=bool)
    lags = np.arange(-round(_QRS_REACH_S * beats.fs), round(_QRS_REACH_S * beats.fs) + 1)

    def usual_peak(positions: Array) -> Array:
        pieces = signal.take(positions.astype(np.intp)[:, None] + lags, axis=1, mode="clip")
        return known_quantiles(np.abs(np.diff(pieces)).max(axis=2), 0.5)[0]

    halfway = (beats.position[1:] + beats.position[:-1]) / 2
    return ~(usual_peak(beats.position) < _STEEPER * usual_peak(halfway))


def _leads_by_gaps(present: Array, kind: Array, fs: float) -> Iterator[tuple[Array, Array]]:
    """Yield the rows of one `kind` that are missing at the same times, and when they are not."""
    counts = present.sum(axis=1)
    left = counts > 0
    while left.any():
        first = left.argmax()
        is_alike = (kind == kind[first]) & (np.abs(counts - counts[first]) <= _SAME_GAPS_S * fs)
        rows = np.flatnonzero(left & is_alike)
        rows = rows[np.count_nonzero(present[rows] != present[first], axis=1) <= _SAME_GAPS_S * fs]
        if (shared := present[rows].all(axis=0)).any():
            yield rows, shared
        left[rows] = False


def _partly_present(beats: Beats, present: Array) -> Array:
    """Flag the beats of which some part is present."""
    so_far = np.r_[0, np.cumsum(present)]
    first, last = (
        np.clip(beats.position + lag * beats.fs, 0, len(present)).astype(np.intp) for lag in _BEAT_S
    )
    return so_far[last] > so_far[first]


def _by_rhythm(
    leads: Array, rows: Array, beats: Beats, live: Array, rhythm: Array
) -> list[Section]:
    """Return a section for each rhythm, or one for all if any of them has no beats."""
    everywhere = [(slice(None), slice(None))]
    weight = np.ones(len(live), np.float32)
    whole = Section(leads, beats, live, np.ones(len(rows), bool), rows, everywhere, weight)
    is_seen = np.bincount(rhythm[live], minlength=rhythm.max() + 1) > 0
    if is_seen.sum() == 1:
        return [whole]
    # A rhythm of which nothing can be learnt goes with the first that is left.
    rhythm = np.where(is_seen[rhythm], rhythm, is_seen.argmax())
    parts = [_joined(whole, rhythm == kind) for kind in np.flatnonzero(is_seen)]
    return parts if all(len(part.beats) for part in parts) else [whole]


def _joined(whole: Section, inside: Array) -> Section:
    """Join the stretches of a block that `inside` flags, each with some context."""
    fs, joint = whole.beats.fs, round(_JOINT_S * whole.beats.fs)
    starts, stops = runs(maximum_filter1d(inside, round(2 * _CONTEXT_S * fs)))
    ends = np.cumsum(stops - starts + joint)  # of the stretches in the joined signal
    shifts = stops - ends
    stretches = [
        (slice(start, stop), slice(start - shift, stop - shift))
        for start, stop, shift in zip(starts, stops, shifts, strict=True)
    ]
    size = fft.next_fast_len(int(ends[-1]) + joint, real=True)
    leads, live = np.full((len(whole.leads), size), np.nan, np.float32), np.zeros(size, bool)
    for source, target in stretches:
        leads[:, target] = whole.leads[:, source]
        live[target] = whole.live[source] & inside[source]

    samples = np.clip(whole.beats.position.astype(np.intp), 0, len(inside) - 1)
    is_held = cover(starts, stops, len(inside))[samples]
    beats = whole.beats[is_held].moved(shifts[np.searchsorted(stops, samples[is_held], "right")])
    weight = uniform_filter1d(inside.astype(np.float32), round(_FADE_S * fs))
    return whole._replace(leads=leads, beats=beats, live=live, stretches=stretches, weight=weight)
