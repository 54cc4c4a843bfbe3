"""Spectral concentration: how much of a signal's power lies in its dominant peak."""

from typing import Any

import numpy as np

from .._core import about, check_number, check_range, warn
from .._signal import Windowing, average_windows, concentration, hann_periodogram
from ..base import one_recording
from ._failures import has_failed

_RESOLUTION = 0.1  # Hz


def spectral_concentration(
    recording: Any,
    *,
    lead: str | int | None = None,
    band: tuple[float, float] = (3.0, 12.0),
    window: float = 10.0,
) -> float:
    r"""Return the share of an atrial signal's power that lies around its dominant frequency.

    With :math:`P` the Welch spectrum and :math:`f_p` its maximum within `band` [1]_,

    .. math:: SC = \sum_{0.82 f_p}^{1.17 f_p} P(f) \Big/ \sum_0^{f_s/2} P(f)

    The signal is measured as it is: ventricular residue, noise and baseline wander all lower the
    result, which is what makes it a measure of an extraction.

    Parameters
    ----------
    recording : Recording or path
        The output of a canceller or of a source separation.
    lead : str or int, optional
        The lead to measure. The default is the mean over the leads that hold a signal.
    band : (float, float), default=(3.0, 12.0)
        Where the peak is sought, in Hz.
    window : float, default=10.0
        Length in seconds of the Hann windows, which overlap by 75%.

    Returns
    -------
    float
        From 0 to 1. NaN, with a warning, if the signal is flat or missing.

    References
    ----------
    .. [1] Sassi, Corino and Mainardi, "Analysis of surface atrial signals using spectral methods
       for time series with missing data", Computers in Cardiology, which discards traces under
       0.12.

    Examples
    --------
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.metrics import spectral_concentration
    >>> ecg, atrial = make_af_ecg(30, random_state=0)
    >>> spectral_concentration(ecg) < 0.3 < 0.6 < spectral_concentration(atrial)
    True
    """
    recording = one_recording(recording)
    check_range("band", band)
    check_number("window", window, at_least=0.5)
    if has_failed(recording, "spectral concentration"):
        return np.nan
    frequencies = _RESOLUTION * np.arange(int(recording.fs / 2 / _RESOLUTION + 1e-9) + 1)
    inside = np.flatnonzero((frequencies > band[0] - 1e-9) & (frequencies < band[1] + 1e-9))
    if len(inside) == 0 or band[1] > recording.fs / 2:
        raise ValueError(
            f"band must be {_RESOLUTION} Hz wide or more, and end below half the sampling rate "
            f"({recording.fs / 2:g} Hz); got {band!r}."
        )
    windowing = Windowing(window, 0.75 * window, np.array([0, recording.duration]))
    with about(recording.name):
        shares = []
        for row in range(recording.n_leads) if lead is None else [recording.lead_index(lead)]:
            [power], _ = average_windows(
                recording.signal[row], recording.fs, frequencies, windowing, hann_periodogram
            )
            if power.any():
                peak = frequencies[inside[power[inside].argmax()]]
                shares.append(concentration(frequencies, power, peak))
        if not shares:
            warn("the signal is flat or missing, so its spectral concentration is NaN.")
            return np.nan
        return float(np.mean(shares))
