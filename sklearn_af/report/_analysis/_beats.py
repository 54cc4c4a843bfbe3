"""The beats of all pieces in one table, in which a ventricular shape has one number throughout."""

import numpy as np
import pandas as pd

from ..._core import Array
from ...recording import VENTRICULAR, Recording
from ._pieces import Pieces

# Two weeks hold over a million beats, so the columns that only the cancellers read stay behind.
_COLUMNS = ("sample", "label", "shape", "atrial_ectopic", "p_onset", "cancelled_by")
_BEFORE_S, _AFTER_S = 0.1, 0.2  # of a beat's peak: its QRS complex, and the start of its T wave
_BEATS_PER_TEMPLATE = 20
_LEAST_CORRELATION = 0.9


def join_beats(ecg: Pieces) -> pd.DataFrame:
    """Return the beats of the whole record, with the columns that the tables and pages need."""
    tables, first, catalogue = [], 0, list[Array]()
    for part in ecg.without_margins():
        if (beats := part.beats) is not None:
            if len(ecg.spans) > 1:
                beats["shape"] = _common_shapes(part, beats, catalogue)
            table = beats[beats.columns.intersection(_COLUMNS)].copy()  # frees the other columns
            moved = {name: table[name] + first for name in ("sample", "p_onset") if name in table}
            tables.append(table.assign(**moved))
        first += part.n_times
    return pd.concat(tables, ignore_index=True)


def _common_shapes(part: Recording, beats: pd.DataFrame, catalogue: list[Array]) -> Array:
    """Return the place in `catalogue` of each ventricular beat's shape, and -1 for other beats.

    Shapes that it lacks are added to it.
    """
    shapes = np.full(len(beats), -1)
    has_shape = (beats["label"] == VENTRICULAR) & (beats["shape"] >= 0)
    known = catalogue.copy()  # What one piece tells apart stays apart.
    for _, group in beats[has_shape].groupby("shape"):
        template = _template(part, group["sample"].to_numpy())
        correlations = [template @ other for other in known]
        if max(correlations, default=0) >= _LEAST_CORRELATION:
            shapes[group.index] = np.argmax(correlations)
        else:
            shapes[group.index] = len(catalogue)
            catalogue.append(template)
    return shapes


def _template(part: Recording, samples: Array) -> Array:
    """Return the median of some beats, with the leads end to end, at zero mean and unit length."""
    lags = np.arange(-round(_BEFORE_S * part.fs), round(_AFTER_S * part.fs))
    chosen = samples[:: 1 + len(samples) // _BEATS_PER_TEMPLATE]
    waves = part.signal[:, (chosen[:, None] + lags).clip(0, part.n_times - 1)]
    median = np.median(np.nan_to_num(waves), axis=1)  # (n_leads, n_lags)
    centred = (median - median.mean(axis=1, keepdims=True)).ravel()
    return centred / (np.linalg.norm(centred) or 1)
