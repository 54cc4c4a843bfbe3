"""The base classes of the estimators."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from .._core import Array, check_choice, check_flag, check_number, run_batch
from .._version import __version__
from ..recording import Recording
from ._failures import process
from ._inputs import only_item, split_batch
from ._versions import warn_of_version

Result = TypeVar("Result")

_VERSION_KEY = "_sklearn_af_version"


class RecordingEstimator(BaseEstimator):
    """The base of all estimators whose samples are recordings.

    A subclass stores the parameters `fs`, `n_jobs`, `progress` and `on_error` beside its own, and
    checks its own in `_check_parameters`. This class reads files, runs workers, puts the
    recording's name into each `RecordingError` and each `warn`, and stores the package's version.
    """

    fs: float | None
    n_jobs: int | None
    # Defaults for estimators that were pickled, or written, without these parameters.
    progress: bool = False
    on_error: str = "raise"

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
        self._split(X)
        self.__dict__.pop(_VERSION_KEY, None)  # what is fitted anew belongs to this version
        return self

    def _split(self, X: Any) -> list[Any]:
        return split_batch(X, self.fs, may_lack=self.on_error == "warn")

    def _check_parameters(self) -> None:
        """Raise ValueError for an invalid parameter other than those that all estimators have."""

    def _validate(self) -> None:
        try:
            check_number("fs", self.fs, above=0, also=[None])
            check_number("n_jobs", self.n_jobs, integer=True, also=[None])
            check_flag("progress", self.progress)
            check_choice("on_error", self.on_error, ["raise", "warn"])
            if self.n_jobs == 0:
                raise ValueError("n_jobs must not be 0; use 1 for no workers or -1 for all cores.")
            self._check_parameters()
        except ValueError as error:
            raise ValueError(f"{type(self).__name__}: {error}") from None

    def _map(self, function: Callable[[Recording], Result], X: Any) -> list[Result]:
        """Apply `function` to each recording. Workers read the files; their warnings come back.

        A recording that has failed, here or earlier, gives what `_stand_in` makes of it.
        """
        self._validate()
        items = self._split(X)
        task = partial(process, function, self.fs, self.on_error, self._stand_in)
        label = type(self).__name__ if self.progress else None
        return run_batch(task, items, len(items), self.n_jobs, label)

    def _stand_in(self, failed: Recording) -> Any:
        """Return the output for a recording that has failed."""
        return failed

    def _apply(self, function: Callable[[Recording], Result], recording: Any) -> Result:
        """Apply `function` to the argument of a method that takes one recording."""
        self._validate()
        task = partial(process, function, self.fs, "raise", None)
        return run_batch(task, [only_item(recording, self.fs)], 1, None, None)[0]

    def __getstate__(self) -> dict[str, Any]:
        # An estimator that was loaded from another version keeps that one until it is fitted.
        return {_VERSION_KEY: __version__} | super().__getstate__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_VERSION_KEY, None)
        if version != __version__:
            warn_of_version(type(self).__name__, version)
            state[_VERSION_KEY] = version
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        return tags


class PaperMixin:
    """Gives `from_paper` to an estimator that lists its paper's settings in `_paper_settings`."""

    _paper_settings: ClassVar[dict[str, Any]] = {}

    @classmethod
    def from_paper(cls, **params: Any) -> Self:
        """Return the estimator with the settings of its paper in place of our defaults.

        Parameters
        ----------
        **params
            Parameters that replace the paper's settings, or add to them.

        Returns
        -------
        estimator
            An ordinary instance, which can be cloned and searched over.
        """
        return cls(**(cls._paper_settings | params))


class _BatchTransformerMixin(TransformerMixin, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit, and then transform.

        Parameters
        ----------
        X : sequence of Recording
            Or anything else that `as_recordings` takes.
        y : None
            Ignored.
        **fit_params
            Passed to `fit`.

        Returns
        -------
        list of Recording or ndarray
            What `transform` returns.
        """
        batch = list(X) if isinstance(X, Iterator) else X  # a generator can be read only once
        return super().fit_transform(batch, y, **fit_params)


class RecordingTransformer(_BatchTransformerMixin, RecordingEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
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


class TableTransformer(_BatchTransformerMixin, RecordingEstimator):
    """The base of steps that return a table with a row per recording.

    A subclass names the columns in `_columns`, and implements ``_transform_one(recording)``, which
    returns a number for each.
    """

    _columns: tuple[str, ...]

    def _transform_one(self, recording: Recording) -> Any:
        """Return one number per column."""
        raise NotImplementedError

    def _stand_in(self, failed: Recording) -> Array:
        return np.full(len(self._columns), np.nan)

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
        return np.array([np.reshape(row, len(self._columns)) for row in rows], dtype=float)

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
