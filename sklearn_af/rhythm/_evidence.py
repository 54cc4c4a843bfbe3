"""All the evidence on each beat."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from ..recording import Beats
from ._cycles import cut_cycles
from ._intervals import interval_evidence
from ._shapes import shape_evidence
from ._spectra import spectral_evidence


class Evidence(NamedTuple):
    """The inputs of the networks, each of about unit size."""

    of_beats: Array  # (n_beats, n_beat_names)
    of_leads: Array  # (n_beats, n_leads, n_lead_names); the last says whether the lead is live
    beat_names: tuple[str, ...]
    lead_names: tuple[str, ...]


def measure_evidence(beats: Beats, signal: Array | None) -> Evidence:
    """Measure the evidence on two or more beats.

    Without a `signal`, of shape `(n_leads, n_times)`, there is only that of the intervals.
    """
    of_beats = interval_evidence(beats)
    if signal is None:
        return Evidence(_stacked(of_beats), np.empty((len(beats), 0, 0)), tuple(of_beats), ())
    cycles = cut_cycles(signal, beats)
    of_leads: dict[str, Array] = {}
    for measure in (spectral_evidence, shape_evidence):
        of_each, of_all = measure(cycles, beats)
        of_leads |= of_each
        of_beats |= of_all
    return Evidence(_stacked(of_beats), _stacked(of_leads), tuple(of_beats), tuple(of_leads))


def _stacked(evidence: dict[str, Array]) -> Array:
    """Join the arrays along a new last axis."""
    return np.moveaxis(np.array(list(evidence.values()), dtype=np.float32), 0, -1)
