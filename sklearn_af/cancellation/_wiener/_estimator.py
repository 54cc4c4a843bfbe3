"""The WienerCanceller, and the same method as a function on arrays."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core import Array, NoBeatsError, check_number
from ...base import one_recording
from ...recording import Recording, cancelled, with_tracks
from .._base import Canceller
from .._flutter import warn_of_locked_waves
from .._inputs import completed
from ._extraction import Settings, extract_atrial

_FLUTTER_IS_KEPT = "Its waves are kept as far as they can be told from the T waves: check a plot."


def _check(window: float, max_iter: int, high_pass: float, denoise: bool) -> None:
    check_number("window", window, at_least=10)
    check_number("max_iter", max_iter, at_least=1, integer=True)
    check_number("high_pass", high_pass, at_least=0.5, at_most=10)
    if not isinstance(denoise, bool | np.bool_):
        raise ValueError(f"denoise must be True or False; got {denoise!r}.")


def cancel_wiener(
    signal: ArrayLike,
    fs: float,
    beats: pd.DataFrame | ArrayLike | None = None,
    *,
    window: float = 450.0,
    max_iter: int = 4,
    high_pass: float = 1.0,
    denoise: bool = True,
    return_std: bool = False,
) -> Array | tuple[Array, Array]:
    r"""Estimate the atrial signal of an ECG, apart from its beats and its noise.

    What one template per beat shape leaves is :math:`x = a + n + v`: the atrial signal, noise, and
    the beats' residues. With their covariances over time and leads, the result is

    .. math:: \hat a = K_a (K_a + K_n + K_v)^{-1} x.

    This is the method of `WienerCanceller`, and gives its result. The episodes of each rhythm are
    found as by `AFDetector`, but not returned; to supply or to see them, use the estimator.

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times) or (n_times,)
        The ECG in mV. NaN marks missing samples.
    fs : float
        Sampling rate in Hz.
    beats : array-like of shape (n_beats,) or DataFrame, optional
        The sample of each beat, or a table of beats. By default they are detected.
    window, max_iter, high_pass, denoise
        As in `WienerCanceller`.
    return_std : bool, default=False
        Whether to return the standard deviation of the error too.

    Returns
    -------
    atrial : ndarray of the shape of `signal`
        The posterior mean in mV, up to about 32 Hz.
    std : ndarray of the shape of `signal`
        Only with `return_std`. It is in mV, and NaN where no model applies.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af.cancellation import cancel_wiener
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, truth = make_af_ecg(random_state=0)
    >>> atrial, std = cancel_wiener(ecg.signal, ecg.fs, return_std=True)
    >>> bool(np.mean(np.abs(atrial - truth.signal) < 2 * std) > 0.9)
    True
    """
    _check(window, max_iter, high_pass, denoise)
    ecg, shape = completed(Recording(signal, fs, beats=beats)), np.shape(signal)
    is_left = ~cancelled(ecg.beats)
    if not is_left.any():
        unchanged = ecg.signal.astype(float).reshape(shape)
        return (unchanged, np.full(shape, np.nan)) if return_std else unchanged
    warn_of_locked_waves(ecg, _FLUTTER_IS_KEPT)
    settings = Settings(window, max_iter, high_pass, denoise)
    atrial, uncertainty = extract_atrial(ecg, is_left, settings)
    if not return_std:
        return atrial.reshape(shape)
    std = np.where(np.isnan(atrial), np.nan, uncertainty.at(np.arange(shape[-1])))
    return atrial.reshape(shape), std.reshape(shape)


class WienerCanceller(Canceller):
    r"""Remove all beats and the noise by weighing three explanations of the signal.

    What a beat's template leaves is :math:`x = a + n + v`: an atrial signal, noise that varies in
    time and by lead, and a ventricular residue. Their covariances over time and leads are estimated
    from the recording, and the result is the most likely atrial signal,

    .. math:: \hat a = K_a (K_a + K_n + K_v)^{-1} x.

    Where the ventricles vary much, as in the QRS complex, or where one electrode is noisy, the
    atrial signal is thereby inferred from the samples around and from other leads.
    `Recording.uncertainty` of the result holds the standard deviation of its error.

    Parameters
    ----------
    window : float, default=450
        Seconds of signal behind each model. Longer recordings go in blocks that fade into another.
    max_iter : int, default=4
        Most times that the covariances and the atrial signal are estimated in turn.
    high_pass : float, default=1.0
        Cut-off in Hz below which the result's baseline is removed.
    denoise : bool, default=True
        Whether to remove the noise that can be told from f-waves. Otherwise all that is not
        ventricular stays, and the noise is counted in the uncertainty.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    Notes
    -----
    The result ends at about 32 Hz. As a posterior mean it is smaller than the true f-waves where it
    is uncertain. Flutter that keeps step with the beats is fitted first and put back afterwards.
    AF, flutter and other rhythms each get their own model, and episodes of noise teach none. A
    recording without `episodes` gets those of `AFDetector`, and keeps them.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import WienerCanceller
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, truth = make_af_ecg(random_state=0)
    >>> [atrial] = WienerCanceller().fit_transform([ecg])
    >>> bool(np.corrcoef(atrial.signal[1], truth.signal[1])[0, 1] > 0.9)
    True
    >>> atrial.uncertainty.shape
    (2, 7500)
    """

    _name = "wiener"
    _flutter_warning = _FLUTTER_IS_KEPT
    denoise = True  # for estimators that were pickled before the parameter existed

    def __init__(
        self,
        *,
        window: float = 450.0,
        max_iter: int = 4,
        high_pass: float = 1.0,
        denoise: bool = True,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.window = window
        self.max_iter = max_iter
        self.high_pass = high_pass
        self.denoise = denoise
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _check_parameters(self) -> None:
        _check(self.window, self.max_iter, self.high_pass, self.denoise)

    def _cancel(self, recording: Recording, chosen: Array) -> Recording:
        settings = Settings(self.window, self.max_iter, self.high_pass, self.denoise)
        atrial, uncertainty = extract_atrial(recording, chosen, settings)
        return with_tracks(recording.replace(signal=atrial, copy=False), uncertainty=uncertainty)


def ensure_atrial(recording: Any) -> Recording:
    """Return the atrial signal of a recording, whether or not its beats have been removed yet.

    Parameters
    ----------
    recording : Recording or path
        An ECG, or the result of a canceller.

    Returns
    -------
    Recording
        The result of a default `WienerCanceller` for the beats that are still there. A recording
        without such beats, or without any QRS complexes, is returned as it is.

    Examples
    --------
    >>> from sklearn_af.cancellation import ensure_atrial
    >>> from sklearn_af.datasets import make_af_ecg
    >>> atrial = ensure_atrial(make_af_ecg(random_state=0)[0])
    >>> ensure_atrial(atrial) is atrial
    True
    """
    recording = one_recording(recording)
    beats = recording.beats
    if beats is not None and cancelled(beats).all():
        return recording
    try:
        return WienerCanceller()._transform_one(recording)
    except NoBeatsError:
        return recording
