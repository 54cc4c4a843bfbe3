"""GE CardioSoft XML: a resting ECG's strip, each lead as a list of numbers."""

from pathlib import Path
from xml.etree.ElementTree import Element

from ..._core import RecordingError
from .._shared._head import Head
from .._shared._start import StartTime, start_from_text
from .._source import Source
from ._traces import Strip, Trace, standard_source
from ._xml import child, listed_numbers, number, parse_xml, stated_samples, text_of

_FIRST_TAGS = ("<ObservationType", "<StripData")
_STAMP_PARTS = ("Year", "Month", "Day", "Hour", "Minute", "Second")


def is_cardiosoft(head: Head) -> bool:
    """Tell whether a file is a CardioSoft export."""
    return head.xml_root == "CardiologyXML" and any(tag in head.text for tag in _FIRST_TAGS)


def open_cardiosoft(file: Path) -> Source:
    """Read the rhythm strip."""
    root = parse_xml(file, "GE CardioSoft XML")
    if not (leads := root.findall("StripData/WaveformData")):
        raise RecordingError(
            "it holds no resting rhythm strip. Median beats and exercise tests are not read."
        )
    resolution = child(root, "StripData/Resolution")
    step = number(resolution.text, "Resolution")
    unit = resolution.get("units", "uV").removesuffix("perLsb")
    claimed = root.findtext("StripData/ChannelSampleCountTotal")
    traces = []
    for lead in leads:
        counts = listed_numbers(lead.text, "<WaveformData>")
        counts = stated_samples(counts, claimed, "ChannelSampleCountTotal")
        traces.append(Trace(lead.get("lead", ""), step * counts, unit))
    fs = number(root.findtext("StripData/SampleRate"), "SampleRate")
    return standard_source([Strip(traces, fs)], _start_time(root))


def _start_time(root: Element) -> StartTime:
    parts = (text_of(root, f"ObservationDateTime/{part}") for part in _STAMP_PARTS)
    return start_from_text("{}-{}-{} {}:{}:{}".format(*parts))
