"""The reduced copy of an ECG on which beats are found and compared."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.signal import firwin

from .._core import Array
from .._signal import bandpass, dead_samples, fill_gaps, lead_spans, resample, running_percentile
from ..preprocessing import lead_batches, merge_spikes, remove_transients, without_railway_hum
from ._statistics import per_block
from ._windows import apply_filter, cut, filter_matrix

_RATE_HZ = 120.0  # the least; the recording's rate is divided by a whole number
_HIGHEST_HZ, _HIGHEST_SHARE, _LOW_PASS_S = 38.0, 0.4, 0.05  # leaves no mains hum
_BASELINE_HZ = 0.5
_QRS_HZ, _QRS_FILTER_S = 3.0, 0.5  # a high-pass, and the time within which its response dies
_LOST_PACKET_S = 0.08
_ROUNDING = 1e-6  # a lead this much smaller than another is rounding noise

# The background is a low percentile of the power in short blocks, so that the beats do not count.
_NOISE_BLOCK_S, _NOISE_BLOCKS, _NOISE_PERCENT = 0.1, 15, 35


class Trace(NamedTuple):
    """An ECG at about 120 Hz in single precision, without mains hum or NaN."""

    signal: Array  # (n_leads, n_times), in units of `scale`
    qrs: Array  # the same without its slow waves
    noise: Array  # (n_leads, n_blocks): power of `qrs` between the beats
    noise_step: int  # samples per block of `noise`
    missing: Array | None  # (n_leads, n_times): not recorded, or dead; None if that is nowhere
    breaks: Array | None  # the same without the gaps as short as a lost packet
    spikes: Array  # samples at which pacing spikes were cut out
    fs: float  # Hz
    step: int  # samples of the recording per sample
    scale: float  # units of the recording per unit

    def samples(self, seconds: float) -> int:
        """Convert a duration to a whole number of samples."""
        return round(seconds * self.fs)

    def noise_at(self, samples: Array) -> Array:
        """Return the power of the background, `(n_samples, n_leads)`."""
        return self.noise.take(samples.astype(np.intp) // self.noise_step, axis=1, mode="clip").T

    def seen(self, centres: Array, before: int, after: int) -> Array:
        """Flag the recorded samples of windows, `(n_beats, n_leads, n_lags)`."""
        n_leads, n_times = self.signal.shape
        lags = np.arange(-before, after + 1)
        if self.missing is None:
            seen = np.ones((len(centres), n_leads, len(lags)), dtype=bool)
        else:
            seen = ~cut(self.missing, centres, before, after)
        crossing = (centres < before) | (centres >= n_times - after)
        times = centres[crossing, None, None] + lags
        seen[crossing] &= (times >= 0) & (times < n_times)
        return seen

    def recorded(self, centres: Array, before: int, after: int) -> Array:
        """Flag the windows that neither an end nor a break in all leads cuts off."""
        inside = (centres >= before) & (centres < self.signal.shape[1] - after)
        if self.breaks is None:
            return inside
        blank = np.logical_and.reduce(cut(self.breaks, centres, before, after), axis=1)
        return inside & ~blank.any(axis=1)


def make_trace(signal: Array, fs: float, spikes: Array | None) -> Trace:
    """Reduce a signal `(n_leads, n_times)`. `spikes` are in seconds; None means still in it."""
    step = max(1, int(fs / _RATE_HZ))
    rate = fs / step
    dead = dead_samples(signal, fs)
    if has_gaps := bool(dead.any()):
        signal = np.where(dead, np.nan, signal)
    spans = np.nan_to_num(lead_spans(signal))
    scale = spans.max() or 1.0
    reduced = np.zeros(signal[:, ::step].shape, dtype=np.float32)
    rows, found = np.flatnonzero(spans > _ROUNDING * scale), []
    if len(rows) < len(signal):
        dead[spans <= _ROUNDING * scale] = has_gaps = True
    for batch in lead_batches(len(rows), signal.shape[1]):
        leads = _single_precision([signal[row] for row in rows[batch]], scale, has_gaps)
        if spikes is None:
            found.append(remove_transients(leads, fs) / fs)
        reduced[rows[batch]] = resample(leads, Fraction(1, step), taps=_low_pass(fs))
    if spikes is None:
        spikes = merge_spikes(found)
        reduced = bandpass(reduced, rate, _BASELINE_HZ, None)
        reduced = without_railway_hum(reduced, rate).astype(np.float32)

    qrs = np.empty_like(reduced)
    for batch in lead_batches(len(reduced), len(reduced[0])):
        qrs[batch] = apply_filter(reduced[batch], _high_pass(rate))
    noise_step = round(_NOISE_BLOCK_S * rate)
    power = per_block(np.add, qrs**2, noise_step) / noise_step
    noise = running_percentile(power, _NOISE_PERCENT, _NOISE_BLOCKS).astype(np.float32)
    missing = dead[:, ::step].copy() if has_gaps else None
    breaks = None if missing is None else _without_lost_packets(missing, rate)
    return Trace(reduced, qrs, noise, noise_step, missing, breaks, spikes * rate, rate, step, scale)


def _without_lost_packets(missing: Array, fs: float) -> Array | None:
    """Keep the gaps that can hide a complex. Around a lost packet, enough of it is left."""
    length = round(_LOST_PACKET_S * fs) | 1
    breaks = maximum_filter1d(minimum_filter1d(missing, length), length)
    return breaks if breaks.any() else None


def _single_precision(leads: list[Array], scale: float, has_gaps: bool) -> Array:
    """Return the leads without gaps or offset, in units of `scale`."""
    single = np.empty((len(leads), len(leads[0])), dtype=np.float32)
    for lead, out in zip(leads, single, strict=True):
        filled = fill_gaps(lead) if has_gaps else lead
        np.multiply(filled - filled[0], 1 / scale, out=out)
    return single


@lru_cache(maxsize=16)
def _low_pass(fs: float) -> Array:
    return firwin(2 * round(_LOW_PASS_S * fs) + 1, min(_HIGHEST_HZ, _HIGHEST_SHARE * fs), fs=fs)


@lru_cache(maxsize=16)
def _high_pass(fs: float) -> Array:
    """Return a Butterworth high-pass, forward and backward, as a filter of finite length."""
    half = round(_QRS_FILTER_S * fs)
    impulse = np.arange(-2 * half, 2 * half + 1) == 0
    taps = bandpass(impulse, fs, _QRS_HZ, None)[half:-half]
    return filter_matrix(taps - taps.mean())
