"""QRS detection: peaks of the envelope, then a second opinion from shape and rhythm."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from .._typing import Array
from ._delineation import intervals
from ._envelope import Envelope, centre_on_qrs
from ._pauses import PAUSE, search_pauses
from ._presence import MATCH, NOISE, is_ecg
from ._shapes import ALIKE, cut_complexes, lead_weights, learn_templates, nearest, recorded, seen
from ._trace import Trace, cut, running_median

REFRACTORY_S = 0.2
_STRONG, _FAINT = 0.3, 0.12  # heights of the envelope
_CLOSE_S, _T_WAVE_S, _LATE_T_WAVE_S = 0.3, 0.42, 0.5


class Detections(NamedTuple):
    """The middle of each complex, whether it is an artefact, and the shapes that recur."""

    centres: Array
    artefact: Array
    templates: Array


_NONE = Detections(np.empty(0, dtype=np.intp), np.empty(0, dtype=bool), np.empty(0))


class _Peaks(NamedTuple):
    """Peaks of the envelope. `prominence` is the height over that of the background."""

    sample: Array
    height: Array
    sharp: Array
    broad: Array
    contrast: Array
    prominence: Array

    def take(self, chosen: Array) -> "_Peaks":
        return _Peaks(*(values[chosen] for values in self))


def detect_qrs(trace: Trace, envelope: Envelope) -> Detections:
    """Find the QRS complexes of a trace; there may be none."""
    peaks = _find_peaks(trace, envelope)
    # Tall T waves set the level of the broad band; a wide beat is measured against the QRS.
    on_qrs = peaks.broad[peaks.sharp > 0.7]
    wide = peaks.broad / (np.clip(np.median(on_qrs) / 0.7, 0.4, 1) if len(on_qrs) else 1)
    # A narrow beat is faint beside huge ectopics, and a smooth ectopic beside narrow beats.
    in_one_band = ((peaks.sharp > 0.15) | (wide > 0.35)) & (peaks.prominence > NOISE)
    likely = (peaks.height > _STRONG) | in_one_band
    if likely.sum() < 2:
        return _NONE
    likely[likely] = ~_is_slow_wave(trace, envelope, peaks.take(likely), np.zeros(likely.sum()))

    centres = centre_on_qrs(trace, envelope, peaks.sample)
    complexes = cut_complexes(trace, centres, lead_weights(trace, centres, likely))
    templates = learn_templates(trace, complexes.take(likely))
    index, _, distance = nearest(complexes, templates)
    cluster = np.where(distance < MATCH, index, -1)
    # An ectopic beat has a T wave of its own, which shows once the shapes are known.
    likely[likely] = ~_is_slow_wave(trace, envelope, peaks.take(likely), cluster[likely])
    votes = np.bincount(cluster + 1, np.where(likely, 1, -1))
    mostly_waves = (cluster >= 0) & (votes[cluster + 1] < 0)
    likely &= ~mostly_waves | (peaks.height > 0.35)
    cluster[mostly_waves] = -1
    if not is_ecg(trace, complexes.take(likely), peaks.prominence[likely], templates):
        return _NONE

    known, recurs = _familiar(peaks, cluster, likely)
    kept = known | _stands_out(trace, peaks, likely, known)
    times, merit = centres / trace.fs, peaks.height.clip(0, 1) - distance + known
    kept[kept] = ~_crowded(times[kept], merit[kept])

    clean = peaks.contrast > 2 * NOISE
    suspect = ~clean | (np.maximum(peaks.height, 0.7 * wide) < np.where(recurs, 0.4, 0.5))
    suspect |= _in_one_lead(trace, centres, likely)
    room = np.zeros(len(kept))
    room[kept] = np.minimum(*intervals(centres[kept], trace.fs))[: kept.sum()]
    # Noise takes a familiar shape now and then.
    doubtful = np.where(known, ~clean & (room < _CLOSE_S), suspect | (room < 0.25))
    doubtful[kept] |= _stray(times[kept], cluster[kept])
    extra, strong = np.zeros_like(kept), (peaks.height > _STRONG) | (wide > 0.5)
    # Long intervals are common in AF, so it takes more than one to make a beat of an f-wave.
    in_background = (peaks.prominence < NOISE) & (
        np.max([peaks.height, peaks.sharp, wide], axis=0) < 0.6
    )
    pause = np.select([in_background, strong], [2.5, PAUSE], 1.7)
    extra[kept] = _extra(times[kept], doubtful[kept], merit[kept], pause[kept])
    # An artefact as large as a beat is listed, so that the cancellers can take it out.
    kept &= ~extra | (clean & (peaks.height > 0.7))
    found = Detections(centres[kept], extra[kept], templates)
    beats = kept & ~extra
    smooth = search_pauses(trace, envelope, centres[beats], cluster[beats])
    return _with_smooth_beats(trace, found, smooth)


def _with_smooth_beats(trace: Trace, found: Detections, smooth: Array) -> Detections:
    """Add the beats that were found in pauses, and their shapes."""
    if not len(smooth):
        return found
    apart = np.abs(found.centres[:, None] - smooth).min(axis=1) > trace.samples(REFRACTORY_S / 2)
    centres = np.r_[smooth, found.centres[apart]]
    artefact = np.r_[np.zeros(len(smooth), dtype=bool), found.artefact[apart]]
    complexes = cut_complexes(trace, smooth, lead_weights(trace, centres)[: len(smooth)])
    unfamiliar = nearest(complexes, found.templates).distance > ALIKE
    templates = np.r_[found.templates, learn_templates(trace, complexes.take(unfamiliar))]
    order = np.argsort(centres)
    return Detections(centres[order], artefact[order], templates)


def _find_peaks(trace: Trace, envelope: Envelope) -> _Peaks:
    padded = np.pad(envelope.height, 1)  # so that a beat cut by either end has a peak
    sample = find_peaks(padded, height=_FAINT, distance=trace.samples(REFRACTORY_S))[0] - 1
    height, contrast = envelope.height[sample], envelope.contrast[sample // envelope.block]
    sharp, broad = (_highest(trace, band, sample) for band in (envelope.sharp, envelope.broad))
    return _Peaks(sample, height, sharp, broad, contrast, height * contrast)


def _highest(trace: Trace, values: Array, samples: Array) -> Array:
    half = trace.samples(0.04)
    return cut(values[None], samples.ravel(), half, half).max(axis=(1, 2)).reshape(samples.shape)


def _is_slow_wave(trace: Trace, envelope: Envelope, peaks: _Peaks, cluster: Array) -> Array:
    """Flag P and T waves: beside a far higher peak, or blunt and found beside most like beats."""
    wave = _always_paired(peaks.sample / trace.fs, peaks.sharp)
    for side, reach in ((-1, _LATE_T_WAVE_S), (1, _CLOSE_S)):
        neighbour = (np.arange(len(cluster)) + side).clip(0, len(cluster) - 1)
        beat = peaks.take(neighbour)
        lag = peaks.sample - beat.sample
        seconds, sharpness = np.abs(lag) / trace.fs, peaks.sharp / (beat.sharp + 1e-9)
        # Where a premature beat could be, a T wave has to be very blunt: bigeminy is regular too.
        could_be_beat = seconds > np.where(peaks.broad > 0.8 * beat.broad, 0.33, _T_WAVE_S)
        blunt = (seconds < reach) & (sharpness < np.where(could_be_beat, 0.3, 0.6))
        low = (peaks.height < 0.45 * beat.height) & (peaks.broad < 0.6 * beat.broad)
        wave |= low & ((seconds < _CLOSE_S) | (blunt & (sharpness < 0.3)))
        for kind in np.unique(cluster[neighbour[blunt & ~wave]]):
            suspects = blunt & (cluster[neighbour] == kind)
            others = peaks.sample[~blunt & (cluster == kind)]
            if len(others) < 3:
                continue
            near = np.searchsorted(others, peaks.sample[suspects])[:, None] + np.arange(-5, 5)
            places = others[near % len(others)] + lag[suspects, None]
            # At a fast rate the next QRS lies there, which proves nothing.
            limit = np.clip(1.5 * peaks.sharp, 0.35 * beat.sharp, 0.7 * beat.sharp)
            free = _highest(trace, envelope.sharp, places) < limit[suspects, None]
            there = _highest(trace, envelope.broad, places) > 0.5 * peaks.broad[suspects, None]
            there &= _highest(trace, envelope.height, places) > 0.5 * peaks.height[suspects, None]
            # An f-wave lifts a T wave in some beats and flattens it in others.
            share = np.where(sharpness[suspects] < 0.25, 0.3, 0.8)
            wave[suspects] |= np.sum(free & there, axis=1) >= np.maximum(
                share * free.sum(axis=1), 3
            )
    return wave


def _always_paired(times: Array, sharp: Array) -> Array:
    """Flag T waves as sharp as their QRS: no ectopic follows beat after beat so soon."""
    before, after = np.diff(times, prepend=-1e9), np.diff(times, append=1e9)
    second = (before < 0.33) & (after > 1.3 * before) & (np.roll(sharp, 1) > 0.7 * sharp)
    votes = sum(
        np.roll(second, step) & (np.abs(np.roll(before, step) - before) < 0.03)
        for step in range(-8, 9, 2)
    )
    return second & (votes >= 5) & (len(times) > 8)


def _familiar(peaks: _Peaks, cluster: Array, likely: Array) -> tuple[Array, Array]:
    """Flag the peaks whose shape is beyond doubt a beat's, and those whose shape recurs at all."""
    clear = likely & (cluster >= 0) & (peaks.prominence > 5)
    size = cluster.max() + 2  # the last count stays zero, and serves cluster -1
    counts = np.bincount(cluster[clear], minlength=size)
    tall = np.bincount(cluster[clear], peaks.height[clear] > 0.45, size)
    known = (counts >= max(2, 0.05 * clear.sum())) | (tall >= 10)
    # A T wave can pass for a QRS in shape, but not in sharpness.
    usual = np.bincount(cluster[clear], peaks.sharp[clear], size) / np.maximum(counts, 1)
    return known[cluster] & (likely | (peaks.sharp > 0.4 * usual[cluster])), counts[cluster] >= 3


def _in_one_lead(trace: Trace, centres: Array, typical: Array) -> Array:
    """Flag deflections that half the leads do not see: they come from an electrode."""
    half = trace.samples(0.1)
    power = np.sum(cut(trace.qrs, centres, half, half) ** 2, axis=2)
    power[~seen(trace, centres, half, half).all(axis=2)] = np.nan
    share = np.full(power.shape, np.nan)
    for lead in np.flatnonzero((power[typical] > 0).any(axis=0)):
        share[:, lead] = power[:, lead] / (np.nanmedian(power[typical, lead]) + 1e-20)
    share.sort(axis=1)  # NaN goes last
    rows, last = np.arange(len(share)), np.maximum(np.sum(~np.isnan(share), axis=1) - 1, 0)
    return share[rows, last // 2] < 0.05 * np.minimum(share[rows, last], 3)


def _crowded(times: Array, merit: Array) -> Array:
    """Flag the worse of any two complexes that are closer than a ventricle can beat."""
    crowded = np.zeros(len(times), dtype=bool)
    first = np.flatnonzero(np.diff(times) < 0.9 * REFRACTORY_S)
    crowded[first + (merit[first + 1] <= merit[first])] = True
    return crowded


def _stands_out(trace: Trace, peaks: _Peaks, likely: Array, known: Array) -> Array:
    """Flag the likely beats, but none in a stretch of noise, nor the wave of an unseen QRS."""
    kept = likely & (peaks.prominence > 2.5)
    kept[kept] = running_median(peaks.prominence[kept], 9) > 0.85 * NOISE
    sure = np.r_[-np.inf, peaks.sample[known | (kept & (peaks.prominence > 2 * NOISE))], np.inf]
    among_beats = np.diff(sure)[np.searchsorted(sure, peaks.sample) - 1] < 5 * trace.fs
    beside_gap = ~recorded(trace, peaks.sample, trace.samples(0.36), trace.samples(0.1))
    return kept & (among_beats | (peaks.prominence > NOISE)) & ~(beside_gap & (peaks.sharp < 0.25))


def _stray(times: Array, cluster: Array) -> Array:
    """Flag shapes that fall anywhere between two beats and disturb neither, as motion does."""
    if len(times) < 3:
        return np.zeros(len(times), dtype=bool)
    before, after = intervals(times, 1)
    inserted = pd.Series(before + after < 1.35 * running_median(before, 31)).groupby(cluster)
    # Ectopic beats can be interpolated too, but they keep their coupling interval.
    jitter = np.abs(before - pd.Series(before).groupby(cluster).transform("median"))
    stray = (inserted.transform("mean") > 0.5) & (
        jitter.groupby(cluster).transform("median") > 0.045
    )
    return stray.to_numpy()


def _extra(times: Array, doubtful: Array, merit: Array, pause: Array) -> Array:
    """Flag doubtful complexes that the rhythm does not need, the least convincing first."""
    extra = np.zeros(len(times), dtype=bool)
    trusted = ~doubtful[1:] & ~doubtful[:-1]
    if not trusted.any():
        return extra
    usual = np.interp(times, times[1:][trusted], running_median(np.diff(times)[trusted], 11))
    no_pause = usual * pause
    before, after = np.arange(len(times)) - 1, np.arange(len(times)) + 1
    suspects = np.flatnonzero(doubtful)
    for beat in suspects[np.argsort(merit[suspects])]:
        left, right = before[beat], after[beat]
        if left >= 0 and right < len(times) and times[right] - times[left] < no_pause[beat]:
            extra[beat], after[left], before[right] = True, right, left
    return extra
