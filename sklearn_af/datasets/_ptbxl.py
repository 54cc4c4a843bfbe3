"""The loader of PTB-XL, whose records and labels are listed in one table."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.utils import Bunch

from .._core import check_flag, warn
from ..io import read_record
from ._bunches import make_bunch
from ._databases import PTBXL, ptbxl_record
from ._locate import locate, record_names, table_copies

_N_RECORDS = 21799
_RATES = (100, 500)
# SCP-ECG statements. Where a record has several, the first in this order counts.
_RHYTHMS = {"AFLT": "AFL", "AFIB": "AF", "SR": "SR"}


def fetch_ptbxl(
    *,
    records: Any = None,
    fs: int = 100,
    as_paths: bool = False,
    download_if_missing: bool = True,
    progress: bool = True,
) -> Bunch:
    """Load PTB-XL: 21,799 resting ECGs in all rhythms, with 12 leads and 10 s each.

    Records are read from ``$SKLEARN_AF_DATA/ptbxl``, or else downloaded once.

    Parameters
    ----------
    records : sequence of int or str, or "all", optional
        Values of ``ecg_id``, such as ``17``, or names, such as ``"00017_lr"``. The default is all
        of them or, if ``$SKLEARN_AF_DATA`` holds a part of the set, that part, with a warning.
    fs : {100, 500}, default=100
        The sampling rate in Hz. All records take 0.5 GB on disk at 100 Hz, and 2.6 GB at 500 Hz.
    as_paths : bool, default=False
        Return paths, which every estimator takes and reads one at a time, in place of Recordings.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings or paths. ``target``: ``"AFL"`` (flutter), ``"AF"``, ``"SR"``
        (sinus rhythm) or ``"other"``, whichever a record's statements name first in that order.
        ``diagnoses``: per record, a tuple of all its SCP-ECG statements. ``groups``: the patient,
        or the record's name where the table gives none. ``names``: the records. ``frame``: their
        rows of ``ptbxl_database.csv``.

    References
    ----------
    Wagner P et al. PTB-XL, a large publicly available electrocardiography dataset. Scientific Data
    7, 2020. Licence: CC BY 4.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_ptbxl
    >>> fetch_ptbxl(records=[11, 17]).target.tolist()  # doctest: +SKIP
    ['SR', 'AFL']
    """
    if fs not in _RATES:
        raise ValueError(f"fs must be 100 or 500, the rates that PTB-XL comes in; got {fs!r}.")
    check_flag("as_paths", as_paths)
    check_flag("download_if_missing", download_if_missing)
    table = _rows(records, download_if_missing)
    database = PTBXL._replace(records=[ptbxl_record(number, fs) for number in table.index])
    if records is not None:
        records = [Path(record).name for record in database.records]
    paths = locate(database, records, download_if_missing=download_if_missing, progress=progress)
    if records is None and len(paths) == len(table) < _N_RECORDS:
        warn(
            f"{len(paths)} of the {_N_RECORDS} records of ptbxl are on disk, and only those are "
            "returned. Name the others in records, or pass records='all', to download them."
        )
    if records is None:
        table = table.loc[[_ecg_id(path.name) for path in paths]]
    diagnoses = [tuple(re.findall(r"'([^']+)'", codes)) for codes in table["scp_codes"]]
    return make_bunch(
        paths,
        paths if as_paths else [read_record(path) for path in paths],
        target=[_rhythm(codes) for codes in diagnoses],
        groups=[
            path.name if pd.isna(patient) else str(int(patient))
            for path, patient in zip(paths, table["patient_id"], strict=True)
        ],
        diagnoses=diagnoses,
        frame=table.reset_index(),
    )


def _rows(records: Any, download_if_missing: bool) -> pd.DataFrame:
    """Return the records' rows from the user's table if it has them, or else the published one."""
    wants_all = isinstance(records, str) and records == "all"
    numbers = [] if wants_all or records is None else [_ecg_id(n) for n in record_names(records)]
    for file in table_copies(PTBXL, *PTBXL.tables, download_if_missing=download_if_missing):
        table = pd.read_csv(file, index_col="ecg_id")
        if records is None or (wants_all and len(table) >= _N_RECORDS):
            return table
        if not wants_all and set(numbers) <= set(table.index):
            return table.loc[numbers]
    if wants_all:
        return table
    unknown = next(number for number in numbers if number not in table.index)
    raise ValueError(f"ptbxl has no record {unknown}. Choose from the ecg_id in {file}.")


def _ecg_id(name: str) -> int:
    number = re.fullmatch(r"([0-9]+)(_[lh]r)?", name)
    if number is None:
        raise ValueError(f"ptbxl has no record {name!r}. Give an ecg_id, such as 17.")
    return int(number[1])


def _rhythm(codes: tuple[str, ...]) -> str:
    return next((rhythm for code, rhythm in _RHYTHMS.items() if code in codes), "other")
