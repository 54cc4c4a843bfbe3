"""One BLAS thread per recording.

The methods work on many small matrices, and NumPy and SciPy each bring a pool of threads. Left on,
the pools wait on each other and the default chain takes several times as long.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_in_force = threading.Lock()
_controller = cache(ThreadpoolController)  # finding the libraries takes milliseconds


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS within the block, unless an enclosing block or another thread already does.

    The limit is the whole process's, but only the thread that set it is able to lift it.
    """
    if not _in_force.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _in_force.release()
