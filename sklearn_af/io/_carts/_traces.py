"""From the traces of a hospital's ECG file to standard leads on one clock."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core import Array, RecordingError, warn
from .._channels._names import STANDARD_LEADS
from .._shared._limits import check_request, check_size
from .._shared._units import millivolts
from .._source import Channel, Source, array_source

ONLY_A_MEDIAN_BEAT = "it holds no rhythm strip; a median beat cannot be analysed."

# The numbers that SCP-ECG, DICOM and IEEE 11073 share for the leads.
LEAD_OF_NUMBER = {
    **dict(enumerate(["I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "V7"], start=1)),
    **dict(enumerate(["V2R", "V3R", "V4R", "V5R", "V6R", "V7R", "X", "Y", "Z"], start=10)),
    **dict(enumerate(["CC5", "CM5", "LA", "RA", "LL"], start=19)),
    **dict(enumerate(["III", "aVR", "aVL", "aVF", "-aVR", "V8", "V9", "V8R", "V9R"], start=61)),
    **dict(enumerate(["D", "A", "J"], start=70)),
    **dict(enumerate(["MCL", "MCL1", "MCL2", "MCL3", "MCL4", "MCL5", "MCL6"], start=91)),
    **dict(enumerate(["ES", "AS", "AI"], start=131)),
}
_SPELLING = {name.casefold(): name for name in LEAD_OF_NUMBER.values()} | {"avrneg": "-aVR"}
# Einthoven's and Goldberger's equations, as the weights of leads I and II.
_FROM_I_AND_II = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}


class Trace(NamedTuple):
    """Samples of shape `(n_times,)` in `unit`. `is_lead` says that the file calls it an ECG."""

    name: str
    values: Array
    unit: str
    is_lead: bool = True


class Strip(NamedTuple):
    """Traces that were recorded together, beginning `start` seconds after any fixed time."""

    traces: Sequence[Trace]
    fs: float
    start: float = 0.0


def standard_source(strips: Sequence[Strip]) -> Source:
    """Join strips, add the limb leads that follow from I and II, and put the twelve leads first.

    Older carts record a few leads at a time. Such leads are NaN outside their strips.
    """
    strips = _at_one_rate([strip for strip in strips if strip.traces])
    traces = _with_derived_leads(_on_one_clock(strips))
    place = {name: position for position, name in enumerate(STANDARD_LEADS)}
    traces.sort(key=lambda trace: place.get(trace.name, len(place)))
    channels = [Channel(each.name, len(each.values), strips[0].fs, each.unit) for each in traces]
    signal = np.array([trace.values for trace in traces])
    return array_source(signal, channels, all_ecg=all(trace.is_lead for trace in traces))


def _n_values(strip: Strip) -> int:
    return sum(len(trace.values) for trace in strip.traces)


def _at_one_rate(strips: list[Strip]) -> list[Strip]:
    """Return the strips that have the rate of the largest."""
    if not any(map(_n_values, strips)):
        raise RecordingError("it holds no samples.")
    fs = max(strips, key=_n_values).fs
    if not 0 < fs < np.inf:
        raise RecordingError("its sampling rate is not a number above 0.")
    if others := sorted({strip.fs for strip in strips} - {fs}):
        rates = ", ".join(f"{rate:g}" for rate in others)
        warn(f"only its strips at {fs:g} Hz are read; those at {rates} Hz are left out.")
    return [strip for strip in strips if strip.fs == fs]


def _on_one_clock(strips: list[Strip]) -> list[Trace]:
    """Return a trace per lead, all of one length, in mV where the unit is a voltage."""
    earliest = min(strip.start for strip in strips)
    pieces: dict[tuple[str, int], list[tuple[int, Trace]]] = {}
    for strip in strips:
        first, seen = round((strip.start - earliest) * strip.fs), Counter[str]()
        for trace in map(_standardised, strip.traces):
            # Within a strip, two traces of one name are two leads.
            seen[trace.name] += 1
            pieces.setdefault((trace.name, seen[trace.name]), []).append((first, trace))
    n_times = max(first + len(trace.values) for each in pieces.values() for first, trace in each)
    check_size(len(pieces), n_times)
    check_request(len(pieces), n_times, sum(map(_n_values, strips)))
    traces = []
    for own in pieces.values():
        values = np.full(n_times, np.nan)
        # Where pieces overlap the longest counts, since it is written last.
        for first, trace in sorted(own, key=lambda piece: len(piece[1].values)):
            values[first : first + len(trace.values)] = trace.values
        traces.append(trace._replace(values=values))
    return traces


def _standardised(trace: Trace) -> Trace:
    name = _SPELLING.get(trace.name.casefold(), trace.name) if trace.is_lead else trace.name
    factor = millivolts(trace.unit)
    if factor is None:
        return trace._replace(name=name)
    return Trace(name, trace.values * factor, "mV", trace.is_lead)


def _with_derived_leads(traces: list[Trace]) -> list[Trace]:
    """Turn Cabrera's -aVR into aVR, and add the limb leads that are absent."""
    leads = {trace.name: trace for trace in traces}
    if "-aVR" in leads and "aVR" not in leads:
        inverted = leads["-aVR"]
        leads["aVR"] = inverted._replace(name="aVR", values=-inverted.values)
        traces = [leads["aVR"] if trace is inverted else trace for trace in traces]
    if "I" not in leads or "II" not in leads or leads["I"].unit != leads["II"].unit:
        return traces
    one, two = leads["I"], leads["II"]
    return traces + [
        Trace(name, of_one * one.values + of_two * two.values, one.unit)
        for name, (of_one, of_two) in _FROM_I_AND_II.items()
        if name not in leads
    ]
