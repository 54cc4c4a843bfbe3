"""Named features of the f-waves and the rhythm, for machine learning."""

from fractions import Fraction

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import resample_poly

from ._beat_table import ARTEFACT, VENTRICULAR
from ._checks import check_number
from ._dsp import bandpass, concentration, cover, fill_gaps
from ._messages import warn
from ._typing import Array
from .base import TableTransformer
from .frequency import WelchFF
from .frequency._analysis import Analysis
from .frequency._periodogram import hann_periodogram
from .frequency._rhythm import rr_intervals, rr_irregularity
from .recording import Recording

__all__ = ["AtrialFeatures"]

_WAVE_COLUMNS = (
    "spectral_concentration",
    "harmonic_decay",
    "f_wave_amplitude_mv",
    "sample_entropy",
    "cycle_correlation",
    "ff_sd_hz",
    "qrs_residue",
)
_RHYTHM_COLUMNS = ("heart_rate_bpm", "rr_sd_s", "rr_rmssd_s", "rr_irregularity", "ectopic_fraction")

_RATE = 64.0  # Hz; entropy depends on the rate, so all recordings are brought to this one
_FREQUENCIES = np.arange(641) * 0.05
_HIGHEST = 25.0  # Hz: the second harmonic of the fastest f-waves, and still below the mains
_MAX_STRETCHES = 180  # half an hour of signal settles a median
_MIN_WEIGHT = 0.1  # of the best lead's
_SHORT_WINDOW = 2.0  # s
_HALF_QRS = 0.05  # s, for beats without boundaries
_MIN_PAIRS = 3  # of successive intervals


def sample_entropy(series: Array, order: int = 2, tolerance: float = 0.2) -> float:
    """Return Richman and Moorman's sample entropy, with `tolerance` in standard deviations.

    Patterns with NaN match nothing. Time and memory are quadratic, so keep the series short.
    """
    close = np.abs(series[:, None] - series) <= tolerance * np.nanstd(series)
    size = len(series) - order
    whole = ~np.isnan(sliding_window_view(series, order + 1)).any(axis=1)
    matching = whole[:, None] & whole
    for shift in range(order):
        matching &= close[shift : shift + size, shift : shift + size]
    shorter = np.count_nonzero(matching) - whole.sum()
    longer = np.count_nonzero(matching & close[order:, order:]) - whole.sum()
    # Without any match the entropy is infinite; one pair gives the most that can be measured.
    return float(np.log(shorter / max(longer, 2))) if shorter else np.nan


class AtrialFeatures(TableTransformer):
    """Named features of the f-waves and the rhythm: the same columns for any number of leads.

    Beats that are still in the signal are cancelled first, by `WienerCanceller`.

    ========================== ================================================================
    ``ff_hz``                  The fibrillatory frequency, as `WelchFF` gives it.
    ``reliable_fraction``      Share of the 10 s windows in which that frequency is reliable.
    ``spectral_concentration`` Share of the power within 0.82 to 1.17 times that frequency.
    ``harmonic_decay``         Log of the amplitude at that frequency over that at twice it.
    ``f_wave_amplitude_mv``    Root mean square of the f-waves.
    ``sample_entropy``         At 64 Hz, for two samples and 0.2 standard deviations.
    ``cycle_correlation``      Autocorrelation after one cycle: 1 if each wave repeats the last.
    ``ff_sd_hz``               Standard deviation of the frequency between windows of 2 s.
    ``qrs_residue``            Root mean square inside the QRS complexes over that outside.
    ``heart_rate_bpm``         From the mean RR interval.
    ``rr_sd_s``                Standard deviation of the intervals between conducted beats.
    ``rr_rmssd_s``             Root mean square of their successive differences.
    ``rr_irregularity``        Their median relative change, repeating patterns aside.
    ``ectopic_fraction``       Share of the beats that are ventricular ectopics.
    ========================== ================================================================

    Parameters
    ----------
    lead : "auto", str or int, default="auto"
        The lead to measure. ``"auto"`` averages the leads with the weights of `WelchFF`.
    band : (float, float), default=(3.0, 12.0)
        Where the fibrillatory frequency is sought, in Hz. It must end at 12.5 Hz or lower.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.

    Notes
    -----
    The f-waves are filtered from two thirds of the band's lower edge to 25 Hz. Each of their
    features is a median over the 10 s stretches that `WelchFF` takes for AF, or over all if there
    are none, and over 180 evenly spread ones at most. The rhythm features cover the whole
    recording; under pacing or bigeminy, with hardly any intervals between conducted beats, they use
    all intervals. A feature that cannot be measured is NaN, with a warning.

    Examples
    --------
    >>> from sklearn_af import AtrialFeatures
    >>> from sklearn_af.datasets import make_af_ecg
    >>> X = [make_af_ecg(20, frequency=hz, random_state=0)[0] for hz in (5, 7)]
    >>> table = AtrialFeatures().set_output(transform="pandas").fit_transform(X)
    >>> table["ff_hz"].round().tolist()
    [5.0, 7.0]
    """

    _columns = ("ff_hz", "reliable_fraction", *_WAVE_COLUMNS, *_RHYTHM_COLUMNS)

    def __init__(
        self,
        *,
        lead: str | int = "auto",
        band: tuple[float, float] = (3.0, 12.0),
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.lead = lead
        self.band = band
        self.fs = fs
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        WelchFF(lead=self.lead, band=self.band)._check_parameters()
        check_number("The upper end of band", self.band[1], at_most=_HIGHEST / 2)

    def _transform_one(self, recording: Recording) -> list[float]:
        analysis = WelchFF(lead=self.lead, band=self.band)._analyse_one(recording)
        row = [
            analysis.assessment.ff_hz,
            analysis.trend["ff_reliable"].mean(),
            *_wave_features(analysis, self.band[0] * 2 / 3),
            *_rhythm_features(analysis.recording._beats, recording.fs),
        ]
        unknown = [name for name, value in zip(self._columns, row, strict=True) if np.isnan(value)]
        if unknown:
            warn(f"too little signal or too few beats for {', '.join(unknown)}, which are NaN.")
        return row


def _wave_features(analysis: Analysis, lowest: float) -> Array:
    """Return the weighted mean over the leads of the median over the stretches."""
    recording, spans = analysis.recording, analysis.spans
    if len(spans) == 0:
        return np.full(len(_WAVE_COLUMNS), np.nan)
    fs = recording.fs
    picked = np.linspace(0, len(spans) - 1, min(len(spans), _MAX_STRETCHES)).round().astype(int)
    weights = {row: weight for row, weight in analysis.lead_weights.items() if weight > _MIN_WEIGHT}
    ratio = Fraction(_RATE / fs).limit_denominator(max(250, round(fs / 4)))
    complexes, rows, values = _complexes(recording._beats, fs), [], []
    for start_s, stop_s, frequency in spans[picked]:
        start, stop = round(start_s * fs), round(stop_s * fs)
        stretch = _resampled(recording.signal[list(weights), start:stop], fs, lowest, ratio)
        nearby = complexes[(complexes[:, 1] >= start) & (complexes[:, 0] < stop)]
        onsets, ends = np.round((nearby - start) * float(ratio)).T
        in_qrs = cover(onsets, ends + 1, stretch.shape[1])
        for row, waves in zip(weights, stretch, strict=True):
            if np.nan_to_num(waves).any():
                rows.append(row)
                values.append(_measure(waves, frequency, in_qrs))
    if not rows:
        return np.full(len(_WAVE_COLUMNS), np.nan)
    medians = pd.DataFrame(values, index=rows, columns=_WAVE_COLUMNS, dtype=float)
    medians = medians.groupby(level=0).median()
    shares = medians.notna().mul(medians.index.map(weights), axis=0)
    return ((medians * shares).sum() / shares.sum()).to_numpy(float)


def _complexes(beats: pd.DataFrame | None, fs: float) -> Array:
    """Return the first and last sample of each QRS complex."""
    if beats is None:
        return np.empty((0, 2))
    given = beats.reindex(columns=["qrs_onset", "qrs_end"]).to_numpy(float, na_value=np.nan)
    usual = beats["sample"].to_numpy()[:, None] + np.array([-_HALF_QRS, _HALF_QRS]) * fs
    return np.where(np.isnan(given), usual, given)


def _resampled(signal: Array, fs: float, lowest: float, ratio: Fraction) -> Array:
    filtered = bandpass(
        fill_gaps(signal - np.fmin.reduce(signal, 1)[:, None]), fs, lowest, _HIGHEST
    )
    waves = resample_poly(filtered, ratio.numerator, ratio.denominator, axis=1, padtype="edge")
    origins = np.arange(waves.shape[1]) * ratio.denominator // ratio.numerator
    return np.where(np.isnan(signal[:, origins]), np.nan, waves)


def _measure(waves: Array, frequency: float, in_qrs: Array) -> tuple[float, ...]:
    """Return the `_WAVE_COLUMNS` of one stretch of one lead."""
    frames = sliding_window_view(waves, min(len(waves), round(_SHORT_WINDOW * _RATE)))
    frames = frames[:: round(_SHORT_WINDOW * _RATE / 4)]
    frames = frames[(np.isnan(frames).mean(axis=1) <= 0.5) & np.nan_to_num(frames).any(axis=1)]
    if len(frames) == 0:
        return (np.nan,) * len(_WAVE_COLUMNS)
    spectra = hann_periodogram(frames, _RATE, _FREQUENCIES)
    power = spectra.mean(axis=0)
    first, second = (power[np.abs(_FREQUENCIES / (k * frequency) - 1) <= 0.1].sum() for k in (1, 2))
    # Further away, a short window's maximum is noise or a harmonic, not a change of frequency.
    close = np.abs(_FREQUENCIES / frequency - 1) <= 0.25
    peaks = _FREQUENCIES[close][spectra[:, close].argmax(axis=1)]
    cycles = np.linspace(0.85, 1.15, 31)[:, None] / frequency
    return (
        float(concentration(_FREQUENCIES, power, frequency)),
        np.log(first / second) / 2,
        _rms(waves),
        sample_entropy(waves),
        np.max(np.cos(2 * np.pi * cycles * _FREQUENCIES) @ power) / power.sum(),
        peaks.std() if len(peaks) > 1 else np.nan,
        _rms(waves[in_qrs]) / _rms(waves[~in_qrs]),
    )


def _rms(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if known.any() else np.nan


def _rhythm_features(beats: pd.DataFrame | None, fs: float) -> tuple[float, ...]:
    """Return the `_RHYTHM_COLUMNS`."""
    if beats is None or (labels := beats["label"][beats["label"] != ARTEFACT]).empty:
        return (np.nan,) * len(_RHYTHM_COLUMNS)
    rr, plausible, conducted = rr_intervals(
        beats["sample"].to_numpy(), beats["label"].to_numpy(object), fs
    )
    if np.count_nonzero(conducted[1:] & conducted[:-1]) < _MIN_PAIRS:
        conducted = plausible
    normal = pd.Series(np.where(conducted, rr, np.nan))
    return (
        60 / pd.Series(rr[plausible]).mean(),
        normal.std(),
        np.sqrt((normal.diff() ** 2).mean()),
        rr_irregularity(rr[conducted], np.zeros(conducted.sum(), dtype=int), 1)[0],
        (labels == VENTRICULAR).mean(),
    )
