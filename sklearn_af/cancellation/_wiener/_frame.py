"""The way from a block of samples to the reduced rate at which it is modelled, and back."""

import numpy as np
from scipy import fft

from ..._dsp import cover, fill_gaps, ramp, runs
from ..._typing import Array

_RATE = 80.0
_PADDING_S = 1.0
_BRIDGED_GAP_S = 0.03


class Frame:
    """A block with padding that joins its ends, so that a transform can change its rate."""

    def __init__(self, n_times: int, fs: float, high_pass: float) -> None:
        self.padding = round(_PADDING_S * fs)
        self._fs, self._high_pass = fs, high_pass
        self._inner = slice(self.padding, self.padding + n_times)
        self._size = fft.next_fast_len(n_times + 2 * self.padding, real=True)
        self._reduced = fft.next_fast_len(int(self._size * min(1, _RATE / fs)), real=True)
        self.ratio = self._reduced / self._size
        self.rate = fs * self.ratio
        self._frequencies = fft.rfftfreq(self._reduced, 1 / self.rate)

    def response(self, frequencies: Array) -> Array:
        """Return the gain of the output filter."""
        low_pass = ramp(frequencies / self.rate, 0.45, 0.35)
        return (low_pass * frequencies**4 / (frequencies**4 + self._high_pass**4)).astype("f4")

    def reduce(self, signal: Array, units: Array) -> Array:
        """Return the signal at the reduced rate, with NaN in the padding and in long gaps."""
        filled = fill_gaps(signal)
        padded = np.zeros((len(signal), self._size), dtype=np.float32)
        padded[:, self._inner] = (filled - filled[:, :1]) / units
        n_after = self._size - self._inner.stop
        padded[:, -n_after:] = padded[:, -n_after - 1, None] * ramp(np.arange(n_after), n_after, 0)
        transform = fft.rfft(padded)[:, : len(self._frequencies)]
        transform *= ramp(self._frequencies / self.rate, 0.49, 0.39).astype("f4") * self.ratio
        transform[:, 0] = 0
        reduced = fft.irfft(transform, self._reduced)
        for lead, row in zip(signal, reduced, strict=True):
            starts, stops = runs(np.isnan(lead))
            long = stops - starts > _BRIDGED_GAP_S * self._fs
            starts = np.r_[0, starts[long] + self.padding, self._inner.stop] * self.ratio
            stops = np.r_[self.padding, stops[long] + self.padding, self._size] * self.ratio
            row[cover(np.round(starts), np.round(stops), len(row))] = np.nan
        return reduced

    def restore(self, reduced: Array) -> Array:
        """Filter, and return to the original rate and span."""
        transform = fft.rfft(reduced) * (self.response(self._frequencies) / self.ratio)
        return fft.irfft(transform, self._size)[:, self._inner]
