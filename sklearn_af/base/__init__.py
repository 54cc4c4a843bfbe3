"""Conversion of `X` to Recordings, and the base classes of the estimators."""

from .._core import check_choice, check_number, warn
from ._estimators import PaperMixin, RecordingEstimator, RecordingTransformer, TableTransformer
from ._inputs import as_recordings, one_recording, split_batch, to_array

__all__ = [
    "RecordingEstimator",
    "RecordingTransformer",
    "TableTransformer",
    "as_recordings",
    "check_choice",
    "check_number",
    "to_array",
    "warn",
]
