"""The day's number and the time of day. A date could identify the patient, so none is kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._core import Array

_DAY_S = 86_400
_SLACK_S = 1.5  # A time of day is cut to the second, and a spreadsheet may round the other.


@dataclass(frozen=True)
class Clock:
    """Turns the seconds of an analysis into the time of day. Day 1 is when the file begins."""

    start_s: float | None  # since midnight before day 1; None if the file states no time

    @classmethod
    def of(cls, start_time: datetime | time | None, skipped_s: float = 0) -> Self:
        """Make the clock of a part that begins at `start_time`, `skipped_s` into its file."""
        if start_time is None:
            return cls(None)
        since_midnight_s = timedelta(
            hours=start_time.hour,
            minutes=start_time.minute,
            seconds=start_time.second,
            microseconds=start_time.microsecond,
        ).total_seconds()
        # The part begins at a whole sample, which may lie just before the time that was asked for.
        file_start_s = round(since_midnight_s - skipped_s, 1)
        return cls(since_midnight_s - _DAY_S * (file_start_s // _DAY_S))

    def read(self, elapsed_s: float) -> tuple[int, str] | tuple[None, None]:
        """Return the day's number and the time of day, as in ``(2, "03:15:09")``."""
        day, time_of_day = self.columns([elapsed_s]).values()
        return (None, None) if self.start_s is None else (int(day[0]), time_of_day[0])

    def contradicts(self, elapsed_s: Array, stated: Sequence[datetime | time | None]) -> Array:
        """Flag the stated times of day that are not those of `elapsed_s`."""
        known_s = np.array([self.start_s, *(self.of(each).start_s for each in stated)], dtype=float)
        ahead_s = (known_s[1:] - known_s[0] - elapsed_s) % _DAY_S
        return np.minimum(ahead_s, _DAY_S - ahead_s) > _SLACK_S

    def columns(self, elapsed_s: ArrayLike, prefix: str = "") -> dict[str, Array]:
        """Return the columns `day` and `time_of_day` of a table. Without a clock they are empty."""
        elapsed_s = np.asarray(elapsed_s, dtype=float)
        day = time_of_day = np.full(len(elapsed_s), None)
        if self.start_s is not None:
            whole_s = np.round(self.start_s + elapsed_s, 3).astype(np.int64)
            day, time_of_day = whole_s // _DAY_S + 1, _written(whole_s % _DAY_S)
        return {f"{prefix}day": day, f"{prefix}time_of_day": time_of_day}


def _written(seconds: Array) -> Array:
    """Spell each second of the day once, since two weeks hold over a million beats."""
    distinct, places = np.unique(seconds, return_inverse=True)
    texts = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in distinct.tolist()]
    return np.array(texts, dtype=object)[places]
