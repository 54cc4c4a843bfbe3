"""All the evidence on each beat."""

from .._core import Array
from ..recording import Beats
from ._cycles import cut_cycles
from ._intervals import interval_evidence
from ._shapes import shape_evidence
from ._spectra import spectral_evidence


def measure_evidence(beats: Beats, signal: Array | None) -> dict[str, Array]:
    """Return named evidence of shape `(n_beats,)` on two or more beats.

    Without a `signal`, of shape `(n_leads, n_times)`, there is only that of the intervals.
    """
    evidence = interval_evidence(beats)
    if signal is not None:
        cycles = cut_cycles(signal, beats)
        evidence |= shape_evidence(cycles, beats) | spectral_evidence(cycles, beats)
    return evidence
