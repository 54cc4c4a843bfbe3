"""What the estimators that read only the T-Q intervals share."""

from collections.abc import Iterator

import numpy as np

from .._checks import check_number
from .._typing import Array
from ..recording import Recording
from ._base import FrequencyEstimator
from ._mask import tq_mask, with_boundaries


MIN_TQ_SHARE = 0.1


class TQEstimator(FrequencyEstimator):
    """An estimator that treats the QT intervals as missing samples."""

    qtc: float

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("qtc", self.qtc, above=0, at_most=1)

    def _prepare(self, recording: Recording) -> Recording:
        return with_boundaries(recording)

    def _traces(self, recording: Recording, rows: list[int]) -> Iterator[tuple[Array, float]]:
        # Masking comes first: a filter would spread the QRS complexes into the T-Q intervals.
        keep = tq_mask(recording._beats, recording.fs, recording.n_times, self.qtc)
        for row in rows:
            yield self._filtered(np.where(keep, recording.signal[row], np.nan), recording.fs)
