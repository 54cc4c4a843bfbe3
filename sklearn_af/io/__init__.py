"""Reading and writing recordings."""

from ._atomic import DRAFT_PATTERN as DRAFT_PATTERN
from ._atomic import replacing as replacing
from ._atomic import write_bytes as write_bytes
from ._extras import extras_file as extras_file
from ._formats import SUFFIXES as SUFFIXES
from ._opened import OpenRecord as OpenRecord
from ._paths import annotation_file as annotation_file
from ._paths import locate as locate
from ._paths import looks_like_recording as looks_like_recording
from ._paths import may_hold_many as may_hold_many
from ._paths import member_files as member_files
from ._read import open_record as open_record
from ._read import read_record
from ._records import Records as Records
from ._records import StoredRecording as StoredRecording
from ._records import read_records
from ._records import record_names as record_names
from ._shared._head import decode as decode
from ._shared._units import check_units as check_units
from ._shared._units import warn_of_impossible_heights as warn_of_impossible_heights
from ._source import NotARecordingError as NotARecordingError
from ._text._cells import Dialect as Dialect
from ._text._cells import detect_decimal as detect_decimal
from ._text._cells import is_missing as is_missing
from ._text._cells import trim as trim
from ._write import record_files as record_files
from ._write import write_record
from ._write import writing_record as writing_record

__all__ = ["read_record", "read_records", "write_record"]
