"""ISHNE Holter files: a header, then interleaved 16-bit samples."""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._core import Array, RecordingError, warn
from .._shared._head import Head
from .._shared._limits import check_held, check_size, truncation
from .._shared._start import start_from_numbers
from .._source import Channel, Damage, Source

MAGIC = b"ISHNE1.0"
_HEADER_BYTES, _MAX_LEADS, _LEAD_FAULT = 522, 12, -32768
_LEADS = ["X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF"]
_LEADS += ["V1", "V2", "V3", "V4", "V5", "V6", "ES", "AS", "AI"]
_LEAD_OF_CODE = dict(enumerate(_LEADS, start=2))
_SECTOR_BYTES = 512  # Recorders fill their last sector, with anything.
_PROBE_BYTES = 2**20


def is_ishne(head: Head) -> bool:
    """Recognise an ISHNE file."""
    return head.raw.startswith(MAGIC)


def open_ishne(file: Path) -> Source:
    """Open an ISHNE file."""
    with file.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
    check_held(file, _HEADER_BYTES, len(header), "bytes of header")
    claimed, _, offset = struct.unpack_from("<3I", header, 14)
    n_leads, *codes = struct.unpack_from("<13h", header, 156)
    nanovolts = np.array(struct.unpack_from("<12h", header, 206), dtype=float)
    (fs,) = struct.unpack_from("<h", header, 272)
    day, month, year = struct.unpack_from("<3h", header, 138)
    start_time = start_from_numbers((year, month, day), struct.unpack_from("<3h", header, 150))
    if not 1 <= n_leads <= _MAX_LEADS:
        raise RecordingError(f"its header claims {n_leads} leads; ISHNE has 1 to {_MAX_LEADS}.")
    if offset < _HEADER_BYTES:
        raise RecordingError(f"its header puts the samples at byte {offset}, inside itself.")
    held = max(0, file.stat().st_size - offset) // (2 * n_leads)
    n_times = _choose_length(file, claimed, held, n_leads, offset)
    check_size(n_leads, n_times)

    def read(rows: Sequence[int], first: int, last: int) -> Array:
        count, position = (last - first) * n_leads, offset + 2 * first * n_leads
        digital = (
            np.fromfile(file, "<i2", count, offset=position).reshape(-1, n_leads).T[list(rows)]
        )
        return np.where(digital == _LEAD_FAULT, np.nan, digital * nanovolts[list(rows), None])

    cut = [Damage(truncation(file, n_times, held, "samples per lead"), held)] * (n_times > held)
    channels = []
    for row, (code, resolution) in enumerate(zip(codes[:n_leads], nanovolts, strict=False)):
        fault = RecordingError(f"its header gives lead {row + 1} steps of {resolution:g} nV.")
        damage = cut if resolution > 0 else [Damage(fault)]
        name = _LEAD_OF_CODE.get(code, "")
        channels.append(Channel(name, n_times, float(fs), "nV", tuple(damage)))
    return Source(channels, read, all_ecg=True, start_time=start_time)


def _choose_length(file: Path, claimed: int, held: int, n_leads: int, offset: int) -> int:
    """Return the samples per lead. Recorders differ on whether the header counts all leads."""
    if claimed > held and n_leads > 1 and claimed % n_leads == 0:
        per_lead = claimed // n_leads
        if per_lead <= held and _is_padding(file, offset + 2 * claimed):
            warn(
                f"the header claims {claimed} samples and the file holds {per_lead} per lead. Some "
                "recorders count all leads together; if this one does not, the file is truncated."
            )
            return per_lead
    if 0 < claimed < held and not _is_padding(file, offset + 2 * n_leads * claimed):
        warn(f"the header claims {claimed} of the file's {held} samples per lead; those are read.")
    return claimed or held


def _is_padding(file: Path, position: int) -> bool:
    """Tell whether what follows `position` is shorter than a sector, or one repeated byte."""
    with file.open("rb") as stream:
        stream.seek(position)
        tail = stream.read(_PROBE_BYTES)
    return len(tail) < _SECTOR_BYTES or len(set(tail)) == 1
