"""Running tasks in local processes or on a Dask cluster, past the death of a worker."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from ._errors import CommandError
from ._task import Outcome, Task, failure

Work = Callable[[Task], Outcome]
Outcomes = Generator[Outcome, None, None]

_DIED = "its worker died each time, most likely for lack of memory. Choose fewer --jobs or --leads."


def run_locally(work: Work, tasks: Sequence[Task], n_jobs: int) -> Outcomes:
    """Yield the outcomes as they come.

    Each worker is a pool of its own, so a death points to one record and disturbs no other. Even a
    single job runs in a worker, or a record that exhausts the memory would end every run.
    """
    if len(tasks) == 1:
        yield work(tasks[0])
        return
    waiting, retried = deque(tasks), set()
    idle: list[_Worker] = []
    running: dict[Future[Outcome], tuple[Task, _Worker]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < n_jobs:
                task, worker = waiting.popleft(), idle.pop() if idle else _Worker()
                running[worker.submit(work, task)] = task, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, worker = running.pop(future)
                if not isinstance(future.exception(), BrokenProcessPool):
                    idle.append(worker)
                    yield future.result()
                    continue
                worker.stop()
                if task.name in retried:
                    yield failure(task, _DIED)
                else:  # Another record may have taken the memory, so this one waits for the rest.
                    retried.add(task.name)
                    waiting.append(task)
    finally:
        for worker in (*idle, *(worker for _, worker in running.values())):
            worker.stop()


class _Worker:
    """One process, which ends at once when it is stopped or when its parent is killed."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._far_end, self._lifeline = context.Pipe(duplex=False)
        self._pool = ProcessPoolExecutor(1, context, _start_worker, (self._far_end,))

    def submit(self, work: Work, task: Task) -> Future[Outcome]:
        try:
            return self._pool.submit(work, task)
        except BrokenProcessPool as error:  # It died while it was idle.
            future: Future[Outcome] = Future()
            future.set_exception(error)
            return future

    def stop(self) -> None:
        self._lifeline.close()
        self._pool.shutdown(cancel_futures=True)
        self._far_end.close()


def _start_worker(lifeline: Any) -> None:
    def exit_when_cut() -> None:
        try:
            lifeline.poll(None)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threadpool_limits(1)
    threading.Thread(target=exit_when_cut, daemon=True).start()


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Open a client of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise CommandError("--scheduler needs Dask: pip install 'sklearn-af[dask]'.") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CommandError(f"cannot reach a Dask scheduler at {address!r} ({error}).") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for workers to join {address}.", file=sys.stderr)
        yield client


def run_on_dask(work: Work, tasks: Sequence[Task], client: Any) -> Outcomes:
    """Yield the outcomes as they come. Dask itself moves the tasks of a dead worker to another."""
    # Dask blames every task that waited on a dying worker, so each suspect is tried again alone.
    suspects: list[Task] = []
    yield from _submit(work, tasks, client, suspects)
    for task in suspects:
        guilty: list[Task] = []
        yield from _submit(work, [task], client, guilty)
        if guilty:
            yield failure(task, _DIED)


def _submit(work: Work, tasks: Sequence[Task], client: Any, killed: list[Task]) -> Outcomes:
    from distributed import KilledWorker, as_completed

    futures = dict(zip(client.map(work, tasks, pure=False), tasks, strict=True))
    for future in as_completed(list(futures), loop=client.loop):
        task = futures.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            killed.append(task)
            continue
        except Exception as error:  # `work` raises nothing, so the fault is the cluster's.
            raise CommandError(
                f"the Dask cluster failed ({type(error).__name__}: {error}). Check that it runs "
                "and that its workers have sklearn-af; the same command then resumes."
            ) from error
        # Dask would compute a result that it still holds again, if its worker died.
        future.release()
        yield outcome
