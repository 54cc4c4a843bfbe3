"""Damping of noise that comes and goes."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..._dsp import running_median
from ..._typing import Array

_HOP_S = 0.25
_CHANCE = 10.0  # noise rarely reaches this multiple of its mean
_LASTING_HOPS = 11
_NOISE_BAND = (14.0, 30.0)  # above all but the faint harmonics of f-waves
_USUAL_MARGIN = 1.5
_ARTEFACT = 5.0  # times the usual power


def damp_bursts(atrial: Array, present: Array, fs: float) -> tuple[Array, Array]:
    """Wiener-filter each lead against the noise that exceeds its usual level, frame by frame.

    Calm stretches pass unchanged. Returns the signal, and the error variance that bursts add.
    """
    hop, (n_leads, n_times) = round(_HOP_S * fs), atrial.shape
    n_hops = -(-n_times // hop)
    pieces = np.pad(atrial, ((0, 0), (0, n_hops * hop - n_times))).reshape(n_leads, n_hops, hop)
    gaps = np.sum(~np.pad(present, (0, n_hops * hop - n_times)).reshape(n_hops, hop), axis=1)
    whole = gaps[:-1] + gaps[1:] == 0
    if not whole.any():
        return atrial, np.zeros_like(atrial)
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
    frames = fft.rfft(np.concatenate([pieces[:, :-1], pieces[:, 1:]], axis=2) * window)
    frequencies = fft.rfftfreq(2 * hop, 1 / fs)
    power = (frames.real**2 + frames.imag**2) / hop**2 + np.float32(1e-20)
    high = (frequencies >= _NOISE_BAND[0]) & (frequencies <= _NOISE_BAND[1])
    by_frame = power[..., high].mean(axis=2, keepdims=True)
    level = uniform_filter1d(by_frame, 3, axis=1) + np.float32(1e-20)
    usual = np.quantile(level[:, whole], 0.3, axis=1, keepdims=True)
    excess = np.maximum(level - _USUAL_MARGIN * usual, 0)
    weight = whole[:, None] * (usual / (usual + excess)) ** 2
    spectrum = np.sum(weight * power, axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
    # Muscle and electrode noise both fall with frequency.
    slope = (np.maximum(frequencies, 3) / 20).astype(np.float32) ** -0.5
    # A brief excess may be a sharp atrial wave, so only one that lasts is damped in full.
    lasting = np.maximum(
        running_median(by_frame[..., 0], _LASTING_HOPS)[..., None] - _USUAL_MARGIN * usual, 0
    )
    # What the noise cannot explain of a frame's power is kept too: f-waves may have grown.
    spectrum = np.maximum(spectrum, uniform_filter1d(power, 5, axis=1) - _CHANCE * level * slope)
    lost = sum(0.5 * noise / (spectrum + noise) for noise in (excess * slope, lasting * slope))
    removed = fft.irfft(frames * lost) * window
    pieces[:, :-1] -= removed[..., :hop]
    pieces[:, 1:] -= removed[..., hop:]

    # Slow artefacts pass the filter; what exceeds any likely f-wave is counted as error.
    band = (frequencies > 2) & (frequencies <= _NOISE_BAND[1])
    left = uniform_filter1d((power * (1 - lost) ** 2)[..., band].sum(axis=2), 3)
    variance = (spectrum * lost)[..., band].sum(axis=2)
    variance += np.maximum(left - _ARTEFACT * np.median(left[:, whole], axis=1, keepdims=True), 0)
    centres, samples = np.arange(1, n_hops) * hop, np.arange(n_times)
    by_sample = [np.interp(samples, centres, lead) for lead in variance]
    return pieces.reshape(n_leads, -1)[:, :n_times], np.array(by_sample, dtype=np.float32)
