"""Fibrillatory frequency from the T-Q intervals, joined by iterative SSA."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample_poly
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._beat_table import cancelled, mark_cancelled
from .._checks import check_number
from .._dsp import decimate, fill_gaps
from .._messages import warn
from .._typing import Array
from ..recording import Recording
from ._ssa import fill_by_ssa
from ._tq import MIN_TQ_SHARE, TQEstimator

_BLOCK = 60.0  # s, the length of the paper's records; the frequency drifts over longer spans
_HELD_OUT_RUN = 0.1  # s; a lone sample follows from its neighbours, unlike a QT interval


class ISSAFF(TQEstimator):
    """Fibrillatory frequency from the T-Q intervals, joined by iterative SSA."""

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
        embedding: float = 1.0,
        n_components: int | str = "auto",
        max_iter: int = 200,
        tol: float = 0.01,
        random_state: Any = 0,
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
        self.embedding = embedding
        self.n_components = n_components
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.fs = fs
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("embedding", self.embedding, at_least=0.2, at_most=10)
        check_number("n_components", self.n_components, at_least=1, integer=True, also=["auto"])
        check_number("max_iter", self.max_iter, at_least=1, integer=True)
        check_number("tol", self.tol, at_least=0)
        check_random_state(self.random_state)

    def _traces(self, recording: Recording, rows: list[int]) -> Iterator[tuple[Array, float]]:
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        settled = True
        for gapped, fs in super()._traces(recording, rows):
            trace, step = decimate(gapped, fs, max(50.0, 4 * self.band[1]))
            filled, converged = self._fill_blocks(trace, fs / step, seed)
            settled &= converged
            yield filled, fs / step
        if not settled:
            warn(
                f"the gap filling did not converge in {self.max_iter} iterations. "
                "Raise max_iter or tol.",
                ConvergenceWarning,
            )

    def _fill_blocks(self, trace: Array, fs: float, seed: int) -> tuple[Array, bool]:
        filled, converged = trace.copy(), True
        n_lags = min(round(self.embedding * fs), len(trace) // 2)
        fixed = None if self.n_components == "auto" else min(int(self.n_components), n_lags)
        edges = np.linspace(0, len(trace), max(1, round(len(trace) / fs / _BLOCK)) + 1).astype(int)
        for start, stop in pairwise(edges):
            first = max(0, start - n_lags)
            part = trace[first : stop + n_lags]
            if np.isnan(part).all() or not np.isnan(part).any():
                continue
            filling = fill_by_ssa(
                part,
                n_lags,
                n_components=fixed,
                max_iter=self.max_iter,
                tol=self.tol,
                seed=seed,
                chunk=round(_HELD_OUT_RUN * fs),
            )
            filled[start:stop] = filling.series[start - first : stop - first]
            converged &= filling.converged
        share = uniform_filter1d(np.isfinite(trace) * 1.0, round(self.window * fs))
        filled[np.isnan(trace) & (share < MIN_TQ_SHARE)] = np.nan
        return filled, converged
