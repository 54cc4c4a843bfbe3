"""Processing one item of a batch, and what becomes of it if that fails."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._core import RecordingError, about, reason_of, warn
from ..recording import Recording, failed_recording
from ._inputs import load


def process(
    function: Callable[[Recording], Any],
    fs: float | None,
    on_error: str,
    stand_in: Callable[[Recording], Any] | None,
    item: Any,
    position: int,
) -> Any:
    """Read `item` and return `function` of it, or `stand_in` of it if it has failed.

    Without a `stand_in`, a recording that failed in an earlier step is an error.
    """
    name = Path(item).stem if isinstance(item, str | os.PathLike) else getattr(item, "name", None)
    try:
        recording = load(item, fs, position)
        name = recording.name
        with about(name, position):
            if recording.error is None:
                return function(recording)
            if stand_in is None:
                raise RecordingError(f"it failed in an earlier step: {recording.error}")
    except Exception as error:
        if on_error == "raise" or stand_in is None:
            raise
        recording = failed_recording(name, reason_of(error))
        with about(name, position):
            warn(f"it failed, and keeps its place without a result: {recording.error}")
    return stand_in(recording)
