"""An example for the training: the evidence on each beat, and the rhythms that it may be in."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_af import Recording, RecordingError, RecordingWarning
from sklearn_af.beats import ensure_beats, find_p_waves
from sklearn_af.recording import AF, FLUTTER, NOISE, OTHER, RHYTHMS, Beats
from sklearn_af.rhythm._evidence import Evidence, measure_evidence

from .corpus import AF_OR_FLUTTER, AF_OR_OTHER, UNKNOWN

_CHOICES = {
    **{rhythm: [rhythm] for rhythm in RHYTHMS},
    AF_OR_FLUTTER: [AF, FLUTTER],
    AF_OR_OTHER: [AF, OTHER],
    UNKNOWN: RHYTHMS,
}
_ALLOWED = {name: np.isin(RHYTHMS, choices) for name, choices in _CHOICES.items()}
_FEWEST_BEATS = 3


class Example(NamedTuple):
    pool: str  # examples are drawn by pool; see the shares in `networks.py`
    name: str  # of the record
    view: str  # what was done to the record
    weight: float  # within its pool
    evidence: Evidence  # in half precision
    allowed: np.ndarray  # (n_beats, n_rhythms)


def make_example(pool, name, view, beats, signal, rhythms, weight=1.0, noisy=False) -> Example:
    """Measure the evidence. Beats that are flagged as `noisy` may also be called noise."""
    allowed = np.array([_ALLOWED[rhythm] for rhythm in rhythms])
    allowed[:, RHYTHMS.index(NOISE)] |= noisy
    if signal is not None and np.isnan(beats.p_probability).any():
        found = find_p_waves(signal, beats.fs, beats.position, beats.shape)
        beats = replace(beats, p_probability=found.probability)
    evidence = measure_evidence(beats, signal)
    evidence = evidence._replace(
        of_beats=evidence.of_beats.astype(np.float16), of_leads=evidence.of_leads.astype(np.float16)
    )
    return Example(pool, name, view, weight, evidence, allowed)


def detected_beats(recording: Recording) -> Beats | None:
    """Return the detector's beats, or None where it finds too few."""
    with warnings.catch_warnings(action="ignore", category=RecordingWarning):
        try:
            beats = Beats.of(ensure_beats(recording)).heartbeats()
        except RecordingError:
            return None
    return beats if is_enough(beats) else None


def is_enough(beats: Beats) -> bool:
    return len(beats) >= _FEWEST_BEATS
