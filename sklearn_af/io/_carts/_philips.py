"""Philips Sierra XML, versions 1.03 and 1.04: all leads in one field, usually XLI-compressed."""

import struct
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..._core import Array, RecordingError
from .._channels._names import STANDARD_LEADS
from .._shared._head import Head
from .._shared._limits import check_expansion, check_size
from .._source import Source, require
from ._traces import Strip, Trace, standard_source
from ._xml import child, from_base64, listed_numbers, number, parse_xml

_NAME = "Philips Sierra XML"
_VERSIONS = ("1.03", "1.04")
_TWELVE_LEAD_TYPES = ("STD-12", "10-WIRE")
_LIMB_LEADS = list(STANDARD_LEADS[:6])

_CHUNK_HEADER = struct.Struct("<i2xh")  # bytes of the lead's data, and its first prediction error
_LZW_BITS = 10
_ERROR_BIAS = 64  # added to the stored prediction errors

_USUAL_DURATION_S = 11  # ten of ECG, and one that ends in the calibration pulse
_PULSE_S = 0.4  # at the end, in which every lead holds the same square wave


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
    names = _lead_names(stored, acquired)
    check_size(len(names), n_times)

    counts = _counts(stored, names, n_times)
    if _ends_in_calibration(counts, fs):
        counts = counts[:, : n_times - round(fs)]
    traces = [Trace(name, row * microvolts, "uV") for name, row in zip(names, counts, strict=True)]
    return standard_source([Strip(traces, fs)])


def _lead_names(stored: Element, acquired: Element) -> list[str]:
    if labels := stored.get("leadlabels", "").split():
        return labels[: int(number(stored.get("numberofleads"), "numberofleads", len(labels)))]
    stated = acquired.findtext("numberchannelsvalid") or acquired.findtext(
        "numberchannelsallocated"
    )
    n_leads = int(number(stated, "number of channels"))
    check_size(n_leads, 1)
    is_standard = acquired.findtext("acquisitiontype", "").strip() in _TWELVE_LEAD_TYPES
    return ([*STANDARD_LEADS] * is_standard + [""] * n_leads)[:n_leads]


def _counts(stored: Element, names: list[str], n_times: int) -> Array:
    """Return the samples, of shape `(n_leads, n_times)`, in steps of the resolution."""
    method = stored.get("compression") or stored.get("compressmethod") or "none"
    is_compressed = method.casefold() not in ("none", "uncompressed")
    is_compressed &= stored.get("compressflag", "").casefold() != "false"
    if is_compressed and method != "XLI":
        raise RecordingError(f"its compression is {method[:20]!r}; only XLI is read.")
    if stored.get("dataencoding") == "Plain":
        counts = _split(listed_numbers(stored.text, "waveform"), len(names), n_times)
    elif is_compressed:
        counts = _decompress(from_base64(stored.text, "waveform"), len(names), n_times)
    else:
        data = from_base64(stored.text, "waveform")
        counts = _split(np.frombuffer(data, "<i2", len(data) // 2), len(names), n_times)
    if names[:6] == _LIMB_LEADS and (is_compressed or _holds_differences(counts)):
        _restore_limb_leads(counts)
    return counts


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
    return np.array(leads, dtype=float)


def _undo_prediction(words: Array, first_error: int) -> Array:
    """Return `x[n] = 2 x[n-1] - x[n-2] - e[n]`; the first two words are samples."""
    words = words.astype(np.int64)
    errors = np.r_[first_error, words[2:-1] - _ERROR_BIAS]
    slopes = np.cumsum(np.r_[words[1] - words[0], -errors])
    return np.cumsum(np.r_[words[0], slopes]).astype(np.int16)


def _holds_differences(counts: Array) -> bool:
    """Tell whether the third row is nearer to zero than to lead III, which is II minus I."""
    one, two, third = counts[:3]
    return bool(np.abs(third).sum() < np.abs(two - one - third).sum())


def _restore_limb_leads(counts: Array) -> None:
    """Replace in place what III, aVR, aVL and aVF differ by from their prediction by the leads."""
    one, two = counts[:2]
    counts[2] = three = two - one - counts[2]
    counts[3] = -((one + two) // 2) - counts[3]
    counts[4] = (one - three) // 2 - counts[4]
    counts[5] = (two + three) // 2 - counts[5]


def _ends_in_calibration(counts: Array, fs: float) -> bool:
    end = counts[:, -round(_PULSE_S * fs) :]
    is_pulse = len(np.unique(end)) == 2 and (end == end[0]).all()
    return bool(counts.shape[1] == round(_USUAL_DURATION_S * fs) or is_pulse)
