"""The path under which releases up to 0.2.0 pickled errors and warnings."""

from ._core._messages import (  # noqa: F401
    NoBeatsError,
    RecordingError,
    RecordingWarning,
    _Origin,
    _Subject,
)
