"""Time of the default chain against NeuroKit2's cleaning and beat detection alone."""

import warnings
from functools import partial

import neurokit2
from _common import best_time, data_folder, print_table
from sklearn.pipeline import make_pipeline

from sklearn_af import RecordingWarning, WelchFF, make_atrial_pipeline, read_record


def peer(recording):
    for lead in recording.signal:
        neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, recording.fs), recording.fs)


warnings.simplefilter("ignore", RecordingWarning)
chain = make_pipeline(*make_atrial_pipeline(), WelchFF())
rows = []
for name in ("201", "203", "217", "221"):
    X = [read_record(data_folder("mitdb") / name)]
    theirs, ours = best_time(partial(peer, X[0]), 5), best_time(partial(chain.transform, X), 5)
    row = {"record": name}
    for label, step in zip(("filter", "beats", "Wiener", "Welch"), chain, strict=True):
        row[label] = best_time(partial(step.transform, X))
        X = step.transform(X)
    rows.append(row | {"chain": ours, "NeuroKit2": theirs, "ratio": f"{ours / theirs:.1f}"})
print_table(
    rows,
    "Seconds for 30 minutes of two MIT-BIH leads on one thread, beside NeuroKit2's `ecg_clean` and "
    "`ecg_peaks`. The target is a ratio of at most 10, and the aim 3.",
)
