"""Beat detection and labels against the cardiologists' annotations of mitdb and svdb.

`--details` adds the slow XQRS detector, and the labels on the records that the network learnt from.
`--network FILE` scores another network, such as one that was trained `--without` a database.
"""

import sys
import warnings
from pathlib import Path

import neurokit2
import numpy as np
import pandas as pd
import sleepecg
import wfdb
from _common import data_folder, interval, print_table, wants_details
from wfdb.processing import xqrs_detect

from sklearn_af import BeatDetector, Preprocessor, RecordingWarning, read_record
from sklearn_af._models import load_network
from sklearn_af.beats import _labels

sys.path.append(str(Path(__file__).parents[1] / "training"))
from _splits import is_set_aside

TOLERANCE_S = 0.15
BEAT_SYMBOLS = list("NLRBAaJSejnQVFEr/f")
VIEWS = {"both leads": None, "first lead": 0, "second lead": 1}


def reference(path):
    """Return the beats with their symbols, and the stretches of ventricular flutter."""
    marks = wfdb.rdann(str(path), "atr")
    table = pd.DataFrame({"sample": marks.sample, "symbol": marks.symbol})
    starts, stops = (table["sample"][table["symbol"] == bracket] for bracket in "[]")
    flutter = list(zip(starts, [*stops, np.inf], strict=False))
    return table[table["symbol"].isin(BEAT_SYMBOLS)], flutter


def pair(wanted, flutter, found, fs):
    """Return a row per beat of either table; beats that are each other's nearest share one."""
    for start, stop in flutter:
        found = found[~found["sample"].between(start, stop)]
    ours, theirs = found["sample"].to_numpy(), wanted["sample"].to_numpy()
    partner = nearest(theirs, ours)
    paired = nearest(ours, theirs)[partner] == np.arange(len(theirs))
    paired &= np.abs(ours[partner] - theirs) <= TOLERANCE_S * fs
    labels = found["label"].to_numpy()
    extra = np.delete(labels, partner[paired])
    return pd.DataFrame(
        {
            "symbol": [*wanted["symbol"], *[""] * len(extra)],
            "label": [*np.where(paired, labels[partner], ""), *extra],
        }
    )


def nearest(samples, others):
    return np.rint(np.interp(samples, others, np.arange(len(others)))).astype(int)


def ours(recording, leads):
    beats = BeatDetector().transform(Preprocessor(leads=leads).transform(recording))[0].beats
    return beats[beats["label"] != "|"]


def neurokit(lead, fs):
    return neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, fs), fs)[1]["ECG_R_Peaks"]


def paired_beats(path, peers):
    """Return the paired beats of one record, for each of our views and each peer."""
    recording, marks = read_record(path), reference(path)
    found = {view: ours(recording, leads) for view, leads in VIEWS.items()}
    for name, detect in peers.items():
        samples = detect(np.array(recording.signal[0]), round(recording.fs))
        found[name] = pd.DataFrame({"sample": samples, "label": "?"})
    return {name: pair(*marks, beats, recording.fs) for name, beats in found.items()}


def beat_counts(pairs):
    true, found = pairs["symbol"] != "", pairs["label"] != ""
    return (true & found).sum(), true.sum(), found.sum()


def ectopic_counts(pairs):
    """Count the label V against ventricular beats; fusion beats count neither way."""
    pairs = pairs[pairs["symbol"] != "F"]
    true, found = pairs["symbol"].isin(list("VEr")), pairs["label"] == "V"
    return (true & found).sum(), true.sum(), found.sum()


def f1(counts):
    hits, true, found = np.sum(counts, axis=0)
    return 2 * hits / max(true + found, 1)


def print_detection(results, peers):
    methods = {f"ours, {view}": view for view in list(VIEWS)[:2]}
    methods |= {f"{name}, first lead": name for name in peers}
    rows = [{"method": method} for method in methods]
    for database, records in results.items():
        for row, name in zip(rows, methods.values(), strict=True):
            counts = [beat_counts(each[name]) for each in records.values()]
            row[f"`{database}`"] = interval(counts, f1, digits=4)
    print_table(
        rows,
        "F1 of beat detection within 150 ms, on all records of `mitdb` (used in development) and "
        "`svdb` (two thirds of it used), with ventricular flutter left out.",
    )


def print_labels(results, *, set_aside):
    rows = []
    for database, records in results.items():
        chosen = [records[name] for name in records if is_set_aside(database, name) == set_aside]
        counts = {view: [ectopic_counts(each[view]) for each in chosen] for view in VIEWS}
        n_ectopics = sum(true for _, true, _ in counts["both leads"])
        scores = {view: interval(counts[view], f1, digits=2) for view in VIEWS}
        rows.append({"records": f"`{database}`, {len(chosen)}", "ectopics": n_ectopics, **scores})
    print_table(
        rows,
        "F1 of the label `V`, counting missed and false beats, on the records that "
        + ("were set aside from the training." if set_aside else "the network learnt from."),
    )


def main():
    warnings.simplefilter("ignore", RecordingWarning)  # ventricular flutter has no beats
    if "--network" in sys.argv:
        network = load_network(sys.argv[sys.argv.index("--network") + 1])
        _labels.shipped_network = lambda _: network
    peers = {}
    if wants_details():
        peers = {"SleepECG": sleepecg.detect_heartbeats, "NeuroKit2": neurokit}
        peers["wfdb XQRS"] = lambda lead, fs: xqrs_detect(lead, fs, verbose=False)
    results = {
        database: {
            header.stem: paired_beats(header.with_suffix(""), peers)
            for header in sorted(data_folder(database).glob("*.hea"))
        }
        for database in ("mitdb", "svdb")
    }
    print_labels(results, set_aside=True)
    if wants_details():
        print_detection(results, peers)
        print_labels(results, set_aside=False)


if __name__ == "__main__":
    main()
