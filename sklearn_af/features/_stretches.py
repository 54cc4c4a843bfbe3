"""The features of the f-waves in each lead and stretch of ten seconds."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import ratio, split_blocks
from ..frequency import OK, Survey, conclude
from ..quality import QRS, Stretches, beat_zones, stated_variance
from ..recording import Beats, Recording
from ._filtering import FINER, RATE, Filtered, filter_stretches
from ._names import AUTO, NONDIPOLAR, Lead
from ._spectral import spectral_features
from ._waveform import nondipolar_index, qrs_residue, waveform_features

Values = dict[str, Array]

_MOST_STRETCHES = 60  # ten minutes of signal settle a median
_MOSTLY = 0.75  # of a window; a stretch with less AF is measured only if there is no other
_LOWEST = 2 / 3  # of the band's lower edge: where the filter begins
_BATCH = 2**18  # samples
_QUALITY_EXPONENT = 4  # a stretch of quality 0.5 counts for a tenth of one of 0.9
_LEAST_WEIGHT = 1e-6


class Measured(NamedTuple):
    """Features by name, and how much each value counts. All are `(n_rows, n_stretches)`."""

    values: Values
    weights: Array


class _Selection(NamedTuple):
    """The stretches of a recording that are measured, and the trend's window that holds each."""

    stretches: Stretches
    chosen: Array
    windows: Array
    seconds: Array  # that each stands for

    def weights(self, quality: Array) -> Array:
        """Return how much each stretch counts, from the `quality` `(n_rows, n_windows)`."""
        weights = np.maximum(quality[:, self.windows] ** _QUALITY_EXPONENT, _LEAST_WEIGHT)
        return np.nan_to_num(weights) * self.seconds


def _select(duration: float, survey: Survey) -> _Selection:
    """Spread the stretches evenly over the windows that the frequency rests on."""
    stretches, windows = Stretches.of(duration), survey.windows
    is_whole = survey.pooled & (windows.af_s >= _MOSTLY * windows.seconds)
    is_used = is_whole if is_whole.any() else survey.pooled
    centres = (stretches.edges[:-1] + stretches.edges[1:]) / 2
    owners = np.searchsorted(np.cumsum(windows.seconds)[:-1], centres)
    used = np.flatnonzero(is_used[owners])
    picked = np.linspace(0, len(used) - 1, min(len(used), _MOST_STRETCHES))
    chosen = used[picked.round().astype(np.intp)]
    seconds = np.diff(stretches.edges)[chosen] * len(used) / len(chosen)
    return _Selection(stretches, chosen, owners[chosen], seconds)


def measure_stretches(
    atrial: Recording,
    surveys: dict[Lead, Survey],
    groups: dict[Lead, list[int]],
    band: tuple[float, float],
    *,
    debias: bool,
) -> dict[Lead, Measured]:
    """Measure each group of rows at the frequency, and in the time, that its survey gives."""
    selection = _select(atrial.duration, surveys[AUTO])
    groups = {lead: rows for lead, rows in groups.items() if surveys[lead].pooled.any()}
    if not groups:
        return {}
    rows = [row for own in groups.values() for row in own]
    sizes = [len(own) for own in groups.values()]
    frequencies = [_frequencies(surveys[lead])[selection.windows] for lead in groups]
    values = _measure(atrial, selection, rows, np.repeat(frequencies, sizes, axis=0), band, debias)
    measured = {}
    for lead, stop, size in zip(groups, np.cumsum(sizes), sizes, strict=True):
        own = {name: each[stop - size : stop] for name, each in values.items()}
        quality, pooled = surveys[lead].windows.quality, surveys[lead].pooled
        measured[lead] = Measured(own, selection.weights(quality) * pooled[selection.windows])
    return measured


def measure_dipole(atrial: Recording, survey: Survey, band: tuple[float, float]) -> Measured:
    """Return the non-dipolar component index of all leads together, as one row."""
    selection, rows = _select(atrial.duration, survey), list(range(atrial.n_leads))
    indices = [
        nondipolar_index(_filtered(atrial, rows, selection, batch, band).waves())
        for batch in _batches(atrial.fs, selection, len(rows))
    ]
    quality = np.nan_to_num(survey.windows.quality).mean(axis=0, keepdims=True)
    return Measured({NONDIPOLAR: np.concatenate(indices)[None]}, selection.weights(quality))


def _frequencies(survey: Survey) -> Array:
    """Return each window's frequency in Hz: its own if that is reliable, or else the whole's."""
    windows = survey.windows
    return np.where(windows.reasons == OK, windows.ff_hz, conclude(survey).assessment.ff_hz)


def _measure(
    atrial: Recording,
    selection: _Selection,
    rows: list[int],
    frequency: Array,
    band: tuple[float, float],
    debias: bool,
) -> Values:
    """Return each feature of some leads, `(n_rows, n_chosen)` like `frequency`."""
    stretches, chosen = selection.stretches, selection.chosen
    beats, n_reduced = Beats.of(atrial), round(atrial.duration * RATE)
    zones = beat_zones(beats, RATE, n_reduced)
    in_qrs = beat_zones(beats, RATE, n_reduced, ectopic_zone=False) == QRS
    variance = stated_variance(atrial, stretches, chosen)[rows]
    # A canceller that states its error has answered for what the beats leave.
    skip_residue = debias and bool(np.isnan(variance).all())
    parts = []
    for batch in _batches(atrial.fs, selection, len(rows)):
        filtered = _filtered(atrial, rows, selection, batch, band)
        fine, own = filtered.waves(FINER), frequency[:, batch]
        waves = fine[..., ::FINER]
        places = _places(stretches.starts[chosen[batch]], waves.shape[2], n_reduced)
        spectral = spectral_features(waves.reshape(own.size, -1), own.ravel(), band)
        part = {name: values.reshape(own.shape) for name, values in spectral.items()}
        main_wave = filtered.main_wave(own)
        part |= waveform_features(fine, main_wave, zones[places], skip_residue=skip_residue)
        parts.append(part | {"qrs_residue": qrs_residue(waves, in_qrs[places])})
    values = {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}
    return _with_variance(values, variance) if debias else values


def _with_variance(values: Values, variance: Array) -> Values:
    """Give the amplitudes back the power, in mV², that a canceller left out for being unsure.

    The expected power of the f-waves is that of their posterior mean plus its variance.
    """
    gain = np.sqrt(1 + np.nan_to_num(ratio(variance, values["f_wave_amplitude_mv"] ** 2)))
    amplitudes = ("f_wave_amplitude_mv", "f_wave_peak_to_peak_mv")
    return values | {name: gain * values[name] for name in amplitudes}


def _filtered(
    atrial: Recording,
    rows: list[int],
    selection: _Selection,
    batch: slice,
    band: tuple[float, float],
) -> Filtered:
    chosen = selection.chosen[batch]
    cuts = [selection.stretches.cut(atrial.signal[row], atrial.fs, chosen) for row in rows]
    return filter_stretches(np.array(cuts), atrial.fs, _LOWEST * band[0])


def _batches(fs: float, selection: _Selection, n_leads: int) -> list[slice]:
    size = n_leads * selection.stretches.length * max(fs, FINER * RATE)
    return [block.core for block in split_blocks(len(selection.chosen), max(1, _BATCH / size))]


def _places(starts: Array, size: int, n_times: int) -> Array:
    """Return the indices at `RATE`, `(n_stretches, size)`, of stretches with these starts."""
    return (np.round(starts * RATE).astype(np.intp)[:, None] + np.arange(size)).clip(0, n_times - 1)
