"""Reading and writing recordings."""

from ._atomic import DRAFT_PATTERN, replacing, write_bytes
from ._extras import extras_file
from ._formats import SUFFIXES
from ._opened import OpenRecord
from ._paths import annotation_file, locate, looks_like_recording, may_hold_many, member_files
from ._read import open_record, read_record
from ._records import Records, StoredRecording, read_records, record_names
from ._shared._head import decode
from ._shared._start import start_from_text
from ._shared._units import check_units, warn_of_impossible_heights
from ._source import NotARecordingError
from ._text._cells import Dialect, detect_decimal, is_missing, trim
from ._write import record_files, write_record, writing_record

__all__ = ["read_record", "read_records", "write_record"]
