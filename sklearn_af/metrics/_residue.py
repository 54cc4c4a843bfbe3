"""The ectopic residue: how much of each ectopic beat is left."""

from typing import Any

import numpy as np
import pandas as pd

from .._beat_table import CONDUCTED, VENTRICULAR
from .._messages import about, warn
from .._typing import Array
from ..base import one_recording
from ..beats import ensure_beats

_SHORTEST_TQ_S = 0.1
_ROUNDING = 1e-9


def ectopic_residue(recording: Any, *, lead: str | int | None = None) -> Array:
    r"""Return the ectopic residue (ER) of each ventricular ectopic beat.

    ER compares the signal :math:`\hat y_i` left under a cancelled beat with the atrial signal
    :math:`tq_i` of an earlier T-Q interval, by the 90% quantile of their absolute values [1]_:

    .. math:: ER_i = \frac{|Q_{90}(\hat y_i) - Q_{90}(tq_i)|}
                          {\max\{Q_{90}(\hat y_i), Q_{90}(tq_i)\}}

    Lower is better, and a flat signal scores 1. A perfect canceller does not score 0, because
    f-waves vary in amplitude.

    Parameters
    ----------
    recording : Recording or path
        The output of a canceller. Beats and boundaries that it lacks are computed.
    lead : str or int, optional
        The lead to measure. The default is the mean over the leads.

    Returns
    -------
    ndarray of shape (n_ectopic,)
        From 0 to 1, in the order of the beats labelled ``V``. NaN, with a warning, where the beat
        or the T-Q interval is missing.

    Notes
    -----
    The beat spans the ectopics' median QRS onset to their median T end. The paper takes the T-Q
    interval before the preceding beat, which often does not exist. This function takes the nearest
    earlier one of at least 100 ms between two conducted beats, or else the first later one. Both
    spans come from the beat table, so no canceller's parameter moves them.

    References
    ----------
    .. [1] Martínez, Alcaraz and Rieta, "Optimal cancellation template analysis for ectopic beats
       removal in atrial fibrillation recordings", Computing in Cardiology.

    Examples
    --------
    >>> from sklearn_af import make_atrial_pipeline
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.metrics import ectopic_residue
    >>> ecg, _ = make_af_ecg(60, ectopic_fraction=0.2, random_state=0)
    >>> [atrial] = make_atrial_pipeline().fit_transform([ecg])
    >>> bool(ectopic_residue(atrial).mean() < 0.35 < 0.7 < ectopic_residue(ecg).mean())
    True
    """
    recording = one_recording(recording)
    with about(recording.name):
        signal = recording.signal
        if lead is not None:
            signal = signal[recording.lead_index(lead)][None]
        beats: pd.DataFrame = ensure_beats(recording).beats
        ectopic = beats[beats["label"] == VENTRICULAR]
        if ectopic.empty:
            return np.empty(0)
        samples = ectopic["sample"].to_numpy()
        starts = samples + round(np.median(ectopic["qrs_onset"] - samples))
        stops = samples + round(np.median(ectopic["t_end"] - samples)) + 1
        quiet_starts, quiet_stops = _tq_intervals(beats, recording.fs)
        residue = np.full(len(samples), np.nan)
        if len(quiet_starts):
            nearest = np.maximum(np.searchsorted(quiet_stops, samples) - 1, 0)
            quiet = _q90(signal, quiet_starts[nearest], quiet_stops[nearest])
            residue = _mean_over_leads(_q90(signal, starts, stops), quiet)
        if unknown := np.isnan(residue).sum():
            warn(
                f"{unknown} of {len(residue)} ectopic beats have no ER, for lack of samples or of "
                "a T-Q interval of 100 ms between two conducted beats."
            )
        return residue


def _tq_intervals(beats: pd.DataFrame, fs: float) -> tuple[Array, Array]:
    conducted = (beats["label"] == CONDUCTED).to_numpy()
    starts, stops = beats["t_end"].to_numpy(int)[:-1], beats["qrs_onset"].to_numpy(int)[1:]
    kept = conducted[:-1] & conducted[1:] & (stops - starts >= _SHORTEST_TQ_S * fs)
    return starts[kept], stops[kept]


def _q90(signal: Array, starts: Array, stops: Array) -> Array:
    """Return `(n_spans, n_leads)`; NaN where half of a span or more is missing."""
    quantiles = np.full((len(starts), len(signal)), np.nan)
    for row, start, stop in zip(quantiles, np.maximum(starts, 0), stops, strict=True):
        ranked = np.sort(np.abs(signal[:, start:stop]))
        count = np.sum(~np.isnan(ranked), axis=1)
        for lead in np.flatnonzero(2 * count > ranked.shape[1]):
            row[lead] = np.interp(0.9 * (count[lead] - 1), np.arange(ranked.shape[1]), ranked[lead])
    return quantiles


def _mean_over_leads(left: Array, quiet: Array) -> Array:
    larger = np.maximum(left, quiet)
    known = ~np.isnan(larger)
    flat = larger <= _ROUNDING * np.max(larger, axis=0, where=known, initial=0)
    ratio = np.divide(np.abs(left - quiet), larger, out=np.ones_like(larger), where=known & ~flat)
    with np.errstate(invalid="ignore"):
        return np.sum(ratio, axis=1, where=known) / known.sum(axis=1)
