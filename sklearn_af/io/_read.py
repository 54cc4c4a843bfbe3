"""From any format's channels to a Recording: choice of leads, rate, time span and units."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from .._beat_table import retime
from .._checks import check_number
from .._messages import RecordingError, about, warn
from .._typing import Array, PathName
from ..recording import Recording
from ._annotations import read_beats
from ._channels import choose_channels, scale_to_millivolts
from ._formats import annotation_file, locate, open_source
from ._source import MAX_SAMPLES, Source

BLOCK_SIZE = 2**20  # values of all the file's channels together


def read_record(
    path: PathName,
    *,
    annotator: str | None = None,
    leads: Sequence[str | int] | str | int | None = None,
    fs: float | None = None,
    start: float | None = None,
    stop: float | None = None,
) -> Recording:
    """Read an ECG from a WFDB, EDF, BDF, ISHNE, NumPy, MATLAB or text file.

    Parameters
    ----------
    path : str or path
        A local file, with or without its extension.
    annotator : str, optional
        Extension of a WFDB annotation file to take the beats from, such as ``"atr"``.
        Annotations that are not beats are left out. Without it, ``beats`` is None.
    leads : sequence of str or int, optional
        Channels to read, by name (in any case) or by position in the file. The default is every
        surface ECG lead.
    fs : float, optional
        Sampling rate in Hz of a file that does not state one. A rate in the file stands, with a
        warning if it differs.
    start, stop : float, optional
        The part to read, in seconds. A `stop` past the end means the end.

    Returns
    -------
    Recording
        In mV, at the rate of its fastest lead, and named after the file.

    Raises
    ------
    FileNotFoundError
        If the file, one that its header names or the annotation file is missing.
    RecordingError
        If the file is malformed, truncated or ambiguous. The message names the fault.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklearn_af import read_record
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "a.csv")
    ...     _ = file.write_text("time (ms);V1 (uV)\\n0;12,5\\n4;25,0\\n8;50,0\\n")
    ...     recording = read_record(file)
    >>> recording.fs, recording.leads, recording.signal.tolist()
    (250.0, ('V1',), [[0.0125, 0.025, 0.05]])
    """
    check_number("fs", fs, above=0, also=[None])
    check_number("start", start, at_least=0, also=[None])
    check_number("stop", stop, above=start or 0, also=[None])
    if annotator is not None and not (isinstance(annotator, str) and annotator):
        raise ValueError(f"annotator must be an extension such as 'atr'; got {annotator!r}.")
    file = locate(path)
    with about(file.stem):
        with _reading(file):
            source = open_source(file, fs)
            rows = choose_channels(source, leads)
            fastest = max((source.channels[row] for row in rows), key=lambda each: each.n_times)
            rate = _choose_rate(fastest.fs, fs)
            first, last = _choose_span(start, stop, rate, fastest.n_times)
            signal = _read_signal(source, rows, fastest.n_times, first, last)
        beats = None
        if annotator is not None:
            annotations = annotation_file(file, annotator)
            with _reading(annotations):
                beats = _place_beats(annotations, source.clock or rate, rate, fastest.n_times)
            beats = retime(beats, last - first, start=first)
        names = [source.channels[row].name for row in rows]
        return Recording._adopt(signal, rate, leads=names, beats=beats, name=file.stem)


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    """Name the file in every error, and translate those of other libraries."""
    try:
        yield
    except RecordingError as error:
        error.args = (f"cannot read {file}: {error}",)
        raise
    except (FileNotFoundError, PermissionError, MemoryError, ImportError, Warning):
        raise
    except Exception as error:  # Libraries meet damaged files with errors of every type.
        raise RecordingError(
            f"cannot read {file}: it is malformed or truncated ({type(error).__name__}: {error})."
        ) from error


def _choose_rate(stated: float | None, given: float | None) -> float:
    if stated is None:
        if given is None:
            raise RecordingError("it does not state its sampling rate. Pass fs (in Hz).")
        return given
    if not 0 < stated < math.inf:
        raise RecordingError(f"it states a sampling rate of {stated:g} Hz.")
    if given is not None and not math.isclose(stated, given, rel_tol=1e-4):
        warn(f"the file states {stated:g} Hz, so fs={given:g} is ignored.")
    return stated


def _choose_span(
    start: float | None, stop: float | None, fs: float, n_times: int
) -> tuple[int, int]:
    first = round(min((start or 0) * fs, n_times))
    last = n_times if stop is None else round(min(stop * fs, n_times))
    if first >= last:
        raise RecordingError(
            f"no sample lies between start={start} and stop={stop}. These are in seconds, "
            f"and the recording lasts {n_times / fs:g} s."
        )
    return first, last


def _read_signal(source: Source, rows: list[int], n_times: int, first: int, last: int) -> Array:
    """Read in blocks, so that little more than the result is ever in memory."""
    if last - first < min(len(rows), 50):
        raise RecordingError(
            f"{last - first} samples of {len(rows)} leads are too few to be an ECG."
        )
    if len(rows) * (last - first) > MAX_SAMPLES:
        raise RecordingError(
            f"{len(rows)} leads of {last - first} samples are past the limit of {MAX_SAMPLES} "
            "values at a time. Read a part with leads, start and stop."
        )
    signal = np.empty((len(rows), last - first))
    lengths = [source.channels[row].n_times for row in rows]
    if len(set(lengths)) > 1:
        warn("its leads differ in rate; the slower ones are interpolated to the fastest.")
    step = max(1, BLOCK_SIZE * n_times // sum(channel.n_times for channel in source.channels))
    for length in set(lengths):
        group = [position for position, each in enumerate(lengths) if each == length]
        for begin in range(first, last, step):
            end = min(begin + step, last)
            block = _read_block(source, [rows[i] for i in group], length, n_times, begin, end)
            for position, values in zip(group, block, strict=True):
                signal[position, begin - first : end - first] = values
    for lead, row in zip(signal, rows, strict=True):
        lead *= scale_to_millivolts(source.channels[row])
    return signal


def _read_block(
    source: Source, rows: list[int], length: int, n_times: int, first: int, last: int
) -> Sequence[Array] | Array:
    """Read channels of `length` samples as if they had `n_times`."""
    if length == n_times:
        return source.read(rows, first, last)
    wanted = np.arange(first, last) * (length / n_times)
    low, high = int(wanted[0]), min(int(wanted[-1]) + 2, length)
    return [np.interp(wanted, np.arange(low, high), lead) for lead in source.read(rows, low, high)]


def _place_beats(file: Path, default_clock: float, fs: float, n_times: int) -> pd.DataFrame:
    beats, clock = read_beats(file)
    samples = beats["sample"] * (fs / (clock or default_clock))
    inside = (samples >= 0) & (samples < n_times)
    if not inside.all():
        warn(f"{(~inside).sum()} beats of {file.name} lie outside the signal and are left out.")
    return beats.assign(sample=samples.round().clip(0, n_times - 1).astype(np.int64))[inside]
