"""Beat detection and labels against the cardiologists' annotations of mitdb."""

import time
import warnings

import neurokit2
import numpy as np
import pandas as pd
import sleepecg
import wfdb
from _common import data_folder, print_table
from wfdb.processing import xqrs_detect

from sklearn_af import BeatDetector, Preprocessor, RecordingWarning, read_record

TOLERANCE_S = 0.15
BEAT_SYMBOLS = list("NLRBAaJSejnQVFEr/f")


def reference(path):
    """Return the beats with their symbols, and the stretches of ventricular flutter."""
    marks = wfdb.rdann(str(path), "atr")
    table = pd.DataFrame({"sample": marks.sample, "symbol": marks.symbol})
    starts, stops = (table["sample"][table["symbol"] == bracket] for bracket in "[]")
    flutter = list(zip(starts, [*stops, np.inf], strict=False))
    return table[table["symbol"].isin(BEAT_SYMBOLS)], flutter


def pair(wanted, found, flutter, fs):
    """Return a row per beat of either table; beats that are each other's nearest share one."""
    for start, stop in flutter:
        found = found[~found["sample"].between(start, stop)]
    ours, theirs = found["sample"].to_numpy(), wanted["sample"].to_numpy()
    distance = np.abs(theirs[:, None] - ours)
    partner = distance.argmin(axis=1)
    paired = distance.argmin(axis=0)[partner] == np.arange(len(theirs))
    paired &= distance.min(axis=1) <= TOLERANCE_S * fs
    labels = found["label"].to_numpy()
    extra = np.delete(labels, partner[paired])
    return pd.DataFrame(
        {
            "symbol": [*wanted["symbol"], *[""] * len(extra)],
            "label": [*np.where(paired, labels[partner], ""), *extra],
        }
    )


def ours(recording, leads=None):
    beats = BeatDetector().transform(Preprocessor(leads=leads).transform(recording))[0].beats
    return beats[beats["label"] != "|"]


def peer(detect):
    def run(recording):
        samples = detect(np.array(recording.signal[0]), round(recording.fs))
        return pd.DataFrame({"sample": samples, "label": "?"})

    return run


def neurokit(lead, fs):
    return neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, fs), fs)[1]["ECG_R_Peaks"]


METHODS = {
    "BeatDetector, both leads": ours,
    "BeatDetector, first lead": lambda recording: ours(recording, 0),
    "wfdb XQRS, first lead": peer(lambda lead, fs: xqrs_detect(lead, fs, verbose=False)),
    "SleepECG, first lead": peer(sleepecg.detect_heartbeats),
    "NeuroKit2, first lead": peer(neurokit),
}


def scores(true, found):
    hits = (true & found).sum()
    return {
        "sensitivity": f"{hits / true.sum():.4f}",
        "positive predictivity": f"{hits / found.sum():.4f}",
        "F1": f"{2 * hits / (true.sum() + found.sum()):.4f}",
    }


def detection_row(method, pairs, seconds):
    true, found = pairs["symbol"] != "", pairs["label"] != ""
    f1 = 2 * (true & found).groupby(level=0).sum() / (1 * true + found).groupby(level=0).sum()
    return {
        "method": method,
        **scores(true, found),
        "worst record": f"{f1.idxmin()}: {f1.min():.3f}",
        "CPU per record": f"{np.median(seconds):.2f} s",
    }


def label_rows(method, pairs):
    no_fusion = pairs[pairs["symbol"] != "F"]
    for beats, table, symbols, label in (
        ("ventricular and fusion", pairs, "VErF", "V"),
        ("ventricular, fusion left out", no_fusion, "VEr", "V"),
        ("paced and their fusions", pairs, "/f", "/"),
    ):
        true = table["symbol"].isin(list(symbols))
        row = {"method": method, "beats": beats, "count": true.sum()}
        yield row | scores(true, table["label"] == label)


def main():
    warnings.simplefilter("ignore", RecordingWarning)  # ventricular flutter has no beats
    paths = [header.with_suffix("") for header in sorted(data_folder("mitdb").glob("*.hea"))]
    pairs, seconds = {method: {} for method in METHODS}, {method: [] for method in METHODS}
    for path in paths:
        recording, (wanted, flutter) = read_record(path), reference(path)
        for method, detect in METHODS.items():
            start = time.process_time()
            found = detect(recording)
            seconds[method].append(time.process_time() - start)
            pairs[method][path.name] = pair(wanted, found, flutter, recording.fs)
    pairs = {method: pd.concat(tables) for method, tables in pairs.items()}
    rows = [detection_row(method, pairs[method], seconds[method]) for method in METHODS]
    print_table(
        [*rows, {"method": "target, both leads", "F1": "0.995"}],
        f"Beats in {len(paths)} records of `mitdb`, within 150 ms of the cardiologists' marks; "
        "ventricular flutter and rows labelled as artefacts are left out. BeatDetector's time "
        "includes the Preprocessor, labels and boundaries. Its constants were chosen with these "
        "records in view, so expect less on other patients.",
    )
    rows = [row for method in list(METHODS)[:2] for row in label_rows(method, pairs[method])]
    for method, value in (("target, both leads", "0.90"), ("Martínez et al.", "over 0.97")):
        figures = {"sensitivity": value, "positive predictivity": value}
        rows.append({"method": method, "beats": "ventricular", **figures})
    print_table(
        rows,
        "Labels in the same records, with no annotations given. A missed beat counts against "
        "sensitivity, a false one against predictivity. The three peers do not label beats.",
    )


if __name__ == "__main__":
    main()
