"""Mortara's XML: an element per lead, whose attributes hold the samples in Base64."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..._core import RecordingError, warn
from .._shared._head import Head
from .._shared._start import start_from_digits, start_from_text
from .._source import Source
from ._traces import ONLY_A_MEDIAN_BEAT, Strip, Trace, standard_source
from ._xml import from_base64, number, parse_xml, stated_samples

_CODING = {"BITS": "16", "FORMAT": "SIGNED", "ENCODING": "BASE64"}


def is_mortara(head: Head) -> bool:
    """Tell whether a file is a Mortara export. Other makers call their root element ECG too."""
    return head.xml_root == "ECG" and "UNITS_PER_MV" in head.text


def open_mortara(file: Path) -> Source:
    """Read the rhythm strip. The median beat is in other elements."""
    root = parse_xml(file, "Mortara XML")
    if not (channels := root.findall("CHANNEL")):
        raise RecordingError(ONLY_A_MEDIAN_BEAT)
    strips = [Strip([_trace(x)], number(x.get("SAMPLE_FREQ"), "SAMPLE_FREQ")) for x in channels]
    start_time = start_from_digits(root.get("ACQUISITION_TIME", ""))
    start_time = start_time or start_from_text(root.get("ACQUISITION_TIME_XML", ""))
    return standard_source(strips, start_time)


def _trace(channel: Element) -> Trace:
    name = channel.get("NAME", "")
    if any(channel.get(key, usual).upper() != usual for key, usual in _CODING.items()):
        raise RecordingError("its samples are not signed 16-bit numbers in Base64.")
    if number(channel.get("OFFSET"), "OFFSET", 0):
        warn(f"lead {name} has an OFFSET, whose meaning is not published. It is ignored.")
    data = from_base64(channel.get("DATA"), "DATA")
    counts = np.frombuffer(data, "<i2", len(data) // 2)
    counts = stated_samples(counts, channel.get("DURATION"), "DURATION")
    if not (per_millivolt := number(channel.get("UNITS_PER_MV"), "UNITS_PER_MV")):
        raise RecordingError("its UNITS_PER_MV is 0.")
    return Trace(name, counts / per_millivolt, "mV")
