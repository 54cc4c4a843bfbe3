"""The names of the features, what each needs to be trusted, and the columns that they give."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from .._core import is_lead

Lead = str | int

AUTO = "auto"

# Features of a lead. These say how well it is measured, so they need no trust themselves.
OF_MEASUREMENT = ("reliable_fraction", "f_wave_quality", "qrs_residue")
# These need f-waves of some quality.
OF_WAVES = ("f_wave_amplitude_mv", "f_wave_peak_to_peak_mv", "sample_entropy", "spectral_entropy")
# These need a reliable frequency as well.
OF_PEAK = (
    "ff_hz",
    "spectral_concentration",
    "harmonic_decay",
    "cycle_correlation",
    "ff_sd_hz",
    "organization_index",
    "main_wave_entropy",
    "harmonic_fit",
    "ff_track_sd_hz",
    "ff_end_change_hz",
)
OF_A_LEAD = OF_MEASUREMENT + OF_WAVES + OF_PEAK
FROM_STRETCHES = set(OF_A_LEAD) - {"ff_hz", "reliable_fraction", "f_wave_quality"}

OF_BEATS = ("heart_rate_bpm", "rr_sd_s", "rr_rmssd_s", "rr_irregularity", "ectopic_fraction")
OF_EPISODES = ("af_burden", "n_episodes", "mean_episode_s", "longest_episode_s", "flutter_burden")
NONDIPOLAR = "nondipolar_index"
ONLY_IN_AF = ("mean_episode_s", "atrial_rate_hz", "af_heart_rate_bpm")

DEFAULT = (
    "ff_hz",
    "reliable_fraction",
    "spectral_concentration",
    "harmonic_decay",
    "f_wave_amplitude_mv",
    "sample_entropy",
    "cycle_correlation",
    "ff_sd_hz",
    "qrs_residue",
    *OF_BEATS,
)
# New features go at the end, and an old pickle of "all" keeps those that it had.
ALL_OF_0_2 = tuple(dict.fromkeys((*DEFAULT, *OF_A_LEAD, NONDIPOLAR, *OF_EPISODES)))
ALL = (*ALL_OF_0_2, "atrial_rate_hz", "af_heart_rate_bpm", "readable_fraction", "rhythm_certainty")


class Catalogue(NamedTuple):
    """The features that an estimator offers."""

    all: tuple[str, ...]
    default: tuple[str, ...]
    of_a_lead: tuple[str, ...]


ATRIAL = Catalogue(ALL, DEFAULT, OF_A_LEAD)


class Column(NamedTuple):
    """A column of the table. `lead` is None for a feature of the whole recording."""

    name: str
    feature: str
    lead: Lead | None


def list_columns(features: Any, lead: Any, catalogue: Catalogue = ATRIAL) -> list[Column]:
    """Check the parameters `features` and `lead`, and return the columns that they ask for."""
    leads, columns = _checked_leads(lead), []
    for feature in _checked_features(features, catalogue):
        if feature not in catalogue.of_a_lead:
            columns.append(Column(feature, feature, None))
        elif is_lead(lead):
            columns.append(Column(feature, feature, lead))
        else:
            columns += [Column(f"{feature}_{each}", feature, each) for each in leads]
    return columns


def _checked_features(features: Any, catalogue: Catalogue) -> list[str]:
    if features is None:
        return list(catalogue.default)
    if isinstance(features, str):
        features = catalogue.all if features == "all" else [features]
    names = _listed(features)
    if not names:
        raise ValueError(f"features must be a list of names, 'all' or None; got {features!r}.")
    unknown = [name for name in names if not isinstance(name, str) or name not in catalogue.all]
    if unknown:
        raise ValueError(
            f"features holds {unknown[0]!r}, which is no feature. Name leads in `lead`, and choose "
            f"from: {', '.join(catalogue.all)}."
        )
    return _unrepeated("features", names)


def _checked_leads(lead: Any) -> list[Lead]:
    leads = [lead] if is_lead(lead) else _listed(lead)
    if not leads or not all(map(is_lead, leads)):
        raise ValueError(f"lead must be 'auto', a name, an index or a list of these; got {lead!r}.")
    return _unrepeated("lead", leads)


def _listed(values: Any) -> list[Any]:
    """Return the items of an ordered collection, and none of anything else."""
    items = np.array(values, dtype=object)
    return items.tolist() if items.ndim == 1 else []


def _unrepeated(parameter: str, values: list[Any]) -> list[Any]:
    [(commonest, count)] = Counter(map(str, values)).most_common(1)
    if count > 1:
        raise ValueError(f"{parameter} holds {commonest} more than once.")
    return values
