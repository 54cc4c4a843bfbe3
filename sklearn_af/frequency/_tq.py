"""What the estimators that read only the T-Q intervals share."""

import numpy as np

from .._core import Array, check_choice, check_number, warn
from ..recording import Beats, Recording
from ._base import FrequencyEstimator
from ._mask import tq_mask

_ENOUGH = 30.0  # s of usable windows, or half of a shorter recording


class TQEstimator(FrequencyEstimator):
    """An estimator that treats the QT intervals as missing samples."""

    _least_prominence = 0.06  # the gaps scatter part of a peak into side lobes
    _min_tq_share: float  # below it, the method's errors are mostly gross ones
    mask = "auto"  # for estimators that were pickled without it

    def __init__(
        self,
        *,
        lead: str | int = "auto",
        band: tuple[float, float] = (3.0, 12.0),
        window: float = 2.0,
        overlap: float | None = None,
        resolution: float = 0.1,
        trend_window: float = 10.0,
        robust: bool = True,
        qtc: float = 0.55,
        mask: str = "auto",
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        super().__init__(
            lead=lead,
            band=band,
            window=window,
            overlap=overlap,
            resolution=resolution,
            trend_window=trend_window,
            robust=robust,
            fs=fs,
            n_jobs=n_jobs,
            progress=progress,
            on_error=on_error,
        )
        self.qtc = qtc
        self.mask = mask

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("qtc", self.qtc, above=0, at_most=1)
        check_choice("mask", self.mask, ["auto", "qt"])

    def _keep(self, recording: Recording) -> Array:
        beats = Beats.of(recording)
        left_out = ~beats.cancelled | (self.mask == "qt")
        if len(beats) > 1 and not left_out.any():
            warn(
                f"its beats are cancelled, so {type(self).__name__} has no QT interval to leave "
                "out, and gives what a plain spectrum does. Pass the ECG itself, or mask='qt'."
            )
        return tq_mask(beats, left_out, recording.n_times, self.qtc)

    def _too_sparse(self, recording: Recording, keep: Array | None, edges: Array) -> Array:
        parts = np.split(np.asarray(keep), (edges[1:-1] * recording.fs).astype(int))
        shares = np.array([np.count_nonzero(part) / len(part) for part in parts])
        is_sparse = shares < self._min_tq_share
        # At a steady fast rate a few windows pass by chance, and they are too few to go on.
        return is_sparse | (~is_sparse @ np.diff(edges) < min(_ENOUGH, recording.duration / 2))
