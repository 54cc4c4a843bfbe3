"""The beats and episodes that a user has corrected, which take the place of detection."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core import Array, RecordingError, collect_warnings, warn
from ...beats import ensure_beats
from ...io import is_missing, start_from_text
from ...recording import (
    ATRIAL_ECTOPIC_SYMBOLS,
    CONDUCTED,
    LABEL_OF_SYMBOL,
    OTHER,
    RHYTHMS,
    UNLABELLED,
    Recording,
    crop_episodes,
    make_episode_table,
    retime,
)
from ._clock import Clock
from ._spreadsheet import Sheet

_ROUNDING_S = 0.01  # a spreadsheet saves a time with as few digits as it shows
_END_ROUNDING_S = 0.5  # and users type the end of a record in whole seconds
_TIMES_OF_DAY = ("start_time_of_day", "stop_time_of_day")
_NO_CLOCK = Clock(None)
_RHYTHMS = {rhythm.casefold(): rhythm for rhythm in RHYTHMS}
_FLAGS = dict.fromkeys(["1", "true", "yes"], True) | dict.fromkeys(["0", "false", "no"], False)


class Corrected(NamedTuple):
    """The user's tables for a whole record. None leaves that table to the file or to detection."""

    beats: pd.DataFrame | None
    episodes: pd.DataFrame | None

    @property
    def names(self) -> list[str]:
        """Which tables were corrected."""
        return [name for name, table in self._asdict().items() if table is not None]

    def apply(self, piece: Recording, first: int) -> Recording:
        """Give their share of the tables to the samples that begin at `first`."""
        if self.beats is not None:
            piece = piece.replace(beats=retime(self.beats, piece.n_times, start=first))
        if self.episodes is not None:
            own = crop_episodes(self.episodes, first / piece.fs, piece.duration)
            piece = piece.replace(episodes=own)
        return piece

    def check_fit(self, ecg: Recording) -> None:
        """Warn if the check of supplied beats would have changed the corrected ones."""
        if self.beats is None:
            return
        with collect_warnings():
            checked = pd.DataFrame(ensure_beats(ecg).beats)
        if not np.array_equal(checked["sample"], pd.DataFrame(ecg.beats)["sample"]):
            warn(
                "many QRS complexes have no beat in the corrections, which are used as they are. "
                "Check that they belong to this record, with the same --start."
            )


class Corrections(NamedTuple):
    """The files that correct a record. They are only ever read."""

    beats: Path | None = None
    episodes: Path | None = None

    def read(self, fs: float, n_times: int, clock: Clock = _NO_CLOCK) -> Corrected:
        """Read the files for a record of `n_times` samples at `fs` Hz."""
        return Corrected(
            None if self.beats is None else _read_beats(self.beats, fs, n_times),
            None if self.episodes is None else _read_episodes(self.episodes, n_times / fs, clock),
        )


def _read_episodes(file: Path, duration: float, clock: Clock) -> pd.DataFrame:
    """Read times and rhythms. The other columns describe what was detected, so they are stale."""
    names = ("start_s", "stop_s", "rhythm")
    numeric = ("start_s", "stop_s", "probability")
    sheet = Sheet(
        file, (*names, "probability", *_TIMES_OF_DAY), numeric, duration + _END_ROUNDING_S
    )
    sheet.require(*names)
    start, stop = sheet.seconds("start_s"), sheet.seconds("stop_s")
    expected = f"one of {', '.join(RHYTHMS)}"
    rhythm = np.array(sheet.values("rhythm", lambda x: _RHYTHMS[x.casefold()], expected), object)
    sheet.refuse(np.isnan(start) | np.isnan(stop), "an episode needs start_s and stop_s.")
    sheet.refuse(stop < start, "the episode stops before it starts.")
    sheet.refuse(
        (start < 0) | (stop > duration + _END_ROUNDING_S),
        f"the episode lies outside the record, which lasts {duration:.3f} s.",
    )
    order = np.argsort(start, kind="stable")
    rows = order[rhythm[order] != OTHER]  # Time that no row covers is OTHER anyway.
    if (overlaps := start[rows[1:]] < stop[rows[:-1]] - _ROUNDING_S).any():
        earlier, later = rows[overlaps.argmax() :][:2]
        raise sheet.error(later, f"the episode overlaps that of line {sheet.lines[earlier]}.")
    _warn_of_overruled_rows(sheet, start, stop, rows, np.flatnonzero(rhythm == OTHER))
    _warn_of_other_times_of_day(sheet, clock, start, stop)
    times = np.minimum([start[rows], stop[rows]], duration)
    table = pd.DataFrame(dict(zip(names, (*times, rhythm[rows]), strict=True)))
    return make_episode_table(table, duration, _ROUNDING_S)


def _warn_of_overruled_rows(
    sheet: Sheet, start: Array, stop: Array, episodes: Array, others: Array
) -> None:
    """To move an onset earlier takes one edit, but the user may have meant the row of OTHER."""
    n_ended = np.searchsorted(stop[episodes], start[others] + _ROUNDING_S)
    n_begun = np.searchsorted(start[episodes], stop[others] - _ROUNDING_S)
    if (is_overruled := n_begun > n_ended).any():
        first = is_overruled.argmax()
        warn(
            f"in {sheet.file.name}, the row of '{OTHER}' on line {sheet.lines[others[first]]} "
            f"overlaps the episode on line {sheet.lines[episodes[n_ended[first]]]}. Wherever that "
            "happens, the episode counts."
        )


def _warn_of_other_times_of_day(sheet: Sheet, clock: Clock, start: Array, stop: Array) -> None:
    """The user may have edited the time of day, or made the table with another --start."""
    differs = np.zeros(len(start), dtype=bool)
    for name, elapsed_s in zip(_TIMES_OF_DAY, (start, stop), strict=True):
        differs |= clock.contradicts(elapsed_s, sheet.values(name, start_from_text, "a time"))
    if differs.any():
        warn(
            f"in {sheet.file.name}, the seconds and the time of day disagree in {differs.sum()} of "
            f"the rows, first on line {sheet.lines[differs.argmax()]}. The seconds count, from "
            "--start. If they are right, empty the time of day."
        )


def _read_beats(file: Path, fs: float, n_times: int) -> pd.DataFrame:
    sheet = Sheet(file, ("sample", "label", "time_s", "atrial_ectopic"), ["time_s"], n_times / fs)
    if "time_s" not in sheet.columns:
        sheet.require("sample")
    if not sheet.lines:
        raise RecordingError(f"{file} lists no beats. Remove it to have them detected.")
    sample = _samples(sheet, fs)
    sheet.refuse(
        (sample < 0) | (sample >= n_times),
        f"the beat lies outside the record, which has {n_times} samples at {fs:g} Hz.",
    )
    sheet.refuse(pd.Series(sample).duplicated().to_numpy(), "an earlier line has the same beat.")
    symbol = pd.Series(sheet.values("label", _symbol, "N, A, V, / or |"), dtype=object)
    label = symbol.map(LABEL_OF_SYMBOL)
    is_atrial = pd.Series(sheet.values("atrial_ectopic", _flag, "0, 1 or empty"), dtype="boolean")
    is_atrial[symbol.isin(list(ATRIAL_ECTOPIC_SYMBOLS))] = True
    is_atrial[~label.isin([CONDUCTED, UNLABELLED])] = False
    table = {"sample": sample.astype(np.int64), "label": label, "atrial_ectopic": is_atrial}
    return pd.DataFrame(table).sort_values("sample", ignore_index=True)


def _samples(sheet: Sheet, fs: float) -> Array:
    """Return each beat's sample, or where that cell is empty the sample at its time."""
    sample, seconds = sheet.counts("sample"), sheet.seconds("time_s")
    sheet.refuse(np.isnan(sample) & np.isnan(seconds), "a beat needs its sample or its time_s.")
    if (differs := np.abs(sample / fs - seconds) > _ROUNDING_S + 1 / fs).any():
        warn(
            f"in {sheet.file.name}, sample and time_s disagree in {differs.sum()} of the rows, "
            f"first on line {sheet.lines[differs.argmax()]}. The sample counts; empty it to use "
            "the time."
        )
    return np.where(np.isnan(sample), np.round(seconds * fs), sample)


def _symbol(cell: str) -> str:
    """Return a WFDB symbol. Their case matters only where both forms have a meaning."""
    if cell in LABEL_OF_SYMBOL:
        return cell
    if cell.upper() in LABEL_OF_SYMBOL:
        return cell.upper()
    if is_missing(cell):
        return UNLABELLED
    raise ValueError(cell)


def _flag(cell: str) -> bool | None:
    return None if is_missing(cell) else _FLAGS[re.sub(r"[.,]0+$", "", cell.casefold())]
