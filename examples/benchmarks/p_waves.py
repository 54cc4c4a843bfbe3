"""P waves against cardiologists' marks, their measures between halves, and atrial ectopics."""

import sys
import warnings
from functools import partial
from pathlib import Path

import neurokit2
import numpy as np
import pandas as pd
import wfdb
from _common import best_time, data_folder, interval, print_table, wants_details

from sklearn_af import AFDetector, BeatDetector, Preprocessor, PWaveFeatures, read_record
from sklearn_af.beats import find_p_waves
from sklearn_af.recording import AF_OR_FLUTTER, rhythm_at

sys.path.append(str(Path(__file__).parents[1] / "training"))
from _splits import is_set_aside
from p_wave_data.cases import ludb_marks

SAME_BEAT_S = 0.15
FEWEST_PEER_BEATS = 4  # NeuroKit2's delineator raises with fewer
N_PTBXL = 150
REPEATED = {  # feature: its unit in the table, and the factor to that
    "p_duration_s": ("ms", 1000),
    "pr_interval_s": ("ms", 1000),
    "p_amplitude_mv": ("µV", 1000),
    "p_terminal_force_mv_s": ("µV s", 1000),
    "p_axis_deg": ("°", 1),
    "p_variability": ("%", 100),
}


def paths_of(database, set_aside=None):
    paths = [header.with_suffix("") for header in sorted(data_folder(database).rglob("*.hea"))]
    return [path for path in paths if set_aside in (None, is_set_aside(database, path.name))]


def ours(recording, leads=None, step=BeatDetector):
    [ecg] = step().transform(Preprocessor(leads=leads).transform(recording))
    return ecg.beats[["sample", "p_onset", "p_end"]].to_numpy(float)


def peer(recording):
    fs = round(recording.fs)
    clean = neurokit2.ecg_clean(recording.signal[recording.lead_index("ii")], fs)
    peaks = neurokit2.ecg_peaks(clean, fs)[1]["ECG_R_Peaks"]
    if len(peaks) < FEWEST_PEER_BEATS:
        return np.full((1, 3), [0, np.nan, np.nan])
    waves = neurokit2.ecg_delineate(clean, peaks, fs, method="dwt")[1]
    return np.column_stack([peaks, waves["ECG_P_Onsets"], waves["ECG_P_Offsets"]])


def tally(found, peaks, marks, fs):
    """Sum up a record, given the rows (sample, onset, end) that a method found."""
    nearest = found[np.abs(found[:, 0] - peaks[:, None]).argmin(axis=1)]
    claimed = (np.abs(nearest[:, 0] - peaks) < SAME_BEAT_S * fs) & ~np.isnan(nearest).any(axis=1)
    errors, there = np.abs(nearest[:, 1:] - marks) / fs, ~np.isnan(marks[:, 0])
    hit = claimed & (errors < SAME_BEAT_S).all(axis=1)
    onset_ms, end_ms = 1000 * errors[hit].sum(axis=0)
    return {
        "found, %": (100 * hit.sum(), there.sum()),
        "onset, ms": (onset_ms, hit.sum()),
        "end, ms": (end_ms, hit.sum()),
        "marked where none is, %": (100 * claimed[~there].sum(), np.sum(~there)),
    }


def pooled(pairs, digits=1):
    """Return the ratio of the sums of (numerator, denominator) over records, with its interval."""
    return interval(pairs, lambda rows: np.divide(*rows.sum(axis=0)), digits)


def boundary_cells(paths, method):
    records = [(read_record(path), *ludb_marks(path, "ii")) for path in paths]
    tallies = [tally(method(ecg), peaks, marks, ecg.fs) for ecg, peaks, marks in records]
    return {key: pooled([each[key] for each in tallies]) for key in tallies[0]}


def boundaries(paths, whose):
    methods = {
        "`BeatDetector`, lead II": lambda recording: ours(recording, "ii"),
        "`AFDetector`, lead II": lambda recording: ours(recording, "ii", AFDetector),
        "`BeatDetector`, 12 leads": ours,
        "NeuroKit2, wavelets, lead II": peer,
    }
    rows = [{"method": name, **boundary_cells(paths, each)} for name, each in methods.items()]
    print_table(
        rows,
        f"P waves against the cardiologists' marks in lead II of {len(paths)} `ludb` records, "
        f"{whose}; errors are mean absolute ones.",
    )


def presence():
    rhythms = pd.read_csv(data_folder("chapman") / "labels.csv", index_col="record")["rhythm"]
    records = [read_record(path) for path in paths_of("chapman", set_aside=True)]
    rows = []
    for name, leads in {"II": "II", "all 12": None}.items():
        shares = {each.name: 100 * np.mean(ours(each, leads)[1:, 1] >= 0) for each in records}
        groups = pd.Series(shares).groupby(rhythms)
        rows.append({"leads": name, **{key: interval(each, digits=1) for key, each in groups}})
    print_table(rows, "Percent of beats with a P wave in the `chapman` records set aside.")


def agreement_with_marks(paths):
    features, errors = PWaveFeatures(features=["p_duration_s", "pr_interval_s"]), []
    for path in paths:
        recording, (peaks, marks) = read_record(path), ludb_marks(path, "ii")
        annotations = wfdb.rdann(str(path), "ii")
        qrs_onsets = annotations.sample[np.searchsorted(annotations.sample, peaks) - 1]
        marked = np.nanmedian([marks[:, 1], qrs_onsets] - marks[:, 0], axis=1) / recording.fs
        errors.append(1000 * (features.transform(recording)[0] - marked))
    errors = pd.DataFrame(errors, columns=features.features).dropna()
    rows = [
        {"feature": f"`{name}`", "bias": each.mean(), "error": interval(each.abs(), digits=1)}
        for name, each in errors.items()
    ]
    print_table(rows, f"Features less the marks in lead II, in ms, in {len(errors)} records.")


def between_halves(recordings):
    """Return each feature's median difference between halves, and their rank correlation."""
    features = PWaveFeatures(features=list(REPEATED)).set_output(transform="pandas")
    first = features.transform([each.crop(0, each.duration / 2) for each in recordings])
    second = features.transform([each.crop(each.duration / 2) for each in recordings])
    cells = {}
    for name, (unit, factor) in REPEATED.items():
        if len(differences := factor * (first[name] - second[name]).abs().dropna()):
            r = first[name].corr(second[name], method="spearman")
            cells[name] = f"{differences.median():.2g} {unit}; {r:.2f}"
    return cells


def repeatability():
    table = pd.read_csv(data_folder("ptbxl") / "ptbxl_database.csv")
    is_sinus = table["scp_codes"].str.contains("'SR'|'NORM'")
    table = table[is_sinus & table["ecg_id"].map(partial(is_set_aside, "ptbxl"))]
    paths = [data_folder("ptbxl") / name for name in table["filename_lr"]]
    resting = [read_record(path) for path in paths if path.with_suffix(".hea").exists()][:N_PTBXL]
    holters = [read_record(path) for path in paths_of("svdb", set_aside=True)]
    columns = {
        f"{len(resting)} `ptbxl`, 5 s": between_halves(AFDetector().transform(resting)),
        f"{len(holters)} `svdb`, 15 min": between_halves(holters),
    }
    print_table(
        [
            {"feature": f"`{name}`", **{key: each.get(name, "") for key, each in columns.items()}}
            for name in REPEATED
        ],
        "Median difference and rank correlation between the halves of records set aside.",
    )


def ectopic_counts(path, leads):
    """Return the hits, the marked ectopics and the flagged ones, outside marked AF and flutter."""
    reference = read_record(path, annotator="atr")
    bare = reference.replace(beats=None, episodes=None)
    [ecg] = AFDetector().transform(Preprocessor(leads=leads).transform(bare))
    times = []
    for table in (reference.beats, ecg.beats):
        is_ectopic = table.reindex(columns=["atrial_ectopic"])["atrial_ectopic"].isin([True])
        seconds = table["sample"][is_ectopic].to_numpy() / ecg.fs
        if reference.episodes is not None:
            seconds = seconds[~np.isin(rhythm_at(reference.episodes, seconds), AF_OR_FLUTTER)]
        times.append(seconds)
    marked, flagged = times
    hits = np.sum((np.abs(marked[:, None] - flagged) < SAME_BEAT_S).any(axis=1))
    return hits, len(marked), len(flagged)


def ectopics():
    sets = {
        "`svdb`, set aside": (paths_of("svdb", set_aside=True), None),
        "the same, first lead": (paths_of("svdb", set_aside=True), 0),
        "`mitdb`, all": (paths_of("mitdb"), None),
    }
    rows = []
    for name, (paths, leads) in sets.items():
        hits, marked, flagged = np.array([ectopic_counts(path, leads) for path in paths]).T
        rows.append(
            {
                "records": f"{name} ({len(paths)})",
                "sensitivity": f"{hits.sum() / marked.sum():.2f}",
                "predictivity": f"{hits.sum() / flagged.sum():.2f}",
                "F1": pooled(np.column_stack([2 * hits, marked + flagged]), digits=2),
            }
        )
        if wants_details():
            names = [path.name for path in paths]
            print(pd.DataFrame({"hits": hits, "marked": marked, "flagged": flagged}, names), "\n")
    print_table(rows, "Atrial ectopics from `AFDetector`, whose model of them saw no `mitdb`.")


def speed():
    rows = []
    for path in (data_folder("mitdb") / "101", data_folder("svdb") / "800"):
        [ecg] = BeatDetector().transform(read_record(path))
        position, fs = ecg.beats["position"].to_numpy(), round(ecg.fs)

        def peaks(ecg=ecg, fs=fs):
            return [neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, fs), fs) for lead in ecg.signal]

        own = best_time(partial(find_p_waves, ecg.signal, fs, position))
        rows.append({"record": path.name, "times NeuroKit2": own / best_time(peaks)})
    print_table(rows, "CPU time of the P waves, over that of NeuroKit2's cleaning and peaks.")


def main():
    warnings.simplefilter("ignore")
    repeatability()
    ectopics()
    if wants_details():
        boundaries(paths_of("ludb", set_aside=True), "set aside")
        boundaries(paths_of("ludb", set_aside=False), "used in training")
        agreement_with_marks(paths_of("ludb", set_aside=True))
        presence()
        speed()


if __name__ == "__main__":
    main()
