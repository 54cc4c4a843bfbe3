"""What the three estimators of fibrillatory frequency share."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_flag, check_number, check_range
from .._dsp import bandpass, decimate
from .._messages import RecordingError, warn
from .._typing import Array
from ..base import TableTransformer
from ..recording import Recording
from ._peak import Grid, combine_leads, highest_bin, highest_peak, lead_weights, make_grid
from ._periodogram import Periodogram, Windowing, average_windows, hann_periodogram
from ._reliability import NO_SIGNAL, OK, judge
from ._rhythm import measure_rhythm

MIN_DURATION = 2.0  # s: six cycles of the slowest f-waves
_WORKING_RATE = 50.0
_ROUNDING = 1e-11  # of the largest sample


class Assessment(NamedTuple):
    """A fibrillatory frequency in Hz, whether it can be trusted, and "ok" or the reason why not."""

    ff_hz: float
    ff_reliable: bool
    ff_reason: str


class Analysis(NamedTuple):
    """All that an estimator finds in one recording."""

    frequencies: Array
    power: Array
    trend_columns: dict[str, Array]
    assessment: Assessment
    lead_weights: dict[int, float]  # by row of the signal
    spans: Array  # (start, stop) in s of the windows of the trend that the frequency rests on
    span_frequencies: Array
    recording: Recording  # as analysed: with its beats, and cancelled if the method does that

    @property
    def trend(self) -> pd.DataFrame:
        return pd.DataFrame(self.trend_columns)


class FrequencyEstimator(TableTransformer):
    """Subclasses say which samples count (`_prepare`, `_trace`) and name their periodogram."""

    _columns = ("ff_hz",)
    _periodogram: Periodogram = staticmethod(hann_periodogram)
    _min_coverage = 0.5

    lead: str | int
    band: tuple[float, float]
    window: float
    overlap: float | None
    resolution: float
    trend_window: float
    robust: bool

    def _check_parameters(self) -> None:
        if not isinstance(self.lead, str | Integral) or isinstance(self.lead, bool):
            raise ValueError(f"lead must be 'auto', a name or an index; got {self.lead!r}.")
        check_range("band", self.band)
        check_number("window", self.window, at_least=0.5)
        check_number("overlap", self.overlap, at_least=0, also=[None])
        if self.overlap is not None and self.overlap >= self.window:
            raise ValueError(f"overlap must be less than window; got {self.overlap!r}.")
        width = self.band[1] - self.band[0]
        check_number("resolution", self.resolution, at_least=0.001, at_most=width / 2)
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
            NaN where the recording has no usable signal.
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
        return self._analyse_one(recording).assessment.ff_hz

    def _prepare(self, recording: Recording) -> Recording:
        """Return the recording whose spectrum is taken, with its beats if it has any."""
        raise NotImplementedError

    def _traces(self, recording: Recording, rows: list[int]) -> Iterator[tuple[Array, float]]:
        """Yield each lead of the prepared recording, NaN where it does not count, and its rate."""
        for row in rows:
            yield self._filtered(recording.signal[row], recording.fs)

    def _filtered(self, lead: Array, fs: float) -> tuple[Array, float]:
        if not self.robust:
            return lead, fs
        reduced, step = decimate(lead, fs, max(_WORKING_RATE, 4 * self.band[1]))
        return bandpass(reduced, fs / step, self.band[0] / 2, None), fs / step

    def _rows(self, recording: Recording) -> list[int]:
        if self.lead == "auto":
            return list(range(recording.n_leads))
        return [recording.lead_index(self.lead)]

    def _analyse_one(self, recording: Recording) -> Analysis:
        rows = self._rows(recording)
        if recording.fs <= 2 * self.band[1]:
            raise RecordingError(
                f"at {recording.fs:g} Hz it cannot hold frequencies up to {self.band[1]:g} Hz. "
                "Check fs, or lower band."
            )
        grid = make_grid(self.band, self.resolution, recording.fs)
        span = max(self.trend_window, self.window)
        edges = np.r_[span * np.arange(max(1, int(recording.duration / span))), recording.duration]
        if recording.duration < MIN_DURATION:
            return _nothing(
                recording, grid, edges, "too short", f"it needs {MIN_DURATION:g} s or more"
            )
        try:
            prepared = self._prepare(recording)
        except RecordingError as error:
            return _nothing(recording, grid, edges, NO_SIGNAL, str(error).rstrip("."))
        sums, weights = self._sum_windows(prepared, rows, grid, edges)
        if not weights.any():
            return _nothing(prepared, grid, edges, NO_SIGNAL, "the signal is flat or missing")
        rhythm = measure_rhythm(recording._replace(beats=prepared._beats), edges)
        find_peak = highest_peak if self.robust else highest_bin
        power = combine_leads(_means(sums, weights), grid)
        peaks = find_peak(power, grid)
        reasons = judge(power, grid, peaks, rhythm)
        found = np.where(weights.any(axis=0), grid.frequencies[peaks], np.nan)
        chosen = reasons == OK
        reason = OK if chosen.any() else str(pd.Series(reasons).mode()[0])
        if not (self.robust and chosen.any()):
            chosen[:] = True
        chosen &= weights.any(axis=0)
        leads = _means(sums[:, chosen].sum(axis=1), weights[:, chosen].sum(axis=1))
        whole = combine_leads(leads, grid)
        frequency = float(grid.frequencies[find_peak(whole, grid)])
        return Analysis(
            grid.frequencies[grid.band],
            whole[grid.band],
            _trend(edges, found, reasons, rhythm.heart_rate),
            Assessment(frequency, reason == OK, reason),
            dict(zip(rows, lead_weights(leads, grid), strict=True)),
            np.c_[edges[:-1], edges[1:]][chosen],
            found[chosen],
            prepared,
        )

    def _sum_windows(
        self, recording: Recording, rows: list[int], grid: Grid, edges: Array
    ) -> tuple[Array, Array]:
        overlap = 0.75 * self.window if self.overlap is None else self.overlap
        windowing = Windowing(self.window, overlap, edges)
        sums = np.empty((len(rows), len(edges) - 1, len(grid.frequencies)))
        weights = np.empty(sums.shape[:2])
        largest = np.fmax(
            np.fmax.reduce(recording.signal, None), -np.fmin.reduce(recording.signal, None)
        )
        for position, (trace, fs) in enumerate(self._traces(recording, rows)):
            sums[position], weights[position] = average_windows(
                trace,
                fs,
                grid.frequencies,
                windowing,
                self._periodogram,
                min_coverage=self._min_coverage,
                floor=(_ROUNDING * largest) ** 2,
                damp_bursts=self.robust,
            )
        return sums, weights


def _means(sums: Array, weights: Array) -> Array:
    return sums / np.where(weights > 0, weights, 1.0)[..., None]


def _trend(edges: Array, found: Array, reasons: Array, heart_rate: Array) -> dict[str, Array]:
    return {
        "time_s": (edges[:-1] + edges[1:]) / 2,
        "ff_hz": found,
        "ff_reliable": reasons == OK,
        "ff_reason": reasons,
        "heart_rate_bpm": 60 * heart_rate,
    }


def _nothing(recording: Recording, grid: Grid, edges: Array, reason: str, detail: str) -> Analysis:
    warn(f"no fibrillatory frequency ({reason}): {detail}. The result is NaN.")
    frequencies, unknown = grid.frequencies[grid.band], np.full(len(edges) - 1, np.nan)
    return Analysis(
        frequencies,
        np.full(len(frequencies), np.nan),
        _trend(edges, unknown, np.full(len(unknown), reason), unknown),
        Assessment(np.nan, False, reason),
        {},
        np.empty((0, 2)),
        np.empty(0),
        recording,
    )
