"""Separation by lagged covariances: SOBI and AMUSE."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import Array, RecordingError, check_number, check_range, warn
from ..base import PaperMixin, RecordingTransformer
from ..recording import Recording
from ._rotations import joint_diagonalizer
from ._sources import (
    Decomposition,
    centre,
    decomposition,
    lag_samples,
    lagged_covariances,
    require_samples,
    usable_leads,
    whitener,
)

_MIN_DURATION = 0.5  # a few f-waves


def sobi_rotation(covariances: Array, max_iter: int = 100, tol: float = 1e-6) -> Array:
    """Diagonalise whitened lagged covariances; rows come by falling squared autocorrelation."""
    rotation = joint_diagonalizer(covariances, max_iter, tol)
    autocorrelations = np.vecdot(rotation @ covariances, rotation)
    return rotation[np.argsort(-(autocorrelations**2).sum(axis=0), kind="stable")]


def amuse_rotation(covariance: Array) -> Array:
    """Diagonalise one whitened lagged covariance; rows come by falling autocorrelation."""
    return np.linalg.eigh(covariance)[1].T[::-1]


def _check_components(n_components: int | str) -> None:
    check_number("n_components", n_components, at_least=1, integer=True, also=["auto"])


def _check_sobi(
    n_components: int | str, lags: tuple[float, float], max_iter: int, tol: float
) -> None:
    _check_components(n_components)
    check_range("lags", lags)
    check_number("max_iter", max_iter, at_least=1, integer=True)
    check_number("tol", tol, above=0)


def _check_amuse(n_components: int | str, lag: float) -> None:
    _check_components(n_components)
    check_number("lag", lag, above=0)


def sobi(
    signal: ArrayLike,
    fs: float,
    n_components: int | str = "auto",
    *,
    lags: tuple[float, float] = (0.0, 0.32),
    max_iter: int = 100,
    tol: float = 1e-6,
) -> Decomposition:
    r"""Separate an array into sources whose autocorrelations differ, by SOBI.

    With :math:`C(\tau)` the symmetrised covariance of the whitened leads :math:`z` at the lag
    :math:`\tau`, the sources are :math:`V z` for the orthogonal :math:`V` that minimises

    .. math:: \sum_\tau \sum_{i \ne j} [V C(\tau) V^T]_{ij}^2.

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times)
        The leads in mV. NaN is a missing sample.
    fs : float
        Sampling rate in Hz.
    n_components, lags, max_iter, tol
        As in `SOBI`.

    Returns
    -------
    Decomposition
        The ``sources`` of shape (n_sources, n_times) at unit variance, the ``mixing`` matrix of
        shape (n_leads, n_sources) in mV, and the ``unmixing`` matrix of shape (n_sources, n_leads).

    References
    ----------
    Belouchrani, Abed-Meraim, Cardoso and Moulines, "A blind source separation technique using
    second-order statistics", IEEE Trans Signal Process 45(2), 1997.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af.separation import sobi
    >>> waves = np.sin(2 * np.pi * np.outer([5, 7], np.arange(2500) / 250))
    >>> sources = sobi([[1, 0.5], [0.4, 1]] @ waves, 250).sources
    >>> np.abs(sources @ waves.T / 2500 * 2**0.5).max(axis=1).round(2)
    array([1., 1.])
    """
    _check_sobi(n_components, lags, max_iter, tol)
    return _separate(
        signal, fs, n_components, lags, lambda lagged: sobi_rotation(lagged, max_iter, tol)
    )


def amuse(
    signal: ArrayLike, fs: float, n_components: int | str = "auto", *, lag: float = 0.01
) -> Decomposition:
    r"""Separate an array into sources that are uncorrelated at lag zero and at one other lag.

    With :math:`C(\tau)` the symmetrised covariance of the leads at the lag :math:`\tau`, each row
    :math:`w` of the unmixing matrix solves

    .. math:: C(\tau) w = \lambda C(0) w.

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times)
        The leads in mV. NaN is a missing sample.
    fs : float
        Sampling rate in Hz.
    n_components, lag
        As in `AMUSE`.

    Returns
    -------
    Decomposition
        The ``sources`` of shape (n_sources, n_times) at unit variance, the ``mixing`` matrix of
        shape (n_leads, n_sources) in mV, and the ``unmixing`` matrix of shape (n_sources, n_leads).

    References
    ----------
    Tong, Soon, Huang and Liu, "AMUSE: a new blind identification algorithm", IEEE Int Symp
    Circuits and Systems, 1990.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af.separation import amuse
    >>> waves = np.sin(2 * np.pi * np.outer([5, 7], np.arange(2500) / 250))
    >>> first = amuse([[1, 0.5], [0.4, 1]] @ waves, 250, lag=1 / 7).sources[0]
    >>> print(np.corrcoef(first, waves[1])[0, 1].round(3))
    1.0
    """
    _check_amuse(n_components, lag)
    return _separate(signal, fs, n_components, (lag, lag), lambda lagged: amuse_rotation(lagged[0]))


def _separate(
    signal: ArrayLike,
    fs: float,
    n_components: int | str,
    lags: tuple[float, float],
    rotation: Callable[[Array], Array],
) -> Decomposition:
    """Whiten the leads, and turn them by the `rotation` of their `(n_lags, n, n)` covariances."""
    leads = Recording(signal, fs, copy=False).signal
    usable = usable_leads(leads)
    if not usable.any():
        raise RecordingError("every lead is flat or missing, so there is nothing to separate.")
    centred, complete = centre(leads[usable])
    n_samples = int(complete.sum())
    first, last = lag_samples(lags, fs)
    require_samples(n_samples, fs, max(2 * last / fs, _MIN_DURATION))
    whitening = whitener(centred, n_samples, n_components)
    if not isinstance(n_components, str) and len(whitening) < n_components:
        warn(f"its leads hold only {len(whitening)} of the {n_components} sources asked.")
    white = whitening @ centred
    turn = rotation(lagged_covariances(white, n_samples, first, last))
    mixing = centred @ white.T @ turn.T / n_samples
    return decomposition(leads, usable, turn @ whitening, mixing)


class _SecondOrder(PaperMixin, RecordingTransformer):
    """Returns as leads the sources that a subclass finds in `_decompose`.

    The defaults are the methods as published, so `from_paper` changes nothing.
    """

    def decompose(self, recording: Any) -> Decomposition:
        """Return the sources of one recording, with the matrices that link them to its leads.

        Parameters
        ----------
        recording : Recording, path or array
            An array needs the estimator's `fs`.

        Returns
        -------
        Decomposition
            Its `sources` are the leads that `transform` returns.
        """
        return self._apply(self._decompose, recording)

    def _decompose(self, recording: Recording) -> Decomposition:
        raise NotImplementedError

    def _transform_one(self, recording: Recording) -> Recording:
        sources = self._decompose(recording).sources
        names = [f"S{number}" for number in range(1, len(sources) + 1)]
        return recording.replace(signal=sources, leads=names, copy=False)


class SOBI(_SecondOrder):
    r"""Second-order blind identification: sources whose autocorrelations differ.

    The leads are whitened to :math:`z`, and turned by the orthogonal :math:`V` that makes
    :math:`V C(\tau) V^T` most nearly diagonal at every lag in `lags`, where :math:`C(\tau)` is the
    symmetric part of :math:`\sum_t z(t + \tau) z(t)^T / T`. The output's leads ``S1``, ``S2``, ...
    are the sources at unit variance, by falling sum of squared autocorrelations.
    `separation.sobi` works on arrays.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Principal components to separate. "auto" is the effective rank, and at most 20.
    lags : (float, float), default=(0, 0.32)
        Shortest and longest lag in seconds; every sample between them is used.
    max_iter : int, default=100
        Most Jacobi sweeps.
    tol : float, default=1e-6
        The sweeps end when none turns by more than this, in radians.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    Notes
    -----
    Nothing is filtered or cancelled here: on a raw ECG the sources include baseline wander and
    QRST complexes. One mixing matrix serves the whole recording.

    References
    ----------
    Belouchrani, Abed-Meraim, Cardoso and Moulines, "A blind source separation technique using
    second-order statistics", IEEE Trans Signal Process 45(2), 1997.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import SOBI, Recording
    >>> waves = np.sin(2 * np.pi * np.outer([5, 7], np.arange(2500) / 250))
    >>> mixed = Recording([[1, 0.5], [0.4, 1], [1, 1]] @ waves, 250)
    >>> SOBI().transform(mixed)[0].leads
    ('S1', 'S2')
    >>> SOBI().decompose(mixed).mixing.shape
    (3, 2)
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        lags: tuple[float, float] = (0.0, 0.32),
        max_iter: int = 100,
        tol: float = 1e-6,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.n_components = n_components
        self.lags = lags
        self.max_iter = max_iter
        self.tol = tol
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _check_parameters(self) -> None:
        _check_sobi(self.n_components, self.lags, self.max_iter, self.tol)

    def _decompose(self, recording: Recording) -> Decomposition:
        signal, fs, n = recording.signal, recording.fs, self.n_components
        return sobi(signal, fs, n, lags=self.lags, max_iter=self.max_iter, tol=self.tol)


class AMUSE(_SecondOrder):
    r"""Sources that are uncorrelated both at lag zero and at one other lag.

    The unmixing vectors solve :math:`C(\tau) w = \lambda C(0) w`, with :math:`C(\tau)` the
    symmetrised covariance of the leads at the lag. The output's leads ``S1``, ``S2``, ... are the
    sources at unit variance, by falling :math:`\lambda`, which is their autocorrelation there.
    `separation.amuse` works on arrays.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Principal components to separate. "auto" is the effective rank, and at most 20.
    lag : float, default=0.01
        In seconds; at least one sample is used. A short lag puts the slowest source first, and a
        cycle length puts first the source that best repeats with it.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    Notes
    -----
    Sources with the same autocorrelation at the lag stay mixed; `SOBI` uses many lags.

    References
    ----------
    Tong, Soon, Huang and Liu, "AMUSE: a new blind identification algorithm", IEEE Int Symp
    Circuits and Systems, 1990.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import AMUSE, Recording
    >>> waves = np.sin(2 * np.pi * np.outer([5, 7], np.arange(2500) / 250))
    >>> mixed = Recording([[1, 0.5], [0.4, 1]] @ waves, 250)
    >>> first = AMUSE(lag=1 / 7).decompose(mixed).sources[0]
    >>> print(np.corrcoef(first, waves[1])[0, 1].round(3))
    1.0
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        lag: float = 0.01,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.n_components = n_components
        self.lag = lag
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _check_parameters(self) -> None:
        _check_amuse(self.n_components, self.lag)

    def _decompose(self, recording: Recording) -> Decomposition:
        return amuse(recording.signal, recording.fs, self.n_components, lag=self.lag)
