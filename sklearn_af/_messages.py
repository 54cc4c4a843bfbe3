"""The path under which errors and warnings are pickled."""

from ._core._messages import (  # noqa: F401
    NoBeatsError,
    RecordingError,
    RecordingWarning,
    _Origin,
    _Subject,
)
