"""The rate and band that all parts of a mixture share, and random draws."""

import numpy as np
from scipy import fft

FS = 160.0  # Hz: twice the canceller's working rate
BAND_HZ = (2.5, 30.0)  # in which f-waves are measured
_UNEVEN_KNOTS_HZ = np.geomspace(0.5, 40, 9)


def frequencies(n_times):
    """Return the frequencies in Hz of a real transform, without an exact zero."""
    return np.maximum(fft.rfftfreq(n_times, 1 / FS), 0.01)


def filtered(signal, gain):
    """Apply a gain per frequency along the last axis."""
    return fft.irfft(fft.rfft(signal) * gain, signal.shape[-1])


def high_pass(n_times, corner_hz, order):
    return 1 / (1 + (corner_hz / frequencies(n_times)) ** order)


def in_band(signal):
    """Return `(..., n_times)` at `FS` within the band of the f-waves."""
    low, high = (high_pass(signal.shape[-1], corner, 4) for corner in BAND_HZ)
    return filtered(signal, low * (1 - high))


def of_unit_size(signal, axis=-1):
    """Scale to an RMS of one in the band: each row, or with `axis=None` all rows together."""
    return signal / (in_band(signal).std(axis=axis, keepdims=True) + 1e-12)


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def any_of(options, rng):
    return options[rng.randint(len(options))]


def by_share(shares, rng):
    """Draw a key of a dictionary whose values are probabilities."""
    return list(shares)[rng.choice(len(shares), p=list(shares.values()))]


def coloured(rng, gain, shape):
    """Return Gaussian noise `(..., n_times)` of variance one with the amplitude spectrum `gain`."""
    noise = filtered(rng.normal(size=shape), gain)
    return noise / noise.std(axis=-1, keepdims=True)


def drift(rng, seconds, shape):
    """Return random courses `(..., n_times)` of variance one that change over about `seconds`."""
    gain = 1 / (1 + (2 * np.pi * seconds * frequencies(shape[-1])) ** 2)
    gain[0] = 0
    return coloured(rng, gain, shape)


def uneven(rng, n_times, spread):
    """Return a gain with gentle random bumps, as another recorder or electrode would give."""
    heights = rng.normal(0, spread, len(_UNEVEN_KNOTS_HZ))
    return np.exp(np.interp(np.log(frequencies(n_times)), np.log(_UNEVEN_KNOTS_HZ), heights))


def drawn_length(n_times, speeds, rng):
    """Return how many samples to draw, so that `n_times` play them at one of the `speeds`."""
    return fft.next_fast_len(round(n_times * log_uniform(rng, *speeds)), real=True)
