"""The features and the average P wave of a record in pieces."""

import numpy as np
import pandas as pd

from ..._core import Array, collect_warnings
from ...beats import AveragePWave
from ...features import count_p_waves, measure_p_waves
from ._pieces import Pieces


def pool_p_waves(
    ecg: Pieces, beats: pd.DataFrame, episodes: pd.DataFrame, lead: list[str] | str
) -> tuple[AveragePWave | None, dict[str, float]]:
    """Return the average P wave of the piece with the most, and the columns of `PWaveFeatures`."""
    # Most records lack some of these for a plain reason, being all AF or having no lead V1.
    with collect_warnings():
        measured = [measure_p_waves(part, lead=lead) for part in ecg.without_margins()]
    waves, rows = zip(*measured, strict=True)
    if len(rows) == 1:
        return waves[0], rows[0]
    n_beats = np.array([0 if wave is None else wave.n_beats for wave in waves])
    row = {name: _weighted_median([each[name] for each in rows], n_beats) for name in rows[0]}
    return waves[n_beats.argmax()], row | count_p_waves(beats, episodes, ecg.fs)


def _weighted_median(values: list[float], weights: Array) -> float:
    is_known = ~np.isnan(values) & (weights > 0)
    if not is_known.any():
        return np.nan
    known = np.array(values)[is_known]
    return float(np.quantile(known, 0.5, weights=weights[is_known], method="inverted_cdf"))
