"""How much of each beat is left in an atrial signal: the ectopic and the ventricular residue."""

from typing import Any

import numpy as np
import pandas as pd

from .._core import Array, about, check_number, listed_leads, warn
from ..base import one_recording
from ..beats import ensure_beats
from ..recording import CONDUCTED, VENTRICULAR, Recording, checked_rhythms, rhythm_at
from ..rhythm import ensure_episodes
from ._failures import has_failed

_SHORTEST_TQ_S = 0.1
_QUANTILE = 0.9
_ROUNDING = 1e-9


def ectopic_residue(recording: Any, *, lead: Any = None, rhythm: Any = None) -> Array:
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
    lead : str or int, or a list of these, optional
        The leads whose mean is taken. The default is all of them.
    rhythm : {"AF", "flutter", "other", "noise"} or a list of these, optional
        Measure only the ectopics within such episodes, against T-Q intervals within them. Outside
        AF, those intervals hold P waves, so the paper's measure is that with ``rhythm="AF"``.
        `AFDetector` finds the episodes of a recording that has none.

    Returns
    -------
    ndarray of shape (n_ectopic,)
        From 0 to 1, in the order of the beats labelled ``V``. NaN, with a warning, where the beat
        or the T-Q interval is missing. A recording that has failed gives none, with a warning.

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
    if has_failed(recording, "ER"):
        return np.empty(0)
    with about(recording.name):
        signal = _chosen_leads(recording, lead)
        recording = ensure_beats(recording)
        beats: pd.DataFrame = recording.beats
        in_rhythm = _in_rhythm(recording, beats, rhythm)
        ectopic = beats[(beats["label"] == VENTRICULAR) & in_rhythm]
        if ectopic.empty:
            return np.empty(0)
        samples = ectopic["sample"].to_numpy()
        starts = samples + round(np.median(ectopic["qrs_onset"] - samples))
        stops = samples + round(np.median(ectopic["t_end"] - samples)) + 1
        quiet_starts, quiet_stops = _tq_intervals(beats, in_rhythm, recording.fs)
        residue = np.full(len(samples), np.nan)
        if len(quiet_starts):
            nearest = np.maximum(np.searchsorted(quiet_stops, samples) - 1, 0)
            used, of_ectopic = np.unique(nearest, return_inverse=True)
            quiet = _q90(signal, quiet_starts[used], quiet_stops[used])[of_ectopic]
            residue = _mean_over_leads(_q90(signal, starts, stops), quiet)
        if unknown := np.isnan(residue).sum():
            warn(
                f"{unknown} of {len(residue)} ectopic beats have no ER, for lack of samples or of "
                "a T-Q interval of 100 ms between two conducted beats."
            )
        return residue


def ventricular_residue(
    recording: Any, *, lead: Any = None, window: float = 0.1, rhythm: Any = None
) -> Array:
    r"""Return the unnormalised ventricular residue (uVR) of each beat, in mV².

    It is the RMS of the atrial signal :math:`x` in the :math:`N` samples :math:`Q_i` around the QRS
    complex of beat :math:`i`, times its largest absolute value there [1]_:

    .. math:: uVR_i = \sqrt{\frac{1}{N} \sum_{n \in Q_i} x(n)^2} \; \max_{n \in Q_i} |x(n)|

    Lower is better. Unlike the ectopic residue, it needs no ectopic beat and no T-Q interval. The
    f-waves count as residue too, so a perfect canceller does not score 0, while a flat signal does.
    Compare methods on the same recordings, and check them with `atrial_fidelity`.

    Parameters
    ----------
    recording : Recording or path
        The output of a canceller. Beats that it lacks are detected in it, which finds only those
        that were badly cancelled, so give another program's output the beats of its ECG.
    lead : str or int, or a list of these, optional
        The leads whose mean is taken. The default is all of them.
    window : float, default=0.1
        The length in seconds of :math:`Q_i`, which is centred on the beat.
    rhythm : {"AF", "flutter", "other", "noise"} or a list of these, optional
        Measure only the beats within such episodes. `AFDetector` finds the episodes of a
        recording that has none.

    Returns
    -------
    ndarray of shape (n_beats,)
        In mV²; multiply by 10⁶ for the µV² of papers. NaN, with a warning, where half of the window
        or more is missing. A recording that has failed gives none, with a warning.

    References
    ----------
    .. [1] Alcaraz, Sörnmo and Rieta, "Reference database and performance evaluation of methods for
       extraction of atrial fibrillatory waves in the ECG", Physiological Measurement 40(7), 2019.

    Examples
    --------
    >>> from sklearn_af import make_atrial_pipeline
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.metrics import ventricular_residue
    >>> ecg, _ = make_af_ecg(random_state=0)
    >>> [atrial] = make_atrial_pipeline().fit_transform([ecg])
    >>> bool(ventricular_residue(atrial).mean() < 0.05 * ventricular_residue(ecg).mean())
    True
    """
    check_number("window", window, above=0, at_most=1)
    recording = one_recording(recording)
    if has_failed(recording, "uVR"):
        return np.empty(0)
    with about(recording.name):
        signal = _chosen_leads(recording, lead)
        beats = ensure_beats(recording).beats if recording.beats is None else recording.beats
        assert beats is not None
        samples = beats["sample"].to_numpy(int)[_in_rhythm(recording, beats, rhythm)]
        reach = round(window * recording.fs / 2)
        per_lead = [
            _rms_times_peak(*_magnitudes(values, samples - reach, samples + reach + 1))
            for values in signal
        ]
        residue = _mean_of_known(np.transpose(per_lead))
        if unknown := np.isnan(residue).sum():
            warn(f"{unknown} of {len(residue)} beats have no uVR, for lack of samples.")
        return residue


def _chosen_leads(recording: Recording, lead: Any) -> Array:
    leads = listed_leads("lead", lead)
    if leads is None:
        return recording.signal
    return recording.signal[[recording.lead_index(each) for each in leads]]


def _in_rhythm(recording: Recording, beats: pd.DataFrame, rhythm: Any) -> Array:
    """Flag the beats that lie in episodes of one `rhythm` or of several; all, if that is None."""
    if rhythm is None:
        return np.ones(len(beats), dtype=bool)
    rhythms = checked_rhythms([rhythm] if isinstance(rhythm, str) else rhythm)
    episodes = ensure_episodes(recording).episodes
    return np.isin(rhythm_at(episodes, beats["sample"].to_numpy() / recording.fs), rhythms)


def _tq_intervals(beats: pd.DataFrame, in_rhythm: Array, fs: float) -> tuple[Array, Array]:
    """Return the first and the stop sample of each usable interval between conducted beats."""
    conducted = (beats["label"] == CONDUCTED).to_numpy() & in_rhythm
    starts, stops = beats["t_end"].to_numpy(int)[:-1], beats["qrs_onset"].to_numpy(int)[1:]
    kept = conducted[:-1] & conducted[1:] & (stops - starts >= _SHORTEST_TQ_S * fs)
    return starts[kept], stops[kept]


def _magnitudes(lead: Array, starts: Array, stops: Array) -> tuple[Array, Array]:
    """Return a lead's absolute values as `(n_spans, longest)`, padded with NaN, and their counts.

    The count is 0 where half or more of a span's part within the recording is missing.
    """
    starts, stops = np.clip([starts, stops], 0, len(lead))
    samples = starts[:, None] + np.arange(np.max(stops - starts, initial=1))
    values = np.where(samples < stops[:, None], np.abs(lead.take(samples, mode="clip")), np.nan)
    counts = np.sum(~np.isnan(values), axis=1)
    return values, np.where(2 * counts > stops - starts, counts, 0)


def _rms_times_peak(magnitudes: Array, counts: Array) -> Array:
    known = np.nan_to_num(magnitudes)
    rms = np.sqrt(np.sum(known**2, axis=1) / np.maximum(counts, 1))
    return np.where(counts > 0, rms * known.max(axis=1), np.nan)


def _quantile(magnitudes: Array, counts: Array) -> Array:
    """Do `np.nanquantile` along the rows, which NumPy does one at a time."""
    ranked, rows = np.sort(magnitudes), np.arange(len(counts))  # NaN sorts last
    rank = _QUANTILE * np.maximum(counts - 1, 0)
    below, above = (ranked[rows, whole(rank).astype(int)] for whole in (np.floor, np.ceil))
    return np.where(counts > 0, below + rank % 1 * (above - below), np.nan)


def _q90(signal: Array, starts: Array, stops: Array) -> Array:
    """Return `(n_spans, n_leads)`; NaN where half of a span or more is missing."""
    quantiles = np.empty((len(starts), len(signal)))
    # Spans of like length go together, so that one long pause does not pad all the others.
    _, octaves = np.frexp(stops - starts)
    for octave in np.unique(octaves):
        alike = octaves == octave
        for column, lead in enumerate(signal):
            quantiles[alike, column] = _quantile(*_magnitudes(lead, starts[alike], stops[alike]))
    return quantiles


def _mean_over_leads(left: Array, quiet: Array) -> Array:
    """Return the ER of each beat, given both quantiles as `(n_beats, n_leads)`."""
    larger = np.maximum(left, quiet)
    known = ~np.isnan(larger)
    flat = larger <= _ROUNDING * np.max(larger, axis=0, where=known, initial=0)
    ratio = np.divide(np.abs(left - quiet), larger, out=np.ones_like(larger), where=~flat)
    return _mean_of_known(ratio)


def _mean_of_known(values: Array) -> Array:
    """Return the mean of each row without its NaN, or NaN if it holds nothing else."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=1) / np.sum(~np.isnan(values), axis=1)
