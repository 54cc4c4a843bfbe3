"""Fibrillatory frequency from the Lomb periodogram of the T-Q intervals."""

from ._periodogram import lomb_periodogram
from ._tq import TQEstimator


class LombFF(TQEstimator):
    """Fibrillatory frequency in Hz from the T-Q intervals alone, by the Lomb periodogram.

    Nothing is cancelled: the QT intervals are left out as missing samples [1]_. Where they leave
    under 14% of the signal, at about 160 bpm, the result is NaN with a warning.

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
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.

    See Also
    --------
    ISSAFF : Fills the QT intervals, which holds up better at fast rates.
    WelchFF : Cancels the beats.

    Notes
    -----
    The paper's form is ``window=10, overlap=8.75, robust=False`` on one lead. Its
    ``QT = QTc RR²`` is read as Bazett's ``QTc √RR``. The periodogram is exact, and comes from two
    Fourier transforms per window. It is normalised by the variance, so it has no unit.

    References
    ----------
    .. [1] Sassi, Corino and Mainardi, "Analysis of surface atrial signals using spectral methods
       for time series with missing data", Computers in Cardiology.

    Examples
    --------
    >>> from sklearn_af import LombFF
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, _ = make_af_ecg(30, frequency=7, random_state=0)
    >>> LombFF().fit_transform([ecg]).round()
    array([[7.]])
    """

    _periodogram = staticmethod(lomb_periodogram)
    _min_coverage = 0.1
    _min_tq_share = 0.14
