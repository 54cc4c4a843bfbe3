"""The work on one record, which may run in another process or on another machine."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .._messages import collect_warnings
from .._version import __version__
from ..io import write_record
from ..io._atomic import write_bytes
from ..io._source import NotARecordingError
from ..report._findings import Settings, examine
from ..report._pages import render_record
from ..report._summary import OK, Row, make_row
from ._errors import CommandError, explain
from ._folder import outputs_of

# Tables and notes share these extensions with recordings.
_ALL_PURPOSE = (".csv", ".tsv", ".txt", ".mat", ".dat")


@dataclass(frozen=True)
class Task:
    """A record, the folder and name of its results, and the settings."""

    file: Path
    out: Path
    name: str
    settings: Settings


class Outcome(NamedTuple):
    """A row of the summary, and whether the file is a recording at all."""

    row: Row
    is_recording: bool = True


def failure(task: Task, reason: str) -> Outcome:
    """Return the outcome of a record without a result."""
    return Outcome(make_row(task.name, task.file, reason))


def run_task(task: Task) -> Outcome:
    """Analyse a record and write its files. Any error becomes the row's status."""
    with collect_warnings() as caught:
        try:
            return Outcome(_analyse(task, caught))
        except Exception as error:  # One record must not stop a cohort.
            status, warnings = _unnamed(explain(error), task), _messages(caught, task)
            row = make_row(task.name, task.file, status, warnings=" | ".join(warnings))
            is_foreign = isinstance(error, NotARecordingError)
            return Outcome(row, not (is_foreign and task.file.suffix.lower() in _ALL_PURPOSE))


def _analyse(task: Task, caught: list[Warning]) -> Row:
    if task.settings.version != __version__:
        raise CommandError(
            f"the worker has sklearn-af {__version__}, not {task.settings.version}. "
            "Install one version on all machines."
        )
    if not task.out.is_dir():
        raise CommandError(
            f"the worker cannot see {task.out}. Use a folder that all machines share."
        )
    findings, outputs = examine(task.file, task.settings), outputs_of(task.out, task.name)
    warnings = _messages(caught, task)
    row = make_row(
        task.name,
        task.file,
        _status(findings.measures),
        warnings=" | ".join(warnings),
        atrial=outputs.header.relative_to(task.out).as_posix(),
        report=outputs.report.relative_to(task.out).as_posix(),
        **findings.measures,
    )
    page = render_record(row, findings, warnings, task.settings)
    write_record(findings.atrial, outputs.header)
    trend = findings.trend.round(3).to_csv(index=False, lineterminator="\n")
    write_bytes(outputs.trend, trend.encode())
    write_bytes(outputs.report, page)
    return row


def _status(measures: Row) -> str:
    if measures["ff_hz"] is None:
        return f"no fibrillatory frequency: {measures['ff_reason']}."
    if measures["heart_rate_bpm"] is None:
        return "no heart rate: no two beats follow each other."
    return OK


def _messages(caught: list[Warning], task: Task) -> list[str]:
    return list(dict.fromkeys(_unnamed(str(warning), task) for warning in caught))


def _unnamed(message: str, task: Task) -> str:
    """Drop the record's name, which the row and the page give already."""
    return message.removeprefix(f"Recording {task.file.stem!r}: ")
