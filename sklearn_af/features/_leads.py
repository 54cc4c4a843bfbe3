"""The features of leads: measured stretch by stretch, and then summed up."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import ramp, split_blocks
from ..frequency import QRS, Analysis, Stretches, beat_zones, ratio
from ..recording import Recording
from ._debiasing import Values, debiased
from ._filtering import FINER, RATE, filter_stretches
from ._names import OF_WAVES
from ._spectral import spectral_features
from ._waveform import nondipolar_index, qrs_residue, waveform_features

_MOST_STRETCHES = 60  # ten minutes of signal settle a median
_LOWEST = 2 / 3  # of the band's lower edge: where the filter begins
_BATCH = 2**18  # samples
_QUALITY_EXPONENT = 4  # a stretch of quality 0.5 counts for a tenth of one of 0.9
_LEAST_WEIGHT = 1e-6
_LEAST_CLARITY = 0.1  # of the clearest lead's weight in the spectrum
_FAR_WORSE = (0.5, 0.75)  # of the best lead's quality: a lead counts not at all, and in full
_MIDDLE = (0.4, 0.6)  # of the weight


class Selection(NamedTuple):
    """The stretches of a recording that are measured, and the trend's window that holds each."""

    stretches: Stretches
    chosen: Array
    windows: Array

    @classmethod
    def of(cls, analysis: Analysis) -> "Selection":
        """Spread the stretches evenly over the windows that the frequency rests on."""
        stretches = Stretches.of(analysis.recording.duration)
        centres = (stretches.edges[:-1] + stretches.edges[1:]) / 2
        windows = np.searchsorted(analysis.edges[1:-1], centres)
        pooled = np.flatnonzero(analysis.windows.pooled[windows])
        picked = np.linspace(0, len(pooled) - 1, min(len(pooled), _MOST_STRETCHES))
        chosen = pooled[picked.round().astype(np.intp)]
        return cls(stretches, chosen, windows[chosen])

    @property
    def seconds(self) -> Array:
        """The time that each chosen stretch stands for."""
        return np.diff(self.stretches.edges)[self.chosen]


class LeadWeights(NamedTuple):
    """The rows of the leads behind ``lead="auto"``, and how much each of them counts.

    Features of the spectral peak count each lead by how clear its peak is. Noise changes those
    weights, which would move the amplitude of a patient whose leads differ in size. So the features
    that need no peak count all leads alike, but for those that are far worse than the best.
    """

    rows: Array
    for_peak: Array
    for_waves: Array

    @classmethod
    def of(cls, analysis: Analysis) -> "LeadWeights":
        """Weigh the leads of an analysis that found a signal."""
        quality = np.nan_to_num(np.maximum(analysis.af_quality, _LEAST_WEIGHT))
        for_waves = ramp(quality / quality.max(), *_FAR_WORSE)
        for_peak = analysis.lead_weights * (analysis.lead_weights > _LEAST_CLARITY)
        rows = np.flatnonzero((for_peak > 0) | (for_waves > 0))
        return cls(rows, for_peak[rows], for_waves[rows])

    def averaged(self, values: Values) -> dict[str, float]:
        """Average each feature, `(n_rows,)`, over the leads in which it is known."""
        means = {}
        for name, by_lead in values.items():
            weights = self.for_waves if name in OF_WAVES else self.for_peak
            total = np.nan_to_num(by_lead) @ weights
            means[name] = float(ratio(total, ~np.isnan(by_lead) @ weights))
        return means


def stretch_frequencies(analysis: Analysis, selection: Selection) -> Array:
    """Return each stretch's frequency in Hz: its window's if reliable, or else the recording's."""
    windows = analysis.windows
    frequencies = np.where(windows.reasons == "ok", windows.ff_hz, analysis.assessment.ff_hz)
    return frequencies[selection.windows]


def measure_stretches(
    recording: Recording,
    selection: Selection,
    rows: list[int],
    frequency: Array,
    band: tuple[float, float],
    *,
    skip_residue: bool,
) -> Values:
    """Return each feature as it is in some leads, `(n_rows, n_chosen)` like `frequency`."""
    stretches, chosen, _ = selection
    beats, n_reduced = recording.beats, int(recording.duration * RATE + 0.5)
    zones = beat_zones(beats, recording.fs, RATE, n_reduced)
    in_qrs = beat_zones(beats, recording.fs, RATE, n_reduced, ectopic_zone=False) == QRS
    parts = []
    for batch in _batches(recording.fs, selection, len(rows)):
        cuts = [stretches.cut(recording.signal[row], recording.fs, chosen[batch]) for row in rows]
        filtered = filter_stretches(np.array(cuts), recording.fs, _LOWEST * band[0])
        fine, own = filtered.waves(FINER), frequency[:, batch]
        waves = fine[..., ::FINER]
        places = _places(stretches.starts[chosen[batch]], waves.shape[2], n_reduced)
        spectral = spectral_features(waves.reshape(own.size, -1), own.ravel(), band)
        part = {name: values.reshape(own.shape) for name, values in spectral.items()}
        main_wave = filtered.main_wave(own)
        part |= waveform_features(fine, main_wave, zones[places], skip_residue=skip_residue)
        parts.append(part | {"qrs_residue": qrs_residue(waves, in_qrs[places])})
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


def measure_leads(
    analysis: Analysis,
    selection: Selection,
    leads: list[tuple[int, Analysis]],
    band: tuple[float, float],
    *,
    debias: bool,
) -> Values:
    """Return each feature of each lead, `(n_leads,)`.

    `analysis` is that of all leads. Each of `leads` is a row, with the analysis that gives its
    frequency and says in which stretches it is in AF.
    """
    evidence, rows = analysis.evidence, [row for row, _ in leads]
    assert evidence is not None
    frequency = np.array([stretch_frequencies(own, selection) for _, own in leads])
    values = measure_stretches(
        analysis.recording, selection, rows, frequency, band, skip_residue=debias
    )
    places = np.ix_(np.array(rows), selection.chosen)
    if debias:
        values = debiased(values, {name: x[places] for name, x in evidence.descriptors.items()})
    weights = np.array([own.windows.pooled[selection.windows] for _, own in leads])
    weights = weights * _weights(evidence.quality[places], selection)
    end_change = values.pop("ff_end_change_hz")
    medians = weighted_median(np.array(list(values.values())), weights)
    last = _last_known(np.where(weights > 0, end_change, np.nan))
    return dict(zip(values, medians, strict=True)) | {"ff_end_change_hz": last}


def measure_dipole(analysis: Analysis, selection: Selection, band: tuple[float, float]) -> float:
    """Return the non-dipolar component index of all leads together."""
    recording, evidence = analysis.recording, analysis.evidence
    assert evidence is not None
    indices = []
    for batch in _batches(recording.fs, selection, recording.n_leads):
        cuts = selection.stretches.cut(recording.signal, recording.fs, selection.chosen[batch])
        waves = filter_stretches(cuts, recording.fs, _LOWEST * band[0]).waves()
        indices.append(nondipolar_index(waves))
    quality = np.nan_to_num(evidence.quality[:, selection.chosen]).mean(axis=0)
    return float(weighted_median(np.concatenate(indices), _weights(quality, selection)))


def weighted_median(values: Array, weights: Array) -> Array:
    """Return the mean of the values that hold the middle fifth of the weight, along the last axis.

    NaN is passed over. For up to six equal weights this is the usual median, and unlike a plain
    weighted median it does not jump when a weight changes a little.
    """
    order = np.argsort(values, axis=-1)
    ranked = np.take_along_axis(np.nan_to_num(values), order, axis=-1)
    shares = np.take_along_axis(np.where(np.isnan(values), 0.0, weights), order, axis=-1)
    so_far = ratio(np.cumsum(shares, axis=-1), shares.sum(axis=-1, keepdims=True))
    inside = np.diff(so_far.clip(*_MIDDLE), prepend=_MIDDLE[0])
    return np.vecdot(ranked, inside) / inside.sum(axis=-1)


def _weights(quality: Array, selection: Selection) -> Array:
    return np.nan_to_num(np.maximum(quality**_QUALITY_EXPONENT, _LEAST_WEIGHT)) * selection.seconds


def _last_known(values: Array) -> Array:
    last = values.shape[1] - 1 - np.isnan(values[:, ::-1]).argmin(axis=1)
    return values[np.arange(len(values)), last]


def _batches(fs: float, selection: Selection, n_leads: int) -> list[slice]:
    size = n_leads * selection.stretches.length * max(fs, FINER * RATE)
    return [block.core for block in split_blocks(len(selection.chosen), max(1, _BATCH / size))]


def _places(starts: Array, size: int, n_times: int) -> Array:
    """Return the indices at `RATE`, `(n_stretches, size)`, of stretches with these starts."""
    return (np.round(starts * RATE).astype(np.intp)[:, None] + np.arange(size)).clip(0, n_times - 1)
