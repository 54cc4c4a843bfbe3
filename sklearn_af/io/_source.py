"""What every format's reader returns."""

import importlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Array, RecordingError
from ._shared._start import StartTime

ECG_RATES_HZ = (40, 50_000)  # from the slowest wearables to sound cards


class NotARecordingError(RecordingError):
    """The file is not damaged, but holds something other than an ECG."""


@dataclass(frozen=True)
class Damage:
    """A channel's samples from `first` up to `last` cannot be read, because of `error`."""

    error: Exception
    first: float = 0
    last: float = math.inf


@dataclass(frozen=True)
class Channel:
    """One signal of a file. A name, rate or unit that the file does not state is left empty."""

    name: str
    n_times: int
    fs: float | None = None
    unit: str = ""
    damage: tuple[Damage, ...] = ()
    is_null: bool = False  # The file lists the channel, but stores no samples for it.


@dataclass(frozen=True)
class Source:
    """One recording, whose header has been read and checked.

    `read(rows, first, last)` returns samples `first` to `last` of the channels `rows`, which share
    a rate, in their own units. `clock` is the rate of annotations that do not state theirs.
    `all_ecg` says that the format holds nothing but leads. `n_stored` counts the values of all
    channels that the file really holds, where gaps make that fewer than the channels claim.
    `keeps_names` says that the names are those of a Recording, to be returned even if empty.
    `rate_is_guess` says that the number taken for the rate may be about something else.
    `extras` is the file in which `write_record` kept what its format cannot hold.

    A recording of many files has `examine(start, stop)`. It opens those of a span in seconds, and
    returns the same source with their `damage` and `n_stored`.
    """

    channels: Sequence[Channel]
    read: Callable[[Sequence[int], int, int], Sequence[Array] | Array]
    clock: float | None = None
    all_ecg: bool = False
    n_stored: int | None = None
    keeps_names: bool = False
    rate_is_guess: bool = False
    start_time: StartTime = None
    extras: Path | None = None
    examine: "Callable[[float, float], Source] | None" = None


@dataclass(frozen=True)
class Collection:
    """A file of `size` recordings. `open(i)` reads the header of one, and `ids` names them."""

    size: int
    open: Callable[[int], Source]
    ids: Array | None = None


def array_source(signal: Array, channels: Sequence[Channel], **fields: Any) -> Source:
    """Serve the rows of an array of shape `(n_channels, n_times)`."""
    return Source(channels, lambda rows, first, last: signal[list(rows), first:last], **fields)


def spread_source(
    signal: Array, samples: Array, channels: Sequence[Channel], start_time: StartTime
) -> Source:
    """Serve an array whose columns belong at the rising indices `samples`, with NaN between."""

    def read(rows: Sequence[int], first: int, last: int) -> Array:
        low, high = np.searchsorted(samples, [first, last])
        block = np.full((len(rows), last - first), np.nan)
        block[:, samples[low:high] - first] = signal[list(rows), low:high]
        return block

    return Source(channels, read, n_stored=signal.size, start_time=start_time)


def require(module: str, format_name: str) -> Any:
    """Import a library of the extra `formats`, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"Reading {format_name} files needs {module.partition('.')[0]}. "
            'In the checkout of sklearn_af, run: pip install ".[formats]"'
        ) from error
