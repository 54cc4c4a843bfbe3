"""QRS onset, QRS end and T end against the cardiologists' marks in lead II of ludb."""

import warnings

import neurokit2
import numpy as np
import wfdb
from _common import data_folder, interval, print_table

from sklearn_af import BeatDetector, Preprocessor, read_record

TOLERANCE_S = 0.15
# Per boundary: the two symbols that mark it, which of them it is, and NeuroKit2's name.
BOUNDARIES = {
    "qrs_onset": ("(N", 0, "ECG_R_Onsets"),
    "qrs_end": ("N)", 1, "ECG_R_Offsets"),
    "t_end": ("t)", 1, "ECG_T_Offsets"),
}
TITLES = {"qrs_onset": "QRS onset", "qrs_end": "QRS end", "t_end": "T end"}


def reference(path):
    marks = wfdb.rdann(str(path), "ii")
    symbols = "".join(marks.symbol)
    return {
        name: marks.sample[[n + side for n in range(len(symbols)) if symbols[n : n + 2] == pair]]
        for name, (pair, side, _) in BOUNDARIES.items()
    }


def ours(recording, leads=None):
    beats = BeatDetector().transform(Preprocessor(leads=leads).transform(recording))[0].beats
    return beats[beats["label"] != "|"]


def peer(recording):
    fs = round(recording.fs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        clean = neurokit2.ecg_clean(recording.signal[recording.lead_index("ii")], fs)
        peaks = neurokit2.ecg_peaks(clean, fs)[1]["ECG_R_Peaks"]
        if len(peaks) < 4:  # its delineator raises; the boundaries count as missed
            return dict.fromkeys(BOUNDARIES, ())
        waves = neurokit2.ecg_delineate(clean, peaks, fs, method="dwt")[1]
    return {name: waves[key] for name, (_, _, key) in BOUNDARIES.items()}


def errors(wanted, found, fs):
    """Return the seconds from each mark to the nearest boundary found."""
    found = np.r_[np.asarray(found, dtype=float), np.inf]
    return np.nanmin(np.abs(found - wanted[:, None]), axis=1) / fs


def pooled_mean(sums_and_counts):
    total, count = sums_and_counts.sum(axis=0)
    return total / count


def error_cells(records, delineate):
    """Return each boundary's mean error in ms and the share found, given (recording, marks)."""
    found, cells = [delineate(recording) for recording, _ in records], {}
    for name, title in TITLES.items():
        by_record = [
            errors(marks[name], each[name], recording.fs)
            for (recording, marks), each in zip(records, found, strict=True)
        ]
        hits = [error[error <= TOLERANCE_S] for error in by_record]
        share = sum(map(len, hits)) / sum(map(len, by_record))
        sums = [(1000 * error.sum(), len(error)) for error in hits]
        cells[title] = f"{interval(sums, pooled_mean, digits=0)}, {share:.0%}"
    return cells


def main():
    paths = [header.with_suffix("") for header in sorted(data_folder("ludb").rglob("*.hea"))]
    records = [(read_record(path), reference(path)) for path in paths]
    methods = {
        "BeatDetector, lead II alone": lambda recording: ours(recording, "ii"),
        "BeatDetector, 12 leads": ours,
        "NeuroKit2, wavelets, lead II": peer,
    }
    rows = [{"method": name, **error_cells(records, each)} for name, each in methods.items()]
    print_table(
        rows,
        "Mean absolute error in ms of the boundaries, and the share found within 150 ms, against "
        f"the cardiologists' marks in lead II of {len(records)} `ludb` records (used in "
        "development).",
    )


if __name__ == "__main__":
    main()
