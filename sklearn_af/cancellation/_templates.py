"""One template per beat shape, fitted jointly so that overlapping beats add up."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._core import Array
from .._signal import cover, ramp
from ..recording import NOISE, Beats
from ._least_squares import least_squares
from ._windows import Windows, membership

LEAD_IN_S, TAIL_S = 0.07, 0.16  # a beat acts from before its QRS onset until after its T end
FEWEST_TO_AVERAGE = 3  # the mean of fewer beats holds too much of their f-waves

_RISE_S, _FALL_S = 0.04, 0.1  # of a taper
_FULL_TAPER_S = 0.5  # a shorter window rises and falls faster
_SLOW_FROM_S = (0.02, 0.1)  # after the QRS end, a rare shape's template passes into its slow part
_SLOW_S = 0.045  # the standard deviation of the Gaussian that leaves that part


class Templates(NamedTuple):
    """The template of each shape, and where they go."""

    windows: Windows
    shape_of: Array  # (n_beats,): each beat's row in the arrays below
    waves: Array  # (n_shapes, n_leads, n_lags), in the unit of the signal
    tapers: Array  # (n_shapes, n_lags)

    def signal(self) -> Array:
        """Return the templates repeated at their beats, `(n_leads, n_times)`."""
        return self.windows.repeat(self.waves, membership(self.shape_of, len(self.waves)))

    def of_beats(self, chosen: Array | slice = slice(None), lags: Array | None = None) -> Array:
        """Return `(n_chosen, n_leads, n_lags)`, or that at other `lags` of the same grid."""
        waves, own = self.waves[self.shape_of[chosen]], self.windows.lags
        if lags is None:
            return waves
        index = np.round((lags - own[0]) / (own[1] - own[0])).astype(int)
        return waves.take(index, 2, mode="clip") * ((index >= 0) & (index < len(own)))


def extent(bounds: tuple[float, float, float]) -> tuple[float, float]:
    """Return the seconds before (negative) and after their position in which such beats act."""
    onset, _, t_end = bounds
    return onset - LEAD_IN_S, t_end + TAIL_S


def taper(lags: Array, start: float | Array, stop: float | Array) -> Array:
    """Return a window that is 1 over a beat and falls to 0 at `start` and `stop` seconds."""
    share = np.minimum(1.0, (stop - start) / _FULL_TAPER_S)
    return ramp(lags, start, start + _RISE_S * share) * ramp(lags, stop, stop - _FALL_S * share)


def weigh_samples(signal: Array, beats: Beats) -> tuple[Array, Array]:
    """Return `(n_leads, n_times)` with zero in its gaps, and a weight of 1 where it is learnt from.

    The weight is 0 in gaps and around the beats in episodes of noise, unless their shape is hardly
    seen elsewhere.
    """
    missing = np.isnan(signal)
    is_learnt = ~missing
    is_noisy = beats.rhythm == NOISE
    if is_noisy.any():
        n_clean = np.bincount(beats.shape, ~is_noisy)[beats.shape]
        is_spared = is_noisy & (n_clean >= FEWEST_TO_AVERAGE)
        is_learnt &= ~_under(beats[is_spared], signal) | _under(beats[~is_spared], signal)
    return np.where(missing, 0, signal) if missing.any() else signal, is_learnt.astype(signal.dtype)


def _under(beats: Beats, signal: Array) -> Array:
    """Flag the samples `(n_times,)` in which these beats act."""
    starts = beats.position + (beats.qrs_onset - LEAD_IN_S) * beats.fs
    return cover(starts, beats.position + (beats.t_end + TAIL_S) * beats.fs, signal.shape[1])


def fit_templates(
    signal: Array, weight: Array, beats: Beats, span: tuple[float, float] | None = None
) -> Templates:
    """Fit the templates to `(n_leads, n_times)` by least squares, given `weigh_samples`.

    The misfit is measured without its drift, so the level between beats need not be zero and the
    templates need not hold it. `span`, in seconds, replaces the window of each shape's boundaries.
    """
    fs, classes = beats.fs, beats.classes()
    shape_of = np.unique(beats.shape, return_inverse=True)[1]
    bounds = [beats[members].typical_bounds() for members in classes]
    starts, stops = np.array([span or extent(each) for each in bounds]).T[..., None]
    windows = Windows(beats.position, starts.min(), stops.max(), fs, signal.shape[1])
    tapers = taper(windows.lags, starts, stops).astype(signal.dtype)

    waves = least_squares(signal, weight, beats, windows, shape_of, tapers[:, None])
    for wave, window, members, (_, qrs_end, _) in zip(waves, tapers, classes, bounds, strict=True):
        if len(members) < FEWEST_TO_AVERAGE:
            wave[:] = _smooth_after_qrs(wave, windows.lags - qrs_end, fs) * window
    return Templates(windows, shape_of, waves, tapers)


def _smooth_after_qrs(template: Array, since_qrs: Array, fs: float) -> Array:
    """Keep only the slow part of ST-T in `(n_leads, n_lags)`; `since_qrs` is in seconds."""
    late = ramp(since_qrs, *_SLOW_FROM_S)

    def blur(wave: Array) -> Array:
        spread = gaussian_filter1d(np.vstack([wave * late, late]), _SLOW_S * fs, mode="constant")
        return spread[:-1] / np.maximum(spread[-1], 1e-3)

    slow = blur(template)
    slow += blur(template - slow)  # restores the height of the T wave
    return template + late * (slow - template)
