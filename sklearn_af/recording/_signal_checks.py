"""Checks of a signal's samples, rate and leads' names, and the look-up of a lead or a part."""

import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._core import Array, RecordingError, check_number, list_some

MAX_LEADS = 4096
_FEWEST_SAMPLES = 50  # of an array with more leads than samples; fewer means that it is transposed
_LEADS_LISTED = 20
# Devices put the kind of signal before the lead's name: "ECG V1", "ECG_II", "Lead aVF".
_SIGNAL_KIND = re.compile(r"^(?:(?:ecg|ekg|lead)[\s_:.-]*)+(?=[a-z])")


def read_only(signal: Array) -> Array:
    """Return a view that cannot be written to."""
    view = signal.view()
    view.flags.writeable = False
    return view


def checked_signal(signal: Any, copy: bool) -> Array:
    """Return read-only floats of shape `(n_leads, n_times)`."""
    try:
        if np.iscomplexobj(signal):
            raise TypeError("it is complex")
        if np.ma.isMaskedArray(signal):
            signal = np.ma.filled(signal.astype(float), np.nan)
        samples = np.array(signal, dtype=float, order="C", ndmin=2, copy=copy or None)
    except (TypeError, ValueError) as error:
        raise RecordingError(f"the signal must be an array of real numbers ({error}).") from None
    if samples.ndim != 2 or samples.size == 0 or np.ndim(signal) == 0:
        raise RecordingError(
            f"the signal must have the shape (n_leads, n_times) or (n_times,), and not be empty; "
            f"got {np.shape(signal)}."
        )
    check_orientation(*samples.shape)
    if any(np.isinf(lead).any() for lead in samples):
        raise RecordingError("the signal holds infinite values. Mark missing samples with NaN.")
    return read_only(samples)


def check_orientation(n_leads: int, n_times: int) -> None:
    """Refuse a shape that is most likely `(n_times, n_leads)`."""
    # More leads than samples is not enough: a body-surface map of one second has that shape.
    if n_leads > n_times and (n_times < _FEWEST_SAMPLES or n_leads > MAX_LEADS):
        raise RecordingError(
            f"the signal has {n_leads} leads of {n_times} samples, so it looks transposed. "
            "Time must be the last axis: pass signal.T."
        )
    if n_leads > MAX_LEADS:
        raise RecordingError(f"the signal has {n_leads} leads; the limit is {MAX_LEADS}.")


def checked_rate(fs: Any) -> float:
    """Return a sampling rate in Hz."""
    _require_number("fs, the sampling rate in Hz,", fs, above=0)
    return float(fs)


def samples_between(
    start: float | None, stop: float | None, fs: float, n_times: int
) -> tuple[int, int]:
    """Return the first sample of a part that is given in seconds, and the one after its last."""
    _require_number("start", start, at_least=0, also=[None])
    _require_number("stop", stop, above=start or 0, also=[None])
    first = round(min((start or 0) * fs, n_times))
    last = n_times if stop is None else round(min(stop * fs, n_times))
    if first >= last:
        raise RecordingError(
            f"no sample lies between start={start} and stop={stop}. These are in seconds, "
            f"and the recording lasts {n_times / fs:g} s."
        )
    return first, last


def _require_number(name: str, value: Any, **limits: Any) -> None:
    try:
        check_number(name, value, **limits)
    except ValueError as error:
        raise RecordingError(str(error)) from None


def checked_leads(leads: Any, n_leads: int) -> tuple[str, ...]:
    """Return a name for each of `n_leads` rows."""
    if leads is None:
        return tuple(f"ECG{number}" for number in range(1, n_leads + 1))
    names = (leads,) if isinstance(leads, str) else tuple(map(str, leads))
    if len(names) != n_leads:
        raise RecordingError(f"{len(names)} lead names for {n_leads} leads; give one name per row.")
    return names


def find_lead(leads: Sequence[str], lead: str | int) -> int:
    """Return the position of a lead given by index, or by name in any case, with or without ECG."""
    if isinstance(lead, str):
        for spelling in (str, str.casefold, _bare_name):
            names = [spelling(name) for name in leads]
            if spelling(lead) in names:
                return names.index(spelling(lead))
    elif isinstance(lead, Integral) and -len(leads) <= lead < len(leads):
        return int(lead) % len(leads)
    shown = list_some(leads, _LEADS_LISTED)
    raise RecordingError(f"there is no lead {lead!r}. Choose by name or index from: {shown}.")


def _bare_name(name: str) -> str:
    return _SIGNAL_KIND.sub("", name.casefold().strip())
