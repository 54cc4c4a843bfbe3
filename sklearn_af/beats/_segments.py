"""The analysis of a recording, half an hour at a time."""

import numpy as np
import pandas as pd

from .._beat_table import ARTEFACT, UNLABELLED
from .._typing import Array
from ..preprocessing._filtering import blocks
from ._catalogue import Catalogue
from ._delineation import delineate, intervals, mean_beats
from ._detection import REFRACTORY_S, detect_qrs
from ._envelope import centre_on_qrs, qrs_envelope
from ._labels import label_groups
from ._shapes import (
    average_groups,
    cluster_beats,
    compare_sharp_parts,
    compare_templates,
    group_noise,
    lead_weights,
)
from ._trace import Trace, make_trace

_SEGMENT_S, _MARGIN_S = 32 * 60.0, 15.0


def analyse(
    signal: Array, fs: float, spikes: Array | None, given: pd.DataFrame | None
) -> pd.DataFrame | None:
    """Describe the `given` beats, or else those found; None if there are none.

    The table has the columns label, position, shape, qrs_onset, qrs_end and t_end.
    """
    catalogue, tables, last = Catalogue(), [], -np.inf
    slack = REFRACTORY_S / 2 * fs
    for wide, block, _ in blocks(signal.shape[1], round(_SEGMENT_S * fs), round(_MARGIN_S * fs)):
        trace = make_trace(
            signal[:, wide], fs, None if spikes is None else spikes - wide.start / fs
        )
        envelope, templates = qrs_envelope(trace), None
        if given is None:
            centres, artefact, templates = detect_qrs(trace, envelope)
            labels = np.where(artefact, ARTEFACT, UNLABELLED)
            times = wide.start + centres * trace.step
            # Two segments may place a beat on their border a little differently.
            own = (times >= max(block.start, last + 2 * slack) - slack) & (times < block.stop)
        else:
            near = given[given["sample"].between(wide.start, wide.stop - 1)]
            times, labels = near["sample"].to_numpy(), near["label"].to_numpy(str)
            centres = centre_on_qrs(trace, envelope, (times - wide.start) // trace.step)
            own = (times >= block.start) & (times < block.stop)
        if own.any():
            last = times[own][-1]
            table = _describe(trace, centres, labels, templates, catalogue)[own]
            for column in ("position", "qrs_onset", "qrs_end", "t_end"):
                table[column] = wide.start + table[column] * trace.step
            tables.append(table)
    return pd.concat(tables, ignore_index=True) if tables else None


def _describe(
    trace: Trace, centres: Array, labels: Array, templates: Array | None, catalogue: Catalogue
) -> pd.DataFrame:
    weights = lead_weights(trace, centres)
    cluster, position = cluster_beats(trace, centres, weights, templates)
    cluster = _numbered(cluster)

    if (labels == UNLABELLED).any():
        beats = labels != ARTEFACT
        group = _numbered(cluster[beats])
        found = _find_labels(trace, position[beats], group, weights[beats])[group]
        labels[beats] = np.where(labels[beats] == UNLABELLED, found, labels[beats])
    kinds, kind = np.unique(labels, return_inverse=True)
    pairs, group = np.unique(cluster * len(kinds) + kind, return_inverse=True)
    shape, position = catalogue.file(
        trace,
        position,
        group,
        kinds[pairs % len(kinds)],
        average_groups(trace, position, group),
        weights,
    )
    bounds = delineate(trace, position, _numbered(shape), weights)
    ends = {name: position + lag * trace.fs for name, lag in bounds._asdict().items()}
    return pd.DataFrame(
        {"label": labels.astype(object), "position": position, "shape": shape, **ends}
    )


def _find_labels(trace: Trace, position: Array, group: Array, weights: Array) -> Array:
    templates = average_groups(trace, position, group)
    usual, noise = np.median(weights, axis=0), group_noise(trace, position, group)
    distance = compare_templates(trace, templates, templates, usual, noise)[0]
    # An early beat stands on the T wave before it, which is no sign of an ectopic origin.
    on_t_wave = np.bincount(group, intervals(position, trace.fs)[0] < 0.45) > np.bincount(group) / 2
    sharp = compare_sharp_parts(trace, templates, templates, usual)
    distance[on_t_wave] = np.minimum(distance, 1.5 * sharp)[on_t_wave]
    return label_groups(
        trace, position, group, mean_beats(trace, position, group, weights), distance, noise @ usual
    )


def _numbered(index: Array) -> Array:
    """Number the groups from 0; each negative index becomes a group of its own."""
    return np.unique(np.where(index < 0, -1 - np.arange(len(index)), index), return_inverse=True)[1]
