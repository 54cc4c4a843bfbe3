"""The choice of features and leads, what cannot be trusted, and the recovery of true values."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_af import (
    AFDetector,
    AtrialFeatures,
    RecordingWarning,
    WelchFF,
    make_atrial_pipeline,
    read_record,
    roc_auc_scorer,
    split_windows,
)
from sklearn_af.datasets import make_af_ecg

ECG, TRUTH = make_af_ecg(20, 200, frequency=7, random_state=3)
[ATRIAL] = make_atrial_pipeline().transform(ECG)


def features(recording, **options):
    return AtrialFeatures(**options).set_output(transform="pandas").transform([recording]).iloc[0]


def one_warning(recording, match, **options):
    with pytest.warns(RecordingWarning, match=match) as caught:
        found = features(recording, **options)
    assert len(caught) == 1
    return found


def test_a_list_of_leads_repeats_the_features_of_a_lead_only():
    found = features(ATRIAL, features=["ff_hz", "heart_rate_bpm", "sample_entropy"], lead=["V1", 0])
    assert list(found.index) == [
        *("ff_hz_V1", "ff_hz_0", "heart_rate_bpm", "sample_entropy_V1", "sample_entropy_0")
    ]
    assert found["ff_hz_0"] == WelchFF(lead=0).assess(ATRIAL).ff_hz


def test_a_value_does_not_depend_on_what_else_is_asked_for():
    everything = features(ATRIAL, features="all", lead=["II", "auto", "V1"])
    assert everything.notna().all()
    for lead in ("auto", "V1"):
        for name, value in features(ATRIAL, lead=lead).items():
            assert value == pytest.approx(everything.get(f"{name}_{lead}", everything.get(name)))
    alone = features(ATRIAL, features=["harmonic_fit"], lead=np.array(["II"]))
    assert alone.item() == pytest.approx(everything["harmonic_fit_II"])


def test_all_features_begin_with_the_default_ones_and_are_documented():
    names = list(AtrialFeatures(features="all").get_feature_names_out())
    assert names[:14] == list(AtrialFeatures().get_feature_names_out())
    assert [name for name in names if f"``{name}``" not in AtrialFeatures.__doc__] == []


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"features": ["ff_hz_V1"]}, "no feature.*ff_hz, "),
        ({"features": []}, "features must be"),
        ({"features": {"ff_hz"}}, "features must be"),
        ({"features": ["ff_hz", "ff_hz"]}, "more than once"),
        ({"lead": []}, "lead must be"),
        ({"lead": None}, "lead must be"),
        ({"lead": ["V1", 1.5]}, "lead must be"),
        ({"lead": ["V1", "V1"]}, "more than once"),
        ({"debias": "yes"}, "debias"),
    ],
)
def test_invalid_parameters_are_named(bad, cause):
    with pytest.raises(ValueError, match=cause):
        AtrialFeatures(**bad).fit([ATRIAL])


def test_leads_that_lack_or_are_dead_or_noise_give_nan_and_one_warning():
    noise = 0.03 * np.random.default_rng(0).normal(size=ATRIAL.n_times)
    signal = np.vstack([ATRIAL.signal[1], 0 * noise, noise])
    recording = ATRIAL.replace(signal=signal, leads=["V1", "V2", "V3"])
    found = one_warning(
        recording,
        r"V2 \(no usable signal\).*V3 \(f-waves too faint or noisy\).*V4 \(no such lead",
        features=["ff_hz", "f_wave_amplitude_mv", "f_wave_quality"],
        lead=["V1", "V2", "V3", "V4"],
    )
    kept = ["ff_hz_V1", "f_wave_amplitude_mv_V1", "f_wave_quality_V1", "f_wave_quality_V3"]
    assert list(found.dropna().index) == kept


def test_outside_af_a_named_lead_is_nan_and_the_average_says_that_it_is_unreliable():
    sinus = ATRIAL.replace(episodes={"start_s": [0], "stop_s": [20], "rhythm": ["other"]})
    found = one_warning(sinus, r"ff_hz.*in lead V1 \(not in AF", lead="V1")
    assert found[["ff_hz", "f_wave_amplitude_mv"]].isna().all()
    assert one_warning(sinus, r"not reliable \(not in AF", features=["ff_hz"]).notna().all()
    assert features(sinus)["reliable_fraction"] == 0


def test_a_flat_recording_gets_one_warning():
    found = one_warning(ECG.replace(signal=0 * ECG.signal), "no usable signal", features="all")
    assert found.dropna().to_dict() == {"reliable_fraction": 0, "readable_fraction": 0}


def test_interference_is_not_reported_as_the_frequency_of_a_lead(data):
    recording = read_record(data("chapman") / "JS00016")
    # Leads I, III and aVL hold a line at 11.6 Hz.
    found = one_warning(recording, "ff_hz in lead ", features="ff_hz", lead=recording.leads)
    assert found.dropna().between(4.5, 6.5).all()
    # The f-waves are too faint to be reliable in most single leads, but theirs is the peak.
    [atrial] = make_atrial_pipeline().transform(recording)
    for lead in ("I", "III", "aVL"):
        assert WelchFF(lead=lead).assess(atrial).ff_hz == pytest.approx(5.1, abs=0.3)


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
def test_debiasing_brings_features_closer_to_the_truth_in_noise(data):
    names = ["f_wave_amplitude_mv", "sample_entropy"]
    noise, errors = read_record(data("nstdb") / "ma", stop=60).signal, []
    for name in ("h01", "h04", "h16", "h19"):
        ecg, truth = (read_record(data("mixtures") / n, stop=60) for n in (name, f"{name}_atrial"))
        [atrial] = make_atrial_pipeline().transform(
            ecg.replace(signal=ecg.signal + 0.1 * noise / noise.std(axis=1, keepdims=True))
        )
        true = features(truth, features=names)
        found = [features(atrial, features=names, debias=flag) for flag in (True, False)]
        errors.append((pd.DataFrame(found) - true).abs() / [true.iloc[0], 1])
    debiased, plain = np.mean(errors, axis=0)
    assert (debiased < [0.1, 0.2]).all()  # Only the amplitude is corrected.
    assert debiased[0] < 0.6 * plain[0]


def test_debiasing_leaves_a_clean_result_nearly_as_it_is():
    names = ["f_wave_amplitude_mv", "spectral_concentration", "sample_entropy"]
    found, plain = (features(ATRIAL, features=names, debias=flag) for flag in (True, False))
    assert_allclose(found, plain, rtol=0.15)


def test_windows_of_a_cohort_are_classified_in_cross_validation():
    outcome = [0, 1, 0, 1]
    holters = [
        make_af_ecg(120, 128, frequency=5 + 2 * label, random_state=seed)[0]
        for seed, label in enumerate(outcome)
    ]
    cut = split_windows(AFDetector().transform(holters), outcome, window=60, rhythm="AF")
    classifier = HistGradientBoostingClassifier(min_samples_leaf=1, max_iter=3)
    model = make_pipeline(make_atrial_pipeline(), AtrialFeatures(features="all"), classifier)
    folds = [next(GroupKFold(2).split(cut.data, groups=cut.groups // 2))]
    with warnings.catch_warnings(action="error", category=RecordingWarning):
        scores = cross_val_score(model, cut.data, cut.target, cv=folds, scoring=roc_auc_scorer)
    assert scores.tolist() == [1]
