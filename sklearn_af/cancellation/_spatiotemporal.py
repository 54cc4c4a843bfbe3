"""Spatiotemporal QRST cancellation (Stridh and Sörnmo, 2001)."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._core import Array, check_flag, check_number
from .._signal import ramp
from ..base import PaperMixin
from ..recording import Beats, Recording
from ._base import Canceller
from ._inputs import BeatsLike, checked_arrays
from ._interim import interim_f_waves
from ._subtraction import check_high_pass, isolate_beats, own_end, subtract, ventricular_signal

_SHIFT_STEP_S = 0.001  # the paper's sampling interval
_LONGEST_SHIFT_S = 0.02
_LARGEST_GROUP = 12
_MARGIN_S = 0.02  # a beat is fitted from this long before its QRS onset
_TAIL_S = 0.04  # to this long after its T end, unless the next beat has begun
_FADE_S = 0.015  # to either side of those times, the fit gives way to the average beat


class _Settings(NamedTuple):
    group_size: int
    max_shift: float
    max_iter: int
    interim: bool
    high_pass: float | None

    def check(self) -> None:
        check_number(
            "group_size", self.group_size, at_least=1, at_most=_LARGEST_GROUP, integer=True
        )
        check_number("max_shift", self.max_shift, at_least=0, at_most=_LONGEST_SHIFT_S)
        check_number("max_iter", self.max_iter, at_least=1, integer=True)
        check_flag("interim", self.interim)
        check_high_pass(self.high_pass)


def cancel_spatiotemporal(
    signal: ArrayLike,
    fs: float,
    beats: BeatsLike = None,
    *,
    group_size: int = 3,
    max_shift: float = 0.002,
    max_iter: int = 5,
    interim: bool = True,
    high_pass: float | None = 1.0,
) -> Array:
    r"""Remove the beats from an array by spatiotemporal QRST cancellation.

    The average beat :math:`X`, with a column per lead, is fitted to each beat :math:`Y` by a shift
    in time :math:`J_\tau`, a diagonal scaling :math:`D` and a rotation :math:`Q` that minimise

    .. math:: \| Y - \tilde Y_A - J_\tau X D Q \|_F^2,

    where :math:`\tilde Y_A` continues the f-waves of the T-Q intervals through the beat. The atrial
    signal there is :math:`Y - J_\tau X D Q`.

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times) or (n_times,)
        The ECG in mV. NaN is a missing sample.
    fs : float
        Sampling rate in Hz.
    beats : array-like of shape (n_beats,) or DataFrame, optional
        The beats' samples, or a table as in `Recording`. By default, they are detected.
    group_size, max_shift, max_iter, interim, high_pass
        As in `SpatiotemporalCanceller`.

    Returns
    -------
    ndarray of the shape of `signal`
        The atrial signal in mV.

    References
    ----------
    Stridh and Sörnmo, "Spatiotemporal QRST cancellation techniques for analysis of atrial
    fibrillation", IEEE Trans Biomed Eng 48(1), 2001.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af.cancellation import cancel_spatiotemporal
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, truth = make_af_ecg(random_state=0)
    >>> atrial = cancel_spatiotemporal(ecg.signal, ecg.fs)
    >>> bool(np.corrcoef(atrial[1], truth.signal[1])[0, 1] > 0.8)
    True
    """
    settings = _Settings(group_size, max_shift, max_iter, interim, high_pass)
    settings.check()
    ecg, located = checked_arrays(signal, fs, beats)
    ventricular = ventricular_signal(
        ecg, fs, located, lambda block, inside: _ventricular(block, fs, inside, settings)
    )
    return subtract(ecg, ventricular, fs, high_pass).reshape(np.shape(signal))


def _ventricular(signal: Array, fs: float, beats: Beats, settings: _Settings) -> Array:
    """Return the sum of the fitted average beats in one block, as `(n_leads, n_times)`."""
    isolated = isolate_beats(signal, beats)
    windows, averages = isolated.fit.windows, isolated.fit.of_beats()
    misfit = isolated.rest
    if settings.interim:
        misfit = (misfit - interim_f_waves(isolated, fs, beats)) * isolated.present
    targets = averages + windows.cut(misfit)
    weights = _own_windows(beats, windows.lags, fs)
    n_steps = int(settings.max_shift / _SHIFT_STEP_S + 1e-9)
    shifts = np.arange(-n_steps, n_steps + 1) * _SHIFT_STEP_S * fs
    waves = averages.copy()
    alive = np.flatnonzero(averages.any(axis=(0, 2)))
    n_groups = int(np.ceil(len(alive) / settings.group_size))
    for leads in np.array_split(alive, n_groups) if n_groups else []:
        average = averages[:, leads]
        fitted = fit_beats(average, targets[:, leads], weights, shifts, settings.max_iter)
        waves[:, leads] += (fitted - average) * weights
    return windows.paste(waves)


def _own_windows(beats: Beats, lags: Array, fs: float) -> Array:
    """Return weights `(n_beats, 1, n_lags)` that are one over each beat, and do not overlap."""
    starts = (beats.qrs_onset - _MARGIN_S)[:, None, None]
    stops = own_end(beats, fs, tail=_TAIL_S, clear=_MARGIN_S)[:, None, None]
    rise = ramp(lags, starts - _FADE_S, starts + _FADE_S)
    return rise * ramp(lags, stops + _FADE_S, stops - _FADE_S)


def fit_beats(
    averages: Array, targets: Array, weights: Array, shifts: Array, max_iter: int
) -> Array:
    """Shift, scale and rotate each average beat to fit its target by weighted least squares.

    `averages`, `targets` and the result are `(n_beats, n_leads, n_lags)`, and `weights` is
    `(n_beats, 1, n_lags)`. `shifts` lists the delays to try, in samples.
    """
    n_lags = averages.shape[2]
    n_fft = fft.next_fast_len(n_lags + int(np.abs(shifts).max()) + 1, real=True)
    spectra, frequencies = fft.rfft(averages, n_fft), fft.rfftfreq(n_fft)
    fitted, least = averages.copy(), np.full(len(averages), np.inf)
    for shift in shifts:
        delay = np.exp(-2j * np.pi * frequencies * shift)
        shifted = fft.irfft(spectra * delay, n_fft)[..., :n_lags]
        weighted = shifted * weights
        mixing = scale_and_rotation(weighted @ targets.mT, np.vecdot(weighted, shifted), max_iter)
        candidate = mixing.mT @ shifted
        error = np.sum(weights * (targets - candidate) ** 2, axis=(1, 2))
        better = error < least
        fitted[better], least[better] = candidate[better], error[better]
    return fitted


def scale_and_rotation(cross: Array, energy: Array, max_iter: int) -> Array:
    """Return the product `D Q`, `(n_beats, n_leads, n_leads)`, that minimises `|Z - X D Q|²`.

    `cross` is `X' Z`, and `energy`, `(n_beats, n_leads)`, the diagonal of `X' X`. From `D = I`, two
    exact steps alternate. Given `D`, the rotation is `Q = U V'` with `D X' Z = U S V'` (the
    Procrustes problem). Given `Q`, a lead's scale is `d_l = [X' Z Q']_ll / [X' X]_ll`.
    """
    scales = np.ones_like(energy)
    for _ in range(max_iter):
        left, _, right = np.linalg.svd(scales[..., None] * cross)
        rotation = left @ right
        scales = np.vecdot(cross, rotation) / (energy + np.finfo(float).tiny)
    return scales[..., None] * rotation


class SpatiotemporalCanceller(PaperMixin, Canceller):
    r"""Spatiotemporal cancellation: the average beat is shifted, scaled and rotated to each beat.

    Breathing and movement turn the heart's axis, so that a lead's beat borrows from its neighbours'
    shapes. The average beat :math:`X`, with a column per lead, is therefore fitted to each beat as
    :math:`J_\tau X D Q`: shifted by :math:`\tau`, scaled per lead by :math:`D`, and rotated by
    :math:`Q`. The f-waves of the T-Q intervals are first continued through the beat and taken off,
    so that the fit does not follow them [1]_. `cancellation.cancel_spatiotemporal` works on arrays.

    Parameters
    ----------
    group_size : int, default=3
        Most leads that are rotated together, up to 12. The paper has three. More leads are split
        into even groups in their order, such as V1-V3 and V4-V6 of a standard ECG.
    max_shift : float, default=0.002
        Longest shift in seconds, tried in steps of 1 ms. The beats are aligned beforehand, so
        little is needed.
    max_iter : int, default=5
        Number of times that the rotation and the scales are estimated in turn.
    interim : bool, default=True
        Take the continued f-waves off before the fit.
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
    A single lead cannot be rotated, so its average beat is only shifted and scaled. `from_paper`
    leaves out the high-pass, which is our addition.

    Departures from the paper: each beat shape has an average of its own in each five minutes,
    fitted as in `ABSCanceller`, so ectopic and overlapping beats are removed too. The fit fades
    into that average at the beat's ends. One cycle length serves all leads for those five minutes,
    and what a T-Q interval lacks of a cycle is continued as zero.

    References
    ----------
    .. [1] Stridh and Sörnmo, "Spatiotemporal QRST cancellation techniques for analysis of atrial
       fibrillation", IEEE Trans Biomed Eng 48(1), 2001.

    Examples
    --------
    >>> from sklearn_af.cancellation import SpatiotemporalCanceller
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, _ = make_af_ecg(random_state=0)
    >>> [atrial] = SpatiotemporalCanceller().fit_transform([ecg])
    >>> set(atrial.beats["cancelled_by"])
    {'spatiotemporal'}
    """

    _name = "spatiotemporal"
    _paper_settings: ClassVar[dict[str, Any]] = {"high_pass": None}

    def __init__(
        self,
        *,
        group_size: int = 3,
        max_shift: float = 0.002,
        max_iter: int = 5,
        interim: bool = True,
        high_pass: float | None = 1.0,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.group_size = group_size
        self.max_shift = max_shift
        self.max_iter = max_iter
        self.interim = interim
        self.high_pass = high_pass
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _settings(self) -> _Settings:
        return _Settings(*(getattr(self, name) for name in _Settings._fields))

    def _check_parameters(self) -> None:
        self._settings().check()

    def _cancel(self, recording: Recording, chosen: Array) -> Recording:
        signal, fs = recording.signal, recording.fs
        beats = Beats.of(recording)[chosen]
        atrial = cancel_spatiotemporal(signal, fs, beats, **self._settings()._asdict())
        return recording.replace(signal=atrial, copy=False)
