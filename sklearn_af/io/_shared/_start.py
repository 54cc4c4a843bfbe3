"""When a recording began, as its file states it.

The time is the one on the recorder's clock, so a time zone is dropped. A field that is blanked or
invalid has no bearing on the samples, and is passed over.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time

StartTime = datetime | time | None

_CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d?):(\d\d?(?:[.,]\d{1,9})?)\s*(?:([ap])m)?", re.I)
_DATE = re.compile(r"(?<![\d.:])(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?![\d:])")
_DIGITS = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d(?:\.\d{1,9})?)?")
_EARLIEST_YEAR = 1900  # An earlier one is a placeholder.
_N_MONTHS, _HALF_DAY_HOURS = 12, 12
_MAX_LENGTH = 100


def start_from_numbers(day: Sequence[float], clock: Sequence[float]) -> StartTime:
    """Return the start from (year, month, day), which may be empty, and (hour, minute, second)."""
    try:
        hour, minute, second = clock
        microsecond = min(round(second % 1 * 1e6), time.max.microsecond)
        time_of_day = time(int(hour), int(minute), int(second), microsecond)
    except (ValueError, OverflowError):
        return None
    with suppress(ValueError, TypeError, OverflowError):
        if (known := date(*map(int, day))).year >= _EARLIEST_YEAR:
            return datetime.combine(known, time_of_day)
    # Midnight of no day is how recorders and anonymisers say that they do not know.
    return None if time_of_day == time.min else time_of_day


def start_from_text(text: str, order: str | None = None) -> StartTime:
    """Return the start in a text such as `2020-06-18 14:05:00` or `2:05:00 PM 18/06/2020`.

    `order` is "dmy" or "mdy", where the format says how a date that ends in its year is written.
    Without it, only the time of day is taken from a date that can be read in two ways.
    """
    if not (found := _CLOCK.search(text[:_MAX_LENGTH])):
        return None
    hour, minute, second = (float(part.replace(",", ".")) for part in found.groups()[:3])
    if found[4]:
        hour = hour % _HALF_DAY_HOURS + _HALF_DAY_HOURS * (found[4].lower() == "p")
    return start_from_numbers(_day(text[:_MAX_LENGTH], order), (hour, minute, second))


def _day(text: str, order: str | None) -> tuple[int, ...]:
    if not (found := _DATE.search(text)):
        return ()
    first, middle, last = map(int, found.group(1, 3, 4))
    if first >= _EARLIEST_YEAR:
        return first, middle, last
    if order == "dmy" or first > _N_MONTHS or first == middle or found[2] == ".":
        return last, middle, first
    return (last, first, middle) if order == "mdy" or middle > _N_MONTHS else ()


def start_from_digits(text: str) -> StartTime:
    """Return the start in `YYYYMMDDhhmmss.fff`, as HL7 and DICOM write it."""
    if not (found := _DIGITS.match(text.strip())):
        return None
    numbers = [float(part) for part in found.groups("0")]
    return start_from_numbers(numbers[:3], numbers[3:])
