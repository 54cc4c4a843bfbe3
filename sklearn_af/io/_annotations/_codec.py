"""WFDB annotation files.

Each 16-bit word holds a code (6 bits) and the samples since the last annotation (10 bits). The
wfdb package loops for ever on some comments, and cannot write a file without annotations.
"""

import re
import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._shared._head import decode

COMMENT, RHYTHM = '"', "+"
_CODE_OF_SYMBOL = dict(zip("NLRaVFJASEj/Q", range(1, 14), strict=True))
_CODE_OF_SYMBOL |= {"|": 16, "B": 25, "?": 30, "!": 31, "e": 34, "n": 35, "f": 38, "r": 41}
_CODE_OF_SYMBOL |= {COMMENT: 22, RHYTHM: 28}
_SYMBOL_OF_CODE = {code: symbol for symbol, code in _CODE_OF_SYMBOL.items()}
_SKIP, _AUX = 59, 63
_MAX_STEP, _MAX_SKIP, _MAX_NOTE_BYTES = 1023, 2**31 - 1, 255
_CLOCK = re.compile(r"## time resolution: *(\d+\.?\d*)")


class Annotation(NamedTuple):
    """A mark at a sample. The symbol is empty for the kinds that are of no use here."""

    sample: int
    symbol: str
    note: str = ""


def parse_annotations(raw: bytes) -> tuple[list[Annotation], bool]:
    """Return a file's annotations, and whether it ends as a whole file does."""
    words = np.frombuffer(raw, "<u2", len(raw) // 2).tolist()
    position, sample = 0, 0
    annotations: list[Annotation] = []
    while position < len(words) and words[position]:
        code, value = divmod(words[position], _MAX_STEP + 1)
        position += 1
        if code == _SKIP:
            halves = raw[2 * position : 2 * position + 4]  # the high half comes first
            sample += int.from_bytes(halves[2:] + halves[:2], "little", signed=True)
            position += 2
        elif code == _AUX:
            size = value & _MAX_NOTE_BYTES
            note = decode(raw[2 * position : 2 * position + size]).partition("\0")[0]
            if annotations:
                annotations[-1] = annotations[-1]._replace(note=note)
            position += (size + 1) // 2
        elif code < _SKIP:
            sample += value
            annotations.append(Annotation(sample, _SYMBOL_OF_CODE.get(code, "")))
    return annotations, position < len(words) and not any(words[position:])


def stated_clock(annotations: Iterable[Annotation]) -> float | None:
    """Return the rate at which the annotations count samples, where they state it."""
    notes = (note for sample, symbol, note in annotations if sample == 0 and symbol == COMMENT)
    return next((float(found[1]) for found in map(_CLOCK.match, notes) if found), None)


def encode_annotations(annotations: Iterable[Annotation]) -> bytearray:
    """Return the file that holds these annotations, which are in order of time."""
    raw, previous = bytearray(), 0
    for sample, symbol, note in annotations:
        interval, previous = sample - previous, sample
        while interval > _MAX_STEP:
            skip = min(interval, _MAX_SKIP)
            raw += struct.pack("<3H", _SKIP << 10, *divmod(skip, 2**16))
            interval -= skip
        raw += struct.pack("<H", _CODE_OF_SYMBOL[symbol] << 10 | interval)
        if text := note.encode()[:_MAX_NOTE_BYTES]:
            raw += struct.pack("<H", _AUX << 10 | len(text)) + text + bytes(len(text) % 2)
    raw += bytes(2)
    return raw
