"""HL7 annotated ECG (aECG): sets of sequences, one of time and one per lead, as lists of digits."""

from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from ..._core import RecordingError, warn
from .._shared._head import Head
from .._shared._start import StartTime, start_from_digits
from .._shared._units import millivolts
from .._source import Source
from ._traces import ONLY_A_MEDIAN_BEAT, Strip, Trace, standard_source
from ._xml import child, listed_numbers, number, parse_xml

_LEAD_PREFIX = "MDC_ECG_LEAD_"
_SECONDS = {"min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_RATE_DIGITS = 6  # intervals are rounded, so that 1 / 0.003333333 means 300 Hz


def is_aecg(head: Head) -> bool:
    """Tell whether a file is an annotated ECG."""
    return head.xml_root == "AnnotatedECG"


def open_aecg(file: Path) -> Source:
    """Read the first rhythm series. Representative beats are in other or derived series."""
    root = parse_xml(file, "HL7 aECG")
    series = root.findall("component/series")
    rhythms = [each for each in series if _code(each) in ("RHYTHM", "")]
    if not rhythms:
        raise RecordingError(ONLY_A_MEDIAN_BEAT if series else "it holds no waveforms.")
    if len(rhythms) > 1:
        warn(f"it holds {len(rhythms)} rhythm series, of which only the first is read.")
    sets = [
        each.findall("component/sequence") for each in rhythms[0].findall("component/sequenceSet")
    ]
    heads = rhythms[0].findall("component/sequenceSet/component/sequence/value/head")
    # The first sample's own time is best, then that of the series, then that of the document.
    stamps = [*heads, *rhythms[0].findall("effectiveTime/low"), *root.findall("effectiveTime/*")]
    known = (start_from_digits(each.get("value", "")) for each in stamps if each.tag != "high")
    origin = next(filter(None, known), None)
    return standard_source([_strip(each, origin, len(sets) > 1) for each in sets], origin)


def _code(element: Element) -> str:
    code = element.find("code")
    return "" if code is None else code.get("code", "").strip()


def _strip(sequences: list[Element], origin: StartTime, needs_start: bool) -> Strip:
    clocks = [each for each in sequences if _code(each).startswith("TIME_")]
    if not clocks:
        raise RecordingError("a set of its leads has no sequence of times.")
    interval = _seconds(child(clocks[0], "value/increment"))
    if interval <= 0:
        raise RecordingError("its interval between samples is not above 0.")
    fs = float(f"{1 / interval:.{_RATE_DIGITS}g}")
    traces = [_trace(each) for each in sequences if each not in clocks]
    return Strip(traces, fs, _start(clocks[0], origin) if needs_start else 0.0)


def _seconds(quantity: Element) -> float:
    unit = quantity.get("unit", "s")
    if unit not in _SECONDS:
        raise RecordingError(f"its unit of time is none of {', '.join(_SECONDS)}.")
    return number(quantity.get("value"), f"time <{quantity.tag}>") * _SECONDS[unit]


def _start(clock: Element, origin: StartTime) -> float:
    """Return the seconds from `origin` to a set's first sample."""
    head = child(clock, "value/head")
    if _code(clock) == "TIME_RELATIVE":
        return _seconds(head)
    stamp = start_from_digits(head.get("value", ""))
    if not isinstance(stamp, datetime) or not isinstance(origin, datetime):
        raise RecordingError("a set of its leads has no valid time of start.")
    return (stamp - origin).total_seconds()


def _trace(sequence: Element) -> Trace:
    """Return `origin + scale * digits`, in the unit of the scale."""
    scale, origin = child(sequence, "value/scale"), sequence.find("value/origin")
    digits = listed_numbers(child(sequence, "value/digits").text, "<digits>")
    values, unit = digits * number(scale.get("value"), "<scale>"), scale.get("unit", "")
    if origin is not None:
        of_origin, of_scale = millivolts(origin.get("unit", unit)), millivolts(unit)
        factor = of_origin / of_scale if of_origin and of_scale else 1
        values += number(origin.get("value"), "<origin>", 0) * factor
    code = _code(sequence)
    is_lead = code.upper().startswith(_LEAD_PREFIX)
    return Trace(code[len(_LEAD_PREFIX) :] if is_lead else code, values, unit, is_lead)
