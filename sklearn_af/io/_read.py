"""Reading one recording from a file."""

from collections.abc import Sequence
from typing import Any

from .._core import PathName, RecordingError, about
from ..recording import Recording
from ._formats import open_source
from ._opened import OpenRecord, reading
from ._options import Options
from ._paths import locate
from ._source import Collection, Source


def read_record(
    path: PathName,
    *,
    annotator: str | None = None,
    leads: Sequence[str | int] | str | int | None = None,
    fs: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    lead_names: Sequence[str] | str | None = None,
    units: Sequence[str] | str | None = None,
) -> Recording:
    """Read an ECG from a file, whose format is known by its content.

    The formats are WFDB, EDF, BDF, ISHNE, AcqKnowledge, the XML of GE, Philips, Mortara and
    Schiller, HL7 aECG, DICOM, SCP-ECG, NumPy, MATLAB, HDF5, text tables, and the text exports of
    watches, straps and lab tools.

    Parameters
    ----------
    path : str or path
        A local file, with or without its extension.
    annotator : str, optional
        Extension of a WFDB annotation file, such as ``"atr"``, or ``"edf"`` for the annotations
        within an EDF+ file. Its beats become ``beats`` and its rhythm marks ``episodes``.
    leads : sequence of str or int, optional
        Channels to read, by name (in any case) or by position in the file; ``"V1"`` also finds
        ``"ECG V1"``. The default is every surface ECG lead, with a warning that names the rest.
    fs : float, optional
        Sampling rate in Hz of a file that does not state one. A rate in the file stands, with a
        warning if it differs, unless no ECG has such a rate.
    start, stop : float, optional
        The part to read, in seconds. A `stop` past the end means the end. Damage
        outside this part does not matter, so the start of a truncated file can be read.
    lead_names : sequence of str, optional
        Names, in the file's order, of leads that the file does not name.
    units : {"V", "mV", "uV", "nV"} or sequence of them, optional
        The unit of leads for which the file states none. Names and units in the file stand, with
        a warning if they differ.

    Returns
    -------
    Recording
        In mV, at the rate of its fastest lead, and named after the file. Its ``start_time`` is
        that of its first sample, where the file states one.

    Raises
    ------
    FileNotFoundError
        If the file, one that its header names or the annotation file is missing.
    RecordingError
        If the file is malformed, truncated or ambiguous. The message names the fault.
    ImportError
        If the format needs the extra ``formats``, and that is not installed.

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
    opened = _open(path, Options(annotator, leads, fs, start, stop, lead_names, units))
    return opened.read(0, opened.n_times)


def open_record(path: PathName, **options: Any) -> OpenRecord:
    """Open a file with the options of `read_record`, to read it piece by piece."""
    return _open(path, Options(**options))


def _open(path: PathName, options: Options) -> OpenRecord:
    file = locate(path)
    with about(file.stem):
        with reading(file):
            source = _only_source(open_source(file, options.fs))
        return OpenRecord(file, source, file.stem, options)


def _only_source(opened: Source | Collection) -> Source:
    if isinstance(opened, Source):
        return opened
    if opened.size > 1:
        raise RecordingError(
            f"it holds {opened.size} recordings, and read_record takes one recording per file. "
            "Open it with read_records."
        )
    return opened.open(0)
