"""Scorers for ``scoring=``. Each is a plain function, so it pickles, and higher is better.

NaN in one fold would make every candidate of a search NaN. So recordings that have failed are left
out, and a fold with nothing to measure gets the worst score, both with a warning.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import get_scorer

from .._core import Array, RecordingWarning, about, warn
from ..base import split_batch
from ..recording import Recording
from ._agreement import atrial_correlation, atrial_rmse
from ._extract import extract, steps_of
from ._failures import sound_positions
from ._fidelity import atrial_fidelity
from ._residue import ectopic_residue, ventricular_residue

_WORST_UVR = 100.0  # mV²: the residue of a complex of 10 mV, which no ECG has
_WORST_RMSE = 10.0  # mV


def neg_er_scorer(
    estimator: Any, X: Any, y: Any = None, *, lead: Any = None, rhythm: Any = None
) -> float:
    """Return minus the mean ectopic residue over the ectopic beats of all recordings.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Its last step that returns Recordings is scored.
    X : sequence of Recording
        Or anything else that the estimator takes.
    y : None
        Ignored.
    lead : str or int, or a list of these, optional
        The leads to score. The default is all of them.
    rhythm : {"AF", "flutter", "other", "noise"} or a list of these, optional
        Score only the ectopics within such episodes. Set this and `lead` with `functools.partial`.

    Returns
    -------
    float
        From -1 to 0. Without a measurable ectopic beat it is -1, with a warning: NaN in one fold
        would make every candidate of a search NaN.

    See Also
    --------
    sklearn_af.metrics.ectopic_residue : The residue of each beat.
    """
    pooled = _pooled(partial(ectopic_residue, lead=lead, rhythm=rhythm), estimator, X)
    if np.isnan(pooled).all():
        return _worst(-1.0, "These recordings have no ectopic beat whose residue can be measured")
    return -float(np.nanmean(pooled))


def neg_uvr_scorer(
    estimator: Any, X: Any, y: Any = None, *, lead: Any = None, rhythm: Any = None
) -> float:
    """Return minus the mean unnormalised ventricular residue over the beats of all recordings.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Its last step that returns Recordings is scored.
    X : sequence of Recording
        Or anything else that the estimator takes.
    y : None
        Ignored.
    lead : str or int, or a list of these, optional
        The leads to score. The default is all of them.
    rhythm : {"AF", "flutter", "other", "noise"} or a list of these, optional
        Score only the beats within such episodes. Set this and `lead` with `functools.partial`.

    Returns
    -------
    float
        In mV². Nearer to 0 is better, but removing the f-waves gets there too. Without a measurable
        beat it is -100, with a warning: NaN in one fold would make every candidate of a search NaN.

    See Also
    --------
    sklearn_af.metrics.ventricular_residue : The residue of each beat.
    """
    pooled = _pooled(partial(ventricular_residue, lead=lead, rhythm=rhythm), estimator, X)
    if np.isnan(pooled).all():
        return _worst(-_WORST_UVR, "These recordings have no beat whose residue can be measured")
    return -float(np.nanmean(pooled))


def fidelity_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Return how whole a known f-wave comes through, averaged over the recordings.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Its last step that returns Recordings is scored.
    X : sequence of Recording
        Raw ECGs.
    y : None
        Ignored.

    Returns
    -------
    float
        The mean of ``1 - abs(1 - fidelity)``, so that amplifying earns nothing. 1 is best.

    See Also
    --------
    sklearn_af.metrics.atrial_fidelity : The fidelity of each recording.
    """
    fidelity = atrial_fidelity(estimator, X)
    failed = np.isnan(fidelity)
    if failed.all():
        return _worst(0.0, "All these recordings failed")
    if failed.any():
        warn(f"{failed.sum()} of {len(failed)} recordings failed, and are left out of the score.")
    return float(np.mean(1 - np.abs(1 - fidelity[~failed])))


def correlation_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Return the mean correlation with the true atrial signals.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Its last step that returns Recordings is scored.
    X : sequence of Recording
        Or anything else that the estimator takes.
    y : sequence of Recording
        The true atrial signal of each recording; paths and arrays serve too.

    Returns
    -------
    float
        From -1 to 1.

    See Also
    --------
    sklearn_af.metrics.atrial_correlation : The correlation of one recording.
    """
    scores = _agreements(atrial_correlation, estimator, X, y)
    return float(np.mean(scores)) if scores else _worst(-1.0, "All these recordings failed")


def neg_rmse_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Return minus the mean RMS error from the true atrial signals, in mV.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Its last step that returns Recordings is scored.
    X : sequence of Recording
        Or anything else that the estimator takes.
    y : sequence of Recording
        The true atrial signal of each recording; paths and arrays serve too.

    Returns
    -------
    float
        0 is best.

    See Also
    --------
    sklearn_af.metrics.atrial_rmse : The error of one recording.
    """
    errors = _agreements(atrial_rmse, estimator, X, y)
    return (
        -float(np.mean(errors)) if errors else _worst(-_WORST_RMSE, "All these recordings failed")
    )


def roc_auc_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Return the area under the ROC curve; the positive class is the last sorted label.

    Parameters
    ----------
    estimator : classifier or Pipeline
        Fitted on two classes, with ``decision_function`` or ``predict_proba``.
    X : sequence of Recording
        Or anything else that the estimator takes.
    y : array-like of shape (n_recordings,)
        The true labels.

    Returns
    -------
    float
        From 0 to 1. Where `y` holds one class it is 0, with a warning: NaN in one fold would make
        every candidate of a search NaN. A recording that has failed counts with the answer that
        the classifier gives for it, also with a warning.

    See Also
    --------
    sklearn_af.metrics.roc_auc_interval : The AUC of all folds together, with its interval.
    """
    if y is None:
        raise ValueError("roc_auc_scorer needs the true labels as y.")
    if len(pd.unique(np.ravel(y))) < 2:
        return _worst(0.0, "These recordings are of one class, so use stratified folds")
    *steps, classifier = steps_of(estimator)
    n_failed = _count_empty_rows(X)
    if steps and all(hasattr(step, "transform") for step in steps):
        for step in steps:  # one by one, since an imputer would hide the rows of NaN
            X = step.transform(X)
            n_failed = max(n_failed, _count_empty_rows(X))
        estimator = classifier
    if n_failed:
        warn(
            f"{n_failed} of {len(y)} recordings have no result, and count in the AUC with what the "
            "classifier makes of a row of NaN."
        )
    return float(get_scorer("roc_auc")(estimator, X, y))


def _count_empty_rows(X: Any) -> int:
    """Count the rows of a table that are all NaN. A lone feature may lack for other reasons."""
    is_table = isinstance(X, np.ndarray | pd.DataFrame) and X.ndim == 2 and X.shape[1] > 1
    return int(pd.isna(X).all(axis=1).sum()) if is_table else 0


def _pooled(measure: Callable[[Recording], Array], estimator: Any, X: Any) -> Array:
    """Return a measure of single beats, for the beats of all recordings."""
    recordings, residues = extract(list(steps_of(estimator)), X), [np.empty(0)]
    for position in sound_positions(recordings):
        with about(recordings[position].name, position):
            residues.append(measure(recordings[position]))
    return np.concatenate(residues)


def _agreements(
    measure: Callable[[Recording, Any], float], estimator: Any, X: Any, y: Any
) -> list[float]:
    if y is None:
        raise ValueError("This scorer needs the true atrial signals as y.")
    estimates = extract(list(steps_of(estimator)), X)
    truths = split_batch(y, estimates[0].fs, may_lack=any(each.error for each in estimates))
    if len(truths) != len(estimates):
        raise ValueError(f"X holds {len(estimates)} recordings, but y {len(truths)}.")
    scores = []
    for position in sound_positions(estimates):
        with about(estimates[position].name, position):
            scores.append(measure(estimates[position], truths[position]))
    return scores


def _worst(score: float, reason: str) -> float:
    warnings.warn(f"{reason}; they get the worst score, {score:g}.", RecordingWarning, stacklevel=3)
    return score
