"""GE MUSE XML: a median beat and a rhythm strip, each lead as 16-bit samples in Base64."""

import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..._core import RecordingError, warn
from .._shared._head import Head
from .._source import Source
from ._traces import ONLY_A_MEDIAN_BEAT, Strip, Trace, standard_source
from ._xml import from_base64, number, parse_xml

_BYTES_PER_SAMPLE = (1, 2, 4)
_LARGEST_EXPONENT = 6  # of the rate's power of ten


def is_muse(head: Head) -> bool:
    """Tell whether a file is a MUSE export."""
    return head.xml_root == "RestingECG"


def open_muse(file: Path) -> Source:
    """Read the rhythm strip."""
    waveforms = parse_xml(file, "GE MUSE XML").findall("Waveform")
    rhythms = [each for each in waveforms if _text(each, "WaveformType").casefold() == "rhythm"]
    if not rhythms:
        raise RecordingError(ONLY_A_MEDIAN_BEAT if waveforms else "it holds no waveforms.")
    strips = []
    for waveform in rhythms:
        exponent = _number(waveform, "SampleExponent", 0)
        if abs(exponent) > _LARGEST_EXPONENT:
            raise RecordingError("its SampleExponent gives a rate that no ECG has.")
        fs = _number(waveform, "SampleBase") * 10**exponent
        for lead in waveform.findall("LeadData"):
            start_ms = _number(waveform, "WaveformStartTime", 0) + _number(
                lead, "LeadTimeOffset", 0
            )
            strips.append(Strip([_trace(lead)], fs, start_ms / 1000))
    return standard_source(strips)


def _trace(lead: Element) -> Trace:
    name = _text(lead, "LeadID")
    data = from_base64(lead.findtext("WaveFormData"), "WaveFormData")
    width = _number(lead, "LeadSampleSize", 2)
    if width not in _BYTES_PER_SAMPLE:
        raise RecordingError(f"its samples have {width:g} bytes, which MUSE does not write.")
    held = len(data) // int(width)
    claimed = _number(lead, "LeadSampleCountTotal", held)
    if not 0 <= claimed <= held:
        raise RecordingError(
            f"it is truncated: a lead claims {claimed:g} samples but holds {held}."
        )
    if _number(lead, "LeadDataCRC32", 0) % 2**32 not in (0, zlib.crc32(data)):
        warn(f"lead {name} does not match its checksum, so it was edited or is damaged.")
    counts = np.frombuffer(data, f"<i{int(width)}", int(claimed))
    # The lowest value of the range marks a sample that the cart could not measure.
    counts = np.where(counts == np.iinfo(counts.dtype).min, np.nan, counts)
    unit = _text(lead, "LeadAmplitudeUnits") or "microvolts"
    return Trace(name, counts * _number(lead, "LeadAmplitudeUnitsPerBit"), unit)


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _number(element: Element, tag: str, default: float | None = None) -> float:
    return number(element.findtext(tag), tag, default)
