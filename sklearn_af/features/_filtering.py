"""Stretches of f-waves in one band and at one rate, whatever the recording's."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core import Array
from .._signal import fill_gaps, ramp

RATE = 64  # Hz; entropy depends on the rate, so all recordings are brought to this one
FINER = 4  # times that rate, at which the samples come close to each wave's top
HIGHEST = 25.0  # Hz: the second harmonic of the fastest f-waves, and still below the mains

_PADDING = 1.0  # s at either end, in which the filters' response dies
_FADE = (RATE / 2, 28.0)  # Hz; the gain falls to zero at the Nyquist frequency
_MAIN_WAVE_EDGE = (1.75, 1.25)  # Hz from the frequency: a band of 3 Hz


class Filtered(NamedTuple):
    """The transforms `(..., n_frequencies)` of padded stretches, and their missing samples."""

    transform: Array
    missing: Array  # (..., n_times), at `FINER` times `RATE`
    n_padded: int  # samples at `RATE`

    @property
    def frequencies(self) -> Array:
        """Those of the transforms, in Hz."""
        return np.arange(self.transform.shape[-1]) * (RATE / self.n_padded)

    def waves(self, finer: int = 1, gain: Array | float = 1.0) -> Array:
        """Return the samples `(..., n_times)` at `finer` times `RATE`, with NaN where they lack."""
        missing = self.missing[..., :: FINER // finer]
        samples = fft.irfft(self.transform * gain, finer * self.n_padded, norm="forward")
        samples = samples[..., : missing.shape[-1]]
        samples[missing] = np.nan
        return samples

    def main_wave(self, frequency: Array) -> Array:
        """Return the narrow band about each stretch's `frequency`, at `FINER` times `RATE`."""
        distance, (closed, open_) = np.abs(self.frequencies - frequency[..., None]), _MAIN_WAVE_EDGE
        return self.waves(FINER, ((closed - distance) / (closed - open_)).clip(0, 1))


def filter_stretches(stretches: Array, fs: float, lowest: float) -> Filtered:
    """Filter stretches `(..., n_times)` from `lowest` Hz to `HIGHEST`.

    The gain is that of a Butterworth band-pass of order 2, run forward and backward.
    """
    n_times = stretches.shape[-1]
    size = fft.next_fast_len(n_times + round(2 * _PADDING * fs), real=True)
    n_padded, n_fine = round(size * RATE / fs), FINER * int(n_times * RATE / fs + 0.5)
    rows, is_gap = stretches.reshape(-1, n_times), np.isnan(stretches)
    if is_gap.any():
        origins = (np.arange(n_fine) * (fs / RATE / FINER)).astype(np.intp)
        rows, missing = fill_gaps(rows), is_gap.take(origins, axis=-1, mode="clip")
    else:
        missing = np.zeros((*stretches.shape[:-1], n_fine), dtype=bool)
    padded = np.empty((len(rows), size))
    np.subtract(rows, rows[:, :1], out=padded[:, :n_times])  # a flat stretch becomes exactly zero
    padded[:, n_times:] = padded[:, _mirrored(n_times, size)]
    transform = fft.rfft(padded)[:, : n_padded // 2 + 1]
    transform = transform * (_gain(np.arange(transform.shape[1]) * fs / size, lowest) / size)
    return Filtered(transform.reshape(*stretches.shape[:-1], -1), missing, n_padded)


def _mirrored(n_times: int, size: int) -> Array:
    """Return the samples that pad a circle of `size`: the end mirrored, and then the start."""
    before = (size - n_times) // 2
    places = np.pad(np.arange(n_times), (before, size - n_times - before), "reflect")
    return np.r_[places[before + n_times :], places[:before]]


def _gain(frequencies: Array, lowest: float) -> Array:
    inside = (frequencies * (HIGHEST - lowest)) ** 4
    outside = (frequencies**2 - lowest * HIGHEST) ** 4
    return inside / (inside + outside + np.finfo(float).tiny) * ramp(frequencies, *_FADE)
