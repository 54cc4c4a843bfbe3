"""Errors and warnings that name the recording they are about.

Functions on arrays do not know whose signal they hold. They raise `RecordingError` or call
`warn`, and the enclosing `about` block adds the name. Context variables keep that safe in threads.
"""

import re
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple

_LIBRARIES = ("sklearn_af", "sklearn", "joblib", "contextlib")  # between the user's line and ours
_RELEASED_PATH = "sklearn_af._messages"  # which pickles and warning filters name
_MANY = 4  # recordings with like warnings, from which on these are summed up
_MOST_NAMES, _MOST_TEXTS = 100, 10  # that a summary spells out


class RecordingError(ValueError):
    """A recording cannot be read or analysed. The message names it and the cause."""

    __module__ = _RELEASED_PATH


class RecordingWarning(UserWarning):
    """A result for a recording is missing or doubtful. The message names it and the cause.

    Attributes
    ----------
    parts : tuple of RecordingWarning
        Where this warning sums up those of many recordings in a batch, each of them in full.
    """

    __module__ = _RELEASED_PATH
    parts: tuple[Warning, ...] = ()


class NoBeatsError(RecordingError):
    """The signal holds no QRS complexes."""


class _Subject(NamedTuple):
    """A recording, as the start of a sentence and as an entry of a list."""

    heading: str
    entry: str


class _Origin(NamedTuple):
    """What a warning is about, what it says of that, and the line of ours that raised it."""

    subject: _Subject
    text: str
    site: tuple[str, int]


_subject: ContextVar[_Subject | None] = ContextVar("subject", default=None)
_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


@contextmanager
def about(name: str | None, position: int | None = None) -> Iterator[None]:
    """Name the recording in the errors and warnings of this block; the outermost block wins."""
    if _subject.get() is not None:
        yield
        return
    if name is not None:
        subject = _Subject(f"Recording {name!r}", repr(name))
    elif position is not None:
        subject = _Subject(f"Unnamed recording at position {position}", f"position {position}")
    else:
        subject = _Subject("Unnamed recording", "unnamed")
    token = _subject.set(subject)
    try:
        yield
    except RecordingError as error:
        vars(error).setdefault("reason", str(error))
        error.args = (f"{subject.heading}: {error}",)
        raise
    finally:
        _subject.reset(token)


def reason_of(error: Exception) -> str:
    """Return why a recording failed, without its name."""
    if isinstance(error, RecordingError | OSError):
        return str(vars(error).get("reason", error))
    return f"{type(error).__name__}: {error}"


def warn(message: str, category: type[Warning] = RecordingWarning) -> None:
    """Warn about the recording that an estimator is working on, also from a worker.

    Parameters
    ----------
    message : str
        What is doubtful, and why. The recording's name is put before it.
    category : type, default=RecordingWarning
        The warning's class.
    """
    subject = _subject.get()
    if subject is None:
        emit(category(message))
        return
    warning, caller = category(f"{subject.heading}: {message}"), sys._getframe(1)
    vars(warning)["origin"] = _Origin(subject, message, (caller.f_code.co_name, caller.f_lineno))
    emit(warning)


def emit(warning: Warning) -> None:
    """Hand a warning to the enclosing `collect_warnings`, or else to Python."""
    collected = _collected.get()
    if collected is not None:
        collected.append(warning)
        return
    modules = [module.partition(".")[0] for module in calling_modules()]
    n_ours = next((n for n, module in enumerate(modules) if module not in _LIBRARIES), 0)
    warnings.warn(warning, stacklevel=n_ours + 1)


def calling_modules() -> list[str]:
    """Return the module of each function on the stack, from the caller outwards."""
    frame: FrameType | None = sys._getframe(1)
    modules = []
    while frame is not None:
        modules.append(str(frame.f_globals.get("__name__")))
        frame = frame.f_back
    return modules


@contextmanager
def collect_warnings() -> Iterator[list[Warning]]:
    """Gather this package's warnings in a list, so that they can leave a worker process."""
    collected: list[Warning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def summed_up(by_recording: Iterable[list[Warning]]) -> list[Warning]:
    """Replace the warnings that one line raised for many recordings of a batch by a single one."""
    alike: dict[object, list[tuple[int, Warning]]] = defaultdict(list)
    for position, caught in enumerate(by_recording):
        for warning in caught:
            origin = vars(warning).get("origin")
            alike[origin.site if origin else id(warning)].append((position, warning))
    result = []
    for group in alike.values():
        n_recordings = len({position for position, _ in group})
        parts = [warning for _, warning in group]
        result += [_summary(parts, n_recordings)] if n_recordings >= _MANY else parts
    return result


def _summary(parts: list[Warning], n_recordings: int) -> Warning:
    """Return a warning with a line for each text, taking texts that differ in numbers as one."""
    by_text: dict[str, list[_Origin]] = defaultdict(list)
    for origin in (vars(part)["origin"] for part in parts):
        by_text[re.sub(r"(?<![\w.])\d[\d.]*", "", origin.text)].append(origin)
    groups = sorted(by_text.values(), key=len, reverse=True)
    lines = [f"{n_recordings} recordings have like warnings, kept in full in this one's `parts`."]
    for origins in groups[:_MOST_TEXTS]:
        differ = any(origin.text != origins[0].text for origin in origins)
        lines.append(f"{_names(origins)}{' (figures of the first)' * differ}: {origins[0].text}")
    if others := [origin for origins in groups[_MOST_TEXTS:] for origin in origins]:
        lines.append(f"{_names(others)}: the like, with other details.")
    summary = type(parts[0])("\n".join(lines))
    vars(summary)["parts"] = tuple(parts)
    return summary


def _names(origins: list[_Origin]) -> str:
    return list_some(list(dict.fromkeys(origin.subject.entry for origin in origins)), _MOST_NAMES)


def list_some(names: Sequence[str], most: int = 12) -> str:
    """Join the first names, and count the others."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
