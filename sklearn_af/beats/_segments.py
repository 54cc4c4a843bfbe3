"""The analysis of a recording, half an hour at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import Block, split_blocks
from ..recording import ARTEFACT, UNLABELLED
from ._catalogue import Catalogue, main_peaks
from ._delineation import delineate
from ._detection import detect_qrs
from ._envelope import Envelope, centre_on_qrs, qrs_envelope
from ._groups import GroupedBeats, grouped
from ._labels import label_beats
from ._p_waves import PWaves, find_p_waves
from ._peaks import REFRACTORY_S
from ._shapes import average_groups, cluster_beats, lead_weights
from ._statistics import median, numbered
from ._trace import Trace, make_trace

_SEGMENT_S, _MARGIN_S = 32 * 60.0, 15.0


class Described(NamedTuple):
    """A value per beat. Times are fractional samples of the recording."""

    label: Array
    shape: Array
    position: Array
    qrs_onset: Array
    qrs_end: Array
    t_end: Array
    p_onset: Array  # the best guess, even of a P wave that is not there
    p_end: Array
    p_probability: Array


def segments(
    signal: Array, fs: float, spikes: Array | None
) -> Iterator[tuple[Block, Trace, Envelope]]:
    """Yield each segment of a signal `(n_leads, n_times)`. `spikes` are as for `make_trace`."""
    size, margin = _SEGMENT_S * fs, round(_MARGIN_S * fs)
    for block in split_blocks(signal.shape[1], size, margin, at_most=True):
        own_spikes = None if spikes is None else spikes - block.span.start / fs
        trace = make_trace(signal[:, block.span], fs, own_spikes)
        yield block, trace, qrs_envelope(trace)


def find_and_describe(signal: Array, fs: float, spikes: Array | None) -> Described | None:
    """Find the beats of a signal and describe them; None if there are none."""
    catalogue, parts, last = Catalogue(), [], -np.inf
    slack = REFRACTORY_S / 2 * fs  # two segments may place a beat on their border differently
    for block, trace, envelope in segments(signal, fs, spikes):
        centres, artefact, _, templates = detect_qrs(trace, envelope)
        times = block.span.start + centres * trace.step
        own = (times >= max(block.core.start - slack, last + slack)) & (times < block.core.stop)
        if own.any():
            last = times[own][-1]
            labels = np.where(artefact, ARTEFACT, UNLABELLED)
            beats = _describe(trace, centres, labels, templates, catalogue)
            parts.append(_in_recording(beats, own, block, trace))
    return _joined(parts) if parts else None


def describe(
    signal: Array, fs: float, spikes: Array | None, samples: Array, labels: Array
) -> Described:
    """Describe the beats at sorted `samples`, of which there is at least one. Labels are kept."""
    catalogue, parts = Catalogue(), []
    for block, trace, envelope in segments(signal, fs, spikes):
        near = slice(*np.searchsorted(samples, [block.span.start, block.span.stop]))
        times = samples[near]
        own = (times >= block.core.start) & (times < block.core.stop)
        if own.any():
            centres = centre_on_qrs(trace, envelope, (times - block.span.start) // trace.step)
            beats = _describe(trace, centres, labels[near].copy(), None, catalogue)
            parts.append(_in_recording(beats, own, block, trace))
    return _joined(parts)


def _describe(
    trace: Trace, centres: Array, labels: Array, templates: Array | None, catalogue: Catalogue
) -> Described:
    """Describe the beats of one trace, in its own samples. Missing `labels` are filled in place."""
    weights = lead_weights(trace, centres)
    cluster, position = cluster_beats(trace, centres, weights, templates)
    is_beat = labels != ARTEFACT
    p_waves = np.zeros((len(PWaves._fields), len(labels)))
    if is_beat.any():
        beats = grouped(trace, position[is_beat], cluster[is_beat], weights[is_beat])
        p_waves[:, is_beat] = found = p_waves_before(trace, beats)
        if (unlabelled := labels == UNLABELLED).any():
            labels[unlabelled] = label_beats(trace, beats, found)[unlabelled[is_beat]]

    # A group is the beats of one cluster that have one label.
    kinds, kind = np.unique(labels, return_inverse=True)
    pairs, group = np.unique(numbered(cluster) * len(kinds) + kind, return_inverse=True)
    templates, group_labels = average_groups(trace, position, group), kinds[pairs % len(kinds)]
    shape, position = catalogue.file(trace, position, group, group_labels, templates, weights)
    bounds = delineate(trace, position, numbered(shape), weights)
    times = (position + lag * trace.fs for lag in bounds)
    return Described(labels, shape, position, *times, *p_waves)


def p_waves_before(trace: Trace, beats: GroupedBeats) -> PWaves:
    """Find the P wave before each beat, in samples of the trace."""
    peak = beats.position + main_peaks(trace, beats.templates, median(beats.weights.T))[beats.group]
    signal = trace.signal if trace.breaks is None else np.where(trace.breaks, np.nan, trace.signal)
    is_unique = np.bincount(beats.group)[beats.group] == 1
    # Marks that all but coincide may change places when they are aligned.
    in_order = np.maximum.accumulate(peak)
    return find_p_waves(signal, trace.fs, in_order, np.where(is_unique, -1, beats.group))


def _in_recording(beats: Described, own: Array, block: Block, trace: Trace) -> Described:
    label, shape, *times, p_probability = (values[own] for values in beats)
    times = [block.span.start + each * trace.step for each in times]
    return Described._make([label, shape, *times, p_probability])


def _joined(parts: list[Described]) -> Described:
    return Described(*map(np.concatenate, zip(*parts, strict=True)))
