"""From an array of numbers, as NumPy, MATLAB and HDF5 files store it, to its recordings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._core import Array, RecordingError, warn
from .._shared._limits import check_expansion, check_size
from .._shared._times import UnevenTimesError, guess_unit, is_ramp, place_rows, simplest_rate
from .._source import Channel, Collection, Source
from ._cut_array import CutArray

MIN_TIMES = 50  # A shorter axis is not time.
_MIN_PADDING = 8  # A signal can be zero by chance for a sample or two.
_SCAN_VALUES = 2**20
_N_PROBED_TIMES = 2**14
_USUAL_LEAD_COUNTS = (1, 2, 3, 6, 8, 12, 15)


@dataclass(frozen=True)
class Description:
    """What a file says of an array. One name or unit holds for all leads; `ids` name recordings.

    `calibration` gives each lead's counts per unit and count at zero, and `missing` is the count
    that marks a missing sample.
    """

    fs: float | None = None
    names: Sequence[str] = ()
    units: Sequence[str] = ()
    ids: Array | None = None
    calibration: tuple[Array, Array] | None = None
    missing: int | None = None
    rate_is_guess: bool = False


def open_array(
    array: Any, described: Description, *, is_padded: bool = False, any_order: bool = False
) -> Source | Collection:
    """Serve anything that has a `shape` and a `dtype` and is sliced like an ndarray.

    A vector or matrix is one recording, and `is_padded` says that zeros may surround it. Three axes
    are many recordings: the first counts them, unless the file's kind allows `any_order`. An array
    that may be compressed has the attribute `n_file_bytes`.
    """
    if array.dtype.kind not in "fiu":
        raise RecordingError(f"it holds values of type {array.dtype}, not real numbers.")
    if 0 in array.shape:
        raise RecordingError(f"it holds no samples (its array has the shape {array.shape}).")
    axes = [axis for axis, length in enumerate(array.shape) if length > 1]
    if not 1 <= len(axes) <= 3:
        raise RecordingError(
            f"its array has the shape {array.shape}. Save one recording as (n_leads, n_times), "
            "or many as (n_recordings, n_leads, n_times)."
        )
    counting = _recording_axis(array.shape, axes, described, any_order)
    if counting is None:
        source = _one_recording(array, axes, {}, described)
        return _without_padding(source) if is_padded or described.ids is not None else source
    others = [axis for axis in axes if axis != counting]
    if max(array.shape[axis] for axis in others) < MIN_TIMES:
        raise RecordingError(
            f"its array has the shape {array.shape}, which leaves too few samples for each "
            "recording. Save it as (n_recordings, n_leads, n_times)."
        )
    size = array.shape[counting]
    if size > getattr(array, "n_file_bytes", size):
        raise RecordingError(f"it claims more than it can hold: {size} recordings.")
    ids = described.ids if described.ids is not None and len(described.ids) == size else None

    def stored(index: int) -> Source:
        return _one_recording(array, others, {counting: index}, described)

    # Each part of CODE-15 ends in a row of zeros with the number 0, which is no recording.
    if ids is not None and str(ids[-1]) == "0" and _is_all_zeros(stored(size - 1)):
        size, ids = size - 1, ids[:-1]
    return Collection(size, lambda index: _without_padding(stored(index)), ids)


def _is_all_zeros(source: Source) -> bool:
    n_times, n_leads = source.channels[0].n_times, len(source.channels)
    read = partial(source.read, range(n_leads))
    return _count_zeros(read, n_times, max(1, _SCAN_VALUES // n_leads)) == n_times


def _recording_axis(
    shape: tuple[int, ...], axes: list[int], described: Description, any_order: bool
) -> int | None:
    """Return the axis that counts recordings, among the `axes` longer than 1; None if none does."""
    if len(axes) == 1:
        return None
    n_ids = 0 if described.ids is None else len(described.ids)
    if len(axes) == 2:
        # `(n, n_times, 1)` and `(n, 1, n_times)` are batches of one lead.
        is_batch = shape[axes[0]] == n_ids or (len(shape) == 3 and axes[0] == 0)
        return axes[0] if is_batch and shape[axes[1]] >= MIN_TIMES else None
    if identified := [axis for axis in axes if shape[axis] == n_ids]:
        return identified[0]
    if not any_order:
        return axes[0]
    one, other = sorted(sorted(axes, key=shape.__getitem__)[:2])
    counts = [len(described.names)] if described.names else _USUAL_LEAD_COUNTS
    if (shape[one] in counts) != (shape[other] in counts):
        return other if shape[one] in counts else one
    warn(f"its array of shape {shape} is read as {shape[one]} recordings of {shape[other]} leads.")
    return one


def _one_recording(
    array: Any, axes: list[int], fixed: dict[int, int], described: Description
) -> Source:
    """Serve the one or two `axes` of an array, of which the longer is time."""
    time = max(reversed(axes), key=array.shape.__getitem__)
    lead = next((axis for axis in axes if axis != time), None)
    n_leads, n_times = 1 if lead is None else array.shape[lead], array.shape[time]
    check_size(n_leads, n_times)
    if not isinstance(array, CutArray):  # Of that, only the part that is there can be asked for.
        check_expansion(n_leads * n_times, getattr(array, "n_file_bytes", n_leads * n_times))

    def read_stored(leads: slice, times: slice) -> Array:
        spans: dict[int | None, int | slice] = {time: times, lead: leads}
        spans.update(fixed.items())
        block = np.asarray(array[tuple(spans.get(axis, 0) for axis in range(len(array.shape)))])
        return np.atleast_2d(block.T if lead is not None and time < lead else block)

    # A short recording is read once, though padding and channels are looked at before it is used.
    whole = read_stored(slice(None), slice(None)) if n_leads * n_times <= _SCAN_VALUES else None
    gains, zeros = _calibration(described, n_leads)

    def read(rows: Sequence[int], first: int, last: int) -> Array:
        spans = slice(min(rows), max(rows) + 1), slice(first, last)
        stored = read_stored(*spans) if whole is None else whole[spans]
        stored = stored[np.subtract(rows, min(rows))]
        if described.calibration is None:
            return stored
        values = (stored - zeros[list(rows), None]) / gains[list(rows), None]
        return np.where(stored == described.missing, np.nan, values)

    fs, names, units = described.fs, list(described.names), list(described.units)
    if n_leads > 1 and is_ramp(times := read([0], 0, min(n_times, _N_PROBED_TIMES))[0]):
        # The first channel holds times, which the file's lists may pass over.
        fs = rate_of_times(times) if fs is None else fs
        names = ["time", *names] if len(names) == n_leads - 1 else names
        units = ["", *units] if len(units) == n_leads - 1 else units
    names = _for_each_lead(names, n_leads, "names")
    units = _for_each_lead(units[:1] if len(set(units)) == 1 else units, n_leads, "units")
    channels = []
    for row, (name, unit) in enumerate(zip(names, units, strict=True)):
        place = fixed if lead is None else fixed | {lead: row}
        damage = array.damage(place, time) if isinstance(array, CutArray) else ()
        channels.append(Channel(name, n_times, fs, unit, damage))
    return Source(channels, read, rate_is_guess=described.rate_is_guess)


def _calibration(described: Description, n_leads: int) -> tuple[Array, Array]:
    """Return each lead's counts per unit, and its count at zero."""
    gains, zeros = (np.array(x, dtype=float, ndmin=1) for x in described.calibration or (1, 0))
    is_valid = np.isfinite(gains).all() and gains.all() and np.isfinite(zeros).all()
    if not is_valid or not {len(gains), len(zeros)} <= {1, n_leads}:
        raise RecordingError(f"it does not give a valid gain and zero for its {n_leads} channels.")
    return np.broadcast_to(gains, n_leads), np.broadcast_to(zeros, n_leads)


def rate_of_times(vector: Any) -> float | None:
    """Return the rate that the start of a vector of times shows, if it shows an ECG's clearly."""
    start = vector[tuple(slice(_N_PROBED_TIMES) for _ in vector.shape)]
    times = np.ravel(start).astype(float)
    if not (np.isfinite(times).all() and is_ramp(times) and (unit := guess_unit(times))):
        return None
    try:
        samples, rate = place_rows(times, np.arange(len(times)))
    except UnevenTimesError:
        return None
    if samples[-1] >= len(samples):
        warn("its times skip some samples, which are not marked as missing.")
    return simplest_rate(times * unit, samples, rate / unit)


def _for_each_lead(values: list[str], n_leads: int, what: str) -> list[str]:
    if len(values) in (1, n_leads):
        return values * (n_leads // len(values))
    if values:
        warn(f"the file gives {len(values)} {what} for {n_leads} channels, so they are ignored.")
    return [""] * n_leads


def _without_padding(source: Source) -> Source:
    """Leave out the samples at either end at which every channel is zero."""
    n_times = source.channels[0].n_times
    read = partial(source.read, range(len(source.channels)))
    step = max(1, _SCAN_VALUES // len(source.channels))
    before = _count_zeros(read, n_times, step)
    if before == n_times:
        warn("it holds nothing but zeros.")
        return source
    after = _count_zeros(
        lambda first, last: np.fliplr(read(n_times - last, n_times - first)), n_times, step
    )
    channels = [
        replace(
            channel,
            n_times=n_times - before - after,
            damage=tuple(replace(each, first=each.first - before) for each in channel.damage),
        )
        for channel in source.channels
    ]
    return replace(
        source,
        channels=channels,
        read=lambda rows, first, last: source.read(rows, first + before, last + before),
    )


def _count_zeros(read: Callable[[int, int], Any], n_times: int, step: int) -> int:
    """Return the length of the padding that blocks of shape `(n_leads, step)` begin with."""
    for first in range(0, n_times, step):
        is_signal = np.any(read(first, min(first + step, n_times)), axis=0)
        if is_signal.any():
            count = first + int(is_signal.argmax())
            return count if count >= _MIN_PADDING else 0
    return n_times
