"""Labels for beats: conducted, ventricular or paced.

Rules find the paced beats and the conducted shape. A small neural network then judges each other
beat by how it departs from that shape. `examples/training/beat_labels.py` fits the network.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from .._core import Array
from ..recording import CONDUCTED, PACED, VENTRICULAR
from ._evidence import cut_windows, gather_evidence
from ._groups import GroupedBeats, Groups, conducted_group, measure_groups
from ._pacing import falls_when_due, paced_groups
from ._runs import driven_by_af
from ._shapes import ALIKE, average_groups, compare, cut_complexes
from ._trace import Trace

_REFERENCE = 2 * ALIKE  # groups within this distance of the conducted shape make up the references


class Network(NamedTuple):
    """One hidden layer of rectified units, from named evidence to the log-odds of an ectopic."""

    names: list[str]
    lowest: Array  # (n_inputs,) evidence is clipped to the range that training saw
    highest: Array
    hidden_weights: Array  # (n_inputs, n_units)
    hidden_biases: Array  # (n_units,)
    output_weights: Array  # (n_units,)
    output_bias: Array  # ()

    @classmethod
    def from_numbers(cls, numbers: dict[str, list]) -> "Network":
        """Build the network from plain lists, as JSON holds them."""
        arrays = (np.array(numbers[field], dtype=np.float32) for field in cls._fields[1:])
        return cls(numbers["names"], *arrays)

    def log_odds(self, evidence: dict[str, Array]) -> Array:
        """Return a value per beat, positive where a ventricular origin is the likelier."""
        inputs = np.array([evidence[name] for name in self.names], dtype=np.float32).T
        hidden = inputs.clip(self.lowest, self.highest) @ self.hidden_weights + self.hidden_biases
        return np.maximum(hidden, 0) @ self.output_weights + self.output_bias


@cache
def shipped_network() -> Network:
    """Load the network that comes with the package."""
    return Network.from_numbers(json.loads((files(__package__) / "_labels.json").read_text()))


def label_beats(trace: Trace, beats: GroupedBeats, p_waves: object) -> Array:
    """Return a label per beat."""
    position, group, weights, _ = beats
    groups = measure_groups(trace, beats)
    paced = paced_groups(trace, position, group, groups)
    main = conducted_group(groups, paced)
    if main is None:
        ventricular = np.ones(len(group), dtype=bool)
    elif evidence := beat_evidence(trace, position, group, weights, groups, paced, main):
        ventricular = shipped_network().log_odds(evidence) > 0
        ventricular &= ~driven_by_af(ventricular, position, group, groups.alike)
    else:
        ventricular = np.zeros(len(group), dtype=bool)
    unlike = ventricular if main is None else ventricular | ~groups.alike[group, main]
    is_paced = paced[group] | (unlike & falls_when_due(groups, paced)[group])
    return np.select([is_paced, ventricular], [PACED, VENTRICULAR], CONDUCTED).astype(object)


def beat_evidence(
    trace: Trace,
    position: Array,
    group: Array,
    weights: Array,
    groups: Groups,
    paced: Array,
    main: int,
) -> dict[str, Array]:
    """Measure each beat against the conducted group `main`; nothing if all beats are like it."""
    centres = np.rint(position).astype(np.intp)
    distance, shift = compare(
        cut_complexes(trace, centres, weights), average_groups(trace, position, group)[[main]]
    )
    if distance.max() < ALIKE / 2:
        return {}
    conducted = (groups.distance[:, main] < _REFERENCE) & ~paced
    conducted[main] = True
    windows = cut_windows(trace, centres + shift[:, 0])
    return gather_evidence(windows, position, group, groups, main, conducted[group].astype(float))
