from types import SimpleNamespace

import numpy as np
import pytest

from sklearn_af import Recording

LEADS = ("I", "II", "aVF", "V1")
P_DURATION_S, P_HEIGHT_MV, P_AXIS_DEG, TERMINAL_DEPTH_MV = 0.11, 0.15, 50, 0.06


def p_waves_at(lag, axis=P_AXIS_DEG):
    """Half a sine in the limb leads, and a whole one in V1."""
    inside, phase = (lag >= 0) & (lag <= P_DURATION_S), np.pi * lag / P_DURATION_S
    gains = np.cos(np.radians(axis - np.array([0, 60, 90]))) * [1, 1, np.sqrt(3) / 2]
    limbs = P_HEIGHT_MV * np.outer(gains, np.sin(phase))
    return np.vstack([limbs, TERMINAL_DEPTH_MV * np.sin(2 * phase)]) * inside


def ventricles_at(lag, interval):
    def bump(centre, width):
        return np.exp(-0.5 * ((lag - centre) / width) ** 2)

    qrs = bump(0, 0.011) - 0.1 * bump(-0.024, 0.007) - 0.25 * bump(0.026, 0.008)
    t_wave = bump(0.27 * np.sqrt(interval), 0.042)
    return np.outer([0.8, 1.2, 0.7, -0.9], qrs) + np.outer([0.2, 0.3, 0.2, 0.1], t_wave)


@pytest.fixture(scope="session")
def sinus():
    """Return a function that draws a sinus rhythm from closed forms, and gives the truth too."""

    def make(
        n_beats=30, fs=250, interval=0.85, onset=-0.2, premature=(), without_p=(), axis=P_AXIS_DEG
    ):
        rng, is_early = np.random.default_rng(0), np.isin(np.arange(n_beats), premature)
        intervals = interval * np.where(is_early, 0.6, 1 + 0.02 * np.sin(np.arange(n_beats)))
        peaks = np.cumsum(intervals)
        times = np.arange(round((peaks[-1] + 0.5) * fs)) / fs
        signal = rng.normal(0, 0.004, (len(LEADS), len(times)))
        for beat, peak in enumerate(peaks):
            signal += ventricles_at(times - peak, interval)
            if beat not in without_p:
                signal += p_waves_at(times - peak - onset, -70 if is_early[beat] else axis)
        onsets = (peaks + onset) * fs
        truth = SimpleNamespace(position=peaks * fs, onset=onsets, end=onsets + P_DURATION_S * fs)
        return Recording(signal, fs, leads=LEADS, name="drawn"), truth

    return make
