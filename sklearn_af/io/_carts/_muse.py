"""GE MUSE XML: a median beat and a rhythm strip, each lead as 16-bit samples in Base64."""

import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..._core import Array, RecordingError, warn
from .._shared._head import Head
from .._shared._start import start_from_text
from .._source import Source
from ._traces import LONGEST_BEAT_S, ONLY_A_MEDIAN_BEAT, Strip, Trace, standard_source, unusable
from ._xml import from_base64, number, parse_xml, stated_samples, text_of

_DISPUTED_FIELDS = ("LeadOffsetFirstSample", "FirstSampleBaseline")
_BYTES_PER_SAMPLE = (1, 2, 4)
_LARGEST_EXPONENT = 6  # of the rate's power of ten


def is_muse(head: Head) -> bool:
    """Tell whether a file is a MUSE export."""
    return head.xml_root == "RestingECG"


def open_muse(file: Path) -> Source:
    """Read the rhythm strip."""
    root = parse_xml(file, "GE MUSE XML")
    waveforms = root.findall("Waveform")
    if not (rhythms := list(filter(_is_rhythm, waveforms))):
        raise RecordingError(ONLY_A_MEDIAN_BEAT if waveforms else "it holds no waveforms.")
    strips = [
        Strip(
            list(map(_trace, waveform.findall("LeadData"))),
            _rate(waveform),
            _number(waveform, "WaveformStartTime", 0) / 1000,
        )
        for waveform in rhythms
    ]
    for field in _DISPUTED_FIELDS:
        leads = (lead for waveform in rhythms for lead in waveform.findall("LeadData"))
        if names := [text_of(lead, "LeadID") for lead in leads if _number(lead, field, 0)]:
            warn(
                f"its {field} is not 0 for {', '.join(names)}. Readers disagree on its meaning, so "
                "it is ignored, and these leads may be shifted."
            )
    stamp = " ".join(text_of(root, f".//Acquisition{part}") for part in ("Date", "Time"))
    return standard_source(strips, start_from_text(stamp, "mdy"))


def _is_rhythm(waveform: Element) -> bool:
    if kind := text_of(waveform, "WaveformType"):
        return kind.casefold() == "rhythm"
    n_times = max(map(len, map(_counts, waveform.findall("LeadData"))), default=0)
    return n_times > LONGEST_BEAT_S * _rate(waveform)


def _rate(waveform: Element) -> float:
    exponent = _number(waveform, "SampleExponent", 0)
    if abs(exponent) > _LARGEST_EXPONENT:
        raise RecordingError("its SampleExponent gives a rate that no ECG has.")
    return _number(waveform, "SampleBase") * 10**exponent


def _counts(lead: Element) -> Array:
    data = from_base64(lead.findtext("WaveFormData"), "WaveFormData")
    width = _number(lead, "LeadSampleSize", 2)
    if width not in _BYTES_PER_SAMPLE:
        raise RecordingError(f"its samples have {width:g} bytes, which MUSE does not write.")
    return np.frombuffer(data, f"<i{int(width)}", len(data) // int(width))


def _trace(lead: Element) -> Trace:
    name, stored = text_of(lead, "LeadID"), _counts(lead)
    counts = stated_samples(stored, lead.findtext("LeadSampleCountTotal"), "LeadSampleCountTotal")
    if _number(lead, "LeadDataCRC32", 0) % 2**32 not in (0, zlib.crc32(stored.tobytes())):
        warn(f"lead {name} does not match its checksum, so it was edited or is damaged.")
    values = counts * _number(lead, "LeadAmplitudeUnitsPerBit")
    unit = text_of(lead, "LeadAmplitudeUnits") or "microvolts"
    trace = Trace(name, values, unit, delay=_number(lead, "LeadTimeOffset", 0) / 1000)
    is_off = text_of(lead, "LeadOff").casefold() in ("true", "1")
    return unusable(trace, "off (LeadOff)") if is_off else trace


def _number(element: Element, tag: str, default: float | None = None) -> float:
    return number(element.findtext(tag), tag, default)
