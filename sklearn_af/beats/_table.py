"""Tables of beats: a new one from what was found, or a supplied one with its blanks filled in."""

import numpy as np
import pandas as pd

from .._core import Array, NoBeatsError, warn
from .._signal import varying_leads
from ..recording import (
    ARTEFACT,
    CONDUCTED,
    UNLABELLED,
    USUAL_BOUNDS_S,
    VENTRICULAR,
    Recording,
    cancelled,
)
from ._detection import detect_qrs
from ._p_waves import PWaves
from ._segments import Described, describe, find_and_describe, segments
from ._statistics import some

BOUNDS = ("qrs_onset", "qrs_end", "t_end")
MEASURED = ("position", "shape", *BOUNDS)  # these have a value in every row
P_COLUMNS = ("p_onset", "p_end", "p_probability")
_SAME_BEAT_S, _SILENCE_S = 0.1, 10.0
# Complexes plainly stand at the marks if the range there is so many times that halfway between.
_STANDS_OUT, _HALF_QRS_S, _N_TYPICAL, _FEWEST_MARKS = 1.5, 0.08, 200, 3


def is_complete(beats: pd.DataFrame, *, p_waves: bool = True) -> bool:
    """Tell whether a table has every column, and a label and a value in each row."""
    return (
        set(MEASURED + P_COLUMNS * p_waves) <= set(beats.columns)
        and not any(beats[column].hasnans for column in MEASURED)
        and UNLABELLED not in beats["label"].unique()
    )


def detected_table(recording: Recording) -> pd.DataFrame:
    """Find the beats of a recording, whatever table it has."""
    beats = find_and_describe(recording.signal, recording.fs, recording.pacing_spikes)
    if beats is None:
        raise NoBeatsError(
            "no beats were found: no lead shows QRS complexes. Check that the signal is an ECG "
            "and that fs is right, or supply the beats."
        )
    sample, order = np.unique(_whole(beats.position, recording.n_times), return_index=True)
    _warn_of_silence(sample, recording)
    beats = Described(*(values[order] for values in beats))
    return pd.DataFrame({"sample": sample, **_columns(beats, recording.n_times)}, copy=False)


def _warn_of_silence(sample: Array, recording: Recording) -> None:
    edges, silent = np.concatenate([[0], sample, [recording.n_times]]), []
    for index in np.flatnonzero(np.diff(edges) > _SILENCE_S * recording.fs):
        stretch = recording.signal[:, edges[index] : edges[index + 1]]
        seconds = max(np.count_nonzero(~np.isnan(lead)) for lead in stretch) / recording.fs
        if seconds > _SILENCE_S:
            silent.append((seconds, edges[index] / recording.fs))
    if silent:
        warn(
            f"no beats were found in {sum(seconds for seconds, _ in silent):.0f} s of signal; the "
            f"longest such stretch starts at {max(silent)[1]:.0f} s. It may be flat or noisy: "
            "look at it, and set it to NaN if so."
        )


def completed_table(recording: Recording, given: pd.DataFrame, *, measure: bool) -> pd.DataFrame:
    """Fill in the labels, columns and cells that `given` lacks; without `measure`, by default."""
    sample, labels, fs = given["sample"].to_numpy(), given["label"].to_numpy(str), recording.fs
    repeated = _repeated_marks(sample, labels, fs)
    found = Described(
        np.where(repeated, ARTEFACT, CONDUCTED),
        np.where(repeated, -1, 0),
        sample.astype(float),
        *(sample + USUAL_BOUNDS_S[name] * fs for name in BOUNDS),
        *np.zeros((len(PWaves._fields), len(sample))),
    )
    present = ~cancelled(given) & ~repeated
    if measure and present.any() and not _shows_no_complexes(recording, sample[present]):
        spikes = recording.pacing_spikes
        measured = describe(recording.signal, fs, spikes, sample[present], labels[present])
        for column, values in zip(found, measured, strict=True):
            column[present] = values

    columns = _columns(found, recording.n_times)
    filled = {"label": np.where(labels == UNLABELLED, columns["label"], labels).astype(object)}
    if "p_onset" in given:
        # An empty cell there says that the beat has no P wave.
        columns["p_probability"] = given["p_onset"].notna().to_numpy(float)
        columns["p_end"] = np.where(given["p_onset"].notna(), columns["p_end"], np.nan)
    for name, values in columns.items():
        if name not in given:
            filled[name] = values
        elif name in MEASURED and given[name].hasnans:
            cells = given[name].to_numpy(float, na_value=np.nan)
            filled[name] = np.where(np.isnan(cells), values, cells)
    return given.assign(**filled)


def _repeated_marks(sample: Array, labels: Array, fs: float) -> Array:
    is_beat = labels != ARTEFACT
    repeated = np.append(False, (np.diff(sample) < _SAME_BEAT_S * fs) & is_beat[1:] & is_beat[:-1])
    if repeated.any():
        warn(
            f"{repeated.sum()} beats follow another within {_SAME_BEAT_S:g} s, so they most likely "
            "mark the same complex. They are kept, but not aligned."
        )
    return repeated


def _shows_no_complexes(recording: Recording, sample: Array) -> bool:
    """Tell a blank or atrial signal that comes with beats, which must not be aligned to it."""
    signal, fs = recording.signal, recording.fs
    if len(sample) >= _FEWEST_MARKS:
        rows = some(np.arange(len(sample) - 1), _N_TYPICAL)
        lags = np.arange(-round(_HALF_QRS_S * fs), round(_HALF_QRS_S * fs) + 1)

        def height(centres: Array) -> Array:
            windows = signal[:, np.clip(centres[:, None] + lags, 0, recording.n_times - 1)]
            return np.median(np.nan_to_num(np.ptp(windows, axis=2)), axis=1)

        between = (sample[rows] + sample[rows + 1]) // 2
        if np.any(height(sample[rows]) > _STANDS_OUT * height(between)):
            return False
    if not varying_leads(signal).any():
        return True
    return len(sample) >= _FEWEST_MARKS and not any(
        len(detect_qrs(trace, envelope).centres)
        for _, trace, envelope in segments(signal, fs, recording.pacing_spikes)
    )


def _columns(beats: Described, n_times: int) -> dict[str, Array]:
    """Round the bounds, end each T wave by the next QRS, and number shapes by frequency."""
    onset, end, t_end = (_whole(getattr(beats, name), n_times) for name in BOUNDS)
    rows = np.flatnonzero(beats.label != ARTEFACT)
    room = np.maximum(onset[rows[1:]], end[rows[:-1]] + 1)
    t_end[rows[:-1]] = np.minimum(t_end[rows[:-1]], room)
    p_onset, p_end = np.rint(beats.p_onset), np.minimum(np.rint(beats.p_end), onset)
    has_p_wave = PWaves(p_onset, p_end, beats.p_probability).present & (beats.label != VENTRICULAR)
    has_p_wave &= (p_onset >= 0) & (p_onset < p_end)
    counts = np.bincount(beats.shape + 1)[1:]
    rank = np.append(np.argsort(np.argsort(-counts, kind="stable")), -1)  # the last serves -1
    return {
        "label": beats.label.astype(object),
        "position": beats.position,
        "shape": rank[beats.shape],
        "qrs_onset": onset,
        "qrs_end": end,
        "t_end": t_end,
        "p_onset": np.where(has_p_wave, p_onset, np.nan),
        "p_end": np.where(has_p_wave, p_end, np.nan),
        "p_probability": beats.p_probability,
    }


def _whole(times: Array, n_times: int) -> Array:
    return np.rint(times).clip(0, n_times - 1).astype(np.int64)
