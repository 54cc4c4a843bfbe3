"""Every extractor, from the raw signal: accuracy and residue, and with --details its limits."""

import warnings

import numpy as np
from _common import (
    ectopic_records,
    iafdb,
    interval,
    mixture_score,
    mixtures,
    print_table,
    wants_details,
)
from _scored_sets import grafts
from sklearn.pipeline import make_pipeline

from sklearn_af import AFDetector, Recording, RecordingWarning, WelchFF, make_atrial_pipeline
from sklearn_af.metrics import atrial_fidelity, ectopic_residue

METHODS = ("wiener", "spatiotemporal", "svd", "pca", "abs", "adaptive", "bss")
NEEDS_SEVERAL_LEADS = "bss"
# r on the Holter and the resting mixtures, measured in Octave and given the true beats.
FECGSYN = {"TS": (0.48, 0.60), "TS-CERUTTI": (0.51, 0.59), "TS-PCA": (0.51, 0.58)}
N_SHARED_STEPS = 2  # all chains filter and detect alike, so that is done once
MANY_ECTOPICS = 10
NOTABLE_LOSS = 0.02  # in r


def prepare(ecgs):
    return make_pipeline(*make_atrial_pipeline()[:N_SHARED_STEPS], AFDetector()).transform(ecgs)


def extract(method, prepared):
    return make_atrial_pipeline(method)[N_SHARED_STEPS:].transform(list(prepared))


def scores(method, cases):
    """Return r and the RMS error in µV of each case, `(2, n_cases)`."""
    pairs = zip(extract(method, cases["prepared"]), cases["truth"], strict=True)
    return np.array([mixture_score(*pair) for pair in pairs]).T


def print_accuracy(sets, scored):
    rows = []
    for method in METHODS:
        row = {"method": f"`{method}`"}
        for kind in sets:
            found = scored.get((method, kind))
            row[kind] = "–" if found is None else interval(found[0], digits=2)
        rows.append(row)
    for name, (holter, resting) in FECGSYN.items():
        method = f"fecgsyn {name}, true beats"
        rows.append({"method": method, "holter": f"{holter:.2f}", "resting": f"{resting:.2f}"})
    print_table(
        rows,
        "Pearson's r of `make_atrial_pipeline(method)` with known f-waves, on "
        f"{len(sets['holter'])} Holter and {len(sets['resting'])} resting mixtures and on "
        f"{len(sets['grafts'])} grafts, whose hosts allow {sets['grafts']['ceiling'].mean():.2f} "
        "(all used in development).",
    )


def print_other_measures(sets, scored):
    real = ectopic_records()
    surface, rates = zip(*iafdb(), strict=True)
    real_prepared, surface_prepared = prepare(real), prepare(surface)
    is_rich = (sets["holter"]["ectopic_beats"] >= MANY_ECTOPICS).to_numpy()
    rows = []
    for method in METHODS:
        row = {"method": f"`{method}`"}
        for kind in ("holter", "resting"):
            row[f"{kind} µV"] = f"{scored[method, kind][1].mean():.0f}"
        row["ectopic-rich r"] = scored[method, "holter"][0, is_rich].mean()
        found = WelchFF().transform(extract(method, surface_prepared))[:, 0]
        row["iafdb Hz"] = np.mean(np.abs(found - rates))
        if method != NEEDS_SEVERAL_LEADS:
            residues = [ectopic_residue(each) for each in extract(method, real_prepared)]
            row["ER"] = np.nanmean(np.concatenate(residues))
            row["fidelity"] = atrial_fidelity(make_atrial_pipeline(method), real).mean()
        rows.append(row)
    print_table(
        rows,
        f"RMS error on the mixtures; r on the {is_rich.sum()} Holter mixtures with "
        f"{MANY_ECTOPICS} ectopics or more; mean error of `WelchFF()` from the intracardiac rate "
        f"on {len(rates)} iafdb records; ER and fidelity in lead V1 of MIT-BIH 201, 203 and 221.",
    )


def losses_by_other_leads(ecg, truth):
    """Return the r that each lead loses by the presence of the others."""
    [joint], losses = extract("wiener", [ecg]), []
    for row in range(ecg.n_leads):
        [alone] = extract("wiener", [ecg.pick([row])])
        among, true = (Recording(each.signal[row], ecg.fs) for each in (joint, truth))
        losses.append(mixture_score(alone, true)[0] - mixture_score(among, true)[0])
    return losses


def print_worst_cases(sets, scored):
    rows = []
    for kind in ("holter", "resting"):
        ours, plain = scored["wiener", kind][0], scored["abs", kind][0]
        pairs = zip(sets[kind]["prepared"], sets[kind]["truth"], strict=True)
        losses = np.concatenate([losses_by_other_leads(*pair) for pair in pairs])
        row = {"mixtures": kind, "lowest r": ours.min(), "least gain over ABS": min(ours - plain)}
        row["mean gain from other leads"] = -losses.mean()
        row[f"leads that lose {NOTABLE_LOSS}"] = f"{sum(losses > NOTABLE_LOSS)} of {len(losses)}"
        rows.append(row)
    print_table(rows, "The worst cases of `wiener`, in r.")


def main():
    warnings.simplefilter("ignore", RecordingWarning)
    sets = {"holter": mixtures("holter"), "resting": mixtures("resting"), "grafts": grafts()}
    for cases in sets.values():
        cases["prepared"] = prepare(list(cases["ecg"]))
    scored = {
        (method, kind): scores(method, cases)
        for method in METHODS
        for kind, cases in sets.items()
        if (method, kind) != (NEEDS_SEVERAL_LEADS, "grafts")
    }
    print_accuracy(sets, scored)
    if wants_details():
        print_other_measures(sets, scored)
        print_worst_cases(sets, scored)


if __name__ == "__main__":
    main()
