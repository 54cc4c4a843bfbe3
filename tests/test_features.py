import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import resample_poly

from sklearn_af import AtrialFeatures, Recording, RecordingWarning, WelchFF
from sklearn_af.datasets import make_af_ecg
from sklearn_af.features import sample_entropy

FS = 200
TIMES = np.arange(30 * FS) / FS
RR = np.random.default_rng(0).integers(100, 200, 35) / FS


def features(recording, **options):
    return AtrialFeatures(**options).set_output(transform="pandas").transform([recording]).iloc[0]


def atrial(signal, labels="N"):
    samples = np.round(np.cumsum(np.r_[0.5, RR]) * FS).astype(int)
    beats = {"sample": samples, "label": labels, "qrs_onset": samples - 10, "qrs_end": samples + 10}
    return Recording(signal, FS, beats=pd.DataFrame(beats).assign(cancelled_by="abs"))


def tone(frequency):
    return np.sin(2 * np.pi * frequency * TIMES)


def test_sample_entropy_equals_its_definition():
    series = np.random.default_rng(0).normal(size=120)
    pairs = list(itertools.combinations(range(118), 2))
    shorter, longer = (
        sum(
            np.abs(series[i : i + m] - series[j : j + m]).max() <= 0.2 * series.std()
            for i, j in pairs
        )
        for m in (2, 3)
    )
    assert sample_entropy(series) == pytest.approx(np.log(shorter / longer))


def test_wave_features_of_a_known_signal():
    found = features(atrial(0.1 * tone(6) + 0.025 * tone(12)))
    assert found["ff_hz"] == 6
    assert found["spectral_concentration"] == pytest.approx(16 / 17, abs=0.01)
    assert found["harmonic_decay"] == pytest.approx(np.log(4), abs=0.08)
    assert found["f_wave_amplitude_mv"] == pytest.approx(np.hypot(0.1, 0.025) / 2**0.5, rel=0.02)
    assert found["cycle_correlation"] > 0.95
    assert found["ff_sd_hz"] < 0.02
    assert found["qrs_residue"] == pytest.approx(1, abs=0.1)


def test_frequency_variability_of_a_known_modulation():
    phase = 2 * np.pi * 6 * TIMES + 5 * np.sin(2 * np.pi * 0.1 * TIMES)
    assert features(atrial(np.sin(phase)))["ff_sd_hz"] == pytest.approx(0.5 / 2**0.5, rel=0.15)


def test_disorder_and_residue_show():
    clean, noise = atrial(tone(6)), np.random.default_rng(1).normal(size=len(TIMES))
    assert (
        features(atrial(tone(6) + noise))["sample_entropy"] > features(clean)["sample_entropy"] + 1
    )
    left = tone(6)
    left[clean.beats["sample"]] += 30
    assert features(atrial(left))["qrs_residue"] > 2


def test_rhythm_features_leave_out_the_intervals_of_ectopics():
    found = features(atrial(tone(6), labels=["N"] * 10 + ["V"] + ["N"] * 25))
    changes = np.r_[np.diff(RR[:9]), np.diff(RR[11:])]
    assert found["heart_rate_bpm"] == pytest.approx(60 / RR.mean())
    assert found["rr_sd_s"] == pytest.approx(np.delete(RR, [9, 10]).std(ddof=1))
    assert found["rr_rmssd_s"] == pytest.approx(np.sqrt(np.mean(changes**2)))
    assert found["ectopic_fraction"] == pytest.approx(1 / 36)


def test_a_paced_rhythm_is_measured_on_all_intervals():
    assert features(atrial(tone(6), labels="/"))["rr_sd_s"] == pytest.approx(RR.std(ddof=1))


@pytest.mark.parametrize("n_leads", [1, 12])
def test_a_raw_ecg_gets_every_column(n_leads):
    ecg, _ = make_af_ecg(10, 500, n_leads, random_state=0)
    found = features(ecg)
    assert found.notna().all()
    assert found["ff_hz"] == WelchFF().assess(ecg).ff_hz


def test_scale_rate_gaps_and_dead_leads_change_little():
    _, truth = make_af_ecg(30, FS, 1, random_state=0)
    recording = atrial(truth.signal[0] + 0.01 * np.random.default_rng(0).normal(size=len(TIMES)))
    expected = features(recording)
    scaled = features(atrial(np.vstack([7 - 1000 * recording.signal, 0 * TIMES])))
    scaled["f_wave_amplitude_mv"] /= 1000
    assert_allclose(scaled, expected, rtol=1e-6)
    beats = recording.beats
    beats[["sample", "qrs_onset", "qrs_end"]] *= 10
    faster = Recording(resample_poly(recording.signal, 10, 1, axis=1), 10 * FS, beats=beats)
    assert_allclose(features(faster), expected, rtol=0.05)
    gapped = np.where((TIMES > 12) & (TIMES < 13), np.nan, recording.signal)
    assert_allclose(features(atrial(gapped)), expected, rtol=0.2)


def test_what_cannot_be_measured_is_nan_with_a_warning():
    with pytest.warns(RecordingWarning, match="heart_rate_bpm"):
        found = features(Recording(tone(6), FS))
    assert found["ff_hz"] == 6
    assert np.isnan(found["heart_rate_bpm"])
    with pytest.warns(RecordingWarning, match="NaN"):
        assert features(Recording(0 * TIMES, FS)).drop("reliable_fraction").isna().all()


def test_a_few_seconds_between_long_gaps_are_measured():
    found = features(atrial(np.where(TIMES < 3, tone(6), np.nan)))
    assert found["f_wave_amplitude_mv"] == pytest.approx(2**-0.5, rel=0.05)


def test_a_band_whose_harmonics_are_filtered_out_is_refused():
    with pytest.raises(ValueError, match="band"):
        AtrialFeatures(band=(3, 20)).fit([atrial(tone(6))])
