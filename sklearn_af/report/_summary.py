"""summary.csv: a row per record."""

import csv
import io
from collections.abc import Iterable
from typing import Any

Row = dict[str, Any]

SUMMARY, INDEX = "summary.csv", "index.html"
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
)


def make_row(record: str, path: object, status: str, **known: Any) -> Row:
    """Return a row in which all that is not `known` is empty."""
    # An empty cell is read as NaN, which counts as true.
    unmeasured = {"ff_reliable": False, "ff_reason": "not measured"}
    given = {"record": record, "path": str(path), "status": " ".join(status.split())}
    return dict.fromkeys(COLUMNS) | unmeasured | given | known


def encode_summary(rows: Iterable[Row]) -> bytes:
    """Return the CSV file of the rows."""
    text = io.StringIO()
    # Quotes keep a name with a semicolon in one cell where that is the spreadsheet's separator.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    text.write(",".join(COLUMNS) + "\n")
    writer.writerows([_as_text(row[column]) for column in COLUMNS] for row in rows)
    return text.getvalue().encode("utf-8", "backslashreplace")


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
