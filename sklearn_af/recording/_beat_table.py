"""The table of beats that a Recording carries: its columns, labels and checks."""

from typing import Any

import numpy as np
import pandas as pd

from .._core import Array, RecordingError, warn

CONDUCTED, VENTRICULAR, PACED, ARTEFACT, UNLABELLED = "N", "V", "/", "|", "?"

LABEL_OF_SYMBOL = {
    **dict.fromkeys("NLRBAaJSejnQ", CONDUCTED),
    **dict.fromkeys("VFEr!", VENTRICULAR),
    **dict.fromkeys("/f", PACED),
    ARTEFACT: ARTEFACT,
    UNLABELLED: UNLABELLED,
}
ATRIAL_ECTOPIC_SYMBOLS = ("A", "a", "J", "S")
_LABELS = set(LABEL_OF_SYMBOL.values())

# These count samples, so they follow any cut or change of rate.
TIME_COLUMNS = ("sample", "position", "qrs_onset", "qrs_end", "t_end", "p_onset", "p_end")


def make_beat_table(beats: Any, n_times: int) -> pd.DataFrame:
    """Return the user's beats as a new table, sorted, with one row per sample."""
    if _is_beat_table(beats, n_times):
        return beats.reset_index(drop=True).copy()
    if isinstance(beats, pd.DataFrame | dict):
        table = pd.DataFrame(beats).copy()
        if "sample" not in table:
            raise RecordingError(f"beats needs a column 'sample'; it has {list(table.columns)}.")
    elif np.ndim(beats) == 1:
        table = pd.DataFrame({"sample": np.array(beats)})
    else:
        raise RecordingError("beats must be a DataFrame or a 1-D sequence of sample indices.")
    table["sample"] = _checked_samples(table["sample"], n_times)
    if "label" in table and (is_early := table["label"].isin(ATRIAL_ECTOPIC_SYMBOLS)).any():
        table["atrial_ectopic"] = is_early | table.get("atrial_ectopic", False)
    table["label"] = _checked_labels(table)
    table = table.sort_values("sample", kind="stable")
    repeated = table["sample"].duplicated()
    if repeated.any():
        warn(f"{repeated.sum()} beats repeat the sample of another; the first of each is kept.")
    others = [column for column in table if column not in ("sample", "label")]
    return table.loc[~repeated.to_numpy(), ["sample", "label", *others]].reset_index(drop=True)


def _is_beat_table(beats: Any, n_times: int) -> bool:
    """Tell whether nothing needs mending, as in the tables that steps hand on."""
    if not isinstance(beats, pd.DataFrame) or list(beats.columns[:2]) != ["sample", "label"]:
        return False
    if beats["sample"].dtype != np.int64:
        return False
    rising = np.diff(beats["sample"].to_numpy(), prepend=-1, append=n_times) > 0
    is_text = not isinstance(beats["label"].dtype, pd.CategoricalDtype)
    return bool(rising.all()) and is_text and set(beats["label"].unique()) <= _LABELS


def _checked_samples(column: pd.Series, n_times: int) -> Array:
    samples = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    fractional = samples != np.round(samples)
    if fractional.any() or column.dtype == bool:
        raise RecordingError(
            f"beats must be whole sample indices; got {column.iloc[fractional.argmax()]}. "
            "For times in seconds, pass numpy.round(times * fs)."
        )
    outside = (samples < 0) | (samples >= n_times)
    if outside.any():
        raise RecordingError(
            f"the beat at sample {samples[outside][0]:.0f} lies outside the signal "
            f"(0 to {n_times - 1}). Check that the beats are at the signal's rate."
        )
    return samples.astype(np.int64)


def _checked_labels(table: pd.DataFrame) -> Array:
    if "label" not in table:
        return np.full(len(table), UNLABELLED, dtype=object)
    symbols = table["label"].astype(object).where(table["label"].notna(), UNLABELLED)
    unknown = set(symbols.unique()) - set(LABEL_OF_SYMBOL)
    if unknown:
        raise RecordingError(
            f"{sorted(unknown, key=str)} are not beat labels. Use 'N' (conducted), 'V' "
            "(ventricular), '/' (paced) or '|' (artefact), and leave other annotations out."
        )
    return symbols.map(LABEL_OF_SYMBOL).to_numpy(dtype=object)


def cancelled(beats: pd.DataFrame) -> Array:
    """Flag the beats that an earlier step has removed from the signal."""
    if "cancelled_by" not in beats:
        return np.zeros(len(beats), dtype=bool)
    return (beats["cancelled_by"].fillna("") != "").to_numpy(dtype=bool)


def mark_cancelled(beats: pd.DataFrame, taken: Array, step: str) -> pd.DataFrame:
    """Return a table that names `step` for the beats flagged in `taken`."""
    before = beats["cancelled_by"].fillna("").to_numpy(object) if "cancelled_by" in beats else ""
    return beats.assign(cancelled_by=np.where(taken, step, before).astype(object))


def all_cancelled_by(beats: pd.DataFrame | None, step: str) -> pd.DataFrame | None:
    """Name `step` for every beat that is still there, if there is a table."""
    return None if beats is None else mark_cancelled(beats, ~cancelled(beats), step)


def retime(beats: pd.DataFrame, n_times: int, *, start: int = 0, ratio: float = 1) -> pd.DataFrame:
    """Move beats to a signal that begins at sample `start` and has `ratio` times the rate.

    Beats outside the new signal's `n_times` samples are left out.
    """
    first, last = np.searchsorted(beats["sample"].to_numpy(), [start, start + n_times / ratio])
    table = beats.iloc[first:last].reset_index(drop=True).copy()
    for column in (name for name in TIME_COLUMNS if name in table):
        times = (table[column] - start) * ratio
        if column != "position":
            times = times.round().clip(0, n_times - 1).astype(table[column].dtype)
        table[column] = times
    return table
