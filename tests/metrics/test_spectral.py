import numpy as np
import pytest
from scipy.signal import welch

from sklearn_af import Recording, RecordingWarning
from sklearn_af.metrics import spectral_concentration

TIMES = np.arange(128 * 40) / 128


def tone(frequency):
    return np.sin(2 * np.pi * frequency * TIMES)


def test_is_the_peaks_share_of_all_power():
    recording = Recording([2 * tone(6) + tone(20), tone(5), 0 * TIMES], 128)
    assert spectral_concentration(recording, lead=0) == pytest.approx(0.8)
    assert spectral_concentration(recording) == pytest.approx(0.9)
    assert spectral_concentration(recording, lead=0, band=(15, 25)) == pytest.approx(0.2)


def test_equals_the_share_of_scipys_spectrum():
    signal = tone(6) + np.random.default_rng(0).normal(size=len(TIMES))
    frequencies, power = welch(signal, 128, nperseg=1280, noverlap=960)
    expected = power[(frequencies >= 0.82 * 6) & (frequencies <= 1.17 * 6)].sum() / power.sum()
    found = spectral_concentration(Recording(-1e-6 * signal, 128))
    assert found == pytest.approx(expected, rel=2e-3)


def test_gaps_are_left_out():
    signal = np.where((TIMES > 10) & (TIMES < 25), np.nan, tone(6))
    assert spectral_concentration(Recording(signal, 128)) > 0.98


@pytest.mark.parametrize("value", [0.0, 0.1, np.nan])
def test_no_signal_gives_nan_and_a_warning(value):
    with pytest.warns(RecordingWarning, match="'flat'.*NaN"):
        assert np.isnan(spectral_concentration(Recording(value + 0 * TIMES, 128, name="flat")))


def test_takes_what_a_transformer_returns_for_one_recording():
    assert spectral_concentration([Recording(tone(6), 128)]) == pytest.approx(1)


def test_bad_input_is_refused():
    with pytest.raises(TypeError, match="one Recording"):
        spectral_concentration(tone(6))
    with pytest.raises(ValueError, match="half the sampling rate"):
        spectral_concentration(Recording(tone(6), 128), band=(3, 100))
