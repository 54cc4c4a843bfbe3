"""Loaders of long recordings: paroxysmal AF (AFDB, AFPDB), ectopics (SVDB) and noise (NSTDB)."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core import Array, check_flag
from ..io import read_record
from ..recording import ARTEFACT
from ._bunches import make_bunch, read_rhythms, read_with_unaudited_beats
from ._databases import AFDB, AFDB_WITHOUT_SIGNALS, AFPDB, NSTDB, SVDB
from ._locate import locate
from ._wfdb_package import read_header, read_marks

_NOISES = {"bw": "baseline wander", "em": "electrode motion", "ma": "muscle"}
_AFDB_WITH_SIGNALS = AFDB._replace(
    records=[record for record in AFDB.records if record not in AFDB_WITHOUT_SIGNALS],
    extensions=(*AFDB.extensions, "dat"),
)


def fetch_afdb(
    *,
    records: Any = None,
    signals: bool = False,
    download_if_missing: bool = True,
    progress: bool = True,
) -> Bunch:
    """Load the MIT-BIH Atrial Fibrillation Database: the beats and episodes of 25 ten-hour Holters.

    Records are read from ``$SKLEARN_AF_DATA/afdb``, or else downloaded once.

    Parameters
    ----------
    records : sequence of str or "all", optional
        Names, such as ``"04015"``. The default is all of them or, if ``$SKLEARN_AF_DATA`` holds a
        part of the set, that part, with a warning.
    signals : bool, default=False
        Also load the ECGs, which have two leads at 250 Hz and take 150 MB of memory each. Records
        00735 and 03665 have none.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``beats``: per record, the times of its unaudited beats in seconds. ``rhythms``: per record,
        a DataFrame of the cardiologists' episodes, with ``start_s``, ``stop_s`` and ``rhythm``
        (``"N"``, ``"AFIB"``, ``"AFL"`` or ``"J"``); the last one ends with the last beat.
        ``target``: the share of that time in AF or flutter. ``data``: a list of Recordings with
        `signals`, or else None. ``groups`` and ``names``: the records.

    References
    ----------
    Moody GB, Mark RG. A new method for detecting atrial fibrillation using R-R intervals.
    Computers in Cardiology 10, 1983. Licence: ODC-By 1.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_afdb
    >>> fetch_afdb(records=["04746"]).target.round(2).tolist()  # doctest: +SKIP
    [0.54]
    """
    check_flag("signals", signals)
    database = _AFDB_WITH_SIGNALS if signals else AFDB
    paths = locate(database, records, download_if_missing=download_if_missing, progress=progress)
    annotations = [read_afdb_annotations(path) for path in paths]
    return make_bunch(
        paths,
        [read_with_unaudited_beats(path) for path in paths] if signals else None,
        target=[_share_in_af(episodes) for _, episodes in annotations],
        groups=[path.name for path in paths],
        beats=[times for times, _ in annotations],
        rhythms=[episodes for _, episodes in annotations],
    )


def read_afdb_annotations(path: Path) -> tuple[Array, pd.DataFrame]:
    """Return the beat times in seconds and the episodes of a record."""
    fs = read_header(path).fs
    times = read_marks(path, "qrs").sample / fs
    episodes = read_rhythms(path, fs, times[-1])
    episodes["stop_s"] = episodes["stop_s"].clip(upper=times[-1])
    return times, episodes[episodes["start_s"] < times[-1]]


def _share_in_af(episodes: pd.DataFrame) -> float:
    lengths = episodes["stop_s"] - episodes["start_s"]
    return float(lengths[episodes["rhythm"].isin(["AFIB", "AFL"])].sum() / lengths.sum())


def fetch_afpdb(
    *, records: Any = None, download_if_missing: bool = True, progress: bool = True
) -> Bunch:
    """Load the learning set of the PAF Prediction Challenge Database: two leads at 128 Hz.

    Each record of 30 minutes, such as ``p02``, is continued by one of 5 minutes, ``p02c``. Records
    are read from ``$SKLEARN_AF_DATA/afpdb``, or else downloaded once.

    Parameters
    ----------
    records : sequence of str or "all", optional
        Names from ``"n01"`` to ``"n50c"`` and from ``"p01"`` to ``"p50c"``. The default is all of
        them or, if ``$SKLEARN_AF_DATA`` holds a part of the set, that part, with a warning.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings with the database's unaudited beats, without labels.
        ``target``: ``"before"`` for the 30 minutes before an episode of AF, ``"onset"`` for the 5
        minutes that begin with it, ``"distant"`` for the same patients far from any episode, and
        ``"control"`` for people without known AF. The ends of the episodes are not marked.
        ``groups``: the patient, whom an odd number shares with the next. ``names``: the records.

    Notes
    -----
    ``groups`` are the 50 sets of four records. The database's description says that these come
    from 48 people, but not which sets share one. A split by ``groups`` may therefore put up to two
    people on both sides.

    References
    ----------
    Moody GB, Goldberger AL, McClennen S, Swiryn SP. Predicting the onset of paroxysmal atrial
    fibrillation. Computers in Cardiology 28, 2001. Licence: ODC-By 1.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_afpdb
    >>> fetch_afpdb(records=["p02", "p02c"]).target.tolist()  # doctest: +SKIP
    ['before', 'onset']
    """
    paths = locate(AFPDB, records, download_if_missing=download_if_missing, progress=progress)
    target, groups = zip(*(_afpdb_class_and_patient(path.name) for path in paths), strict=True)
    return make_bunch(paths, [read_with_unaudited_beats(path) for path in paths], target, groups)


def _afpdb_class_and_patient(name: str) -> tuple[str, str]:
    letter, number = name[0], int(name[1:].removesuffix("c"))
    patient = f"{letter}{number + number % 2:02}"
    if letter == "n":
        return "control", patient
    if number % 2:
        return "distant", patient
    return ("onset" if name.endswith("c") else "before"), patient


def fetch_svdb(
    *, records: Any = None, download_if_missing: bool = True, progress: bool = True
) -> Bunch:
    """Load the MIT-BIH Supraventricular Arrhythmia Database: 78 half hours, two leads, 128 Hz.

    Records are read from ``$SKLEARN_AF_DATA/svdb``, or else downloaded once.

    Parameters
    ----------
    records : sequence of str or int, or "all", optional
        Names, such as ``800``. The default is all of them or, if ``$SKLEARN_AF_DATA`` holds a part
        of the set, that part, with a warning.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings with the database's audited beats and labels. ``target``: the
        share of each record's beats that are supraventricular ectopics. ``groups`` and ``names``:
        the records. The database names neither its patients nor its leads.

    References
    ----------
    Greenwald SD. Improved detection and classification of arrhythmias in noise-corrupted
    electrocardiograms using contextual information. PhD thesis, Harvard-MIT Division of Health
    Sciences and Technology, 1990. Licence: ODC-By 1.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_svdb
    >>> fetch_svdb(records=[800]).target.round(3).tolist()  # doctest: +SKIP
    [0.016]
    """
    paths = locate(SVDB, records, download_if_missing=download_if_missing, progress=progress)
    data = [read_record(path, annotator="atr") for path in paths]
    target = [_share_of_atrial_ectopics(ecg.beats) for ecg in data]
    return make_bunch(paths, data, target, groups=[path.name for path in paths])


def _share_of_atrial_ectopics(beats: Any) -> float:
    n_ectopics = beats["atrial_ectopic"].sum() if "atrial_ectopic" in beats else 0
    return float(n_ectopics / np.sum(beats["label"] != ARTEFACT))


def fetch_nstdb(
    *, records: Any = None, download_if_missing: bool = True, progress: bool = True
) -> Bunch:
    """Load the noise of the MIT-BIH Noise Stress Test Database: 30 minutes, two channels, 360 Hz.

    Records are read from ``$SKLEARN_AF_DATA/nstdb``, or else downloaded once. They are
    uncalibrated, so scale them to the level that you need.

    Parameters
    ----------
    records : sequence of {"bw", "em", "ma"} or "all", optional
        The default is all three or, if ``$SKLEARN_AF_DATA`` holds some, those, with a warning.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings of noise. ``target``: ``"baseline wander"``,
        ``"electrode motion"`` or ``"muscle"``. ``groups`` and ``names``: the records.

    References
    ----------
    Moody GB, Muldrow WE, Mark RG. A noise stress test for arrhythmia detectors. Computers in
    Cardiology 11, 1984. Licence: ODC-By 1.0.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_nstdb
    >>> fetch_nstdb(records="em").data[0].signal.shape  # doctest: +SKIP
    (2, 650000)
    """
    paths = locate(NSTDB, records, download_if_missing=download_if_missing, progress=progress)
    names = [path.name for path in paths]
    data = [read_record(path, leads=[0, 1]) for path in paths]
    return make_bunch(paths, data, target=[_NOISES[name] for name in names], groups=names)
