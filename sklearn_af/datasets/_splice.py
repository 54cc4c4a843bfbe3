"""Synthetic AF from real parts: f-waves spliced from T-Q intervals, and a ventricular ECG."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._core import Array, RecordingError, about, check_number
from .._signal import cover, resample, runs
from ..base import one_recording
from ..beats import ensure_beats
from ..recording import Recording
from ._pieces import join_pieces, levelled, without_outliers

_GUARD_S = 0.02  # kept from the ends of T and Q
_SHORTEST_S = 0.16


def splice_atrial(
    recording: Any, duration: float | None = None, *, random_state: Any = 0
) -> Recording:
    """Build a continuous atrial signal from the T-Q intervals of a recording in AF.

    Each interval loses its baseline and fades into the next over 40 ms. The next is the one, of a
    few drawn at random, that best continues the wave in all leads. Intervals repeat as needed.

    Parameters
    ----------
    recording : Recording or path
        An ECG in AF, slow enough to have T-Q intervals of 0.2 s or more.
    duration : float, optional
        Length of the result in seconds. The default is the recording's.
    random_state : int, RandomState or None, default=0
        Seed.

    Returns
    -------
    Recording
        The same leads and rate, without beats. A lead that is mostly missing is NaN throughout.

    Notes
    -----
    Rieta et al. chose the intervals by eye. The result is not the patient's true atrial signal: it
    has the shape and about the rate of the f-waves, and whatever noise lies between the beats.

    Examples
    --------
    >>> from sklearn_af.datasets import make_af_ecg, splice_atrial
    >>> ecg, _ = make_af_ecg(heart_rate=60, random_state=0)
    >>> splice_atrial(ecg, 8).duration
    8.0
    """
    check_number("duration", duration, above=0, also=[None])
    recording, rng = one_recording(recording), check_random_state(random_state)
    fs = recording.fs
    n_times = recording.n_times if duration is None else max(1, round(duration * fs))
    usable = np.isnan(recording.signal).mean(axis=1) < 0.5
    with about(recording.name):
        pieces = _tq_intervals(ensure_beats(recording), usable)
    spliced = join_pieces(pieces, n_times, fs, rng)
    signal = np.full((recording.n_leads, n_times), np.nan)
    signal[usable] = spliced - spliced.mean(axis=1, keepdims=True)
    return Recording(signal, fs, leads=recording.leads, name=recording.name, copy=False)


def _tq_intervals(recording: Recording, usable: Array) -> list[Array]:
    beats, fs, signal = recording.beats, recording.fs, recording.signal[usable]
    assert beats is not None
    guard = round(_GUARD_S * fs)
    onsets, ends = beats["qrs_onset"].to_numpy() - guard, beats["t_end"].to_numpy() + guard
    # Before the first beat lies the T wave of one unseen, and after the last the next Q.
    onsets, ends = np.r_[0, onsets, ends[-1]], np.r_[onsets[0], ends, recording.n_times]
    busy = cover(onsets, ends, recording.n_times) | np.isnan(signal).any(axis=0)
    spans = [slice(a, b) for a, b in zip(*runs(~busy), strict=True) if b - a >= _SHORTEST_S * fs]
    # Each interval is levelled on its own, so that no filter smears a beat into it.
    pieces = [levelled(signal[:, span], fs) for span in spans if np.ptp(signal[:, span], 1).any()]
    if not pieces:
        raise RecordingError(
            f"it has no T-Q interval of {_SHORTEST_S + 2 * _GUARD_S:g} s to take f-waves from. "
            "Use a longer recording, or one with a slower heart rate."
        )
    return without_outliers(pieces)


def make_spliced_af(
    af: Any, ventricular: Any, *, mixing: ArrayLike | None = None, random_state: Any = 0
) -> tuple[Recording, Recording]:
    """Mix the spliced f-waves of one recording with the beats of another (Rieta et al.).

    Parameters
    ----------
    af : Recording or path
        An ECG in AF, for `splice_atrial`.
    ventricular : Recording or path
        The ventricular source, usually in sinus rhythm. It is used as it is, P waves included, and
        gives the result its length, rate and beats.
    mixing : array-like of shape (n_leads, 2), optional
        Per new lead, the gains of the ventricular and of the atrial source; both recordings must
        then have one lead. By default, each lead of `ventricular` gets the f-waves of the lead of
        `af` with the same name.
    random_state : int, RandomState or None, default=0
        Seed.

    Returns
    -------
    ecg : Recording
        The mixture.
    atrial : Recording
        Its atrial part, without beats.

    References
    ----------
    Rieta, Zarzoso, Millet-Roig, García-Civera and Ruiz-Granell, "Atrial activity extraction based
    on blind source separation as an alternative to QRST cancellation for atrial fibrillation
    analysis", Computers in Cardiology.

    Examples
    --------
    >>> from sklearn_af.datasets import make_af_ecg, make_spliced_af
    >>> af, _ = make_af_ecg(n_leads=1, heart_rate=60, random_state=0)
    >>> beats, _ = make_af_ecg(8, n_leads=1, amplitude=0, random_state=1)
    >>> ecg, atrial = make_spliced_af(af, beats, mixing=[[1, 1], [0.6, -0.8]])
    >>> ecg.signal.shape
    (2, 2000)
    """
    af, ventricular = one_recording(af), one_recording(ventricular)
    if mixing is not None:
        mixing = np.asarray(mixing, dtype=float)
        if mixing.ndim != 2 or mixing.shape[1] != 2 or not np.isfinite(mixing).all():
            raise ValueError("mixing must hold finite numbers in the shape (n_leads, 2).")
        if af.n_leads != 1 or ventricular.n_leads != 1:
            raise ValueError("With mixing, each recording must have one lead; choose it first.")
    rows = [0] if mixing is not None else [af.lead_index(lead) for lead in ventricular.leads]
    spliced = splice_atrial(af, ventricular.duration + 1, random_state=random_state).signal[rows]
    ratio = Fraction(ventricular.fs / af.fs).limit_denominator(1000)
    atrial = resample(spliced, ratio)[:, : ventricular.n_times]
    if mixing is None:
        leads, ecg = ventricular.leads, ventricular.signal + atrial
    else:
        atrial = mixing[:, 1:] * atrial
        leads, ecg = None, mixing[:, :1] * ventricular.signal + atrial
    return (
        Recording(ecg, ventricular.fs, leads=leads, beats=ventricular.beats, name="spliced"),
        Recording(atrial, ventricular.fs, leads=leads, name="spliced_atrial"),
    )
