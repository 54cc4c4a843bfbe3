"""The Huffman coding of SCP-ECG. Bits are handled as text, since a lead has at most 64 kB."""

import struct
from typing import NamedTuple

import numpy as np

from ..._core import Array, RecordingError

_USE_DEFAULT_TABLE = 19999  # in place of the number of tables
# Bits of the prefix and of the whole code, 0 if it switches tables, value, prefix in reverse.
_ENTRY = struct.Struct("<BBBhI")
_LARGEST_DEFAULT_VALUE = 8
_MOST_BITS = 32  # of a prefix, and of the value that follows one


class Code(NamedTuple):
    """What a prefix means: `value`, the next `n_bits` as a value, or a switch to table `value`."""

    value: int = 0
    n_bits: int = 0
    is_switch: bool = False


Table = dict[str, Code]


def read_huffman_tables(section: bytes) -> list[Table]:
    """Return the tables of a file's second section, each from prefixes to their meaning."""
    [n_tables], offset = struct.unpack_from("<H", section), 2
    if n_tables == _USE_DEFAULT_TABLE:
        return [_default_table()]
    tables = []
    for _ in range(n_tables):
        [n_entries], table = struct.unpack_from("<H", section, offset), {}
        offset += 2
        for _ in range(n_entries):
            n_prefix, n_all, mode, value, backwards = _ENTRY.unpack_from(section, offset)
            offset += _ENTRY.size
            is_valid = n_prefix <= _MOST_BITS and 0 <= n_all - n_prefix <= _MOST_BITS and n_all > 0
            if not is_valid or (mode == 0 and not (n_prefix and 1 <= value <= n_tables)):
                raise RecordingError("it is damaged: a Huffman table holds an impossible code.")
            prefix = f"{backwards:0{_MOST_BITS}b}"[::-1][:n_prefix]
            table[prefix] = Code(value, n_all - n_prefix, is_switch=mode == 0)
        tables.append(table)
    if not tables:
        raise RecordingError("it is damaged: its section of Huffman tables is empty.")
    return tables


def _default_table() -> Table:
    """A value is its size in ones, a zero and its sign; larger ones follow a longer run of ones."""
    table = {"0": Code(0)}
    for size in range(1, _LARGEST_DEFAULT_VALUE + 1):
        table |= {"1" * size + "00": Code(size), "1" * size + "01": Code(-size)}
    escape = "1" * (_LARGEST_DEFAULT_VALUE + 1)
    return table | {escape + "0": Code(n_bits=8), escape + "1": Code(n_bits=16)}


def decode_huffman(data: bytes, tables: list[Table], n_values: int) -> Array:
    """Return up to `n_values` integers; fewer if the data end or hold an unknown code."""
    bits = "".join(f"{byte:08b}" for byte in data)
    lengths = [sorted(set(map(len, table))) for table in tables]
    values: list[int] = []
    position = current = 0
    while len(values) < n_values:
        for length in lengths[current]:
            if (code := tables[current].get(bits[position : position + length])) is not None:
                break
        else:
            break
        position += length + (0 if code.is_switch else code.n_bits)
        if position > len(bits):
            break
        if code.is_switch:
            current = code.value - 1
        else:
            values.append(
                _signed(bits[position - code.n_bits : position]) if code.n_bits else code.value
            )
    return np.array(values, dtype=np.int64)


def _signed(bits: str) -> int:
    """Read a number in two's complement."""
    return int(bits, 2) - (1 << len(bits) if bits[0] == "1" else 0)
