"""What every format's reader returns, and the limits that they share."""

import codecs
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .._messages import RecordingError
from .._typing import Array
from ..recording import MAX_LEADS

MAX_SAMPLES = 2**32
# Gaps take no room in a file, so a few bytes could otherwise ask for any amount of memory.
MAX_GAP_RATIO = 100


class NotARecordingError(RecordingError):
    """The file is not damaged, but holds something other than an ECG."""


@dataclass(frozen=True)
class Channel:
    """One signal of a file. `fs` is None where the file does not state it."""

    name: str
    n_times: int
    fs: float | None = None
    unit: str = ""


@dataclass(frozen=True)
class Source:
    """A file whose header has been read and checked.

    `read(rows, first, last)` returns samples `first` to `last` of the channels `rows`, which share
    a rate, in their own units. `clock` is the rate of annotations that do not state theirs.
    """

    channels: Sequence[Channel]
    read: Callable[[Sequence[int], int, int], Sequence[Array] | Array]
    clock: float | None = None
    all_ecg: bool = False


def array_source(signal: Array, channels: Sequence[Channel]) -> Source:
    """Serve the rows of an array of shape `(n_channels, n_times)`."""
    return Source(channels, lambda rows, first, last: signal[list(rows), first:last])


def check_size(n_channels: int, n_times: int) -> None:
    """Refuse a file that is empty or past the limits."""
    if n_channels > MAX_LEADS:
        raise RecordingError(f"it claims {n_channels} channels; the limit is {MAX_LEADS}.")
    if n_times > MAX_SAMPLES:
        raise RecordingError(f"it claims {n_times} samples per lead; the limit is {MAX_SAMPLES}.")
    if n_channels < 1 or n_times < 1:
        raise RecordingError(f"it holds no samples ({n_channels} channels of length {n_times}).")


def check_gaps(claimed: float, held: float) -> None:
    """Refuse a time span that is nearly all gap."""
    if not claimed <= MAX_GAP_RATIO * held:
        raise RecordingError(
            f"its times span over {MAX_GAP_RATIO} times what its samples fill. "
            "Correct the times, or split it at the gaps."
        )


def check_held(file: Path, claimed: int, held: int, what: str = "samples per lead") -> None:
    """Refuse a header that claims more than its file holds."""
    if claimed > held:
        raise RecordingError(
            f"it is truncated: the header claims {claimed} {what}, "
            f"but {file.name} holds {max(held, 0)}."
        )


def decode(raw: bytes) -> str:
    """Decode a header's text, which should be ASCII but often holds a µ."""
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("latin-1")
