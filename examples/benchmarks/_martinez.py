"""The experiment of Martínez et al. on public records: ER in lead V1, within AF."""

import numpy as np
from _common import data_folder

from sklearn_af import Recording, make_atrial_pipeline
from sklearn_af.datasets import fetch_mitdb
from sklearn_af.metrics import ectopic_residue

RECORDS = (201, 203, 221)  # ours that have V1, AF and ectopics, and are not paced


def records_with_rhythms() -> list[Recording]:
    """Return lead V1, filtered, with the cardiologists' beats and episodes of AF."""
    data_folder("mitdb")
    mitdb = fetch_mitdb(records=RECORDS, download_if_missing=False)
    marked = [
        ecg.pick(["V1"]).replace(episodes=rhythms.query("rhythm == 'AFIB'").assign(rhythm="AF"))
        for ecg, rhythms in zip(mitdb.data, mitdb.rhythms, strict=True)
    ]
    return make_atrial_pipeline()[:2].transform(marked)


def residues_in_af(canceller, records: list[Recording]) -> np.ndarray:
    """Return the ER of each ectopic within AF."""
    cleaned = canceller.transform(records)
    return np.concatenate([ectopic_residue(each, rhythm="AF") for each in cleaned])
