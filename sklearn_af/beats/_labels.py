"""Labels for beats: conducted, ventricular or paced.

Rules find the paced beats and the conducted shape. A small network then judges each other beat by
how it departs from that shape, by its P wave and by the rhythm. Its card is
`_models/beat_labels.md`.
"""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._models import shipped_network
from ..recording import CONDUCTED, PACED, VENTRICULAR
from ._evidence import gather_evidence
from ._groups import GroupedBeats, Groups, conducted_group, measure_groups
from ._p_waves import PWaves
from ._pacing import falls_when_due, paced_groups
from ._shapes import ALIKE, compare, cut_complexes
from ._trace import Trace

# Logarithms. The F1 is highest somewhat below even odds, and one beat in fifty is ventricular.
_VENTRICULAR_ODDS, _ORDINARY_ODDS = -0.4, -4.0


class Examination(NamedTuple):
    """All that is known of a trace's beats before the network is asked."""

    groups: Groups
    paced: Array  # (n_groups,) flags
    main: int | None  # the group of the conducted shape, if there is one
    evidence: dict[str, Array]  # (n_beats,) each; empty if no beat departs from that shape


def label_beats(trace: Trace, beats: GroupedBeats, p_waves: PWaves) -> Array:
    """Return a label per beat."""
    groups, paced, main, evidence = examine(trace, beats, p_waves)
    group = beats.group
    if evidence:
        log_odds = shipped_network("beat_labels").predict(evidence)["ventricular"]
        ventricular = _with_like_beats(log_odds, group) > _VENTRICULAR_ODDS
    else:
        ventricular = np.full(len(group), main is None)
    unlike = ventricular if main is None else ventricular | ~groups.alike[group, main]
    is_paced = paced[group] | (unlike & falls_when_due(groups, paced)[group])
    return np.select([is_paced, ventricular], [PACED, VENTRICULAR], CONDUCTED).astype(object)


def _with_like_beats(log_odds: Array, group: Array) -> Array:
    """Average each beat's log-odds with its group's, since like beats mostly have one origin.

    A shape that never recurs may be a beat under an artefact, so each group has one ordinary beat
    added to it.
    """
    of_group = (np.bincount(group, log_odds) + _ORDINARY_ODDS) / (np.bincount(group) + 1)
    return (log_odds + of_group[group]) / 2


def examine(trace: Trace, beats: GroupedBeats, p_waves: PWaves) -> Examination:
    """Find the paced groups and the conducted one, and measure each beat against that."""
    groups = measure_groups(trace, beats)
    paced = paced_groups(trace, beats.position, beats.group, groups, p_waves)
    main = conducted_group(groups, paced)
    if main is None:
        return Examination(groups, paced, main, {})
    centres = np.rint(beats.position).astype(np.intp)
    complexes = cut_complexes(trace, centres, beats.weights)
    distance, shift = compare(complexes, beats.templates[[main]])
    if distance.max() < ALIKE / 2:
        return Examination(groups, paced, main, {})
    aligned = centres + shift[:, 0]
    evidence = gather_evidence(trace, beats, aligned, groups, paced, main, p_waves)
    return Examination(groups, paced, main, evidence)
