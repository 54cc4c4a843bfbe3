import numpy as np
import pytest
from scipy.signal import welch

from sklearn_af.datasets import make_af_ecg


def test_a_seed_gives_one_patient():
    first, again, other = (make_af_ecg(5, random_state=seed)[0].signal for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_the_signal_follows_its_parameters():
    _, atrial = make_af_ecg(300, heart_rate=100, frequency=7, ectopic_fraction=0.2, random_state=0)
    frequencies, power = welch(atrial.signal[1], atrial.fs, nperseg=1000)
    intervals = np.diff(atrial.beats["sample"]) / atrial.fs
    assert frequencies[power.argmax()] == pytest.approx(7, abs=0.25)
    assert 60 / intervals.mean() == pytest.approx(100, rel=0.05)
    assert intervals.std() / intervals.mean() > 0.15
    assert (atrial.beats["label"] == "V").mean() == pytest.approx(0.2, abs=0.04)


def test_the_ecg_is_the_atrial_signal_plus_beats():
    ecg, atrial = make_af_ecg(noise=0, random_state=0)
    without, _ = make_af_ecg(noise=0, amplitude=0, random_state=0)
    np.testing.assert_allclose(ecg.signal - without.signal, atrial.signal, atol=1e-12)


def test_limb_leads_obey_einthoven():
    ecg, _ = make_af_ecg(5, n_leads=12, noise=0, random_state=0)
    one, two, three = (ecg.signal[ecg.lead_index(name)] for name in ("I", "II", "III"))
    np.testing.assert_allclose(one + three, two, atol=1e-12)


def test_thirteen_leads_are_refused():
    with pytest.raises(ValueError, match="n_leads"):
        make_af_ecg(n_leads=13)
