"""What the template methods share: beats freed of their neighbours, and subtraction by block."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core import Array, check_number
from .._signal import bandpass_in_place
from ..recording import Beats
from ._blocks import blocks
from ._drift import without_drift
from ._templates import Templates, fit_templates, weigh_samples

# A lag with fewer pairs of samples than this share of lag zero's is drawn towards zero.
_FEWEST_PAIRS = 0.05
_LAGS_PER_PIECE = 16
_MOST_PIECES = 8  # spread over the signal; about a minute and a half of it


class Isolated(NamedTuple):
    """The average beat of each shape, and what these leave of the signal.

    `rest` is `(n_leads, n_times)` in mV, without its drift, and zero where `present` is False.
    `learnt` flags the samples that are neither missing nor in an episode of noise.
    """

    fit: Templates
    rest: Array
    present: Array
    learnt: Array

    def segments(self) -> Array:
        """Return each beat without those that overlap it, as `(n_beats, n_leads, n_lags)`."""
        return self.fit.windows.cut(self.rest) + self.fit.of_beats()


def isolate_beats(signal: Array, beats: Beats) -> Isolated:
    """Fit the average beats to `(n_leads, n_times)`, and keep what they leave."""
    filled, weight = weigh_samples(signal, beats)
    fit = fit_templates(filled, weight, beats)
    present = ~np.isnan(signal)
    rest = without_drift(filled - fit.signal(), present.astype(signal.dtype), beats.fs)
    return Isolated(fit, rest * present, present, weight > 0)


def ventricular_signal(
    signal: Array, fs: float, beats: Beats, estimate: Callable[[Array, Beats], Array]
) -> Array:
    """Join what `estimate(block, its beats)` gives for blocks of a few minutes.

    The signal, the estimates and the result are `(n_leads, n_times)` in mV.
    """
    ventricular = np.zeros(signal.shape)
    for block in blocks(signal.shape[1], fs):
        inside = beats[block.holds(beats)].moved(block.span.start)
        if len(inside):
            block.add(estimate(signal[:, block.span], inside), ventricular)
    return ventricular


def check_high_pass(high_pass: float | None) -> None:
    """Require a cut-off in Hz that leaves some f-waves, or None."""
    check_number("high_pass", high_pass, above=0, at_most=10, also=[None])


def subtract(signal: Array, ventricular: Array, fs: float, high_pass: float | None) -> Array:
    """Return `signal - ventricular` above `high_pass` Hz, in the memory of `ventricular`."""
    atrial = np.subtract(signal, ventricular, out=ventricular)
    if high_pass is not None:
        bandpass_in_place(atrial, fs, high_pass, None)
    return atrial


def own_end(beats: Beats, fs: float, *, tail: float, clear: float) -> Array:
    """Return the seconds from each beat to `tail` seconds after its T end.

    Where the next beat comes early, the time ends `clear` seconds before that one's QRS onset.
    """
    next_onset = np.diff(beats.position) / fs + beats.qrs_onset[1:]
    return np.minimum(beats.t_end + tail, np.r_[next_onset - clear, np.inf])


def masked_autocovariance(signal: Array, kept: Array, n_lags: int) -> Array:
    """Return the mean of `x(t) x(t + lag)` over the pairs of samples that are both `kept`.

    `signal` and `kept` are `(n_leads, n_times)`; the result is `(n_leads, n_lags)` in mV².
    """
    # Many short transforms are faster than a long one. The few pairs across their ends are lost.
    n_fft = fft.next_fast_len(_LAGS_PER_PIECE * n_lags, real=True)
    length = n_fft - n_lags

    def lagged_sums(rows: Array) -> Array:
        padded = np.pad(rows.astype(np.float32), ((0, 0), (0, -rows.shape[1] % length)))
        pieces = padded.reshape(len(rows), -1, length)
        spectra = fft.rfft(pieces[:, :: -(-pieces.shape[1] // _MOST_PIECES)], n_fft)
        return fft.irfft(np.sum(spectra.real**2 + spectra.imag**2, axis=1), n_fft)[:, :n_lags]

    n_pairs = lagged_sums(kept)
    fewest = np.maximum(_FEWEST_PAIRS * n_pairs[:, :1], 1)
    return lagged_sums(signal * kept).astype(float) / np.maximum(n_pairs, fewest)
