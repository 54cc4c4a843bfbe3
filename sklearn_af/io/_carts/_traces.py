"""From the traces of a hospital's ECG file to standard leads on one clock."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..._core import Array, RecordingError, warn
from ...recording import later
from .._channels._names import STANDARD_LEADS
from .._shared._limits import check_request, check_size
from .._shared._start import StartTime
from .._shared._units import millivolts
from .._source import Channel, Source, array_source

ONLY_A_MEDIAN_BEAT = "it holds no rhythm strip; a median beat cannot be analysed."
LONGEST_BEAT_S = 2.0  # A waveform without a label is a median beat if it is no longer.

# The numbers that SCP-ECG, DICOM and IEEE 11073 share for the leads.
LEAD_OF_NUMBER = {
    **dict(enumerate(["I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "V7"], start=1)),
    **dict(enumerate(["V2R", "V3R", "V4R", "V5R", "V6R", "V7R", "X", "Y", "Z"], start=10)),
    **dict(enumerate(["CC5", "CM5", "LA", "RA", "LL"], start=19)),
    **dict(enumerate(["III", "aVR", "aVL", "aVF", "-aVR", "V8", "V9", "V8R", "V9R"], start=61)),
    **dict(enumerate(["D", "A", "J"], start=70)),
    **dict(enumerate(["MCL", "MCL1", "MCL2", "MCL3", "MCL4", "MCL5", "MCL6"], start=91)),
    # These are the standard leads as computed from another set of electrodes.
    **dict(enumerate(["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"], start=31)),
    **dict(enumerate(["III", "aVR", "aVL", "aVF"], start=111)),
    **dict(enumerate(["ES", "AS", "AI"], start=131)),
}
_SPELLING = {name.casefold(): name for name in LEAD_OF_NUMBER.values()} | {"avrneg": "-aVR"}
_SPELLING |= {f"d{name.casefold()}": name for name in STANDARD_LEADS}
# Einthoven's and Goldberger's equations, as the weights of leads I and II.
FROM_I_AND_II = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}

# Philips' carts end every lead with a square wave, whose edges a conversion may round.
_PULSE_LEVEL_S, _PULSE_EDGE_S = 0.06, 0.02
_MIN_PULSE_MV = 0.4
_NEGLIGIBLE_SKEW = 0.01  # of a sample
_SAME_MV = 1e-6


class Trace(NamedTuple):
    """Samples of shape `(n_times,)` in `unit`, from `delay` seconds after their strip's start.

    `is_lead` says that the file calls it an ECG.
    """

    name: str
    values: Array
    unit: str
    is_lead: bool = True
    delay: float = 0.0


class Strip(NamedTuple):
    """Traces that were recorded together, beginning `start` seconds after the file's own time."""

    traces: Sequence[Trace]
    fs: float
    start: float = 0.0


def unusable(trace: Trace, cause: str, where: Array | bool = True) -> Trace:
    """Return a trace without the samples that the file calls unusable, and say so."""
    extent = "" if np.all(where) else " in part"
    warn(
        f"the file marks lead {trace.name} as {cause}{extent}, so those samples are missing, "
        "also in any leads that are derived from it on reading."
    )
    return trace._replace(values=np.where(where, np.nan, trace.values))


def standard_source(strips: Sequence[Strip], start_time: StartTime) -> Source:
    """Join strips, add the limb leads that follow from I and II, and put the twelve leads first.

    Older carts record a few leads at a time. Such leads are NaN outside their strips.
    """
    strips = _at_one_rate([strip for strip in strips if strip.traces])
    fs = strips[0].fs
    earliest = min(strip.start + trace.delay for strip in strips for trace in strip.traces)
    traces = _with_derived_leads(_on_one_clock(strips, earliest))
    place = {name: position for position, name in enumerate(STANDARD_LEADS)}
    traces.sort(key=lambda trace: place.get(trace.name, len(place)))
    signal = np.array([trace.values for trace in traces])
    if _ends_in_calibration(signal[[trace.unit == "mV" for trace in traces]], fs):
        signal = signal[:, : -round(fs)]
    channels = [Channel(each.name, signal.shape[1], fs, each.unit) for each in traces]
    all_ecg = all(trace.is_lead for trace in traces)
    return array_source(signal, channels, all_ecg=all_ecg, start_time=later(start_time, earliest))


def _ends_in_calibration(signal: Array, fs: float) -> bool:
    """Tell whether most leads, in mV, leap from one level to another within the last second."""
    end = signal[:, -round(fs) :]
    end = end[np.isfinite(end).all(axis=1)]
    width, lag = round(_PULSE_LEVEL_S * fs), round((_PULSE_LEVEL_S + _PULSE_EDGE_S) * fs)
    if signal.shape[1] <= LONGEST_BEAT_S * fs or not len(end) or width < 2:
        return False
    highest, lowest = maximum_filter1d(end, width), minimum_filter1d(end, width)
    levels = np.where(highest - lowest < _SAME_MV, highest, np.nan)
    leaps = np.abs(levels[:, lag:] - levels[:, :-lag]) > _MIN_PULSE_MV
    return bool((leaps.mean(axis=0) >= 0.5).any())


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


class _Piece(NamedTuple):
    """A trace in its place. Within a strip, two traces of one name are two leads, with two keys."""

    key: tuple[str, int]
    span: slice
    trace: Trace


def _on_one_clock(strips: list[Strip], earliest: float) -> list[Trace]:
    """Return a trace per lead, all of one length, in mV where the unit is a voltage."""
    placed = [_pieces(strip, earliest) for strip in strips]
    leads = {piece.key: piece.trace for pieces in placed for piece in pieces}
    n_times = max(piece.span.stop for pieces in placed for piece in pieces)
    check_size(len(leads), n_times)
    check_request(len(leads), n_times, sum(map(_n_values, strips)))
    values = {key: np.full(n_times, np.nan) for key in leads}
    n_left_out = 0
    # Where strips overlap the longest counts, and among equals the first.
    for pieces in sorted(placed, key=lambda each: -len(each[0].trace.values)):
        clashes = [(abs(values[key][span] - x.values) > _SAME_MV).any() for key, span, x in pieces]
        if 2 * sum(clashes) >= len(clashes):
            n_left_out += 1  # It is another recording, so its other leads do not fit either.
            continue
        for key, span, trace in pieces:
            np.copyto(values[key][span], trace.values, where=np.isnan(values[key][span]))
    if n_left_out:
        warn(
            f"it holds {len(strips)} rhythm strips, and gives no times that set them apart. Of "
            f"those that overlap, the first of the longest is read, and {n_left_out} left out."
        )
    return [trace._replace(values=values[key]) for key, trace in leads.items()]


def _pieces(strip: Strip, earliest: float) -> list[_Piece]:
    pieces, seen = [], Counter[str]()
    least_delay = min(trace.delay for trace in strip.traces)
    for trace in map(_standardised, strip.traces):
        seen[trace.name] += 1
        delay = (trace.delay - least_delay) * strip.fs
        first = round((strip.start + least_delay - earliest) * strip.fs) + round(delay)
        skew = delay - round(delay)
        if abs(skew) > _NEGLIGIBLE_SKEW and len(trace.values):
            samples = np.arange(len(trace.values))
            trace = trace._replace(values=np.interp(samples, samples + skew, trace.values))
        span = slice(first, first + len(trace.values))
        pieces.append(_Piece((trace.name, seen[trace.name]), span, trace))
    return pieces


def _standardised(trace: Trace) -> Trace:
    name = _SPELLING.get(trace.name.casefold(), trace.name) if trace.is_lead else trace.name
    factor = millivolts(trace.unit)
    if factor is None:
        return trace._replace(name=name)
    return trace._replace(name=name, values=trace.values * factor, unit="mV")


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
        for name, (of_one, of_two) in FROM_I_AND_II.items()
        if name not in leads
    ]
