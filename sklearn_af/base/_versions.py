"""The warning that an estimator was pickled with another version."""

from sklearn.exceptions import InconsistentVersionWarning

from .._core import emit, is_receiving_a_task
from .._version import __version__


class _OtherVersionWarning(InconsistentVersionWarning):
    """scikit-learn's warning, so that its filters apply, with this package's versions."""

    def __str__(self) -> str:
        # The text names no estimator, so Python shows it once for a whole pipeline.
        original = self.original_sklearn_version or "an unknown version (0.2.0 or earlier)"
        return (
            f"An estimator that was pickled with sklearn_af {original} is loaded in version "
            f"{self.current_sklearn_version}. It works, but its numbers may differ, so fit again "
            "any model that learnt from them."
        )


def warn_of_version(estimator_name: str, version: str | None) -> None:
    """Warn the user, but not again in each worker that the estimator is sent to."""
    if not is_receiving_a_task():
        emit(
            _OtherVersionWarning(
                estimator_name=estimator_name,
                current_sklearn_version=__version__,
                original_sklearn_version=version,
            )
        )
