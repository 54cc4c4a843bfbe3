"""Where a recording or a part of it lies in time: its clock and its name."""

import re
from datetime import date, datetime, time, timedelta
from typing import Any

from .._core import RecordingError

_PART = re.compile(r"(.*) from (\d[\d.]*) to \d[\d.]* s", re.DOTALL)
_ANY_DAY = date(2000, 1, 1)


def checked_start_time(start_time: Any) -> datetime | time | None:
    """Require a datetime, a time or None."""
    if start_time is None or isinstance(start_time, datetime | time):
        return start_time if start_time == start_time else None  # pandas' NaT differs from itself
    raise RecordingError(f"start_time must be a datetime, a time or None; got {start_time!r}.")


def later(start_time: datetime | time | None, seconds: float) -> datetime | time | None:
    """Return the clock time `seconds` later. A time without a date wraps at midnight."""
    if isinstance(start_time, time):
        return (datetime.combine(_ANY_DAY, start_time) + timedelta(seconds=seconds)).timetz()
    return None if start_time is None else start_time + timedelta(seconds=seconds)


def name_of_part(name: str, start_s: float, stop_s: float) -> str:
    """Name a part after its place in the whole, also where it is a part of a part."""
    part = _PART.fullmatch(name)
    whole, offset_s = (part[1], float(part[2])) if part else (name, 0.0)
    start, stop = (round(offset_s + seconds, 3) for seconds in (start_s, stop_s))
    return f"{whole} from {start:.12g} to {stop:.12g} s"
