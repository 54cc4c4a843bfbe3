"""Schiller's SEMA XML: blocks of waves by type, each lead as a list of numbers."""

from pathlib import Path
from xml.etree.ElementTree import Element

from ..._core import RecordingError
from .._shared._head import Head
from .._shared._start import start_from_digits
from .._source import Source
from ._traces import ONLY_A_MEDIAN_BEAT, Strip, Trace, standard_source
from ._xml import listed_numbers, number, parse_xml, text_of


def is_schiller(head: Head) -> bool:
    """Tell whether a file is a Schiller export. Its root may bear a Java class's whole name."""
    return (head.xml_root or "").endswith("SchillerEDI")


def open_schiller(file: Path) -> Source:
    """Read the rhythm strip."""
    root = parse_xml(file, "Schiller XML")
    waves = root.findall(".//wavedata")
    rhythms = [each for each in waves if text_of(each, "type").upper() == "ECG_RHYTHMS"]
    if not rhythms:
        raise RecordingError(ONLY_A_MEDIAN_BEAT if waves else "it holds no waveforms.")
    day, clock = (text_of(root, f".//startdatetime/{part}") for part in ("date", "time"))
    return standard_source(list(map(_strip, rhythms)), start_from_digits(day + clock))


def _strip(waves: Element) -> Strip:
    step = number(waves.findtext("resolution/yres/unitperbit"), "unitperbit")
    unit = text_of(waves, "resolution/yres/units")
    traces = [
        Trace(text_of(each, "name"), step * listed_numbers(each.findtext("data"), "<data>"), unit)
        for each in waves.findall("channel")
    ]
    return Strip(traces, number(waves.findtext("resolution/samplerate/value"), "samplerate"))
