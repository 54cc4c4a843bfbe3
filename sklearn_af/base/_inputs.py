"""Conversion of `X` to Recordings."""

import os
from collections.abc import Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from .._core import Array, RecordingError, about, anchored
from ..io import Records, StoredRecording, read_record
from ..recording import Recording, check_orientation


class NoEntry:
    """An empty place in `X`, which fails when it is read."""


_SOURCES = (Recording, StoredRecording, str, os.PathLike, NoEntry)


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
    return [load(item, fs, position) for position, item in enumerate(split_batch(X, fs))]


def one_recording(source: Any) -> Recording:
    """Convert the argument of a function that takes a Recording, a path or a batch of one."""
    if _is_signal(source):
        raise TypeError("Pass one Recording, not an array: wrap it as Recording(signal, fs).")
    return load(only_item(source, None), None, 0)


def _is_signal(source: Any) -> bool:
    if isinstance(source, np.ndarray | pd.Series):
        return source.dtype.kind in "fiu"
    return isinstance(source, list | tuple) and bool(source) and isinstance(source[0], Number)


def only_item(source: Any, fs: float | None) -> Any:
    """Return the one sample of `source`, without reading it."""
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
        A copy of the signals. That of a recording that failed is NaN.
    """
    batch = as_recordings(recordings)
    first = next((each for each in batch if each.error is None), batch[0])
    for position, recording in enumerate(batch):
        is_alike = (recording.signal.shape, recording.fs) == (first.signal.shape, first.fs)
        if recording.error is None and not is_alike:
            with about(recording.name, position):
                raise RecordingError(
                    f"its shape is {recording.signal.shape} at {recording.fs:g} Hz, but the first "
                    f"has {first.signal.shape} at {first.fs:g} Hz. Cut or resample them to match."
                )
    return np.stack([np.broadcast_to(each.signal, first.signal.shape) for each in batch])


def split_batch(X: Any, fs: float | None, *, may_lack: bool = False) -> list[Any]:
    """Split `X` into its samples without reading any file.

    With `may_lack`, an entry of None or NaN, as a table's empty cell gives, becomes a `NoEntry`.
    """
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
    if may_lack:
        items = [NoEntry() if pd.isna(item) is True else item for item in items]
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


def load(item: Any, fs: Any, position: int) -> Recording:
    """Read or wrap one item of `split_batch`."""
    if isinstance(item, Recording):
        return item
    if isinstance(item, StoredRecording):
        return item.read(fs)
    if isinstance(item, str | os.PathLike):
        return read_record(item, fs=fs)
    with about(None, position):
        if isinstance(item, NoEntry):
            raise RecordingError("its entry in X is empty.")
        return Recording(item, fs)
