"""Filling a folder with the records that the package's benchmarks and training scripts read."""

from pathlib import Path

import pandas as pd
from sklearn.utils import Bunch

from ..io import write_bytes, write_record
from ._benchmark import build_with_seed
from ._databases import DATABASES, ptbxl_record
from ._download import download
from ._locate import records_in
from ._short_ecgs import chapman_diagnoses, chapman_rhythm

_MITDB = (
    "101 102 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 217 220 221 "
    "223 230"
)
_IAFDB = [name for name in DATABASES["iafdb"].records if name[3] in "1235"]
# The ecg_id of about half of the records in each rare rhythm, and of a sample of the others.
_PTBXL = Path(__file__).with_name("_ptbxl_selection.txt").read_text(encoding="ascii").split()

# The scripts take whatever records a folder holds, so their figures need exactly these.
SELECTION = {
    "afdb": DATABASES["afdb"].records[::2],
    "afpdb": [f"p{number:02}{part}" for number in range(2, 27, 2) for part in ("", "c")],
    "aftdb": DATABASES["aftdb"].records,
    "chapman": DATABASES["chapman"].records,
    "cinc2017": DATABASES["cinc2017"].records[::2],
    "iafdb": [name for name in _IAFDB if name not in ("iaf3_afw", "iaf5_afw")],
    "ludb": DATABASES["ludb"].records[::2],
    "mitdb": _MITDB.split(),
    "nstdb": DATABASES["nstdb"].records,
    "ptbxl": [ptbxl_record(int(ecg_id)) for ecg_id in _PTBXL],
    "svdb": DATABASES["svdb"].records[::2],
}

_N_MIXTURES = 30
_SEEDS = (1, 2)  # not the benchmark's, so that no script trains on its recordings
_GRAFT_KINDS = {1: "single", 2: "holter", 12: "resting"}  # by the number of leads
_STAND_IN_NOTE = (
    "These recordings stand in for the ones that sklearn_af was developed on, which are not "
    "distributed.\nThey come from the benchmark's builder with other seeds, so figures on them "
    "differ from the published ones.\n"
)


def download_selection(root: Path, name: str, progress: bool) -> None:
    """Download a database's part of the selection. Files that are there and whole are kept."""
    database, records, folder = DATABASES[name], SELECTION[name], root / name
    download(database, database.files(records), folder, progress)
    if database.archive:
        (folder / database.archive).unlink(missing_ok=True)
    if name == "chapman":
        rhythms = [chapman_rhythm(chapman_diagnoses(folder / record)) for record in records]
        _write_table(pd.DataFrame({"record": records, "rhythm": rhythms}), folder / "labels.csv")
    for table in (table for table in database.tables if not (folder / table).exists()):
        download(database, [table], folder, progress)
        # A script would take the label of a record that is not there for a missing file.
        header, column = (0, "filename_lr") if name == "ptbxl" else (None, 0)
        labels = pd.read_csv(folder / table, header=header, dtype=str)
        _write_table(labels[labels[column].isin(records)], folder / table, header=header == 0)


def write_stand_ins(root: Path) -> None:
    """Write `mixtures` and `grafts` from the records in `root`, unless they are there already."""
    paths = {
        f"{name}/{path.name}": path
        for name, database in DATABASES.items()
        for path in records_in(database, database.records, root / name).values()
    }
    if not (root / "mixtures" / "index.csv").exists():
        _write_mixtures(root / "mixtures", paths)
    if not (root / "grafts" / "index.csv").exists():
        _write_grafts(root / "grafts", paths)


def _write_mixtures(folder: Path, paths: dict[str, Path]) -> None:
    rows = []
    for kind, parts in (("holter", ("ectopic", "holter")), ("resting", ("resting",))):
        sets = [build_with_seed(part, paths, seed) for seed in _SEEDS for part in parts]
        # The scripts expect Holters at the 360 Hz of MIT-BIH, to which they add recorded noise.
        chosen = [
            (cases, number)
            for cases in sets
            for number, patient in enumerate(cases.groups)
            if not patient.startswith("afpdb")
        ]
        for position, (cases, number) in enumerate(chosen[:_N_MIXTURES]):
            name, case = f"{kind[0]}{position:02}", cases.cases.iloc[number]
            _write_pair(cases, number, folder / name, with_beats=True)
            patient = case["ventricles"].replace("/", " ")
            rows.append((name, kind, patient, _origin(case), case["n_ectopic"]))
    _write_index(rows, ["record", "kind", "ventricular_source", "f_waves", "ectopic_beats"], folder)


def _write_grafts(folder: Path, paths: dict[str, Path]) -> None:
    grafts, rows = build_with_seed("grafts", paths, _SEEDS[0]), []
    positions = grafts.cases.groupby("n_leads").cumcount()
    for number, (_, case) in enumerate(grafts.cases.iterrows()):
        kind = _GRAFT_KINDS[case["n_leads"]]
        name, host = f"{kind}{positions.iloc[number]:02}", case["ventricles"].partition("/")[2]
        _write_pair(grafts, number, folder / name, with_beats=False)
        rows.append((name, kind, host, _origin(case), round(case["ceiling"], 3)))
    _write_index(rows, ["record", "kind", "host", "f_waves", "ceiling"], folder)


def _origin(case: pd.Series) -> str:
    return "recorded" if "/" in case["f_waves"] else case["f_waves"]


def _write_pair(cases: Bunch, number: int, path: Path, *, with_beats: bool) -> None:
    write_record(
        cases.data[number].replace(beats=cases.beats[number] if with_beats else None), path
    )
    write_record(cases.target[number], f"{path}_atrial")


def _write_index(rows: list[tuple], columns: list[str], folder: Path) -> None:
    write_bytes(folder / "README.txt", _STAND_IN_NOTE.encode())
    _write_table(pd.DataFrame(rows, columns=columns), folder / "index.csv")


def _write_table(table: pd.DataFrame, file: Path, header: bool = True) -> None:
    write_bytes(file, table.to_csv(index=False, header=header, lineterminator="\n").encode())
