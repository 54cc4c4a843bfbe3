"""Fibrillatory frequency from the Welch spectrum of the atrial signal."""

from ..cancellation import ensure_atrial
from ..recording import Recording
from ._base import FrequencyEstimator


class WelchFF(FrequencyEstimator):
    """Fibrillatory frequency: the peak of the atrial signal's Welch spectrum."""

    def __init__(
        self,
        *,
        lead: str | int = "auto",
        band: tuple[float, float] = (3.0, 12.0),
        window: float = 4.0,
        overlap: float | None = None,
        resolution: float = 0.1,
        trend_window: float = 10.0,
        robust: bool = True,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.lead = lead
        self.band = band
        self.window = window
        self.overlap = overlap
        self.resolution = resolution
        self.trend_window = trend_window
        self.robust = robust
        self.fs = fs
        self.n_jobs = n_jobs

    def _prepare(self, recording: Recording) -> Recording:
        return ensure_atrial(recording)
