"""What the three estimators of fibrillatory frequency share."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from .._core import (
    Array,
    NoBeatsError,
    RecordingError,
    check_flag,
    check_number,
    check_range,
    is_lead,
    warn,
)
from .._signal import (
    Periodogram,
    Windowing,
    average_windows,
    hann_periodogram,
    isolate_waves,
    masked,
    split_blocks,
)
from ..base import PaperMixin, TableTransformer
from ..beats import ensure_beats
from ..quality import F_WAVES, Quality, Stretches, measure_quality, with_tones_judged
from ..recording import Beats, Recording, cancelled, found_episodes, track_of
from ..rhythm import ensure_episodes
from ._analysis import Analysis, Assessment, conclude
from ._bursts import damp_bursts
from ._evidence import Evidence, Rules, Spectra, no_evidence
from ._peak import Grid, make_grid
from ._reliability import LITTLE_TQ, NO_SIGNAL, TOO_SHORT
from ._rhythm import beside_af, window_rhythm
from ._windows import survey

_MIN_DURATION = 2.0  # s: six cycles of the slowest f-waves
_ROUNDING = 1e-11  # of the largest sample
_SPARSELY = 61  # samples between those that are looked at for the signal's size
_USUAL_OVERLAP = 0.75  # of a window
_LEAST_REST = 0.75  # of a window of the trend: less at the end joins the window before
_GROUP = 2**21  # samples of the leads that are measured together
_ADVICE = {
    TOO_SHORT: f"it needs {_MIN_DURATION:g} s or more",
    NO_SIGNAL: "the signal is flat or missing. Check the file and the choice of lead",
    LITTLE_TQ: "fast or ectopic beats fill nearly all of it. Use WelchFF, which cancels them",
}


class Traces(NamedTuple):
    """Leads `(n_leads, n_times)`, NaN where they do not count, and their rate in Hz."""

    samples: Array
    fs: float


class Layout(NamedTuple):
    """Where spectra are taken: at which frequencies, and between which times in seconds."""

    grid: Grid
    edges: Array
    floor: float  # mV²; a variance up to this is rounding error


class Examined(NamedTuple):
    """A recording as its spectra were taken, the part that they cover, and what they show."""

    whole: Recording
    part: Recording
    evidence: Evidence
    advice: str  # why the recording could not be prepared, if so


class FrequencyEstimator(PaperMixin, TableTransformer):
    """Subclasses say which samples count (`_cancel`, `_keep`) and name their periodogram."""

    _columns = ("ff_hz",)
    _paper_settings: ClassVar = {"window": 10.0, "overlap": 8.75, "robust": False}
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
        progress: bool = False,
        on_error: str = "raise",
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
        self.progress = progress
        self.on_error = on_error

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
            ``ff_reason``, ``heart_rate_bpm``, ``f_wave_quality`` (the mean over the leads) and
            ``rhythm`` (that of the episodes which fill most of it).
        """
        return self._analyse(recording).trend

    def quality(self, recording: Any) -> pd.DataFrame:
        """Estimate how well the f-waves are measured in each lead and window.

        Parameters
        ----------
        recording : Recording
            Or a path, or an array of shape (n_leads, n_times).

        Returns
        -------
        DataFrame
            A column per lead and a row per `trend_window`, indexed by its centre in seconds. Each
            value, from 0 to 1, is the correlation with the true atrial signal that is to be
            expected. It is NaN where a lead has no signal.
        """
        return self._apply(self._quality_of_one, recording)

    def _quality_of_one(self, recording: Recording) -> pd.DataFrame:
        analysis, leads = self._analyse_one(recording), recording.leads[self._rows(recording)]
        index = pd.Index(analysis.trend["time_s"])
        return pd.DataFrame(analysis.windows.quality.T, index=index, columns=list(leads))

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

    def _cancel(self, recording: Recording) -> Recording:
        """Return the recording whose spectrum is taken."""
        return recording

    def _keep(self, recording: Recording) -> Array | None:
        """Flag the samples that count, unless all do."""
        return None

    def _too_sparse(self, recording: Recording, keep: Array | None, edges: Array) -> Array:
        """Flag the windows of the trend of which too little is kept."""
        return np.zeros(len(edges) - 1, dtype=bool)

    def _rows(self, recording: Recording) -> slice:
        if self.lead == "auto":
            return slice(0, recording.n_leads)
        row = recording.lead_index(self.lead)
        return slice(row, row + 1)

    def _checked(self, recording: Recording) -> Recording:
        self._rows(recording)
        if recording.fs <= 2 * self.band[1]:
            raise RecordingError(
                f"at {recording.fs:g} Hz it cannot hold frequencies up to {self.band[1]:g} Hz. "
                "Check fs, or lower band."
            )
        if (beats := recording.beats) is not None and beats.empty:
            # An annotation file of rhythms alone gives such a table; the beats are still there.
            return recording.replace(beats=None)
        return recording

    def _edges(self, recording: Recording) -> Array:
        """Return the bounds in seconds of the trend's windows. The last one takes the rest."""
        span = max(self.trend_window, self.window)
        n_windows = max(1, int(recording.duration / span + 1 - _LEAST_REST))
        return np.r_[span * np.arange(n_windows), recording.duration]

    def _analyse_one(self, recording: Recording) -> Analysis:
        *_, evidence, advice = self._examine(recording)
        analysis = conclude(survey(evidence))
        frequency, _, reason = analysis.assessment
        if np.isnan(frequency):
            warn(f"its fibrillatory frequency is NaN ({reason}): {advice or _ADVICE[reason]}.")
        return analysis

    def _examine(
        self, recording: Recording, start_s: float = 0.0, stop_s: float | None = None
    ) -> Examined:
        """Find what the recording lacks, and measure it from `start_s` to `stop_s`."""
        whole, advice = self._checked(recording), ""
        try:
            whole = whole if whole.duration < _MIN_DURATION else self._prepared(whole)
        except RecordingError as error:
            advice = str(error).rstrip(".")
        part = whole.crop(start_s, stop_s) if start_s or stop_s else whole
        rows, edges = self._rows(part), self._edges(part)
        grid = make_grid(self.band, self.resolution, part.fs)
        is_posterior = track_of(part, "uncertainty") is not None
        rules = Rules(grid, self.robust, self._least_prominence, is_posterior)
        if advice or part.duration < _MIN_DURATION:
            reason = NO_SIGNAL if advice else TOO_SHORT
            evidence = no_evidence(rules, edges, rows.stop - rows.start, reason)
        else:
            evidence = self._gather(part, rules, edges)
        return Examined(whole, part, evidence, advice)

    def _prepared(self, recording: Recording) -> Recording:
        """Return the recording with its beats and episodes, cancelled if the method does that."""
        is_atrial = (beats := recording.beats) is not None and cancelled(beats).all()
        recording = ensure_episodes(recording if is_atrial else with_beats(recording))
        return recording if is_atrial else self._cancel(recording)

    def _gather(self, atrial: Recording, rules: Rules, edges: Array) -> Evidence:
        """Measure a prepared recording, a few leads at a time if it is long."""
        rows, episodes, grid = self._rows(atrial), atrial.episodes, rules.grid
        beats, keep = Beats.of(atrial), self._keep(atrial)
        largest = np.fmax.reduce(np.abs(atrial.signal[:, ::_SPARSELY]), axis=None, initial=0.0)
        layout = Layout(grid, edges, (_ROUNDING * largest) ** 2)
        parts = []
        for group in split_blocks(rows.stop - rows.start, max(1, _GROUP / atrial.n_times)):
            some = slice(rows.start + group.core.start, rows.start + group.core.stop)
            parts.append(self._measure(atrial, some, beats, keep, layout))
        qualities, all_spectra, all_observed = zip(*parts, strict=True)

        is_sparse = self._too_sparse(atrial, keep, edges)
        spectra = observed = _joined(all_spectra, is_sparse)
        if all_observed[0] is not all_spectra[0]:
            observed = _joined(all_observed, is_sparse)
        stretches, rhythm = Stretches.of(atrial.duration), window_rhythm(beats, episodes, edges)

        def by_window(groups: tuple[Array, ...]) -> Array:
            means = stretches.mean_between(np.concatenate(groups), edges)
            return np.where(spectra.weights > 0, means, np.nan)

        has_beats = len(beats) > 1
        return Evidence(
            rules=rules,
            edges=edges,
            spectra=spectra,
            observed=observed,
            why_empty=np.where(is_sparse, LITTLE_TQ, NO_SIGNAL).astype(object),
            quality=with_tones_judged(Quality(*map(by_window, zip(*qualities, strict=True)))),
            present=_present(atrial.signal[rows], edges * atrial.fs),
            rhythm=rhythm,
            has_beats=has_beats,
            has_rhythm=has_beats or found_episodes(atrial) is None,
        )

    def _measure(
        self, atrial: Recording, rows: slice, beats: Beats, keep: Array | None, layout: Layout
    ) -> tuple[Quality, Spectra, Spectra]:
        """Return the quality of some leads, and what `_spectra` does."""
        # The quality is measured in one way, whatever the estimator's parameters.
        waves, rate = isolate_waves(atrial.signal[rows], atrial.fs, F_WAVES, keep)
        quality = measure_quality(atrial, rows, beats, waves, rate, layout.floor)
        if self.robust and tuple(self.band) == F_WAVES:
            traces = Traces(damp_bursts(waves, rate), rate)
        else:
            traces = self._filtered(atrial.signal[rows], atrial.fs, keep)
        del waves
        if self.robust:
            samples, rate = traces
            samples[:, beside_af(atrial.episodes, layout.edges, rate, samples.shape[1])] = np.nan
        return quality, *self._spectra(traces, layout)

    def _filtered(self, signal: Array, fs: float, keep: Array | None) -> Traces:
        if not self.robust:
            return Traces(masked(signal, keep), fs)
        waves, rate = isolate_waves(signal, fs, self.band, keep)
        return Traces(damp_bursts(waves, rate), rate)

    def _spectra(self, traces: Traces, layout: Layout) -> tuple[Spectra, Spectra]:
        """Return the spectra to search, and those in which a peak must stand out to be trusted."""
        spectra = self._average(traces, layout, self._periodogram, self._min_coverage)
        return spectra, spectra

    def _average(
        self, traces: Traces, layout: Layout, periodogram: Periodogram, min_coverage: float
    ) -> Spectra:
        overlap = _USUAL_OVERLAP * self.window if self.overlap is None else self.overlap
        sums, weights = average_windows(
            *traces,
            layout.grid.frequencies,
            Windowing(self.window, overlap, layout.edges),
            periodogram,
            min_coverage=min_coverage,
            floor=layout.floor,
            weigh=self.robust,
        )
        return Spectra(sums, weights)


def with_beats(recording: Recording) -> Recording:
    """Return the recording with checked and delineated beats, or none if it has no QRS."""
    try:
        return ensure_beats(recording)
    except NoBeatsError:
        return recording.replace(beats=None)


def _present(signal: Array, edges: Array) -> Array:
    """Return each lead's share of known samples between `edges`, which count samples."""
    firsts = edges[:-1].astype(np.intp)
    counts = [np.add.reduceat(~np.isnan(lead), firsts, dtype=np.int32) for lead in signal]
    return np.array(counts) / np.diff(firsts, append=signal.shape[1])


def _joined(groups: tuple[Spectra, ...], is_void: Array) -> Spectra:
    """Stack the spectra of groups of leads, and empty the windows that are flagged."""
    sums, weights = (np.concatenate(field) for field in zip(*groups, strict=True))
    sums[:, is_void], weights[:, is_void] = 0, 0
    return Spectra(sums, weights)
