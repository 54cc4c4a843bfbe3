"""Adaptive singular value cancellation (Alcaraz and Rieta, 2008)."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core import Array, check_choice, check_flag, check_number
from .._signal import fill_gaps, ramp
from ..base import PaperMixin
from ..recording import Beats, Recording
from ._base import Canceller
from ._components import AMPLITUDES, match_peaks, most_alike, project_on_neighbours, whole_beats
from ._inputs import BeatsLike, checked_arrays
from ._subtraction import check_high_pass, isolate_beats, own_end, subtract, ventricular_signal
from ._templates import FEWEST_TO_AVERAGE
from ._windows import Windows

_SEARCH_S = 0.04  # a template's ends may move this far
_FADE_S = 0.02  # the step that is left there is spread over this time to either side


class _Settings(NamedTuple):
    n_neighbors: int
    similarity: str
    amplitude: str
    isolate: bool
    high_pass: float | None

    def check(self) -> None:
        check_number("n_neighbors", self.n_neighbors, at_least=2, integer=True)
        check_choice("similarity", self.similarity, ["qrs_slope", "qrst"])
        check_choice("amplitude", self.amplitude, AMPLITUDES)
        check_flag("isolate", self.isolate)
        check_high_pass(self.high_pass)


def cancel_svd(
    signal: ArrayLike,
    fs: float,
    beats: BeatsLike = None,
    *,
    n_neighbors: int = 24,
    similarity: str = "qrs_slope",
    amplitude: str = "least_squares",
    isolate: bool = True,
    high_pass: float | None = 1.0,
) -> Array:
    r"""Remove the beats from an array by adaptive singular value cancellation.

    In each lead, the beats most like the beat :math:`x_i` form the columns of
    :math:`X_i = U S V^T`. With :math:`g_i` a gain that adapts the first column of :math:`U` to the
    beat, the atrial signal there is

    .. math:: \hat a_i = x_i - g_i u_1.

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times) or (n_times,)
        The ECG in mV. NaN is a missing sample.
    fs : float
        Sampling rate in Hz.
    beats : array-like of shape (n_beats,) or DataFrame, optional
        The beats' samples, or a table as in `Recording`. By default, they are detected.
    n_neighbors, similarity, amplitude, isolate, high_pass
        As in `SVDCanceller`.

    Returns
    -------
    ndarray of the shape of `signal`
        The atrial signal in mV.

    References
    ----------
    Alcaraz and Rieta, "Adaptive singular value cancelation of ventricular activity in single-lead
    atrial fibrillation electrocardiograms", Physiol Meas 29(12), 2008.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af.cancellation import cancel_svd
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, truth = make_af_ecg(random_state=0)
    >>> atrial = cancel_svd(ecg.signal[1], ecg.fs)
    >>> bool(np.corrcoef(atrial, truth.signal[1])[0, 1] > 0.8)
    True
    """
    settings = _Settings(n_neighbors, similarity, amplitude, isolate, high_pass)
    settings.check()
    ecg, located = checked_arrays(signal, fs, beats)
    ventricular = ventricular_signal(
        ecg, fs, located, lambda block, inside: _ventricular(block, fs, inside, settings)
    )
    return subtract(ecg, ventricular, fs, high_pass).reshape(np.shape(signal))


def _ventricular(signal: Array, fs: float, beats: Beats, settings: _Settings) -> Array:
    """Return the sum of the beats' templates in one block, as `(n_leads, n_times)`."""
    isolated = isolate_beats(signal, beats)
    windows, waves = isolated.fit.windows, isolated.fit.of_beats()
    segments = isolated.segments() if settings.isolate else windows.cut(fill_gaps(signal))
    ends = own_end(beats, fs, tail=_SEARCH_S / 2, clear=_SEARCH_S / 2)
    for members in beats.classes():
        if len(members) < FEWEST_TO_AVERAGE:
            continue
        onset, qrs_end, t_end = beats[members].typical_bounds()
        qrs, qrst = _between(windows, onset, qrs_end), _between(windows, onset, t_end)
        for lead, learnt in enumerate(isolated.learnt):
            whole = whole_beats(windows, learnt, qrst)[members]
            if whole.sum() < FEWEST_TO_AVERAGE:
                continue
            templates = _templates(segments[members, lead], whole, qrs, qrst, settings)
            # Beyond its ends, a template gives way to the average beat, or else to nothing.
            beyond = waves[members, lead] if settings.isolate else 0.0
            change = templates - beyond
            window = window_without_steps(
                change, windows.lags, beats.qrs_onset[members], ends[members]
            )
            waves[members, lead] = beyond + change * window
    return windows.paste(waves)


def _between(windows: Windows, start: float, stop: float) -> slice:
    first, last = np.searchsorted(windows.lags, [start, stop])
    return slice(first, last + 1)


def _templates(
    segments: Array, whole: Array, qrs: slice, qrst: slice, settings: _Settings
) -> Array:
    """Return a template for each beat of one shape and lead, both `(n_beats, n_lags)` in mV."""
    compared = segments[:, qrst] if settings.similarity == "qrst" else np.diff(segments[:, qrs])
    neighbours = most_alike(compared, whole, settings.n_neighbors, include_self=True)
    templates = project_on_neighbours(segments, segments, neighbours, 1, qrst).templates
    if settings.amplitude == "peak":
        match_peaks(templates, segments, qrs)
    return templates


def window_without_steps(waves: Array, lags: Array, starts: Array, stops: Array) -> Array:
    """Return windows that open and close where `waves`, `(n_beats, n_lags)`, are nearest to zero.

    Each opens up to `_SEARCH_S` before its entry of `starts`, and closes within half that time of
    its entry of `stops`. These and `lags` are seconds from the beat.
    """

    def quietest(centres: Array) -> Array:
        distance = np.abs(lags - centres[:, None])
        # Where no lag lies within reach, as at a very low rate, the nearest one is taken.
        reach = np.maximum(_SEARCH_S / 2, distance.min(axis=1, keepdims=True))
        return lags[np.where(distance <= reach, np.abs(waves), np.inf).argmin(axis=1), None]

    opens, closes = quietest(starts - _SEARCH_S / 2), quietest(stops)
    rise = ramp(lags, opens - _FADE_S, opens + _FADE_S)
    return rise * ramp(lags, closes + _FADE_S, closes - _FADE_S)


class SVDCanceller(PaperMixin, Canceller):
    r"""Adaptive singular value cancellation: each beat has a template from the beats most like it.

    In each lead, the `n_neighbors` beats that correlate best with a beat form the columns of
    :math:`X_i = U S V^T`. The first column of :math:`U`, scaled to the beat, is its template. The
    template's ends are moved to where they leave the smallest step, and that step is smoothed [1]_.
    `cancellation.cancel_svd` works on arrays.

    Parameters
    ----------
    n_neighbors : int, default=24
        Number of beats behind each template, the beat itself included, or all where there are
        fewer.
    similarity : {"qrs_slope", "qrst"}, default="qrs_slope"
        Correlate the slopes of the QRS complexes, or the whole beats as the paper does. Whole beats
        are most alike where their f-waves are in phase, and the template then holds those.
    amplitude : {"least_squares", "peak"}, default="least_squares"
        Scale the template to fit the whole beat, or to the height of its QRS complex as the paper
        does.
    isolate : bool, default=True
        Take the baseline and overlapping beats out of each beat before comparing, and continue the
        template beyond its ends with the average beat. False works on the signal as it is, like
        the paper.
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
    `from_paper` sets ``similarity="qrst", amplitude="peak", isolate=False, high_pass=None``.
    These departures remain in it. Neighbours are beats of the same shape within about five
    minutes, so ectopic beats are removed too. A shape seen once or twice is removed as in
    `ABSCanceller`. The height of a QRS complex is measured from peak to peak, not from Q to R. A
    template's start is sought before the QRS onset, so that all of the complex is removed, and its
    steps are smoothed by a raised cosine, not a Gaussian.

    References
    ----------
    .. [1] Alcaraz and Rieta, "Adaptive singular value cancelation of ventricular activity in
       single-lead atrial fibrillation electrocardiograms", Physiol Meas 29(12), 2008.

    Examples
    --------
    >>> from sklearn_af.cancellation import SVDCanceller
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, _ = make_af_ecg(random_state=0)
    >>> [atrial] = SVDCanceller().fit_transform([ecg])
    >>> set(atrial.beats["cancelled_by"])
    {'svd'}
    """

    _name = "svd"
    _paper_settings: ClassVar[dict[str, Any]] = {
        "similarity": "qrst",
        "amplitude": "peak",
        "isolate": False,
        "high_pass": None,
    }

    def __init__(
        self,
        n_neighbors: int = 24,
        *,
        similarity: str = "qrs_slope",
        amplitude: str = "least_squares",
        isolate: bool = True,
        high_pass: float | None = 1.0,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.n_neighbors = n_neighbors
        self.similarity = similarity
        self.amplitude = amplitude
        self.isolate = isolate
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
        beats = Beats.of(recording)[chosen]
        atrial = cancel_svd(recording.signal, recording.fs, beats, **self._settings()._asdict())
        return recording.replace(signal=atrial, copy=False)
