"""The work on one record, which may run in another process or on another machine."""

import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .._core import collect_warnings
from .._version import __version__
from ..io import (
    NotARecordingError,
    StoredRecording,
    read_records,
    record_names,
    write_bytes,
)
from ..report import (
    OK,
    Corrections,
    Row,
    Settings,
    examine,
    make_row,
    render_record,
    without_subject,
)
from ._errors import CommandError, explain, in_flags
from ._outputs import DRAFTS, Wanted, outputs_of
from ._record_files import write_atrial, write_tables

# Tables and notes share these extensions with recordings.
_ALL_PURPOSE = (".csv", ".tsv", ".txt", ".mat", ".dat")
_SCRATCH = ".pieces"


@dataclass(frozen=True)
class Task:
    """A record, the folder and name of its results, and the settings.

    Paths are absolute, since a worker has a working folder of its own. `stored` is the record's
    place in a file of many.
    """

    file: Path
    out: Path
    name: str
    settings: Settings
    wanted: Wanted = field(default_factory=Wanted)
    stored: StoredRecording | None = None
    corrections: Corrections | None = None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def drafts(self) -> Path:
        """The folder that this task, and no other, writes to."""
        return self.out / DRAFTS / self.token


class Outcome(NamedTuple):
    """A row of the summary, whether the file is a recording, and what a file of many holds."""

    row: Row
    is_recording: bool = True
    members: list[StoredRecording] | None = None


def failure(task: Task, reason: str) -> Outcome:
    """Return the outcome of a record without a result."""
    return Outcome(make_row(task.name, task.file, reason))


def list_members(task: Task) -> Outcome:
    """Find the recordings of a file that holds many."""
    with collect_warnings():
        try:
            members = None
            if record_names(task.file):
                options = task.settings.reading() | {"annotator": None}
                members = read_records(task.file, **options).stored()
            return Outcome(make_row(task.name, task.file, OK), members=members)
        except Exception as error:  # The file then counts as one record, which meets it again.
            return failure(task, explain(error))


def run_task(task: Task) -> Outcome:
    """Analyse a record and write the drafts of its files. Any error becomes the row's status."""
    with collect_warnings() as caught:
        try:
            _check_worker(task)
            return Outcome(_analyse(task, caught))
        except Exception as error:  # One record must not stop a cohort.
            status, warnings = _reworded(explain(error)), _messages(caught)
            row = make_row(task.name, task.file, status, warnings=" | ".join(warnings))
            is_table = task.file.suffix.lower() in _ALL_PURPOSE and task.stored is None
            return Outcome(row, not (is_table and isinstance(error, NotARecordingError)))


def _check_worker(task: Task) -> None:
    if task.settings.version != __version__:
        raise CommandError(
            f"the worker has sklearn-af {__version__}, not {task.settings.version}. "
            "Install one version on all machines."
        )
    if not task.out.is_dir():
        raise CommandError(
            f"the worker cannot see {task.out}. Use a folder that all machines share."
        )


def _analyse(task: Task, caught: list[Warning]) -> Row:
    if task.stored and task.settings.annotator:
        raise CommandError("a file of many recordings has no annotations. Leave out --annotator.")
    outputs, wanted = outputs_of(task.drafts, task.name), task.wanted
    source = task.stored or task.file
    findings = examine(source, task.settings, task.drafts / _SCRATCH, task.corrections)
    warnings = _messages(caught)
    row = make_row(
        task.name,
        task.file,
        _status(findings.measures),
        warnings=" | ".join(warnings),
        atrial=outputs.header.relative_to(task.drafts).as_posix() if wanted.signals else None,
        report=outputs.report.relative_to(task.drafts).as_posix() if wanted.report else None,
        features=findings.features,
        episodes=findings.episode_rows,
        **findings.measures,
    )
    write_tables(findings, outputs)
    if wanted.signals:
        write_atrial(findings, outputs.header)
    if wanted.report:
        write_bytes(outputs.report, render_record(row, findings, warnings, task.settings))
    return row


def _status(measures: Row) -> str:
    if measures["ff_hz"] is None:
        return f"no fibrillatory frequency: {measures['ff_reason']}."
    if measures["heart_rate_bpm"] is None and measures["readable_fraction"] == 0:
        return "no heart rate: all of it is noise."
    if measures["heart_rate_bpm"] is None:
        return "no heart rate: no two beats follow each other."
    return OK


def _messages(caught: list[Warning]) -> list[str]:
    return list(dict.fromkeys(_reworded(str(warning)) for warning in caught))


def _reworded(message: str) -> str:
    """Drop the record's name, which the row and the page give already, and name the flags."""
    return in_flags(without_subject(message))
