"""Mains hum: finding its lines, continuing it past an edge, and following it."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import oaconvolve
from scipy.signal.windows import hann

from .._core import Array
from ._batches import lead_batches

_NOMINAL_HZ, _TOLERANCE_HZ, _N_HARMONICS = (50.0, 60.0), 1.0, 5
_LOWEST_NOTCH_HZ = 15.0  # a notch below this would take f-waves with it
_LOWEST_ALIAS_HZ = 2.0  # an alias below this is baseline wander
_SEGMENT_S, _MAX_SEGMENTS = 4.0, 48
_BESIDE_HZ, _CONTRAST = (1.5, 5.0), 3.0  # a line has this many times the power of all beside it
_LOBE_HZ = 0.45  # half the width of a line in the spectrum of one segment

_FIT_S, _SHORTEST_FIT_S = 0.5, 0.1  # the hum's phase at an edge is fitted over this time
_WEAKEST_PART = 0.05  # of that fit: at the Nyquist frequency the sine or the cosine vanishes

_PHASE_S, _DRIFT_S, _AMPLITUDE_S = 0.5, 3.0, 1.5  # windows of the adaptive notch
_AT_NYQUIST_HZ = 0.3


class Hum(NamedTuple):
    """What the mains left in a recording. Frequencies are in Hz, as they appear after sampling."""

    lines: list[float]  # to be notched
    aliased: dict[float, list[int]]  # per fundamental, the harmonics that fall among the f-waves


def find_hum(leads: list[Array], fs: float, mains: float | str, below: float) -> Hum:
    """Find the lines under `below` Hz, aliases included.

    A harmonic of 50 or 60 Hz counts if it stands out in any lead. A `mains` given as a number
    counts in any case.
    """
    frequencies, power = _spectra(leads, fs)
    hum = Hum([], {})
    for nominal in _NOMINAL_HZ if isinstance(mains, str) else (mains,):
        expected = {n: _alias(n * nominal, fs) for n in range(1, _N_HARMONICS + 1)}
        fundamental = _line_near(expected[1], frequencies, power)
        if fundamental is None and isinstance(mains, str):
            continue
        for harmonic, place in expected.items():
            is_notched = any(abs(place - line) < 2 * _TOLERANCE_HZ for line in hum.lines)
            if is_notched or not _LOWEST_NOTCH_HZ < place < below:
                continue
            if harmonic == 1:
                hum.lines.append(fundamental or place)
            elif found := _line_near(place, frequencies, power):
                hum.lines.append(found)
        slow = [n for n, place in expected.items() if _LOWEST_ALIAS_HZ < place <= _LOWEST_NOTCH_HZ]
        if slow and fundamental and expected[1] > _LOWEST_NOTCH_HZ:
            hum.aliased[fundamental] = slow
    return hum


def _alias(frequency: float, fs: float) -> float:
    return abs((frequency + fs / 2) % fs - fs / 2)


def _spectra(leads: list[Array], fs: float) -> tuple[Array, Array]:
    """Return frequencies and power `(n_leads, n_frequencies)`, from segments spread evenly."""
    n_times = len(leads[0])
    length = min(n_times, round(_SEGMENT_S * fs))
    count = min(_MAX_SEGMENTS, 2 * n_times // length - 1)
    index = np.linspace(0, n_times - length, count).astype(np.intp)[:, None] + np.arange(length)
    size = 2 * fft.next_fast_len(length, real=True)
    window = np.sin(np.pi / length * np.arange(1, length, dtype=np.float32)) ** 2
    tiny, power = np.finfo(np.float32).tiny, []
    for batch in lead_batches(len(leads), count * size):
        slopes = np.diff([lead.take(index) for lead in leads[batch]])
        slopes[np.isnan(slopes)] = 0
        slopes *= 1 / (np.abs(slopes).max(axis=2, keepdims=True) + tiny)  # fits single precision
        spectra = np.abs(fft.rfft(slopes.astype(np.float32) * window, size)) ** 2
        # Each segment gets one vote, or a burst of noise would bury the line.
        spectra /= spectra.sum(axis=2, keepdims=True) + tiny
        power.append(spectra.sum(axis=1))
    return fft.rfftfreq(size, 1 / fs), np.concatenate(power)


def _line_near(expected: float, frequencies: Array, power: Array) -> float | None:
    distance = np.abs(frequencies - expected)
    near = np.flatnonzero(distance <= _TOLERANCE_HZ)
    beside = (distance > _BESIDE_HZ[0]) & (distance < _BESIDE_HZ[1])
    if not len(near) or not beside.any():
        return None
    # A regular heart makes a comb of lines; hum has to rise above the comb's teeth.
    contrast = power[:, near] / (power[:, beside].max(axis=1, keepdims=True) + 1e-12)
    lead, peak = divmod(contrast.argmax(), len(near))
    if contrast[lead, peak] < _CONTRAST:
        return None
    lobe = np.abs(frequencies - frequencies[near[peak]]) < _LOBE_HZ
    return float(np.average(frequencies[lobe], weights=power[lead, lobe]))


def mirror(past: Array, fs: float, lines: list[float]) -> Array:
    """Continue `(n_leads, n_times)` by reflection. Hum runs on in phase, so no notch rings."""
    reflection = past[:, ::-1]
    n_fitted = min(past.shape[1], round(_FIT_S * fs))
    if not lines or n_fitted < _SHORTEST_FIT_S * fs:
        return reflection
    since_edge = np.arange(past.shape[1]) + 0.5
    angle = 2 * np.pi / fs * np.outer(lines, since_edge)
    sines = np.sin(angle)
    basis = np.vstack([sines[:, :n_fitted], np.cos(angle[:, :n_fitted]), np.ones(n_fitted)])
    taper = np.sin(np.pi * since_edge[:n_fitted] / n_fitted)
    fit = (reflection[:, :n_fitted] * taper) @ np.linalg.pinv(basis * taper, _WEAKEST_PART)
    # Reflection about the edge keeps the cosines and flips the sines.
    return reflection - 2 * fit[:, : len(lines)] @ sines


def track_hum(lead: Array, fs: float, frequency: float) -> Array:
    """Return the hum near `frequency`, following its drift in frequency and amplitude."""

    def smooth(values: Array, seconds: float) -> Array:
        window = hann(2 * round(seconds * fs / 2) + 1)
        return oaconvolve(values, window / window.sum(), "same")

    phase = 2 * np.pi * frequency / fs * np.arange(len(lead))
    rough = smooth(lead * np.exp(-1j * phase), _PHASE_S)
    phase[1:] += np.cumsum(np.angle(smooth(rough[1:] * rough[:-1].conj(), _DRIFT_S)))
    carrier = np.exp(1j * phase)
    # At the Nyquist frequency a line coincides with its own image.
    gain = 1 if fs / 2 - frequency < _AT_NYQUIST_HZ else 2
    return gain * (smooth(lead * carrier.conj(), _AMPLITUDE_S) * carrier).real
