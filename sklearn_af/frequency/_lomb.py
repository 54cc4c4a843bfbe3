"""Fibrillatory frequency from the Lomb periodogram of the T-Q intervals."""

import numpy as np
from numpy.typing import ArrayLike

from .._core import Array, check_number
from .._signal import lomb_frames
from ._arrays import checked_series
from ._tq import TQEstimator

LEAST_COVERAGE = 0.1  # of a window's samples

_FEWEST_SAMPLES = 3  # to fit a mean, a sine and a cosine


def lomb_periodogram(signal: ArrayLike, fs: float, frequencies: ArrayLike) -> Array:
    r"""Return the normalised Lomb periodogram of evenly sampled signals with missing samples.

    For the :math:`K` known samples, less their mean and with variance :math:`\sigma^2`, let
    :math:`X` be their Fourier transform at :math:`\omega`, and :math:`W` that of the mask of known
    samples at :math:`2\omega`. Equations 6 and 7 of [1]_ are then exactly

    .. math:: P(\omega) = \frac{K|X|^2 - \operatorname{Re}(X^2 \bar W)}{\sigma^2 (K^2 - |W|^2)}

    Parameters
    ----------
    signal : array-like of shape (..., n_times)
        NaN is a missing sample.
    fs : float
        Sampling rate in Hz.
    frequencies : array-like of shape (n_frequencies,)
        In Hz: at least two, rising in even steps, from 0 to half of `fs`.

    Returns
    -------
    ndarray of shape (..., n_frequencies)
        The power, which has no unit; white noise gives 1 on average. It is NaN for a signal that
        is flat or has fewer than three known samples.

    See Also
    --------
    LombFF : Applies it to the T-Q intervals of an ECG.

    References
    ----------
    .. [1] Sassi, Corino and Mainardi, "Analysis of surface atrial signals using spectral methods
       for time series with missing data", Computers in Cardiology.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af.frequency import lomb_periodogram
    >>> times = np.arange(500) / 50
    >>> signal = np.where(times % 0.9 < 0.4, np.nan, np.sin(2 * np.pi * 6 * times))
    >>> frequencies = np.linspace(3, 12, 91)
    >>> float(frequencies[lomb_periodogram(signal, 50, frequencies).argmax()])
    6.0
    """
    check_number("fs", fs, above=0)
    series, grid = checked_series(signal), _checked_frequencies(frequencies, fs)
    varies = np.fmax.reduce(series, axis=-1) > np.fmin.reduce(series, axis=-1)
    usable = varies & (np.count_nonzero(~np.isnan(series), axis=-1) >= _FEWEST_SAMPLES)
    power = np.full((*series.shape[:-1], len(grid)), np.nan)
    if usable.any():
        power[usable] = lomb_frames(series[usable], fs, grid)
    return power


def _checked_frequencies(frequencies: ArrayLike, fs: float) -> Array:
    grid = np.asarray(frequencies, dtype=float)
    steps = np.diff(grid) if grid.ndim == 1 else np.empty(0)
    if not (len(steps) and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)):
        raise ValueError("frequencies must be two or more that rise in even steps, as in linspace.")
    if grid[0] < 0 or grid[-1] > fs / 2:
        raise ValueError(f"frequencies must lie from 0 to {fs / 2:g} Hz, half of fs.")
    return grid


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
    ISSAFF : Fills the QT intervals, which holds up better at fast rates.
    WelchFF : Cancels the beats.

    Notes
    -----
    `from_paper` gives the paper's form, which it applies to one `lead`. Its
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

    _periodogram = staticmethod(lomb_frames)
    _min_coverage = LEAST_COVERAGE
    _min_tq_share = 0.14
