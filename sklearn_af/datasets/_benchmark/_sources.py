"""The records that the sets are built from, with their beats and T-Q intervals.

The builder reads with the wfdb package and finds beats by a rule of its own, so that the sets stay
the same while the package's readers and detectors change.
"""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, filtfilt, find_peaks, iirnotch, resample_poly, sosfiltfilt

from ..._core import Array
from .._wfdb_package import read_marks, read_signals

_ANNOTATORS = {"mitdb": "atr", "aftdb": "qrs", "afpdb": "qrs"}
_BEAT_SYMBOLS = list("NLRBAaJSejnQVFEr/f")
_CONDUCTED_SYMBOLS = list("NLR")

_QRS_BAND_HZ = (8.0, 25.0)
_QRS_WIDTH_S = 0.1
_REFRACTORY_S = 0.28
_TALL_QUANTILE = 0.9
_LEAST_HEIGHT = 0.4  # of a tall peak of the envelope

_T_END_AT_60_BPM_S = 0.43  # from the R peak
_BEFORE_R_S = 0.08
_SHORTEST_TQ_S = 0.16
_LONGEST_TQ_S = 1.0

_MAINS_HZ = (50.0, 60.0)
_NOTCH_WIDTH_HZ = 2.0  # the speed of a Holter tape varies, and the mains frequency with it


class Source(NamedTuple):
    """A record of PhysioNet."""

    signal: Array  # (n_leads, n_times) in mV
    fs: float
    leads: list[str]
    beats: Array  # times in seconds
    conducted: Array  # a flag per beat; all are set where the database has no labels
    ectopic: Array


def read_source(database: str, path: Path) -> Source:
    """Read a record with the database's beats or, where it has none, those of `find_beats`."""
    record = read_signals(path)
    signal, fs = np.nan_to_num(record.p_signal.T), float(record.fs)
    if database in _ANNOTATORS:
        notes = read_marks(path, _ANNOTATORS[database])
        is_beat = np.isin(notes.symbol, _BEAT_SYMBOLS)
        beats, symbols = notes.sample[is_beat] / fs, np.array(notes.symbol)[is_beat]
    else:
        beats = np.empty(0) if database == "nstdb" else find_beats(signal, fs)
        symbols = np.full(len(beats), "N")
    conducted = np.isin(symbols, _CONDUCTED_SYMBOLS)
    return Source(signal, fs, list(record.sig_name), beats, conducted, symbols == "V")


def find_beats(signal: Array, fs: float) -> Array:
    """Return the times in seconds of the QRS complexes of a clean ECG, `(n_leads, n_times)`."""
    power = np.sum(filtered(signal, fs, _QRS_BAND_HZ) ** 2, axis=0)
    envelope = np.sqrt(uniform_filter1d(power, round(_QRS_WIDTH_S * fs)).clip(min=0))
    peaks, _ = find_peaks(envelope, distance=round(_REFRACTORY_S * fs))
    peaks = peaks[envelope[peaks] > _LEAST_HEIGHT * np.quantile(envelope[peaks], _TALL_QUANTILE)]
    # The envelope's top is flat, so the beat is put at the centre of the power around it.
    reach = round(_QRS_WIDTH_S * fs)
    around = np.clip(peaks[:, None] + np.arange(-reach, reach + 1), 0, len(power) - 1)
    return np.average(around, axis=1, weights=power[around]) / fs


def t_wave_end(rr: float | Array) -> Array:
    """Return the seconds from an R peak to the end of its T wave, by Fridericia's law."""
    return _T_END_AT_60_BPM_S * np.cbrt(rr)


def tq_intervals(source: Source) -> list[slice]:
    """Return the samples between each T wave and the next QRS complex, where there are enough."""
    stops = source.beats[1:] - _BEFORE_R_S
    starts = source.beats[:-1] + t_wave_end(np.median(np.diff(source.beats)))
    starts = np.maximum(starts, stops - _LONGEST_TQ_S)
    kept = stops - starts >= _SHORTEST_TQ_S
    spans = np.c_[np.ceil(starts[kept] * source.fs), np.floor(stops[kept] * source.fs)]
    return [slice(start, stop) for start, stop in spans.astype(int)]


def filtered(signal: Array, fs: float, band: tuple[float, float]) -> Array:
    """Return a signal within a band in Hz, by a Butterworth filter run forward and backward."""
    sections = butter(2, band, "bandpass", fs=fs, output="sos")
    return sosfiltfilt(sections, signal, padtype="even", padlen=round(fs))


def without_baseline(signal: Array, fs: float, below_hz: float) -> Array:
    """Return a signal without its slowest part."""
    sections = butter(2, below_hz, "highpass", fs=fs, output="sos")
    return sosfiltfilt(sections, signal, padtype="even", padlen=round(2 * fs))


def without_mains(signal: Array, fs: float) -> Array:
    """Return a signal, sampled at more than 120 Hz, without hum at either mains frequency."""
    for frequency in _MAINS_HZ:
        notch = iirnotch(frequency, frequency / _NOTCH_WIDTH_HZ, fs)
        signal = filtfilt(*notch, signal, padtype="even", padlen=round(fs))
    return signal


def at_rate(signal: Array, fs: float, new_fs: float) -> Array:
    """Return a signal at another sampling rate. Both rates are whole numbers of Hz."""
    up, down = Fraction(round(new_fs), round(fs)).as_integer_ratio()
    return resample_poly(signal, up, down, axis=-1, padtype="edge")
