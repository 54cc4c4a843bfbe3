"""The way from a block of samples to the working rate at which it is modelled, and back."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import firwin

from ..._core import Array
from ..._signal import cover, fill_gaps, ramp, resample, runs
from ...recording import Beats

WORKING_RATE = 80.0
_LARGEST_FACTOR = 16  # in the ratio of the rates, which leaves the working rate within 3%
_PADDING = 80  # samples on each side that keep the ends apart, since transforms join them
_BRIDGED_GAP_S = 0.03
# Low-passes that fall over 8 Hz. Beats can be placed between samples only if nothing is aliased.
_INPUT_HZ, _OUTPUT_HZ = 35.2, 32.0
_FILTER_REACH_S, _KAISER_BETA = 0.225, 5.6


class Frame(NamedTuple):
    """A block of `n_times` samples at `fs`, and its padded form at the working `rate`."""

    n_times: int
    fs: float
    ratio: Fraction
    rate: float
    inner: slice
    size: int

    def place(self, samples: Array) -> Array:
        """Return where the block's samples lie in the padded form."""
        return samples * float(self.ratio) + self.inner.start

    def moved(self, beats: Beats) -> Beats:
        """Return the block's beats as they lie in the padded form."""
        return beats.moved(ratio=float(self.ratio)).moved(-self.inner.start)

    def seconds(self) -> Array:
        """Return the time since the block's start at each sample of the padded form."""
        return (np.arange(self.size) - self.inner.start) / self.rate


def frame_of(n_times: int, fs: float) -> Frame:
    """Choose the working rate and the padding for a block."""
    ratio = 1 / Fraction(fs / WORKING_RATE).limit_denominator(_LARGEST_FACTOR)
    inner = slice(_PADDING, _PADDING + math.ceil(n_times * ratio))
    size = fft.next_fast_len(inner.stop + _PADDING, real=True)
    return Frame(n_times, fs, ratio, fs * float(ratio), inner, size)


def to_working_rate(signal: Array, frame: Frame) -> tuple[Array, Array]:
    """Return a block in single precision and of about unit size, and its units `(n_leads, 1)`.

    The padding and all but the briefest gaps are NaN.
    """
    filled = fill_gaps(signal)
    levelled = np.empty(signal.shape, np.float32)
    np.subtract(filled, filled[:, :1], out=levelled, casting="same_kind")
    taps = _low_pass(_INPUT_HZ, frame.fs, frame.ratio.numerator)
    inner = resample(levelled, frame.ratio, taps=taps)
    # A power of two changes no digit.
    units = np.float32(2) ** np.frexp(np.ptp(inner, axis=1, keepdims=True))[1].astype(np.float32)
    reduced = np.full((len(signal), frame.size), np.nan, np.float32)
    reduced[:, frame.inner] = (inner - inner.mean(axis=1, keepdims=True)) / units
    if filled is not signal:
        for lead, row in zip(signal, reduced, strict=True):
            starts, stops = runs(np.isnan(lead))
            long = (stops - starts > _BRIDGED_GAP_S * frame.fs) | (stops - starts == len(lead))
            edges = np.round(frame.place(starts[long])), np.ceil(frame.place(stops[long]) - 0.25)
            row[cover(*edges, len(row))] = np.nan
    return reduced, units


def from_working_rate(reduced: Array, frame: Frame, high_pass: float) -> Array:
    """Return a padded signal without NaN at the block's own rate and span, above `high_pass` Hz."""
    reduced = high_passed(reduced, frame.rate, high_pass)
    taps = _low_pass(_OUTPUT_HZ, frame.fs, frame.ratio.numerator)
    return resample(reduced[:, frame.inner], 1 / frame.ratio, taps=taps)[:, : frame.n_times]


def high_pass_gain(frequencies: Array, cut_off: float) -> Array:
    """Return the gain of a second-order Butterworth high-pass, applied forward and backward."""
    fourth = np.square(np.square(frequencies))
    return (fourth / (fourth + cut_off**4)).astype(np.float32)


def output_gain(frequencies: Array, cut_off: float) -> Array:
    """Return the gain of the high-pass and, closely, of the low-pass in `from_working_rate`."""
    return high_pass_gain(frequencies, cut_off) * ramp(frequencies, _OUTPUT_HZ + 4, _OUTPUT_HZ - 4)


def high_passed(padded: Array, fs: float, cut_off: float) -> Array:
    """Remove the baseline from a padded signal without NaN."""
    n_times = padded.shape[-1]
    size = fft.next_fast_len(n_times, real=True)
    gain = high_pass_gain(fft.rfftfreq(size, 1 / fs), cut_off)
    return fft.irfft(fft.rfft(padded, size) * gain, size)[..., :n_times]


@lru_cache(maxsize=16)
def _low_pass(cut_off: float, fs: float, factor: int) -> Array:
    """Return taps at `factor` times the rate `fs`. A slow recording ends below its own limit."""
    cut_off *= min(1, fs / WORKING_RATE)
    n_taps = 2 * round(_FILTER_REACH_S * fs * factor) + 1
    return firwin(n_taps, cut_off, window=("kaiser", _KAISER_BETA), fs=fs * factor)
