"""Whether the beats last as long as a heart's do, which they do not at a wrong sampling rate."""

import numpy as np

from .._core import warn
from ..recording import Beats

# A block widens the QRS complex, and a slow rate or a drug prolongs the T wave, but seldom both.
_WIDE_QRS_S, _LONG_QT_S, _LONG_ST_T_S = 0.115, 0.54, 0.36
# The last is the QT interval over the cube root of the RR interval, as Fridericia corrects it.
_NARROW_QRS_S, _SHORT_QT_S, _SHORT_CORRECTED_QT_S = 0.078, 0.27, 0.35
_SLOW_S, _FEWEST_BEATS = 1.1, 3


def warn_of_wrong_rate(beats: Beats) -> None:
    """Warn if all parts of the commonest shape are far too long, or far too short."""
    usual = beats[beats.shape == np.bincount(beats.shape).argmax()]
    intervals = usual.rr[~np.isnan(usual.rr)]
    if len(intervals) < _FEWEST_BEATS:
        return
    qrs, qt = (np.median(end - usual.qrs_onset) for end in (usual.qrs_end, usual.t_end))
    corrected_qt = qt / np.cbrt(np.median(intervals))
    too_long = qrs > _WIDE_QRS_S and qt > _LONG_QT_S and qt - qrs > _LONG_ST_T_S
    # At an ordinary rate, P waves in their usual place show that such a heart is merely ill.
    if np.median(intervals) < _SLOW_S and np.isnan(usual.p_onset).mean() < 0.5:
        too_long = False
    too_short = qrs < _NARROW_QRS_S and qt < _SHORT_QT_S and corrected_qt < _SHORT_CORRECTED_QT_S
    if too_long or too_short:
        warn(
            f"its QRS complexes last {1000 * qrs:.0f} ms and its QT intervals {1000 * qt:.0f} ms, "
            f"which is too {'long' if too_long else 'short'} for nearly any adult. Check the "
            f"sampling rate: if it is {'higher' if too_long else 'lower'} than fs={beats.fs:g} Hz, "
            "every frequency and duration is wrong."
        )
