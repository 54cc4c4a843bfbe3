"""From any format's channels to a Recording: choice of leads, rate, time span and units."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._core import Array, PathName, RecordingError, about, warn
from ..recording import Recording
from ._annotations._labels import labels_file, place_labels, read_labels
from ._channels._choice import Channels, scale_to_millivolts
from ._formats import open_source
from ._options import Options
from ._paths import locate
from ._shared._limits import check_request
from ._shared._units import warn_of_impossible_heights
from ._source import ECG_RATES_HZ, Channel, Collection, Source

BLOCK_SIZE = 2**20  # values of all the file's channels together
_SAME_RATE = 1e-4  # the share by which two rates may differ through rounding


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

    The formats are WFDB, EDF, BDF, ISHNE, GE MUSE and Philips XML, HL7 aECG, DICOM, SCP-ECG,
    NumPy, MATLAB, HDF5, text tables, and the text exports of watches, straps and lab tools.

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
        In mV, at the rate of its fastest lead, and named after the file.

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
    options = Options(annotator, leads, fs, start, stop, lead_names, units)
    file = locate(path)
    with about(file.stem):
        with reading(file):
            source = _only_source(open_source(file, fs))
        return make_recording(file, source, file.stem, options)


def _only_source(opened: Source | Collection) -> Source:
    if isinstance(opened, Source):
        return opened
    if opened.size > 1:
        raise RecordingError(
            f"it holds {opened.size} recordings, and read_record takes one recording per file. "
            "Open it with read_records."
        )
    return opened.open(0)


def make_recording(file: Path, source: Source, name: str, options: Options) -> Recording:
    """Read the part of an opened file that the options ask for."""
    with reading(file):
        channels = Channels(source, options.listed_names, options.listed_units)
        rows = channels.choose(options.leads)
        chosen = [channels.channels[row] for row in rows]
        fastest = max(chosen, key=lambda channel: channel.n_times)
        if source.rate_is_guess and fastest.fs is not None:
            rate = _choose_guessed_rate(fastest.fs, options.fs)
        else:
            rate = _choose_rate(fastest.fs, options.fs, any(map(channels.is_lead, rows)))
        _check_damage(chosen, fastest.n_times, rate, options)
        first, last = _choose_span(options.start, options.stop, rate, fastest.n_times)
        signal = _read_signal(source, rows, fastest.n_times, first, last)
        _convert_to_millivolts(signal, channels, rows, rate)
    beats = episodes = None
    if options.annotator is not None:
        with reading(file):
            annotations = labels_file(file, options.annotator)
        # Where `fs` overrules the file's rate, the annotations still count the same frames.
        clock = source.clock * rate / fastest.fs if source.clock and fastest.fs else rate
        # The annotations of a file that is cut short go on past its end.
        n_times = math.inf if fastest.damage else fastest.n_times
        with reading(annotations):
            labels = read_labels(annotations, clock)
            beats, episodes = place_labels(labels, rate, n_times, first, last)
    names = [channels.names[row] for row in rows]
    return Recording(
        signal, rate, leads=names, beats=beats, episodes=episodes, name=name, copy=False
    )


@contextmanager
def reading(file: Path) -> Iterator[None]:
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


def _choose_rate(stated: float | None, given: float | None, is_ecg: bool) -> float:
    if stated is None:
        if given is None:
            raise RecordingError("it does not state its sampling rate. Pass fs (in Hz).")
        return given
    agrees = given is not None and math.isclose(stated, given, rel_tol=_SAME_RATE)
    is_rate = 0 < stated < math.inf
    is_plausible = ECG_RATES_HZ[0] <= stated <= ECG_RATES_HZ[1] or (is_rate and not is_ecg)
    if agrees or (is_plausible and given is None):
        return stated
    if is_plausible:
        warn(f"the file states {stated:g} Hz, so fs={given:g} is ignored.")
        return stated
    doubt = f"seems to state a sampling rate of {stated:g} Hz, which no ECG has"
    if given is not None:
        warn(f"the file {doubt}, so fs={given:g} is used.")
        return given
    if not is_rate:
        raise RecordingError(f"it {doubt}. Pass fs (in Hz).")
    warn(f"the file {doubt}. If that is wrong, pass fs (in Hz).")
    return stated


def _choose_guessed_rate(guessed: float, given: float | None) -> float:
    doubt = f"the file holds a rate of {guessed:g} Hz that may not be the ECG's"
    if given is None:
        warn(f"{doubt}. It is used; if that is wrong, pass fs (in Hz).")
    elif not math.isclose(guessed, given, rel_tol=_SAME_RATE):
        warn(f"{doubt}, so fs={given:g} is used.")
    return given or guessed


def _check_damage(channels: list[Channel], n_times: int, fs: float, options: Options) -> None:
    """Raise the error of the earliest damage in the part asked for, and say what can be read."""
    first = np.rint((options.start or 0) * fs)
    last = np.rint((options.stop or math.inf) * fs)
    met = []
    for channel in channels:
        stretch = n_times / channel.n_times  # Slower leads count fewer samples.
        for damage in channel.damage:
            if damage.first * stretch < last and first < damage.last * stretch:
                met.append((math.floor(damage.first * stretch), damage.error))
    if not met:
        return
    intact, error = min(met, key=lambda pair: pair[0])
    seconds = math.floor(1000 * intact / fs) / 1000
    if not isinstance(error, RecordingError) or not seconds:
        raise error
    shown = np.format_float_positional(seconds, trim="-")
    raise RecordingError(f"{error} To read the {shown} s before that, pass stop={shown}.")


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
    n_claimed = sum(channel.n_times for channel in source.channels)
    check_request(len(rows), last - first, source.n_stored or n_claimed)
    signal = np.empty((len(rows), last - first))
    lengths = [source.channels[row].n_times for row in rows]
    if len(set(lengths)) > 1:
        warn("its leads differ in rate; the slower ones are interpolated to the fastest.")
    step = max(1, BLOCK_SIZE * n_times // n_claimed)
    for length in set(lengths):
        group = [position for position, each in enumerate(lengths) if each == length]
        for begin in range(first, last, step):
            end = min(begin + step, last)
            block = _read_block(source, [rows[i] for i in group], length, n_times, begin, end)
            for position, values in zip(group, block, strict=True):
                signal[position, begin - first : end - first] = values
    return signal


def _convert_to_millivolts(signal: Array, channels: Channels, rows: list[int], fs: float) -> None:
    leads, names = [], []
    for values, row in zip(signal, rows, strict=True):
        name, is_lead = channels.names[row], channels.is_lead(row)
        values *= scale_to_millivolts(channels.channels[row], name, is_lead)
        if is_lead:
            leads.append(values)
            names.append(name)
    warn_of_impossible_heights(leads, names, fs)


def _read_block(
    source: Source, rows: list[int], length: int, n_times: int, first: int, last: int
) -> Sequence[Array] | Array:
    """Read channels of `length` samples as if they had `n_times`."""
    if length == n_times:
        return source.read(rows, first, last)
    wanted = np.arange(first, last) * (length / n_times)
    low = int(wanted[0])
    # The last value lies between two samples, of which the later may be past a cut.
    cuts = [each.first for row in rows for each in source.channels[row].damage if each.first > low]
    high = int(min(wanted[-1] + 2, length, *cuts))
    return [np.interp(wanted, np.arange(low, high), lead) for lead in source.read(rows, low, high)]
