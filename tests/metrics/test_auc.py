import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from sklearn_af import RecordingWarning
from sklearn_af.metrics import roc_auc_interval

Y = np.arange(200) % 2
SCORE = np.round(Y + np.random.default_rng(0).normal(size=200), 1)


def test_interval_is_as_wide_as_delongs():
    auc, low, high = roc_auc_interval(Y, SCORE, random_state=0)
    wins = (np.sign(SCORE[Y == 1, None] - SCORE[Y == 0]) + 1) / 2
    error = np.sqrt((wins.mean(axis=0).var(ddof=1) + wins.mean(axis=1).var(ddof=1)) / 100)
    assert auc == pytest.approx(roc_auc_score(Y, SCORE))
    assert (low, high) == pytest.approx((auc - 1.96 * error, auc + 1.96 * error), abs=0.008)


def test_copies_of_a_patient_do_not_narrow_the_interval():
    once = roc_auc_interval(Y, SCORE, random_state=0)
    copies = [np.repeat(each, 9) for each in (Y, SCORE, np.arange(200).astype(str))]
    assert roc_auc_interval(*copies, random_state=0) == pytest.approx(once)
    ungrouped = roc_auc_interval(*copies[:2], random_state=0)
    assert ungrouped.high - ungrouped.low < 0.4 * (once.high - once.low)


def test_probabilities_names_and_failed_rows():
    labels, both = np.take(["n", "t"], Y), np.c_[-SCORE, SCORE]
    both[:3] = np.nan
    with pytest.warns(RecordingWarning, match="3 of 200 scores are NaN"):
        assert roc_auc_interval(labels, both).auc == pytest.approx(roc_auc_score(Y[3:], SCORE[3:]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0 * Y, SCORE), "two classes"),
        ((Y[1:], SCORE), "one value per sample"),
        ((Y, SCORE, 0 * Y), "two groups"),
        ((Y, SCORE, np.where(Y, np.nan, 1)), "missing"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        roc_auc_interval(*arguments)
