"""Wiener cancellation of a whole signal: its blocks, their reduced rate, gaps and leads."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ..._dsp import cover, fill_gaps, runs
from ..._typing import Array
from .._blocks import blocks
from .._flutter import find_flutter, warn_of_flutter
from .._templates import fit_templates
from .._windows import Beats, ramp
from ._posterior import Posterior

_RATE = 80.0
UNCERTAINTY_RATE = 40.0
_PADDING_S = 1.0
_BRIDGED_GAP_S = 0.03
_DEAD_S = 2.0
_MAX_COMPONENTS = 8  # the rank of a 12-lead ECG
_ROUNDING = 3e-3  # of the largest singular value


def wiener_cancel(
    signal: Array, fs: float, beats: Beats, *, window: float, max_iter: int, high_pass: float
) -> tuple[Array, Array]:
    """Return the atrial signal and, at `UNCERTAINTY_RATE`, the standard deviation of its error."""
    n_leads, n_times = signal.shape
    atrial = np.zeros(signal.shape)
    grid = np.arange(np.ceil(n_times / fs * UNCERTAINTY_RATE) + 1) * (fs / UNCERTAINTY_RATE)
    deviation = np.zeros((n_leads, len(grid)), dtype=np.float32)
    flutters = []
    for block in blocks(n_times, fs, window):
        part, first = signal[:, block.span], block.span.start
        frame = _Frame(part.shape[1], fs, high_pass)
        inside = beats[block.holds(beats)].moved(first - frame.padding, frame.ratio)
        # A power of two keeps any unit within single precision, and changes no digit.
        units = 2.0 ** np.frexp(np.nan_to_num(_spans(part)))[1][:, None]
        reduced = frame.reduce(part, units)
        flutters.append(flutter := find_flutter(reduced, frame.rate, inside))
        if flutter is None:
            estimate, variance = _cancel_block(reduced, frame, inside, max_iter)
        else:
            wave = flutter.wave(inside, frame.rate, reduced.shape[1]).astype(np.float32)
            estimate, variance = _cancel_block(reduced - wave, frame, inside, max_iter)
            estimate, variance = estimate + wave, variance + flutter.variance
        restored = frame.restore(estimate) * units * block.weight()
        restored[np.isnan(part)] = np.nan
        atrial[:, block.span] += restored
        stop = len(grid) if block.span.stop == n_times else np.searchsorted(grid, block.span.stop)
        points = slice(np.searchsorted(grid, first), stop)
        places = (grid[points] - first + frame.padding) * frame.ratio
        weight, samples = block.weight(grid[points]), np.arange(variance.shape[1])
        for row, lead, unit in zip(deviation, variance, units, strict=True):
            row[points] += np.interp(places, samples, np.sqrt(lead)) * weight * unit
    warn_of_flutter(
        flutters, "Its waves are kept as far as they can be told from the T waves: check a plot."
    )
    return atrial, deviation


def _spans(signal: Array) -> Array:
    return np.fmax.reduce(signal, axis=1) - np.fmin.reduce(signal, axis=1)


class _Frame:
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
            row[cover(np.round(starts), np.round(stops), len(row)) | self._dead(row)] = np.nan
        return reduced

    def _dead(self, lead: Array) -> Array:
        """Flag flat stretches: subtracting a template there would put a beat in."""
        change = np.abs(np.diff(lead, append=lead[0]))
        starts, stops = runs(change <= 2e-4 * change.max())
        long = stops - starts > _DEAD_S * self.rate
        return cover(starts[long], stops[long], len(lead))

    def restore(self, reduced: Array) -> Array:
        """Filter, and return to the original rate and span."""
        transform = fft.rfft(reduced) * (self.response(self._frequencies) / self.ratio)
        return fft.irfft(transform, self._size)[:, self._inner]


def _cancel_block(signal: Array, frame: _Frame, beats: Beats, max_iter: int) -> tuple[Array, Array]:
    """Return the atrial signal and its error variance at the reduced rate; zero in gaps."""
    atrial, variance = np.zeros_like(signal), np.zeros_like(signal)
    response = frame.response(fft.rfftfreq(256, 1 / frame.rate))
    for rows, present in _leads_by_gaps(signal, frame.rate):
        leads = np.where(present, signal[rows], 0)
        near = beats[_seen(beats, present, frame.rate)]
        if not len(near):
            atrial[rows] = fill_gaps(np.where(present, leads, np.nan))
            variance[rows] = np.nan  # without beats there is no model
            continue
        mixing, components = _principal_components(leads)
        components[:, ~present] = np.nan
        posterior = Posterior(components[:_MAX_COMPONENTS], frame.rate, near, max_iter)
        atrial[rows] = mixing[:, :_MAX_COMPONENTS] @ posterior.atrial
        variance[rows] = posterior.variance(mixing[:, :_MAX_COMPONENTS], response)
        if len(weak := components[_MAX_COMPONENTS:]):
            fit = fit_templates(weak, frame.rate, near, n_steps=3)
            rest = mixing[:, _MAX_COMPONENTS:] @ fill_gaps(weak - fit.windows.paste(fit.waves))
            atrial[rows] += rest
            variance[rows] += (
                np.var(np.diff(rest), axis=1, keepdims=True) / 2 * np.mean(response**2)
            )
    return atrial, variance


def _leads_by_gaps(signal: Array, fs: float) -> Iterator[tuple[Array, Array]]:
    """Group the leads that are missing at the same times; the others would be misled by them."""
    present = ~np.isnan(signal)
    left = present.any(axis=1)
    while left.any():
        alike = left & (np.sum(present != present[left.argmax()], axis=1) <= 0.02 * fs)
        if (shared := present[alike].all(axis=0)).any():
            yield np.flatnonzero(alike), shared
        left &= ~alike


def _seen(beats: Beats, present: Array, fs: float) -> Array:
    """Flag the beats of which some part is present."""
    count = np.r_[0, np.cumsum(present)]
    first, last = (
        np.clip(beats.position + lag * fs, 0, len(present)).astype(np.intp) for lag in (-0.06, 0.4)
    )
    return count[last] > count[first]


def _principal_components(leads: Array) -> tuple[Array, Array]:
    """Return the mixing matrix and the components, largest first, without repeated leads."""
    # Slopes measure a lead by its beats and not by its baseline.
    slopes = np.diff(leads).astype(float)
    scale = slopes.std(axis=1, keepdims=True) + 1e-20
    slopes /= scale
    power, axes = np.linalg.eigh(slopes @ slopes.T)
    kept = np.flatnonzero(power >= _ROUNDING**2 * power[-1])[::-1]
    axes, sizes = axes[:, kept], np.sqrt(power[kept] / slopes.shape[1]) + 1e-20
    return (scale * axes * sizes).astype("f4"), ((axes / scale / sizes).T @ leads).astype("f4")
