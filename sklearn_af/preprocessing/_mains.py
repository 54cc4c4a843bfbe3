"""Mains hum: finding its lines, continuing it past an edge, and following it."""

import numpy as np
from scipy import fft
from scipy.signal import oaconvolve
from scipy.signal.windows import hann

from .._typing import Array

_SEGMENT_S, _MAX_SEGMENTS = 4.0, 48
_TOLERANCE_HZ = 1.0
_N_HARMONICS = 5
_LOWEST_HZ = 15.0  # an alias below this would take f-waves with it


def find_hum(leads: list[Array], fs: float, mains: float | str, below: float) -> list[float]:
    """Return the frequencies under `below` Hz, aliases included, at which to notch.

    A harmonic of 50 or 60 Hz counts if it stands out in any lead. A `mains` given as a number
    counts in any case.
    """
    frequencies, power = _spectra(leads, fs)
    lines: list[float] = []
    for nominal in (50.0, 60.0) if isinstance(mains, str) else (mains,):
        for harmonic in range(1, _N_HARMONICS + 1):
            expected = abs((harmonic * nominal + fs / 2) % fs - fs / 2)
            if not _LOWEST_HZ < expected < below or any(abs(expected - f) < 2 for f in lines):
                continue
            found = _line_near(expected, frequencies, power)
            if found is not None:
                lines.append(found)
            elif harmonic > 1:
                continue
            elif isinstance(mains, str):
                break
            else:
                lines.append(expected)
    return lines


def _spectra(leads: list[Array], fs: float) -> tuple[Array, Array]:
    """Return each lead's power spectrum, from segments spread over the recording."""
    n_times = len(leads[0])
    length = min(n_times, round(_SEGMENT_S * fs))
    count = min(_MAX_SEGMENTS, 2 * n_times // length - 1)
    index = np.linspace(0, n_times - length, count).astype(np.intp)[:, None] + np.arange(length)
    size = 2 * fft.next_fast_len(length, real=True)
    window, power = hann(length, sym=False), []
    for lead in leads:
        segments = lead[index]
        slopes = np.nan_to_num(np.diff(segments, prepend=segments[:, :1]))
        spectra = np.abs(fft.rfft(slopes * window, size)) ** 2
        # Each segment gets one vote, or a burst of noise would bury the line.
        power.append(np.sum(spectra / (spectra.sum(axis=1, keepdims=True) + 1e-300), axis=0))
    return fft.rfftfreq(size, 1 / fs), np.array(power)


def _line_near(expected: float, frequencies: Array, power: Array) -> float | None:
    distance = np.abs(frequencies - expected)
    near = np.flatnonzero(distance <= _TOLERANCE_HZ)
    around = (distance > 1.5 * _TOLERANCE_HZ) & (distance < 5 * _TOLERANCE_HZ)
    if not len(near) or not around.any():
        return None
    # A regular heart makes a comb of lines; hum has to rise above the comb's teeth.
    contrast = power[:, near] / (power[:, around].max(axis=1, keepdims=True) + 1e-12)
    lead, peak = np.unravel_index(contrast.argmax(), contrast.shape)
    if contrast[lead, peak] < 3:
        return None
    lobe = np.abs(frequencies - frequencies[near[peak]]) < 0.45
    return float(np.average(frequencies[lobe], weights=power[lead, lobe]))


def mirror(past: Array, fs: float, lines: list[float]) -> Array:
    """Continue a signal by its reflection. Its hum runs on in phase, so a notch does not ring."""
    reflection = past[::-1]
    recent = np.flatnonzero(~np.isnan(reflection[: round(0.5 * fs)]))
    if not lines or len(recent) < 0.1 * fs:
        return reflection
    # Reflection about the edge keeps the cosines and flips the sines.
    angle = 2 * np.pi / fs * np.outer(np.arange(len(past)) + 0.5, lines)
    basis = np.c_[np.sin(angle), np.cos(angle), np.ones(len(past))]
    taper = np.sin(np.pi * (recent + 0.5) / (recent[-1] + 1))
    fit = np.linalg.lstsq(basis[recent] * taper[:, None], reflection[recent] * taper, rcond=0.05)[0]
    return reflection - 2 * np.sin(angle) @ fit[: len(lines)]


def track_hum(lead: Array, fs: float, frequency: float) -> Array:
    """Return the hum near `frequency`, following its drift in frequency and amplitude."""

    def smooth(values: Array, seconds: float) -> Array:
        window = hann(2 * round(seconds * fs / 2) + 1)
        return oaconvolve(values, window / window.sum(), "same")

    phase = 2 * np.pi * frequency / fs * np.arange(len(lead))
    rough = smooth(lead * np.exp(-1j * phase), 0.5)
    phase[1:] += np.cumsum(np.angle(smooth(rough[1:] * rough[:-1].conj(), 3.0)))
    carrier = np.exp(1j * phase)
    # At the Nyquist frequency a line coincides with its own image.
    gain = 1 if fs / 2 - frequency < 0.3 else 2
    return gain * (smooth(lead * carrier.conj(), 1.5) * carrier).real
