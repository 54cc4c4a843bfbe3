"""A Recording's state in a pickle. Its tables are plain lists, which outlive pandas' internals."""

from typing import Any

import numpy as np
import pandas as pd

from .._core import RecordingError

PICKLE_FORMAT = 3


def in_current_format(state: dict[str, Any]) -> dict[str, Any]:
    """Give the state that an earlier release stored the fields that came later."""
    if state["format"] > PICKLE_FORMAT:
        raise RecordingError("This Recording comes from a later sklearn_af; upgrade to open it.")
    if state["format"] == 1:
        tracks = {} if state["uncertainty"] is None else {"uncertainty": state["uncertainty"]}
        state = state | {"beats_checked": False, "episodes": None, "tracks": tracks}
    if state["format"] <= 2:
        state = state | {"found": None, "start_time": None, "error": None, "units_checked": True}
    return state


def stored_table(table: pd.DataFrame | None) -> list[tuple[Any, str, Any]] | None:
    return None if table is None else [_stored_column(column) for _, column in table.items()]


def _stored_column(column: pd.Series) -> tuple[Any, str, Any]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return column.name, str(column.dtype), np.array(column)
    # pandas 2 reads "str" as an order to turn missing values into text, so inference decides.
    dtype: Any = None if str(column.dtype) == "str" else str(column.dtype)
    return column.name, dtype, column.tolist()


def restored_table(columns: list[tuple[Any, str, Any]] | None) -> pd.DataFrame | None:
    if columns is None:
        return None
    return pd.DataFrame({name: pd.Series(values, dtype=dtype) for name, dtype, values in columns})
