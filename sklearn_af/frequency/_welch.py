"""Fibrillatory frequency from the Welch spectrum of the atrial signal."""

from ..cancellation import ensure_atrial
from ..recording import Recording
from ._base import FrequencyEstimator


class WelchFF(FrequencyEstimator):
    """Fibrillatory frequency in Hz: the peak of the atrial signal's Welch spectrum.

    Beats that are still in the signal are cancelled first, by `WienerCanceller`. `transform` warns
    where the frequency is not reliable, and gives NaN where there is no signal to measure.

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
    LombFF, ISSAFF : The frequency without cancellation.

    Notes
    -----
    After ``ABSCanceller(separate_t=True)``, `from_paper` on one `lead`
    is the reference method of [1]_.

    References
    ----------
    .. [1] Sassi, Corino and Mainardi, "Analysis of surface atrial signals using spectral methods
       for time series with missing data", Computers in Cardiology.

    Examples
    --------
    >>> from sklearn_af import WelchFF
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, _ = make_af_ecg(30, frequency=7, random_state=0)
    >>> WelchFF().fit_transform([ecg]).round()
    array([[7.]])
    >>> WelchFF().assess(ecg).ff_reason
    'ok'
    """

    def _cancel(self, recording: Recording) -> Recording:
        return recording if recording.beats is None else ensure_atrial(recording)
