"""What a Recording shows and WFDB has no place for, in a file beside the record.

The file is a ZIP archive of NumPy arrays and one JSON index, and holds no pickles. It has the
uncertainty at its own low rate, in chunks that can be read alone, the pacing spikes, and the whole
tables of beats and episodes.
"""

import json
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from .._core import Array, RecordingError
from ..recording import Track

_INDEX = "index.json"
_CHUNK_POINTS = 2**16
_FULL_SCALE = 2.0**15  # A lead's largest value in 16-bit floats, which then resolve 0.05% of each.


def extras_file(header: Path) -> Path:
    """Return the file in which `write_record` keeps a record's extras."""
    return header.with_suffix(".extras")


class ExtrasWriter:
    """Writes the extras of one record to a stream. `finish` makes the archive whole."""

    def __init__(self, stream: BinaryIO) -> None:
        self._archive = zipfile.ZipFile(stream, "w")
        self._index: dict[str, Any] = {}

    def add_uncertainty(self, track: Track, offset: int, n_times: int) -> None:
        """Add the uncertainty of the `n_times` samples that begin at sample `offset`."""
        grid = {"step": float(track.step), "origin": float(track.origin + offset), "edges": [0]}
        grid = self._index.setdefault("uncertainty", grid)
        step, origin, edges = grid["step"], grid["origin"], grid["edges"]
        # The points reach just past the last sample, which lies between two of them.
        n_points = int(np.ceil((offset + n_times - 1 - origin) / step)) + 1
        for first in range(edges[-1], max(n_points, 1), _CHUNK_POINTS):
            points = np.arange(first, min(first + _CHUNK_POINTS, max(n_points, 1)))
            values = track.at(origin + points * step - offset)
            largest = values.max(axis=1, where=np.isfinite(values), initial=0, keepdims=True)
            unit = np.where(largest > 0, largest / _FULL_SCALE, 1.0)
            self._add(f"uncertainty_{first}", (values / unit).astype(np.float16))
            self._add(f"uncertainty_{first}_unit", unit)
            edges.append(first + len(points))

    def add_spikes(self, times: Array) -> None:
        """Add the times of the pacing spikes, in seconds."""
        self._index["pacing_spikes"] = True
        self._add("pacing_spikes", times)

    def add_tables(self, tables: dict[str, Iterable[pd.DataFrame]], annotations: bytearray) -> None:
        """Add, piece by piece, the tables of which these annotations hold only a part."""
        self._index["annotations_crc32"] = zlib.crc32(annotations)
        for name, pieces in tables.items():
            self._index[name] = [
                [
                    self._add_column(f"{name}_{number}_{position}", column)
                    for position, (_, column) in enumerate(piece.items())
                ]
                for number, piece in enumerate(pieces)
            ]

    def _add_column(self, member: str, column: pd.Series) -> dict[str, Any]:
        entry: dict[str, Any] = {"name": column.name, "member": member}
        if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
            self._add(member, column.to_numpy())
            return entry
        codes, values = pd.factorize(column)
        self._add(member, codes.astype(np.min_scalar_type(-len(values) - 1)))
        return entry | {"values": values.tolist(), "dtype": str(column.dtype)}

    def _add(self, member: str, values: Array) -> None:
        with self._archive.open(zipfile.ZipInfo(f"{member}.npy"), "w") as stream:
            np.save(stream, values, allow_pickle=False)

    def finish(self) -> bool:
        """Close the archive, and tell whether it holds anything."""
        if self._archive.fp is not None:
            with self._archive:
                index = json.dumps(self._index, default=str)
                self._archive.writestr(zipfile.ZipInfo(_INDEX), index)
        return bool(self._index)


class Extras:
    """The extras of one record, each read when it is asked for."""

    def __init__(self, file: Path) -> None:
        self.file = file
        with zipfile.ZipFile(file) as archive:
            # A member that is not compressed cannot unpack to more than the file holds.
            if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
                raise RecordingError("it is not as write_record wrote it.")
            self._index = json.loads(archive.read(_INDEX))

    def uncertainty(self, first: int, last: int) -> Track | None:
        """Return the uncertainty of all leads in samples `first` to `last`, from 0."""
        if (grid := self._index.get("uncertainty")) is None:
            return None
        step, origin, starts = grid["step"], grid["origin"], grid["edges"][:-1]
        points = np.floor((first - origin) / step), np.ceil((last - origin) / step)
        low, high = np.searchsorted(starts, points, side="right").clip(min=1)
        with np.load(self.file) as archive:
            chunks = [
                archive[f"uncertainty_{start}"] * archive[f"uncertainty_{start}_unit"].astype("f4")
                for start in starts[low - 1 : high]
            ]
        track = Track(np.hstack(chunks), step, origin + starts[low - 1] * step)
        return track.cropped(first, last - 1)

    def pacing_spikes(self) -> Array | None:
        """Return the times of the pacing spikes, in seconds."""
        with np.load(self.file) as archive:
            return archive["pacing_spikes"] if "pacing_spikes" in self._index else None

    def belong_to(self, annotations: bytes) -> bool:
        """Tell whether the tables go with this annotation file, which may have been edited."""
        return self._index.get("annotations_crc32") == zlib.crc32(annotations)

    def table(self, name: str) -> pd.DataFrame | None:
        """Return the table of "beats" or "episodes"."""
        with np.load(self.file) as archive:
            pieces = [
                pd.DataFrame({x["name"]: _column(x, archive[x["member"]]) for x in entries})
                for entries in self._index.get(name, ())
            ]
        return pd.concat(pieces, ignore_index=True) if pieces else None


def _column(entry: dict[str, Any], stored: Array) -> pd.Series:
    if "values" not in entry:
        return pd.Series(stored)
    # The code of a missing value is -1.
    values = pd.Series([*entry["values"], None], dtype=object).to_numpy()[stored]
    # pandas 2 reads "str" as an order to turn missing values into text, so inference decides.
    return pd.Series(values, dtype=None if entry["dtype"] == "str" else entry["dtype"])
