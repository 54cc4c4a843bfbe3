"""One BLAS thread per recording.

The methods work on many small matrices, and NumPy and SciPy each bring a pool of threads. Left on,
the pools wait on each other and the default chain takes several times as long.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock, _limits, _n_users = threading.Lock(), ExitStack(), 0
_controller = cache(ThreadpoolController)  # finding the libraries takes milliseconds


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS within the block. The limit is the process's, so the last to leave lifts it."""
    global _n_users
    with _lock:
        if not _n_users:
            _limits.enter_context(_controller().limit(limits=1, user_api="blas"))
        _n_users += 1
    try:
        yield
    finally:
        with _lock:
            _n_users -= 1
            if not _n_users:
                _limits.close()
