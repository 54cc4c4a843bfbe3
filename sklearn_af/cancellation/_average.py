"""Average beat subtraction."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .._core import Array, RecordingError, check_choice, check_flag, check_number
from .._signal import ramp
from ..base import PaperMixin
from ..recording import Beats, Recording
from ._base import Canceller
from ._drift import without_drift
from ._inputs import BeatsLike, checked_arrays
from ._subtraction import check_high_pass, subtract, ventricular_signal
from ._templates import FEWEST_TO_AVERAGE, Templates, fit_templates, weigh_samples

_SHARE_BEFORE_BEAT = 0.3  # of the shortest RR interval, in the window of Rieta et al.
_FEWEST_SAMPLES = 4  # in that window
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
        ecg, weight = weigh_samples(block.astype(np.float32), inside)
        fit = fit_templates(ecg, weight, inside, lags)
        ventricular = fit.signal()
        if separate_t:
            misfit = without_drift(ecg - ventricular, weight, fs) * weight
            ventricular += _t_wave_shifts(fit, misfit, inside)
        if separate_t or average == "median" or n_neighbors is not None:
            misfit = without_drift(ecg - ventricular, weight, fs) * weight
            ventricular += _local_averages(fit, misfit, weight, inside, average, n_neighbors)
        return ventricular

    return ventricular_signal(signal, fs, beats, estimate)


def _shortest_rr_window(beats: Beats, fs: float) -> tuple[float, float]:
    if len(beats) < 2:
        raise RecordingError("span='shortest_rr' needs two beats or more. Use span='qrst'.")
    shortest = max(float(np.diff(np.sort(beats.position)).min()) / fs, _FEWEST_SAMPLES / fs)
    return -_SHARE_BEFORE_BEAT * shortest, (1 - _SHARE_BEFORE_BEAT) * shortest


class _Neighbourhoods(NamedTuple):
    """Runs of like beats that overlap by half. Between their centres, averages are interpolated."""

    members: list[Array]  # the beats of each
    shares: csr_array  # (n_beats, n_neighbourhoods): how much of each average a beat gets


def _neighbourhoods(beats: Beats, n_neighbors: int | None) -> _Neighbourhoods:
    members: list[Array] = []
    columns, shares = np.zeros((len(beats), 2), np.intp), np.zeros((len(beats), 2))
    for like in beats.classes():
        if len(like) < FEWEST_TO_AVERAGE:
            continue
        size = min(n_neighbors or len(like), len(like))
        count = int(np.ceil(2 * (len(like) - size) / size)) + 1
        firsts = np.unique(np.linspace(0, len(like) - size, count).round().astype(int))
        place = np.interp(np.arange(len(like)), firsts + (size - 1) / 2, np.arange(len(firsts)))
        columns[like] = len(members) + np.column_stack([np.floor(place), np.ceil(place)])
        shares[like] = np.column_stack([1 - place % 1, place % 1])
        members += [like[first : first + size] for first in firsts]
    entries = shares.ravel(), columns.ravel(), 2 * np.arange(len(beats) + 1)
    return _Neighbourhoods(members, csr_array(entries, shape=(len(beats), max(1, len(members)))))


def _local_averages(
    fit: Templates, misfit: Array, weight: Array, beats: Beats, average: str, size: int | None
) -> Array:
    """Return the mean or median `misfit` of the `size` like beats around each beat, in its place.

    `misfit`, its `weight` and the result are `(n_leads, n_times)`.
    """
    windows, (members, shares) = fit.windows, _neighbourhoods(beats, size)
    if not members:
        return np.zeros_like(misfit)
    seen = windows.nearest(weight)
    if average == "median":
        cuts = windows.cut(misfit)
        averages = np.array([_median(cuts[each], seen[each] > 0) for each in members])
    else:
        groups = np.repeat(np.arange(len(members)), [len(each) for each in members])
        entries = np.ones(len(groups), np.float32), (np.concatenate(members), groups)
        within = csr_array(entries, shape=shares.shape)
        sums = windows.sums(misfit, within)
        counts = (within.T @ seen.reshape(len(seen), -1)).reshape(sums.shape)
        averages = sums / np.maximum(counts, 1)
    tapers = fit.tapers[fit.shape_of[[each[0] for each in members]], None]
    return windows.repeat(averages * tapers, shares)


def _median(cuts: Array, seen: Array) -> Array:
    """Return the median over the beats of `(n_beats, n_leads, n_lags)` where they are `seen`."""
    count = seen.sum(axis=0, keepdims=True)
    ranked = np.sort(np.where(seen, cuts, np.inf), axis=0)
    lower, upper = (np.take_along_axis(ranked, rank, 0) for rank in ((count - 1) // 2, count // 2))
    return np.where(count > 0, (lower + upper) / 2, 0)[0]


def _t_wave_shifts(fit: Templates, misfit: Array, beats: Beats) -> Array:
    """Return the change `(n_leads, n_times)` when each T wave slides to where it fits best."""
    cuts, lags = fit.windows.cut(misfit), fit.windows.lags
    # Each lead counts by its own noise, whatever its scale.
    weight = 1 / np.sqrt(np.mean(cuts**2, axis=(0, 2), dtype=float) + np.finfo(float).tiny)[:, None]
    cost = _SHIFT_COST_S * beats.fs * (_T_SHIFTS_S / _SHIFT_UNIT_S) ** 2
    best = np.empty_like(cuts)
    for template, window, members in zip(fit.waves, fit.tapers, beats.classes(), strict=True):
        qrs_end = beats[members].typical_bounds()[1]
        t_wave = template * ramp(lags - qrs_end, *_T_RISE_S)
        slid = np.array([[np.interp(lags - s, lags, t) for t in t_wave] for s in _T_SHIFTS_S])
        changes = (slid - t_wave) * window
        scaled = changes * weight
        gain = 2 * np.tensordot(cuts[members] * weight, scaled, ((1, 2), (1, 2)))
        gain -= np.sum(scaled**2, axis=(1, 2))
        best[members] = changes[np.argmax(gain - cost, axis=1)]
    return fit.windows.paste(best)


class ABSCanceller(PaperMixin, Canceller):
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
    `from_paper` gives the template matching and subtraction of [1]_: the median of all beats over
    the shortest RR interval, with no filter after it. That paper works on 8 s. The method of [2]_
    is ``ABSCanceller(separate_t=True)``.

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
    _paper_settings: ClassVar[dict[str, Any]] = {
        "average": "median",
        "span": "shortest_rr",
        "n_neighbors": None,
        "high_pass": None,
    }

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
            Beats.of(recording)[chosen],
            average=self.average,
            span=self.span,
            separate_t=self.separate_t,
            n_neighbors=self.n_neighbors,
            high_pass=self.high_pass,
        )
        return recording.replace(signal=atrial, copy=False)
