"""Philips Sierra XML, versions 1.03 and 1.04: all leads in one field, usually XLI-compressed."""

import re
import struct
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..._core import Array, RecordingError
from .._channels._names import STANDARD_LEADS
from .._shared._head import Head
from .._shared._limits import check_expansion, check_size
from .._shared._start import start_from_text
from .._source import Source, require
from ._traces import FROM_I_AND_II, Strip, Trace, standard_source, unusable
from ._xml import child, from_base64, listed_numbers, number, parse_xml, text_of

_NAME = "Philips Sierra XML"
_VERSIONS = ("1.03", "1.04")
_BEGINS_WITH_TWELVE = re.compile(
    "STD-1[2-8]|1[0-6]-WIRE"
)  # types of acquisition, and sets of leads
_LIMB_LEADS = list(STANDARD_LEADS[:6])

_CHUNK_HEADER = struct.Struct("<i2xh")  # bytes of the lead's data, and its first prediction error
_LZW_BITS = 10
_ERROR_BIAS = 64  # added to the stored prediction errors

_USUAL_DURATION_S = 11  # ten of ECG, and one that ends in the calibration pulse
_BYTES_PER_SAMPLE = (1, 2, 4)


def is_philips(head: Head) -> bool:
    """Tell whether a file is a Philips resting ECG."""
    return head.xml_root == "restingecgdata"


def open_philips(file: Path) -> Source:
    """Read the rhythm strip, without its last second if that is the calibration pulse."""
    root = parse_xml(file, _NAME)
    if not root.findtext("documentinfo/documentversion", "").strip().startswith(_VERSIONS):
        raise RecordingError(f"it is not version {' or '.join(_VERSIONS)} of {_NAME}.")
    acquired = child(root, "dataacquisition/signalcharacteristics")
    stored = child(root, "waveforms/parsedwaveforms")
    # Version 1.04 describes the stored samples, which may differ from the acquired ones.
    rate = stored.get("samplespersecond") or acquired.findtext("samplingrate")
    resolution = stored.get("resolution") or acquired.findtext("resolution")
    microvolts = number(resolution or acquired.findtext("signalresolution"), "resolution")
    fs = number(rate, "sampling rate")
    n_times = round(number(stored.get("durationperchannel"), "duration") / 1000 * fs)
    measured = root.findall(".//leadmeasurement")
    names = _lead_names(stored, acquired, measured)
    check_size(len(names), n_times)

    counts, are_derived = _counts(stored, acquired, names, n_times)
    if n_times == round(_USUAL_DURATION_S * fs):
        counts = counts[:, : n_times - round(fs)]
    traces = [Trace(name, row * microvolts, "uV") for name, row in zip(names, counts, strict=True)]
    traces = _without_inoperative(traces, measured, fs, are_derived)
    acquisition = child(root, "dataacquisition")
    start_time = start_from_text(f"{acquisition.get('date')} {acquisition.get('time')}")
    return standard_source([Strip(traces, fs)], start_time)


def _lead_names(stored: Element, acquired: Element, measured: list[Element]) -> list[str]:
    if labels := stored.get("leadlabels", "").split():
        return labels[: int(number(stored.get("numberofleads"), "numberofleads", len(labels)))]
    stated = acquired.findtext("numberchannelsvalid") or acquired.findtext(
        "numberchannelsallocated"
    )
    n_leads = int(number(stated, "number of channels"))
    check_size(n_leads, 1)
    kinds = (text_of(acquired, field) for field in ("acquisitiontype", "leadset"))
    if not any(map(_BEGINS_WITH_TWELVE.match, kinds)):
        return [""] * n_leads
    # Version 1.03 names the further leads only where it gives their measurements.
    further = [each.get("leadname", "") for each in measured[len(STANDARD_LEADS) :]]
    return [*STANDARD_LEADS, *further, *[""] * n_leads][:n_leads]


def _without_inoperative(
    traces: list[Trace], measured: list[Element], fs: float, are_derived: bool
) -> list[Trace]:
    """Take out the spans in which an electrode was off, which the measurements list in ms."""
    milliseconds = 1000 * np.arange(len(traces[0].values)) / fs
    is_off = {trace.name: np.zeros(len(milliseconds), dtype=bool) for trace in traces}
    for lead in measured:
        for span in lead.findall(".//inop") if lead.get("leadname") in is_off else ():
            if any(map(str.strip, span.attrib.values())):  # Carts write blank ones too.
                start = number(span.get("starttime"), "start of an <inop>", 0)
                stop = start + number(span.get("duration"), "duration of an <inop>", np.inf)
                is_off[lead.attrib["leadname"]] |= (milliseconds >= start) & (milliseconds < stop)
    kept = []
    for trace in traces:
        if is_off[trace.name].any():
            trace = unusable(trace, "inoperative", is_off[trace.name])
        if are_derived and trace.name in FROM_I_AND_II:
            trace.values[is_off["I"] | is_off["II"]] = np.nan
        kept.append(trace)
    return kept


def _counts(
    stored: Element, acquired: Element, names: list[str], n_times: int
) -> tuple[Array, bool]:
    """Return the counts `(n_leads, n_times)`, and whether the limb leads came from I and II."""
    method = stored.get("compression") or stored.get("compressmethod") or "none"
    is_compressed = method.casefold() not in ("none", "uncompressed")
    is_compressed &= stored.get("compressflag", "").casefold() != "false"
    if is_compressed and method != "XLI":
        raise RecordingError(f"its compression is {method[:20]!r}; only XLI is read.")
    dtype, zero = _sample_type(stored, acquired)
    has_limb_leads = names[: len(_LIMB_LEADS)] == _LIMB_LEADS
    if is_compressed and stored.get("dataencoding") != "Plain":
        counts = _decompress(_bytes(stored), len(names), n_times)
        # XLI packs the 16-bit words as they are, whatever they mean.
        words = np.dtype(f"{dtype.kind}2")
        counts = counts.astype(words).astype(np.int64)
        if has_limb_leads:
            _restore_limb_leads(counts)
        return counts.astype(words) - zero, has_limb_leads
    counts = _split(_plain_counts(stored, dtype), len(names), n_times) - zero
    if are_derived := has_limb_leads and _holds_differences(counts):
        _restore_limb_leads(counts)
    return counts, are_derived


def _sample_type(stored: Element, acquired: Element) -> tuple[np.dtype, float]:
    """Return how a sample is stored, and the count at 0 V."""

    def stated(field: str) -> str:
        return stored.get(field) or text_of(acquired, field)

    bits = number(stored.get("nbitspersample") or stated("bitspersample"), "bitspersample", 16)
    if (n_bytes := -(-bits // 8)) not in _BYTES_PER_SAMPLE:
        raise RecordingError(f"its samples have {bits:g} bits, which are not read.")
    zero = number(stated("signaloffset"), "signaloffset", 0)
    if stated("signalsigned").casefold() == "false":
        # Unsigned samples can go below 0 V only with an offset.
        return np.dtype(f"<u{n_bytes:g}"), zero or 2 ** (bits - 1)
    return np.dtype(f"<i{n_bytes:g}"), zero


def _bytes(stored: Element) -> bytes:
    if stored.get("dataencoding") != "Hex":
        return from_base64(stored.text, "waveform")
    try:
        return bytes.fromhex(stored.text or "")
    except ValueError:
        raise RecordingError("its waveform is not valid hexadecimal.") from None


def _plain_counts(stored: Element, dtype: np.dtype) -> Array:
    if stored.get("dataencoding") == "Plain":
        return listed_numbers(stored.text, "waveform")
    data = _bytes(stored)
    counts = np.frombuffer(data, dtype, len(data) // dtype.itemsize)
    if stored.get("dataencoding") != "Hex":
        return counts
    # Digits may spell bytes or whole words. The wrong order of bytes makes an ECG jagged.
    return min(counts, counts.byteswap(), key=lambda x: np.abs(np.diff(x.astype(float))).sum())


def _split(values: Array, n_leads: int, n_times: int) -> Array:
    if len(values) < n_leads * n_times:
        raise _truncated(n_leads, n_times)
    return values[: n_leads * n_times].reshape(n_leads, n_times).astype(float)


def _truncated(n_leads: int, n_times: int) -> RecordingError:
    return RecordingError(
        f"it is truncated: it lacks some of {n_leads} leads of {n_times} samples."
    )


def _decompress(data: bytes, n_leads: int, n_times: int) -> Array:
    """Undo XLI: per lead, LZW over the high and then the low bytes of prediction errors."""
    check_expansion(n_leads * n_times, len(data))
    lzw = require("sierraecg.lzw", _NAME)
    leads, offset = [], 0
    for _ in range(n_leads):
        if offset + _CHUNK_HEADER.size > len(data):
            raise _truncated(n_leads, n_times)
        size, first_error = _CHUNK_HEADER.unpack_from(data, offset)
        offset += _CHUNK_HEADER.size
        decoder = lzw.LzwDecoder(data[offset : offset + max(size, 0)], _LZW_BITS)
        offset += max(size, 0)
        # Stopping just past the stated length keeps a false stream from filling the memory.
        unpacked = bytes(islice(iter(decoder.read, -1), 2 * n_times + 1))
        if len(unpacked) not in (2 * n_times - 1, 2 * n_times):
            raise RecordingError("it is damaged: a lead does not unpack to the stated duration.")
        planes = np.frombuffer(unpacked.ljust(2 * n_times, b"\0"), np.uint8).reshape(2, n_times)
        leads.append(_undo_prediction(planes.T.copy().view(">i2")[:, 0], first_error))
    return np.array(leads)


def _undo_prediction(words: Array, first_error: int) -> Array:
    """Return `x[n] = 2 x[n-1] - x[n-2] - e[n]`; the first two words are samples."""
    words = words.astype(np.int64)
    errors = np.r_[first_error, words[2:-1] - _ERROR_BIAS]
    slopes = np.cumsum(np.r_[words[1] - words[0], -errors])
    return np.cumsum(np.r_[words[0], slopes]).astype(np.int16)


def _holds_differences(counts: Array) -> bool:
    """Tell whether the third row is nearer to a flat line than to lead III, which is II minus I."""
    one, two, third = counts[:3]
    return bool(third.std() < (two - one - third).std())


def _restore_limb_leads(counts: Array) -> None:
    """Replace in place what III, aVR, aVL and aVF differ by from their prediction by the leads."""
    one, two = counts[:2]
    counts[2] = three = two - one - counts[2]
    counts[3] = -((one + two) // 2) - counts[3]
    counts[4] = (one - three) // 2 - counts[4]
    counts[5] = (two + three) // 2 - counts[5]
