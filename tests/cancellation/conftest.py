import numpy as np
import pytest

from sklearn_af import Recording
from sklearn_af.datasets import make_af_ecg
from sklearn_af.datasets._ecg import _LEAD_VECTORS, _ventricular_vector


@pytest.fixture(scope="session")
def simulate():
    """Return a function that gives an ECG with its true beats, and its atrial signal."""

    def with_beats(*args, random_state=0, **kwargs):
        ecg, truth = make_af_ecg(*args, random_state=random_state, **kwargs)
        beats = truth.beats[["sample", "label"]]
        return Recording(ecg.signal, ecg.fs, leads=ecg.leads, beats=beats, name="ecg"), truth

    return with_beats


@pytest.fixture(scope="session")
def regular():
    """Return a function that gives a regular ECG with flutter or P waves, and its atrial signal."""

    def build(ratio, cycle=0.24, sinus=False, fs=250):
        rng, times = np.random.default_rng(4), np.arange(20 * fs) / fs
        beats = 0.4 + cycle * np.r_[0, np.cumsum(np.resize(ratio, 100))]
        beats = beats[beats < 19.8]
        vectors = np.array([_LEAD_VECTORS["II"], _LEAD_VECTORS["V1"]])
        ecg = vectors @ _ventricular_vector(len(times), fs, beats, beats < 0, 1, rng)
        if sinus:
            wave = np.exp(-0.5 * ((times[:, None] - beats + 0.16) / 0.022) ** 2).sum(axis=1)
        else:
            wave = sum(np.sin(2 * np.pi * k * times / cycle + k) / k for k in (1, 2, 3))
        atrial = np.outer([0.12, -0.08], wave)
        ecg += atrial + rng.normal(0, 0.005, ecg.shape)
        return Recording(ecg, fs, name="regular"), Recording(atrial, fs)

    return build
