"""The ``analyze`` command: from paths to a folder of results."""

import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict
from functools import partial
from pathlib import Path

from tqdm import tqdm

from .._core import list_some
from ..io import may_hold_many
from ..report import (
    INDEX,
    OK,
    SUMMARY,
    Row,
    Settings,
    encode_episodes,
    encode_features,
    encode_summary,
    is_current,
    is_measured,
    make_row,
    records_with_results,
    render_index,
)
from ._corrections import ENDINGS, CorrectionsFolder
from ._dask import connect, run_on_dask
from ._errors import explain
from ._folder import ResultsFolder, written_in
from ._inputs import Input, find_inputs, split_into_members
from ._names import USUAL_TABLES, name_results
from ._outputs import Wanted, outputs_of
from ._receipts import Receipt
from ._task import Outcome, Task, list_members, run_task
from ._terminal import describe_files, describe_result, printable, say
from ._workers import Outcomes, Work, run_locally

Runner = Callable[[Work, Sequence[Task]], Outcomes]

_PENDING = "not analysed: the run stopped early. The same command resumes it."
_EARLIER_FILES = "(Its files in the results folder are those of an earlier run.)"


def analyze(
    paths: Sequence[Path],
    out: Path,
    settings: Settings,
    wanted: Wanted,
    corrections: Path | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
) -> int:
    """Analyse all that is not done yet, write the tables and index, and return the exit status."""
    folder = ResultsFolder(out.resolve())
    edits = CorrectionsFolder(corrections, folder.path)
    not_inputs = written_in(folder.path) | set(edits.files)
    inputs, other_files = find_inputs(paths, not_inputs, settings.annotator)
    if other_files:
        say(f"Files that do not look like recordings: {describe_files(other_files)}.")
    with ExitStack() as stack:
        run: Runner = partial(run_locally, n_jobs=n_jobs)
        if scheduler is not None:
            run = partial(run_on_dask, client=stack.enter_context(connect(scheduler)))
        stack.enter_context(folder.locked())
        inputs = _open_collections(inputs, folder, settings, run)
        cohort = _Cohort(folder, inputs, edits, settings, wanted)
        stack.callback(cohort.write, describe_files(other_files))
        outcomes = stack.enter_context(closing(run(run_task, list(cohort.tasks.values()))))
        n_records, n_done = len(cohort.rows), len(cohort.rows) - len(cohort.tasks)
        # The bar is for terminals. The lines are for them and for logs.
        bar = stack.enter_context(
            tqdm(total=n_records, initial=n_done, unit="record", leave=False, disable=None)
        )
        for count, outcome in enumerate(outcomes, start=n_done + 1):
            line = cohort.add(outcome)
            say(f"[{count}/{n_records}] {line}")
            bar.update()
    n_ok = sum(row["status"] == OK for row in cohort.rows.values())
    print(f"{n_ok} of {len(cohort.rows)} records analysed.")
    if cohort.has_new_tables:
        files = {"Summary": SUMMARY, "Features": cohort.tables.features}
        files |= {"Episodes": cohort.tables.episodes, "Reports": INDEX}
        for title, file in files.items():
            print(printable(f"{title}: {out / file}"))
    return 0 if 0 < n_ok == len(cohort.rows) else 1


def _open_collections(
    inputs: Sequence[Input], folder: ResultsFolder, settings: Settings, run: Runner
) -> list[Input]:
    """Replace each file of many recordings by its members. Workers look, since a file may kill."""
    files = [each.file for each in inputs if not each.problem and may_hold_many(each.file)]
    tasks = [Task(file, folder.path, str(file), settings) for file in files]
    with closing(run(list_members, tasks)) as outcomes:
        members = {outcome.row["record"]: outcome.members for outcome in outcomes}
    return [one for each in inputs for one in split_into_members(each, members.get(str(each.file)))]


class _Cohort:
    """The row of every record, and the tasks for those that are not done.

    Nothing of an earlier run is removed beforehand. A record's files go when its new ones are
    complete, and the tables are replaced at the end.
    """

    def __init__(
        self,
        folder: ResultsFolder,
        inputs: Sequence[Input],
        edits: CorrectionsFolder,
        settings: Settings,
        wanted: Wanted,
    ) -> None:
        self._folder, self._settings, self._wanted = folder, settings, wanted
        self._edits, self._feature_names = edits, settings.feature_names()
        self._inputs, self.tables = name_results(inputs, folder)
        for content, usual in USUAL_TABLES._asdict().items():
            if (chosen := getattr(self.tables, content)) != usual:
                say(f"{usual} is not from sklearn-af, so the {content} go to {chosen}.")
        if unused := edits.unused(self._inputs):
            names = list_some(unused)
            say(f"These files in --corrections belong to no record of this run: {names}.")
        sources = {name: each.source for name, each in self._inputs.items() if not each.problem}
        folder.claim(sources, self.tables)
        # Taken before any is read, so that a file that changes meanwhile is analysed again.
        self._conditions = {
            name: {
                "settings": asdict(settings),
                "input": each.fingerprint(),
                "corrections": edits.fingerprint(name),
            }
            for name, each in self._inputs.items()
        }
        self._skipped: dict[str, Row] = {}
        self.tasks: dict[str, Task] = {}
        self.rows = {name: self._plan(name, each) for name, each in self._inputs.items()}
        self.has_new_tables = False
        if n_kept := sum(row["status"] == OK for row in self.rows.values()):
            say(f"Resuming: {n_kept} of {len(self.rows)} records are up to date.")

    def _plan(self, name: str, record: Input) -> Row:
        """Return a record's row as it stands, and add a task for it unless that is final."""
        if record.problem:
            row = self._failed(make_row(name, record.file, record.problem))
            say(f"{name}: failed: {row['status']}")
            return row
        out, wanted, conditions = self._folder.path, self._wanted, self._conditions[name]
        receipt = Receipt(out, name)
        earlier = receipt.finished(conditions, wanted)
        if earlier and is_current(earlier, self._feature_names):
            return earlier
        if receipt.was_corrected and not any(conditions["corrections"]):
            say(f"{name}: its earlier result had corrections, but this run has none for it.")
        if receipt.is_of_same_analysis(conditions):
            wanted = receipt.with_present(wanted)
        self.tasks[name] = Task(
            record.file, out, name, self._settings, wanted, record.stored, self._edits.of(name)
        )
        return make_row(name, record.file, _PENDING)

    def _failed(self, row: Row) -> Row:
        """Add to the reason for a failure that the files of this name are not this run's."""
        if not any(map(os.path.isfile, outputs_of(self._folder.path, row["record"]))):
            return row
        return row | {"status": f"{row['status']} {_EARLIER_FILES}"}

    def add(self, outcome: Outcome) -> str:
        """Keep an outcome, and return a line about it."""
        row, name = outcome.row, outcome.row["record"]
        task = self.tasks[name]
        if not outcome.is_recording and not self._inputs[name].is_named:
            self._skipped[name] = row
            del self.rows[name]
            return f"{name}: skipped: {row['status']}"
        row = self.rows[name] = self._install(task, row) if is_measured(row) else self._failed(row)
        shutil.rmtree(task.drafts, ignore_errors=True)
        if row["status"] != OK:
            return f"{name}: failed: {row['status']}"
        return f"{name}: {describe_result(row)}"

    def _install(self, task: Task, row: Row) -> Row:
        try:
            copies = self._folder.replace_record(task.drafts, self._conditions[task.name], row)
        except OSError as error:
            return self._failed(make_row(task.name, task.file, explain(error)))
        _tell_of_edited(copies)
        return row

    def write(self, other_files: str) -> None:
        """Write the tables and the index, unless they would only cost the user earlier results."""
        rows, folder = list(self.rows.values()), self._folder
        summary = encode_summary(rows)
        with_results = set(records_with_results(summary))
        lost = [name for name in folder.records_in_summary() if name not in with_results]
        is_unfinished = any(row["status"] == _PENDING for row in rows)
        if lost and (is_unfinished or not any(map(is_measured, rows))):
            say(f"{SUMMARY}, the other tables and {INDEX} are still those of the earlier run.")
            return
        tables = {
            SUMMARY: summary,
            self.tables.features: encode_features(rows, self._feature_names),
            self.tables.episodes: encode_episodes(rows),
        }
        if lost:
            earlier = [folder.path / name for name in tables if (folder.path / name).is_file()]
            [copy, *_] = folder.keep(earlier)
            say(
                f"The new tables leave out the earlier results of {list_some(lost)}. The files of "
                f"these records stay, and the earlier tables are kept in {copy.parent}"
            )
        else:
            _tell_of_edited(folder.keep(folder.edited_tables()))
        skipped = [self._skipped[name] for name in self._inputs if name in self._skipped]
        index = render_index(
            rows, skipped, self._settings, self.tables.features, other_files, self.tables.episodes
        )
        folder.replace_tables(tables | {INDEX: index})
        self.has_new_tables = True


def _tell_of_edited(copies: Sequence[Path]) -> None:
    for copy in copies:
        say(f"{copy.name} was edited, and is written anew. Your version is kept as {copy}")
        if copy.name.endswith(ENDINGS):
            say("For edits of beats or episodes to count, pass their folder as --corrections.")
