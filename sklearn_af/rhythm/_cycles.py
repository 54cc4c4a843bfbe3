"""The signal around each beat, split into what repeats with the beats and what does not.

All evidence is taken from the smoothed slope of the signal. The slope holds little baseline
wander and favours P and f-waves over the slower T wave, so a raw ECG needs no other filter.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array
from .._signal import fill_gaps, group_median
from ..recording import PACED, VENTRICULAR, Beats
from ._neighbours import neighbour_sum

RATE = 50.0  # Hz
ONSET = 26  # the index in `LAGS` of the QRS onset
LAGS = np.arange(-ONSET, 44) / RATE  # s from the QRS onset
TINY = 1e-9  # a power that is nothing beside a lead's mean power of 1

_SMOOTHING_S = 0.012  # of a Gaussian, which leaves under 1% of mains hum
_GUARD_S = 0.03  # kept from the QRS complex, which the smoothing widens
_ECTOPIC_QT_S = 0.5
_REACH = 8  # beats on either side that form a beat's template
_PRIOR_BEATS = 0.5  # shrinks a template that rests on few beats
_MOST_LEADS = 12
_LOG_RANGE = 4.0  # power ratios are squashed beyond about e to this power


class Cycles(NamedTuple):
    """Slopes in units of each lead's root mean square.

    `before` and `after` are the lags on either side of the QRS onset. They are zero within any QRS
    complex and beyond the neighbouring ones.
    """

    onset: Array  # (n_beats,): the time of the QRS onset in seconds
    before: Array  # (n_beats, n_leads, ONSET)
    qrs: Array  # (n_beats, n_leads, n_after), zero outside the beat's own complex
    after: Array  # (n_beats, n_leads, n_after)
    template: Array  # like `after`: its mean over the neighbours
    residual: Array  # like `after`: what the template leaves
    known_before: Array  # (n_beats, ONSET)
    known_after: Array  # (n_beats, n_after)
    usual: Array  # (n_beats,): the beat is of the kind that prevails around it


def cut_cycles(signal: Array, beats: Beats) -> Cycles:
    """Cut a signal `(n_leads, n_times)` at two or more beats."""
    kind = (beats.label == VENTRICULAR) + 2 * (beats.label == PACED)
    # All beats of a kind get one boundary, so that their P and T waves line up.
    to_onset, to_end = (group_median(each, kind)[kind] for each in (beats.qrs_onset, beats.qrs_end))
    onset, width = beats.time + to_onset, to_end - to_onset
    slopes = _slopes(signal, beats.fs, onset)
    lags_before, lags_after = LAGS[:ONSET], LAGS[ONSET:]
    gaps, usual = np.diff(onset), _is_usual(kind)
    previous_end = np.r_[-onset[0], width[:-1] - gaps]
    next_onset = np.r_[gaps, min(gaps[-1], signal.shape[1] / beats.fs - onset[-1])]
    own_cycle = _within(LAGS, np.full(len(usual), -_GUARD_S), next_onset - _GUARD_S)
    slopes = _without_drift(slopes, own_cycle)
    # No template fits the T wave of an unusual beat.
    own_end = np.where(usual, width, _ECTOPIC_QT_S)
    known_before = _within(lags_before, previous_end + _GUARD_S, np.full(len(usual), -_GUARD_S))
    known_after = _within(lags_after, own_end + _GUARD_S, next_onset - _GUARD_S)

    after = slopes[..., ONSET:] * known_after[:, None]
    others = neighbour_sum(after, -_REACH, _REACH) - after
    n_others = neighbour_sum(known_after, -_REACH, _REACH) - known_after
    template = others * (known_after / (n_others + _PRIOR_BEATS))[:, None]
    return Cycles(
        onset=onset,
        before=slopes[..., :ONSET] * known_before[:, None],
        qrs=slopes[..., ONSET:] * (lags_after <= width[:, None, None]),
        after=after,
        template=template,
        residual=levelled(after - template, known_after),
        known_before=known_before,
        known_after=known_after,
        usual=usual,
    )


def _without_drift(slopes: Array, cycle: Array) -> Array:
    """Subtract the mean slope over each beat's `cycle`, `(n_beats, n_lags)`: that of the baseline.

    This does what a high-pass filter would, so a raw ECG and a filtered one give like evidence.
    """
    share = cycle / np.maximum(cycle.sum(axis=1, keepdims=True), 1)
    return slopes - np.vecdot(slopes, share[:, None])[..., None]


def levelled(slopes: Array, known: Array) -> Array:
    """Remove the drift from slopes `(n_beats, n_leads, n_lags)`, which are zero unless `known`."""
    share = known / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return slopes - np.vecdot(slopes, share[:, None])[..., None] * known[:, None]


def squashed(log_ratio: Array) -> Array:
    """Bring the logarithm of a ratio of powers to about unit size."""
    return 2 * np.tanh(log_ratio / _LOG_RANGE)


def _within(lags: Array, first: Array, last: Array) -> Array:
    return ((lags >= first[:, None]) & (lags <= last[:, None])).astype(np.float32)


def _is_usual(kind: Array) -> Array:
    counts = neighbour_sum(kind[:, None] == np.arange(kind.max() + 1), -_REACH, _REACH)
    return counts.argmax(axis=1) == kind


@lru_cache(maxsize=8)
def _slope_kernel(fs: float) -> tuple[int, Array]:
    """Return the first sample's offset, and weights `(n_samples, n_lags)` that give the slopes."""
    margin = 4 * _SMOOTHING_S
    offsets = np.arange(round((LAGS[0] - margin) * fs), round((LAGS[-1] + margin) * fs) + 1)
    distance = (offsets[:, None] / fs - LAGS) / _SMOOTHING_S
    bell = np.where(np.abs(distance) < 4, np.exp(-0.5 * distance**2), 0)
    centre = np.sum(bell * distance, axis=0) / bell.sum(axis=0)  # so a constant has no slope
    return int(offsets[0]), (bell * (distance - centre)).astype(np.float32)


def _slopes(signal: Array, fs: float, onsets: Array) -> Array:
    """Return the slope at `LAGS` from each onset, in the shape `(n_beats, n_leads, n_lags)`."""
    offset, kernel = _slope_kernel(fs)
    starts = np.round(onsets * fs).astype(np.intp) + offset
    first, stop = starts.min(), starts.max() + len(kernel)
    lead_step = -(-len(signal) // _MOST_LEADS)
    piece = fill_gaps(signal[::lead_step, max(first, 0) : stop])
    padded = np.empty((len(piece), stop - first), dtype=np.float32)
    inside = slice(max(-first, 0), max(-first, 0) + piece.shape[1])
    # Single precision would lose small waves on a large offset.
    np.subtract(piece, piece[:, :1], out=padded[:, inside], casting="same_kind")
    padded[:, : inside.start] = 0
    padded[:, inside.stop :] = padded[:, inside.stop - 1, None]
    windows = sliding_window_view(padded, len(kernel), axis=1)
    slopes = np.stack([lead[starts - first] @ kernel for lead in windows], axis=1)
    size = np.sqrt(np.vecdot(slopes, slopes).mean(axis=0) / len(LAGS))
    slopes /= np.where(size > 0, size, 1)[:, None]
    return slopes
