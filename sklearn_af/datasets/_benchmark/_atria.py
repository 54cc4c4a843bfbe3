"""Atrial signals, `(n_leads, n_times)` in no particular unit: recorded, modelled and flutter."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._core import Array
from .._pieces import join_pieces, levelled, without_outliers
from ._sources import Source, at_rate, filtered, tq_intervals

_RECORDED_BAND_HZ = (0.3, 35.0)
_SCORED_BAND_HZ = (2.5, 30.0)
_DRAWN_SHARE = 0.1
_WANDER_RATE_HZ = 50

_FREQUENCY_HZ = (4.5, 8.5)
_FREQUENCY_SPREAD = (0.03, 0.1)  # as a share of the frequency
_HARMONIC_DECAY = (1.0, 2.5)  # the k-th harmonic has 1 / k**decay of the amplitude
_N_HARMONICS = 4
_N_REGIONS = 3
_REGION_PHASE_SPREAD = (0.3, 1.2)  # radians by which a region runs ahead of the others or behind
_AMPLITUDE_SPREAD = 0.25
_DISORDER = (0.2, 0.6)  # the RMS of the waves without a rhythm, as a share of the sawtooth's
_DISORDER_BAND_HZ = (3.0, 12.0)
_MEMORY_S = 0.4

_FLUTTER_CYCLE_S = (0.19, 0.26)
_FLUTTER_SPREAD = 0.01
_FLUTTER_AMPLITUDE_SPREAD = 0.05
_FLUTTER_DECAY = (1.2, 2.0)
_FLUTTER_MEMORY_S = 1.0
_FLUTTER_LAGS = (0.0, 0.25)  # in cycles: the two axes of a circuit

# The size of f-waves in I, II and V1 to V6. They are largest in V1 and fade towards V6.
_INDEPENDENT_LEAD_SIZES = np.array([0.5, 1.0, 1.4, 1.1, 0.9, 0.7, 0.55, 0.45])
_NEIGHBOURING_LEADS = 1.0  # the width over which chest leads see the same regions
_LIMB_LEADS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])
_N_STANDARD_LEADS = 12


def recorded_f_waves(
    donor: Source, n_leads: int, n_times: int, fs: float, rng: np.random.RandomState
) -> Array:
    """Join the T-Q intervals of a patient in AF. Intervals repeat, in changing order."""
    pieces = [piece[:n_leads] for piece in without_outliers(_tq_pieces(donor, _RECORDED_BAND_HZ))]
    n_joined = round((n_times / fs + 1) * donor.fs)
    # With more choice, the same few pieces would follow each other in a loop.
    n_drawn = max(2, round(_DRAWN_SHARE * len(pieces)))
    return at_rate(join_pieces(pieces, n_joined, donor.fs, rng, n_drawn), donor.fs, fs)[:, :n_times]


def own_level(host: Source) -> Array:
    """Return the RMS in mV of each lead between its beats: the host's own f-waves and noise."""
    return np.hstack(_tq_pieces(host, (_RECORDED_BAND_HZ[0], _SCORED_BAND_HZ[1]))).std(axis=1)


def scored_level(atrial: Array, fs: float) -> Array:
    """Return the RMS of each lead in the band in which the benchmark compares signals."""
    return filtered(atrial, fs, _SCORED_BAND_HZ).std(axis=1)


def _tq_pieces(source: Source, band: tuple[float, float]) -> list[Array]:
    signal = filtered(source.signal, source.fs, band)
    return [levelled(signal[:, span], source.fs) for span in tq_intervals(source)]


def modelled_f_waves(n_leads: int, n_times: int, fs: float, rng: np.random.RandomState) -> Array:
    """Mix regions that follow one wandering sawtooth loosely, each with disorder of its own."""
    times = np.arange(n_times) / fs
    wander = rng.uniform(*_FREQUENCY_SPREAD) * _wander(times, _MEMORY_S, rng)
    phase = 2 * np.pi * np.cumsum(rng.uniform(*_FREQUENCY_HZ) * (1 + wander)) / fs
    decay, disorder = rng.uniform(*_HARMONIC_DECAY), rng.uniform(*_DISORDER)
    phase_spread = rng.uniform(*_REGION_PHASE_SPREAD)
    regions = []
    for _ in range(_N_REGIONS):
        lag = rng.uniform(0, 2 * np.pi) + phase_spread * _wander(times, _MEMORY_S, rng)
        envelope = np.exp(_AMPLITUDE_SPREAD * _wander(times, _MEMORY_S, rng))
        irregular = filtered(rng.normal(size=n_times), fs, _DISORDER_BAND_HZ)
        regular = envelope * _sawtooth(phase + lag, decay)
        regions.append(regular + disorder * irregular / irregular.std())
    return _lead_gains(n_leads, len(regions), rng) @ regions


def flutter_waves(
    n_leads: int, n_times: int, fs: float, rng: np.random.RandomState
) -> tuple[Array, Array]:
    """Return a nearly periodic sawtooth, and the times in seconds at which its cycles begin."""
    times = np.arange(n_times) / fs
    wander = _FLUTTER_SPREAD * _wander(times, _FLUTTER_MEMORY_S, rng)
    turns = np.cumsum(1 + wander) / fs / rng.uniform(*_FLUTTER_CYCLE_S)
    envelope = 1 + _FLUTTER_AMPLITUDE_SPREAD * _wander(times, _FLUTTER_MEMORY_S, rng)
    decay = rng.uniform(*_FLUTTER_DECAY)
    regions = [_sawtooth(2 * np.pi * (turns - lag), decay) for lag in _FLUTTER_LAGS]
    cycles = np.interp(np.arange(turns[-1]), turns, times)
    return envelope * (_lead_gains(n_leads, len(regions), rng) @ regions), cycles


def with_derived_leads(independent: Array) -> Array:
    """Return the twelve standard leads, given I, II and V1 to V6 as rows."""
    return np.vstack([_LIMB_LEADS @ independent[:2], independent[2:]])


def _lead_gains(n_leads: int, n_regions: int, rng: np.random.RandomState) -> Array:
    """Return `(n_leads, n_regions)`: how much of each region each lead sees."""
    if n_leads != _N_STANDARD_LEADS:
        gains = rng.normal(size=(n_leads, n_regions))
        return gains / np.linalg.norm(gains, axis=1, keepdims=True) ** 0.5
    gains = rng.normal(size=(len(_INDEPENDENT_LEAD_SIZES), n_regions))
    gains[2:] = gaussian_filter1d(gains[2:], _NEIGHBOURING_LEADS, axis=0)
    gains *= _INDEPENDENT_LEAD_SIZES[:, None] / np.linalg.norm(gains, axis=1, keepdims=True)
    return with_derived_leads(gains)


def _sawtooth(phase: Array, decay: float) -> Array:
    wave = np.sum([np.sin(k * phase) / k**decay for k in range(1, _N_HARMONICS + 1)], axis=0)
    return wave / wave.std()


def _wander(times: Array, memory: float, rng: np.random.RandomState) -> Array:
    """Return noise of unit variance that is smooth over `memory` seconds."""
    n_knots = int(times[-1] * _WANDER_RATE_HZ) + 2
    smooth = gaussian_filter1d(rng.normal(size=n_knots), memory * _WANDER_RATE_HZ)
    return np.interp(times * _WANDER_RATE_HZ, np.arange(n_knots), smooth / smooth.std())
