"""Running the part of an estimator that returns Recordings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ..base import TableTransformer, as_recordings
from ..recording import Recording


def steps_of(estimator: Any) -> Iterator[Any]:
    """Yield the steps of an estimator, through nested Pipelines and fitted searches."""
    if hasattr(estimator, "best_estimator_"):
        yield from steps_of(estimator.best_estimator_)
    elif isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            yield from steps_of(step)
    elif estimator is not None and estimator != "passthrough":
        yield estimator


def extract(steps: list[Any], X: Any) -> list[Recording]:
    """Return the output of the last step that returns Recordings."""
    extracted = None
    for step in steps:
        if isinstance(step, TableTransformer) or not hasattr(step, "transform"):
            break
        X = step.transform(X)
        if _holds_recordings(X):
            extracted = X
        elif extracted is not None:
            break
    if extracted is None:
        names = ", ".join(type(step).__name__ for step in steps)
        raise TypeError(
            f"No step of the estimator ({names}) returns Recordings, so there is no atrial signal "
            "to score. Put a canceller in the Pipeline."
        )
    return as_recordings(extracted)


def _holds_recordings(X: Any) -> bool:
    if not isinstance(X, list | tuple | np.ndarray | pd.Series | pd.DataFrame) or not len(X):
        return False
    items = X if isinstance(X, list | tuple) else np.asarray(X).flat
    return all(isinstance(item, Recording) for item in items)
