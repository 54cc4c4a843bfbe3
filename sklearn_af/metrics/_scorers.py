"""Scorers for ``scoring=``. Each is a plain function, so it pickles, and higher is better."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import get_scorer

from .._core import Array, RecordingWarning, about
from ..base import split_batch
from ..recording import Recording
from ._agreement import atrial_correlation, atrial_rmse
from ._extract import extract, steps_of
from ._fidelity import atrial_fidelity
from ._residue import ectopic_residue, ventricular_residue

_WORST_UVR = 100.0  # mV²: the residue of a complex of 10 mV, which no ECG has


def neg_er_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Return minus the mean ectopic residue over the ectopic beats of all recordings.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Its last step that returns Recordings is scored.
    X : sequence of Recording
        Or anything else that the estimator takes.
    y : None
        Ignored.

    Returns
    -------
    float
        From -1 to 0. Without a measurable ectopic beat it is -1, with a warning: NaN in one fold
        would make every candidate of a search NaN.

    See Also
    --------
    sklearn_af.metrics.ectopic_residue : The residue of each beat.
    """
    pooled = _pooled(ectopic_residue, estimator, X)
    if np.isnan(pooled).all():
        return _worst(-1.0, "These recordings have no ectopic beat whose residue can be measured")
    return -float(np.nanmean(pooled))


def neg_uvr_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Return minus the mean unnormalised ventricular residue over the beats of all recordings.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Its last step that returns Recordings is scored.
    X : sequence of Recording
        Or anything else that the estimator takes.
    y : None
        Ignored.

    Returns
    -------
    float
        In mV². Nearer to 0 is better, but removing the f-waves gets there too. Without a measurable
        beat it is -100, with a warning: NaN in one fold would make every candidate of a search NaN.

    See Also
    --------
    sklearn_af.metrics.ventricular_residue : The residue of each beat.
    """
    pooled = _pooled(ventricular_residue, estimator, X)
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
    return float(np.mean(1 - np.abs(1 - atrial_fidelity(estimator, X))))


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
    return _mean_agreement(atrial_correlation, estimator, X, y)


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
    return -_mean_agreement(atrial_rmse, estimator, X, y)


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
        every candidate of a search NaN.
    """
    if y is None:
        raise ValueError("roc_auc_scorer needs the true labels as y.")
    if len(pd.unique(np.ravel(y))) < 2:
        return _worst(0.0, "These recordings are of one class, so use stratified folds")
    return float(get_scorer("roc_auc")(estimator, X, y))


def _pooled(measure: Callable[[Recording], Array], estimator: Any, X: Any) -> Array:
    """Return a measure of single beats, for the beats of all recordings."""
    residues = []
    for position, recording in enumerate(extract(list(steps_of(estimator)), X)):
        with about(recording.name, position):
            residues.append(measure(recording))
    return np.concatenate(residues)


def _mean_agreement(
    measure: Callable[[Recording, Any], float], estimator: Any, X: Any, y: Any
) -> float:
    if y is None:
        raise ValueError("This scorer needs the true atrial signals as y.")
    estimates = extract(list(steps_of(estimator)), X)
    truths = split_batch(y, estimates[0].fs)
    if len(truths) != len(estimates):
        raise ValueError(f"X holds {len(estimates)} recordings, but y {len(truths)}.")
    scores = []
    for position, (estimate, truth) in enumerate(zip(estimates, truths, strict=True)):
        with about(estimate.name, position):
            scores.append(measure(estimate, truth))
    return float(np.mean(scores))


def _worst(score: float, reason: str) -> float:
    warnings.warn(f"{reason}; they get the worst score, {score:g}.", RecordingWarning, stacklevel=3)
    return score
