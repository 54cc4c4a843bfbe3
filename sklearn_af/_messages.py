"""Errors and warnings that name the recording they are about.

Functions on arrays do not know whose signal they hold. They raise `RecordingError` or call
`warn`, and the enclosing `about` block adds the name. Context variables keep that safe in threads.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class RecordingError(ValueError):
    """A recording cannot be read or analysed. The message names it and the cause."""


class RecordingWarning(UserWarning):
    """A result for a recording is missing or doubtful. The message names it and the cause."""


class NoBeatsError(RecordingError):
    """The signal holds no QRS complexes."""


_subject: ContextVar[str | None] = ContextVar("subject", default=None)
_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


@contextmanager
def about(name: str | None, position: int | None = None) -> Iterator[None]:
    """Name the recording in the errors and warnings of this block; the outermost block wins."""
    if _subject.get() is not None:
        yield
        return
    if name is not None:
        subject = f"Recording {name!r}"
    else:
        subject = "Unnamed recording" + ("" if position is None else f" at position {position}")
    token = _subject.set(subject)
    try:
        yield
    except RecordingError as error:
        error.args = (f"{subject}: {error}",)
        raise
    finally:
        _subject.reset(token)


def warn(message: str, category: type[Warning] = RecordingWarning) -> None:
    """Warn about the current recording."""
    subject = _subject.get()
    emit(category(message if subject is None else f"{subject}: {message}"))


def emit(warning: Warning) -> None:
    """Hand a warning to the enclosing `collect_warnings`, or else to Python."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(warning, stacklevel=3)
    else:
        collected.append(warning)


@contextmanager
def collect_warnings() -> Iterator[list[Warning]]:
    """Gather this package's warnings in a list, so that they can leave a worker process."""
    collected: list[Warning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
