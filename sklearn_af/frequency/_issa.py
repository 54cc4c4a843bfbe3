"""Fibrillatory frequency from the T-Q intervals, joined by iterative SSA."""

from fractions import Fraction
from typing import Any

import numpy as np

from .._core import warn
from .._signal import fill_gaps, isolate_waves, lomb_frames, resample
from ..recording import Recording, all_cancelled_by
from ._base import Layout, Traces, with_beats
from ._bursts import uneven_level
from ._evidence import Spectra
from ._gap_filling import check_settings, fill_gaps_issa
from ._lomb import LEAST_COVERAGE
from ._tq import TQEstimator

_SETTINGS = ("embedding", "n_components", "max_iter", "tol", "random_state")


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
    mask : {"auto", "qt"}, default="auto"
        Whose QT intervals are left out: ``"auto"`` those of the beats that are not cancelled, with
        a warning if that leaves out nothing, and ``"qt"`` those of all beats.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    See Also
    --------
    LombFF : Leaves the gaps open, and is faster.
    WelchFF : Cancels the beats.

    Notes
    -----
    `from_paper` gives the paper's form, which it applies to one `lead`. It states neither the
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
        mask: str = "auto",
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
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
            mask=mask,
            fs=fs,
            n_jobs=n_jobs,
            progress=progress,
            on_error=on_error,
        )
        self.embedding = embedding
        self.n_components = n_components
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_settings(**self._settings())

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SETTINGS}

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
        recording, rows = with_beats(self._checked(recording)), self._rows(recording)
        signal, keep = recording.signal[rows].copy(), self._keep(recording)
        for lead in signal:
            [trace], rate = self._filled(self._filtered(lead[None], recording.fs, keep))
            step = round(recording.fs / rate)
            waves = resample(trace, Fraction(step))[: len(lead)]
            # Bridging what the waves leave of the T-Q intervals restores the baseline with no step.
            waves = waves + fill_gaps(np.where(keep, lead - waves, np.nan))
            np.copyto(lead, waves, where=~keep & ~np.isnan(lead))
        if np.isnan(signal).all():
            warn("it has too little T-Q signal to fill the gaps from. Use a canceller.")
        beats = all_cancelled_by(recording.beats, "issa")
        return recording.replace(
            signal=signal, leads=recording.leads[rows], beats=beats, copy=False
        )

    def _spectra(self, traces: Traces, layout: Layout) -> tuple[Spectra, Spectra]:
        spectra, _ = super()._spectra(self._filled(traces), layout)
        # SSA draws an oscillation through noise too, so the measured samples alone must show it.
        return spectra, self._average(traces, layout, lomb_frames, LEAST_COVERAGE)

    def _filled(self, traces: Traces) -> Traces:
        if self.robust:
            gapped, fs = traces
            # A loud stretch would rule the covariance, and so fill the quiet ones with its noise.
            level = np.array([np.broadcast_to(uneven_level(x, fs), x.shape) for x in gapped])
        else:
            # Wander would take the leading components, whatever the spectrum is to be.
            (gapped, fs), level = isolate_waves(*traces, self.band), np.ones(1)
        return Traces(fill_gaps_issa(gapped / level, fs, **self._settings()) * level, fs)
