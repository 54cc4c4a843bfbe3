"""Conversion of `X` to Recordings, and the base classes of the estimators."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Number
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from ._core import (
    Array,
    RecordingError,
    about,
    anchored,
    check_choice,
    check_flag,
    check_number,
    run_batch,
    warn,
)
from .io import Records, StoredRecording, read_record
from .recording import Recording, check_orientation

__all__ = [
    "RecordingEstimator",
    "RecordingTransformer",
    "TableTransformer",
    "as_recordings",
    "check_choice",
    "check_number",
    "to_array",
    "warn",
]

Result = TypeVar("Result")

_SOURCES = (Recording, StoredRecording, str, os.PathLike)


def as_recordings(X: Any, fs: float | None = None) -> list[Recording]:
    """Convert anything that an estimator takes as `X` to a list of Recordings.

    Parameters
    ----------
    X : sequence, array, Recording or path
        A list, object array, Series or one-column DataFrame (pandas or polars) of
        Recordings, paths or arrays; one array ``(n_recordings, n_leads, n_times)`` or
        ``(n_recordings, n_times)``; or a lone Recording or path.
    fs : float, optional
        Sampling rate in Hz of bare arrays, and of files that do not state theirs.

    Returns
    -------
    list of Recording
        One per sample of `X`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import as_recordings
    >>> [recording.n_leads for recording in as_recordings(np.zeros((3, 2, 500)), fs=250)]
    [2, 2, 2]
    """
    return [_load(item, fs, position) for position, item in enumerate(split_batch(X, fs))]


def one_recording(source: Any) -> Recording:
    """Convert the argument of a function that takes a Recording, a path or a batch of one."""
    if _is_signal(source):
        raise TypeError("Pass one Recording, not an array: wrap it as Recording(signal, fs).")
    return _load(_only_item(source, None), None, 0)


def _is_signal(source: Any) -> bool:
    if isinstance(source, np.ndarray | pd.Series):
        return source.dtype.kind in "fiu"
    return isinstance(source, list | tuple) and bool(source) and isinstance(source[0], Number)


def _only_item(source: Any, fs: float | None) -> Any:
    items = split_batch([source] if _is_signal(source) else source, fs)
    if len(items) != 1:
        raise ValueError(f"Pass one recording; got {len(items)}.")
    return items[0]


def to_array(recordings: Any) -> Array:
    """Stack recordings of one size and rate, for libraries that work on arrays.

    Parameters
    ----------
    recordings : sequence of Recording
        Or anything else that `as_recordings` takes without `fs`.

    Returns
    -------
    ndarray of shape (n_recordings, n_leads, n_times)
        A copy of the signals.
    """
    first, *others = batch = as_recordings(recordings)
    for position, recording in enumerate(others, start=1):
        if (recording.signal.shape, recording.fs) != (first.signal.shape, first.fs):
            with about(recording.name, position):
                raise RecordingError(
                    f"its shape is {recording.signal.shape} at {recording.fs:g} Hz, but the first "
                    f"has {first.signal.shape} at {first.fs:g} Hz. Cut or resample them to match."
                )
    return np.stack([recording.signal for recording in batch])


def split_batch(X: Any, fs: float | None) -> list[Any]:
    """Split `X` into its samples without reading any file."""
    if isinstance(X, _SOURCES):
        X = [X]
    elif isinstance(X, Records):
        X = X.stored()
    if _is_frame(X):
        if X.shape[1] != 1:
            raise ValueError(
                f"X is a DataFrame of {X.shape[1]} columns. Pass the one column that holds the "
                "recordings or, if the columns are leads, Recording(X.to_numpy().T, fs)."
            )
        X = X[X.columns[0]]
    if isinstance(X, np.ndarray) and X.dtype.kind in "OU" and X.ndim == 2 and X.shape[1] == 1:
        X = X[:, 0]
    elif isinstance(X, np.ndarray) and X.ndim == 2 and X.shape[1] < 50:
        check_orientation(*X.shape)
    if not isinstance(X, Iterable) or isinstance(X, Mapping | set | bytes):
        raise TypeError(f"X must be a sequence of Recordings, paths or arrays; got {type(X)}.")
    items = list(X)
    if not items:
        raise ValueError("X holds no recordings.")
    for position, item in enumerate(items):
        if item is None or isinstance(item, Number):
            raise ValueError(
                f"X[{position}] is {item}, but one sample of X is a whole recording. "
                "For a single signal, pass Recording(signal, fs)."
            )
        if fs is None and not isinstance(item, _SOURCES):
            raise ValueError(
                f"X[{position}] is a bare array, so its sampling rate is unknown. "
                "Pass fs (in Hz), or wrap it as Recording(signal, fs)."
            )
    return [anchored(item) if isinstance(item, str | os.PathLike) else item for item in items]


def _is_frame(X: Any) -> bool:
    """Recognise a DataFrame of pandas or polars, without importing polars."""
    return hasattr(X, "columns") and len(getattr(X, "shape", ())) == 2


def _load(item: Any, fs: Any, position: int) -> Recording:
    if isinstance(item, Recording):
        return item
    if isinstance(item, StoredRecording):
        return item.read(fs)
    if isinstance(item, str | os.PathLike):
        return read_record(item, fs=fs)
    with about(None, position):
        return Recording(item, fs)


def _run(
    function: Callable[[Recording], Result], fs: float | None, item: Any, position: int
) -> Result:
    recording = _load(item, fs, position)
    with about(recording.name, position):
        return function(recording)


class RecordingEstimator(BaseEstimator):
    """The base of all estimators whose samples are recordings.

    A subclass stores the parameters `fs`, `n_jobs` and `progress` beside its own, and checks its
    own in `_check_parameters`. This class reads files, runs workers, and puts the recording's name
    into each `RecordingError` and each `warn`.
    """

    fs: float | None
    n_jobs: int | None
    progress: bool = False  # also for estimators that were pickled without it

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters. All else is estimated per recording, in `transform`.

        Parameters
        ----------
        X : sequence of Recording
            Or anything else that `as_recordings` takes.
        y : None
            Ignored.

        Returns
        -------
        self
            This estimator.
        """
        self._validate()
        split_batch(X, self.fs)
        return self

    def _check_parameters(self) -> None:
        """Raise ValueError for an invalid parameter other than `fs`, `n_jobs`, `progress`."""

    def _validate(self) -> None:
        try:
            check_number("fs", self.fs, above=0, also=[None])
            check_number("n_jobs", self.n_jobs, integer=True, also=[None])
            check_flag("progress", self.progress)
            if self.n_jobs == 0:
                raise ValueError("n_jobs must not be 0; use 1 for no workers or -1 for all cores.")
            self._check_parameters()
        except ValueError as error:
            raise ValueError(f"{type(self).__name__}: {error}") from None

    def _map(self, function: Callable[[Recording], Result], X: Any) -> list[Result]:
        """Apply `function` to each recording. Workers read the files; their warnings come back."""
        self._validate()
        items = split_batch(X, self.fs)
        label = type(self).__name__ if self.progress else None
        return run_batch(partial(_run, function, self.fs), items, len(items), self.n_jobs, label)

    def _apply(self, function: Callable[[Recording], Result], recording: Any) -> Result:
        """Apply `function` to the argument of a method that takes one recording."""
        return self._map(function, [_only_item(recording, self.fs)])[0]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        return tags


class RecordingTransformer(TransformerMixin, RecordingEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """The base of steps that return Recordings.

    A subclass implements ``_transform_one(recording)``, which returns a Recording.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # scikit-learn would otherwise wrap each subclass's list of Recordings in a DataFrame.
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)

    def _transform_one(self, recording: Recording) -> Recording:
        raise NotImplementedError

    def transform(self, X: Any) -> Any:
        """Process each recording on its own.

        Parameters
        ----------
        X : sequence of Recording
            Or anything else that `as_recordings` takes.

        Returns
        -------
        list of Recording
            New recordings; a Series with the same index if `X` is a Series or DataFrame.
        """
        recordings = self._map(self._transform_one, X)
        if isinstance(X, pd.Series | pd.DataFrame):
            return pd.Series(recordings, index=X.index, dtype=object, name="recording")
        return recordings

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept a Pipeline's choice of table type; this step returns Recordings regardless.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            Has no effect here.

        Returns
        -------
        self
            This estimator.
        """
        check_choice("transform", transform, [None, "default", "pandas", "polars"])
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the one column of the output.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        ndarray of str
            ``["recording"]``.
        """
        return np.array(["recording"], dtype=object)


class TableTransformer(TransformerMixin, RecordingEstimator):
    """The base of steps that return a table with a row per recording.

    A subclass names the columns in `_columns`, and implements ``_transform_one(recording)``, which
    returns a number for each.
    """

    _columns: tuple[str, ...]

    def _transform_one(self, recording: Recording) -> Any:
        """Return one number per column."""
        raise NotImplementedError

    def transform(self, X: Any) -> Array:
        """Measure each recording on its own.

        Parameters
        ----------
        X : sequence of Recording
            Or anything else that `as_recordings` takes.

        Returns
        -------
        ndarray of shape (n_recordings, n_columns)
            The columns that `get_feature_names_out` names.
        """
        rows = self._map(self._transform_one, X)
        return np.array(rows, dtype=float).reshape(len(rows), len(self._columns))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of the output.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        ndarray of str
            The column names.
        """
        return np.array(self._columns, dtype=object)
