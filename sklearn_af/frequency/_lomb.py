"""Fibrillatory frequency from the Welch spectrum of the atrial signal."""

from ._periodogram import lomb_periodogram
from ._tq import TQEstimator


class LombFF(TQEstimator):
    """Fibrillatory frequency: the peak of the atrial signal's Welch spectrum."""

    _periodogram = staticmethod(lomb_periodogram)
    _min_coverage = 0.1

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
        qtc: float = 0.55,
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
        self.qtc = qtc
        self.fs = fs
        self.n_jobs = n_jobs
