"""Average beat subtraction."""

import numpy as np
from numpy.typing import ArrayLike

from .._core import Array, RecordingError, check_choice, check_flag, check_number
from .._signal import ramp
from ..recording import Recording
from ._base import Canceller
from ._inputs import BeatsLike, checked_arrays
from ._subtraction import check_high_pass, subtract, ventricular_signal
from ._templates import Templates, fit_templates, without_baseline
from ._windows import Beats

_SHARE_BEFORE_BEAT = 0.3  # of the shortest RR interval, in the window of Rieta et al.
_FEWEST_SAMPLES = 4  # in that window
_FEWEST_TO_AVERAGE = 3
_T_SHIFTS_S = np.linspace(-0.04, 0.04, 21)
_T_RISE_S = (0.01, 0.09)  # after the QRS end, the template passes over into its T wave
# A shift must earn its size, or a flat T wave would follow the f-waves: moving by 10 ms has to
# remove as much misfit as 0.1 s of one lead holds.
_SHIFT_UNIT_S, _SHIFT_COST_S = 0.01, 0.1


def _check(
    average: str, span: str, separate_t: bool, n_neighbors: int | None, high_pass: float | None
) -> None:
    check_choice("average", average, ["mean", "median"])
    check_choice("span", span, ["qrst", "shortest_rr"])
    check_flag("separate_t", separate_t)
    check_number("n_neighbors", n_neighbors, at_least=2, integer=True, also=[None])
    check_high_pass(high_pass)


def cancel_abs(
    signal: ArrayLike,
    fs: float,
    beats: BeatsLike = None,
    *,
    average: str = "mean",
    span: str = "qrst",
    separate_t: bool = False,
    n_neighbors: int | None = 60,
    high_pass: float | None = 1.0,
) -> Array:
    r"""Remove the beats from an array by average beat subtraction.

    With :math:`T_c` the average beat of the shape :math:`c`, and :math:`r_i` the time of beat
    :math:`i`, the result in each lead :math:`y` is

    .. math:: \hat a(t) = y(t) - \sum_i T_{c(i)}(t - r_i).

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times) or (n_times,)
        The ECG in mV. NaN is a missing sample.
    fs : float
        Sampling rate in Hz.
    beats : array-like of shape (n_beats,) or DataFrame, optional
        The beats' samples, or a table as in `Recording`. By default, they are detected.
    average, span, separate_t, n_neighbors, high_pass
        As in `ABSCanceller`.

    Returns
    -------
    ndarray of the shape of `signal`
        The atrial signal in mV.

    References
    ----------
    Rieta, Zarzoso, Millet-Roig, García-Civera and Ruiz-Granell, "Atrial activity extraction based
    on blind source separation as an alternative to QRST cancellation for atrial fibrillation
    analysis", Computers in Cardiology.

    Examples
    --------
    >>> from sklearn_af.cancellation import cancel_abs
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, truth = make_af_ecg(random_state=0)
    >>> cancel_abs(ecg.signal[1], ecg.fs, truth.beats["sample"]).shape
    (7500,)
    """
    _check(average, span, separate_t, n_neighbors, high_pass)
    ecg, located = checked_arrays(signal, fs, beats)
    ventricular = ventricular_templates(
        ecg, fs, located, average=average, span=span, separate_t=separate_t, n_neighbors=n_neighbors
    )
    return subtract(ecg, ventricular, fs, high_pass).reshape(np.shape(signal))


def ventricular_templates(
    signal: Array,
    fs: float,
    beats: Beats,
    *,
    average: str = "mean",
    span: str = "qrst",
    separate_t: bool = False,
    n_neighbors: int | None = None,
) -> Array:
    """Return the average beat of each shape, repeated at every beat, as `(n_leads, n_times)`."""
    lags = _shortest_rr_window(beats, fs) if span == "shortest_rr" else None

    def estimate(block: Array, inside: Beats) -> Array:
        fit = fit_templates(block, fs, inside, lags)
        if separate_t:
            fit = _align_t_waves(fit, block, fs, inside)
        if separate_t or average == "median" or n_neighbors is not None:
            fit = _average_again(fit, block, fs, inside, average, n_neighbors)
        return fit.windows.paste(fit.waves)

    return ventricular_signal(signal, fs, beats, estimate)


def _shortest_rr_window(beats: Beats, fs: float) -> tuple[float, float]:
    if len(beats) < 2:
        raise RecordingError("span='shortest_rr' needs two beats or more. Use span='qrst'.")
    shortest = max(float(np.diff(np.sort(beats.position)).min()) / fs, _FEWEST_SAMPLES / fs)
    return -_SHARE_BEFORE_BEAT * shortest, (1 - _SHARE_BEFORE_BEAT) * shortest


def _misfit(fit: Templates, signal: Array, fs: float) -> Array:
    residual = signal - fit.windows.paste(fit.waves)
    return fit.windows.cut(without_baseline(residual, fs, ~np.isnan(signal)))


def _average_again(
    fit: Templates, signal: Array, fs: float, beats: Beats, average: str, n_neighbors: int | None
) -> Templates:
    """Correct each template by the mean or median misfit of the like beats around it."""
    misfit, waves = _misfit(fit, signal, fs), fit.waves.copy()
    seen = fit.windows.seen(~np.isnan(signal))
    for members in beats.classes():
        if len(members) < _FEWEST_TO_AVERAGE:
            continue
        size = min(n_neighbors or len(members), len(members))
        # Averages are taken every half neighbourhood and interpolated in between.
        n_knots = int(np.ceil(2 * (len(members) - size) / size)) + 1
        firsts = np.unique(np.linspace(0, len(members) - size, n_knots).round().astype(int))
        groups = members[firsts[:, None] + np.arange(size)]
        knots = _average(misfit[groups], seen[groups], average)
        place = np.interp(np.arange(len(members)), firsts + (size - 1) / 2, np.arange(len(firsts)))
        left, share = place.astype(int), (place % 1)[:, None, None]
        correction = (1 - share) * knots[left] + share * knots[np.ceil(place).astype(int)]
        waves[members] += correction * (fit.tapers[members] / _overlap(fit, members))[:, None]
    return fit._replace(waves=waves)


def _average(groups: Array, seen: Array, average: str) -> Array:
    """Average over axis 1, leaving out the samples that are not seen."""
    count = seen.sum(axis=1, keepdims=True)
    if average == "mean":
        return (groups * seen).sum(axis=1) / np.maximum(count[:, 0], 1)
    ranked = np.sort(np.where(seen, groups, np.inf), axis=1)
    middle = [np.take_along_axis(ranked, rank, 1) for rank in ((count - 1) // 2, count // 2)]
    return np.where(count > 0, (middle[0] + middle[1]) / 2, 0.0)[:, 0]


def _overlap(fit: Templates, members: Array) -> Array:
    """Count the windows that share each lag, so that a common misfit is removed only once."""
    depth = fit.windows.cut(fit.windows.paste(fit.tapers[:, None]), members)
    return np.maximum(depth[:, 0], 1)


def _align_t_waves(fit: Templates, signal: Array, fs: float, beats: Beats) -> Templates:
    """Split each template after the QRS complex, and slide its T wave to where it fits best."""
    misfit, waves, lags = _misfit(fit, signal, fs), fit.waves.copy(), fit.windows.lags
    # Each lead counts by its own noise, whatever its scale.
    weight = 1 / (np.mean(misfit**2, axis=(0, 2))[:, None] + np.finfo(float).tiny) ** 0.5
    for members in beats.classes():
        qrs_end, template = beats[members].typical_bounds()[1], waves[members[0]].copy()
        t_wave = template * ramp(lags, qrs_end + _T_RISE_S[0], qrs_end + _T_RISE_S[1])
        slid = np.array([[np.interp(lags - s, lags, t) for t in t_wave] for s in _T_SHIFTS_S])
        changes = (slid - t_wave) * fit.tapers[members[0]]
        scaled = changes * weight
        gain = 2 * np.tensordot(misfit[members] * weight, scaled, ((1, 2), (1, 2)))
        gain -= np.sum(scaled**2, axis=(1, 2))
        cost = _SHIFT_COST_S * fs * (_T_SHIFTS_S / _SHIFT_UNIT_S) ** 2
        waves[members] += changes[np.argmax(gain - cost, axis=1)]
    return fit._replace(waves=waves)


class ABSCanceller(Canceller):
    r"""Average beat subtraction: remove every beat that no earlier step removed.

    The templates :math:`T_c`, one per beat shape and lead, minimise
    :math:`\| y(t) - \sum_i T_{c(i)}(t - r_i) \|^2` above 1 Hz, so that a T wave that runs into the
    next QRS complex is removed once. They are aligned below one sample and fall smoothly to zero.
    `cancellation.cancel_abs` works on arrays.

    Parameters
    ----------
    average : {"mean", "median"}, default="mean"
        How like beats are averaged.
    span : {"qrst", "shortest_rr"}, default="qrst"
        From before the QRS onset to after the T end, or the shortest RR interval split 30/70 about
        the beat [1]_. One short interval spoils the latter, so keep it for short recordings.
    separate_t : bool, default=False
        Give the T wave a template of its own, which moves by up to 40 ms to follow the QT
        interval [2]_.
    n_neighbors : int or None, default=60
        A template follows drift by averaging this many like beats, the nearest in time. None
        averages all within about five minutes.
    high_pass : float or None, default=1.0
        Cut-off in Hz below which the result's baseline is removed. None leaves it.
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
    The papers use one template per lead and no joint fit. Of a shape seen once or twice, only the
    QRS complex and the slow part of ST-T are removed, since its mean would hold the f-waves.

    References
    ----------
    .. [1] Rieta, Zarzoso, Millet-Roig, García-Civera and Ruiz-Granell, "Atrial activity extraction
       based on blind source separation as an alternative to QRST cancellation for atrial
       fibrillation analysis", Computers in Cardiology.
    .. [2] Sassi, Corino and Mainardi, "Analysis of surface atrial signals using spectral methods
       for time series with missing data", Computers in Cardiology.

    Examples
    --------
    >>> from sklearn_af import ABSCanceller
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, _ = make_af_ecg(random_state=0)
    >>> [atrial] = ABSCanceller().fit_transform([ecg])
    >>> set(atrial.beats["cancelled_by"])
    {'abs'}
    """

    _name = "abs"

    def __init__(
        self,
        *,
        average: str = "mean",
        span: str = "qrst",
        separate_t: bool = False,
        n_neighbors: int | None = 60,
        high_pass: float | None = 1.0,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.average = average
        self.span = span
        self.separate_t = separate_t
        self.n_neighbors = n_neighbors
        self.high_pass = high_pass
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _check_parameters(self) -> None:
        _check(self.average, self.span, self.separate_t, self.n_neighbors, self.high_pass)

    def _cancel(self, recording: Recording, chosen: Array) -> Recording:
        atrial = cancel_abs(
            recording.signal,
            recording.fs,
            Beats.from_table(recording.beats, recording.fs)[chosen],
            average=self.average,
            span=self.span,
            separate_t=self.separate_t,
            n_neighbors=self.n_neighbors,
            high_pass=self.high_pass,
        )
        return recording.replace(signal=atrial, copy=False)
