"""Every extractor, from the raw signal: accuracy, residue, fidelity and calibration."""

import warnings

import numpy as np
from _common import ectopic_records, iafdb, mixture_score, mixtures, print_table
from _scored_sets import grafts

from sklearn_af import Recording, RecordingWarning, WelchFF, make_atrial_pipeline
from sklearn_af._signal import bandpass
from sklearn_af.metrics import atrial_fidelity, ectopic_residue

METHODS = ("wiener", "spatiotemporal", "svd", "pca", "abs", "adaptive", "bss")
PEERS = {"TS": (0.48, 0.60), "TS-CERUTTI": (0.51, 0.59), "TS-PCA": (0.51, 0.58)}

warnings.simplefilter("ignore", RecordingWarning)
with_beats = make_atrial_pipeline()[:2].transform
sets = {kind: mixtures(kind) for kind in ("holter", "resting")}
prepared = {kind: with_beats(list(index["ecg"])) for kind, index in sets.items()}
ectopic = (sets["holter"]["ectopic_beats"] >= 10).to_numpy()
real = ectopic_records()
surface, rates = zip(*iafdb(), strict=True)
real_prepared, surface_prepared = with_beats(real), with_beats(surface)


def scores(estimates, truths):
    return np.array([mixture_score(*pair) for pair in zip(estimates, truths, strict=True)]).T


rows, correlations, outputs = [], {}, {}
for method in METHODS:
    extract, row = make_atrial_pipeline(method)[2:].transform, {"method": f"`{method}`"}
    for kind, index in sets.items():
        outputs[method, kind] = extract(prepared[kind])
        correlations[method, kind], error = scores(outputs[method, kind], index["truth"])
        row[f"{kind} r"], row[f"{kind} µV"] = (
            correlations[method, kind].mean(),
            f"{error.mean():.0f}",
        )
    row["ectopic-rich r"] = correlations[method, "holter"][ectopic].mean()
    if method != "bss":  # it needs several leads
        row["ER"] = np.nanmean(np.concatenate([*map(ectopic_residue, extract(real_prepared))]))
        row["fidelity"] = atrial_fidelity(make_atrial_pipeline(method), real).mean()
    row["iafdb Hz"] = np.mean(np.abs(WelchFF().transform(extract(surface_prepared))[:, 0] - rates))
    rows.append(row)
rows += [
    {
        "method": f"fecgsyn {name}, true beats",
        "holter r": f"{holter:.2f}",
        "resting r": f"{rest:.2f}",
    }
    for name, (holter, rest) in PEERS.items()
]
print_table(
    rows,
    "Each `make_atrial_pipeline(method)` with its own beat detection. r and RMS error on the "
    f"mixtures; ectopic-rich are the {ectopic.sum()} Holter mixtures with ten or more ectopics. ER "
    "and fidelity in lead V1 of MIT-BIH 201, 203 and 221. Mean error of `WelchFF()` from the "
    f"intracardiac rate on {len(rates)} iafdb records.",
)

hosts = grafts()
hosts_prepared, rows = with_beats(list(hosts["ecg"])), []
for method in METHODS[:-1]:  # without `bss`, which needs several leads
    r, _ = scores(make_atrial_pipeline(method)[2:].transform(hosts_prepared), hosts["truth"])
    shares = (r / hosts["ceiling"]).groupby(hosts["kind"], sort=False).mean()
    rows.append({"method": f"`{method}`", **shares})
print_table(rows, f"r on the {len(hosts)} grafts, as a share of the ceiling that each host allows.")


def single_lead_loss(ecg, joint, truth):
    """Return the most r that any lead loses by the presence of the others."""
    losses = []
    for row in range(ecg.n_leads):
        lead, among, true = (
            Recording(each.signal[row], ecg.fs, beats=ecg.beats) for each in (ecg, joint, truth)
        )
        [alone] = make_atrial_pipeline()[2:].transform(lead)
        losses.append(mixture_score(alone, true)[0] - mixture_score(among, true)[0])
    return losses


rows = []
for kind, index in sets.items():
    gain = correlations["wiener", kind] - correlations["abs", kind]
    cases = zip(prepared[kind], outputs["wiener", kind], index["truth"], strict=True)
    losses = np.concatenate([single_lead_loss(*case) for case in cases])
    rows.append(
        {
            "mixtures": kind,
            "lowest r": correlations["wiener", kind].min(),
            "least gain over ABS": gain.min(),
            "mean gain from other leads": -losses.mean(),
            "leads that lose over 0.02": f"{np.sum(losses > 0.02)} of {len(losses)}",
        }
    )
print_table(rows, "The worst cases of `wiener`, in r.")

pairs = zip(prepared["holter"], sets["holter"]["truth"], strict=True)
floor = [ectopic_residue(Recording(true.signal, true.fs, beats=ecg.beats)) for ecg, true in pairs]
mean = np.nanmean(np.hstack(floor))
print(f"The true atrial signal of the Holter mixtures has an ER of {mean:.2f}.\n")

rows = []
for kind, index in sets.items():
    errors, stated = [], []
    for found, truth in zip(outputs["wiener", kind], index["truth"], strict=True):
        inner = slice(round(found.fs), -round(found.fs))
        errors.append(bandpass(found.signal - truth.signal, found.fs, 1, 30)[:, inner].ravel())
        stated.append(found.uncertainty[:, inner].ravel())
    error, deviation = 1000 * np.concatenate(errors), 1000 * np.concatenate(stated)
    row = {"mixtures": kind}
    row |= {f"within {k} SD": f"{np.mean(np.abs(error) < k * deviation):.0%}" for k in (1, 2)}
    for number, part in enumerate(np.array_split(np.argsort(deviation), 4), start=1):
        rms = [np.sqrt(np.mean(values[part] ** 2)) for values in (deviation, error)]
        row[f"quarter {number}"] = f"{rms[0]:.1f} / {rms[1]:.1f}"
    rows.append(row)
print_table(
    rows,
    "Calibration of `uncertainty` against the error at 1-30 Hz; a Gaussian has 68% and 95%. "
    "Samples are sorted into quarters by uncertainty: stated / actual RMS error in µV.",
)
