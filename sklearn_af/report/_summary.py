"""summary.csv and features.csv, which have a row per record."""

import csv
import io
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from ..features import AtrialFeatures

Row = dict[str, Any]

SUMMARY, FEATURES, INDEX = "summary.csv", "features.csv", "index.html"
OK = "ok"
# Programs read these by name and by position, so new columns go at the end.
COLUMNS = (
    "record",
    "status",
    "duration_s",
    "n_beats",
    "n_ectopic",
    "heart_rate_bpm",
    "ff_hz",
    "ff_reliable",
    "ff_reason",
    "reliable_fraction",
    "missing_fraction",
    "n_paced",
    "n_leads",
    "fs_hz",
    "warnings",
    "path",
    "atrial",
    "report",
    "af_burden",
    "n_episodes",
    "f_wave_quality",
)


def make_row(record: str, path: object, status: str, **known: Any) -> Row:
    """Return a row in which all that is not `known` is empty.

    Beside the `COLUMNS`, a row holds its `features` by name.
    """
    # An empty cell is read as NaN, which counts as true.
    unmeasured = {"ff_reliable": False, "ff_reason": "not measured", "features": {}}
    given = {"record": record, "path": str(path), "status": " ".join(status.split())}
    return dict.fromkeys(COLUMNS) | unmeasured | given | known


def is_measured(row: Row) -> bool:
    """Tell whether a record went through the whole chain, even if that found no frequency."""
    return bool(row["features"])


def is_current(row: object) -> bool:
    """Tell whether a stored row has the columns and features that are written today."""
    if not isinstance(row, dict) or set(row) != {*COLUMNS, "features"}:
        return False
    return tuple(row["features"]) == _feature_names()


def encode_summary(rows: Iterable[Row]) -> bytes:
    """Return the content of summary.csv."""
    return _encode(COLUMNS, ([row[column] for column in COLUMNS] for row in rows))


def encode_features(rows: Iterable[Row]) -> bytes:
    """Return the content of features.csv. A record that was not measured has empty cells."""
    names = _feature_names()
    lines = ([row["record"], *map(row["features"].get, names)] for row in rows)
    return _encode(("record", *names), lines)


def records_with_results(summary: bytes) -> list[str]:
    """Return the records whose status is ok in the content of a summary.csv."""
    lines = csv.reader(io.StringIO(summary.decode("utf-8-sig", "replace"), newline=""))
    try:
        return [cells[0] for cells in lines if cells[1:2] == [OK]]
    except csv.Error:  # Somebody has saved something else under its name.
        return []


@cache
def _feature_names() -> tuple[str, ...]:
    return tuple(AtrialFeatures(features="all").get_feature_names_out())


def _encode(header: Sequence[str], lines: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    # Quotes keep a name with a semicolon in one cell where that is the spreadsheet's separator.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    text.write(",".join(header) + "\n")
    writer.writerows(map(_as_text, cells) for cells in lines)
    return text.getvalue().encode("utf-8", "backslashreplace")


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
