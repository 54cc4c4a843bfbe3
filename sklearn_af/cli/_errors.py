"""Failures of a whole run, and the wording of those of one record."""

import re

from .._core import RecordingError

# Where a reader's advice names an argument of `read_record`.
_ARGUMENT = re.compile(
    r"\b([Pp]ass|so|Check|name (?:it|them) in) "
    r"(fs|start|stop|units|lead_names|leads|annotator)\b(=?)"
)


class CommandError(Exception):
    """The run cannot start or go on. The message says why and what to do."""


def in_flags(message: str) -> str:
    """Reword advice for a user of Python, such as "pass stop=20", as "pass --stop 20"."""
    return _ARGUMENT.sub(
        lambda found: f"{found[1]} --{found[2].replace('_', '-')}{' ' * len(found[3])}", message
    )


def explain(error: BaseException) -> str:
    """Return the reason for the summary."""
    if isinstance(error, RecordingError | CommandError | ImportError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory. Lower --jobs, or choose fewer --leads."
    return f"unexpected {type(error).__name__}: {error}"
