"""Recordings with what is known of the P wave before each beat."""

import ast
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import wfdb
from _splits import is_in_open_benchmark, is_set_aside

from sklearn_af import Preprocessor, Recording, RecordingError, read_record
from sklearn_af.beats import ensure_beats

LONGEST_PR_S = 0.45  # from a marked P wave's onset to the peak of its QRS complex
SAME_BEAT_S = 0.1
# The leads' marks differ. This percentile from the outside agrees with lead II on average.
OUTER_PERCENT = 35
MOST_LEADS = 6  # of twelve: a P wave is present if so many have a mark
PREMATURE = 0.85  # of the median interval; a later ventricular beat may follow a sinus P wave
HOLTER_PIECE_S, N_HOLTER_PIECES = 30, 10
# A record's group is the first of these statements that it has. Each has a share of the records.
PTBXL_GROUPS = {
    "AFLT": 1,
    "AFIB": 1,
    "PACE": 0.2,
    "PAC": 0.3,
    "STACH": 0.6,
    "1AVB": 0.3,
    "PVC": 0.2,
    "SR": 1,
}
SINUS = {"SR", "SBRAD", "STACH", "SARRH", "1AVB"}
FIBRILLATING = {"AFIB", "AFLT"}
DOUBTFUL = {"PACE", "SVTAC", "PSVT", "PAC", "SVARR", "2AVB", "3AVB"}


class Case(NamedTuple):
    """A recording and its beats. NaN is unknown."""

    signal: np.ndarray  # (n_leads, n_times)
    fs: float
    position: np.ndarray  # (n_beats,) samples
    shape: np.ndarray  # (n_beats,)
    present: np.ndarray  # (n_beats,) 1 or 0
    bounds: np.ndarray  # (n_beats, 2): onset and end, in seconds from the position


def ludb_marks(path: Path, lead: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples of a lead's marked QRS peaks, and of their P waves' onsets and ends.

    The second array has the shape `(n_beats, 2)`. The marks begin at a QRS complex, so the
    first one, whose P wave is never marked, is left out.
    """
    marks = wfdb.rdann(str(path), lead.lower())
    symbols = "".join(marks.symbol)
    peaks = marks.sample[[found.start() for found in re.finditer("N", symbols)]][1:]
    bounds = np.full((len(peaks), 2), np.nan)
    for found in re.finditer(r"\(p\)", symbols):
        onset, _, end = marks.sample[found.start() : found.end()]
        beat = np.searchsorted(peaks, end)
        if beat < len(peaks) and peaks[beat] - onset < LONGEST_PR_S * marks.fs:
            bounds[beat] = onset, end
    return peaks, bounds


def ludb_case(path: Path) -> Case:
    """Read a record of LUDB, with the consensus of the cardiologists' marks in its leads."""
    recording = read_record(path)
    case = unlabelled(recording)
    marked = np.zeros((len(case.position), recording.n_leads), dtype=bool)
    by_lead = np.full((*marked.shape, 2), np.nan)
    for row, lead in enumerate(recording.leads):
        for peak, bounds in zip(*ludb_marks(path, lead), strict=True):
            beat = np.abs(case.position - peak).argmin()
            if abs(case.position[beat] - peak) < SAME_BEAT_S * case.fs:
                marked[beat, row] = True
                by_lead[beat, row] = (bounds - case.position[beat]) / case.fs
    n_p_waves = np.isfinite(by_lead[..., 0]).sum(axis=1)
    case.present[(marked.sum(axis=1) >= MOST_LEADS) & (n_p_waves == 0)] = 0
    case.present[n_p_waves >= MOST_LEADS] = 1
    for beat in np.flatnonzero(case.present == 1):
        onsets, ends = by_lead[beat].T
        case.bounds[beat, 0] = np.nanpercentile(onsets, OUTER_PERCENT)
        case.bounds[beat, 1] = np.nanpercentile(ends, 100 - OUTER_PERCENT)
    return case


def ludb_cases(folder: Path, most: int | None) -> list[Case]:
    """Read the records of LUDB that are not set aside."""
    paths = [header.with_suffix("") for header in sorted(folder.rglob("*.hea"))]
    chosen = [path for path in paths if may_train("ludb", path.name)][:most]
    return [ludb_case(path) for path in chosen]


def ptbxl_records(folder: Path, shares: dict[str, float], most: int) -> list[tuple[Path, set[str]]]:
    """Return paths and statements: of each group in `shares`, up to its share of `most` records."""
    groups = {statement: [] for statement in shares}
    for row in pd.read_csv(folder / "ptbxl_database.csv").itertuples():
        statements = set(ast.literal_eval(row.scp_codes))
        if "NORM" in statements:  # the published table often gives no rhythm beside it
            statements.add("SR")
        group = next((each for each in shares if each in statements), None)
        patient = row.patient_id if "AFIB" in statements else None
        path = folder / row.filename_lr
        is_there = path.with_suffix(".hea").exists()
        if group and is_there and not is_set_aside("ptbxl", row.ecg_id, patient):
            groups[group].append((path, statements))
    return [each for name in groups for each in groups[name][: round(shares[name] * most)]]


def ptbxl_cases(folder: Path, most: int) -> list[Case]:
    """Read records of each of `PTBXL_GROUPS`."""
    records = ptbxl_records(folder, PTBXL_GROUPS, most)
    return [case for record in records if (case := rhythm_case(*record))]


def cinc2017_cases(folder: Path, most: int) -> list[Case]:
    """Read up to `most` records in sinus rhythm, and as many in AF."""
    table = pd.read_csv(folder / "REFERENCE-v3.csv", names=["record", "rhythm"])
    table = table[[may_train("cinc2017", record) for record in table["record"]]]
    chosen = [
        (folder / record, {statement})
        for rhythm, statement in (("N", "SR"), ("A", "AFIB"))
        for record in table["record"][table["rhythm"] == rhythm][:most]
    ]
    return [case for record in chosen if (case := rhythm_case(*record))]


def svdb_cases(folder: Path, most: int | None) -> list[Case]:
    """Read pieces of the records of `svdb` that are not set aside."""
    paths = [header.with_suffix("") for header in sorted(folder.glob("*.hea"))]
    chosen = [path for path in paths if may_train("svdb", path.name)][:most]
    return [case for path in chosen for case in holter_cases(path, N_HOLTER_PIECES)]


def holter_af_cases(folder: Path, most: int | None) -> list[Case]:
    """Read the minutes of `aftdb`, without which every Holter would have P waves."""
    paths = [header.with_suffix("") for header in sorted(folder.rglob("*.hea"))]
    chosen = [path for path in paths if may_train("aftdb", path.name)][:most]
    return [case for path in chosen if (case := rhythm_case(path, {"AFIB"}))]


def may_train(database: str, record: str) -> bool:
    return not is_set_aside(database, record) and not is_in_open_benchmark(database, record)


def rhythm_case(path: Path, statements: set[str]) -> Case | None:
    """Read a short record, whose statements say whether its usual beats have P waves."""
    case = unlabelled(read_record(path))
    if case is not None and statements & FIBRILLATING:
        case.present[:] = 0
    elif case is not None and statements & SINUS and not statements & DOUBTFUL:
        case.present[case.shape == 0] = 1
    elif case is not None and statements & DOUBTFUL == {"PAC"}:
        case.present[(case.shape == 0) & ~is_premature(case)] = 1
    return case


def holter_cases(path: Path, n_pieces: int) -> list[Case]:
    """Read those pieces of a Holter in sinus rhythm that have the most ectopic beats."""
    marks = wfdb.rdann(str(path), "atr")
    symbols, seconds = np.array(marks.symbol), marks.sample / marks.fs
    piece = (seconds // HOLTER_PIECE_S).astype(int)
    n_ectopics = np.bincount(piece, np.isin(symbols, ["V", "S"]))[:-1]
    whole, cases = read_record(path), []
    for index in np.argsort(-n_ectopics, kind="stable")[:n_pieces]:
        start = index * HOLTER_PIECE_S
        case = unlabelled(whole.crop(start, start + HOLTER_PIECE_S))
        if case is None:
            continue
        distance = np.abs(start + case.position[:, None] / case.fs - seconds)
        symbol = np.where(distance.min(axis=1) < SAME_BEAT_S, symbols[distance.argmin(axis=1)], "")
        case.present[symbol == "N"] = 1
        case.present[(symbol == "V") & is_premature(case)] = 0
        cases.append(case)
    return cases


def is_premature(case: Case) -> np.ndarray:
    interval = np.diff(case.position, prepend=-np.inf)
    return interval < PREMATURE * np.median(interval)


def unlabelled(recording: Recording) -> Case | None:
    """Filter a recording and find its beats; None if it has none."""
    try:
        with warnings.catch_warnings(action="ignore"):
            ecg = ensure_beats(Preprocessor().transform(recording.replace(beats=None))[0])
    except RecordingError:
        return None
    beats = ecg.beats[ecg.beats["label"] != "|"]
    return Case(
        ecg.signal.astype(np.float32),
        ecg.fs,
        beats["position"].to_numpy(),
        beats["shape"].to_numpy(),
        np.full(len(beats), np.nan),
        np.full((len(beats), 2), np.nan),
    )
