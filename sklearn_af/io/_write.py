"""Writing a recording as a WFDB record.

`wfdb.wrsamp` needs several copies of the signal, and refuses leads that share a name.
"""

import hashlib
import os
import pickle
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from .._core import Array, PathName, RecordingError, about, warn
from ..recording import Recording, retime, track_of
from ._annotations._codec import encode_annotations
from ._annotations._labels import annotations_of, fit_in_annotations
from ._atomic import replacing
from ._extras import ExtrasWriter, extras_file
from ._formats import SUFFIXES
from ._opened import BLOCK_SIZE
from ._shared._start import StartTime
from ._wfdb._header import note_lines, read_header

_MIN_GAIN = 1e4  # steps per mV; f-waves are tens of µV
_FLAT_MV = 1e-100  # A lead under this gets any gain.
_MAX_NAME = 90  # characters of a file's or a lead's name, so that both fit in a header's line


def write_record(recording: Recording, path: PathName) -> None:
    """Write a recording in the WFDB format.

    The files are ``path.hea``, ``path.dat`` and, if there are beats or episodes, ``path.atr``.
    Samples are stored in 16 bits where that resolves 0.1 µV, and in 32 bits otherwise. What WFDB
    has no place for goes in ``path.extras``: the uncertainty, pacing spikes, and further columns
    of the beats and episodes. ``read_record(path, annotator="atr")`` gives all of it back.

    Parameters
    ----------
    recording : Recording
        What to write.
    path : str or path
        The record's path, with or without ``.hea``. Missing folders are made. A record that is
        there is replaced; an interrupted call never leaves a partly written one.

    Raises
    ------
    RecordingError
        If the recording has failed, so that it has an ``error`` in place of a result.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from sklearn_af import Recording, read_record, write_record
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_record(Recording(np.zeros(1000), 250, beats=[100, 300]), f"{folder}/a")
    ...     read_record(f"{folder}/a", annotator="atr")
    Recording(name='a', leads=('ECG1',), fs=250, duration=4 s, 2 beats)
    """
    if not isinstance(recording, Recording):
        raise TypeError(f"write_record takes a Recording, then a path; got {type(recording)}.")
    with about(recording.name):
        _refuse_failed(recording)
        with _writer(path, spools=False) as writer:
            writer.append(recording)


def writing_record(path: PathName) -> "AbstractContextManager[RecordWriter]":
    """Write a record piece by piece. Its files appear when the block ends without an error."""
    return _writer(path, spools=True)


@contextmanager
def _writer(path: PathName, *, spools: bool) -> Iterator["RecordWriter"]:
    header, samples, annotations = record_files(path)
    header.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        # These lie beside the record, since the system's temporary folder may be in memory.
        extras, beats, spool = (
            stack.enter_context(tempfile.TemporaryFile(dir=header.parent)) for _ in range(3)
        )
        writer = RecordWriter(extras, beats, spool if spools else None)
        stack.callback(writer.extras.finish)
        yield writer
        writer.commit(header, samples, annotations)


def _refuse_failed(recording: Recording) -> None:
    if recording.error is not None:
        raise RecordingError(f"it has failed, so there is nothing to write: {recording.error}")


class _SpooledTables:
    """Tables that wait in a temporary file, since weeks of beats take hundreds of megabytes."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._places: list[int] = []

    def append(self, table: pd.DataFrame) -> None:
        self._places.append(self._stream.seek(0, os.SEEK_END))
        pickle.dump(table, self._stream)

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        for place in self._places:
            self._stream.seek(place)
            yield pickle.load(self._stream)


class RecordWriter:
    """Takes the consecutive pieces of a record.

    The gains follow from the peaks of all pieces, so the samples wait in the file `spool`. Without
    one, they are kept in memory as they are.
    """

    def __init__(self, extras: BinaryIO, beats: BinaryIO, spool: BinaryIO | None) -> None:
        self._extras_stream, self.extras = extras, ExtrasWriter(extras)
        self._spool, self._n_times = spool, 0
        self._signals: list[Array] = []
        self._spikes: list[Array] = []
        self._tables: dict[str, list[pd.DataFrame] | _SpooledTables] = {
            "beats": _SpooledTables(beats),
            "episodes": [],
        }

    def append(self, piece: Recording) -> None:
        """Add a piece, with its beats, episodes, pacing spikes and uncertainty, at the end."""
        _refuse_failed(piece)
        if not self._n_times:
            self._fs, self._leads, self._start_time = piece.fs, piece.leads, piece.start_time
            self._peaks = np.zeros(piece.n_leads)
        elif (piece.fs, piece.leads) != (self._fs, self._leads):
            raise ValueError("The pieces of a record must have the same rate and leads.")
        signal, seconds = piece.signal, self._n_times / self._fs
        peaks = np.fmax(np.fmax.reduce(signal, axis=1), -np.fmin.reduce(signal, axis=1))
        self._peaks = np.fmax(self._peaks, peaks)
        if self._spool is None:
            self._signals.append(signal)
        else:
            self._spool.write(signal.T.astype(np.float32).tobytes())
        if (beats := piece.beats) is not None:
            if self._n_times:
                beats = retime(beats, self._n_times + piece.n_times, start=-self._n_times)
            self._tables["beats"].append(beats)
        if (episodes := piece.episodes) is not None:
            episodes[["start_s", "stop_s"]] += seconds
            self._tables["episodes"].append(episodes)
        if piece.pacing_spikes is not None:
            self._spikes.append(piece.pacing_spikes + seconds)
        if (track := track_of(piece, "uncertainty")) is not None:
            self.extras.add_uncertainty(track, self._n_times, piece.n_times)
        self._n_times += piece.n_times

    def annotate(self, **tables: pd.DataFrame | None) -> None:
        """After the last piece, give the record's `beats` or `episodes` in place of theirs."""
        self._tables |= {name: [] if each is None else [each] for name, each in tables.items()}

    def commit(self, header: Path, samples: Path, annotations: Path) -> None:
        """Write the record's files."""
        if not self._n_times:
            raise ValueError("A record needs at least one piece.")
        marks = self._encode_tables()
        if self._spikes:
            self.extras.add_spikes(np.concatenate(self._spikes))
        has_extras = self.extras.finish()
        note = {"leads": self._leads, "beats": marks is not None}
        note |= {"extras": True} if has_extras else {}
        note |= {"start_time": self._start_time.isoformat()} if self._start_time else {}
        rate = np.format_float_positional(self._fs, trim="-")
        first_line = f"{samples.stem} {len(self._leads)} {rate} {self._n_times}"
        first_line += _base_time(self._start_time)
        # The drafts move in the reverse order of opening. The header makes the record, so is last.
        with ExitStack() as drafts:
            header_draft = drafts.enter_context(replacing(header))
            lines = self._write_samples(drafts.enter_context(replacing(samples)), samples.name)
            header_draft.write("\n".join([first_line, *lines, *note_lines(note), ""]).encode())
            if has_extras:
                self._extras_stream.seek(0)
                draft = drafts.enter_context(replacing(extras_file(header)))
                shutil.copyfileobj(self._extras_stream, draft)
            if marks is not None:
                drafts.enter_context(replacing(annotations)).write(marks)
            elif annotations.exists():
                _drop_stale_annotations(header, annotations)
            if not has_extras:
                extras_file(header).unlink(missing_ok=True)
            header.unlink(missing_ok=True)

    def _encode_tables(self) -> bytearray | None:
        """Return the annotation file's content, and add what it cannot hold to the extras."""
        beats, pieces = self._tables["beats"], self._tables["episodes"]
        if not beats and not pieces:
            return None
        episodes = pd.concat(pieces, ignore_index=True) if pieces else None
        marks = encode_annotations(annotations_of(beats or None, episodes, self._fs, self._n_times))
        if not fit_in_annotations(beats, episodes):
            self.extras.add_tables({"beats": beats, "episodes": pieces}, marks)
        return marks

    def _blocks(self) -> Iterator[Array]:
        """Yield the signal in blocks of shape `(n_times, n_leads)`."""
        n_leads = len(self._leads)
        step = BLOCK_SIZE // n_leads
        for signal in self._signals:
            yield from (signal[:, i : i + step].T for i in range(0, signal.shape[1], step))
        if self._spool is not None:
            self._spool.seek(0)
            while raw := self._spool.read(step * n_leads * np.float32().itemsize):
                yield np.frombuffer(raw, np.float32).reshape(-1, n_leads)

    def _write_samples(self, stream: BinaryIO, name: str) -> list[str]:
        """Write the signal file, and return the header's line for each lead."""
        peaks = np.where(self._peaks > _FLAT_MV, self._peaks, 1.0)
        bits = 16 if _choose_gains(peaks, 16).min() >= _MIN_GAIN else 32
        gains, missing = _choose_gains(peaks, bits), -(2 ** (bits - 1))
        initials, sums = None, np.zeros(len(peaks), dtype=np.int64)
        for block in self._blocks():
            scaled = np.nan_to_num(np.rint(block * gains), copy=False, nan=missing)
            digital = scaled.astype(f"<i{bits // 8}", order="C")
            initials = digital[0] if initials is None else initials
            sums += digital.sum(axis=0, dtype=np.int64)
            stream.write(digital.tobytes())
        assert initials is not None
        columns = gains, initials, sums.astype(np.int16), self._leads
        return [
            f"{name} {bits} {gain:.3g}(0)/mV {bits} 0 {initial} {checksum} 0 {_plain_name(lead)}"
            for gain, initial, checksum, lead in zip(*columns, strict=True)
        ]


def _base_time(start: StartTime) -> str:
    """Return what the first line of a header says of the start."""
    if start is None:
        return ""
    clock = f" {start:%H:%M:%S.%f}".removesuffix(".000000")
    return f"{clock} {start:%d/%m/%Y}" if isinstance(start, datetime) else clock


def record_files(path: PathName) -> tuple[Path, Path, Path]:
    """Return the header, signal file and annotation file that `write_record` makes."""
    path = Path(path).expanduser()
    if path.suffix in (".hea", ".dat"):
        path = path.with_suffix("")
    elif path.suffix.lower() in SUFFIXES or path.name in ("", ".."):
        raise ValueError(f"write_record writes WFDB. Pass a name without an extension; got {path}.")
    # A header can name its signal file only in these characters.
    plain = re.sub(r"[^-\w]", "_", path.name, flags=re.ASCII)[:_MAX_NAME]
    if plain != path.name:
        plain += "-" + hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]
    return Path(f"{path}.hea"), path.with_name(f"{plain}.dat"), Path(f"{path}.atr")


def _choose_gains(peaks: Array, bits: int) -> Array:
    # Three digits are exact in the header, and the margin allows for rounding up to them.
    return np.array([float(f"{gain:.3g}") for gain in 0.99 * 2 ** (bits - 1) / peaks])


def _plain_name(lead: str) -> str:
    return re.sub(r"[^ -~]", "_", lead).strip()[:_MAX_NAME] or "ECG"


def _drop_stale_annotations(header: Path, annotations: Path) -> None:
    """Remove the annotations of the record being replaced, unless they are someone else's work."""
    try:
        are_ours = read_header(header).note.get("beats")
    except (OSError, RecordingError):
        are_ours = False
    if are_ours:
        annotations.unlink()
    else:
        warn(f"{annotations} is left as it was, and may not fit the new signal.")
