"""Fibrillatory frequency from the T-Q intervals, joined by iterative SSA."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.signal import resample_poly
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._beat_table import all_cancelled_by
from .._checks import check_number
from .._dsp import fill_gaps
from .._messages import warn
from .._typing import Array
from ..recording import Recording
from ._analysis import Spectra
from ._base import Trace
from ._conditioning import reduce_rate, remove_baseline, uneven_level
from ._lomb import LombFF
from ._ssa import fill_by_ssa
from ._tq import TQEstimator

_BLOCK = 60.0  # s, the length of the paper's records; the frequency drifts over longer spans
_MIN_KNOWN = 0.5  # s per block: a few f-waves
_HELD_OUT_RUN = 0.1  # s; a lone sample follows from its neighbours, unlike a QT interval


class ISSAFF(TQEstimator):
    """Fibrillatory frequency in Hz from the T-Q intervals, joined by iterative SSA.

    The QT intervals are left out and filled by singular spectrum analysis [1]_; the frequency is
    the peak of the filled signal's Welch spectrum. Where they leave under 10% of the signal, at
    about 185 bpm, the result is NaN with a warning.

    Parameters
    ----------
    lead : "auto", str or int, default="auto"
        The lead to measure. ``"auto"`` pools all leads, each by how clear its peak is.
    band : (float, float), default=(3.0, 12.0)
        Where the frequency is sought, in Hz.
    window : float, default=2.0
        Length in seconds of the windows whose spectra are averaged. The peak of AF is about 1 Hz
        wide, so longer windows mostly add noise.
    overlap : float, optional
        Overlap of the windows in seconds. The default is three quarters of `window`.
    resolution : float, default=0.1
        Step between frequencies, in Hz.
    trend_window : float, default=10.0
        Seconds per row of `trend`; at least `window` is used.
    robust : bool, default=True
        Remove the baseline, damp bursts, pool only the stretches in AF, and pass over slopes and
        harmonics. If False, the result is the highest point of the plain average spectrum.
    qtc : float, default=0.55
        Seconds removed from each QRS onset at 60 bpm; at other rates, times the root of RR.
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
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.

    See Also
    --------
    LombFF : Leaves the gaps open, and is faster.
    WelchFF : Cancels the beats.

    Notes
    -----
    The paper's form is ``window=10, overlap=8.75, robust=False`` on one lead. It states neither the
    embedding nor the stopping rules. Here the gaps are filled at about 50 Hz, without the baseline,
    and a minute at a time, so the cost is linear in the length. Samples are held out in runs of
    0.1 s, and the search ends after two components in a row that gain under 1%.

    References
    ----------
    .. [1] Sassi, Corino and Mainardi, "Analysis of surface atrial signals using spectral methods
       for time series with missing data", Computers in Cardiology.

    Examples
    --------
    >>> from sklearn_af import ISSAFF
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, _ = make_af_ecg(30, frequency=7, random_state=0)
    >>> ISSAFF().fit_transform([ecg]).round()
    array([[7.]])
    >>> ISSAFF(lead="V1").fill_gaps(ecg).signal.shape
    (1, 7500)
    """

    _min_tq_share = 0.1

    def __init__(
        self,
        *,
        lead: str | int = "auto",
        band: tuple[float, float] = (3.0, 12.0),
        window: float = 2.0,
        overlap: float | None = None,
        resolution: float = 0.1,
        trend_window: float = 10.0,
        robust: bool = True,
        qtc: float = 0.55,
        embedding: float = 1.0,
        n_components: int | str = "auto",
        max_iter: int = 200,
        tol: float = 0.01,
        random_state: Any = 0,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            lead=lead,
            band=band,
            window=window,
            overlap=overlap,
            resolution=resolution,
            trend_window=trend_window,
            robust=robust,
            qtc=qtc,
            fs=fs,
            n_jobs=n_jobs,
        )
        self.embedding = embedding
        self.n_components = n_components
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("embedding", self.embedding, at_least=0.2, at_most=10)
        check_number("n_components", self.n_components, at_least=1, integer=True, also=["auto"])
        check_number("max_iter", self.max_iter, at_least=1, integer=True)
        check_number("tol", self.tol, at_least=0)
        check_random_state(self.random_state)

    def fill_gaps(self, recording: Any) -> Recording:
        """Return the signal with its QT intervals replaced by the f-waves that SSA infers.

        Parameters
        ----------
        recording : Recording
            Or a path, or an array of shape (n_leads, n_times).

        Returns
        -------
        Recording
            The chosen lead, or all, at the same rate and with the beats marked as cancelled. The
            T-Q intervals are unchanged. Missing samples stay NaN, and so do stretches with too
            little T-Q signal to go on.
        """
        return self._apply(self._fill_one, recording)

    def _fill_one(self, recording: Recording) -> Recording:
        recording, rows = self._prepare(self._checked(recording)), self._rows(recording)
        signal, keep = recording.signal[rows], self._keep(recording)
        for lead, (trace, fs) in zip(signal, self._traces(recording, keep), strict=True):
            step = round(recording.fs / fs)
            waves = resample_poly(fill_gaps(trace), step, 1, padtype="edge")[: len(lead)]
            # Bridging what the waves leave of the T-Q intervals restores the baseline with no step.
            waves += fill_gaps(np.where(keep, lead - waves, np.nan))
            waves[np.repeat(np.isnan(trace), step)[: len(lead)] | np.isnan(lead)] = np.nan
            np.copyto(lead, waves, where=~keep)
        if np.isnan(signal).all():
            warn("it has too little T-Q signal to fill the gaps from. Use a canceller.")
        return recording._replace(
            signal=signal,
            leads=[recording.leads[row] for row in rows],
            beats=all_cancelled_by(recording._beats, "issa"),
        )

    def _traces(self, recording: Recording, keep: Array) -> Iterator[Trace]:
        seed, settled = check_random_state(self.random_state).randint(2**31 - 1), True
        for gapped, full_rate in super()._traces(recording, keep):
            trace, fs = reduce_rate(gapped, full_rate, self.band)
            if not self.robust:
                # Wander would take the leading components, whatever the spectrum is to be.
                trace = remove_baseline(trace, fs, self.band)
            # A loud stretch would rule the covariance, and so fill the quiet ones with its noise.
            level = uneven_level(trace, fs) if self.robust else 1.0
            filled, converged = self._fill_blocks(trace / level, fs, seed)
            settled &= converged
            yield filled * level, fs
        if not settled:
            warn(
                f"the gap filling did not converge in {self.max_iter} iterations. "
                "Raise max_iter or tol.",
                ConvergenceWarning,
            )

    def _evidence(self, recording: Recording, spectra: Spectra) -> Spectra:
        # SSA draws an oscillation through noise too, so the measured samples alone must show it.
        lomb = LombFF(**{name: getattr(self, name) for name in LombFF().get_params()})
        return lomb._spectra(recording, spectra.grid, spectra.edges)

    def _fill_blocks(self, trace: Array, fs: float, seed: int) -> tuple[Array, bool]:
        filled, converged = trace.copy(), True
        n_lags = min(round(self.embedding * fs), len(trace) // 2)
        fixed = None if self.n_components == "auto" else min(int(self.n_components), n_lags)
        edges = np.linspace(0, len(trace), max(1, round(len(trace) / fs / _BLOCK)) + 1).astype(int)
        for start, stop in pairwise(edges):
            first = max(0, start - n_lags)
            part = trace[first : stop + n_lags]
            n_known = np.count_nonzero(~np.isnan(part))
            if n_lags < 2 or n_known < _MIN_KNOWN * fs or n_known == len(part):
                continue
            filling = fill_by_ssa(
                part,
                n_lags,
                n_components=fixed,
                max_iter=self.max_iter,
                tol=self.tol,
                seed=seed,
                chunk=round(_HELD_OUT_RUN * fs),
            )
            filled[start:stop] = filling.series[start - first : stop - first]
            converged &= filling.converged
        # Beyond the longest lag from any known sample, the filling is no more than a guess.
        filled[minimum_filter1d(np.isnan(trace), 2 * n_lags + 1)] = np.nan
        return filled, converged
