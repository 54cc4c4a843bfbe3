"""Steady lines in the f-waves' band, such as aliased mains or a machine nearby.

The phase of AF drifts within seconds, so a line that keeps it for ten is not taken for AF, however
sharp its peak. The exception is a line with nothing beneath it, which is the signal itself.
"""

import numpy as np
from scipy import fft

from .._core import Array
from .._signal import ratio
from ._stretches import F_WAVES

_FINER = 4  # points of the spectrum within its resolution, so that one is near the line's top
_NEAR_HZ = 0.75  # the peak of AF reaches so far to either side
_STEADY = 0.7  # of the power that is near the line; the most organised AF reaches about 0.6
_PURE = 0.9  # the same; denoised AF with faint f-waves stays below
_SOMETHING = 0.02  # of the power; more than the cancellation of the beats leaves of a pure tone
_SWAY = 0.5  # of the unsteady share of a single wave is left by the fit, and is no second source
_SEGMENT_S = 1.0
_HARMONICS = np.array([1, 2, 3])
_RIDGE = 1e-3  # samples' worth; lets a segment that is mostly missing be fitted


def steady_lines(cuts: Array, rate: float, stated_r: Array) -> dict[str, Array]:
    """Describe the steady line in each of `(..., n_times)`, waves without a baseline at `rate` Hz.

    ``line_hz`` is the frequency of a line with something beneath it, and ``beneath_line`` that
    share of the power. ``tone_hz`` is that of a line that is alone. Otherwise they are NaN.
    `stated_r`, `(...)`, is the correlation with the truth that the canceller states, or zero.
    """
    line_hz, steadiness = _strongest_line(cuts, rate)
    is_steady = steadiness >= _STEADY
    beneath = np.zeros(line_hz.shape)
    beneath[is_steady] = _share_beneath(cuts[is_steady], rate, line_hz[is_steady])
    shows_more = beneath >= _SOMETHING + _SWAY * (1 - np.minimum(steadiness, 1))
    # A denoiser removes faint f-waves from beneath a loud line, and then counts them as its error.
    has_lost_more = (steadiness >= _PURE) & (stated_r > 0) & (1 - stated_r**2 >= _SOMETHING)
    is_line = is_steady & (shows_more | has_lost_more)
    return {
        "line_hz": np.where(is_line, line_hz, np.nan),
        "beneath_line": np.where(is_line, beneath, np.nan),
        "tone_hz": np.where(is_steady & ~is_line, line_hz, np.nan),
    }


def _strongest_line(cuts: Array, rate: float) -> tuple[Array, Array]:
    """Return the frequency of the best sinusoid in `(..., n_times)`, and its share of the peak."""
    n_times = cuts.shape[-1]
    size = fft.next_fast_len(_FINER * n_times, real=True)
    frequencies = fft.rfftfreq(size, 1 / rate)
    power = np.abs(fft.rfft(np.nan_to_num(cuts).astype(np.float32), size)) ** 2
    in_band = (frequencies >= F_WAVES[0]) & (frequencies <= F_WAVES[1])
    line_hz = frequencies[in_band][power[..., in_band].argmax(axis=-1)]
    # A sinusoid's power is its peak's height times the resolution.
    line_power = power[..., in_band].max(axis=-1) * size / n_times
    is_near = np.abs(frequencies - line_hz[..., None]) <= _NEAR_HZ
    return line_hz, ratio(line_power, np.vecdot(power, is_near))


def _share_beneath(cuts: Array, rate: float, line_hz: Array) -> Array:
    """Return the share of the power of `(n_cuts, n_times)` that each line's harmonics leave.

    Their sizes and phases are fitted by least squares to each segment.
    """
    size = round(_SEGMENT_S * rate)
    n_segments = cuts.shape[1] // size
    segments = cuts[:, : n_segments * size].reshape(len(cuts), n_segments, size, 1)
    known, segments = ~np.isnan(segments), np.nan_to_num(segments)
    cycles = line_hz[:, None, None, None] * (np.arange(size) / rate)[:, None] * _HARMONICS
    design = np.exp(2j * np.pi * cycles).view(float) * known  # (n_cuts, n_segments, size, n_waves)
    moments = design.mT @ segments
    normal = design.mT @ design + _RIDGE * np.eye(design.shape[-1])
    explained = (moments * np.linalg.solve(normal, moments)).sum(axis=(1, 2, 3))
    return 1 - ratio(explained, (segments**2).sum(axis=(1, 2, 3)))
