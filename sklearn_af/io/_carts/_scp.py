"""SCP-ECG (EN 1064): numbered sections, of which the one with the patient's details is not read."""

import binascii
import struct
from pathlib import Path

import numpy as np

from ..._core import Array, RecordingError, warn
from .._shared._head import Head
from .._shared._limits import read_whole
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
        return standard_source(_strips(data))
    except struct.error:
        raise RecordingError("it is damaged: a section is too short for its content.") from None


def _strips(data: bytes) -> list[Strip]:
    places = _places(data)
    if _RHYTHM not in places:
        if _LONG_TERM in places:
            raise RecordingError(f"it holds long-term data of version 3. {_READ_INSTEAD}")
        raise RecordingError(ONLY_A_MEDIAN_BEAT if _MEDIAN_BEAT in places else "it has no signal.")
    if _LEADS not in places:
        raise RecordingError("it lacks the section that names its leads.")
    leads = _lead_definitions(_section(data, places[_LEADS], _LEADS))
    rhythm = _section(data, places[_RHYTHM], _RHYTHM)
    nanovolts, microseconds, order, is_bimodal = _RHYTHM_HEADER.unpack_from(rhythm)
    if is_bimodal:
        raise RecordingError(f"it uses bimodal compression. {_READ_INSTEAD}")
    if order > 2 or not microseconds or not nanovolts:
        raise RecordingError("it is damaged: its coding, rate or resolution is not valid.")
    tables = None
    if _HUFFMAN_TABLES in places:
        tables = read_huffman_tables(_section(data, places[_HUFFMAN_TABLES], _HUFFMAN_TABLES))

    fs, strips = 1e6 / microseconds, dict[int, list[Trace]]()
    for (first, last, number), coded in zip(leads, _lead_bytes(rhythm, len(leads)), strict=True):
        n_times = last - first + 1
        if tables is None:
            stored = np.frombuffer(coded, "<i2", len(coded) // 2)[:n_times]
        else:
            stored = decode_huffman(coded, tables, n_times)
        if not 0 < n_times == len(stored):
            raise RecordingError(f"a lead claims {n_times} samples, but holds {len(stored)}.")
        values = _undo_differences(stored, order) * nanovolts
        strips.setdefault(first, []).append(Trace(LEAD_OF_NUMBER.get(number, ""), values, "nV"))
    return [Strip(traces, fs, first / fs) for first, traces in strips.items()]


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


def _lead_bytes(rhythm: bytes, n_leads: int) -> list[bytes]:
    sizes = struct.Struct(f"<{n_leads}H")
    first = _RHYTHM_HEADER.size + sizes.size
    edges = np.cumsum([first, *sizes.unpack_from(rhythm, _RHYTHM_HEADER.size)])
    return [rhythm[edges[lead] : edges[lead + 1]] for lead in range(n_leads)]


def _undo_differences(stored: Array, order: int) -> Array:
    """Return the samples, of which the first `order` are stored as they are."""
    values = stored.astype(float)
    if order == 2:
        values[1:2] -= values[0]
        values[1:] = np.cumsum(values[1:])
    return np.cumsum(values) if order else values
