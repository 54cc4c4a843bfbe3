"""The synthetic AF episodes of Rieta et al., rebuilt from public records.

This recipe was fixed before any method was scored on it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from _common import data_folder

from sklearn_af import BeatDetector, Preprocessor, Recording, RecordingError, read_record
from sklearn_af.datasets import splice_atrial

FS, DURATION_S = 1000, 8
# Our MIT-BIH records that are in sinus rhythm with narrow complexes, and have the leads below.
SINUS_RECORDS = (101, 106, 108, 112, 115, 116, 119, 122, 205, 209, 215, 220, 223, 230)
LEADS = ("V1", "MLII")  # the paper's figures show V1, but it names no lead for its table
STARTS_S = (60, 660, 1260)  # each gives the first 8 s after it that hold no ectopic beat
MARGIN_S = 4  # lets the filter settle
MIXING = np.array([[1.0, 1.0], [0.6, -0.8]])  # the paper calls its own matrix arbitrary

PAPERS_FILTER = Preprocessor((0.5, 60), notch="adaptive", resample=FS)


class Sources(NamedTuple):
    """The two sources of an episode, each `(n_times,)` in mV, and its beats' samples."""

    ventricular: np.ndarray
    atrial: np.ndarray
    beats: np.ndarray

    def with_f_waves_of(self, rms: float) -> "Sources":
        """Scale the f-waves to `rms` mV."""
        return self._replace(atrial=self.atrial * rms / self.atrial.std())

    def mixed(self) -> Recording:
        """Return the two synthetic leads. The first is the plain sum of the sources."""
        return Recording(MIXING @ [self.ventricular, self.atrial], FS)

    def one_lead(self) -> Recording:
        """Return the first of those leads, with its beats."""
        ecg = Recording(self.ventricular + self.atrial, FS, beats=self.beats)
        return BeatDetector(verify=False).transform(ecg)[0]

    def with_reference(self) -> Recording:
        """Return the first lead, and the ventricular source as a second one."""
        return Recording([self.ventricular + self.atrial, self.ventricular], FS)


def sinus_stretches() -> list[Recording]:
    """Return three filtered stretches of each record in sinus rhythm."""
    stretches = []
    for name in SINUS_RECORDS:
        record = read_record(data_folder("mitdb") / str(name), leads=LEADS, annotator="atr")
        ectopics = record.beats.query("label != 'N'")["sample"].to_numpy() / record.fs
        for start in STARTS_S:
            while np.any((ectopics > start - 1) & (ectopics < start + DURATION_S + 1)):
                start += 1
            padded = record.crop(start - MARGIN_S, start + DURATION_S + MARGIN_S)
            [filtered] = PAPERS_FILTER.transform(padded)
            stretches.append(filtered.crop(MARGIN_S, MARGIN_S + DURATION_S))
    return stretches


def f_waves(count: int) -> list[np.ndarray]:
    """Splice the T-Q intervals in lead V1 of the first `chapman` records in AF that have some."""
    folder = data_folder("chapman")
    waves = []
    for name in pd.read_csv(folder / "labels.csv").query("rhythm == 'AF'")["record"]:
        [filtered] = PAPERS_FILTER.transform(read_record(folder / name, leads=["V1"]))
        try:
            waves.append(splice_atrial(filtered, DURATION_S).signal[0])
        except RecordingError:
            continue
        if len(waves) == count:
            break
    return waves


def episodes() -> dict[str, list[Sources]]:
    """Return, per lead of the ventricular source, the episodes at their recorded amplitudes."""
    stretches = sinus_stretches()
    pairs = list(zip(stretches, f_waves(len(stretches)), strict=True))
    return {
        lead: [
            Sources(sinus.pick([lead]).signal[0], waves, sinus.beats["sample"].to_numpy())
            for sinus, waves in pairs
        ]
        for lead in LEADS
    }


def correlations(method, view, chosen: list[Sources]) -> np.ndarray:
    """Return |r| with each atrial source, unfiltered as in the paper, for a `view` of `Sources`."""
    pairs = zip(method.transform([view(each) for each in chosen]), chosen, strict=True)
    return np.abs([np.corrcoef(found.signal[0], true.atrial)[0, 1] for found, true in pairs])
