"""ISHNE Holter files: a header, then interleaved 16-bit samples."""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._messages import RecordingError, warn
from .._typing import Array
from ._source import Channel, Source, check_held, check_size

MAGIC = b"ISHNE1.0"
_HEADER_BYTES, _MAX_LEADS, _LEAD_FAULT = 522, 12, -32768
_LEADS = ["X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF"]
_LEADS += ["V1", "V2", "V3", "V4", "V5", "V6", "ES", "AS", "AI"]
_LEAD_OF_CODE = dict(enumerate(_LEADS, start=2))


def open_ishne(file: Path) -> Source:
    """Open an ISHNE file."""
    with file.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
    if not header.startswith(MAGIC):
        raise RecordingError(f"it does not begin with {MAGIC.decode()}, as an ISHNE file does.")
    check_held(file, _HEADER_BYTES, len(header), "bytes of header")
    claimed, _, offset = struct.unpack_from("<3I", header, 14)
    n_leads, *codes = struct.unpack_from("<13h", header, 156)
    nanovolts = np.array(struct.unpack_from("<12h", header, 206))
    (fs,) = struct.unpack_from("<h", header, 272)
    if not 1 <= n_leads <= _MAX_LEADS:
        raise RecordingError(f"its header claims {n_leads} leads; ISHNE has 1 to {_MAX_LEADS}.")
    if offset < _HEADER_BYTES:
        raise RecordingError(f"its header puts the samples at byte {offset}, inside itself.")
    if (nanovolts[:n_leads] <= 0).any():
        raise RecordingError(f"its header gives resolutions of {nanovolts[:n_leads].tolist()} nV.")
    n_times = _choose_length(file, claimed, n_leads, offset)
    check_size(n_leads, n_times)

    def read(rows: Sequence[int], first: int, last: int) -> Array:
        count, position = (last - first) * n_leads, offset + 2 * first * n_leads
        digital = (
            np.fromfile(file, "<i2", count, offset=position).reshape(-1, n_leads).T[list(rows)]
        )
        return np.where(digital == _LEAD_FAULT, np.nan, digital * nanovolts[list(rows), None])

    names = [_LEAD_OF_CODE.get(code, f"ECG{row + 1}") for row, code in enumerate(codes[:n_leads])]
    return Source([Channel(name, n_times, float(fs), "nV") for name in names], read, all_ecg=True)


def _choose_length(file: Path, claimed: int, n_leads: int, offset: int) -> int:
    held = (file.stat().st_size - offset) // (2 * n_leads)
    if n_leads > 1 and claimed == held * n_leads:
        warn(
            f"the header claims {claimed} samples and the file holds {held} per lead. Some "
            "recorders count all leads together; if this one does not, the file is truncated."
        )
        return held
    check_held(file, claimed, held)
    if 0 < claimed < held:
        warn(f"the header claims {claimed} of the file's {held} samples per lead; those are read.")
    return claimed or held
