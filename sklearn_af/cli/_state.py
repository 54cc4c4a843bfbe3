"""The small files in which a run leaves its state for the next."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..io import write_bytes

FORMAT = 1


def read_state(file: Path) -> dict[str, Any]:
    """Return what a file holds, or nothing if it is missing or damaged."""
    with suppress(OSError, ValueError):
        if isinstance(content := json.loads(file.read_bytes()), dict):
            return content
    return {}


def write_state(file: Path, **content: Any) -> None:
    """Write a file in one step."""
    write_bytes(file, json.dumps({"format": FORMAT, **content}, indent=1).encode())


def digest(text: str, length: int) -> str:
    """Return the start of a hash, for use in a file's name."""
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:length]


def file_digest(file: Path) -> str | None:
    """Return a hash of a file's content, or None if it cannot be read."""
    with suppress(OSError), file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return None
