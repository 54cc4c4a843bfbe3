"""The ``analyze`` command: from paths to a folder of results."""

import re
import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

from ..io._atomic import write_bytes
from ..report._findings import Settings
from ..report._pages import render_index
from ..report._summary import INDEX, OK, SUMMARY, Row, encode_summary, make_row
from ._dask import connect, run_on_dask
from ._folder import ResultsFolder
from ._inputs import Input, find_inputs
from ._names import name_inputs
from ._task import Outcome, Task, run_task
from ._workers import run_locally

_PENDING = "not analysed: the run stopped early. The same command resumes it."


def analyze(
    paths: Sequence[Path], out: Path, settings: Settings, n_jobs: int, scheduler: str | None
) -> int:
    """Analyse all that is not done yet, write the summary and index, and return the exit status."""
    folder = ResultsFolder(out.resolve())
    inputs = find_inputs(paths, folder.path, settings.annotator)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        cohort = _Cohort(folder, inputs, settings)
        stack.callback(cohort.write)
        if client is None:
            outcomes = run_locally(run_task, cohort.tasks, n_jobs)
        else:
            outcomes = run_on_dask(run_task, cohort.tasks, client)
        stack.enter_context(closing(outcomes))
        n_records, n_done = len(cohort.rows), len(cohort.rows) - len(cohort.tasks)
        # The bar is for terminals. The lines are for them and for logs.
        bar = stack.enter_context(
            tqdm(total=n_records, initial=n_done, unit="record", leave=False, disable=None)
        )
        for count, outcome in enumerate(outcomes, start=n_done + 1):
            line = cohort.add(outcome)
            _say(f"[{count}/{n_records}] {line}")
            bar.update()
    n_ok = sum(row["status"] == OK for row in cohort.rows.values())
    print(f"{n_ok} of {len(cohort.rows)} records analysed.")
    print(_printable(f"Summary: {out / SUMMARY}"), _printable(f"Reports: {out / INDEX}"), sep="\n")
    return 0 if 0 < n_ok == len(cohort.rows) else 1


class _Cohort:
    """The row of every record, and the tasks for those that are not done."""

    def __init__(self, folder: ResultsFolder, inputs: Sequence[Input], settings: Settings) -> None:
        self._folder, self._settings = folder, settings
        self._inputs = name_inputs(inputs, folder)
        folder.claim({name: str(x.file) for name, x in self._inputs.items() if not x.problem})
        # Taken before any is read, so that a file that changes meanwhile is analysed again.
        self._conditions = {
            name: {"settings": asdict(settings), "input": each.fingerprint()}
            for name, each in self._inputs.items()
        }
        self._skipped: dict[str, Row] = {}
        self.rows: dict[str, Row] = {}
        self.tasks: list[Task] = []
        for file in (SUMMARY, INDEX):  # After a kill they would describe files that have changed.
            (folder.path / file).unlink(missing_ok=True)
        for name, each in self._inputs.items():
            self.rows[name] = folder.finished(name, self._conditions[name]) or self._plan(
                name, each
            )
        if n_kept := sum(row["status"] == OK for row in self.rows.values()):
            _say(f"Resuming: {n_kept} of {len(self.rows)} records are up to date.")

    def _plan(self, name: str, record: Input) -> Row:
        if record.problem:  # Its drive may only be absent, so its earlier results stay.
            _say(f"{name}: failed: {record.problem}")
        else:
            self._folder.clear(name)
            self.tasks.append(Task(record.file, self._folder.path, name, self._settings))
        return make_row(name, record.file, record.problem or _PENDING)

    def add(self, outcome: Outcome) -> str:
        """Keep an outcome, and return a line about it."""
        row, name = outcome.row, outcome.row["record"]
        if not outcome.is_recording and not self._inputs[name].is_named:
            self._skipped[name] = row
            del self.rows[name]
            return f"{name}: skipped: {row['status']}"
        self.rows[name] = row
        if row["status"] != OK:
            if not row["report"]:
                self._folder.clear(name)
            return f"{name}: failed: {row['status']}"
        self._folder.mark_finished(name, self._conditions[name], row)
        verdict = "" if row["ff_reliable"] else f", not reliable ({row['ff_reason']})"
        return f"{name}: {row['ff_hz']:.1f} Hz{verdict}{', with warnings' * bool(row['warnings'])}"

    def write(self) -> None:
        """Write the summary and the index."""
        rows, out = list(self.rows.values()), self._folder.path
        skipped = [self._skipped[name] for name in self._inputs if name in self._skipped]
        write_bytes(out / SUMMARY, encode_summary(rows))
        write_bytes(out / INDEX, render_index(rows, skipped, self._settings))
        self._folder.remove_drafts(self._inputs)


def _say(line: str) -> None:
    tqdm.write(_printable(line), file=sys.stderr)


def _printable(text: str) -> str:
    """Spell out what a terminal would obey or could not show."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
