"""AFDetector against cardiologists' labels, on the records that are set aside."""

import sys
import warnings
from collections import Counter
from functools import partial
from itertools import pairwise
from pathlib import Path

import neurokit2
import numpy as np
import pandas as pd
from _common import best_time, interval, print_table, wants_details

from sklearn_af import AFDetector, BeatDetector, Preprocessor
from sklearn_af.metrics import episode_agreement
from sklearn_af.recording import (
    AF,
    AF_OR_FLUTTER,
    FLUTTER,
    MIN_EPISODE_S,
    NOISE,
    OTHER,
    burden,
    rhythm_certainty,
    seconds_in,
)
from sklearn_af.rhythm import episodes_from_beats, measure_flutter

sys.path.append(str(Path(__file__).parents[1] / "training"))
from rhythm_examples import corpus

SCORED_EPISODE_S = 10  # shorter episodes count over time only
CERTAINTIES = (0, 0.8, 0.95, 1)
N_DISTURBED = 60
DISTURBANCES = {  # mV and Hz
    "0.05 mV at 4 to 8 Hz": (0.05, np.linspace(4, 8, N_DISTURBED)),
    "0.1 mV at 16.7 Hz": (0.1, np.full(N_DISTURBED, 16.7)),
}
REFERENCE_NAMES = {corpus.AF_OR_FLUTTER: AF, corpus.AF_OR_OTHER: NOISE, corpus.UNKNOWN: NOISE}


def set_aside(records):
    return [record for record in records if record.is_set_aside]


def detect(ecg):
    return AFDetector().transform(ecg)[0].episodes


def is_called(episodes, rhythms=AF_OR_FLUTTER):
    """Tell whether half of a strip's time is in these rhythms."""
    lengths = episodes["stop_s"] - episodes["start_s"]
    return lengths[episodes["rhythm"].isin(rhythms)].sum() >= lengths.sum() / 2


def f1(rows):
    """Score rows that hold the amounts of hits, of true cases and of found ones."""
    hits, true, found = rows.sum(axis=0)
    return 2 * hits / (true + found) if true else np.nan


def strip_f1(records, tables, rhythms):
    truth = np.array([record.marks[0][1] in rhythms for record in records])
    called = np.array([is_called(table, rhythms) for table in tables])
    weights = np.array([record.weight for record in records])
    rows = np.column_stack([truth & called, truth, called]) * weights[:, None]
    return interval(rows, f1, digits=2) if truth.any() else ""


def strip_row(name, records, tables, rhythms=AF_OR_FLUTTER):
    counts = Counter(record.marks[0][1] for record in records)
    return {
        "records": name,
        "all, AF, flutter": f"{len(records)}, {counts[AF]}, {counts[FLUTTER]}",
        "AF or flutter": strip_f1(records, tables, rhythms),
        "flutter": strip_f1(records, tables, [FLUTTER]),
    }


def population():
    """Return PTB-XL's records that are set aside, weighted to the prevalence in the whole set."""
    records = set_aside(corpus.ptbxl())
    counts = Counter(record.group for record in records)
    sizes = {group: size for group, (_, size) in corpus.PTBXL_GROUPS.items()}
    return [each._replace(weight=sizes[each.group] / counts[each.group]) for each in records]


def group_row(name, tables):
    return {
        "group": name,
        "records": len(tables),
        "AF or flutter": interval([100 * is_called(table) for table in tables], digits=0),
        "flutter": f"{100 * np.mean([is_called(table, [FLUTTER]) for table in tables]):.0f}",
    }


def disturbed(records, size, rates):
    for record, rate in zip(records, rates, strict=False):
        ecg = record.read()
        yield detect(ecg.replace(signal=ecg.signal + size * np.sin(2 * np.pi * rate * ecg.times)))


def strips():
    """Print the tables on short records, and return those records with their episodes."""
    everyone = population()
    found = {record.name: detect(record.read()) for record in everyone}
    unpaced = [record for record in everyone if record.group != corpus.PACED]
    resting, hand_held = set_aside(corpus.chapman()), set_aside(corpus.cinc2017())
    left_out = corpus.ludb()
    found |= {record.name: detect(record.read()) for record in resting + hand_held + left_out}

    def tables(records):
        return [found[record.name] for record in records]

    lead_ii = [detect(record.read().pick("II")) for record in unpaced]
    rows = [
        strip_row("`ptbxl`", unpaced, tables(unpaced)),
        strip_row("`ptbxl`, lead II", unpaced, lead_ii),
        strip_row("`chapman`", resting, tables(resting)),
        strip_row("`cinc2017`, AF only", hand_held, tables(hand_held), [AF]),
        strip_row("`ludb`, left out whole", left_out, tables(left_out)),
    ]
    print_table(
        rows,
        "F1 on short records that are set aside. `ptbxl` is weighted to its prevalence, without "
        "paced records.",
    )
    groups = {name: [r for r in everyone if r.group == name] for name in corpus.PTBXL_GROUPS}
    rows = [group_row(name, tables(records)) for name, records in groups.items()]
    for name, (size, rates) in DISTURBANCES.items():
        for group in (corpus.SINUS, "premature atrial beats"):
            rows.append(group_row(f"{group}, {name}", list(disturbed(groups[group], size, rates))))
    print_table(rows, "The percentage of each group of those `ptbxl` records that is called so.")
    if wants_details():
        filtered = [detect(Preprocessor().transform(record.read())) for record in unpaced]
        differ = [
            is_called(a) != is_called(b) for a, b in zip(filtered, tables(unpaced), strict=True)
        ]
        print_table(
            [strip_row("`ptbxl`", unpaced, filtered) | {"verdicts that differ": sum(differ)}],
            "The same after the `Preprocessor`.",
        )
    return {"`ptbxl`": (unpaced, tables(unpaced)), "`cinc2017`": (hand_held, tables(hand_held))}


def calibration(sets):
    rows = []
    for low, high in pairwise(CERTAINTIES):
        row = {"`rhythm_certainty`": f"{low:g} to {high:g}"}
        for name, (records, tables) in sets.items():
            cases = [
                (rhythm_certainty(table), (burden(table) >= 0.5) == (record.group in AF_OR_FLUTTER))
                for record, table in zip(records, tables, strict=True)
            ]
            stated, right = np.array(cases).T
            inside = (stated > low) & (stated <= high)
            if not inside.any():
                continue
            weights = np.array([record.weight for record in records])[inside]
            means = (np.average(each[inside], weights=weights) for each in (stated, right))
            row[name] = "{:.2f}, {:.2f} ({})".format(*means, inside.sum())
        rows.append(row)
    print_table(rows, "The stated certainty, and the share that is right (of so many records).")


def reference(record, duration):
    """Return the cardiologists' episodes. Time that they leave open is noise, and not scored."""
    starts, rhythms = zip(*record.marks, strict=True)
    if record.source == "afpdb":  # the onset is where the continuation begins
        starts, rhythms = (0, starts[1], starts[3]), (OTHER, AF, NOISE)
    table = pd.DataFrame({"start_s": starts, "stop_s": [*starts[1:], duration], "rhythm": rhythms})
    table = table.replace({"rhythm": REFERENCE_NAMES}).assign(
        stop_s=table["stop_s"].clip(0, duration)
    )
    return table[table["stop_s"] > table["start_s"]]


def without_brief_breaks(truth):
    """Leave out brief breaks in AF. Most are runs of ventricular beats, which have no new onset."""
    is_other = truth["rhythm"] == OTHER
    lengths = truth["stop_s"] - truth["start_s"]
    of_break = lengths.groupby((is_other != is_other.shift()).cumsum()).transform("sum")
    is_brief = is_other & (of_break < SCORED_EPISODE_S)
    return truth.assign(rhythm=truth["rhythm"].mask(is_brief, NOISE))


def holter_row(name, records, tables):
    references = [reference(r, t["stop_s"].iloc[-1]) for r, t in zip(records, tables, strict=True)]
    seconds = []  # of hits, of true AF and of found AF
    for table, truth in zip(tables, references, strict=True):
        scored = truth["rhythm"] != NOISE
        in_af = truth["rhythm"].isin(AF_OR_FLUTTER)
        found = seconds_in(table, AF_OR_FLUTTER, truth["start_s"], truth["stop_s"])
        lengths = truth["stop_s"] - truth["start_s"]
        seconds.append((found[in_af].sum(), lengths[in_af].sum(), found[scored].sum()))
    agreement = episode_agreement(tables, references, min_duration=SCORED_EPISODE_S)
    unbroken = [without_brief_breaks(truth) for truth in references]
    onsets = episode_agreement(tables, unbroken, min_duration=MIN_EPISODE_S)
    errors = np.abs(onsets.onset_errors_s)
    return {
        "records": f"{name} ({len(records)})",
        "F1 over time": interval(seconds, f1, digits=2),
        "F1 by episode": f"{agreement.episode_f1:.2f}",
        "median error of an onset (s)": f"{interval(errors, np.median, digits=1)} of {len(errors)}",
    }


def holters():
    with_signal = [
        r for source in (corpus.mitdb, corpus.afpdb, corpus.svdb) for r in set_aside(source())
    ]
    without = set_aside(corpus.afdb())
    tables = [detect(record.read()) for record in with_signal]
    n_mitdb = sum(record.source == "mitdb" for record in with_signal)
    rows = [
        holter_row("`mitdb`", with_signal[:n_mitdb], tables[:n_mitdb]),
        holter_row("`mitdb`, `afpdb` and `svdb`", with_signal, tables),
        holter_row("`afdb`, beats only", without, [episodes_from_beats(r.data) for r in without]),
    ]
    print_table(
        rows,
        "AF or flutter in the Holters that are set aside. `afpdb` and `svdb` add many premature "
        f"atrial beats and little AF. The F1 by episode counts those of {SCORED_EPISODE_S} s or "
        f"more, and an onset counts after {SCORED_EPISODE_S} s of another rhythm. "
        "`mitdb` 201, 207 and 221 were looked at in development.",
    )


def catheter_laboratory():
    rows = []
    for record, true_hz in zip(*corpus.iafdb(), strict=True):
        [found] = AFDetector().transform(record.read())
        row = {"record": record.name, "diagnosis": record.group}
        row |= {name: f"{burden(found.episodes, [name]):.0%}" for name in (AF, FLUTTER, OTHER)}
        if record.group == FLUTTER:
            rate, ratio = measure_flutter(found, 0, found.duration)
            row |= {"flutter rate": f"{rate:.2f} Hz", "intracardiac": f"{true_hz:.2f} Hz"}
            row["ratio"] = "changing" if np.isnan(ratio) else f"{ratio:g}:1"
        rows.append(row)
    print_table(rows, "The first minute of each `iafdb` record, a set that is left out whole.")


def peer(ecg):
    for lead in ecg.signal:
        neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, ecg.fs), ecg.fs)


def speed():
    rows = []
    for name, source in (("10 s, 12 leads", corpus.chapman), ("30 min, 2 leads", corpus.mitdb)):
        ecg = source(step=1000)[0].read()
        unit, row = best_time(partial(peer, ecg), repeats=5), {"recording": name}
        for step in (Preprocessor(), BeatDetector(), AFDetector()):
            row[type(step).__name__] = f"{best_time(partial(step.transform, ecg), 5) / unit:.2f}"
            [ecg] = step.transform(ecg)
        rows.append(row)
    print_table(rows, "Processor time as a multiple of NeuroKit2's cleaning and peaks.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    calibration(strips())
    holters()
    if wants_details():
        speed()
        catheter_laboratory()
