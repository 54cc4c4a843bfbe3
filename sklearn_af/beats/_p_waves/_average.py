"""The average P wave of a recording."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.stats import trim_mean

from ..._core import Array, RecordingError, about
from ..._signal import bandpass, resample
from ...recording import OTHER, Beats, Recording
from .._detector import ensure_beats

_RATE_HZ = 500  # of the average, whatever the recording's
_HIGHEST_HZ, _FILTER_ORDER = 40.0, 4  # so that raw, filtered and 100 Hz signals agree
_LARGEST_DENOMINATOR = 50
_HALF_WINDOW_S, _FILTER_MARGIN_S = 0.2, 0.1  # about the middle of the wave
_LONGEST_S = 0.3
_LARGEST_SHIFT_S = 0.016
_LEVEL_S = 0.01  # outside each boundary, over which the baseline is taken
_FEWEST_BEATS, _MOST_BEATS = 3, 1000
_COMPANY_BEATS = 7  # of which most must have a P wave; a lone one is more often an f-wave
_OUTLYING = 2.5  # times the median distance from the median wave
_TRIMMED = 0.2  # share of the beats, at each end
_ROUNDING = 1e-9  # a lead this much smaller than another is flat


class AveragePWave(NamedTuple):
    """The average P wave of each lead. Times are seconds from its onset.

    Attributes
    ----------
    signal : ndarray of shape (n_leads, n_lags)
        In mV, from a baseline that joins the wave's two ends. NaN for a lead without signal.
    times : ndarray of shape (n_lags,)
        The time of each sample, at 500 Hz.
    leads : tuple of str
        The names of the leads.
    onset_s, end_s : float
        The boundaries over all leads. The onset is 0, so the end is the duration.
    qrs_onset_s : float
        The onset of the QRS complex, which is the PR interval.
    deviation : ndarray of shape (n_leads, n_lags)
        The standard deviation between the beats, in mV.
    variability : ndarray of shape (n_leads,)
        The root mean square of a beat's difference from the average, over that of the average.
    n_beats : int
        The number of beats that were aligned.
    """

    signal: Array
    times: Array
    leads: tuple[str, ...]
    onset_s: float
    end_s: float
    qrs_onset_s: float
    deviation: Array
    variability: Array
    n_beats: int


def average_p_wave(recording: Recording) -> AveragePWave:
    """Align the P waves of an ECG, and average them in each lead.

    Up to 1,000 conducted beats are used, spread evenly, and filtered at 40 Hz. Atrial ectopics and
    the time in AF, flutter or noise are left out where marked, as by `AFDetector`.
    A beat that lies far from the median wave of a lead is left out of that lead's average.

    Parameters
    ----------
    recording : Recording
        An ECG, raw or filtered. Its beats and P waves are found unless it has them.

    Returns
    -------
    AveragePWave
        A named tuple of `signal` (n_leads, n_lags) in mV, `times` in seconds from the onset,
        `leads`, the boundaries `onset_s`, `end_s` and `qrs_onset_s`, the `deviation` between the
        beats in mV, each lead's `variability`, and `n_beats`.

    Raises
    ------
    RecordingError
        If fewer than three beats have a P wave, or if the beats have been cancelled.

    Examples
    --------
    >>> from sklearn_af import read_record
    >>> from sklearn_af.beats import average_p_wave
    >>> wave = average_p_wave(read_record("mitdb/101"))  # doctest: +SKIP
    >>> round(wave.qrs_onset_s, 2)  # doctest: +SKIP
    0.14
    """
    if not isinstance(recording, Recording):
        raise TypeError(
            f"recording must be one Recording; got {type(recording).__name__}. "
            "An estimator returns a list: pass its item."
        )
    recording = ensure_beats(recording)
    with about(recording.name):
        return aligned_average(recording)


def aligned_average(recording: Recording) -> AveragePWave:
    """Do `average_p_wave` for a recording with a complete table of beats."""
    beats = _sinus_beats(recording)
    middle_s = (beats.p_onset + beats.p_end) / 2
    duration_s = min(float(trim_mean(beats.p_end - beats.p_onset, _TRIMMED)), _LONGEST_S)
    windows = _windows(recording, beats.position + middle_s * recording.fs)
    times = np.arange(windows.shape[2]) / _RATE_HZ - _HALF_WINDOW_S + duration_s / 2
    usable = _usable(windows)
    if not usable.any():
        raise RecordingError("no lead shows its P waves: the signal is flat or missing there.")
    windows = np.where(usable[..., None], windows, 0)

    inside = (times >= 0) & (times <= duration_s)
    waves = _levelled(windows, times, duration_s)
    waves = _levelled(_aligned(waves, usable, inside), times, duration_s)
    from_median = _size(waves[..., inside] - _median(waves[..., inside], usable))
    typical = usable & (from_median <= _OUTLYING * _median(from_median[..., None], usable)[:, 0])
    average = _mean(waves, typical)
    deviation = np.sqrt(_mean((waves - average) ** 2, typical))
    # The other shapes count in the variability, but only up to a limit, as bursts of noise do.
    distance = _size((waves - average)[..., inside])[..., None]
    distance = np.minimum(distance, _OUTLYING * _median(distance, usable))
    variability = _mean(distance, usable)[:, 0] / _size(average[:, inside])
    return AveragePWave(
        signal=average,
        times=times,
        leads=recording.leads,
        onset_s=0.0,
        end_s=duration_s,
        qrs_onset_s=float(trim_mean(beats.qrs_onset - beats.p_onset, _TRIMMED)),
        deviation=deviation,
        variability=variability,
        n_beats=len(beats),
    )


def _sinus_beats(recording: Recording) -> Beats:
    """Choose beats with the usual P wave, spread evenly over the recording."""
    beats, table = Beats.of(recording), recording.beats
    assert table is not None
    candidates = beats.conducted & ~beats.cancelled
    if beats.cancelled.any() and not candidates.any():
        raise RecordingError(
            "its beats have been cancelled, and their P waves with them. Pass the ECG instead."
        )
    rows = np.flatnonzero(candidates & np.isin(beats.rhythm, [OTHER, ""]))
    has_wave = beats.p_end[rows] > beats.p_onset[rows]
    rows = rows[has_wave & (uniform_filter1d(has_wave.astype(float), _COMPANY_BEATS) > 0.5)]
    if "atrial_ectopic" in table:
        rows = rows[~table["atrial_ectopic"].isin([True]).to_numpy()[rows]]
    if len(rows) < _FEWEST_BEATS:
        raise RecordingError(
            f"fewer than {_FEWEST_BEATS} of its beats outside AF, flutter and noise have a P wave."
        )
    return beats[rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_BEATS)).astype(np.intp)]]


def _windows(recording: Recording, centres: Array) -> Array:
    """Return filtered windows `(n_beats, n_leads, n_lags)` at `_RATE_HZ`, about `centres`."""
    fs = recording.fs
    reach = round((_HALF_WINDOW_S + _FILTER_MARGIN_S) * fs)
    starts = np.rint(centres).astype(np.intp) - reach
    samples = (starts[:, None] + np.arange(2 * reach + 1)).clip(0, recording.n_times - 1)
    ratio = 1 / Fraction(fs / _RATE_HZ).limit_denominator(_LARGEST_DENOMINATOR)
    half = round(_HALF_WINDOW_S * _RATE_HZ)
    kept = np.rint((centres - starts) * float(ratio)).astype(np.intp)[:, None]
    kept = kept + np.arange(-half, half + 1)
    leads = []
    for lead in recording.signal:
        fine = resample(lead[samples] - lead[samples[:, reach, None]], ratio)
        smooth = bandpass(fine, _RATE_HZ, None, _HIGHEST_HZ, _FILTER_ORDER)
        leads.append(np.take_along_axis(smooth, kept, axis=1))
    return np.stack(leads, axis=1)


def _usable(windows: Array) -> Array:
    """Flag the windows `(n_beats, n_leads)` that are whole and not flat, if a lead has enough."""
    spans = np.nan_to_num(np.ptp(windows, axis=2))
    usable = spans > _ROUNDING * spans.max()
    return usable & (usable.sum(axis=0) >= _FEWEST_BEATS)


def _levelled(waves: Array, times: Array, duration_s: float) -> Array:
    """Subtract the line that joins the levels just before and just after the wave."""
    before = (times <= 0) & (times >= -_LEVEL_S)
    after = (times >= duration_s) & (times <= duration_s + _LEVEL_S)
    first, last = (waves[..., side].mean(axis=2, keepdims=True) for side in (before, after))
    progress = (times - times[before].mean()) / (times[after].mean() - times[before].mean())
    return waves - first - (last - first) * progress


def _aligned(waves: Array, usable: Array, inside: Array) -> Array:
    """Shift each beat to where it best matches the median wave, with noisy leads counting less."""
    template = np.nan_to_num(_median(waves[..., inside], usable))
    scatter = _median(_size(waves[..., inside] - template)[..., None], usable)
    weights = np.nan_to_num(1 / (scatter**2 + _ROUNDING * np.max(template**2)))
    weighted = (template - template.mean(axis=1, keepdims=True)) * weights
    reach, lags = round(_LARGEST_SHIFT_S * _RATE_HZ), np.flatnonzero(inside)
    shifts = np.arange(-reach, reach + 1)
    match = [np.einsum("blt,lt->b", waves[..., lags + shift], weighted) for shift in shifts]
    best = shifts[np.argmax(match, axis=0)]
    best -= round(np.median(best))  # so that the boundaries stay where they are
    moved = (np.arange(waves.shape[2]) + best[:, None, None]).clip(0, waves.shape[2] - 1)
    return np.take_along_axis(waves, moved, axis=2)


def _size(waves: Array) -> Array:
    return np.sqrt(np.mean(waves**2, axis=-1))


def _mean(values: Array, counted: Array) -> Array:
    """Average `(n_beats, n_leads, n_lags)` over the `counted` beats of each lead; NaN if none."""
    counts = counted.sum(axis=0)[:, None]
    return np.einsum("blt,bl->lt", values, counted) / np.where(counts, counts, np.nan)


def _median(values: Array, counted: Array) -> Array:
    """Like `_mean`, for the median."""
    medians = np.full(values.shape[1:], np.nan)
    for lead in np.flatnonzero(counted.any(axis=0)):
        medians[lead] = np.median(values[counted[:, lead], lead], axis=0)
    return medians
