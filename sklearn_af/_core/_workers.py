"""Running a function on a batch, in workers or not, so that the caller sees no difference."""

import multiprocessing
import os
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import dropwhile, takewhile
from threading import Event
from typing import Any, NamedTuple

from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed

from ._messages import RecordingError, calling_modules, collect_warnings, emit, summed_up
from ._threads import one_blas_thread

_WORKER_LOOPS = ("joblib.externals.loky.process_executor", "joblib._dask")
_TASK_RUNNERS = ("joblib.parallel", "joblib._dask")


class _Outcome(NamedTuple):
    """What a task sends back."""

    result: Any
    warnings: list[Warning]
    error: Exception | None = None
    traceback: str = ""  # an error loses its own on the way out of a worker


def run_batch(
    function: Callable[[Any, int], Any],
    items: Iterable[Any],
    n_items: int,
    n_jobs: int | None,
    progress: str | None,
) -> list[Any]:
    """Return `function(item, position)` for each item, and show a bar labelled `progress`.

    Warnings are raised here, in the caller's thread, also those that came before an error.
    """
    results, caught = [], []
    failed = Event()
    wanted = takewhile(lambda _: not failed.is_set(), items)
    outcomes = _outcomes(function, wanted, 1 if n_items == 1 else n_jobs)
    try:
        # Threads cannot lift one another's limit, so this thread holds it for all of them.
        with one_blas_thread():
            for outcome in _with_bar(outcomes, n_items, progress):
                caught.append(outcome.warnings)
                if outcome.error is not None:
                    # Let the tasks under way end. Cancelling them kills the workers, which are
                    # slow to start again, and can crash joblib's thread that hands out tasks.
                    failed.set()
                    list(outcomes)
                    raise _with_traceback(outcome.error, outcome.traceback)
                results.append(outcome.result)
    finally:
        for warning in summed_up(caught):
            emit(warning)
    return results


def _outcomes(
    function: Callable[[Any, int], Any], items: Iterable[Any], n_jobs: int | None
) -> Iterator[_Outcome]:
    """Yield the outcomes in order."""
    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    yield from parallel(
        delayed(_attempt)(function, item, position) for position, item in enumerate(items)
    )


def _attempt(function: Callable[[Any, int], Any], item: Any, position: int) -> _Outcome:
    with collect_warnings() as caught, one_blas_thread():
        try:
            return _Outcome(function(item, position), caught)
        except Exception as error:
            return _Outcome(None, caught, error, traceback.format_exc())


def _with_traceback(error: Exception, text: str) -> Exception:
    if error.__traceback__ is None and not isinstance(error, RecordingError | OSError):
        error.add_note(f"In the worker:\n{text}")
    return error


def _with_bar(outcomes: Iterable[_Outcome], total: int, label: str | None) -> Iterable[_Outcome]:
    if label is None or total == 1:
        return outcomes
    from tqdm.auto import tqdm

    # A search runs many batches, whose finished bars would fill the screen.
    return tqdm(outcomes, label, total, leave=False, unit="recording")


def anchored(path: str | os.PathLike[str]) -> str | os.PathLike[str]:
    """Return a path that names the file that the user means, in whichever process it is opened.

    Workers are reused, and stay in the folder in which they started when the user changes theirs.
    """
    if os.path.isabs(os.path.expanduser(path)):
        return path
    return os.path.join(_users_folder(), path)


def _users_folder() -> str:
    """Return the working folder, or that of the process for which this one runs a search."""
    parent = multiprocessing.parent_process()
    if parent is not None and _runs_a_task_of_scikit_learn():
        import psutil

        with suppress(psutil.Error):
            return psutil.Process(parent.pid).cwd()
    return os.getcwd()


def is_receiving_a_task() -> bool:
    """Tell whether this is a worker that unpacks a task, as against one that runs it."""
    modules = calling_modules()
    in_worker = any(loop in modules for loop in _WORKER_LOOPS)
    return in_worker and not any(runner in modules for runner in _TASK_RUNNERS)


def _runs_a_task_of_scikit_learn() -> bool:
    """Tell a search's task from the user's own, which may have changed its folder on purpose."""
    inwards = calling_modules()[::-1]
    from_runner = dropwhile(lambda module: module not in _TASK_RUNNERS, inwards)
    task = next((module for module in from_runner if not module.startswith("joblib")), None)
    return task == "sklearn.utils.parallel" and any(loop in inwards for loop in _WORKER_LOOPS)
