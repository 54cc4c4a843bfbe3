import pickle

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sklearn_af
from sklearn_af import (
    SOBI,
    ABSCanceller,
    BeatDetector,
    EctopicPCACanceller,
    Preprocessor,
    Recording,
    RecordingError,
    RecordingWarning,
    WelchFF,
    correlation_scorer,
    fidelity_scorer,
    make_atrial_pipeline,
    neg_er_scorer,
    neg_rmse_scorer,
    neg_uvr_scorer,
    read_record,
    roc_auc_scorer,
)
from sklearn_af.datasets import make_af_ecg
from sklearn_af.metrics import (
    atrial_correlation,
    atrial_fidelity,
    atrial_rmse,
    ectopic_residue,
    ventricular_residue,
)
from sklearn_af.recording import with_checked_beats

PAIRS = [make_af_ecg(20 + 10 * seed, ectopic_fraction=0.2, random_state=seed) for seed in range(2)]
X, TRUTH = map(list, zip(*PAIRS, strict=True))


def scaled(X, gain):
    return [
        Recording(gain * each.signal, each.fs, leads=each.leads, beats=each.beats) for each in X
    ]


def amplifier(gain):
    return FunctionTransformer(scaled, kw_args={"gain": gain})


def test_scorers_pickle():
    scorers = [getattr(sklearn_af, name) for name in sklearn_af.__all__ if name.endswith("_scorer")]
    assert len(scorers) == 6
    assert pickle.loads(pickle.dumps(scorers)) == scorers


def test_er_is_pooled_over_beats_at_the_last_step_that_returns_recordings():
    chain = make_atrial_pipeline("pca")
    expected = -np.concatenate([ectopic_residue(each) for each in chain.transform(X)]).mean()
    longer = make_pipeline(chain, "passthrough", WelchFF(), LogisticRegression())
    assert neg_er_scorer(chain, X) == neg_er_scorer(longer, X) == expected
    assert neg_er_scorer(make_pipeline(chain, amplifier(0)), X) == -1


def test_a_fold_without_ectopics_gets_the_worst_score():
    ecg, _ = make_af_ecg(ectopic_fraction=0, random_state=0)
    with pytest.warns(RecordingWarning, match="no ectopic"):
        assert neg_er_scorer(ABSCanceller(), [ecg]) == -1


def test_uvr_is_pooled_over_beats_and_needs_no_ectopics():
    ecgs = [make_af_ecg(s, ectopic_fraction=0, random_state=s)[0] for s in (10, 20)]
    chain = make_atrial_pipeline("abs")
    expected = -np.concatenate([ventricular_residue(each) for each in chain.transform(ecgs)]).mean()
    assert neg_uvr_scorer(make_pipeline(chain, WelchFF()), ecgs) == expected
    assert neg_uvr_scorer(chain[:2], ecgs) < 20 * expected


def test_a_fold_without_beats_gets_the_worst_uvr():
    with pytest.warns(RecordingWarning, match="no beat whose residue"):
        assert neg_uvr_scorer(amplifier(1), [X[0].replace(beats=[])]) == -100


def test_an_estimator_without_an_atrial_signal_is_refused():
    with pytest.raises(TypeError, match="Put a canceller"):
        neg_er_scorer(WelchFF(), X)


@pytest.mark.parametrize(("gain", "score"), [(1, 1), (0.5, 0.5), (0, 0), (1.5, 0.5)])
def test_fidelity_is_the_gain_of_a_linear_step(gain, score):
    assert atrial_fidelity(amplifier(gain), X) == pytest.approx([gain] * 2)
    assert fidelity_scorer(amplifier(gain), X) == pytest.approx(score)


def test_fidelity_sees_through_resampling_but_not_through_a_harsh_filter():
    mild = Preprocessor(resample=500, normalize=True, leads=["V1"])
    assert atrial_fidelity(mild, X[0]) == pytest.approx([1], abs=0.02)
    assert atrial_fidelity(Preprocessor(band=(15, 40)), X[0]) < 0.2
    with pytest.raises(RecordingError, match="not sources"):
        atrial_fidelity(SOBI(), X[0])


def test_fidelity_falls_when_a_beat_is_its_own_template():
    modest, greedy = (EctopicPCACanceller(4, n, include_self=n == 4, shrink=False) for n in (1, 4))
    assert fidelity_scorer(greedy, X) < fidelity_scorer(modest, X) - 0.05


def test_agreement_of_sinusoids_has_a_closed_form():
    times = np.arange(5000) / 250
    truth, other = np.sin(2 * np.pi * np.outer([8, 9], times))
    estimate = Recording(truth + other, 250)
    assert atrial_correlation(estimate, truth) == pytest.approx(0.5**0.5, abs=1e-3)
    assert atrial_rmse(estimate, truth) == pytest.approx(0.5**0.5, abs=1e-3)
    assert atrial_correlation(Recording(0 * truth, 250), truth) == 0


def test_truth_is_matched_by_lead_name_and_rate():
    [estimate] = Preprocessor(leads=["v1"], resample=128).transform(TRUTH[0])
    assert atrial_correlation(estimate, TRUTH[0]) > 0.999
    with pytest.raises(RecordingError, match="lasts 20 s"):
        atrial_correlation(estimate, TRUTH[1])
    with pytest.raises(RecordingError, match="cannot be matched"):
        atrial_correlation(Recording(estimate.signal, 128), TRUTH[0])


@pytest.mark.parametrize(
    "y", [TRUTH, [each.signal for each in TRUTH]], ids=["recordings", "arrays"]
)
def test_a_search_by_the_true_signal_prefers_cancelling(y):
    scoring = {"r": correlation_scorer, "error": neg_rmse_scorer}
    grid = {"abs": ["passthrough", ABSCanceller()]}
    search = GridSearchCV(make_atrial_pipeline("abs"), grid, scoring=scoring, refit=False, cv=2)
    results = search.fit(X, y).cv_results_
    assert list(results["rank_test_r"]) == list(results["rank_test_error"]) == [2, 1]
    with pytest.raises(ValueError, match="as y"):
        correlation_scorer(ABSCanceller(), X)


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_auc_does_not_depend_on_the_labels_names(names):
    rng = np.random.default_rng(0)
    features, y = rng.normal(size=(40, 1)), np.arange(40) % 2
    features[:, 0] += y
    model = LogisticRegression().fit(features, labels := np.take(names, y))
    assert roc_auc_scorer(model, features, labels) == pytest.approx(roc_auc_score(y, features))
    with pytest.warns(RecordingWarning, match="one class"):
        assert roc_auc_scorer(model, features[::2], labels[::2]) == 0


def test_a_grid_search_on_real_records(data):
    real = [read_record(data("mitdb") / n, leads=["V1"], stop=300) for n in ("203", "221")]
    steps = [Preprocessor(), BeatDetector(), EctopicPCACanceller(), ABSCanceller()]
    chain = Pipeline(list(zip(["filter", "beats", "ectopic", "abs"], steps, strict=True)))
    grid = [{"ectopic": ["passthrough"]}, {"ectopic__n_components": [1, "auto"]}]
    search = GridSearchCV(chain, grid, scoring=neg_er_scorer, cv=2).fit(real)
    assert "ectopic__n_components" in search.best_params_
    assert search.best_score_ > -0.4


@pytest.mark.parametrize("scorer", [neg_er_scorer, neg_uvr_scorer])
def test_residues_are_scored_by_lead_and_rhythm(scorer):
    [atrial] = make_atrial_pipeline("abs").transform(X[1])
    spoilt = atrial.signal * np.where(atrial.times < 15, 1, 1 + 50 * (atrial.times % 0.8 < 0.3))
    episodes = {"start_s": [0], "stop_s": [14], "rhythm": ["AF"]}
    whole, half = (
        [atrial.replace(signal=signal, episodes=episodes)] for signal in (atrial.signal, spoilt)
    )
    unchanged = FunctionTransformer()
    in_af = scorer(unchanged, whole, rhythm="AF")
    assert scorer(unchanged, half, rhythm=["af", "flutter"]) == in_af > scorer(unchanged, half)
    assert scorer(unchanged, whole, lead="V1") == scorer(unchanged, [whole[0].pick(["V1"])])
    assert scorer(unchanged, whole, lead=["II", 1]) == scorer(unchanged, whole)
    with pytest.warns(RecordingWarning, match="worst score"):
        scorer(unchanged, whole, rhythm="flutter")


def test_er_within_af_takes_no_interval_from_outside():
    samples = np.arange(1, 9) * 100
    beats = {"sample": samples, "label": list("NNNVNNNN"), "position": samples, "shape": 0}
    beats |= {"qrs_onset": samples - 5, "qrs_end": samples + 5, "t_end": samples + 35}
    signal = np.where(np.arange(1000) < 350, 4.0, 1.0)  # large P waves, and then f-waves
    episodes = {"start_s": [3.5], "stop_s": [10], "rhythm": ["AF"]}
    atrial = with_checked_beats(Recording(signal, 100, beats=beats, episodes=episodes))
    assert ectopic_residue(atrial).tolist() == [0.75]
    assert ectopic_residue(atrial, rhythm="AF").tolist() == [0]
