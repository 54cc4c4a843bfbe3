"""Hum among the heart's own frequencies: a railway's supply, and aliases of the mains' harmonics.

A notch there would ring with every QRS complex, and take f-waves with it. The hum is fitted
between the complexes instead, over seconds, and subtracted. Signals are `(n_leads, n_times)`.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from .._core import Array
from .._signal import fill_gaps

_RAILWAY_HZ, _TOLERANCE_HZ, _LOBE_HZ = 16.7, 0.4, 0.45
# A harmonic of flutter waves may fall on the railway's line, but then others lie in this band too.
_COMPARED_HZ, _APART_HZ = (7.0, 26.0), 0.9
_CONTRAST = 4.0  # the line's power over the highest in that band
_SEGMENT_S, _MAX_SEGMENTS, _SEARCH_RATE_HZ = 4.0, 20, 80.0

_SLOPE_S = 0.02  # a difference over this time drops the baseline and most of the T wave
_QRS_S = 0.1
_FRAME_S = 0.25  # amplitudes and phases are known once per frame
# Standard deviations of the Gaussian windows. An alias is locked to the mains, so its window can be
# long, and then it costs the f-waves only some 0.05 Hz of their band.
_RAILWAY_WINDOW_S, _PHASE_WINDOW_S, _ALIAS_WINDOW_S = 1.0, 0.4, 8.0
_LARGEST_HARMONIC = 2.0  # times the fundamental; more than that is the heart's
_BESIDE_WINDOW_S, _ALIAS_CONTRAST = 0.6, 4.0  # an alias stands out from the waves within 0.3 Hz
_N_PASSES = 2  # the second finds the complexes without the hum in the way
_TINY = 1e-30


def without_railway_hum(signal: Array, fs: float) -> Array:
    """Return the signal without hum at 16.7 Hz; the signal itself if it has none. NaN stays."""
    frequency = _railway_line(signal, fs)
    if frequency is None:
        return signal
    carrier = _carrier(2 * np.pi * frequency / fs * np.arange(signal.shape[1]))
    cleaned = signal.copy()
    for lead in cleaned:
        lead -= _waveform(_fitted_amplitude(lead, carrier, fs, _RAILWAY_WINDOW_S), carrier, fs)
    return cleaned


def remove_aliases(
    filtered: Array, raw: Array, fs: float, mains: float, harmonics: list[int]
) -> None:
    """Subtract `harmonics` of the hum from `filtered`, in place.

    `raw` still has the fundamental, at about `mains` Hz, and so tells each harmonic's phase.
    """
    steady = 2 * np.pi * mains / fs * np.arange(raw.shape[1])
    fundamental = _demodulated(raw, steady, fs)  # (n_leads, n_frames)
    size = np.abs(fundamental).mean(axis=1)
    drift = np.unwrap(np.angle(fundamental[size.argmax()]))
    phase = steady + _at_samples(drift, len(steady), fs)
    for harmonic in harmonics:
        carrier = _carrier(harmonic * phase)
        for lead, largest in zip(filtered, _LARGEST_HARMONIC * size, strict=True):
            amplitude = _fitted_amplitude(lead, carrier, fs, _ALIAS_WINDOW_S)
            amplitude *= np.minimum(largest / (np.abs(amplitude) + _TINY), 1)
            alias = _waveform(amplitude, carrier, fs)
            if np.mean(np.abs(amplitude) ** 2) > _ALIAS_CONTRAST * _beside(
                lead - alias, carrier, fs
            ):
                lead -= alias


def _beside(rest: Array, carrier: Array, fs: float) -> float:
    """Return the power that an alias's fit would find by chance among the waves in `rest`."""
    brief = _fitted_amplitude(rest, carrier, fs, _BESIDE_WINDOW_S)
    # A Gaussian window averages as a box does that is so many standard deviations long.
    box = 2 * np.sqrt(np.pi)
    n_brief = min(_ALIAS_WINDOW_S, len(rest) / fs / box) / _BESIDE_WINDOW_S
    return float(np.mean(np.abs(brief) ** 2) / n_brief)


def _railway_line(signal: Array, fs: float) -> float | None:
    """Return the frequency of a railway's hum, if it stands out between the beats of any lead."""
    step = max(1, int(fs / _SEARCH_RATE_HZ))
    lag, rate = _slope_lag(fs), fs / step
    length = round(_SEGMENT_S * rate)
    last_start = signal.shape[1] - lag - length * step
    if last_start < 0:
        length, last_start = (signal.shape[1] - lag) // step, 0
    if rate < 2 * _COMPARED_HZ[1] or length < _SEGMENT_S / 2 * rate:
        return None
    count = min(_MAX_SEGMENTS, 2 + 2 * last_start // (length * step))
    starts = np.linspace(0, last_start, count).astype(np.intp)
    index = starts[:, None] + step * np.arange(length)
    slopes = np.nan_to_num(signal.take(index + lag, axis=1) - signal.take(index, axis=1))
    slopes *= _quietness(slopes, rate) * np.hanning(length)

    size = 2 * fft.next_fast_len(length, real=True)
    frequencies = fft.rfftfreq(size, 1 / rate)
    compared = slice(*np.searchsorted(frequencies, _COMPARED_HZ))
    frequencies, spectra = frequencies[compared], np.abs(fft.rfft(slopes, size)[..., compared]) ** 2
    # A faint line shows in all segments together, where each gets one vote, and a passing train
    # in one alone.
    votes = np.sum(spectra / (spectra.sum(axis=2, keepdims=True) + _TINY), axis=1)
    power = np.vstack([votes, *spectra])

    distance = np.abs(frequencies - _RAILWAY_HZ)
    others = power[:, distance > _APART_HZ].max(axis=1, keepdims=True)
    contrast = power * (distance < _TOLERANCE_HZ) / (others + _TINY)
    row, peak = np.unravel_index(contrast.argmax(), contrast.shape)
    if contrast[row, peak] < _CONTRAST:
        return None
    lobe = np.abs(frequencies - frequencies[peak]) < _LOBE_HZ
    return float(np.average(frequencies[lobe], weights=power[row, lobe]))


def _fitted_amplitude(lead: Array, carrier: Array, fs: float, window_s: float) -> Array:
    """Return the complex amplitude of `carrier` in one lead per frame, by least squares."""
    lag = _slope_lag(fs)
    slopes, model = lead[lag:] - lead[:-lag], carrier[lag:] - carrier[:-lag]
    recorded = ~np.isnan(slopes)
    slopes = np.where(recorded, slopes, 0)
    model_power = np.mean(np.abs(model) ** 2) / 2
    amplitude, rest = np.zeros((), complex), slopes
    for number in range(_N_PASSES):
        if number:
            rest = slopes - _waveform(amplitude, model, fs)
        weights = _quietness(rest * recorded, fs) * recorded
        match = _local_sum(weights * rest * model.conj(), fs, window_s)
        amplitude = amplitude + match / (model_power * _local_sum(weights, fs, window_s) + _TINY)
    return amplitude


def _quietness(slopes: Array, fs: float) -> Array:
    """Return weights that are near one between the QRS complexes, and near zero on them."""
    power = np.maximum(uniform_filter1d(slopes**2, round(_QRS_S * fs)), 0)
    sampled = power[..., :: round(_QRS_S * fs)]
    background = 2 * np.median(sampled, axis=-1, keepdims=True) + _TINY
    return 1 / (1 + (power / background) ** 2)


def _demodulated(raw: Array, phase: Array, fs: float) -> Array:
    """Return the complex amplitude of a line at the given phase, `(n_leads, n_frames)`."""
    carrier = _carrier(phase)
    slopes, model = np.diff(fill_gaps(raw)), np.diff(carrier)
    match = _local_sum(slopes * model.conj(), fs, _PHASE_WINDOW_S)
    return 2 * match / _local_sum(np.abs(model) ** 2, fs, _PHASE_WINDOW_S)


def _local_sum(values: Array, fs: float, window_s: float) -> Array:
    """Add up the last axis under a Gaussian window around each frame."""
    starts = np.arange(0, values.shape[-1], _frame(fs))
    sums = np.add.reduceat(values, starts, axis=-1)
    return gaussian_filter1d(sums, window_s / _FRAME_S, mode="constant")


def _waveform(amplitude: Array, carrier: Array, fs: float) -> Array:
    return (_at_samples(amplitude, len(carrier), fs) * carrier).real


def _at_samples(per_frame: Array, n_times: int, fs: float) -> Array:
    middles = (np.arange(len(per_frame)) + 0.5) * _frame(fs)
    return np.interp(np.arange(n_times), middles, per_frame)


def _carrier(phase: Array) -> Array:
    """Return `exp(i phase)`, in single precision, whose sines are several times faster."""
    turns = phase / (2 * np.pi)
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def _frame(fs: float) -> int:
    return max(1, round(_FRAME_S * fs))


def _slope_lag(fs: float) -> int:
    return max(1, round(_SLOPE_S * fs))
