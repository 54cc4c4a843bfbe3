"""DICOM waveforms (PS3.3, C.10.9): groups of channels whose samples are interleaved."""

import io
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..._core import Array, RecordingError, warn
from ..._signal import cover, runs
from .._channels._names import bare_name, is_ecg_name, is_standard_lead
from .._shared._head import Head
from .._shared._limits import check_size, max_unpacked_bytes, read_whole
from .._shared._start import StartTime, start_from_digits
from .._source import NotARecordingError, Source, require
from ._traces import (
    LEAD_OF_NUMBER,
    LONGEST_BEAT_S,
    ONLY_A_MEDIAN_BEAT,
    Strip,
    Trace,
    standard_source,
    unusable,
)

_PREAMBLE_BYTES = 128
# Without a preamble, a file begins with one of the first elements of group 2 or 8.
_FIRST_ELEMENT = re.compile(rb"[\x02\x08]\x00[\x00-\x20]\x00")
_STANDARD_UID = b"1.2.840.10008."
_DEFLATED_UID = b"1.2.840.10008.1.2.1.99"
_TYPE_OF_SAMPLES = {
    **{"SB": "i1", "SS": "i2", "SL": "i4", "SV": "i8"},
    **{"UB": "u1", "US": "u2", "UL": "u4", "UV": "u8"},
}
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})")  # of SCP-ECG, or of IEEE 11073
_ONE_BEAT = re.compile("median|averag|represent|template|beat", re.IGNORECASE)
_UNUSABLE = ("DISCONNECTED", "INVALID", "TEST DATA", "UNCALIBRATED")
_SHORTEST_PADDING_S = 1.0


def is_dicom(head: Head) -> bool:
    """Tell whether a file is DICOM, with or without its preamble."""
    is_bare = bool(_FIRST_ELEMENT.match(head.raw)) and _STANDARD_UID in head.raw[:1024]
    return head.raw.startswith(b"DICM", _PREAMBLE_BYTES) or is_bare


def open_dicom(file: Path) -> Source:
    """Read the groups that hold the rhythm strip."""
    pydicom = require("pydicom", "DICOM")
    data = read_whole(file)
    try:
        _check_inflation(data, pydicom)
        dataset = pydicom.dcmread(io.BytesIO(data), force=True, stop_before_pixels=True)
        groups = _rhythm_groups(list(dataset.get("WaveformSequence") or []))
        byte_order = ">" if dataset.original_encoding[1] is False else "<"
        strips = [_strip(group, byte_order) for group in groups]
        start_time = _start_time(dataset)
    except RecordingError:
        raise
    except Exception as error:
        # The library's messages quote the file's values, which may name the patient.
        raise RecordingError(f"it is malformed or truncated ({type(error).__name__}).") from None
    return standard_source(strips, start_time)


def _start_time(dataset: Any) -> StartTime:
    acquired, *content = (
        str(dataset.get(field) or "").strip()
        for field in ("AcquisitionDateTime", "ContentDate", "ContentTime")
    )
    return start_from_digits(acquired) or start_from_digits("".join(content))


def _check_inflation(data: bytes, pydicom: Any) -> None:
    """Refuse a deflated file that unpacks past the limit, which pydicom would not notice."""
    if _DEFLATED_UID not in data:
        return
    stream = io.BytesIO(data)
    pydicom.filereader.read_preamble(stream, force=True)
    pydicom.filereader.read_dataset(stream, False, True, stop_when=lambda tag, *_: tag.group != 2)
    limit = max_unpacked_bytes(len(data))
    try:
        size = len(zlib.decompressobj(-zlib.MAX_WBITS).decompress(stream.read(), limit + 1))
    except zlib.error:
        return  # It only mentions that syntax, or pydicom will find it damaged.
    if size > limit:
        raise RecordingError(f"it unpacks to over {limit} bytes, the limit for its size.")


def _rhythm_groups(groups: list[Any]) -> list[Any]:
    """Leave out median beats, groups without an ECG, and filtered copies of what was recorded."""
    if not groups:
        raise NotARecordingError(
            "it is a DICOM file without waveforms, such as an image or a PDF, or it is cut short."
        )
    strips = [group for group in groups if not _is_one_beat(group)]
    if not strips:
        raise RecordingError(ONLY_A_MEDIAN_BEAT)
    with_ecg = [group for group in strips if _has_a_lead(group)] or strips
    original = [group for group in with_ecg if group.get("WaveformOriginality") != "DERIVED"]
    return original or with_ecg


def _is_one_beat(group: Any) -> bool:
    label = str(group.get("MultiplexGroupLabel") or "")
    duration = group.NumberOfWaveformSamples / float(group.SamplingFrequency)
    if "rhythm" in label.casefold():
        return False
    return bool(_ONE_BEAT.search(label)) or duration <= LONGEST_BEAT_S


def _has_a_lead(group: Any) -> bool:
    return any(_identity(channel)[1] for channel in group.ChannelDefinitionSequence)


def _identity(channel: Any) -> tuple[str, bool]:
    """Return a channel's name, and whether it is a surface lead."""
    source = (channel.get("ChannelSourceSequence") or [{}])[0]
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue") or ""))
    if code and int(code[1]) in LEAD_OF_NUMBER:
        return LEAD_OF_NUMBER[int(code[1])], True
    names = [str(channel.get("ChannelLabel") or ""), str(source.get("CodeMeaning") or "")]
    if standard := next(filter(is_standard_lead, names), None):
        return bare_name(standard), True
    name = names[0] or names[1]
    return name, bool(code) or is_ecg_name(name)


def _strip(group: Any, byte_order: str) -> Strip:
    channels, n_times = group.ChannelDefinitionSequence, group.NumberOfWaveformSamples
    check_size(len(channels), n_times)
    if len(channels) != group.NumberOfWaveformChannels:
        raise RecordingError("it is damaged: it does not describe each of its channels once.")
    if group.WaveformSampleInterpretation not in _TYPE_OF_SAMPLES:
        raise RecordingError("its samples are companded like audio, not stored as integers.")
    dtype = np.dtype(byte_order + _TYPE_OF_SAMPLES[group.WaveformSampleInterpretation])
    data = group.get("WaveformData") or b""
    held = len(data) // dtype.itemsize // len(channels)
    if held < n_times:
        raise RecordingError(f"it is truncated: it claims {n_times} samples, but holds {held}.")
    counts = np.frombuffer(data, dtype, n_times * len(channels)).reshape(n_times, -1).T
    fs = float(group.SamplingFrequency)
    padding = group.get("WaveformPaddingValue")
    traces = []
    for channel, row in zip(channels, counts, strict=True):
        absent = _is_padding(row, np.frombuffer(padding, dtype, 1)[0], fs) if padding else False
        trace = _trace(channel, np.where(absent, np.nan, row))
        traces.append(_by_status(trace._replace(delay=_delay(channel, fs)), channel))
    return Strip(traces, fs, float(group.get("MultiplexGroupTimeOffset") or 0) / 1000)


def _delay(channel: Any, fs: float) -> float:
    """Return the seconds from the group's start to the channel's first sample."""
    skew = float(channel.get("ChannelTimeSkew") or 0)
    skew = skew or float(channel.get("ChannelSampleSkew") or 0) / fs
    return skew + float(channel.get("ChannelOffset") or 0)


def _by_status(trace: Trace, channel: Any) -> Trace:
    status = str(channel.get("ChannelStatus") or "").upper()  # It may have several values.
    if causes := [cause for cause in _UNUSABLE if cause in status]:
        return unusable(trace, " and ".join(causes))
    if "QUESTIONABLE" in status:
        warn(f"the file marks lead {trace.name} as QUESTIONABLE. It is read as it is.")
    return trace


def _is_padding(counts: Array, padding: int, fs: float) -> Array:
    """Flag absent samples. Some writers pad with 0, which the signal also passes through."""
    if padding != 0:
        return counts == padding
    starts, stops = runs(counts == 0)
    long = stops - starts >= _SHORTEST_PADDING_S * fs
    return cover(starts[long], stops[long], len(counts))


def _trace(channel: Any, counts: Array) -> Trace:
    """Return `counts * sensitivity * correction + baseline`; without a sensitivity, the counts."""
    name, is_lead = _identity(channel)
    if not channel.get("ChannelSensitivity"):
        return Trace(name, counts, "", is_lead)
    correction = float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
    baseline = float(channel.get("ChannelBaseline") or 0)
    values = counts * float(channel.ChannelSensitivity) * correction + baseline
    unit = (channel.get("ChannelSensitivityUnitsSequence") or [{}])[0].get("CodeValue") or ""
    return Trace(name, values, re.sub(r"[\[\]]", "", str(unit)), is_lead)  # UCUM has mm[Hg]
