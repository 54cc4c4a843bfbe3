"""Public recordings from PhysioNet, with targets and patient groups."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import welch
from sklearn.utils import Bunch

from .._checks import check_choice, check_number
from .._dsp import bandpass, fill_gaps
from ..io import read_record
from ..recording import Recording
from ._download import Database, locate


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:02}" for number in range(1, count + 1)]


_LEARNING = [record for group in "nst" for record in _numbered(f"learning-set/{group}", 10)]
_TEST = _numbered("test-set-a/a", 30) + _numbered("test-set-b/b", 20)
_AFTDB_SUBSETS = {"learning": _LEARNING, "test": _TEST, "all": _LEARNING + _TEST}
_MITDB_UNUSED = {110, 120, 204, 206, 211, 216, 218, 224, 225, 226, 227, 229}
_MITDB = Database(
    "mitdb",
    [str(number) for number in (*range(100, 125), *range(200, 235)) if number not in _MITDB_UNUSED],
    ("hea", "dat", "atr"),
)
_IAFDB = Database(
    "iafdb",
    [f"iaf{patient}_{site}" for patient in range(1, 9) for site in ("afw", "ivc", "svc", "tva")],
    ("hea", "dat"),
)


def fetch_aftdb(
    *,
    subset: str = "learning",
    records: Any = None,
    download_if_missing: bool = True,
    progress: bool = True,
) -> Bunch:
    """Load the AF Termination Challenge Database: one minute of AF, two leads, 128 Hz.

    Records are read from ``$SKLEARN_AF_DATA/aftdb``, or else downloaded once into
    ``$SKLEARN_AF_CACHE`` (by default ``~/.cache/sklearn_af``).

    Parameters
    ----------
    subset : {"learning", "test", "all"}, default="learning"
        The 30 records with a class, the 50 without, or both.
    records : sequence of str or "all", optional
        Names within the subset, such as ``"n01"``. The default is the whole subset or, if
        ``$SKLEARN_AF_DATA`` holds a part of it, that part, with a warning.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings. Their beats are the database's, which are unaudited and so
        come without labels. ``target``: ``"n"`` if the AF goes on for at least an hour, ``"s"`` if
        it ends a minute after the record, ``"t"`` if it ends with the record, and ``"?"`` in the
        test sets. ``groups``: the patient. An ``s`` and a ``t`` record of one number share theirs;
        test set B, whose pairs are not named, is one group. ``names``: the records.

    References
    ----------
    Moody GB. Spontaneous termination of atrial fibrillation: a challenge from PhysioNet and
    Computers in Cardiology 2004. Computers in Cardiology 31, 2004. Licence: ODC-By 1.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_aftdb
    >>> fetch_aftdb(records=["n01", "s01", "t01"]).groups.tolist()  # doctest: +SKIP
    ['n01', 'st01', 'st01']
    """
    check_choice("subset", subset, _AFTDB_SUBSETS)
    database = Database("aftdb", _AFTDB_SUBSETS[subset], ("hea", "dat", "qrs"))
    paths = locate(database, records, download_if_missing=download_if_missing, progress=progress)
    names = [path.name for path in paths]
    return _bunch(
        paths,
        [_without_labels(read_record(path, annotator="qrs")) for path in paths],
        target=[name[0] if name[0] in "nst" else "?" for name in names],
        groups=["b" if name[0] == "b" else re.sub("^[st]", "st", name) for name in names],
    )


def fetch_mitdb(
    *, records: Any = None, download_if_missing: bool = True, progress: bool = True
) -> Bunch:
    """Load the MIT-BIH Arrhythmia Database: 48 half hours of two leads at 360 Hz.

    Records are read from ``$SKLEARN_AF_DATA/mitdb``, or else downloaded once into
    ``$SKLEARN_AF_CACHE`` (by default ``~/.cache/sklearn_af``).

    Parameters
    ----------
    records : sequence of str or int, or "all", optional
        Names, such as ``221``. The default is all of them or, if ``$SKLEARN_AF_DATA`` holds a part
        of the set, that part, with a warning.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings with the cardiologists' beats and labels. ``target``: True
        where a record holds AF. ``groups``: the patient; 201 and 202 share theirs. ``names``: the
        records. ``rhythms``: per record, a DataFrame of the cardiologists' episodes, with
        ``start_s``, ``stop_s`` and ``rhythm`` (``"N"``, ``"AFIB"``, ``"AFL"`` and so on).

    References
    ----------
    Moody GB, Mark RG. The impact of the MIT-BIH Arrhythmia Database. IEEE Engineering in Medicine
    and Biology 20(3), 2001. Licence: ODC-By 1.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_mitdb
    >>> fetch_mitdb(records=[101, 221]).target.tolist()  # doctest: +SKIP
    [False, True]
    """
    paths = locate(_MITDB, records, download_if_missing=download_if_missing, progress=progress)
    data = [read_record(path, annotator="atr") for path in paths]
    rhythms = [_episodes(path, recording) for path, recording in zip(paths, data, strict=True)]
    return _bunch(
        paths,
        data,
        target=[(episodes["rhythm"] == "AFIB").any() for episodes in rhythms],
        groups=["201" if path.name == "202" else path.name for path in paths],
        rhythms=rhythms,
    )


def fetch_iafdb(
    *,
    records: Any = None,
    stop: float | None = 60.0,
    download_if_missing: bool = True,
    progress: bool = True,
) -> Bunch:
    """Load the Intracardiac Atrial Fibrillation Database: surface ECGs with the true atrial rate.

    Records are read from ``$SKLEARN_AF_DATA/iafdb``, or else downloaded once into
    ``$SKLEARN_AF_CACHE`` (by default ``~/.cache/sklearn_af``). They are uncalibrated.

    Parameters
    ----------
    records : sequence of str or "all", optional
        Names, such as ``"iaf1_afw"``. The default is all of them or, if ``$SKLEARN_AF_DATA`` holds
        a part of the set, that part, with a warning.
    stop : float or None, default=60.0
        Seconds to read. None reads all, which in some records includes an injection of adenosine.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings of the surface leads, at 1 kHz. ``target``: the atrial rate
        in Hz, computed as the median over the electrograms of the spectral peak of their
        envelopes. ``groups``: the patient. ``names``: the records. ``electrograms``: Recordings of
        the intra-atrial leads. ``diagnosis``: as each header states it.

    References
    ----------
    PhysioNet, doi:10.13026/C23S33. Licence: ODC-By 1.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_iafdb
    >>> fetch_iafdb(records=["iaf1_afw"]).data[0].leads  # doctest: +SKIP
    ('II', 'V1', 'aVF')
    """
    import wfdb

    check_number("stop", stop, at_least=4, also=[None])
    paths = locate(_IAFDB, records, download_if_missing=download_if_missing, progress=progress)
    data, electrograms, diagnoses = [], [], []
    for path in paths:
        header = wfdb.rdheader(str(path))
        inside = [lead for lead in header.sig_name if lead.upper().startswith("CS")]
        surface = [lead for lead in header.sig_name if lead not in inside]
        end = None if stop is None or stop * header.fs >= header.sig_len else stop
        data.append(read_record(path, leads=surface, stop=end))
        electrograms.append(read_record(path, leads=inside, stop=end))
        stated = re.search("<diagnosis>:([^<\n]*)", "\n".join(header.comments))
        diagnoses.append(stated[1].strip() if stated else "")
    return _bunch(
        paths,
        data,
        target=[_activation_rate(recording) for recording in electrograms],
        groups=[path.name.split("_")[0] for path in paths],
        electrograms=electrograms,
        diagnosis=np.array(diagnoses),
    )


def _bunch(
    paths: list[Path], data: list[Recording], target: Any, groups: Any, **more: Any
) -> Bunch:
    names = np.array([path.name for path in paths])
    return Bunch(data=data, target=np.array(target), groups=np.array(groups), names=names, **more)


def _without_labels(recording: Recording) -> Recording:
    samples = None if recording._beats is None else recording._beats["sample"]
    return Recording(
        recording.signal, recording.fs, leads=recording.leads, beats=samples, name=recording.name
    )


def _episodes(path: Path, recording: Recording) -> pd.DataFrame:
    import wfdb

    notes = wfdb.rdann(str(path), "atr")
    changes = [row for row, note in enumerate(notes.aux_note) if note.startswith("(")]
    edges = np.r_[notes.sample[changes] / recording.fs, recording.duration]
    rhythms = [notes.aux_note[row].strip("(\0 ") for row in changes]
    return pd.DataFrame({"start_s": edges[:-1], "stop_s": edges[1:], "rhythm": rhythms})


def _activation_rate(electrograms: Recording) -> float:
    """Return the median rate of the sharp deflections, each of which is one activation."""
    fs = electrograms.fs
    envelope = bandpass(np.abs(bandpass(fill_gaps(electrograms.signal), fs, 40, 250)), fs, 1, 20)
    frequencies, power = welch(envelope, fs, nperseg=round(4 * fs), nfft=round(20 * fs))
    band = (frequencies >= 3) & (frequencies <= 12)
    return float(np.median(frequencies[band][power[:, band].argmax(axis=1)]))
