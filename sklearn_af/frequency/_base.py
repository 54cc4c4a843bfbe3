"""What the three estimators of fibrillatory frequency share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_flag, check_number, check_range, is_lead
from .._messages import RecordingError, warn
from .._typing import Array
from ..base import TableTransformer
from ..recording import Recording
from ._analysis import Analysis, Assessment, Spectra, analyse, commonest, no_analysis
from ._conditioning import damp_bursts, masked, reduce_rate, remove_baseline
from ._peak import Grid, make_grid
from ._periodogram import Periodogram, Windowing, average_windows, hann_periodogram
from ._reliability import LITTLE_TQ, NO_SIGNAL, TOO_SHORT
from ._rhythm import measure_rhythm

Trace = tuple[Array, float]  # one lead, NaN where it does not count, and its rate

_MIN_DURATION = 2.0  # s: six cycles of the slowest f-waves
_ROUNDING = 1e-11  # of the largest sample
_ADVICE = {
    TOO_SHORT: f"it needs {_MIN_DURATION:g} s or more",
    NO_SIGNAL: "the signal is flat or missing. Check the file and the choice of lead",
    LITTLE_TQ: "fast or ectopic beats fill nearly all of it. Use WelchFF, which cancels them",
}


class FrequencyEstimator(TableTransformer):
    """Subclasses say which samples count (`_prepare`, `_spectra`) and name their periodogram."""

    _columns = ("ff_hz",)
    _periodogram: Periodogram = staticmethod(hann_periodogram)
    _min_coverage = 0.5
    _least_prominence = 0.15  # ventricular residue, unlike noise, does not average out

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

    def _check_parameters(self) -> None:
        if not is_lead(self.lead):
            raise ValueError(f"lead must be 'auto', a name or an index; got {self.lead!r}.")
        check_range("band", self.band)
        check_number("window", self.window, at_least=0.5)
        check_number("overlap", self.overlap, at_least=0, also=[None])
        if self.overlap is not None and self.overlap >= self.window:
            raise ValueError(f"overlap must be less than window; got {self.overlap!r}.")
        width = self.band[1] - self.band[0]
        check_number("resolution", self.resolution, at_least=0.005, at_most=width / 2)
        check_number("trend_window", self.trend_window, above=0)
        check_flag("robust", self.robust)

    def spectrum(self, recording: Any) -> tuple[Array, Array]:
        """Return the spectrum whose peak `transform` reports.

        Parameters
        ----------
        recording : Recording
            Or a path, or an array of shape (n_leads, n_times).

        Returns
        -------
        frequencies : ndarray of shape (n_frequencies,)
            In Hz, over `band`.
        power : ndarray of shape (n_frequencies,)
            NaN where the recording has no usable signal. Where leads are pooled, it is the
            weighted mean of their shapes, at the power of the clearest one.
        """
        analysis = self._analyse(recording)
        return analysis.frequencies, analysis.power

    def trend(self, recording: Any) -> pd.DataFrame:
        """Follow the frequency over time.

        Parameters
        ----------
        recording : Recording
            Or a path, or an array of shape (n_leads, n_times).

        Returns
        -------
        DataFrame
            A row per `trend_window`: ``time_s`` (its centre), ``ff_hz``, ``ff_reliable``,
            ``ff_reason`` and ``heart_rate_bpm``.
        """
        return self._analyse(recording).trend

    def assess(self, recording: Any) -> Assessment:
        """Return the frequency, and say whether it can be trusted.

        Parameters
        ----------
        recording : Recording
            Or a path, or an array of shape (n_leads, n_times).

        Returns
        -------
        named tuple
            ``ff_hz``, as `transform` gives it; ``ff_reliable``; and ``ff_reason``, which is
            ``"ok"`` or says why the frequency is not reliable.
        """
        return self._analyse(recording).assessment

    def _analyse(self, recording: Any) -> Analysis:
        """Give spectrum, trend and assessment for the price of one."""
        return self._apply(self._analyse_one, recording)

    def _transform_one(self, recording: Recording) -> float:
        frequency, reliable, reason = self._analyse_one(recording).assessment
        if not reliable and not np.isnan(frequency):
            warn(f"its frequency is not reliable ({reason}). Use assess() to sort such ones out.")
        return frequency

    def _prepare(self, recording: Recording) -> Recording:
        """Return the recording whose spectrum is taken, with its beats if it has any."""
        raise NotImplementedError

    def _filtered(self, lead: Array, fs: float, keep: Array | None = None) -> Trace:
        if not self.robust:
            return masked(lead, keep), fs
        trace, rate = reduce_rate(lead, fs, self.band, keep)
        return damp_bursts(remove_baseline(trace, rate, self.band), rate), rate

    def _rows(self, recording: Recording) -> list[int]:
        if self.lead == "auto":
            return list(range(recording.n_leads))
        return [recording.lead_index(self.lead)]

    def _checked(self, recording: Recording) -> Recording:
        self._rows(recording)
        if recording.fs <= 2 * self.band[1]:
            raise RecordingError(
                f"at {recording.fs:g} Hz it cannot hold frequencies up to {self.band[1]:g} Hz. "
                "Check fs, or lower band."
            )
        if recording._beats is not None and recording._beats.empty:
            # An annotation file of rhythms alone gives such a table; the beats are still there.
            return recording._replace(beats=None)
        return recording

    def _edges(self, recording: Recording) -> Array:
        """Return the bounds in seconds of the trend's windows. The last one takes the rest."""
        span = max(self.trend_window, self.window)
        n_windows = max(1, int(recording.duration / span + 0.25))
        return np.r_[span * np.arange(n_windows), recording.duration]

    def _analyse_one(self, recording: Recording) -> Analysis:
        recording = self._checked(recording)
        grid, edges = make_grid(self.band, self.resolution, recording.fs), self._edges(recording)
        if recording.duration < _MIN_DURATION:
            return no_analysis(recording, grid, edges, TOO_SHORT, _ADVICE[TOO_SHORT])
        try:
            prepared = self._prepare(recording)
        except RecordingError as error:
            return no_analysis(recording, grid, edges, NO_SIGNAL, str(error).rstrip("."))
        spectra = self._spectra(prepared, grid, edges)
        if not spectra.weights.any():
            reason = commonest(spectra.why_empty)
            return no_analysis(prepared, grid, edges, reason, _ADVICE[reason])
        # P waves are sought in the signal as it was given, since a canceller removes part of them.
        rhythm = measure_rhythm(recording._replace(beats=prepared._beats), edges)
        return analyse(
            prepared,
            spectra,
            self._evidence(prepared, spectra),
            rhythm,
            robust=self.robust,
            least_prominence=self._least_prominence,
        )

    def _evidence(self, recording: Recording, spectra: Spectra) -> Spectra:
        """Return the spectra in which a peak must stand out to be trusted."""
        return spectra

    def _spectra(self, recording: Recording, grid: Grid, edges: Array) -> Spectra:
        leads = (recording.signal[row] for row in self._rows(recording))
        traces = (self._filtered(lead, recording.fs) for lead in leads)
        return self._average(recording, traces, grid, edges)

    def _average(
        self, recording: Recording, traces: Iterator[Trace], grid: Grid, edges: Array
    ) -> Spectra:
        """Take the spectra of `traces`, which come one at a time to save memory."""
        rows, signal = self._rows(recording), recording.signal
        overlap = 0.75 * self.window if self.overlap is None else self.overlap
        largest = np.fmax(np.fmax.reduce(signal, None), -np.fmin.reduce(signal, None))
        sums = np.empty((len(rows), len(edges) - 1, len(grid.frequencies)))
        weights = np.empty(sums.shape[:2])
        for position, (trace, fs) in enumerate(traces):
            sums[position], weights[position] = average_windows(
                trace,
                fs,
                grid.frequencies,
                Windowing(self.window, overlap, edges),
                self._periodogram,
                min_coverage=self._min_coverage,
                floor=(_ROUNDING * largest) ** 2,
                weigh=self.robust,
            )
        why_empty = np.full(len(edges) - 1, NO_SIGNAL, dtype=object)
        return Spectra(sums, weights, why_empty, rows, grid, edges)
