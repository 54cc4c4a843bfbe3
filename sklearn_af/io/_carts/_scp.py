"""SCP-ECG (EN 1064): numbered sections, of which the patient's gives only the time."""

import binascii
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..._core import Array, RecordingError, warn
from .._shared._head import Head
from .._shared._limits import read_whole
from .._shared._start import StartTime, start_from_numbers
from .._source import Source
from ._scp_huffman import decode_huffman, read_huffman_tables
from ._traces import LEAD_OF_NUMBER, ONLY_A_MEDIAN_BEAT, Strip, Trace, standard_source

_FILE_HEADER = struct.Struct("<HI")  # checksum, length
_SECTION_HEADER = struct.Struct("<HHIBB6x")  # checksum, number, length, two versions
_POINTER = struct.Struct("<HII")  # a section's number, length, and first byte counted from 1
_LEAD = struct.Struct("<IIB")  # first and last sample counted from 1, lead number
_RHYTHM_HEADER = struct.Struct("<HHBB")  # nV per step, µs per sample, order of differences, bimodal

_POINTERS, _HUFFMAN_TABLES, _LEADS, _MEDIAN_BEAT, _RHYTHM, _LONG_TERM = 0, 2, 3, 5, 6, 12
_BEAT_SUBTRACTED = 0b1  # in the flags of the leads' section
_PATIENT, _DATE_TAG, _TIME_TAG, _LAST_TAG = 1, 25, 26, 255
_TAG = struct.Struct("<BH")  # number, length
_VERSION_BYTE, _VERSION_3 = 15, 30  # The protocol's version, times ten, is in the first section.
_BYTE_COUNT_RANGE = 2**16  # The count of a lead's bytes overflows at this.
_CHECKSUM_START = 0xFFFF
_READ_INSTEAD = "Only raw, difference-coded and Huffman-coded SCP-ECG is read."


def is_scp(head: Head) -> bool:
    """Tell whether a file is SCP-ECG. Early versions lack the mark, but state their length."""
    if len(head.raw) < _FILE_HEADER.size + _SECTION_HEADER.size + _POINTER.size:
        return False
    number, length = _SECTION_HEADER.unpack_from(head.raw, _FILE_HEADER.size)[1:3]
    first_pointer = _POINTER.unpack_from(head.raw, _FILE_HEADER.size + _SECTION_HEADER.size)
    points_at_itself = first_pointer == (_POINTERS, length, _FILE_HEADER.size + 1)
    return number == _POINTERS and (head.raw[16:22] == b"SCPECG" or points_at_itself)


def open_scp(file: Path) -> Source:
    """Read the rhythm data."""
    data = read_whole(file)
    try:
        places = _places(data)
        return standard_source(_strips(data, places), _start_time(data, places))
    except struct.error:
        raise RecordingError("it is damaged: a section is too short for its content.") from None


def _start_time(data: bytes, places: dict[int, int]) -> StartTime:
    fields: dict[int, bytes] = {}
    with suppress(struct.error, KeyError):
        first = places[_PATIENT]
        position = first + _SECTION_HEADER.size
        end = first + _SECTION_HEADER.unpack_from(data, first)[2]
        while position < end and _LAST_TAG not in fields:
            tag, length = _TAG.unpack_from(data, position)
            position += _TAG.size + length
            fields[tag] = data[position - length : position]
        clock = struct.unpack_from("3B", fields[_TIME_TAG])
        day = struct.unpack_from("<HBB", fields[_DATE_TAG]) if _DATE_TAG in fields else ()
        return start_from_numbers(day, clock)
    return None


def _strips(data: bytes, places: dict[int, int]) -> list[Strip]:
    if _RHYTHM not in places:
        if _LONG_TERM in places:
            raise RecordingError(f"it holds long-term data of version 3. {_READ_INSTEAD}")
        raise RecordingError(ONLY_A_MEDIAN_BEAT if _MEDIAN_BEAT in places else "it has no signal.")
    if _LEADS not in places:
        raise RecordingError("it lacks the section that names its leads.")
    leads = _lead_definitions(_section(data, places[_LEADS], _LEADS))
    rhythm = _section(data, places[_RHYTHM], _RHYTHM)
    nanovolts, microseconds, order, is_bimodal = _RHYTHM_HEADER.unpack_from(rhythm)
    if data[_VERSION_BYTE] >= _VERSION_3 and (is_bimodal or order > 2):
        # That version gives these bytes other meanings.
        raise RecordingError(
            "it is compressed as in version 3 of SCP-ECG, which is not read. Export version 2."
        )
    if is_bimodal:
        raise RecordingError(f"it uses bimodal compression. {_READ_INSTEAD}")
    if order > 2 or not microseconds or not nanovolts:
        raise RecordingError("it is damaged: its coding, rate or resolution is not valid.")
    tables = None
    if _HUFFMAN_TABLES in places:
        tables = read_huffman_tables(_section(data, places[_HUFFMAN_TABLES], _HUFFMAN_TABLES))

    fs, strips = 1e6 / microseconds, dict[int, list[Trace]]()
    sizes = struct.Struct(f"<{len(leads)}H")
    coded = rhythm[_RHYTHM_HEADER.size + sizes.size :]
    stated_sizes = sizes.unpack_from(rhythm, _RHYTHM_HEADER.size)
    spare = len(coded) - sum(stated_sizes)
    for (first, last, number), stated in zip(leads, stated_sizes, strict=True):
        # Some carts count from 0, and give the number of samples as the last. That is a round one.
        n_times = last if first == 0 and last % 10 == 0 else last - first + 1
        stored, size = _decode_lead(coded, stated, spare, tables, n_times)
        coded, spare = coded[size:], spare - (size - stated)
        values = _undo_differences(stored, order) * nanovolts
        trace = Trace(LEAD_OF_NUMBER.get(number, ""), values, "nV")
        strips.setdefault(max(first - 1, 0), []).append(trace)
    return [Strip(traces, fs, first / fs) for first, traces in strips.items()]


def _decode_lead(
    coded: bytes, size: int, spare: int, tables: Any, n_times: int
) -> tuple[Array, int]:
    """Return the values of the lead that `coded` begins with, and the bytes that they take.

    `size` is the stated count of these. If it has overflowed, the section has bytes to `spare`.
    """
    if tables is None:
        size = 2 * n_times if 2 * n_times >= _BYTE_COUNT_RANGE else size
        stored = np.frombuffer(coded, "<i2", min(size, len(coded)) // 2)[:n_times]
    else:
        stored = decode_huffman(coded[:size], tables, n_times)
        while len(stored) < n_times and spare >= _BYTE_COUNT_RANGE:
            size, spare = size + _BYTE_COUNT_RANGE, spare - _BYTE_COUNT_RANGE
            stored = decode_huffman(coded[:size], tables, n_times)
    if not 0 < n_times == len(stored):
        raise RecordingError(f"a lead claims {n_times} samples, but holds {len(stored)}.")
    return stored, size


def _places(data: bytes) -> dict[int, int]:
    """Return the first byte of each section that is present."""
    pointers = _section(data, _FILE_HEADER.size, _POINTERS)
    whole = pointers[: len(pointers) // _POINTER.size * _POINTER.size]
    listed = _POINTER.iter_unpack(whole)
    return {number: first - 1 for number, length, first in listed if length and first}


def _section(data: bytes, first: int, number: int) -> bytes:
    """Return a section without its header."""
    if first + _SECTION_HEADER.size > len(data):
        raise RecordingError(f"it is truncated: section {number} lies past its end.")
    checksum, found, length, *_ = _SECTION_HEADER.unpack_from(data, first)
    if found != number:
        raise RecordingError(f"it is damaged: section {number} is not where its pointer says.")
    if first + length > len(data):
        raise RecordingError(f"it is truncated: section {number} reaches past its end.")
    if checksum != binascii.crc_hqx(data[first + 2 : first + length], _CHECKSUM_START):
        warn(f"section {number} does not match its checksum, so it was edited or is damaged.")
    return data[first + _SECTION_HEADER.size : first + length]


def _lead_definitions(section: bytes) -> list[tuple[int, ...]]:
    n_leads, flags = struct.unpack_from("<BB", section)
    if flags & _BEAT_SUBTRACTED:
        raise RecordingError(f"it is compressed by reference beat subtraction. {_READ_INSTEAD}")
    return [_LEAD.unpack_from(section, 2 + lead * _LEAD.size) for lead in range(n_leads)]


def _undo_differences(stored: Array, order: int) -> Array:
    """Return the samples, of which the first `order` are stored as they are."""
    values = stored.astype(float)
    if order == 2:
        values[1:2] -= values[0]
        values[1:] = np.cumsum(values[1:])
    return np.cumsum(values) if order else values
