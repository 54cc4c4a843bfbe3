"""The labelled public records. Each loader is a function that returns a list of `Record`.

The records are those that `python -m sklearn_af.datasets` downloads, so they are the same whether
a folder holds only these or the whole sets.
"""

import os
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd
from _splits import is_set_aside

from sklearn_af import Recording, datasets, read_record
from sklearn_af._signal import long_runs, running_median
from sklearn_af.datasets._folder import SELECTION
from sklearn_af.recording import AF, CONDUCTED, FLUTTER, NOISE, OTHER

# References that leave a choice of rhythms.
AF_OR_FLUTTER, AF_OR_OTHER, UNKNOWN = "AF or flutter", "AF or other", "unknown"

PACED, SINUS_TACHYCARDIA, SINUS = "paced", "sinus tachycardia", "sinus rhythm"
# A record of PTB-XL is in the first group of which it has a statement. The number is the size of
# that group in the whole set, of which the selection holds more rare rhythms than common ones.
PTBXL_GROUPS = {
    FLUTTER: ({"AFLT"}, 73),
    AF: ({"AFIB"}, 1497),
    PACED: ({"PACE"}, 292),
    "supraventricular tachycardia": ({"SVTAC", "PSVT"}, 34),
    "premature atrial beats": ({"PAC", "SVARR"}, 545),
    SINUS_TACHYCARDIA: ({"STACH"}, 779),
    "ventricular ectopics": ({"PVC"}, 793),
    "sinus arrhythmia": ({"SARRH"}, 647),
    "AV block": ({"1AVB", "2AVB", "3AVB"}, 641),
    SINUS: ({"SR", "SBRAD", "NORM"}, 16132),
}

_CALIBRATION_ONE_IN = 7  # of the patients with short records
_CALIBRATION_HOLTERS = {"106", "220", "04048", "05121", "p14", "869", "863"}
_AFDB_DURATION_S = 36_823.0  # of the signals, beyond which nothing is annotated
# The continuation begins a beat or two before the episode, whose end is not marked.
_AFPDB_JOIN_S, _AFPDB_ONSET = 1800.0, (2, 8, AF_OR_FLUTTER)
# Model-labelled from the intervals and P waves: seconds of a continuation that leave no doubt.
_AFPDB_SPANS = {
    "p02": [(7, 20, AF_OR_FLUTTER), (27, 73, OTHER), (85, 300, AF_OR_FLUTTER)],
    "p04": [(2, 197, AF_OR_FLUTTER), (204, 232, OTHER), (239, 300, AF_OR_FLUTTER)],
    "p10": [(2, 10, AF_OR_FLUTTER), (40, 300, OTHER)],
    "p14": [(12, 137, OTHER), (145, 165, AF_OR_FLUTTER), (173, 300, OTHER)],
    "p16": [(2, 300, AF_OR_FLUTTER)],
    "p20": [(35, 300, AF_OR_FLUTTER)],
    "p22": [(2, 16, AF_OR_FLUTTER), (26, 300, OTHER)],
}
_ATRIAL_RUN_BEATS = 6  # svdb names no rhythms, and so long a run may be AF or flutter
_IRREGULAR_CHANGE, _IRREGULAR_BEATS, _IRREGULAR_SHARE = 0.06, 31, 0.15  # of log RR; as in AF
_PACED_IN_AF = "217"  # its paced stretches are marked as paced, though the atria fibrillate
# Whoever names a folder means its records to be used.
_OPTIONS = {"download_if_missing": not os.environ.get("SKLEARN_AF_DATA")}


class Record(NamedTuple):
    """A record and its reference rhythm, as pairs `(start in s, rhythm)` in order."""

    source: str
    name: str
    data: Path | Recording | np.ndarray  # the array holds the times in seconds of afdb's beats
    marks: list[tuple[float, str]]
    group: str = ""  # the diagnosis of a short record
    weight: float = 1.0  # how many records of its population it stands for
    patient_id: float | None = None

    @property
    def is_set_aside(self) -> bool:
        key = self.name.removesuffix("_lr")
        return is_set_aside(self.source, key, self.patient_id)

    @property
    def is_for_calibration(self) -> bool:
        """Whether the record is kept from the fit, to calibrate the probabilities."""
        if not self.group:
            return self.name in _CALIBRATION_HOLTERS
        if self.group == FLUTTER:  # too rare to spare
            return False
        patient = self.name if pd.isna(self.patient_id) else int(self.patient_id)
        return crc32(str(patient).encode()) % _CALIBRATION_ONE_IN == 0

    def read(self) -> Recording:
        """Return the ECG, without the beats and episodes of its annotators."""
        if isinstance(self.data, Recording):
            return Recording(self.data.signal, self.data.fs, leads=self.data.leads, name=self.name)
        return read_record(self.data)

    def rhythm_at(self, times: np.ndarray) -> np.ndarray:
        """Return the reference rhythm at `times`, which are in seconds."""
        starts, rhythms = zip(*self.marks, strict=True)
        return np.array(rhythms, dtype=object)[np.searchsorted(starts[1:], times, "right")]


def _strips(source, found, rhythms) -> list[Record]:
    """Return records that have one rhythm each."""
    rows = zip(found.names, found.data, rhythms, strict=True)
    return [Record(source, str(name), data, [(0.0, each)], each) for name, data, each in rows]


def _holters(source, names, data, marks) -> list[Record]:
    return [Record(source, *row) for row in zip(map(str, names), data, marks, strict=True)]


def _annotated(episodes: pd.DataFrame, rest: str = OTHER) -> list[tuple[float, str]]:
    rhythms = {"AFIB": AF, "AFL": FLUTTER}
    return [(row.start_s, rhythms.get(row.rhythm, rest)) for row in episodes.itertuples()]


def ptbxl(step: int = 1) -> list[Record]:
    """Resting ECGs in all rhythms. Each loader takes every `step`-th of its records."""
    names = [Path(record).name for record in SELECTION["ptbxl"][::step]]
    found = datasets.fetch_ptbxl(records=names, as_paths=True, **_OPTIONS)
    groups = [
        next((group for group, (codes, _) in PTBXL_GROUPS.items() if codes & set(each)), SINUS)
        for each in found.diagnoses
    ]
    # The statements on a paced record seldom say what the atria do.
    rhythms = [{AF: AF, FLUTTER: FLUTTER, PACED: AF_OR_OTHER}.get(each, OTHER) for each in groups]
    counts, records = Counter(groups), _strips("ptbxl", found, rhythms)
    return [
        record._replace(
            group=group,
            weight=PTBXL_GROUPS[group][1] / counts[group],
            patient_id=patient if "AFIB" in codes else None,
        )
        for record, group, patient, codes in zip(
            records, groups, found.frame["patient_id"], found.diagnoses, strict=True
        )
    ]


def cinc2017(step: int = 1) -> list[Record]:
    """Hand-held single leads."""
    names = [Path(record).name for record in SELECTION["cinc2017"][::step]]
    found = datasets.fetch_cinc2017(records=names, as_paths=True, **_OPTIONS)
    rhythms = [{"A": AF, "~": NOISE}.get(label, OTHER) for label in found.target]
    return _strips("cinc2017", found, rhythms)


def chapman(step: int = 1) -> list[Record]:
    """Resting ECGs in AF, flutter or sinus rhythm, one per patient."""
    names = [Path(record).name for record in SELECTION["chapman"][::step]]
    found = datasets.fetch_chapman(records=names, as_paths=True, **_OPTIONS)
    rhythms = [{"AF": AF, "AFL": FLUTTER}.get(label, OTHER) for label in found.target]
    return _strips("chapman", found, rhythms)


def aftdb(step: int = 1) -> list[Record]:
    """Minutes of AF from Holters."""
    names = [Path(record).name for record in SELECTION["aftdb"][::step]]
    found = datasets.fetch_aftdb(subset="all", records=names, **_OPTIONS)
    return _strips("aftdb", found, [AF] * len(found.names))


def mitdb(step: int = 1) -> list[Record]:
    """Half-hour Holters."""
    found = datasets.fetch_mitdb(records=SELECTION["mitdb"][::step], **_OPTIONS)
    marks = [
        _annotated(rhythms, AF_OR_OTHER if name == _PACED_IN_AF else OTHER)
        for name, rhythms in zip(found.names, found.rhythms, strict=True)
    ]
    return _holters("mitdb", found.names, found.data, marks)


def svdb(step: int = 1) -> list[Record]:
    """Half-hour Holters with many premature atrial beats, less those that may hold AF."""
    found = datasets.fetch_svdb(records=SELECTION["svdb"][::step], **_OPTIONS)
    records = _holters("svdb", found.names, found.data, map(_outside_atrial_runs, found.data))
    return [record for record in records if not _may_hold_af(record.data)]


def _is_early(beats: pd.DataFrame) -> np.ndarray:
    return np.asarray(beats.get("atrial_ectopic", np.zeros(len(beats))), dtype=bool)


def _may_hold_af(ecg: Recording) -> bool:
    """Tell whether the beats that are marked as normal are irregular for much of the time."""
    beats = ecg.beats.query("label != '|'")
    is_normal = (beats["label"] == CONDUCTED).to_numpy() & ~_is_early(beats)
    changes = np.abs(np.diff(np.log(np.diff(beats["sample"]))))
    between_normal = changes[is_normal[2:] & is_normal[1:-1] & is_normal[:-2]]
    is_irregular = running_median(between_normal, _IRREGULAR_BEATS) > _IRREGULAR_CHANGE
    return is_irregular.mean() > _IRREGULAR_SHARE


def _outside_atrial_runs(ecg: Recording) -> list[tuple[float, str]]:
    beats = ecg.beats.query("label != '|'")
    times, marks = beats["sample"].to_numpy() / ecg.fs, [(0.0, OTHER)]
    for first, stop in zip(*long_runs(_is_early(beats), _ATRIAL_RUN_BEATS), strict=True):
        marks += [(times[max(first - 1, 0)], UNKNOWN), (times[min(stop, len(times) - 1)], OTHER)]
    return marks


def afdb(step: int = 1) -> list[Record]:
    """Ten-hour Holters, of which only the unaudited beats are used."""
    found = datasets.fetch_afdb(records=SELECTION["afdb"][::step], **_OPTIONS)
    times = [np.unique(each[each < _AFDB_DURATION_S]) for each in found.beats]
    return _holters("afdb", found.names, times, map(_annotated, found.rhythms))


def afpdb(step: int = 1) -> list[Record]:
    """The 30 minutes before an onset, joined to the 5 after it."""
    names = [name for name in SELECTION["afpdb"] if not name.endswith("c")][::step]
    before, after = (
        datasets.fetch_afpdb(records=[name + ending for name in names], **_OPTIONS).data
        for ending in ("", "c")
    )
    joined = [
        Recording(np.hstack([first.signal, second.signal]), first.fs)
        for first, second in zip(before, after, strict=True)
    ]
    return _holters("afpdb", names, joined, map(_afpdb_marks, names))


def _afpdb_marks(name: str) -> list[tuple[float, str]]:
    marks = [(0.0, OTHER), (_AFPDB_JOIN_S, UNKNOWN)]
    for start, stop, rhythm in _AFPDB_SPANS.get(name, [_AFPDB_ONSET]):
        marks += [(_AFPDB_JOIN_S + start, rhythm), (_AFPDB_JOIN_S + stop, UNKNOWN)]
    return marks


def noises() -> list[Recording]:
    """Recorded muscle and electrode noise."""
    return datasets.fetch_nstdb(records=["ma", "em"], **_OPTIONS).data


def _diagnosed(diagnosis: str) -> str:
    text = diagnosis.lower()
    return AF if "fibrillation" in text else FLUTTER if "flutter" in text else OTHER


def ludb() -> list[Record]:
    """Resting ECGs of another hospital, which the training leaves out as a whole."""
    found = datasets.fetch_ludb(records=range(1, 200, 2), **_OPTIONS)
    return _strips("ludb", found, map(_diagnosed, found.target))


def iafdb() -> tuple[list[Record], np.ndarray]:
    """First minutes in the catheter laboratory, and their intracardiac rates in Hz."""
    found = datasets.fetch_iafdb(records=SELECTION["iafdb"], **_OPTIONS)
    return _strips("iafdb", found, map(_diagnosed, found.diagnosis)), found.target
