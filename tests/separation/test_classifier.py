import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import eigh
from scipy.signal import butter, sosfiltfilt
from sklearn.base import is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

from sklearn_af import (
    Recording,
    RecordingError,
    RecordingWarning,
    SOBIPeriodicityClassifier,
    make_atrial_pipeline,
)
from sklearn_af.datasets import make_af_ecg
from sklearn_af.recording import failed_recording
from sklearn_af.separation import _windows
from sklearn_af.separation._noise import signal_shares
from sklearn_af.separation._periodicity import PeriodicityMeter, repetition
from sklearn_af.separation._sources import lagged_covariances

pytestmark = pytest.mark.filterwarnings("error::sklearn_af.RecordingWarning")

rules = pytest.mark.parametrize("rule", ["determinant", "sum", "sobi"])


def rhythm(cycle=0.187, n_periodic=6, *, n_leads=12, duration=2.0, fs=250.0, seed=0):
    """Mix six sources, of which the first are harmonics of one cycle and the others are noise."""
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(n_leads, 6))
    phase = 2 * np.pi * np.arange(round(duration * fs)) / fs / cycle
    sources = np.array([wave(k * phase) / k for k in (1, 2, 3) for wave in (np.sin, np.cos)])
    sources[n_periodic:] = rng.normal(size=sources[n_periodic:].shape)
    return mixing @ sources


def measure(signal, fs=250.0, leads=None, **parameters):
    return SOBIPeriodicityClassifier(**parameters).transform(Recording(signal, fs, leads=leads))[0]


@pytest.fixture(scope="module")
def cohort():
    cycles = np.linspace(0.15, 0.22, 12)
    X = [Recording(rhythm(c, 6 - 4 * (k % 2), seed=k), 250) for k, c in enumerate(cycles)]
    return X, np.arange(12) % 2 == 0


@pytest.mark.parametrize("rule", ["determinant", "sum"])
@pytest.mark.parametrize("cycle", [0.1, 0.15, 0.23, 0.31])
def test_a_periodic_signal_gives_its_cycle_and_not_a_multiple(rule, cycle):
    found, aacf = measure(rhythm(cycle), cycle_rule=rule)
    assert found == pytest.approx(cycle, abs=0.0015)
    assert aacf == pytest.approx(5 * (1 - cycle), abs=0.1)


def test_the_papers_rule_takes_the_peak_of_the_best_source():
    assert measure(rhythm(0.2, 2), cycle_rule="sobi")[0] == pytest.approx(0.2, abs=0.003)


@pytest.mark.parametrize("cycle", [0.17, 0.2, 0.26])
def test_the_papers_rule_does_not_prefer_a_harmonic_for_its_shorter_lag(cycle):
    signal = rhythm(cycle, 6)
    signal += 0.3 * rhythm(cycle / 2, 0, seed=1)  # noise, against which the harmonics are weaker
    found = SOBIPeriodicityClassifier.from_paper().transform(Recording(signal, 250))[0, 0]
    assert found == pytest.approx(cycle, abs=0.005)


def test_sinus_rhythm_gets_even_odds(cohort, data):
    model = SOBIPeriodicityClassifier().fit(*cohort)
    sinus = data("chapman") / "JS00008"
    for X in [sinus], make_atrial_pipeline().transform([sinus]):
        with pytest.warns(RecordingWarning, match="no AF or flutter"):
            assert model.predict_proba(X).tolist() == [[0.5, 0.5]]


def test_only_the_time_in_af_is_measured():
    signal = np.hstack([rhythm(0.17, duration=3), rhythm(0.23, duration=9)])
    bare = Recording(signal, 250)
    marked = bare.replace(episodes={"start_s": [0], "stop_s": [3], "rhythm": ["AF"]})
    cycles = SOBIPeriodicityClassifier().transform([bare, marked])[:, 0]
    assert cycles == pytest.approx([0.23, 0.17], abs=0.003)


def test_failed_recordings_are_left_out_of_the_fit_and_get_even_odds(cohort):
    X, y = cohort
    failed = failed_recording("lost", "no such file")
    with pytest.warns(RecordingWarning, match="1 of 13 recordings failed, and are left out"):
        model = SOBIPeriodicityClassifier().fit([*X, failed], [*y, True])
    assert model.threshold_ == SOBIPeriodicityClassifier().fit(X, y).threshold_
    with pytest.warns(RecordingWarning, match="probability of 0.5"):
        assert model.predict_proba([failed]).tolist() == [[0.5, 0.5]]


def test_one_periodic_source_among_noise_is_enough():
    found = [measure(rhythm(0.17, 1, seed=seed), n_components=6)[0] for seed in range(5)]
    np.testing.assert_allclose(found, 0.17, atol=0.004)


@pytest.mark.parametrize("n_kept", [1, 3, 6])
def test_aacf_is_the_papers_sum_over_amuse_sources(n_kept):
    signal = rhythm(n_periodic=3, n_leads=6, fs=1000)
    cycle, aacf = measure(signal, 1000, n_components=6, n_kept=n_kept)
    sections = butter(2, (2, 30), "bandpass", fs=1000, output="sos")
    x = sosfiltfilt(sections, signal, padtype="even", padlen=1000)[:, 500:1500]
    x, lag = x - x.mean(axis=1, keepdims=True), round(1000 * cycle)
    lagged = x[:, lag:] @ x[:, :-lag].T
    sources = eigh(lagged + lagged.T, x @ x.T)[1].T[::-1] @ x
    assert aacf == pytest.approx(sum(s[lag:] @ s[:-lag] / (s @ s) for s in sources[:n_kept]))


def test_repetition_is_the_determinant_of_the_lagged_difference():
    meter = PeriodicityMeter(5, 5, (0.08, 0.32), (2, 30), "determinant")
    z, lags = meter.whiten(rhythm(n_periodic=2, duration=1), 250), np.arange(80, 90)
    differences = [z[:, lag:] - z[:, :-lag] for lag in lags]
    halves = np.array([d @ d.T / d.shape[1] / 2 for d in differences])
    found = repetition(z, lagged_covariances(z, z.shape[1], 80, 89), lags)
    np.testing.assert_allclose(found, -np.log(np.linalg.det(0.97 * halves + 0.03 * np.eye(5))))


@pytest.mark.parametrize(
    ("n_leads", "fs"), [(12, 128), (12, 360.5), (12, 2000), (252, 1000), (2835, 250)]
)
def test_rates_and_lead_systems(n_leads, fs):
    found = measure(rhythm(n_leads=n_leads, fs=fs), fs)
    np.testing.assert_allclose(found, [0.187, 5 * 0.813], rtol=0.015)


@pytest.mark.parametrize("gain", [1e-9, -1, 1e6])
def test_scale_polarity_and_offset(gain):
    signal = rhythm(n_periodic=3)
    np.testing.assert_allclose(measure(gain * (signal + 50)), measure(signal), rtol=1e-6)


def test_gaps_flat_lines_and_dead_or_repeated_leads():
    signal = rhythm(duration=12)
    expected = measure(signal)
    signal = np.vstack([signal, signal[0], np.ones(3000), np.full(3000, np.nan)])
    signal[:, 700:800] = signal[3, 1000:1400] = signal[:, ::97] = np.nan
    signal[:, 2200:] = 0
    np.testing.assert_allclose(measure(signal), expected, rtol=0.02)


def test_long_recordings_ignore_an_artefact_and_the_blocks(monkeypatch):
    signal = rhythm(n_periodic=4, duration=40)
    clean = measure(signal)
    signal[:, 3000:3500] += 100 * np.random.default_rng(0).normal(size=(12, 500))
    disturbed = measure(signal)
    np.testing.assert_allclose(disturbed, clean, rtol=0.02)
    monkeypatch.setattr(_windows, "_WINDOWS_PER_BLOCK", 3)
    np.testing.assert_allclose(measure(signal), disturbed, rtol=1e-5)


@pytest.mark.parametrize("duration", [1, 20])
def test_noise_has_no_cycle_and_a_low_aacf(duration):
    with pytest.warns(RecordingWarning, match="no periodic source"):
        cycle, aacf = measure(rhythm(n_periodic=0, duration=duration))
    assert np.isnan(cycle)
    assert abs(aacf) < 1


@rules
def test_slow_waves_have_no_cycle(rule):
    with pytest.warns(RecordingWarning, match="no periodic source"):
        found = measure(np.sin(2 * np.pi * np.arange(2000) / 150), n_components=1, cycle_rule=rule)
    assert np.isnan(found[0])


def test_too_few_leads_warn_and_keep_the_scale():
    with pytest.warns(RecordingWarning, match="only 2 of the 5"):
        assert measure(rhythm(n_leads=2))[1] == pytest.approx(5 * 0.813, abs=0.1)


def test_wilson_reference_removes_what_all_electrodes_share():
    leads = ["RA", "la", "LL", *"abcdefghi"]
    signal = rhythm() + np.random.default_rng(1).normal(size=500)
    assert measure(signal, leads=leads)[1] < 3.7
    assert measure(signal, leads=leads, reference="wilson")[1] > 4
    standard = ["I", "aVR", "V1", "V2", "V3", "V4"]
    assert (measure(signal[:6], leads=standard, reference="wilson") == measure(signal[:6])).all()
    with pytest.raises(RecordingError, match="RA, LA and LL"):
        measure(signal, reference="wilson")


@pytest.mark.parametrize(
    "names", [("focus", "reentry"), ("z", "a"), (1, 0), (-1, 1), (True, False)]
)
def test_direction_threshold_and_probabilities_follow_the_labels(cohort, names):
    X, regular = cohort
    y = np.where(regular, *names)
    model = pickle.loads(pickle.dumps(SOBIPeriodicityClassifier().fit(X[:8], y[:8])))
    aacf, odds, proba = model.transform(X)[:, 1], model.decision_function(X), model.predict_proba(X)
    assert model.classes_.tolist() == sorted(names)
    assert (model.predict(X) == y).all()
    assert aacf[~regular].max() < model.threshold_ < aacf[regular].min()
    np.testing.assert_allclose(odds, model.slope_ * (aacf - model.threshold_))
    np.testing.assert_allclose(np.log(proba[:, 1] / proba[:, 0]), odds)
    np.testing.assert_allclose(proba.sum(axis=1), 1)
    # Four cases of a class bear out no more than 5 in 6.
    assert proba.max(axis=1).mean() == pytest.approx(5 / 6, abs=0.03)


def test_grid_search_and_pandas(cohort):
    X, y = pd.Series(cohort[0], index=range(100, 112)), cohort[1]
    search = GridSearchCV(SOBIPeriodicityClassifier(), {"n_kept": [1, 5]}, scoring="roc_auc", cv=2)
    assert is_classifier(search.estimator)
    assert (search.fit(X, y).best_params_, search.best_score_) == ({"n_kept": 5}, 1)
    model = SOBIPeriodicityClassifier().set_output(transform="pandas")
    table = model.fit_transform(X, y)
    assert (list(table), list(table.index)) == (["cycle_length_s", "aacf"], list(X.index))
    assert model.score(X, y) == 1


def test_a_flat_recording_is_left_out_of_the_fit_and_gets_even_odds(cohort):
    X, y = cohort
    flat = Recording(np.ones((12, 500)), 250, name="flat")
    with pytest.warns(RecordingWarning, match="'flat'.*free of gaps"):
        model = SOBIPeriodicityClassifier().fit([*X, flat], [*y, True])
    assert model.threshold_ == SOBIPeriodicityClassifier().fit(X, y).threshold_
    with pytest.warns(RecordingWarning, match="free of gaps"):
        assert model.predict_proba(flat).tolist() == [[0.5, 0.5]]


def test_recordings_that_do_not_differ_give_the_prior(cohort):
    first = cohort[0][0]
    alike = [first.replace(signal=first.signal * (1 + 1e-13 * step)) for step in range(6)]
    model = SOBIPeriodicityClassifier().fit(alike, [0, 0, 0, 0, 1, 1])
    assert model.slope_ == 0
    assert model.predict_proba(cohort[0][:2])[:, 1] == pytest.approx(0.36, abs=0.01)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y"),
        ([0, 0, 0], "two classes"),
        ([0, 1, 2], "Only binary"),
        ([0, 1], "3 recordings"),
        (["a", None, "b"], "missing"),
        ([0.5, 0.1, 0.5], "continuous"),
    ],
)
def test_bad_labels(cohort, y, message):
    with pytest.raises(ValueError, match=message):
        SOBIPeriodicityClassifier().fit(cohort[0][:3], y)


@pytest.mark.parametrize(
    "bad", [{"n_kept": 6}, {"window": 0.3}, {"cycle_rule": "best"}, {"lags": (0.3, 0.1)}]
)
def test_invalid_parameters(cohort, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        SOBIPeriodicityClassifier(**bad).fit(*cohort)


def test_unfitted_short_and_slow(cohort):
    with pytest.raises(NotFittedError):
        SOBIPeriodicityClassifier().predict(cohort[0])
    with pytest.raises(RecordingError, match="too short"):
        measure(rhythm(duration=0.9))
    with pytest.raises(RecordingError, match="too low"):
        measure(rhythm(), 10)


@pytest.mark.parametrize("listed", [False, True])
def test_an_ecg_is_measured_without_its_beats(listed):
    ecg, truth = make_af_ecg(10, 250, 12, frequency=5, random_state=0)
    beats = truth.beats["sample"] if listed else None
    X = [Recording(ecg.signal, ecg.fs, beats=beats), truth]
    found, expected = SOBIPeriodicityClassifier(2).transform(X)
    assert found == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("cycle", [0.18, 0.28])
def test_sharp_atrial_waves_are_not_cancelled(cycle):
    phase = np.arange(5000) / 500 % cycle
    pulses = np.exp(-0.5 * ((phase - [[0.05], [0.07]]) / 0.005) ** 2)
    found = measure(pulses, 500, n_components=2)
    assert found == pytest.approx([cycle, 2 * (1 - cycle)], rel=0.1)


def noisy(signal, deviation, seed=1):
    return signal + np.random.default_rng(seed).normal(0, deviation, signal.shape)


@pytest.mark.parametrize("n_leads", [12, 252])
def test_white_noise_does_not_pass_for_irregularity(n_leads):
    signal = noisy(rhythm(n_leads=n_leads, duration=6), 2 * (n_leads / 12) ** 0.4)
    assert measure(signal) == pytest.approx([0.187, 5 * 0.813], rel=0.08)
    assert measure(signal, denoise=False)[1] < 3.3


def test_irregular_sources_stay_irregular_in_noise():
    assert measure(noisy(rhythm(n_periodic=2, duration=6), 1))[1] < 3


def test_denoising_leaves_a_clean_signal_alone():
    signal = noisy(rhythm(duration=6) + 0.5 * rhythm(0.23, duration=6, seed=1), 0.01)
    np.testing.assert_array_equal(measure(signal), measure(signal, denoise=False))


@pytest.mark.parametrize("duration", [2, 20])
def test_noise_in_every_lead_is_not_magnified(duration):
    with pytest.warns(RecordingWarning, match="no periodic source"):
        assert measure(noisy(np.zeros((12, 250 * duration)), 1))[1] < 2


def test_pooled_windows_find_a_cycle_that_one_window_cannot():
    signal = noisy(rhythm(n_periodic=1, duration=11), 6)
    assert measure(signal)[0] == pytest.approx(0.187, abs=0.005)
    with pytest.warns(RecordingWarning, match="no periodic source"):
        measure(signal, denoise=False)


def test_signal_shares_match_a_simulation():
    rng = np.random.default_rng(0)
    source = rng.normal(size=800)
    leads = rng.normal(size=(400, 800))
    leads[0] += 1.5 * source
    _, values, courses = np.linalg.svd(leads, full_matrices=False)
    shares = signal_shares(values[[0, 5]] ** 2 / 800, 0.5)
    assert shares == pytest.approx([np.corrcoef(courses[0], source)[0, 1] ** 2, 0], abs=0.05)


def test_a_classifier_pickled_without_denoise_keeps_its_measure(cohort):
    old = SOBIPeriodicityClassifier(denoise=False).fit(*cohort)
    X = [Recording(noisy(each.signal, 2), 250) for each in cohort[0][:3:2]]
    expected = old.decision_function(X)
    del old.denoise
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(old)).decision_function(X), expected)
