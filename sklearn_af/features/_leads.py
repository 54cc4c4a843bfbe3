"""Summing the features of stretches up: first over time, and then over leads."""

from collections.abc import Sequence

import numpy as np

from .._core import Array
from .._signal import ramp, ratio
from ..frequency import Analysis
from ._names import OF_WAVES
from ._stretches import Measured, Values

_LEAST_CLARITY = 0.1  # of the clearest lead's weight in the spectrum
_FAR_WORSE = (0.5, 0.75)  # of the best lead's quality: a lead counts not at all, and in full
_MIDDLE = (0.4, 0.6)  # of the weight
_LAST_ONLY = "ff_end_change_hz"


def over_time(pieces: Sequence[Measured]) -> Values:
    """Return each feature of each row, `(n_rows,)`, from the pieces of a recording in order."""
    weights = np.hstack([piece.weights for piece in pieces])
    values = {
        name: np.hstack([piece.values[name] for piece in pieces]) for name in pieces[0].values
    }
    medians = weighted_median(np.array(list(values.values())), weights)
    summed = dict(zip(values, medians, strict=True))
    if _LAST_ONLY in values:
        summed[_LAST_ONLY] = _last_known(np.where(weights > 0, values[_LAST_ONLY], np.nan))
    return summed


def over_leads(values: Values, analysis: Analysis) -> dict[str, float]:
    """Average each feature, `(n_leads,)`, over the leads in which it is known.

    Features of the spectral peak count each lead by how clear its peak is. Noise changes those
    weights, which would move the amplitude of a patient whose leads differ in size. So the features
    that need no peak count all leads alike, but for those that are far worse than the best.
    """
    quality = np.nan_to_num(analysis.af_quality)
    for_waves = ramp(quality / quality.max(), *_FAR_WORSE) if quality.any() else quality + 1
    for_peak = analysis.lead_weights * (analysis.lead_weights > _LEAST_CLARITY)
    means = {}
    for name, by_lead in values.items():
        weights = for_waves if name in OF_WAVES else for_peak
        total = np.nan_to_num(by_lead) @ weights
        means[name] = float(ratio(total, ~np.isnan(by_lead) @ weights))
    return means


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


def _last_known(values: Array) -> Array:
    last = values.shape[1] - 1 - np.isnan(values[:, ::-1]).argmin(axis=1)
    return values[np.arange(len(values)), last]
