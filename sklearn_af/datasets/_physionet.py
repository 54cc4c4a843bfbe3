"""Loaders of the databases that atrial signals are extracted from: AFTDB, MIT-BIH and IAFDB."""

import re
from typing import Any

import numpy as np
from scipy.signal import welch
from sklearn.utils import Bunch

from .._core import check_choice, check_number
from .._signal import bandpass, fill_gaps
from ..io import read_record
from ..recording import Recording
from ._bunches import make_bunch, read_rhythms, read_with_unaudited_beats
from ._databases import AFTDB, AFTDB_LEARNING, AFTDB_TEST, IAFDB, MITDB
from ._locate import locate
from ._wfdb_package import read_header

_AFTDB_SUBSETS = {"learning": AFTDB_LEARNING, "test": AFTDB_TEST, "all": AFTDB.records}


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

    Notes
    -----
    ``groups`` follow the record names, since the database does not identify its patients. Judged
    by their gains and beat shapes, records of test set B seem to share patients with the learning
    set, and n04 with n05. A split by ``groups`` may then still put a patient on both sides.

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
    database = AFTDB._replace(records=_AFTDB_SUBSETS[subset])
    paths = locate(database, records, download_if_missing=download_if_missing, progress=progress)
    names = [path.name for path in paths]
    return make_bunch(
        paths,
        [read_with_unaudited_beats(path) for path in paths],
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
    paths = locate(MITDB, records, download_if_missing=download_if_missing, progress=progress)
    data = [read_record(path, annotator="atr") for path in paths]
    rhythms = [
        read_rhythms(path, ecg.fs, ecg.duration) for path, ecg in zip(paths, data, strict=True)
    ]
    return make_bunch(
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
    check_number("stop", stop, at_least=4, also=[None])
    paths = locate(IAFDB, records, download_if_missing=download_if_missing, progress=progress)
    data, electrograms, diagnoses = [], [], []
    for path in paths:
        header = read_header(path)
        inside = [lead for lead in header.sig_name if lead.upper().startswith("CS")]
        surface = [lead for lead in header.sig_name if lead not in inside]
        end = None if stop is None or stop * header.fs >= header.sig_len else stop
        data.append(read_record(path, leads=surface, stop=end))
        electrograms.append(read_record(path, leads=inside, stop=end))
        stated = re.search("<diagnosis>:([^<\n]*)", "\n".join(header.comments))
        diagnoses.append(stated[1].strip() if stated else "")
    return make_bunch(
        paths,
        data,
        target=[_activation_rate(recording) for recording in electrograms],
        groups=[path.name.split("_")[0] for path in paths],
        electrograms=electrograms,
        diagnosis=np.array(diagnoses),
    )


def _activation_rate(electrograms: Recording) -> float:
    """Return the median rate of the sharp deflections, each of which is one activation."""
    fs = electrograms.fs
    envelope = bandpass(np.abs(bandpass(fill_gaps(electrograms.signal), fs, 40, 250)), fs, 1, 20)
    frequencies, power = welch(envelope, fs, nperseg=round(4 * fs), nfft=round(20 * fs))
    band = (frequencies >= 3) & (frequencies <= 12)
    return float(np.median(frequencies[band][power[:, band].argmax(axis=1)]))
