"""Processor time as a multiple of NeuroKit2's cleaning and beat detection alone."""

import time
import warnings

import neurokit2
import numpy as np
from _common import data_folder, interval, print_table, wants_details
from sklearn.pipeline import make_pipeline

from sklearn_af import (
    ABSCanceller,
    AFDetector,
    EctopicPCACanceller,
    RecordingWarning,
    WelchFF,
    WienerCanceller,
    make_atrial_pipeline,
    read_record,
)

HOLTERS = ("201", "203", "217", "221")  # in AF, with many ectopics: the slowest kind
N_RESTING = 20
N_REPEATS = 3


def peer(recording):
    for lead in recording.signal:
        neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, recording.fs), recording.fs)


def tasks_for(ecg):
    """Return what is timed on one raw ECG, by name; the peer comes first."""
    to_rhythm = make_pipeline(*make_atrial_pipeline()[:2], AFDetector())
    whole = make_pipeline(*make_atrial_pipeline(), WelchFF())
    with_beats, prepared = to_rhythm[:2].transform(ecg), to_rhythm.transform(ecg)
    tasks = {
        "NeuroKit2": lambda: peer(ecg),
        "filter, beats, P waves and rhythm": lambda: to_rhythm.transform(ecg),
        "then `ABSCanceller`": lambda: ABSCanceller().transform(prepared),
        "or `EctopicPCACanceller`": lambda: EctopicPCACanceller().transform(prepared),
        "or `WienerCanceller`": lambda: WienerCanceller().transform(prepared),
        "the whole analysis, to `WelchFF`": lambda: whole.transform(ecg),
    }
    if wants_details():
        atrial = WienerCanceller().transform(prepared)
        tasks |= {
            "the rhythm alone": lambda: AFDetector().transform(with_beats),
            "`WienerCanceller(max_iter=2)`": lambda: WienerCanceller(max_iter=2).transform(
                prepared
            ),
            "`WelchFF` alone": lambda: WelchFF().transform(atrial),
        }
    return tasks


def best_times(tasks):
    """Return each task's shortest time in seconds. They take turns, so that all meet one load."""
    times = dict.fromkeys(tasks, np.inf)
    for _ in range(N_REPEATS):
        for name, task in tasks.items():
            start = time.process_time()
            task()
            times[name] = min(times[name], time.process_time() - start)
    return times


def column_for(paths):
    timed = [best_times(tasks_for(read_record(path))) for path in paths]
    theirs = np.array([times.pop("NeuroKit2") for times in timed])
    column = {"NeuroKit2, in ms": f"{1000 * theirs.mean():.0f}"}
    for name in timed[0]:
        pairs = np.column_stack([[times[name] for times in timed], theirs])
        column[name] = interval(pairs, lambda rows: rows[:, 0].sum() / rows[:, 1].sum(), digits=1)
    return column


def main():
    warnings.simplefilter("ignore", RecordingWarning)
    holters = column_for([data_folder("mitdb") / name for name in HOLTERS])
    resting = column_for(sorted(data_folder("chapman").glob("*.hea"))[:N_RESTING])
    print_table(
        [
            {"step": name, "30 min, 2 leads": holters[name], "10 s, 12 leads": resting[name]}
            for name in holters
        ],
        "Processor time on one thread, as a multiple of NeuroKit2's `ecg_clean` and `ecg_peaks`, "
        f"on `mitdb` {', '.join(HOLTERS)} and {N_RESTING} `chapman` records (used in development).",
    )


if __name__ == "__main__":
    main()
