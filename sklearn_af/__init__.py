"""scikit-learn estimators for the atrial signal of ECGs in atrial fibrillation."""

from ._messages import RecordingError, RecordingWarning
from ._version import __version__
from .base import as_recordings, to_array
from .io import read_record, write_record
from .recording import Recording

__all__ = [
    "Recording",
    "RecordingError",
    "RecordingWarning",
    "__version__",
    "as_recordings",
    "read_record",
    "to_array",
    "write_record",
]
