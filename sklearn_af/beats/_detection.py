"""QRS detection: peaks of the envelope, then a second opinion from shape and rhythm."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import running_median
from ._envelope import Envelope, centre_on_qrs
from ._extras import find_extras
from ._pauses import search_pauses
from ._peaks import NOISE, REFRACTORY_S, STRONG, Peaks, find_candidates
from ._presence import FAINTEST, is_ecg
from ._shapes import ALIKE, compare, cut_complexes, lead_weights, learn_templates, nearest
from ._trace import Trace
from ._waves import is_peaked_t_wave, is_slow_wave

_MATCH = 0.12  # distance within which a peak has a recurring shape

# Heights of the envelope.
_SHARP_ALONE, _WIDE_ALONE = 0.15, 0.35  # make a candidate of a peak that is low in other bands
_ABOVE_WAVES = 0.35  # keeps a candidate whose shape is mostly that of waves
_TALL, _AS_LARGE_AS_A_BEAT = 0.45, 0.7
_BLUNT = 0.25
_SHARE_OF_SHARPNESS = 0.4  # of its shape's, which a peak must have

# Prominences.
_BARELY, _CLEAR, _SURE = 2.5, 5.0, 2 * NOISE

_FAMILIAR_SHARE, _FAMILIAR_COUNT, _RECURS = 0.05, 10, 3  # of the clear peaks that have a shape
_NEIGHBOURS, _AMONG_BEATS_S = 9, 5.0
_BESIDE_GAP_S = (0.36, 0.1)  # before and after a wave, where its unseen QRS could be
_CLOSEST_S = 0.9 * REFRACTORY_S  # centring may bring two peaks a little closer


class Detections(NamedTuple):
    """The complexes of a trace."""

    centres: Array  # (n_complexes,) samples
    artefact: Array  # (n_complexes,) flags those that are no beats
    familiar: Array  # (n_complexes,) flags those whose shape is beyond doubt a beat's
    templates: Array  # (n_templates, n_leads, n_lags): the shapes that recur


_NONE = Detections(np.empty(0, dtype=np.intp), np.empty(0, bool), np.empty(0, bool), np.empty(0))


def detect_qrs(trace: Trace, envelope: Envelope) -> Detections:
    """Find the QRS complexes of a trace; there may be none."""
    peaks = find_candidates(trace, envelope)
    likely = _is_high(peaks)
    if likely.sum() < 2:
        return _NONE
    peaks, likely = _without_peaked_t_waves(trace, peaks, likely)
    likely[likely] = ~is_slow_wave(trace, envelope, peaks.take(likely), np.zeros(likely.sum()))

    centres = centre_on_qrs(trace, envelope, peaks.sample)
    complexes = cut_complexes(trace, centres, lead_weights(trace, centres, likely))
    templates = learn_templates(trace, complexes.take(likely))
    distances, shifts = compare(complexes, templates)
    index, _, distance = nearest(complexes, distances, shifts)
    cluster = np.where(distance < _MATCH, index, -1)
    # An ectopic beat has a T wave of its own, which shows once the shapes are known.
    likely[likely] = ~is_slow_wave(trace, envelope, peaks.take(likely), cluster[likely])
    likely, cluster = _without_shapes_of_waves(peaks, likely, cluster)
    matches = distances[likely] < _MATCH
    if not is_ecg(trace, complexes.take(likely), peaks.prominence[likely], matches):
        return _NONE

    known, recurs = _familiar(peaks, cluster, likely)
    kept = known | _stands_out(trace, peaks, likely, known)
    merit = peaks.height.clip(0, 1) - distance + known
    kept[kept] = ~_crowded(centres[kept] / trace.fs, merit[kept])
    extra = np.zeros_like(kept)
    if kept.any():
        evidence = (centres, cluster, merit, known, recurs, likely)
        extra[kept] = find_extras(trace, peaks.take(kept), *(values[kept] for values in evidence))
    # An artefact as large as a beat is listed, so that the cancellers can take it out.
    listed = extra & (peaks.contrast > _SURE) & (peaks.height > _AS_LARGE_AS_A_BEAT)
    beats = kept & ~extra
    rows = beats | listed
    found = Detections(centres[rows], extra[rows], known[rows], templates)
    smooth = search_pauses(trace, envelope, centres[beats], cluster[beats])
    return _with_smooth_beats(trace, found, smooth) if len(smooth) else found


def _is_high(peaks: Peaks) -> Array:
    """Flag peaks that could be beats.

    A narrow beat is faint beside huge ectopics, and a smooth ectopic beside narrow beats.
    """
    in_one_band = (peaks.sharp > _SHARP_ALONE) | (peaks.wide > _WIDE_ALONE)
    return (peaks.height > STRONG) | (in_one_band & (peaks.prominence > NOISE))


def _without_peaked_t_waves(trace: Trace, peaks: Peaks, likely: Array) -> tuple[Peaks, Array]:
    """Drop such peaks for good: they may have the very shape of a QRS complex."""
    kept = np.ones_like(likely)
    kept[likely] = ~is_peaked_t_wave(trace, peaks.take(likely))
    return peaks.take(kept), likely[kept]


def _without_shapes_of_waves(peaks: Peaks, likely: Array, cluster: Array) -> tuple[Array, Array]:
    """Dissolve the clusters that hold more waves than beats, and drop their low members."""
    votes = np.bincount(cluster + 1, np.where(likely, 1, -1))
    mostly_waves = (cluster >= 0) & (votes[cluster + 1] < 0)
    likely = likely & (~mostly_waves | (peaks.height > _ABOVE_WAVES))
    return likely, np.where(mostly_waves, -1, cluster)


def _familiar(peaks: Peaks, cluster: Array, likely: Array) -> tuple[Array, Array]:
    """Flag the peaks whose shape is beyond doubt a beat's, and those whose shape recurs at all."""
    clear = likely & (cluster >= 0) & (peaks.prominence > _CLEAR)
    size = cluster.max() + 2  # the last count stays zero, and serves cluster -1
    counts = np.bincount(cluster[clear], minlength=size)
    tall = np.bincount(cluster[clear], peaks.height[clear] > _TALL, size)
    known = (counts >= max(2, _FAMILIAR_SHARE * clear.sum())) | (tall >= _FAMILIAR_COUNT)
    # A T wave can pass for a QRS in shape, but not in sharpness.
    usual = np.bincount(cluster[clear], peaks.sharp[clear], size) / np.maximum(counts, 1)
    as_sharp = peaks.sharp > _SHARE_OF_SHARPNESS * usual[cluster]
    return known[cluster] & (likely | as_sharp), counts[cluster] >= _RECURS


def _stands_out(trace: Trace, peaks: Peaks, likely: Array, known: Array) -> Array:
    """Flag the likely beats, but none in a stretch of noise, nor the wave of an unseen QRS."""
    kept = likely & (peaks.prominence > _BARELY)
    kept[kept] = running_median(peaks.prominence[kept], _NEIGHBOURS) > FAINTEST
    sure = peaks.sample[known | (kept & (peaks.prominence > _SURE))]
    between_sure = np.diff(np.concatenate([[-np.inf], sure, [np.inf]]))
    among_beats = between_sure[np.searchsorted(sure, peaks.sample)] < _AMONG_BEATS_S * trace.fs
    beside_gap = ~trace.recorded(peaks.sample, *map(trace.samples, _BESIDE_GAP_S))
    kept &= among_beats | (peaks.prominence > NOISE)
    return kept & ~(beside_gap & (peaks.sharp < _BLUNT))


def _crowded(times: Array, merit: Array) -> Array:
    """Flag the worse of any two complexes that are closer than a ventricle can beat."""
    crowded = np.zeros(len(times), dtype=bool)
    first = np.flatnonzero(np.diff(times) < _CLOSEST_S)
    crowded[first + (merit[first + 1] <= merit[first])] = True
    return crowded


def _with_smooth_beats(trace: Trace, found: Detections, smooth: Array) -> Detections:
    """Add the beats that were found in pauses, and their shapes."""
    apart = np.abs(found.centres[:, None] - smooth).min(axis=1) > trace.samples(REFRACTORY_S / 2)
    centres = np.concatenate([smooth, found.centres[apart]])
    no_flags = np.zeros(len(smooth), dtype=bool)
    artefact = np.concatenate([no_flags, found.artefact[apart]])
    familiar = np.concatenate([no_flags, found.familiar[apart]])
    complexes = cut_complexes(trace, smooth, lead_weights(trace, centres)[: len(smooth)])
    unfamiliar = nearest(complexes, *compare(complexes, found.templates)).distance > ALIKE
    new = learn_templates(trace, complexes.take(unfamiliar))
    order = np.argsort(centres)
    templates = np.concatenate([found.templates, new])
    return Detections(centres[order], artefact[order], familiar[order], templates)
