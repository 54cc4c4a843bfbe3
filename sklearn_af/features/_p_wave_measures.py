"""The measures of an average P wave, and the counts of P waves and atrial ectopics."""

import numpy as np
import pandas as pd

from .._core import Array
from .._signal import runs
from ..beats import AveragePWave
from ..recording import ARTEFACT, OTHER, Beats, rhythm_at

# The direction in degrees and the gain of each limb lead, from Einthoven's triangle.
_AUGMENTED = np.sqrt(3) / 2
LIMB_LEADS = {
    "I": (0, 1.0),
    "II": (60, 1.0),
    "III": (120, 1.0),
    "aVR": (-150, _AUGMENTED),
    "aVL": (-30, _AUGMENTED),
    "aVF": (90, _AUGMENTED),
}
_TERMINAL = 0.75  # of the duration: a negative phase must last beyond it
_HOUR_S = 3600


def own_samples(wave: AveragePWave) -> Array:
    """Return each lead's wave between its boundaries, `(n_leads, n_lags)` in mV."""
    return wave.signal[:, (wave.times >= wave.onset_s) & (wave.times <= wave.end_s)]


def terminal_force(lead: Array, step_s: float) -> float:
    """Return the depth times the duration of a wave's last negative phase, in mV s.

    This is Morris's index, as a positive number. It is 0 for a wave that ends above its baseline.
    """
    starts, stops = runs(lead < 0)
    forces = [
        -lead[start:stop].min() * (stop - start) * step_s
        for start, stop in zip(starts, stops, strict=True)
        if stop > _TERMINAL * len(lead)
    ]
    return float(max(forces, default=0))


def frontal_axis(areas: dict[str, float]) -> float:
    """Return the direction in degrees of the vector that best explains two or more limb leads."""
    degrees, gains = np.array([LIMB_LEADS[name] for name in areas]).T
    directions = np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    left, down = np.linalg.lstsq(gains[:, None] * directions, list(areas.values()))[0]
    return float(np.degrees(np.arctan2(down, left)))


def count_p_waves(table: pd.DataFrame, episodes: pd.DataFrame, fs: float) -> dict[str, float]:
    """Return the features that need only the tables of `AFDetector`; none without beats to count.

    The tables may be those of many pieces of a long recording, joined.
    """
    beats = Beats.from_table(table, fs)
    is_beat = beats.label != ARTEFACT
    counted = is_beat & (rhythm_at(episodes, beats.time) == OTHER)
    conducted = counted & beats.conducted
    if not counted.any():
        return {}
    has_wave = ~np.isnan(beats.p_onset[conducted])
    counts = {"p_wave_fraction": has_wave.mean() if conducted.any() else np.nan}
    if "atrial_ectopic" not in table:
        return counts
    ectopic = counted & table["atrial_ectopic"].isin([True]).to_numpy()
    starts, stops = runs(ectopic[is_beat])
    seconds = (episodes["stop_s"] - episodes["start_s"])[episodes["rhythm"] == OTHER].sum()
    return counts | {
        "atrial_ectopic_fraction": ectopic.sum() / counted.sum(),
        "atrial_ectopics_per_hour": _HOUR_S * ectopic.sum() / seconds,
        "longest_atrial_run": (stops - starts).max(initial=0),
    }
