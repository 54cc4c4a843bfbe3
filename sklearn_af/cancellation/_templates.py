"""One template per beat shape, fitted jointly so that overlapping beats add up."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from .._core import Array
from .._signal import bandpass, fill_gaps, ramp
from ._windows import Beats, Windows

BASELINE_HZ = 1.0
LEAD_IN_S, TAIL_S = 0.07, 0.16
_FEW_BEATS = 3


class Templates(NamedTuple):
    """Per beat: its template `(n_beats, n_leads, n_lags)` and its taper `(n_beats, n_lags)`."""

    windows: Windows
    waves: Array
    tapers: Array

    def at(self, lags: Array, chosen: Array | slice = slice(None)) -> Array:
        """Return the templates at other lags of the same grid; zero beyond their own."""
        own = self.windows.lags
        index = np.round((lags - own[0]) / (own[1] - own[0])).astype(int)
        return self.waves[chosen].take(index, 2, mode="clip") * ((index >= 0) & (index < len(own)))


def extent(beats: Beats) -> tuple[float, float]:
    """Return the seconds before (negative) and after their position in which like beats act."""
    onset, _, t_end = beats.typical_bounds()
    return onset - LEAD_IN_S, t_end + TAIL_S


def taper(lags: Array, start: float, stop: float) -> Array:
    """Return a window that is 1 over a beat and falls to 0 at `start` and `stop`."""
    share = min(1.0, (stop - start) / 0.5)
    return ramp(lags, start, start + 0.04 * share) * ramp(lags, stop, stop - 0.1 * share)


def without_baseline(
    residual: Array, fs: float, present: Array, cut_off: float = BASELINE_HZ
) -> Array:
    """High-pass what the templates leave, with zero for the missing samples."""
    if present.all():
        return bandpass(residual, fs, cut_off, None).astype(residual.dtype, copy=False)
    filtered = bandpass(fill_gaps(np.where(present, residual, np.nan)), fs, cut_off, None)
    return (filtered * present).astype(residual.dtype, copy=False)


def fit_templates(
    signal: Array,
    fs: float,
    beats: Beats,
    span: tuple[float, float] | None = None,
    n_steps: int = 8,
) -> Templates:
    """Fit the templates by least squares, with conjugate gradients.

    The misfit is measured after a high-pass, so the level between beats need not be zero and the
    templates need not hold it. A penalty that grows towards the window's ends brings them to zero.
    `span` replaces the window that each shape's boundaries suggest.
    """
    classes = beats.classes()
    extents = np.array([span or extent(beats[members]) for members in classes])
    windows = Windows(beats.position, extents.min(), extents.max(), fs, signal.shape[1])
    tapers = np.array([taper(windows.lags, *each) for each in extents], dtype=signal.dtype)
    membership = np.zeros((len(classes), len(beats)), dtype=signal.dtype)
    for row, members in zip(membership, classes, strict=True):
        row[members] = 1
    class_of = membership.argmax(axis=0)
    present = ~np.isnan(signal)
    counts = np.maximum(np.tensordot(membership, windows.seen(present), 1), 1)
    penalty = counts * ((1 - tapers) / np.maximum(tapers, 1e-6))[:, None]

    def blur(values: Array) -> Array:
        # Two moving averages make a cheap low-pass that passes half at BASELINE_HZ.
        size = 2 * round(0.22 * fs / BASELINE_HZ) + 1
        return uniform_filter1d(uniform_filter1d(values, size), size)

    inverse_share = present / np.maximum(blur(present.astype(signal.dtype)), 1e-3)

    def class_sums(residual: Array) -> Array:
        residual = residual * present
        residual -= blur(residual) * inverse_share
        return np.tensordot(membership, windows.cut(residual), 1)

    def dot(a: Array, b: Array) -> Array:
        return np.sum(a * b, axis=(0, 2), keepdims=True) + np.finfo(signal.dtype).tiny

    gradient = class_sums(np.where(present, signal, 0))
    templates, direction = np.zeros_like(gradient), np.zeros_like(gradient)
    previous = np.ones_like(dot(gradient, gradient))
    for _ in range(n_steps):
        step = gradient * tapers[:, None] / counts
        size = dot(gradient, step)
        direction = step + size / previous * direction
        response = class_sums(windows.paste(direction[class_of])) + penalty * direction
        length = size / np.abs(dot(direction, response))
        templates += length * direction
        gradient -= length * response
        previous = size
    for template, window, members in zip(templates, tapers, classes, strict=True):
        if len(members) < _FEW_BEATS:
            template[:] = _smooth_after_qrs(template, windows.lags, beats[members], fs) * window
    return Templates(windows, templates[class_of], tapers[class_of])


def _smooth_after_qrs(template: Array, lags: Array, beats: Beats, fs: float) -> Array:
    """Keep only the slow part of ST-T: a mean of so few beats still holds their f-waves."""
    qrs_end = beats.typical_bounds()[1]
    late = ramp(lags, qrs_end + 0.02, qrs_end + 0.1)

    def blur(wave: Array) -> Array:
        spread = gaussian_filter1d(np.vstack([wave * late, late]), 0.045 * fs, mode="constant")
        return spread[:-1] / np.maximum(spread[-1], 1e-3)

    slow = blur(template)
    slow += blur(template - slow)  # restores the height of the T wave
    return template + late * (slow - template)
