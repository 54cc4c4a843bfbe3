"""From any format's channels to a Recording: choice of leads, rate, time span and units."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from .._core import Array, RecordingError, about, warn
from ..recording import (
    Recording,
    crop_episodes,
    later,
    retime,
    samples_between,
    with_checked_units,
    with_tracks,
)
from ._annotations._labels import labels_file, place_labels, read_labels
from ._channels._choice import Channels, scale_to_millivolts
from ._extras import Extras
from ._options import Options
from ._shared._limits import check_request, read_whole
from ._shared._units import warn_of_impossible_heights
from ._source import ECG_RATES_HZ, Channel, Source

BLOCK_SIZE = 2**20  # values of all the file's channels together
_SAME_RATE = 1e-4  # the share by which two rates may differ through rounding
_MIN_TIMES = 50  # Fewer samples than this, and than leads, are a table of something else.

_Tables = tuple[pd.DataFrame | None, pd.DataFrame | None]  # beats and episodes


class OpenRecord:
    """The part of a file that the options ask for, with all of a Recording but its samples.

    It has `name`, `fs`, `leads`, `n_times`, `start_time`, `beats` and `episodes`.
    """

    def __init__(self, file: Path, source: Source, name: str, options: Options) -> None:
        self.name, self._file = name, file
        with reading(file):
            channels = Channels(source, options.listed_names, options.listed_units, options.fs)
            self._rows = rows = channels.choose(options.leads)
            self._is_lead = [channels.is_lead(row) for row in rows]
            self.leads = tuple(channels.names[row] for row in rows)
            fastest = max((source.channels[row] for row in rows), key=lambda each: each.n_times)
            self._n_stored_times = fastest.n_times
            if source.rate_is_guess and fastest.fs is not None:
                self.fs = _choose_guessed_rate(fastest.fs, options.fs)
            else:
                self.fs = _choose_rate(fastest.fs, options.fs, any(self._is_lead))
            # Where `fs` overrules the file's rate, a second lasts `pace` of the file's own.
            pace = self.fs / fastest.fs if fastest.fs else 1.0
            if source.examine is not None:
                source = source.examine(
                    pace * (options.start or 0), pace * (options.stop or np.inf)
                )
            self._source, chosen = source, [source.channels[row] for row in rows]
            _check_damage(chosen, fastest.n_times, self.fs, options)
            self._first, last = samples_between(
                options.start, options.stop, self.fs, fastest.n_times
            )
            self.n_times = last - self._first
            _check_lengths(chosen, self.n_times)
            units = [channels.channels[row].unit for row in rows]
            self._scales = list(map(scale_to_millivolts, units, self.leads, self._is_lead))
        self.start_time = later(source.start_time, self._first / self.fs)
        self._extras = _open_extras(source.extras)
        self._heights_are_checked = False
        self.beats = self.episodes = None
        if options.annotator is not None:
            clock = source.clock * pace if source.clock else self.fs
            # The annotations of a file that is cut short go on past its end.
            n_times = math.inf if any(each.damage for each in chosen) else fastest.n_times
            self.beats, self.episodes = self._read_tables(options.annotator, clock, n_times)

    def read(self, first: int, last: int) -> Recording:
        """Read the samples `first` to `last` of the part."""
        span = self._first + first, self._first + last
        with about(self.name):
            with reading(self._file):
                signal = _read_signal(self._source, self._rows, self._n_stored_times, *span)
            signal *= np.c_[self._scales]
            self._check_heights(signal)
            beats, episodes = self._cropped((self.beats, self.episodes), self.n_times, first, last)
            recording = Recording(
                signal,
                self.fs,
                leads=self.leads,
                beats=beats,
                episodes=episodes,
                name=self.name,
                start_time=later(self.start_time, first / self.fs),
                copy=False,
            )
            return self._with_extras(with_checked_units(recording, as_read=True), *span)

    def _check_heights(self, signal: Array) -> None:
        """Look at the first samples that are read, so that many reads give one warning."""
        if not self._heights_are_checked:
            rows = np.flatnonzero(self._is_lead)
            names = [self.leads[row] for row in rows]
            remedy = "If the file states no unit, pass units."
            warn_of_impossible_heights([signal[row] for row in rows], names, self.fs, remedy)
        self._heights_are_checked = True

    def _read_tables(self, annotator: str, clock: float, n_times: float) -> _Tables:
        first, last = self._first, self._first + self.n_times
        with reading(self._file):
            file = labels_file(self._file, annotator)
        if (extras := self._extras) and clock == self._source.clock:
            with reading(extras.file):
                if extras.belong_to(read_whole(file)):
                    tables = extras.table("beats"), extras.table("episodes")
                    return self._cropped(tables, self._n_stored_times, first, last)
        with reading(file):
            return place_labels(read_labels(file, clock), self.fs, n_times, first, last)

    def _cropped(self, tables: _Tables, n_times: int, first: int, last: int) -> _Tables:
        """Return the part from sample `first` to `last` of tables that cover `n_times` samples."""
        beats, episodes = tables
        if beats is not None and last - first < n_times:
            beats = retime(beats, last - first, start=first)
        if episodes is not None:
            episodes = crop_episodes(episodes, first / self.fs, (last - first) / self.fs)
        return beats, episodes

    def _with_extras(self, recording: Recording, first: int, last: int) -> Recording:
        if self._extras is None:
            return recording
        with reading(self._extras.file):
            if (spikes := self._extras.pacing_spikes()) is not None:
                inside = (spikes >= first / self.fs) & (spikes < last / self.fs)
                recording = recording.replace(pacing_spikes=spikes[inside] - first / self.fs)
            if (track := self._extras.uncertainty(first, last)) is not None:
                recording = with_tracks(recording, uncertainty=track.picked(self._rows))
        return recording


def _open_extras(file: Path | None) -> Extras | None:
    if file is None:
        return None
    if not file.is_file():
        warn(
            f"{file.name} was written with it but is missing, and so are any uncertainty and "
            "boundaries of the waves. Amplitudes and quality may differ from the original's."
        )
        return None
    with reading(file):
        return Extras(file)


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


def _check_lengths(channels: list[Channel], n_times: int) -> None:
    if n_times < min(len(channels), _MIN_TIMES):
        raise RecordingError(
            f"{n_times} samples of {len(channels)} leads are too few to be an ECG."
        )
    if len({channel.n_times for channel in channels}) > 1:
        warn("its leads differ in rate; the slower ones are interpolated to the fastest.")


def _read_signal(source: Source, rows: list[int], n_times: int, first: int, last: int) -> Array:
    """Read in blocks, so that little more than the result is ever in memory."""
    n_claimed = sum(channel.n_times for channel in source.channels)
    check_request(len(rows), last - first, source.n_stored or n_claimed)
    signal = np.empty((len(rows), last - first))
    lengths = [source.channels[row].n_times for row in rows]
    step = max(1, BLOCK_SIZE * n_times // n_claimed)
    for length in set(lengths):
        group = [position for position, each in enumerate(lengths) if each == length]
        for begin in range(first, last, step):
            end = min(begin + step, last)
            block = _read_block(source, [rows[i] for i in group], length, n_times, begin, end)
            for position, values in zip(group, block, strict=True):
                signal[position, begin - first : end - first] = values
    return signal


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
