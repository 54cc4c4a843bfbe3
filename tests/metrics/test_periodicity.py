import numpy as np
import pytest

from sklearn_af import Recording, RecordingError, RecordingWarning
from sklearn_af.metrics import afft_r2df, lead_acf

both = pytest.mark.parametrize("metric", [lead_acf, afft_r2df])


def wave(third=0.0, fs=250, duration=4):
    phase = 2 * np.pi * 5 * np.arange(round(duration * fs)) / fs
    return Recording([0 * phase, np.sin(phase) + third * np.sin(3 * phase)], fs, leads=["I", "v1"])


@pytest.mark.parametrize("fs", [128, 1000])
@pytest.mark.parametrize(("lag", "expected"), [(0.2, 0.8), (0.1, -0.9), (None, 0.8)])
def test_acf_of_a_sine(fs, lag, expected):
    assert lead_acf(wave(fs=fs), lag) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("third", [0, 0.5, 0.9])
def test_afft_r2df_is_the_share_of_power_below_the_third_harmonic(third):
    assert afft_r2df(wave(third), band=(0.5, 100)) == pytest.approx(1 / (1 + third**2), abs=0.01)


def test_no_cycle_length_gives_nan():
    assert np.isnan(lead_acf(wave(), np.nan))


@both
def test_gaps_and_scale(metric):
    signal = -1e-6 * wave(0.5, duration=8).signal[1]
    signal[900:1000] = np.nan
    assert metric(Recording(signal, 250), lead=0) == pytest.approx(metric(wave(0.5)), abs=0.01)


@both
def test_bad_input(metric):
    with pytest.warns(RecordingWarning, match="flat"):
        assert np.isnan(metric(wave(), lead="I"))
    with pytest.raises(RecordingError, match="no lead"):
        metric(wave(), lead="V2")
    with pytest.raises(RecordingError, match="too short"):
        metric(wave(duration=0.5))
    with pytest.raises(ValueError, match="one recording"):
        metric([wave(), wave()])
