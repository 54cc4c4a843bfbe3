"""The files of BIOPAC's AcqKnowledge, which bioread decodes."""

import struct
from collections.abc import Sequence
from pathlib import Path

from ..._core import Array, RecordingError
from .._shared._head import Head
from .._shared._limits import check_expansion, check_held, check_size
from .._source import Channel, Source, require

_REVISIONS = range(30, 200)  # from version 2.0 on


def is_acq(head: Head) -> bool:
    """Recognise a file, which has no signature, by its extension and its revision."""
    if head.suffix != ".acq" or len(head.raw) < struct.calcsize("<hi"):
        return False
    return any(struct.unpack_from(f"{order}hi", head.raw)[1] in _REVISIONS for order in "<>")


def open_acq(file: Path) -> Source:
    """Read a whole file. Its channels may differ in rate."""
    reader = require("bioread.reader", "AcqKnowledge").Reader
    headers = reader.read_headers(str(file))
    if headers.datafile is None:
        raise RecordingError("its AcqKnowledge header is truncated or malformed.")
    counts = [channel.point_count for channel in headers.datafile.channels]
    check_size(len(counts), max(counts, default=0))
    n_bytes = file.stat().st_size
    check_expansion(sum(counts), n_bytes)
    check_held(file, headers.data_start_offset + headers.data_length, n_bytes, "bytes")
    stored = [each for each in reader.read(str(file)).datafile.channels if each.point_count]
    channels = [Channel(x.name, x.point_count, x.samples_per_second, x.units) for x in stored]

    def read(rows: Sequence[int], first: int, last: int) -> list[Array]:
        return [stored[row].data[first:last] for row in rows]

    return Source(channels, read)
