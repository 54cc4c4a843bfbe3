"""Tables as plain arrays and lists, which outlive pandas' internals in a pickle."""

from typing import Any

import numpy as np
import pandas as pd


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
