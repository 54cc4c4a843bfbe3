"""Loaders of short labelled ECGs: Chapman-Shaoxing, the CinC Challenge 2017 and LUDB."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core import check_flag, warn
from ..io import read_record
from ._bunches import make_bunch
from ._databases import CHAPMAN, CINC2017, LUDB, LUDB_LEADS
from ._locate import listed_records, locate, record_names, table_copies
from ._wfdb_package import read_marks

# SNOMED CT codes. Where a header holds several, the first in this order counts.
_CHAPMAN_RHYTHMS = {"164889003": "AF", "164890007": "AFL", "426783006": "SR"}
_FIRST_OF_NINGBO = "JS10647"
_LUDB_WAVES = {"p": "P", "N": "QRS", "t": "T"}


def fetch_chapman(
    *,
    records: Any = None,
    as_paths: bool = False,
    download_if_missing: bool = True,
    progress: bool = True,
) -> Bunch:
    """Load resting ECGs of the Chapman-Shaoxing and Ningbo database: 12 leads, 500 Hz, 10 s.

    Records are read from ``$SKLEARN_AF_DATA/chapman``, or else downloaded once.

    Parameters
    ----------
    records : sequence of str or "all", optional
        Names, such as ``"JS00001"``. The default is the 201 records in AF, flutter or sinus rhythm
        that this package's figures come from. ``"all"`` is the whole database, of 45,152 records
        and 5 GB, which calls for `as_paths`. It leaves out, with a warning, the few records whose
        headers are malformed as published.
    as_paths : bool, default=False
        Return paths, which every estimator takes and reads one at a time, in place of Recordings.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings or paths. ``target``: ``"AF"``, ``"AFL"`` (flutter), ``"SR"``
        (sinus rhythm at a normal rate) or ``"other"``, from the diagnoses in each header.
        ``diagnoses``: per record, a tuple of all its SNOMED CT codes. ``groups`` and ``names``: the
        records, each of which is a patient. ``hospital``: ``"Shaoxing"`` or ``"Ningbo"``.

    Notes
    -----
    The Ningbo part, from JS10647 on, codes AF as flutter: the PhysioNet/CinC Challenge 2021 counts
    no AF and 7,615 flutters in it, against 1,780 and 445 in the Shaoxing part. Its ``"AFL"``
    therefore means AF or flutter, and a warning says so.

    References
    ----------
    Zheng J, Guo H, Chu H. A large scale 12-lead electrocardiogram database for arrhythmia study.
    PhysioNet, doi:10.13026/wgex-er52. Licence: CC BY 4.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_chapman
    >>> fetch_chapman(records=["JS00001", "JS00008"]).target.tolist()  # doctest: +SKIP
    ['AF', 'SR']
    """
    check_flag("as_paths", as_paths)
    database = CHAPMAN
    wants_all = isinstance(records, str) and records == "all"
    if wants_all:
        everything = listed_records(CHAPMAN, download_if_missing=download_if_missing)
        database = CHAPMAN._replace(records=everything)
    elif records is not None:
        records = record_names(records)
        well_formed = [name for name in records if re.fullmatch(r"JS[0-9]{5}", name)]
        database = CHAPMAN._replace(records=[*CHAPMAN.records, *well_formed])
    paths = locate(database, records, download_if_missing=download_if_missing, progress=progress)
    if wants_all:
        paths = _without_malformed(paths)
    diagnoses = [chapman_diagnoses(path) for path in paths]
    target = np.array([chapman_rhythm(codes) for codes in diagnoses])
    from_ningbo = np.array([path.name >= _FIRST_OF_NINGBO for path in paths], dtype=bool)
    if n_doubtful := np.sum(target[from_ningbo] == "AFL"):
        warn(
            f"{n_doubtful} of the records labelled 'AFL' are from Ningbo ({_FIRST_OF_NINGBO} and "
            "later), where AF is coded as flutter too. To tell the two apart, keep the records "
            "whose `hospital` is 'Shaoxing'."
        )
    return make_bunch(
        paths,
        paths if as_paths else [read_record(path) for path in paths],
        target,
        groups=[path.name for path in paths],
        diagnoses=diagnoses,
        hospital=np.where(from_ningbo, "Ningbo", "Shaoxing"),
    )


def _without_malformed(paths: list[Path]) -> list[Path]:
    malformed = [path for path in paths if not _describes_its_signals(path)]
    if malformed:
        names = ", ".join(path.name for path in malformed)
        warn(f"These records of chapman are left out, since their headers are malformed: {names}.")
    return [path for path in paths if path not in malformed]


def _describes_its_signals(path: Path) -> bool:
    """Tell whether a header's first line is whole, and a line follows for each of its signals."""
    lines = [line for line in _header(path).splitlines() if line.strip() and line[0] != "#"]
    stated = re.match(r"\S+ ([0-9]+) [0-9.]+ [0-9]+(\s|$)", lines[0]) if lines else None
    return stated is not None and int(stated[1]) == len(lines) - 1


def chapman_diagnoses(path: Path) -> tuple[str, ...]:
    """Return the SNOMED CT codes in a record's header."""
    return tuple(re.findall("[0-9]+", _comment(path, "Dx")))


def chapman_rhythm(codes: tuple[str, ...]) -> str:
    """Return the rhythm that a record's SNOMED CT codes name."""
    return next((rhythm for code, rhythm in _CHAPMAN_RHYTHMS.items() if code in codes), "other")


def _header(path: Path) -> str:
    return path.with_suffix(".hea").read_text(encoding="utf-8", errors="replace")


def _comment(path: Path, key: str) -> str:
    """Return what follows `#key:` in a header, or nothing."""
    stated = re.search(f"^# *{key}:(.*)", _header(path), re.MULTILINE)
    return stated[1].strip() if stated else ""


def fetch_cinc2017(
    *,
    records: Any = None,
    as_paths: bool = False,
    download_if_missing: bool = True,
    progress: bool = True,
) -> Bunch:
    """Load the training set of the PhysioNet/CinC Challenge 2017: a hand-held lead, 300 Hz, 9-61 s.

    Records are read from ``$SKLEARN_AF_DATA/cinc2017``, or else unpacked from an archive of 99 MB,
    which is downloaded once.

    Parameters
    ----------
    records : sequence of str or "all", optional
        Names from ``"A00001"`` to ``"A08528"``. The default is all of them or, if
        ``$SKLEARN_AF_DATA`` holds a part of the set, that part, with a warning.
    as_paths : bool, default=False
        Return paths, which every estimator takes and reads one at a time, in place of Recordings.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings or paths. ``target``: ``"A"`` (AF), ``"N"`` (normal), ``"O"``
        (another rhythm) or ``"~"`` (too noisy), from the third version of the labels. ``groups``
        and ``names``: the records. Patients are not identified, and one may have several records.

    References
    ----------
    Clifford GD et al. AF classification from a short single lead ECG recording: the
    PhysioNet/Computing in Cardiology Challenge 2017. Computing in Cardiology 44, 2017. Licence:
    ODC-By 1.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_cinc2017
    >>> fetch_cinc2017(records=["A00001", "A00005"]).target.tolist()  # doctest: +SKIP
    ['N', 'A']
    """
    check_flag("as_paths", as_paths)
    paths = locate(CINC2017, records, download_if_missing=download_if_missing, progress=progress)
    names = [path.name for path in paths]
    target = _cinc2017_labels(names, download_if_missing)
    data = paths if as_paths else [read_record(path) for path in paths]
    return make_bunch(paths, data, target, groups=names)


def _cinc2017_labels(names: list[str], download_if_missing: bool) -> list[str]:
    labels: dict[str, str] = {}
    for table in table_copies(CINC2017, *CINC2017.tables, download_if_missing=download_if_missing):
        labels |= re.findall(r"(A[0-9]{5}),([ANO~])", table.read_text(errors="replace"))
        if all(name in labels for name in names):
            return [labels[name] for name in names]
    unlabelled = next(name for name in names if name not in labels)
    raise ValueError(f"{table} has no label for {unlabelled}. Remove it to have it downloaded.")


def fetch_ludb(
    *, records: Any = None, download_if_missing: bool = True, progress: bool = True
) -> Bunch:
    """Load the Lobachevsky University Database: 200 ECGs with wave boundaries, 12 leads, 500 Hz.

    Records are read from ``$SKLEARN_AF_DATA/ludb``, or else downloaded once. Their headers scale
    every lead to a range of 1 mV, so the amplitudes are not the patients' own.

    Parameters
    ----------
    records : sequence of str or int, or "all", optional
        Names from 1 to 200. The default is all of them or, if ``$SKLEARN_AF_DATA`` holds a part of
        the set, that part, with a warning.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings of 10 s. ``target``: the rhythm that each header states, such
        as ``"Sinus rhythm"``. ``waves``: per record, a DataFrame of the cardiologists' marks, with
        ``lead``, ``wave`` (``"P"``, ``"QRS"`` or ``"T"``), and ``onset``, ``peak`` and ``end`` in
        samples. A boundary that is not marked is NaN, and the outermost beats have no marks.
        ``groups`` and ``names``: the records, each of which is a patient.

    References
    ----------
    Kalyakulina AI et al. LUDB: a new open-access validation tool for electrocardiogram delineation
    algorithms. IEEE Access 8, 2020. Licence: ODC-By 1.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_ludb
    >>> fetch_ludb(records=[1]).target.tolist()  # doctest: +SKIP
    ['Sinus bradycardia']
    """
    paths = locate(LUDB, records, download_if_missing=download_if_missing, progress=progress)
    return make_bunch(
        paths,
        [read_record(path) for path in paths],
        target=[_comment(path, "Rhythm").rstrip(".") for path in paths],
        groups=[path.name for path in paths],
        waves=[_ludb_waves(path) for path in paths],
    )


def _ludb_waves(path: Path) -> pd.DataFrame:
    """Read each lead's annotations, in which brackets around a peak mark the wave's boundaries."""
    rows = []
    for lead in LUDB_LEADS:
        notes = read_marks(path, lead)
        symbols, samples = ["", *notes.symbol, ""], [np.nan, *notes.sample, np.nan]
        for place, symbol in enumerate(symbols):
            if symbol in _LUDB_WAVES:
                onset = samples[place - 1] if symbols[place - 1] == "(" else np.nan
                end = samples[place + 1] if symbols[place + 1] == ")" else np.nan
                rows.append((lead, _LUDB_WAVES[symbol], float(onset), samples[place], float(end)))
    return pd.DataFrame(rows, columns=["lead", "wave", "onset", "peak", "end"])
