"""Single-lead measures of periodicity: the baselines of `SOBIPeriodicityClassifier`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import periodogram

from .._core import Array, about, check_number, check_range
from ..base import one_recording
from ..separation import autocorrelation, filtered_windows
from ._failures import has_failed

_CYCLES_S = np.arange(80, 321) / 1000
_TOP_HZ = 50.0


def lead_acf(
    recording: Any,
    cycle_length: float | None = None,
    *,
    lead: str | int = "V1",
    window: float = 1.0,
    band: tuple[float, float] = (2.0, 30.0),
) -> float:
    """Return one lead's autocorrelation at the atrial cycle length.

    Parameters
    ----------
    recording : Recording or path
        An atrial signal.
    cycle_length : float, optional
        The lag in seconds. Feng et al. take it from all leads, as
        `SOBIPeriodicityClassifier.transform` does; NaN gives NaN. The default is the lag from 80 to
        320 ms at which this lead's autocorrelation is highest.
    lead : str or int, default="V1"
        Name or index.
    window : float, default=1.0
        Seconds per window. The result is the median over the windows.
    band : (float, float), default=(2, 30)
        Pass band in Hz.

    Returns
    -------
    float
        About ``1 - cycle_length / window`` for a periodic lead. NaN, with a warning, if no window
        is free of gaps and flat lines.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import Recording
    >>> from sklearn_af.metrics import lead_acf
    >>> wave = Recording(np.sin(2 * np.pi * 5 * np.arange(750) / 250), 250, leads=["V1"])
    >>> round(lead_acf(wave, 0.2), 2)
    0.8
    """
    check_number("window", window, at_least=0.5)
    if isinstance(cycle_length, float | np.floating) and np.isnan(cycle_length):
        return np.nan
    check_number("cycle_length", cycle_length, above=0, at_most=window / 1.5, also=[None])
    lags = _CYCLES_S if cycle_length is None else np.array([cycle_length])

    def measure(samples: Array, fs: float) -> float:
        return CubicSpline(np.arange(len(samples)) / fs, autocorrelation(samples))(lags).max()

    return _median_over_windows(measure, recording, lead, window, band)


def afft_r2df(
    recording: Any,
    *,
    lead: str | int = "V1",
    window: float = 1.0,
    band: tuple[float, float] = (2.0, 30.0),
) -> float:
    """Return AFFTr2DF: the share of one lead's spectrum up to twice its dominant frequency.

    Parameters
    ----------
    recording : Recording or path
        An atrial signal.
    lead : str or int, default="V1"
        Name or index.
    window : float, default=1.0
        Seconds per window. The result is the median over the windows.
    band : (float, float), default=(2, 30)
        Pass band in Hz.

    Returns
    -------
    float
        From 0 to 1. NaN, with a warning, if no window is free of gaps and flat lines.

    Notes
    -----
    Feng et al. use this measure of Alday et al. (2017) without defining it. Our reading, not
    checked against the latter's text: the area under the power spectrum from 0 Hz to twice its
    highest peak, over the area from 0 to 50 Hz. The spectrum is a Hann-windowed periodogram.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import Recording
    >>> from sklearn_af.metrics import afft_r2df
    >>> phase = 2 * np.pi * 5 * np.arange(750) / 250
    >>> wave = Recording(np.sin(phase) + 0.5 * np.sin(3 * phase), 250, leads=["V1"])
    >>> round(afft_r2df(wave), 1)
    0.8
    """
    check_number("window", window, at_least=0.5)

    def measure(samples: Array, fs: float) -> float:
        frequencies, power = periodogram(samples, fs, "hann", nfft=8 * len(samples))
        power = power * (frequencies <= _TOP_HZ)
        return power[frequencies <= 2 * frequencies[power.argmax()]].sum() / power.sum()

    return _median_over_windows(measure, recording, lead, window, band)


def _median_over_windows(
    measure: Callable[[Array, float], float],
    source: Any,
    lead: str | int,
    window: float,
    band: tuple[float, float],
) -> float:
    check_range("band", band, at_least=0.1)
    recording = one_recording(source)
    if has_failed(recording, "periodicity"):
        return np.nan
    signal, fs = recording.signal[[recording.lead_index(lead)]], recording.fs
    with about(recording.name):
        values = [measure(x[0] - x.mean(), fs) for x in filtered_windows(signal, fs, window, band)]
        return float(np.median(values)) if values else np.nan
