"""An ordinary WFDB record, alone or as a segment of a longer one."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._core import Array, RecordingError
from .._shared._limits import check_size, truncation
from .._source import Channel, Damage
from ._header import Header
from ._samples import SignalFile, open_signal_file


class Segment:
    """A header with its signal files. A file that is missing or short spoils only its own signals.

    `damage` maps a signal's row to the frames that it lacks, and `n_stored` each file to the number
    of values that it holds.
    """

    def __init__(self, header: Header, n_frames: int | None = None) -> None:
        self.header = header
        self.damage: dict[int, Damage] = {}
        self._places: dict[int, tuple[SignalFile, int]] = {}
        files = self._open_files()
        self.n_frames = n_frames or header.n_frames or self._length_of(files)
        per_frame = max(signal.per_frame for signal in header.signals)
        check_size(len(header.signals), self.n_frames * per_frame)
        self.n_stored: dict[Path, int] = {
            each.file.resolve(): each.n_frames * each.frame_size for each in files
        }
        for row, (file, _) in self._places.items():
            skew = header.signals[row].skew
            if skew > self.n_frames:
                fault = f"{header.file.name} has a skew that is longer than the record."
                self.damage[row] = Damage(RecordingError(fault))
            elif file.n_frames < self.n_frames:
                error = truncation(file.file, self.n_frames, file.n_frames, "samples per lead")
                self.damage[row] = Damage(error, max(0, file.n_frames - skew))

    def _open_files(self) -> list[SignalFile]:
        rows_of_file = defaultdict(list)
        for row, signal in enumerate(self.header.signals):
            if not signal.is_null:
                rows_of_file[signal.file].append(row)
        files = []
        for rows in rows_of_file.values():
            try:
                file = open_signal_file(self.header, [self.header.signals[row] for row in rows])
            except (RecordingError, FileNotFoundError) as error:
                self.damage |= dict.fromkeys(rows, Damage(error))
            else:
                files.append(file)
                self._places |= {row: (file, position) for position, row in enumerate(rows)}
        return files

    def _length_of(self, files: list[SignalFile]) -> int:
        """Return the length of a record whose header leaves it to the files."""
        if not files and self.damage:
            raise next(iter(self.damage.values())).error
        return min((file.n_claimed for file in files), default=0)

    def read(self, rows: Sequence[int], first: int, last: int) -> Array:
        """Return the physical values of signals that share a rate. Null signals are NaN."""
        per_frame = self.header.signals[rows[0]].per_frame
        low, skipped = divmod(first, per_frame)
        high = -(-last // per_frame)
        block = np.full((len(rows), last - first), np.nan)
        loaded: dict[tuple[SignalFile, int], Array] = {}
        for lead, row in zip(block, rows, strict=True):
            if row not in self._places:
                continue
            # A skewed signal is stored late, so its end may lie past the end of the file.
            (file, position), skew = self._places[row], self.header.signals[row].skew
            if low + skew >= file.n_frames:
                continue
            if (file, skew) not in loaded:
                loaded = {(file, skew): file.frames(low + skew, min(high + skew, file.n_frames))}
            values = file.physical(loaded[file, skew], position)[skipped : skipped + len(lead)]
            lead[: len(values)] = values
        return block


def list_channels(header: Header, n_frames: int, damage: dict[int, list[Damage]]) -> list[Channel]:
    """Describe a header's signals. Their `damage` counts frames, and that of a channel samples."""
    return [
        Channel(
            signal.name,
            n_frames * signal.per_frame,
            header.frame_rate * signal.per_frame,
            signal.unit,
            tuple(
                Damage(each.error, each.first * signal.per_frame, each.last * signal.per_frame)
                for each in damage.get(row, ())
            ),
        )
        for row, signal in enumerate(header.signals)
    ]
