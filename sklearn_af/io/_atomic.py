"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

DRAFT_PATTERN = ".sklearn_af-*.tmp"


@contextmanager
def replacing(file: Path) -> Iterator[BinaryIO]:
    """Open a draft beside `file`, and move it there if the block succeeds."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.parent / DRAFT_PATTERN.replace("*", uuid.uuid4().hex)
    try:
        with draft.open("xb") as stream:
            yield stream
        os.replace(draft, file)
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(file: Path, content: bytes) -> None:
    """Write a file in one step."""
    with replacing(file) as stream:
        stream.write(content)
