"""Writing a recording as a WFDB record.

`wfdb.wrsamp` needs several copies of the signal, and refuses leads that share a name.
"""

import hashlib
import os
import re
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._core import Array, PathName, RecordingError, about, warn
from ..recording import Recording
from ._annotations._codec import encode_annotations
from ._annotations._labels import annotations_of
from ._atomic import replacing
from ._formats import SUFFIXES
from ._read import BLOCK_SIZE
from ._wfdb._header import note_lines, read_header

_MIN_GAIN = 1e4  # steps per mV; f-waves are tens of µV
_MAX_NAME = 90  # characters of a file's or a lead's name, so that both fit in a header's line


def write_record(recording: Recording, path: PathName) -> None:
    """Write a recording in the WFDB format.

    The files are ``path.hea``, ``path.dat`` and, if there are beats or episodes, ``path.atr``.
    Samples are stored in 16 bits where that resolves 0.1 µV, and in 32 bits otherwise. Missing
    samples, the rate, lead names, the beats' ``sample``, ``label`` and ``cancelled_by``, and the
    episodes' times, ``rhythm`` and ``probability`` are kept.

    Parameters
    ----------
    recording : Recording
        What to write.
    path : str or path
        The record's path, with or without ``.hea``. Missing folders are made. A record that is
        there is replaced; an interrupted call never leaves a partly written one.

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
    header, samples, annotations = record_files(path)
    is_annotated = recording.beats is not None or recording.episodes is not None
    # The drafts move in the reverse order of opening. The header makes the record, so it is last.
    with about(recording.name), ExitStack() as drafts:
        header_draft = drafts.enter_context(replacing(header))
        lines = _write_samples(drafts.enter_context(replacing(samples)), recording, samples.name)
        rate = np.format_float_positional(recording.fs, trim="-")
        note = note_lines({"leads": recording.leads, "beats": is_annotated})
        first_line = f"{samples.stem} {recording.n_leads} {rate} {recording.n_times}"
        header_draft.write("\n".join([first_line, *lines, *note, ""]).encode("ascii"))
        if is_annotated:
            raw = encode_annotations(annotations_of(recording))
            drafts.enter_context(replacing(annotations)).write(raw)
        elif annotations.exists():
            _drop_stale_annotations(header, annotations)
        header.unlink(missing_ok=True)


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


def _write_samples(stream: BinaryIO, recording: Recording, name: str) -> list[str]:
    """Write the signal file, and return the header's line for each lead."""
    signal = recording.signal
    peaks = np.fmax(np.fmax.reduce(signal, axis=1), -np.fmin.reduce(signal, axis=1))
    peaks = np.where(peaks > 1e-100, peaks, 1.0)
    bits = 16 if _choose_gains(peaks, 16).min() >= _MIN_GAIN else 32
    gains = _choose_gains(peaks, bits)

    def digitise(block: Array) -> Array:
        scaled = np.nan_to_num(np.rint(block.T * gains), copy=False, nan=-(2 ** (bits - 1)))
        return scaled.astype(f"<i{bits // 8}", order="C")

    sums = np.zeros(recording.n_leads, dtype=np.int64)
    step = BLOCK_SIZE // recording.n_leads
    for first in range(0, recording.n_times, step):
        digital = digitise(signal[:, first : first + step])
        sums += digital.sum(axis=0, dtype=np.int64)
        stream.write(digital.tobytes())
    columns = gains, digitise(signal[:, :1])[0], sums.astype(np.int16), recording.leads
    return [
        f"{name} {bits} {gain:.3g}(0)/mV {bits} 0 {initial} {checksum} 0 {_plain_name(lead)}"
        for gain, initial, checksum, lead in zip(*columns, strict=True)
    ]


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
