"""What is assumed of a beat before any is seen: how smooth each of its phases is."""

import numpy as np

from ..._core import Array
from ..._signal import ramp
from .._templates import LEAD_IN_S, TAIL_S, taper
from .._windows import correlation

Bounds = tuple[float, float, float]  # QRS onset, QRS end and T end, in seconds from the beat

# The seconds over which a wave changes: in the QRS complex, on the T wave's flanks, and in ST-T.
FINE_S, MEDIUM_S, SLOW_S = 0.008, 0.025, 0.06
_FINEST_IN_T_S = 0.014
_QRS_MARGIN_S = (0.04, 0.01)  # fine detail fades in between these distances from the complex
_FAINTEST_WAVE = 0.1  # of the strongest one's variance
_ST_FADE_S = 0.08  # the complex gives way to ST-T over this time
# The phases of a beat lie at these distances from its boundaries.
_INSIDE_QRS_S, _BESIDE_QRS_S, _BESIDE_T_S, _HALF_T_S = 0.01, 0.03, 0.05, 0.1


def window_basis(lags: Array, onset: float, qrs_end: float) -> Array:
    """Return orthonormal waves `(n_lags, n_waves)`: any shape in the QRS, smoother ones outside."""
    qrs = _within_qrs(lags, onset, qrs_end)
    kernel = np.outer(qrs, qrs) * correlation(lags, FINE_S) + correlation(lags, _FINEST_IN_T_S)
    values, vectors = np.linalg.eigh(kernel)
    return vectors[:, values > _FAINTEST_WAVE * values[-1]]


def _within_qrs(lags: Array, onset: float, qrs_end: float) -> Array:
    far, near = _QRS_MARGIN_S
    return ramp(lags, onset - far, onset - near) * ramp(lags, qrs_end + far, qrs_end + near)


def local_kernels(lags: Array, bounds: Bounds) -> Array:
    """Return `(n_kernels, n_lags, n_lags)`: covariances of changes near one phase of the beat."""
    onset, qrs_end, t_end = bounds
    before, after = onset - _BESIDE_QRS_S, t_end + _BESIDE_T_S
    upstroke, downstroke = onset + _INSIDE_QRS_S, qrs_end - _INSIDE_QRS_S
    middle, j_point = (onset + qrs_end) / 2, qrs_end + _BESIDE_QRS_S
    st_segment = qrs_end + _BESIDE_T_S
    t_peak = max(t_end - _HALF_T_S, qrs_end + _HALF_T_S)
    phases = {
        FINE_S: [before, upstroke, middle, downstroke, j_point, t_end],
        MEDIUM_S: [before, middle, st_segment, t_peak, after],
        SLOW_S: [onset, st_segment, t_peak, after],
    }
    fade, kernels = taper(lags, onset - LEAD_IN_S, t_end + TAIL_S), []
    for length, centres in phases.items():
        shares = np.array([np.interp(lags, centres, peak) for peak in np.eye(len(centres))])
        envelopes = np.sqrt(shares) * fade
        kernels.append(envelopes[:, :, None] * envelopes[:, None] * correlation(lags, length))
    return np.concatenate(kernels)


def template_kernel(lags: Array, fade: Array, bounds: Bounds) -> Array:
    """Return the covariance `(n_lags, n_lags)` of a true template whose mean square is one."""
    onset, qrs_end, t_end = bounds
    qrs = _within_qrs(lags, onset, qrs_end)
    begun = ramp(lags, onset, qrs_end)
    st_t = begun * ramp(lags, t_end + _HALF_T_S, t_end)
    parts = [  # variance, envelope, and the seconds over which the part changes
        (3.0, qrs, FINE_S),
        (1.0, fade, SLOW_S),
        (0.03, st_t, MEDIUM_S),
        (0.003, fade, MEDIUM_S),
        (1e-4, fade, _FINEST_IN_T_S),
    ]
    kernels = [size * np.outer(at, at) * correlation(lags, length) for size, at, length in parts]
    return np.sum(kernels, axis=0)


def template_changes(template: Array, lags: Array, qrs_end: float) -> Array:
    """Return `(5, n_leads, n_lags)`, each of norm one: the usual ways in which a beat changes.

    They are the QRS complex's gain and shift, the gain and shift of ST-T, and the complex's width.
    """
    late, slope = ramp(lags, qrs_end, qrs_end + _ST_FADE_S), np.gradient(template, axis=1)
    early = 1 - late
    changes = [template * early, slope * early, template * late, slope * late, slope * early * lags]
    return np.array([change / (np.linalg.norm(change) + 1e-30) for change in changes])
