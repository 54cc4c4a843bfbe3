"""Each feature against a closed form or a literal version of its definition."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, chirp, resample_poly, sosfiltfilt, welch
from scipy.stats import entropy

from sklearn_af import AtrialFeatures, Recording, RecordingWarning, WelchFF
from sklearn_af.datasets import make_af_ecg
from sklearn_af.features import sample_entropy
from sklearn_af.features._entropy import strided_entropy
from sklearn_af.features._leads import weighted_median
from sklearn_af.metrics import af_burden

FS = 200
TIMES = np.arange(30 * FS) / FS
RR = np.random.default_rng(0).integers(100, 200, 35) / FS


def features(recording, **options):
    return AtrialFeatures(**options).set_output(transform="pandas").transform([recording]).iloc[0]


def atrial(signal, labels="N"):
    samples = np.round(np.cumsum(np.r_[0.5, RR]) * FS).astype(int)
    beats = {"sample": samples, "label": labels, "qrs_onset": samples - 10, "qrs_end": samples + 10}
    beats = pd.DataFrame(beats).assign(t_end=samples + 60, cancelled_by="abs")
    episodes = {"start_s": [0], "stop_s": [30], "rhythm": ["AF"]}
    return Recording(signal, FS, beats=beats, episodes=episodes)


def tone(frequency):
    return np.sin(2 * np.pi * frequency * TIMES)


def literal_entropy(series, order=2, tolerance=0.2, stride=1):
    patterns = [series[i : i + order + 1] for i in range(0, len(series) - order, stride)]
    patterns = [pattern for pattern in patterns if not np.isnan(pattern).any()]
    gaps = np.abs([a - b for a, b in itertools.combinations(patterns, 2)])
    close = gaps <= tolerance * np.nanstd(series)
    return np.log(close[:, :order].all(axis=1).sum() / close.all(axis=1).sum())


@pytest.mark.parametrize(("size", "order"), [(127, 1), (128, 2), (200, 2), (193, 3)])
def test_sample_entropy_equals_its_definition(size, order):
    series = np.random.default_rng(0).normal(size=size).round(1)
    assert sample_entropy(series, order, 0.4) == pytest.approx(literal_entropy(series, order, 0.4))
    series[[0, 60, 63, 64]] = np.nan
    assert sample_entropy(series, order, 0.4) == pytest.approx(literal_entropy(series, order, 0.4))
    assert strided_entropy(series, 3, 0.6) == pytest.approx(literal_entropy(series, 2, 0.6, 3))


def test_entropy_of_nothing_is_nan():
    assert np.isnan(
        [sample_entropy(np.full(9, np.nan)), strided_entropy(np.full(9, np.nan), 2, 1)]
    ).all()


def test_clinical_features_of_two_harmonics():
    wave = 0.1 * tone(6) + 0.025 * tone(12)
    found = features(atrial(wave), features="all")
    assert found["f_wave_peak_to_peak_mv"] == pytest.approx(np.ptp(wave), rel=0.02)
    # A Hann window of 2 s keeps 91.8% of a tone's power within one bin, 0.5 Hz, of it.
    assert found["organization_index"] == pytest.approx(0.918, abs=0.005)
    assert found["harmonic_fit"] > 0.94
    assert found["ff_track_sd_hz"] < 0.02


def test_a_wave_that_is_no_harmonic_lowers_organization_and_fit():
    found = features(atrial(tone(6) + 0.5 * tone(9)), features="all")
    assert found["organization_index"] == pytest.approx(0.918 * 0.8, abs=0.01)
    assert found["harmonic_fit"] == pytest.approx(1 - 0.2**0.5, abs=0.05)


def test_entropies_of_a_broad_wave_equal_those_from_scipys_filters():
    def filtered(signal, band, order):
        return sosfiltfilt(butter(order, band, "bandpass", fs=FS, output="sos"), signal)

    noise = np.random.default_rng(2).normal(size=len(TIMES))
    signal = tone(6) + 2 * filtered(noise, (3, 12), 1)
    found, waves = features(atrial(signal), features="all"), filtered(signal, (2, 25), 2)
    frequencies, power = welch(waves, FS, nperseg=2 * FS, noverlap=1.5 * FS, nfft=20 * FS)
    power = power[frequencies <= 25]
    assert found["spectral_entropy"] == pytest.approx(entropy(power, base=len(power)), abs=0.01)
    stretches = resample_poly(waves, 64, FS).reshape(3, -1)
    expected = np.median([sample_entropy(stretch) for stretch in stretches])
    assert found["sample_entropy"] == pytest.approx(expected, abs=0.05)
    main_waves = resample_poly(filtered(waves, (4.5, 7.5), 6), 256, FS).reshape(3, -1)
    expected = np.median([sample_entropy(stretch, 2, 0.25) for stretch in main_waves])
    assert found["main_wave_entropy"] == pytest.approx(expected, abs=0.03)


def test_track_features_of_a_steady_fall():
    found = features(atrial(chirp(TIMES, 7, 30, 5.5)), features="all")
    centres = np.arange(1, 9.1, 0.5)
    assert found["ff_track_sd_hz"] == pytest.approx(0.05 * centres.std(), rel=0.1)
    assert found["ff_end_change_hz"] == pytest.approx(-0.05 * (8.75 - 5), abs=0.03)


@pytest.mark.parametrize(("n_leads", "expected"), [(3, 0), (4, 1 / 30), (40, 1 / 30)])
def test_nondipolar_index_is_the_share_of_the_fourth_source(n_leads, expected):
    # Whole numbers of cycles in half a second make the sources orthogonal.
    sources = np.array([4 * tone(6), 3 * tone(8), 2 * tone(10), tone(12)])[:n_leads]
    mixing = np.linalg.qr(np.random.default_rng(3).normal(size=(n_leads, len(sources))))[0]
    found = features(atrial(mixing @ sources), features=["nondipolar_index"])
    assert found.item() == pytest.approx(expected, abs=0.002)


def test_episodes_go_on_through_noise_and_flutter():
    rows = [(0, 4, "AF"), (4, 6, "noise"), (6, 9, "AF"), (9, 19, "flutter"), (25, 28, "AF")]
    episodes = pd.DataFrame(rows, columns=["start_s", "stop_s", "rhythm"])
    recording = atrial(tone(4.5)).replace(episodes=episodes)
    found = features(recording, features="all")
    assert found["af_burden"] == pytest.approx(20 / 28) == af_burden(recording)
    assert found["n_episodes":"longest_episode_s"].tolist() == [2, 10, 17]
    assert found["flutter_burden"] == pytest.approx(10 / 28)


def test_a_recording_without_episodes_of_af_has_no_mean_length_and_no_warning():
    sinus = atrial(tone(6)).replace(episodes={"start_s": [0], "stop_s": [30], "rhythm": ["other"]})
    assert_allclose(
        features(sinus, features="all")["af_burden":], [0, 0, np.nan, 0, 0, np.nan, np.nan, 1, 1]
    )


def test_only_the_stretches_in_af_are_measured():
    episodes = {"start_s": [20], "stop_s": [30], "rhythm": ["AF"]}
    recording = atrial(np.where(TIMES < 20, 3 * tone(8), tone(5))).replace(episodes=episodes)
    found = features(recording)
    assert (found["ff_hz"], found["f_wave_amplitude_mv"]) == pytest.approx((5, 2**-0.5), rel=0.05)


def test_noisy_stretches_count_for_little_even_where_they_are_most():
    noise = np.random.default_rng(4).normal(size=len(TIMES)) * (TIMES > 10)
    found = features(atrial(tone(6) + 5 * noise))
    assert found["f_wave_amplitude_mv"] == pytest.approx(2**-0.5, rel=0.05)


def test_amplitudes_leave_out_what_the_beats_left():
    signal = tone(6)
    signal[atrial(signal).beats["sample"]] += 12
    debiased, plain = (features(atrial(signal), debias=flag) for flag in (True, False))
    assert debiased["f_wave_amplitude_mv"] == pytest.approx(2**-0.5, rel=0.02)
    assert plain["f_wave_amplitude_mv"] > 1.1 * 2**-0.5


def test_weighted_median():
    values = np.random.default_rng(5).normal(size=(2, 6))
    values[1, 2] = np.nan
    assert_allclose(weighted_median(values, np.ones(6)), np.nanmedian(values, axis=1))
    assert weighted_median(np.array([1.0, 9, 5]), np.array([3, 0, 1])) == pytest.approx(1)
    assert np.isnan(weighted_median(values[0], np.zeros(6)))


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
    beats[["sample", "qrs_onset", "qrs_end", "t_end"]] *= 10
    faster = Recording(resample_poly(recording.signal, 10, 1, axis=1), 10 * FS, beats=beats)
    faster = faster.replace(episodes=recording.episodes)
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
    found = features(
        atrial(np.where(TIMES < 3, tone(6), np.nan)),
        features=["f_wave_amplitude_mv", "reliable_fraction"],
    )
    assert found["f_wave_amplitude_mv"] == pytest.approx(2**-0.5, rel=0.05)


def test_a_band_whose_harmonics_are_filtered_out_is_refused():
    with pytest.raises(ValueError, match="band"):
        AtrialFeatures(band=(3, 20)).fit([atrial(tone(6))])


def test_the_stated_variance_is_added_to_the_amplitude():
    recording = atrial(tone(6)).replace(uncertainty=np.full(len(TIMES), 0.5))
    found, plain = (features(recording, debias=flag) for flag in (True, False))
    assert found["f_wave_amplitude_mv"] ** 2 == pytest.approx(
        plain["f_wave_amplitude_mv"] ** 2 + 0.25
    )


def test_a_lead_that_is_far_worse_than_the_best_does_not_count_in_the_amplitude():
    noise = 5 * np.random.default_rng(0).normal(size=len(TIMES))
    found = features(atrial(np.stack([tone(6), noise])))
    assert found["f_wave_amplitude_mv"] == pytest.approx(2**-0.5, rel=0.05)


def test_rates_in_af_and_in_fixed_flutter_and_the_doubt_about_the_burden():
    names = ["atrial_rate_hz", "af_heart_rate_bpm", "readable_fraction"]
    rows = {"start_s": [0, 20], "stop_s": [20, 26], "rhythm": ["AF", "noise"]}
    recording = atrial(tone(6)).replace(episodes=rows)
    in_af = RR[0.5 + np.cumsum(RR) < 20]
    assert_allclose(features(recording, features=names), [6, 60 / in_af.mean(), 0.8])

    rows |= {"rhythm": ["flutter", "noise"], "flutter_hz": [4.4, np.nan], "conduction_ratio": 2}
    assert features(recording.replace(episodes=rows), features=names).iloc[0] == 4.4
    doubtful = recording.replace(episodes=rows | {"probability": 0.6})
    with pytest.warns(
        RecordingWarning, match=r"NaN for atrial_rate_hz.*uncertain \(probability 0.6"
    ):
        features(doubtful, features=[*names, "af_burden"])
