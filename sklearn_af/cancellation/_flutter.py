"""Flutter that is locked to the QRS complex."""

from ..recording import Recording


def warn_if_flutter(recording: Recording) -> None:
    """Warn where the atrial waves keep step with the beats."""
