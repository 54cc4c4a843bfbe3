"""What other electrodes, devices and programs do to an ECG. Signals are `(n_leads, n_times)`."""

from dataclasses import replace

import numpy as np

from sklearn_af._signal import cover, fill_gaps
from sklearn_af.recording import CONDUCTED, VENTRICULAR, Beats

from .chance import EVEN, Chance, LogUniform, OneOf, Uniform, pick

NOISE_FS = 125.0  # of the recorded noises

_N_LEADS = OneOf(1, 1, 2, 3, 6, 12, 12)
_MIXES_LEADS = Chance(0.3)

_TREMOR_HZ, _TREMOR_MV = Uniform(3.5, 11), LogUniform(0.02, 0.08)
_TREMOR_WANDER = OneOf(0, 0, 0.02, 0.05, 0.1)  # of its rate and, five times as much, of its size
_TREMOR_MEMORY_S, _SIZE_WANDER = 0.7, 5
_RAILWAY_HZ, _RAILWAY_MV = Uniform(16.6, 16.8), LogUniform(0.01, 0.15)
_CLIPPED_AT = Uniform(0.25, 0.7)  # of the largest deflection

_PACKET_S, _LOST_SHARE, _PRINTED_COLUMNS = Uniform(0.15, 0.6), Uniform(0.05, 0.2), 4

_TAKES_P_WAVES = Chance(0.6)
_BEFORE_P_S = 0.28  # from the QRS onset
_MISLABELLED_S = LogUniform(5, 60)


def other_leads(rng, signal):
    """Return some of the leads, or mixtures of them, as other electrodes would give."""
    n_leads = len(signal)
    count = min(n_leads, _N_LEADS(rng))
    if n_leads > 1 and _MIXES_LEADS(rng):
        return rng.normal(0, n_leads**-0.5, (count, n_leads)) @ np.nan_to_num(signal)
    return signal[rng.permutation(n_leads)[:count]]


def excerpt(rng, signal, n_times):
    """Return `n_times` samples of unit variance from a 1-D signal, mirrored at the ends."""
    index = (rng.integers(len(signal)) + np.arange(n_times)) % (2 * len(signal))
    piece = signal[np.minimum(index, 2 * len(signal) - 1 - index)]
    return (piece - piece.mean()) / (piece.std() + 1e-12)


def wander(rng, n_times, memory):
    """Return smooth noise of about unit variance that forgets after `memory` samples."""
    knots = np.arange(0, n_times + memory, memory)
    return np.interp(np.arange(n_times), knots, rng.normal(size=len(knots)))


def recorded_noise(rng, noises, shape, fs):
    """Return muscle or electrode noise of unit variance."""
    source = pick(rng, noises)
    times = np.arange(shape[1]) * NOISE_FS / fs
    leads = [excerpt(rng, source, int(times[-1]) + 2) for _ in range(shape[0])]
    return np.array([np.interp(times, np.arange(len(lead)), lead) for lead in leads])


def _gains(rng, n_leads):
    """Return `(n_leads, 1)`: one source shows alike in all leads, or in each by its own share."""
    return np.ones((n_leads, 1)) if n_leads == 1 or EVEN(rng) else rng.normal(size=(n_leads, 1))


def tremor(rng, shape, fs):
    """Return a tremor in mV, from a pure tone to one that wanders as f-waves do."""
    depth = _TREMOR_WANDER(rng)
    of_rate, of_size = (wander(rng, shape[1], _TREMOR_MEMORY_S * fs) for _ in range(2))
    turns = rng.random() + np.cumsum(_TREMOR_HZ(rng) * (1 + depth * of_rate)) / fs
    size = _TREMOR_MV(rng) * (1 + _SIZE_WANDER * depth * of_size)
    return _gains(rng, shape[0]) * size * np.sin(2 * np.pi * turns)


def railway_hum(rng, shape, fs):
    """Return the hum of a railway's power line in mV."""
    turns = rng.random() + _RAILWAY_HZ(rng) * np.arange(shape[1]) / fs
    return _gains(rng, shape[0]) * _RAILWAY_MV(rng) * np.sin(2 * np.pi * turns)


def clipped(rng, signal):
    """Cut off the tall complexes, as a monitor's narrow range does."""
    centred = signal - np.nanmedian(signal, axis=1, keepdims=True)
    limit = _CLIPPED_AT(rng) * np.nanmax(np.abs(centred), axis=1, keepdims=True)
    return np.clip(centred, -limit, limit)


def with_gaps(rng, signal, fs):
    """Lose packets or, of many leads, keep what a print-out shows: one whole, the rest in part."""
    n_leads, n_times = signal.shape
    if n_leads > _PRINTED_COLUMNS:
        column = np.arange(n_times) * _PRINTED_COLUMNS // n_times
        is_lost = column != np.arange(n_leads)[:, None] % _PRINTED_COLUMNS
        is_lost[0] = False
    else:
        is_lost = np.arange(n_times) / fs / _PACKET_S(rng) % 1 < _LOST_SHARE(rng)
    return np.where(is_lost, np.nan, signal)


def mislabelled(rng, beats: Beats) -> Beats:
    """Label a stretch of conducted beats as ventricular, as a second shape can bring about."""
    from_centre = np.abs(beats.time - pick(rng, beats.time))
    is_wrong = (from_centre < _MISLABELLED_S(rng) / 2) & (beats.label == CONDUCTED)
    is_wrong &= EVEN(rng, len(beats)) | EVEN(rng)  # all of them, or half
    return replace(beats, label=np.where(is_wrong, VENTRICULAR, beats.label))


def without_mean_beat(signal, beats: Beats, before_s=0.0):
    """Subtract each shape's median beat from `before_s` ahead of the QRS onset, and bridge the QRS.

    This stands in for the package's cancellers, which depend on the model that is being trained.
    """
    onset, qrs_end, t_end = beats.typical_bounds()
    offsets = np.arange(round((onset - before_s) * beats.fs), round(t_end * beats.fs))
    peaks = np.round(beats.position).astype(int)
    windows = (peaks[:, None] + offsets).clip(0, signal.shape[1] - 1)
    signal = fill_gaps(signal)
    rest = signal.copy()
    for alike in beats.classes():
        cycles = signal[:, windows[alike]]  # (n_leads, n_beats, n_offsets)
        mean = np.median(cycles - cycles[..., :1], axis=1, keepdims=True)
        mean -= mean[..., -1:] * np.linspace(0, 1, len(offsets))
        rest[:, windows[alike]] = cycles - mean
    in_qrs = cover(peaks + onset * beats.fs, peaks + qrs_end * beats.fs, signal.shape[1])
    rest[:, in_qrs] = np.nan
    return fill_gaps(rest)


def as_cancelled(rng, signal, beats: Beats):
    """Return an atrial signal and its beats, as a record that was stored without episodes has."""
    rest = without_mean_beat(signal, beats, _BEFORE_P_S * _TAKES_P_WAVES(rng))
    return rest, replace(beats, cancelled=np.ones(len(beats), dtype=bool))
