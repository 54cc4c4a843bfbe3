"""The limits on size that hold for every format.

A few bytes of header can claim any amount of memory, so each claim is checked here before the
samples are given any.
"""

from pathlib import Path

from ..._core import RecordingError
from ...recording import MAX_LEADS

MAX_SAMPLES = 2**32  # per lead in a file, and in all that one call reads
MAX_HEADER_BYTES = 2**24
MAX_DOCUMENT_BYTES = 2**28  # of a file that is parsed as a whole, such as XML
MAX_LINE_LENGTH = 2**12  # characters in a line of a header
MAX_VARIABLES = 2**16  # arrays, fields and cells of a MATLAB or HDF5 file
MAX_NESTING = 32
MAX_SEGMENTS = 2**16
MAX_DAMAGED_PARTS = 256  # Past so many faults, the rest of a file counts as damaged.
MAX_CUT_RATIO = 1000  # An array that claims so many times what it holds was not merely cut short.

# Gaps and absent leads take no room in a file. A small file may be nearly all gap; a large one
# may not, or its gaps alone would exhaust memory.
MAX_GAP_RATIO = 100
_LARGE_GAP_RATIO, _FREE_GAP_VALUES = 4, 2**27

# No real ECG compresses to under a bit per sample, but a short or flat one is harmless.
_VALUES_PER_BYTE, _FREE_VALUES = 20, 2**24
_BYTES_PER_VALUE = 8


def check_size(n_channels: int, n_times: int) -> None:
    """Refuse a file that is empty or past the limits."""
    if n_channels > MAX_LEADS:
        raise RecordingError(f"it claims {n_channels} channels; the limit is {MAX_LEADS}.")
    if n_times > MAX_SAMPLES:
        raise RecordingError(f"it claims {n_times} samples per lead; the limit is {MAX_SAMPLES}.")
    if n_channels < 1 or n_times < 1:
        raise RecordingError(f"it holds no samples ({n_channels} channels of length {n_times}).")


def check_request(n_leads: int, n_times: int, n_stored: int) -> None:
    """Refuse to read too much at once, or far more than the `n_stored` values of the whole file."""
    n_values = n_leads * n_times
    is_mostly_gap = n_values > MAX_GAP_RATIO * n_stored
    if is_mostly_gap or n_values > _LARGE_GAP_RATIO * n_stored + _FREE_GAP_VALUES:
        ratio = MAX_GAP_RATIO if is_mostly_gap else _LARGE_GAP_RATIO
        raise RecordingError(
            f"{n_leads} leads of {n_times} samples span over {ratio} times the {n_stored} values "
            "that it stores, which is the limit. The rest is gaps, absent leads or repeated "
            "segments. Read a part with leads, start and stop."
        )
    if n_values > MAX_SAMPLES:
        raise RecordingError(
            f"{n_leads} leads of {n_times} samples are past the limit of {MAX_SAMPLES} "
            "values at a time. Read a part with leads, start and stop."
        )


def check_expansion(n_values: int, n_bytes: int, what: str = "its signal") -> None:
    """Refuse compressed data of `n_bytes` that claim implausibly many values."""
    if n_values > _max_values(n_bytes):
        raise RecordingError(
            f"it claims more than it can hold: {what} has {n_values} values in {n_bytes} bytes. "
            f"The limit for compressed data is {_VALUES_PER_BYTE} values per byte."
        )


def max_unpacked_bytes(n_bytes: int) -> int:
    """Return the most that compressed data of `n_bytes` may unpack to."""
    return _BYTES_PER_VALUE * _max_values(n_bytes)


def _max_values(n_bytes: int) -> int:
    return _FREE_VALUES + _VALUES_PER_BYTE * n_bytes


def check_held(file: Path, claimed: int, held: int, what: str = "samples per lead") -> None:
    """Refuse a header that claims more than its file holds."""
    if claimed > held:
        raise truncation(file, claimed, held, what)


def truncation(file: Path, claimed: int, held: int, what: str) -> RecordingError:
    """Return the error for a header that claims more than its file holds."""
    return RecordingError(
        f"it is truncated: the header claims {claimed} {what}, "
        f"but {file.name} holds {max(held, 0)}."
    )


def read_whole(file: Path, limit: int = MAX_DOCUMENT_BYTES) -> bytes:
    """Return the bytes of a file that cannot be read in parts."""
    if file.stat().st_size > limit:
        raise RecordingError(f"{file.name} is past the limit of {limit} bytes.")
    return file.read_bytes()
