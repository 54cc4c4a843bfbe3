"""The cohort's tables: a row per record in two of them, and a row per episode in the third."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from ._analysis import EPISODE_COLUMNS

Row = dict[str, Any]

SUMMARY, FEATURES, EPISODES, INDEX = "summary.csv", "features.csv", "episodes.csv", "index.html"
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
    "rhythm_certainty",
    "readable_fraction",
    "af_heart_rate_bpm",
    "start_day",
    "start_time_of_day",
    "corrected",
)


def make_row(record: str, path: object, status: str, **known: Any) -> Row:
    """Return a row in which all that is not `known` is empty.

    Beside the `COLUMNS`, a row holds its `features` by name, and the rows of its `episodes`.
    """
    # An empty cell is read as NaN, which counts as true.
    unmeasured = {"ff_reliable": False, "ff_reason": "not measured", "features": {}, "episodes": []}
    given = {"record": record, "path": str(path), "status": " ".join(status.split())}
    return dict.fromkeys(COLUMNS) | unmeasured | given | known


def is_measured(row: Row) -> bool:
    """Tell whether a record went through the whole chain, even if that found no frequency."""
    return bool(row["features"])


def is_current(row: Row, features: Sequence[str]) -> bool:
    """Tell whether a stored row has the columns and features that are written today."""
    return set(row) == {*COLUMNS, "features", "episodes"} and list(row["features"]) == features


def encode_summary(rows: Iterable[Row]) -> bytes:
    """Return the content of summary.csv."""
    return _encode(COLUMNS, ([row[column] for column in COLUMNS] for row in rows))


def encode_features(rows: Iterable[Row], names: Sequence[str]) -> bytes:
    """Return the content of features.csv. A record that was not measured has empty cells."""
    lines = ([row["record"], *map(row["features"].get, names)] for row in rows)
    return _encode(("record", *names), lines)


def encode_episodes(rows: Iterable[Row]) -> bytes:
    """Return the content of episodes.csv."""
    lines = (
        [row["record"], *map(episode.get, EPISODE_COLUMNS), row["corrected"]]
        for row in rows
        for episode in row["episodes"]
    )
    return _encode(("record", *EPISODE_COLUMNS, "corrected"), lines)


def records_with_results(summary: bytes) -> list[str]:
    """Return the records whose status is ok in the content of a summary.csv."""
    lines = csv.reader(io.StringIO(summary.decode("utf-8-sig", "replace"), newline=""))
    try:
        return [cells[0] for cells in lines if cells[1:2] == [OK]]
    except csv.Error:  # Somebody has saved something else under its name.
        return []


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
