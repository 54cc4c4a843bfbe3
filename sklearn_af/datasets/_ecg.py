"""Simulated ECGs in atrial fibrillation, with their true atrial signal."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation
from sklearn.utils import check_random_state

from .._core import Array, check_number
from ..recording import CONDUCTED, VENTRICULAR, Recording

# Round lead vectors; x points left, y down and z back. The other limb leads follow from I and II.
_I, _II = np.array([1.0, 0.0, 0.0]), np.array([0.5, 0.87, 0.0])
_LEAD_VECTORS = {
    "I": _I,
    "II": _II,
    "III": _II - _I,
    "aVR": -(_I + _II) / 2,
    "aVL": _I - _II / 2,
    "aVF": _II - _I / 2,
    "V1": np.array([-0.5, 0.1, -0.9]),
    "V2": np.array([0.0, 0.1, -1.3]),
    "V3": np.array([0.6, 0.2, -1.1]),
    "V4": np.array([1.1, 0.3, -0.6]),
    "V5": np.array([1.2, 0.3, -0.1]),
    "V6": np.array([1.0, 0.2, 0.3]),
}
# The atria lie above and behind the ventricles, so their share falls from V1 to the apex.
_ATRIAL_SHARE = {"V2": 0.6, "V3": 0.4, "V4": 0.3, "V5": 0.3, "V6": 0.3}
_LEAD_PRIORITY = ("V1", "II", "V5", "I", "V2", "V3", "V4", "V6", "aVF", "III", "aVL", "aVR")

# A wave is a Gaussian: centre (s), width (s), heart vector (mV). The last of a beat is its T wave.
_CONDUCTED_WAVES = np.array(
    [
        [-0.025, 0.008, -0.10, -0.05, -0.15],
        [0.000, 0.011, 0.90, 0.75, 0.45],
        [0.024, 0.010, -0.20, -0.15, 0.45],
        [0.250, 0.045, 0.20, 0.16, -0.14],
    ]
)
_BEAT_SPAN_S = (-0.2, 0.7)


def make_af_ecg(
    duration: float = 30,
    fs: float = 250,
    n_leads: int = 2,
    *,
    heart_rate: float = 80,
    frequency: float = 6,
    amplitude: float = 0.05,
    ectopic_fraction: float = 0.05,
    n_ectopic_shapes: int = 2,
    noise: float = 0.005,
    random_state: Any = None,
) -> tuple[Recording, Recording]:
    """Simulate an ECG in atrial fibrillation.

    Ventricular beats are sums of Gaussian waves of a heart vector, which turns and scales with
    breathing and from beat to beat; the QT interval follows the RR interval. The f-waves are a
    rotating sawtooth whose frequency and amplitude wander. The model serves tests and examples; it
    is simpler than a patient, so no accuracy figure should rest on it.

    Parameters
    ----------
    duration : float, default=30
        Length in seconds.
    fs : float, default=250
        Sampling rate in Hz.
    n_leads : int, default=2
        From 1 to 12 of the standard leads: V1 first, then II, then V5.
    heart_rate : float, default=80
        Mean rate in beats per minute, from 20 to 220.
    frequency : float, default=6
        Mean fibrillatory frequency in Hz.
    amplitude : float, default=0.05
        Amplitude of the f-waves' fundamental in V1, in mV.
    ectopic_fraction : float, default=0.05
        Share of the beats that are ventricular ectopics.
    n_ectopic_shapes : int, default=2
        Number of ectopic foci.
    noise : float, default=0.005
        Standard deviation of the white noise, in mV. Baseline wander is five times as large.
    random_state : int or RandomState, optional
        Seed.

    Returns
    -------
    ecg : Recording
        The ECG, without beats.
    atrial : Recording
        Its true atrial signal, with the true beats and labels.

    Examples
    --------
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, atrial = make_af_ecg(10, 500, 12, random_state=0)
    >>> ecg.signal.shape, atrial.signal.shape
    ((12, 5000), (12, 5000))
    """
    check_number("duration", duration, at_least=1)
    check_number("fs", fs, at_least=50)
    check_number("n_leads", n_leads, at_least=1, at_most=12, integer=True)
    check_number("heart_rate", heart_rate, at_least=20, at_most=220)
    check_number("frequency", frequency, above=0, at_most=15)
    check_number("amplitude", amplitude, at_least=0)
    check_number("ectopic_fraction", ectopic_fraction, at_least=0, at_most=1)
    check_number("n_ectopic_shapes", n_ectopic_shapes, at_least=1, integer=True)
    check_number("noise", noise, at_least=0)
    # A stream per part, so that one seed gives one patient at any rate, noise level or lead count.
    seeds = check_random_state(random_state).randint(2**31, size=4)
    rhythm, ventricles, atria, electrodes = map(np.random.default_rng, seeds)
    leads = [name for name in _LEAD_VECTORS if name in _LEAD_PRIORITY[:n_leads]]
    vectors = np.array([_LEAD_VECTORS[name] for name in leads])
    times = np.arange(round(duration * fs)) / fs

    beat_times, ectopic = _rhythm(duration, heart_rate, ectopic_fraction, rhythm)
    heart = _ventricular_vector(len(times), fs, beat_times, ectopic, n_ectopic_shapes, ventricles)
    shares = np.array([[_ATRIAL_SHARE.get(name, 1.0)] for name in leads])
    atrial = shares * vectors @ (amplitude * _atrial_vector(times, frequency, atria))
    ecg = vectors @ heart + atrial
    for lead in ecg:
        lead += noise * (5 * _wander(times, 1.0, electrodes) + electrodes.normal(size=len(times)))
    beats = pd.DataFrame(
        {
            "sample": np.round(beat_times * fs).astype(int),
            "label": np.where(ectopic, VENTRICULAR, CONDUCTED),
            "cancelled_by": "simulation",
        }
    )
    return (
        Recording(ecg, fs, leads=leads, name="simulated", copy=False),
        Recording(atrial, fs, leads=leads, beats=beats, name="simulated_atrial", copy=False),
    )


def _rhythm(
    duration: float, heart_rate: float, ectopic_fraction: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return beat times, with independent RR intervals above a refractory period, and ectopics."""
    mean_rr = 60 / heart_rate
    refractory = max(0.22, 0.45 * mean_rr)
    count = int(duration / refractory) + 1
    waits = rng.gamma(5, 1 / 5, count)
    ectopic = rng.permutation(count) < round(ectopic_fraction * count)
    waits[ectopic] *= 0.6
    times = np.cumsum(refractory + waits / waits.mean() * (mean_rr - refractory))
    times += 0.4 - times[0]
    inside = times < duration - 0.15
    return times[inside], ectopic[inside]


def _ectopic_waves(rng: np.random.Generator) -> Array:
    """Draw a wide complex with an axis of its own and a T wave opposite to it."""
    axis = rng.normal(size=3)
    axis *= rng.uniform(1.3, 1.9) / np.linalg.norm(axis)
    early, late = 0.25 * axis + rng.normal(0, 0.15, (2, 3))
    timing = [[-0.04, 0.018], [0.0, rng.uniform(0.021, 0.028)], [0.045, 0.02], [0.28, 0.06]]
    return np.c_[timing, [early, axis, late, -0.3 * axis]]


def _ventricular_vector(
    n_times: int, fs: float, times: Array, ectopic: Array, n_shapes: int, rng: np.random.Generator
) -> Array:
    patient = _CONDUCTED_WAVES.copy()
    patient[:, 2:] = Rotation.from_rotvec(rng.normal(0, 0.15, 3)).apply(patient[:, 2:])
    shapes = np.array([patient, *(_ectopic_waves(rng) for _ in range(n_shapes))])
    waves = shapes[np.where(ectopic, 1 + np.cumsum(ectopic) % n_shapes, 0)]

    rr = np.diff(times, prepend=times[0] - 0.75)
    # Repolarisation follows the mean rate more than the last interval.
    waves[:, -1, :2] *= np.sqrt((0.85 * rr.mean() + 0.15 * rr) / 0.8).clip(max=1.3)[:, None]
    waves[:, :, 1] *= 1 + rng.normal(0, 0.01, waves.shape[:2])
    breath = np.sin(2 * np.pi * 0.25 * times + rng.uniform(0, 2 * np.pi))
    turn = np.outer(breath, rng.normal(0, 0.02, 3)) + rng.normal(0, 0.005, (len(times), 3))
    gain = 1 + 0.03 * breath[:, None] + rng.normal(0, 0.015, waves.shape[:2])
    vectors = waves[:, :, 2:] @ Rotation.from_rotvec(turn).as_matrix() * gain[..., None]

    heart = np.zeros((3, n_times))
    for time, wave, vector in zip(times, waves, vectors, strict=True):
        first, last = np.clip((np.add(time, _BEAT_SPAN_S) * fs).astype(int), 0, n_times)
        lags = np.arange(first, last) / fs - time
        heart[:, first:last] += vector.T @ np.exp(-0.5 * ((lags - wave[:, :1]) / wave[:, 1:2]) ** 2)
    return heart


def _wander(times: Array, memory: float, rng: np.random.Generator) -> Array:
    """Return smooth noise of zero mean and unit variance that forgets after `memory` seconds."""
    knots = np.arange(0, np.ceil(times[-1]) + memory, memory / 16)
    smooth = gaussian_filter1d(rng.normal(size=len(knots)), 8)
    return np.interp(times, knots, (smooth - smooth.mean()) / smooth.std())


def _atrial_vector(times: Array, frequency: float, rng: np.random.Generator) -> Array:
    rate = frequency * (1 + 0.04 * _wander(times, 0.6, rng))
    phase = 2 * np.pi * (np.cumsum(rate) * times[1] + rng.uniform())
    axes = np.array([[-0.4, 0.35, -0.8], [0.1, 0.55, 0.0], [0.25, 0.0, -0.14]])
    atrial = np.zeros((3, len(times)))
    for axis, delay in zip(axes, (0.0, 1.3, 2.4), strict=True):
        sawtooth = sum(np.sin(k * (phase - delay)) / k**1.6 for k in (1, 2, 3))
        atrial += np.outer(axis, sawtooth * (1 + 0.2 * _wander(times, 0.8, rng)))
    return atrial
