"""From a column of times to the sampling rate and each row's sample."""

import re

import numpy as np

from ..._core import Array, RecordingError
from ._limits import MAX_SAMPLES

_SECONDS_OF_UNIT = {
    r"s|secs?|seconds?|sek|sekunden": 1.0,
    r"ms|msecs?|millis|millisecs?|milliseconds?": 1e-3,
    "[uµ\u03bc]s|usecs?|micros|microsecs?|microseconds?": 1e-6,
    r"ns|nanoseconds?": 1e-9,
    r"min|minutes?": 60.0,
    r"hours?|hrs": 3600.0,
}
_TIMESTAMP = re.compile(
    r"""\[?(?P<date>.*?\d.*?[\sT_]+)??
    (?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d(?:[.,]\d+)?)
    \s*(?P<half>[AaPp][Mm])?\s*(?P<zone>Z|UTC|GMT|[-+]\d\d:?\d\d)?(?:\s[\d/]+)?\]?""",
    re.VERBOSE,
)
# The range spans less than a factor of 1000, so at most one unit of time fits it.
_PLAUSIBLE_RATES = (40, 10_000)
_DAY = 86_400
_MAX_TIMESTAMP_LENGTH = 80
_INTERVAL = re.compile(r"(0?\.(\d{1,15})) ?s(ec)?")  # as WFDB's rdsamp heads its sample numbers
# A sensor's clock drifts against the one that stamps its samples. Over this many samples the times
# may stray by one, so the rate may vary by 1%.
_DRIFT_SAMPLES = 100
_MAX_JUMPING_SHARE = 0.2
# A phone stamps each radio packet as it arrives, which is early or late by some samples.
_MIN_STEPS_BACK, _MAX_JITTER_SAMPLES = 3, 25


class UnevenTimesError(RecordingError):
    """The times rise, but not at one rate."""


def seconds_per(unit: str) -> float | None:
    """Return how many seconds one `unit` is, or None if it is not a unit of time."""
    if (found := _INTERVAL.fullmatch(unit)) and (interval := float(found[1])) > 0:
        exact = 1 / round(1 / interval)  # The interval is rounded, and the rate seldom is.
        return exact if abs(exact - interval) <= 0.5 * 10.0 ** -len(found[2]) else interval
    matches = (x for form, x in _SECONDS_OF_UNIT.items() if re.fullmatch(form, unit.lower()))
    return next(matches, None)


def is_timestamp(cell: str) -> bool:
    """Tell whether a cell is a time of day or a duration, with or without a date."""
    return ":" in cell and len(cell) < _MAX_TIMESTAMP_LENGTH and bool(_TIMESTAMP.fullmatch(cell))


def clock_seconds(cell: str) -> float:
    """Return the seconds since midnight. The date, often ambiguous, is not needed."""
    if len(cell) >= _MAX_TIMESTAMP_LENGTH or not (found := _TIMESTAMP.fullmatch(cell)):
        raise ValueError(cell)
    hours, minutes = int(found["hours"] or 0), int(found["minutes"])
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].lower() == "pm")
    if found["zone"] and found["zone"][0] in "+-":
        offset = 60 * int(found["zone"][1:3]) + int(found["zone"][-2:])
        minutes -= offset if found["zone"][0] == "+" else -offset
    return 3600 * hours + 60 * minutes + float(found["seconds"].replace(",", "."))


def unwrap_clock(seconds: Array) -> Array:
    """Keep counting past midnight, and past the hour for a clock that shows only minutes."""
    period = _DAY if seconds.max() >= 3600 else 3600
    turns = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -period / 2)
    return seconds + period * turns


def is_ramp(values: Array) -> bool:
    """Tell whether values rise as steadily as times or row numbers do, and no ECG does."""
    steps = np.diff(values[np.isfinite(values)].astype(float))
    if len(steps) < 2 or steps.min() < 0 or (usual := np.median(steps)) == 0:
        return False
    return bool(np.mean(np.abs(steps - usual) <= usual) > 0.9)


def guess_unit(times: Array) -> float | None:
    """Return the seconds per unit that give an ECG's rate; None for what may count samples."""
    step = _usual_step(np.diff(times))
    if step == 1:
        return None
    low, high = _PLAUSIBLE_RATES
    return next((x for x in (1, 1e-3, 1e-6, 1e-9) if low * step * x <= 1 <= high * step * x), None)


def without_jitter(times: Array) -> Array | None:
    """Return evenly spaced times for ones that often fall back a little; None for any others.

    A jump that jitter cannot explain is kept, since samples are missing there.
    """
    steps = np.diff(times)
    if np.count_nonzero(steps < 0) < _MIN_STEPS_BACK or (period := np.median(steps)) <= 0:
        return None
    jitter = period - steps.min()
    if jitter > _MAX_JITTER_SAMPLES * period:
        return None
    runs = np.r_[0, np.cumsum(steps > period + 2 * jitter)]

    def centred(values: Array) -> Array:
        return values - (np.bincount(runs, values) / np.bincount(runs))[runs]

    rows, offsets = centred(np.arange(len(times))), centred(times - times[0])
    errors = offsets - rows * (rows @ offsets) / (rows @ rows)
    even = times - times[0] - errors
    is_jitter = np.abs(errors).max() <= 2 * jitter and (np.diff(even) > 0).all()
    return even if is_jitter else None


def first_break(times: Array) -> tuple[int, str]:
    """Return how many times can be followed, and what the next one does; "" if there is none."""
    steps = np.diff(times)
    end = int(np.argmax(steps < 0)) + 1 if (steps < 0).any() else len(times)
    period = _usual_step(steps[: end - 1])
    is_too_far = times[:end] - times[0] > period * (MAX_SAMPLES - 1)
    if period and is_too_far.any():
        return int(is_too_far.argmax()), f"jumps past the limit of {MAX_SAMPLES} samples"
    return end, "goes backwards" if end < len(times) else ""


def place_rows(times: Array, lines: Array) -> tuple[Array, float]:
    """Return each row's sample index, and the samples per unit of time.

    The times never fall. They may be rounded, drift a little, or be shared by all samples of a
    radio packet. Where they jump, samples are missing.
    """
    noise = 4 * np.spacing(np.abs(times).max())
    elapsed, steps = times - times[0], np.diff(times)
    if elapsed[-1] == 0:
        raise UnevenTimesError("the time does not advance")
    period = _usual_step(steps)
    # `stride` is the usual step from one time to the next that differs.
    is_in_packets = np.mean(steps == 0) > 0.5
    stride = float(np.median(steps[steps > 0])) if is_in_packets else period
    tick = max(_resolution(elapsed, noise), stride if is_in_packets else 0)
    jumps = (steps > 1.5 * stride) & (steps >= period + tick - noise)
    period = steps[~jumps].mean() or period
    n_lost = np.rint((steps - (stride if is_in_packets else period)) / period)
    counts = np.r_[0, np.cumsum(np.where(jumps, 1 + n_lost, 1))]
    if not counts[-1] < MAX_SAMPLES:
        raise UnevenTimesError(f"the times span more than the limit of {MAX_SAMPLES} samples")
    samples = counts.astype(np.int64)
    period = _slope(samples, elapsed)
    errors = elapsed - samples * period
    allowed = period + tick + (stride / 2 if is_in_packets else 0)
    lag = min(_DRIFT_SAMPLES, len(errors) - 1)
    only_drifts = lag == _DRIFT_SAMPLES and np.abs(errors[lag:] - errors[:-lag]).max() <= allowed
    # Times to the second, or in packets, are too coarse to tell a drift from a change of rate.
    is_even = np.ptp(errors) <= allowed or (only_drifts and not is_in_packets)
    if not is_even or jumps.mean() > _MAX_JUMPING_SHARE:
        worst = np.abs(errors - np.median(errors)).argmax()
        line = lines[jumps.argmax() + 1 if is_even else worst]
        raise UnevenTimesError(f"the times are not evenly spaced (see line {line})")
    return samples, 1 / period


def _slope(samples: Array, elapsed: Array) -> float:
    """Return the least-squares time per sample."""
    centred = samples - samples.mean()
    return float(centred @ (elapsed - elapsed.mean()) / (centred @ centred))


def simplest_rate(seconds: Array, samples: Array, rate: float) -> float:
    """Return the rate with the fewest decimals that fits the times as well as `rate` does."""
    elapsed = seconds - seconds[0]
    allowed = 1.2 * np.ptp(elapsed - samples / rate) + 8 * np.spacing(np.abs(seconds).max())
    rounded = (round(float(rate), decimals) for decimals in range(9))
    return next((x for x in rounded if x and np.ptp(elapsed - samples / x) <= allowed), rate)


def _usual_step(steps: Array) -> float:
    """Return the step between samples, which rounding may have spread over two values."""
    forward = steps[steps > 0]
    if not len(forward):
        return 0.0
    median = float(np.median(forward))
    if np.mean(np.isclose(steps, median, rtol=1e-3, atol=0)) > 0.98:
        return median
    return float(steps[steps < 2.5 * median].mean())


def _resolution(elapsed: Array, noise: float) -> float:
    """Return the last decimal place that the times use."""
    for tick in 10.0 ** np.arange(9, -10, -1):
        if np.abs(elapsed - np.rint(elapsed / tick) * tick).max() <= noise:
            return float(tick)
    return 0.0
