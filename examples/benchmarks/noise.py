"""Accuracy under recorded noise at rising levels."""

import warnings

import numpy as np
import wfdb
from _common import data_folder, mixture_score, mixtures, print_table

from sklearn_af import Recording, RecordingWarning, make_atrial_pipeline

LEVELS_UV = (0, 10, 25, 50, 100, 200)
KINDS = {"bw": "baseline wander", "em": "electrode motion", "ma": "muscle"}

warnings.simplefilter("ignore", RecordingWarning)
index = mixtures("holter").iloc[::2]
rows = []
for name, kind in KINDS.items():
    noise = wfdb.rdrecord(data_folder("nstdb") / name).p_signal.T
    row = {"noise": kind}
    for level in LEVELS_UV:
        r = []
        for number, (ecg, truth) in enumerate(zip(index["ecg"], index["truth"], strict=True)):
            piece = noise[:, number * ecg.n_times :][:, : ecg.n_times]
            piece = (piece - piece.mean(axis=1, keepdims=True)) / piece.std(axis=1, keepdims=True)
            noisy = Recording(ecg.signal + level / 1000 * piece, ecg.fs)
            prepared = make_atrial_pipeline()[:2].transform(noisy)
            outputs = (
                make_atrial_pipeline(m)[2:].transform(prepared)[0] for m in ("wiener", "abs")
            )
            r.append([mixture_score(output, truth)[0] for output in outputs])
        row[f"{level} µV"] = "{:.2f} / {:.2f}".format(*np.mean(r, axis=0))
    rows.append(row)
print_table(
    rows,
    f"r of `wiener` / `abs` on {len(index)} Holter mixtures with nstdb noise of the given RMS "
    "amplitude added, from the raw signal.",
)
