"""Checks of supplied beats against the signal, and the repair of those that do not fit it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Array, warn
from ..recording import UNLABELLED, Recording
from ._clock import fit_clock, to_nearest
from ._detection import detect_qrs
from ._envelope import Envelope, centre_on_qrs
from ._peaks import NOISE, REFRACTORY_S, find_candidates, highest
from ._segments import segments
from ._table import MEASURED, P_COLUMNS
from ._trace import Trace

_ON_COMPLEX_S = 0.12  # a mark this close to the middle of a complex is aligned to it
_AT_END_S = 0.15  # a complex this close to an end or a gap may well be marked beyond it
_PLAIN_HEIGHT, _PLAIN_PROMINENCE = 0.55, 1.5 * NOISE  # of a complex that nobody would overlook
_SHARP = 0.3  # height above 12 Hz that vouches for a mark, even if the detector finds nothing there
_BESIDE_S = 1.0  # further from any plain complex, the signal may be too poor to show a beat

# Annotations err now and then. A fault affects a share of all beats, or most beats of a stretch.
_FEWEST, _SHARE = 2, 0.1
_STRETCH, _MOST_OF_STRETCH = 10, 8

# Seconds from `sample` within which each column lies for any real beat.
_PLAUSIBLE_S = {
    "position": (-0.25, 0.25),
    "qrs_onset": (-0.4, 0.2),
    "qrs_end": (-0.2, 0.45),
    "t_end": (-0.1, 1.5),
    "p_onset": (-1.0, 0.1),
    "p_end": (-1.0, 0.2),
}
_BOUND_TOLERANCE_S = 0.01

_SET_ASIDE = "They were set aside, and the beats were detected instead."


class _Survey(NamedTuple):
    """What a signal shows. Times are in seconds."""

    complexes: Array  # (n_complexes,) their middles
    plain: Array  # (n_complexes,) flags those that nobody would overlook
    sharp: Array  # (n_marks,) flags the marks that stand on something as sharp as a QRS complex
    middles: Array  # (n_marks,) of whatever each mark stands on


class _Mismatch(NamedTuple):
    """Which plain complexes have no mark, and which marks lie between complexes."""

    unmarked: Array
    stray: Array


def without_stale_columns(given: pd.DataFrame, fs: float) -> pd.DataFrame:
    """Drop the measured columns, with a warning, if they cannot belong to the column `sample`."""
    sample = given["sample"].to_numpy()
    for name in (name for name in _PLAUSIBLE_S if name in given):
        lag = (given[name].to_numpy(float, na_value=np.nan) - sample) / fs
        earliest, latest = _PLAUSIBLE_S[name]
        off = (lag < earliest) | (lag > latest)
        if _is_fault(off) or (off.any() and off.mean() > 0.5):
            return _remeasured(
                given, f"lies {np.median(np.abs(lag[off])):.3g} s from 'sample'", name
            )
    return given


def _remeasured(given: pd.DataFrame, fault: str, name: str) -> pd.DataFrame:
    warn(
        f"the column {name!r} of the supplied beats {fault}, so it is stale, as after cutting or "
        "resampling by hand. Positions and boundaries were measured again. Recording.crop moves "
        "them with the signal."
    )
    return given.drop(columns=[name for name in MEASURED + P_COLUMNS if name in given])


def fitted_to_signal(recording: Recording, given: pd.DataFrame) -> pd.DataFrame | None:
    """Return `given` if it fits the signal. Else warn, and return it mended, or None if it is void.

    Beats are only ever faulted for complexes that the signal shows, so a blank or atrial signal
    passes with any beats.
    """
    marks = given["sample"].to_numpy() / recording.fs
    # Nearly all tables pass against the bare peaks of the envelope, which cost little.
    survey = _survey(recording, marks, detect=False)
    if _is_fault(_mismatch(survey, marks).unmarked):
        survey = _survey(recording, marks, detect=True)
        unmarked, stray = _mismatch(survey, marks)
        if _is_fault(unmarked) and _is_fault(stray):
            warn(f"{_why_misplaced(survey, marks, stray)} {_SET_ASIDE}")
            return None
        if _is_fault(unmarked):
            return _with_unmarked(given, survey, recording.fs)
    return _without_stale_bounds(given, survey, recording.fs)


def _survey(recording: Recording, marks: Array, *, detect: bool) -> _Survey:
    """Look at the signal, with the whole detector or else with its first stage alone."""
    fs, parts = recording.fs, []
    for block, trace, envelope in segments(recording.signal, fs, recording.pacing_spikes):
        if detect:
            found = detect_qrs(trace, envelope)
            centres, familiar = found.centres[~found.artefact], found.familiar[~found.artefact]
        else:
            centres = find_candidates(trace, envelope).sample
            familiar = np.ones(len(centres), dtype=bool)
        samples = block.span.start + centres * trace.step
        in_core = (samples >= block.core.start) & (samples < block.core.stop)
        centres = centres[in_core]
        own = marks[slice(*np.searchsorted(marks, [block.core.start / fs, block.core.stop / fs]))]
        start = block.span.start / fs
        places = np.rint((own - start) * trace.fs).astype(np.intp)
        parts.append(
            _Survey(
                start + centres / trace.fs,
                _is_plain(trace, envelope, centres) & familiar[in_core],
                highest(trace, envelope.sharp, places) > _SHARP,
                start + centre_on_qrs(trace, envelope, places) / trace.fs,
            )
        )
    return _Survey(*map(np.concatenate, zip(*parts, strict=True)))


def _is_plain(trace: Trace, envelope: Envelope, centres: Array) -> Array:
    height, reach = highest(trace, envelope.height, centres), trace.samples(_AT_END_S)
    prominence = height * envelope.contrast[centres // envelope.block]
    is_whole = trace.recorded(centres, reach, reach)
    return (height > _PLAIN_HEIGHT) & (prominence > _PLAIN_PROMINENCE) & is_whole


def _mismatch(survey: _Survey, marks: Array) -> _Mismatch:
    plain = survey.complexes[survey.plain]
    unmarked = np.abs(to_nearest(plain, marks)) > _ON_COMPLEX_S
    on_nothing = (np.abs(to_nearest(marks, survey.complexes)) > _ON_COMPLEX_S) & ~survey.sharp
    among_complexes = np.abs(to_nearest(marks, plain)) < _BESIDE_S
    return _Mismatch(unmarked, on_nothing & among_complexes)


def _is_fault(wrong: Array) -> bool:
    """Tell whether the flagged beats are more than the slips that any annotation has."""
    if wrong.sum() >= max(_FEWEST, _SHARE * len(wrong)):
        return True
    rows = np.flatnonzero(wrong)
    spans = rows[_MOST_OF_STRETCH - 1 :] - rows[: max(0, len(rows) + 1 - _MOST_OF_STRETCH)]
    return bool(np.any(spans < _STRETCH))


def _why_misplaced(survey: _Survey, marks: Array, stray: Array) -> str:
    clock = fit_clock(marks, survey.complexes)
    if clock is None:
        return (
            f"the supplied beats do not match the signal: {stray.sum()} of {len(marks)} lie "
            f"between its QRS complexes, the first at {marks[stray][0]:.1f} s, and no shift or "
            "change of rate mends that. They may come from another record, or from another part "
            "of this one."
        )
    delay = np.median(marks - clock.corrected(marks))
    if abs(clock.rate - 1) * np.ptp(marks) < _ON_COMPLEX_S:
        return (
            f"the supplied beats are {1000 * abs(delay):.0f} ms {'late' if delay > 0 else 'early'} "
            "against the QRS complexes of the signal. Check for an offset between the two."
        )
    return (
        "the supplied beats drift away from the QRS complexes of the signal: their clock is "
        f"{100 * abs(1 / clock.rate - 1):.3g}% off. Check that they count samples at the signal's "
        "sampling rate."
    )


def _with_unmarked(given: pd.DataFrame, survey: _Survey, fs: float) -> pd.DataFrame:
    marks = given["sample"].to_numpy() / fs
    added = survey.complexes[np.abs(to_nearest(survey.complexes, marks)) > REFRACTORY_S]
    if not len(added):
        return given
    warn(
        f"the supplied beats cover only part of the signal: {len(added)} QRS complexes between "
        f"{added[0]:.1f} s and {added[-1]:.1f} s had no mark. They were added to the table."
    )
    rows = pd.DataFrame({"sample": np.rint(added * fs).astype(np.int64), "label": UNLABELLED})
    # Shapes and positions only agree if they are found for all beats together.
    kept = given.drop(columns=["position", "shape", *P_COLUMNS], errors="ignore")
    return pd.concat([kept, rows]).sort_values("sample", ignore_index=True)


def _without_stale_bounds(given: pd.DataFrame, survey: _Survey, fs: float) -> pd.DataFrame:
    """Catch a small shift: the middles of most complexes lie outside their boundaries."""
    middles = survey.middles[survey.sharp]
    for name, side in (("qrs_onset", 1), ("qrs_end", -1)):
        if name in given and len(middles):
            bound = given[name].to_numpy(float, na_value=np.nan)[survey.sharp] / fs
            if np.mean(side * (bound - middles) > -_BOUND_TOLERANCE_S) > 0.5:
                return _remeasured(given, "does not bound the QRS complexes", name)
    return given
