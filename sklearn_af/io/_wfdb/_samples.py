"""The signal files of WFDB records, in every storage format of the specification.

The wfdb package fails on format 61 and on skews in several formats, and reads a file only through
a header that it accepts, which excludes some published ones.
"""

import errno
from bisect import bisect_left
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core import Array, RecordingError
from .._shared._limits import check_expansion
from .._shared._packing import signed, unpack_24_bits
from ._header import Header, SignalLine


class _Storage(NamedTuple):
    """`unpack` turns groups of `n_bytes` bytes, a row each, into `n_values` values each."""

    bits: int
    n_bytes: int
    n_values: int
    unpack: Callable[[Array], Array]


def _whole_bytes(dtype: str, zero: int = 0) -> _Storage:
    size = np.dtype(dtype).itemsize
    return _Storage(8 * size, size, 1, lambda raw: raw.view(dtype).astype(np.int32) - zero)


def _unpack_212(raw: Array) -> Array:
    low, shared, other_low = raw.astype(np.int32).T
    pair = [low | (shared & 0x0F) << 8, other_low | (shared & 0xF0) << 4]
    return signed(np.column_stack(pair), 12)


def _unpack_310(raw: Array) -> Array:
    one, two = raw.view("<u2").astype(np.int32).T
    return signed(np.column_stack([one >> 1, two >> 1, one >> 11 | two >> 11 << 5]), 10)


def _unpack_311(raw: Array) -> Array:
    return signed(raw.view("<i4") >> np.array([0, 10, 20]), 10)


_DIFFERENCES = 8
_BLOCK_VALUES = 2**18
_STORAGE = {
    _DIFFERENCES: _whole_bytes("i1"),
    16: _whole_bytes("<i2"),
    24: _Storage(24, 3, 1, unpack_24_bits),
    32: _whole_bytes("<i4"),
    61: _whole_bytes(">i2"),
    80: _whole_bytes("u1", zero=2**7),
    160: _whole_bytes("<u2", zero=2**15),
    212: _Storage(12, 3, 2, _unpack_212),
    310: _Storage(10, 4, 3, _unpack_310),
    311: _Storage(10, 4, 3, _unpack_311),
}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_BITS_OF_SUBTYPE = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


class SignalFile:
    """A file of frames, each with `per_frame` samples of every signal in turn.

    It holds `n_frames` of them. A compressed file states a number of its own, `n_claimed`.
    """

    n_frames: int
    n_claimed: int
    bits: int

    def __init__(self, file: Path, signals: Sequence[SignalLine]) -> None:
        self.file, self.signals = file, signals
        self.edges = np.cumsum([0, *(signal.per_frame for signal in signals)]).tolist()
        self.frame_size: int = self.edges[-1]

    def frames(self, first: int, last: int) -> Array:
        """Return stored values of shape `(last - first, frame_size)`."""
        raise NotImplementedError

    def physical(self, frames: Array, position: int) -> Array:
        """Return the samples that one signal has in some frames, in its own unit."""
        signal = self.signals[position]
        digital = frames[:, self.edges[position] : self.edges[position + 1]].ravel()
        values = (digital - float(signal.baseline)) / signal.gain
        if signal.format != _DIFFERENCES:  # The lowest value of the format marks a missing sample.
            values[digital == -(2 ** (self.bits - 1))] = np.nan
        return values


class _PackedFile(SignalFile):
    def __init__(self, file: Path, signals: Sequence[SignalLine]) -> None:
        super().__init__(file, signals)
        self._storage, self._offset = _STORAGE[signals[0].format], signals[0].offset
        self.bits = self._storage.bits
        n_bytes = max(0, file.stat().st_size - self._offset)
        n_values = n_bytes * self._storage.n_values // self._storage.n_bytes
        self.n_frames = self.n_claimed = n_values // self.frame_size
        self._totals = [np.array([signal.initial for signal in signals])]

    def frames(self, first: int, last: int) -> Array:
        if self.signals[0].format == _DIFFERENCES:
            return self._add_up(first, last)
        return self._unpack(first, last)

    def _unpack(self, first: int, last: int) -> Array:
        _, n_bytes, n_values, unpack = self._storage
        group, skipped = divmod(first * self.frame_size, n_values)
        count = (last - first) * self.frame_size
        # The file may end within its last group.
        raw = np.zeros((-(-(skipped + count) // n_values), n_bytes), np.uint8)
        with self.file.open("rb") as stream:
            stream.seek(self._offset + group * n_bytes)
            stream.readinto(raw.data)
        return unpack(raw).ravel()[skipped : skipped + count].reshape(-1, self.frame_size)

    def _add_up(self, first: int, last: int) -> Array:
        """Differences cannot be summed from the middle, so the total before each block is kept."""
        step = max(1, _BLOCK_VALUES // self.frame_size)
        block = first // step
        for passed in range(len(self._totals) - 1, block):
            sums = self._unpack(passed * step, (passed + 1) * step).sum(axis=0)
            self._totals.append(self._totals[-1] + np.add.reduceat(sums, self.edges[:-1]))
        sums = self._unpack(block * step, last)
        for position, total in enumerate(self._totals[block]):
            own = sums[:, self.edges[position] : self.edges[position + 1]]
            own[:] = total + own.cumsum().reshape(own.shape)
        return sums[first - block * step :]


class _FlacFile(SignalFile):
    def __init__(self, file: Path, signals: Sequence[SignalLine]) -> None:
        import soundfile

        super().__init__(file, signals)
        self.bits = _FLAC_BITS[signals[0].format]
        self._per_frame, self._offset = signals[0].per_frame, signals[0].offset
        try:
            info = soundfile.info(str(file))
        except soundfile.SoundFileError:
            raise RecordingError(f"{file.name} is not a FLAC file, or is damaged.") from None
        fits = info.format == "FLAC" and info.subtype in _BITS_OF_SUBTYPE
        if not fits or info.channels * self._per_frame != self.frame_size:
            raise RecordingError(f"{file.name} is not the FLAC file that its header describes.")
        self._shift = 32 - _BITS_OF_SUBTYPE[info.subtype]
        self.n_frames = self.n_claimed = max(0, info.frames - self._offset) // self._per_frame
        # The length is a mere claim, so the last frame that can be decoded is searched for.
        if self.n_claimed and self._lacks(self.n_claimed - 1):
            self.n_frames = bisect_left(range(self.n_claimed), True, key=self._lacks)
        check_expansion(self.n_frames * self.frame_size, file.stat().st_size, file.name)

    def _lacks(self, frame: int) -> bool:
        try:
            self.frames(frame, frame + 1)
        except RecordingError:
            return True
        return False

    def frames(self, first: int, last: int) -> Array:
        import soundfile

        count, start = (last - first) * self._per_frame, self._offset + first * self._per_frame
        try:
            samples, _ = soundfile.read(self.file, count, start, dtype="int32", always_2d=True)
        except soundfile.SoundFileError:
            samples = ()
        if len(samples) < count:
            raise RecordingError(f"the FLAC file {self.file.name} is truncated or damaged.")
        by_signal = samples.reshape(last - first, self._per_frame, -1).swapaxes(1, 2)
        return by_signal.reshape(last - first, -1) >> self._shift


def open_signal_file(header: Header, signals: Sequence[SignalLine]) -> SignalFile:
    """Open the file that these signals share."""
    name, formats = signals[0].file, sorted({signal.format for signal in signals})
    if len(formats) > 1 or formats[0] not in (*_STORAGE, *_FLAC_BITS):
        raise RecordingError(f"{name} must have one known WFDB format; its header gives {formats}.")
    file = existing(header.file.parent / name, header)
    return (_FlacFile if formats[0] in _FLAC_BITS else _PackedFile)(file, signals)


def existing(file: Path, header: Header) -> Path:
    """Return a file that a header names, or say that it is missing."""
    if not file.is_file():
        message = f"The header {header.file.name} names a file that is missing"
        raise FileNotFoundError(errno.ENOENT, message, str(file))
    return file
