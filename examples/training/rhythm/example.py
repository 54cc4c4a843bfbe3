"""An example for the training: the evidence on each beat, and the rhythms that it may be in."""

from typing import NamedTuple
from zlib import crc32

import numpy as np
from corpus import AF, AF_OR_FLUTTER, FLUTTER, OTHER, UNKNOWN

from sklearn_af.recording import RHYTHMS
from sklearn_af.rhythm._evidence import measure_evidence

_ALLOWED = {
    **{rhythm: [each == rhythm for each in RHYTHMS] for rhythm in RHYTHMS},
    AF_OR_FLUTTER: [each in (AF, FLUTTER) for each in RHYTHMS],
    UNKNOWN: [True] * len(RHYTHMS),
}
# The annotators mark these paced stretches as paced, though the atria fibrillate throughout.
_PACED_IN_AF = "217"


class Example(NamedTuple):
    group: str  # examples are drawn by group; see the shares in `train.py`
    name: str
    evidence: dict[str, np.ndarray]  # each (n_beats,)
    allowed: np.ndarray  # (n_beats, n_rhythms)


def make_example(group, name, rhythms, beats, signal=None, fs=1.0):
    evidence = measure_evidence(beats, signal, fs)
    kinds, index = np.unique(rhythms, return_inverse=True)
    allowed = np.array([_ALLOWED[kind] for kind in kinds])[index]
    return Example(group, name, evidence, allowed)


def reference(record, times):
    rhythms = record.rhythm_at(times).astype(object)
    if record.name == _PACED_IN_AF:
        rhythms[rhythms == OTHER] = UNKNOWN
    return rhythms


def generator(seed, *names):
    """Return random numbers that do not depend on what was drawn for other `names`."""
    return np.random.default_rng([seed, *(crc32(name.encode()) for name in names)])
