"""The area under the ROC curve, with an interval that respects the patients."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from sklearn.utils import check_random_state

from .._core import Array, warn

_N_DRAWS = 2000
_TAILS = (0.025, 0.975)


class AUCInterval(NamedTuple):
    """An area under the ROC curve, and the ends of its 95% interval."""

    auc: float
    low: float
    high: float


def roc_auc_interval(
    y: Any, score: Any, groups: Any = None, random_state: Any = None
) -> AUCInterval:
    """Return the AUC of pooled scores, and its 95% interval from a bootstrap over the groups.

    Give it the output of ``cross_val_predict``. Unlike a mean over folds, the pooled AUC does not
    suffer from a fold that holds one class.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        Labels of two classes. The positive class is the last sorted label.
    score : array-like of shape (n_samples,) or (n_samples, 2)
        Higher for the positive class, or both columns of ``predict_proba``. Samples whose score is
        NaN, as that of a failed recording is, are left out with a warning.
    groups : array-like of shape (n_samples,), optional
        The patient of each sample. Whole patients are drawn, since their samples are alike. By
        default each sample is a patient of its own.
    random_state : int or RandomState, optional
        Seed of the bootstrap.

    Returns
    -------
    auc, low, high : float
        A named tuple. The ends are percentiles of 2,000 draws, without those of one class. They
        show the luck of the patients, and not that of the folds or of the fitted model. Where the
        classes do not overlap at all, the interval has no width, however few the patients are.

    Examples
    --------
    >>> from sklearn_af.metrics import roc_auc_interval
    >>> y, score = [0, 0, 0, 1, 1, 1], [0.1, 0.2, 0.6, 0.5, 0.7, 0.9]
    >>> auc, low, high = roc_auc_interval(y, score, random_state=0)
    >>> round(auc, 2), low < 0.6, high
    (0.89, True, 1.0)
    """
    positive, score, patients = _checked(y, score, groups)
    rng = check_random_state(random_state)
    n_patients = patients.max() + 1
    _, ranks = np.unique(score, return_inverse=True)
    areas = []
    for _ in range(_N_DRAWS):
        times_drawn = np.bincount(rng.randint(n_patients, size=n_patients), minlength=n_patients)
        areas.append(_weighted_auc(positive, ranks, times_drawn[patients]))
    low, high = np.nanquantile(areas, _TAILS)
    return AUCInterval(float(roc_auc_score(positive, ranks)), float(low), float(high))


def _checked(y: Any, score: Any, groups: Any) -> tuple[Array, Array, Array]:
    """Return whether each scored sample is positive, its score, and its patient's number."""
    y, score = np.ravel(y), np.asarray(score, dtype=float)
    if score.ndim == 2 and score.shape[1] <= 2:
        score = score[:, -1]
    groups = np.arange(len(y)) if groups is None else np.ravel(groups)
    if not y.shape == score.shape == groups.shape:
        raise ValueError(
            "y, score and groups need one value per sample; their shapes are "
            f"{y.shape}, {score.shape} and {groups.shape}."
        )
    if pd.isna(y).any() or pd.isna(groups).any():
        raise ValueError("y and groups must have no missing values.")
    if (failed := np.isnan(score)).any():
        warn(f"{failed.sum()} of {len(score)} scores are NaN, and are left out of the AUC.")
        y, score, groups = y[~failed], score[~failed], groups[~failed]
    classes = np.unique(y)
    if len(classes) != 2:
        raise ValueError(f"An AUC needs scores of two classes; these have {classes.tolist()}.")
    patients, distinct = pd.factorize(groups)
    if len(distinct) < 2:
        raise ValueError("An interval needs at least two groups.")
    return y == classes[1], score, patients


def _weighted_auc(positive: Array, ranks: Array, weights: Array) -> float:
    """Return the share of pairs in which the positive sample ranks higher; ties count half.

    This is `roc_auc_score` without its checks, which would take seconds for all draws.
    """
    positives = np.bincount(ranks, weights * positive)
    negatives = np.bincount(ranks, weights * ~positive)
    n_pairs = positives.sum() * negatives.sum()
    beaten = np.cumsum(negatives) - negatives / 2
    return float(positives @ beaten / n_pairs) if n_pairs else np.nan
