"""Evidence that tells flutter from a P wave, though both repeat before every beat.

A flutter wave is preceded by its like, at the same distance in every lead. It also leaves no quiet
baseline, whereas sinus rhythm has a moment at which all leads rest.
"""

import numpy as np

from .._core import Array
from ._cycles import ONSET, TINY, squashed

_LAST_WAVE = np.arange(ONSET - 11, ONSET - 1)  # the 0.2 s before the QRS complex
_CYCLES = np.arange(8, 16)  # lags, or 0.16 to 0.3 s
_QUIET_LAGS = 5  # 0.1 s, longer than the crest of a wave
_USUAL_LOG_QUIET, _USUAL_LOG_SIZE = -2.0, -1.0  # centre the evidence for the network

# Each row sums over the lags of one stretch that may be quiet.
_QUIET_SPANS = np.tri(ONSET, dtype=np.float32) - np.tri(ONSET, k=-_QUIET_LAGS, dtype=np.float32)
_EARLIER_WAVES = _LAST_WAVE - _CYCLES[:, None]  # (n_cycles, n_lags)


def sawtooth_evidence(approach: Array, known: Array) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return evidence on each lead, `(n_beats, n_leads)`, and on all together, `(n_beats,)`.

    `approach` is the mean slope before the QRS complex, `(n_beats, n_leads, ONSET)`. It is zero
    where `known`, of shape `(n_beats, ONSET)`, is.
    """
    # With the lags first, every sum below adds whole arrays, which is fastest.
    slopes = np.ascontiguousarray(approach.T)
    # The change of the slope favours sharp flutter waves over the T wave that they ride on.
    bends = np.zeros_like(slopes)
    bends[1:] = np.diff(slopes, axis=0) * (known[:, 1:] * known[:, :-1]).T[:, None]
    last_power = np.square(slopes[_LAST_WAVE]).sum(axis=0) + TINY
    spans = np.tensordot(_QUIET_SPANS, np.square(slopes), 1)
    is_whole = (_QUIET_SPANS @ known.T >= _QUIET_LAGS)[:, None]
    spans = np.where(is_whole, spans, last_power)

    per_lead = {"quietest baseline": _quietness(spans, last_power).T}
    of_all = {
        "quietest baseline of all leads": _quietness(spans.sum(axis=1), last_power.sum(axis=0)),
        "size of the last wave": squashed(np.log(last_power.mean(axis=0)) - _USUAL_LOG_SIZE),
    }
    for name, waves in (("wave", slopes), ("bend", bends)):
        shared, whole = _repetition(waves)
        likeness = (shared / whole).max(axis=0)
        per_lead[f"last {name} repeats"] = likeness.T
        of_all[f"last {name} repeats in some lead"] = 2 * likeness.max(axis=0) - 1
        of_all[f"last {name} repeats in all leads"] = 2 * (shared.sum(1) / whole.sum(1)).max(axis=0)
    return per_lead, of_all


def _repetition(waves: Array) -> tuple[Array, Array]:
    """Compare the last wave of `(ONSET, n_leads, n_beats)` with what lies a cycle before it.

    Return twice their product, and the sum of their powers, as `(n_cycles, n_leads, n_beats)`.
    The two are equal if the wave repeats exactly.
    """
    last, earlier = waves[_LAST_WAVE], waves[_EARLIER_WAVES]
    shared = 2 * np.einsum("tlb,ctlb->clb", last, earlier)
    whole = np.einsum("tlb,tlb->lb", last, last) + np.einsum("ctlb,ctlb->clb", earlier, earlier)
    return shared, whole + TINY


def _quietness(spans: Array, last_power: Array) -> Array:
    return squashed(np.log(spans.min(axis=0) / last_power + TINY) - _USUAL_LOG_QUIET)
