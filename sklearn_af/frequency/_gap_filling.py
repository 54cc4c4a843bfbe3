"""Gap filling of signals of any length by iterative SSA, a minute at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import minimum_filter1d
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._core import Array, check_number, warn
from .._signal import split_blocks
from ._arrays import checked_series
from ._ssa import fill_by_ssa

_BLOCK = 60.0  # s, the length of the paper's records; the frequency drifts over longer spans
_MIN_KNOWN = 0.5  # s per block: a few f-waves
_HELD_OUT_RUN = 0.1  # s; a lone sample follows from its neighbours, unlike a QT interval


def fill_gaps_issa(
    signal: ArrayLike,
    fs: float,
    *,
    embedding: float = 1.0,
    n_components: int | str = "auto",
    max_iter: int = 200,
    tol: float = 0.01,
    random_state: Any = 0,
) -> Array:
    """Fill the missing samples of oscillating signals by iterative singular spectrum analysis.

    The leading eigenvectors of the covariance between lags give a reconstruction, which fills the
    gaps. The covariance and the filling are renewed in turn until they settle [1]_.

    Parameters
    ----------
    signal : array-like of shape (..., n_times)
        NaN is a missing sample. Each signal is filled on its own. Remove any baseline first, or it
        takes the leading components.
    fs : float
        Sampling rate in Hz. The cost grows with the cube of ``fs * embedding``, so bring f-waves to
        about 50 Hz first.
    embedding : float, default=1.0
        The longest lag of the covariance, in seconds. It should exceed the usual gap.
    n_components : int or "auto", default="auto"
        ``"auto"`` adds components while they restore a held-out tenth of the samples better.
    max_iter : int, default=200
        Most iterations of each inner loop. If the last one needs more, a ``ConvergenceWarning``
        says so.
    tol : float, default=0.01
        An inner loop ends when the filling changes by less than this share of the signal's norm.
    random_state : int, RandomState or None, default=0
        Seed for the choice of held-out samples.

    Returns
    -------
    ndarray of shape (..., n_times)
        A copy in which the known samples are unchanged. Samples further than `embedding` from any
        known one stay NaN, and so does a minute that has under 0.5 s of known samples.

    See Also
    --------
    ISSAFF : Applies it to the QT intervals of an ECG.

    References
    ----------
    .. [1] Sassi, Corino and Mainardi, "Analysis of surface atrial signals using spectral methods
       for time series with missing data", Computers in Cardiology.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af.frequency import fill_gaps_issa
    >>> times = np.arange(1000) / 50
    >>> wave = np.sin(2 * np.pi * 6 * times)
    >>> filled = fill_gaps_issa(np.where(times % 0.9 < 0.3, np.nan, wave), 50)
    >>> bool(np.corrcoef(filled, wave)[0, 1] > 0.99)
    True
    """
    check_number("fs", fs, above=0)
    check_settings(embedding, n_components, max_iter, tol, random_state)
    series = checked_series(signal)
    n_lags = min(round(embedding * fs), series.shape[-1] // 2)
    settings = {
        "n_components": None if n_components == "auto" else min(int(n_components), n_lags),
        "max_iter": max_iter,
        "tol": tol,
        "seed": check_random_state(random_state).randint(np.iinfo(np.int32).max),
        "chunk": max(1, round(_HELD_OUT_RUN * fs)),
    }
    rows = series.reshape(-1, series.shape[-1])
    filled, converged = zip(*(_fill(row, fs, n_lags, settings) for row in rows), strict=True)
    if not all(converged):
        warn(
            f"the gap filling did not converge in {max_iter} iterations. Raise max_iter or tol.",
            ConvergenceWarning,
        )
    return np.reshape(filled, series.shape)


def check_settings(
    embedding: Any, n_components: Any, max_iter: Any, tol: Any, random_state: Any
) -> None:
    """Raise ValueError for a setting that `fill_gaps_issa` cannot take."""
    check_number("embedding", embedding, at_least=0.2, at_most=10)
    check_number("n_components", n_components, at_least=1, integer=True, also=["auto"])
    check_number("max_iter", max_iter, at_least=1, integer=True)
    check_number("tol", tol, at_least=0)
    check_random_state(random_state)


def _fill(series: Array, fs: float, n_lags: int, settings: dict[str, Any]) -> tuple[Array, bool]:
    """Return one signal with its gaps filled, and whether every block converged."""
    filled, converged, missing = series.copy(), True, np.isnan(series)
    for block in split_blocks(len(series), max(1, _BLOCK * fs), margin=n_lags):
        n_known = np.count_nonzero(~missing[block.span])
        if n_lags < 2 or n_known < _MIN_KNOWN * fs or not missing[block.core].any():
            continue
        filling = fill_by_ssa(series[block.span], n_lags, **settings)
        np.copyto(filled[block.core], filling.series[block.inner], where=missing[block.core])
        converged &= filling.converged
    # Beyond the longest lag from any known sample, the filling is no more than a guess.
    filled[minimum_filter1d(missing, 2 * n_lags + 1)] = np.nan
    return filled, converged
