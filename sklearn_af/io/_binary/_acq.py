"""The files of BIOPAC's AcqKnowledge, which bioread decodes."""

import math
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..._core import Array, RecordingError
from .._shared._head import Head
from .._shared._limits import check_expansion, check_held, check_size
from .._source import Channel, Source, require

_REVISIONS = range(30, 200)  # from version 2.0 on
_MAX_PATTERN = 2**22  # samples; real rates differ by powers of two, up to some thousands
_SPARE_BYTES = 2**12  # A channel that unpacks to a little more than its samples does no harm.


def is_acq(head: Head) -> bool:
    """Recognise a file, which has no signature, by its extension and its revision."""
    if head.suffix != ".acq" or len(head.raw) < struct.calcsize("<hi"):
        return False
    return any(struct.unpack_from(f"{order}hi", head.raw)[1] in _REVISIONS for order in "<>")


def open_acq(file: Path) -> Source:
    """Read a whole file. Its channels may differ in rate."""
    reader = require("bioread.reader", "AcqKnowledge").Reader
    _check_claims(file, reader.read_headers(str(file)))
    stored = [each for each in reader.read(str(file)).datafile.channels if each.point_count]
    channels = [Channel(x.name, x.point_count, x.samples_per_second, x.units) for x in stored]

    def read(rows: Sequence[int], first: int, last: int) -> list[Array]:
        return [stored[row].data[first:last] for row in rows]

    return Source(channels, read)


def _check_claims(file: Path, headers: Any) -> None:
    """Refuse what would fill the memory, since bioread believes the headers."""
    if headers.datafile is None:
        raise RecordingError("its AcqKnowledge header is truncated or malformed.")
    channels, n_bytes = headers.datafile.channels, file.stat().st_size
    counts = [channel.point_count for channel in channels]
    check_size(len(counts), max(counts, default=0))
    check_expansion(sum(map(abs, counts)), n_bytes)
    if headers.is_compressed:
        _check_compressed(file, channels, headers.channel_compression_headers)
        return
    check_held(file, headers.data_start_offset + headers.data_length, n_bytes, "bytes")
    # The samples are interleaved in a pattern that repeats when all channels coincide.
    period = math.lcm(*(channel.frequency_divider for channel in channels))
    if not 0 < period * len(channels) <= _MAX_PATTERN:
        raise RecordingError("it is damaged: the rates of its channels do not fit each other.")


def _check_compressed(file: Path, channels: Sequence[Any], blocks: Sequence[Any]) -> None:
    if len(blocks) != len(channels):
        raise RecordingError("it is truncated: it lacks the compressed samples of some channels.")
    with file.open("rb") as stream:
        for channel, block in zip(channels, blocks, strict=True):
            end = block.compressed_data_offset + block.compressed_data_len
            check_held(file, end, file.stat().st_size, "bytes")
            stream.seek(block.compressed_data_offset)
            packed = stream.read(block.compressed_data_len)
            limit = 2 * abs(channel.data_length) + _SPARE_BYTES
            n_bytes = len(zlib.decompressobj().decompress(packed, limit))
            if not channel.data_length <= n_bytes < limit:
                raise RecordingError("it is damaged: a channel does not unpack to its length.")
