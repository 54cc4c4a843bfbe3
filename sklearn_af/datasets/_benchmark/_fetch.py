"""Handing out the benchmark's sets: built once, checked against their fingerprints, and cached."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from ..._core import check_choice, check_flag, warn
from ...io import replacing
from ...recording import Recording
from .._cache import cache_folder
from .._databases import DATABASES
from .._locate import locate
from ._builder import STEPS_PER_MV, Case, build
from ._recipes import FINGERPRINTS, RECIPES, VERSION, source_records

# Another processor may round a few samples the other way, which moves a fingerprint far less.
_FINGERPRINT_TOLERANCE_UV = 0.005


def fetch_benchmark(
    kind: str, *, version: int = VERSION, download_if_missing: bool = True, progress: bool = True
) -> Bunch:
    """Load a set of the open benchmark: ECGs whose atrial signal is known.

    The set is built from named PhysioNet records with a fixed seed, so it is the same for everyone.
    It is then kept in ``$SKLEARN_AF_CACHE`` (by default ``~/.cache/sklearn_af``).

    Parameters
    ----------
    kind : {"holter", "resting", "single", "ectopic", "fast", "noisy", "flutter", "grafts"}
        Two leads for two minutes; twelve leads for 10 s; one hand-held lead; many ventricular
        ectopics; 125-160 beats per minute; recorded noise; atrial flutter; or f-waves added to real
        recordings in AF, whose ventricular signal is untouched.
    version : int, default=1
        The version of the sets. Pass it to make a script fail rather than score on other sets.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings, without beats. ``target``: their true atrial signals, as
        Recordings. ``groups``: the patient whose QRST complexes each holds. ``names``: the
        recordings. ``beats``: per recording, a DataFrame of the ``sample`` and ``label`` of its
        beats; those of the grafts are unaudited, and have no labels. ``cases``: a DataFrame that
        says what each recording is made of. ``kind`` and ``version``.

    See Also
    --------
    score_benchmark : Scores a method on these sets.

    Examples
    --------
    >>> from sklearn_af.datasets import fetch_benchmark
    >>> holter = fetch_benchmark("holter")  # doctest: +SKIP
    >>> len(holter.data), holter.data[0].duration, holter.target[0].n_leads  # doctest: +SKIP
    (24, 120.0, 2)
    """
    check_choice("kind", kind, RECIPES)
    check_flag("download_if_missing", download_if_missing)
    check_flag("progress", progress)
    if version != VERSION:
        raise ValueError(f"This release builds version {VERSION} of the sets; got {version!r}.")
    file = cache_folder() / "benchmark" / f"{kind}-v{VERSION}.npz"
    cases = _load(file)
    if not cases or not _is_published(kind, cases):
        paths = source_paths(kind, download_if_missing=download_if_missing, progress=progress)
        cases = build(kind, paths)
        if not _is_published(kind, cases):
            raise ValueError(
                f"The {kind} set came out unlike version {VERSION} of the benchmark. Most likely, "
                f"one of its records is not as PhysioNet publishes it: {', '.join(paths)}. Unset "
                "SKLEARN_AF_DATA to have them downloaded and checked."
            )
        _store(cases, file)
    return _as_bunch(kind, cases)


def build_with_seed(kind: str, paths: dict[str, Path], seed: int) -> Bunch:
    """Return other recordings from a set's recipes, given the paths of its records."""
    return _as_bunch(kind, build(kind, paths, seed))


def source_paths(kind: str, *, download_if_missing: bool, progress: bool) -> dict[str, Path]:
    """Return the path of each record that a set is built from."""
    sources = [PurePosixPath(name) for name in source_records(RECIPES[kind])]
    paths: dict[str, Path] = {}
    for name, database in DATABASES.items():
        if records := [source.name for source in sources if source.parent.name == name]:
            found = locate(
                database, records, download_if_missing=download_if_missing, progress=progress
            )
            paths |= {f"{name}/{path.name}": path for path in found}
    return paths


def fingerprint(cases: Sequence[Case]) -> tuple[float, ...]:
    """Return the projections in µV of a set's ECGs and atrial signals on a fixed random signal."""
    projections = []
    for signals in ([case.ecg for case in cases], [case.atrial for case in cases]):
        microvolts = np.concatenate(signals, axis=None) * (1000 / STEPS_PER_MV)
        probe = np.random.RandomState(0).normal(size=len(microvolts))
        projections.append(float(microvolts @ probe / np.linalg.norm(probe)))
    return tuple(projections)


def _is_published(kind: str, cases: Sequence[Case]) -> bool:
    differences = np.subtract(fingerprint(cases), FINGERPRINTS[kind])
    return bool(np.abs(differences).max() < _FINGERPRINT_TOLERANCE_UV)


def _store(cases: Sequence[Case], file: Path) -> None:
    arrays = {
        f"{field}{number}": value
        for number, case in enumerate(cases)
        for field, value in case._asdict().items()
    }
    try:
        with replacing(file) as stream:
            np.savez_compressed(stream, **arrays)
    except OSError as error:
        warn(f"The set is not cached ({error}). Set SKLEARN_AF_CACHE to a folder.", UserWarning)


def _load(file: Path) -> list[Case]:
    """Return the cached set, or nothing if the file is missing or damaged."""
    try:
        with file.open("rb") as stream, np.load(stream) as arrays:
            numbers = range(len(arrays) // len(Case._fields))
            return [Case(*(arrays[f"{field}{n}"][()] for field in Case._fields)) for n in numbers]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return []


def _as_bunch(kind: str, cases: Sequence[Case]) -> Bunch:
    """Return a built set in the form that `fetch_benchmark` describes."""
    names = [f"{kind}{number:02}" for number in range(len(cases))]
    data, target, beats, rows = [], [], [], []
    for name, case, recipe in zip(names, cases, RECIPES[kind], strict=True):
        ecg = Recording(case.ecg / STEPS_PER_MV, case.fs, leads=case.leads, name=name)
        data.append(ecg)
        target.append(ecg.replace(signal=case.atrial / STEPS_PER_MV, name=f"{name}_atrial"))
        is_graft = not np.isnan(case.ceiling)
        labels = "?" if is_graft else np.where(case.ectopic, "V", "N")
        beats.append(pd.DataFrame({"sample": case.beats, "label": labels}))
        noises = (f"{noise} {1000 * level:g} µV" for noise, level in recipe.noises)
        rows.append(
            {
                "ventricles": recipe.ventricles,
                "f_waves": recipe.f_waves,
                "intervals": recipe.intervals or "",
                "conduction": " ".join(f"{cycles}:1" for cycles in recipe.conduction),
                "noise": ", ".join(noises),
                "n_leads": ecg.n_leads,
                "duration_s": ecg.duration,
                "heart_rate": 60 * len(case.beats) / ecg.duration,
                "n_ectopic": np.nan if is_graft else case.ectopic.sum(),
                "atrial_rms_uv": 1000 * target[-1].signal.std(axis=1).mean(),
                "ceiling": case.ceiling,
            }
        )
    table = pd.DataFrame(rows, index=pd.Index(names, name="name"))
    return Bunch(
        data=data,
        target=target,
        groups=table["ventricles"].to_numpy(str),
        names=np.array(names),
        beats=beats,
        cases=table,
        kind=kind,
        version=VERSION,
    )
