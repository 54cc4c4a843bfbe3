"""Reading and writing recordings."""

from ._read import read_record
from ._wfdb_writer import write_record

__all__ = ["read_record", "write_record"]
