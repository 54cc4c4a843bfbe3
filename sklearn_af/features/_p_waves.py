"""The PWaveFeatures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import NoBeatsError, RecordingError, list_some, warn
from ..base import TableTransformer
from ..beats import AveragePWave, aligned_average, ensure_beats
from ..preprocessing import check_units
from ..recording import Beats, Recording, find_lead
from ..rhythm import ensure_episodes
from ._names import AUTO, Catalogue, Lead, list_columns
from ._p_wave_measures import LIMB_LEADS, count_p_waves, frontal_axis, own_samples, terminal_force

_OF_AVERAGE = (
    "p_duration_s",
    "pr_interval_s",
    "p_amplitude_mv",
    "p_terminal_force_mv_s",
    "p_axis_deg",
    "p_variability",
)
_COUNTS = (
    "p_wave_fraction",
    "atrial_ectopic_fraction",
    "atrial_ectopics_per_hour",
    "longest_atrial_run",
)
_ALL = _OF_AVERAGE + _COUNTS
_CATALOGUE = Catalogue(all=_ALL, default=_ALL, of_a_lead=("p_amplitude_mv", "p_variability"))
_CLEAR = 0.5  # the variability at which a lead counts half in "auto"

Measured = dict[str, float | str]  # for each feature, its value or why there is none


class PWaveFeatures(TableTransformer):
    """Named features of the P waves and atrial ectopics: the same columns for any number of leads.

    They come from the time outside AF, flutter and noise. Beats and episodes are found unless the
    recording has them. Pass the ECG, raw or filtered: a canceller removes the P waves.

    ============================ ==============================================================
    ``p_duration_s``             From the onset to the end of the P wave, over all leads.
    ``pr_interval_s``            From its onset to that of the QRS complex, over all leads.
    ``p_amplitude_mv``           Largest deflection of the average P wave, up or down.
    ``p_terminal_force_mv_s``    Depth times duration of its last negative phase in V1, or 0.
    ``p_axis_deg``               Direction of its area, from two or more limb leads.
    ``p_variability``            A beat's difference from the average, over the average's size.
    ``p_wave_fraction``          Share of the conducted beats that a P wave precedes.
    ``atrial_ectopic_fraction``  Share of the beats that are atrial ectopics.
    ``atrial_ectopics_per_hour`` Their number per hour outside AF, flutter and noise.
    ``longest_atrial_run``       The most atrial ectopics in a row.
    ============================ ==============================================================

    Parameters
    ----------
    features : list of str or "all", optional
        The features, in the order wanted. The default is all of them.
    lead : "auto", str, int or list of these, default="auto"
        The lead for ``p_amplitude_mv`` and ``p_variability``. ``"auto"`` averages the leads, each
        as far as its P wave is clear. A list gives the columns ``<feature>_<lead>``, as in
        ``p_amplitude_mv_II``. What cannot be measured is NaN, with one warning that says why.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    Notes
    -----
    The first six are measured on `beats.average_p_wave`. Noise raises ``p_variability``, so compare
    it only between recordings of like quality.

    Examples
    --------
    >>> from sklearn_af import PWaveFeatures
    >>> features = PWaveFeatures(features=["pr_interval_s", "p_amplitude_mv"], lead=["II", "V1"])
    >>> list(features.get_feature_names_out())
    ['pr_interval_s', 'p_amplitude_mv_II', 'p_amplitude_mv_V1']
    """

    def __init__(
        self,
        *,
        features: Sequence[str] | str | None = None,
        lead: str | int | Sequence[str | int] = "auto",
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.features = features
        self.lead = lead
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    @property
    def _columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(column.name for column in list_columns(self.features, self.lead, _CATALOGUE))

    def _check_parameters(self) -> None:
        list_columns(self.features, self.lead, _CATALOGUE)

    def _transform_one(self, recording: Recording) -> list[float]:
        return list(measure_p_waves(recording, self.features, self.lead)[1].values())


def measure_p_waves(
    recording: Recording, features: Any = None, lead: Any = AUTO
) -> tuple[AveragePWave | None, dict[str, float]]:
    """Return the average P wave, if there is one, and the columns of `PWaveFeatures` by name.

    To pool the pieces of a long recording, weigh each by the average's `n_beats`, and take the
    counts from `count_p_waves` on the joined tables.
    """
    columns = list_columns(features, lead, _CATALOGUE)
    wave, measured = _measured(recording, any(each.feature in _OF_AVERAGE for each in columns))
    row = {}
    causes: dict[str, list[str]] = {}
    for column in columns:
        if wave is not None and column.lead is not None:
            value = _of_lead(wave, column.lead)[column.feature]
        else:
            value = measured[column.feature]
        row[column.name] = np.nan if isinstance(value, str) else float(value)
        if isinstance(value, str):
            causes.setdefault(value, []).append(column.name)
    if causes:
        doubts = [f"NaN for {list_some(names)} ({cause})" for cause, names in causes.items()]
        warn(f"its P-wave features hold {'; '.join(doubts)}.")
    return wave, row


def _measured(recording: Recording, with_average: bool) -> tuple[AveragePWave | None, Measured]:
    """Return the average P wave, and the features that belong to no single lead."""
    beats = Beats.of(recording)
    if beats.cancelled.any() and beats.cancelled[beats.conducted].all():
        return None, dict.fromkeys(_ALL, "its beats have been cancelled; pass the ECG instead")
    try:
        recording = ensure_episodes(ensure_beats(check_units(recording)))
    except NoBeatsError:
        return None, dict.fromkeys(_ALL, "no beats were found")
    counts = count_p_waves(recording.beats, recording.episodes, recording.fs)
    measured: Measured = dict.fromkeys(_ALL, "no conducted beats outside AF, flutter and noise")
    measured |= {name: value for name, value in counts.items() if not np.isnan(value)}
    if not counts or not with_average:
        return None, measured
    try:
        wave = aligned_average(recording)
    except RecordingError as error:
        return None, measured | dict.fromkeys(_OF_AVERAGE, str(error).rstrip("."))
    return wave, measured | {
        "p_duration_s": wave.end_s - wave.onset_s,
        "pr_interval_s": wave.qrs_onset_s - wave.onset_s,
        "p_terminal_force_mv_s": _terminal_force(wave),
        "p_axis_deg": _axis(wave),
    }


def _of_lead(wave: AveragePWave, lead: Lead) -> Measured:
    by_lead = {
        "p_amplitude_mv": np.abs(own_samples(wave)).max(axis=1),
        "p_variability": wave.variability,
    }
    if lead == AUTO:
        live = ~np.isnan(wave.variability)
        weights = 1 / (1 + (wave.variability[live] / _CLEAR) ** 2)
        return {name: np.average(x[live], weights=weights) for name, x in by_lead.items()}
    row = _row(wave, lead)
    return {name: row if isinstance(row, str) else x[row] for name, x in by_lead.items()}


def _terminal_force(wave: AveragePWave) -> float | str:
    row = _row(wave, "V1")
    if isinstance(row, str):
        return row
    return terminal_force(own_samples(wave)[row], wave.times[1] - wave.times[0])


def _axis(wave: AveragePWave) -> float | str:
    rows, areas = {name: _row(wave, name) for name in LIMB_LEADS}, own_samples(wave).sum(axis=1)
    limbs = {name: areas[row] for name, row in rows.items() if not isinstance(row, str)}
    return frontal_axis(limbs) if len(limbs) >= 2 else "fewer than two limb leads"


def _row(wave: AveragePWave, lead: Lead) -> int | str:
    """Return the row of a lead, or why it cannot be measured."""
    try:
        row = find_lead(wave.leads, lead)
    except RecordingError:
        return f"no such lead; it has {list_some(wave.leads)}"
    return "no usable signal" if np.isnan(wave.variability[row]) else row
