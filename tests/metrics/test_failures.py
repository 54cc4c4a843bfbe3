"""What the measures and scorers do with recordings that failed."""

import numpy as np
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from sklearn_af import Recording, RecordingWarning, make_atrial_pipeline, metrics
from sklearn_af.datasets import make_af_ecg
from sklearn_af.recording import failed_recording

ECG, TRUTH = make_af_ecg(15, ectopic_fraction=0.2, random_state=0)
FAILED = failed_recording("lost", "no such file")


def messages(caught):
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("name", "worst"),
    [("neg_er", -1), ("neg_uvr", -100), ("fidelity", 0), ("correlation", -1), ("neg_rmse", -10)],
)
def test_scorers_leave_them_out_and_say_so(name, worst, tmp_path):
    scorer, chain = getattr(metrics, f"{name}_scorer"), make_atrial_pipeline("abs", on_error="warn")
    bad = [tmp_path / "missing", Recording(np.zeros((2, 3000)), 250)]
    with pytest.warns(RecordingWarning) as caught:
        assert scorer(chain, [*bad, ECG], [TRUTH] * 3) == scorer(chain, [ECG], [TRUTH])
    assert "2 of 3 recordings failed" in messages(caught)
    with pytest.warns(RecordingWarning) as caught:
        assert scorer(chain, bad, [TRUTH] * 2) == worst
    assert "worst score" in messages(caught)


@pytest.mark.parametrize(
    "measure",
    [
        metrics.af_burden,
        metrics.spectral_concentration,
        metrics.lead_acf,
        metrics.afft_r2df,
        metrics.ectopic_residue,
        metrics.ventricular_residue,
        lambda recording: metrics.atrial_correlation(recording, TRUTH),
        lambda recording: metrics.atrial_rmse(recording, TRUTH),
    ],
)
def test_measures_give_no_number_and_name_the_reason(measure):
    with pytest.warns(RecordingWarning, match="'lost'.*no such file"):
        assert not np.isfinite(measure(FAILED)).any()


def test_the_episodes_of_a_failed_recording_are_missed():
    reference = {"start_s": [0], "stop_s": [10], "rhythm": ["AF"]}
    with pytest.warns(RecordingWarning, match="no episodes, since it failed"):
        assert metrics.episode_agreement(FAILED, reference).sensitivity == 0


def test_the_auc_counts_rows_of_nan_and_says_so():
    table, y = np.array([[0, 0], [1, 1], [3, 3], [np.nan, np.nan]]), [0, 0, 1, 1]
    model = make_pipeline(SimpleImputer(), LogisticRegression()).fit(table, y)
    with pytest.warns(RecordingWarning, match="1 of 4 recordings have no result"):
        assert metrics.roc_auc_scorer(model, table, y) == 1
