"""Ectopic cancellation: the tables of Martínez et al., and the chain with ABS on the mixtures."""

import warnings

import numpy as np
from _common import ectopic_records, mixture_score, mixtures, print_table

from sklearn_af import ABSCanceller, EctopicPCACanceller, RecordingWarning, make_atrial_pipeline
from sklearn_af.metrics import ectopic_residue

PAPER_FORM = {"include_self": True, "amplitude": "peak", "isolate": False}
TABLE_1 = {1: 0.312, 2: 0.324, 3: 0.370, "auto": 0.308}
TABLE_2 = {1: (0.305, 0.537), 2: (0.321, 0.396), 3: (0.364, 0.549)}

warnings.simplefilter("ignore", RecordingWarning)
records = make_atrial_pipeline()[:2].transform(ectopic_records("atr"))


def residues(cleaned):
    return np.concatenate([ectopic_residue(each) for each in cleaned])


def cancel(n_components, **options):
    """Return each ectopic's ER, and whether its first component explains more than 90%."""
    cleaned = EctopicPCACanceller(10, n_components, **options).transform(records)
    explained = [each.beats.query("label == 'V'")["explained_variance"] for each in cleaned]
    return residues(cleaned), np.concatenate(explained) > 0.9


chain = make_atrial_pipeline("pca")[2:]
outputs = {
    "none": (records, ""),
    "ABS": (ABSCanceller().transform(records), ""),
    "ectopic PCA": (chain[0].transform(records), "at most 0.40"),
    "ectopic PCA, then ABS": (chain.transform(records), "at most 0.40"),
}
print_table(
    [
        {"cancellation": name}
        | {each.name: np.nanmean(ectopic_residue(each)) for each in cleaned}
        | {"all ectopics": np.nanmean(residues(cleaned)), "target": target}
        for name, (cleaned, target) in outputs.items()
    ],
    f"ER in lead V1 of three MIT-BIH records ({len(residues(records))} ectopics), with the "
    "cardiologists' beats and the default parameters.",
)

forms = {"its form": PAPER_FORM, "defaults": {}}
found = {form: {n: cancel(n, **options) for n in TABLE_1} for form, options in forms.items()}
print_table(
    [
        {"components": n, "paper": paper} | {form: np.nanmean(found[form][n][0]) for form in forms}
        for n, paper in TABLE_1.items()
    ],
    "The paper's Table 1 (N = 10, private recordings) beside ours on these records. Its form is "
    '`include_self=True, amplitude="peak", isolate=False`.',
)

rows = [{"components": n} for n in TABLE_2] + [{"components": "% of ectopics"}]
for side, heading in enumerate(("over 90%", "90% or less")):
    for row, paper in zip(rows, [*TABLE_2.values(), ("96.7", "3.3")], strict=True):
        row[f"{heading}: paper"] = paper[side]
    for form in forms:
        for row, n in zip(rows, TABLE_2, strict=False):
            residue, concentrated = found[form][n]
            chosen = concentrated != side
            row[f"{heading}: {form}"] = np.nanmean(residue[chosen])
        rows[-1][f"{heading}: {form}"] = f"{100 * chosen.mean():.1f}"
print_table(rows, "Its Table 2: ER by the variance that the first component explains.")

rows = []
for kind, target, peer in (("holter", 0.62, 0.51), ("resting", 0.72, 0.60)):
    index = mixtures(kind, "atr")
    estimates = make_atrial_pipeline("pca").transform(index["ecg"])
    r = np.mean([mixture_score(*pair)[0] for pair in zip(estimates, index["truth"], strict=True)])
    rows.append({"mixtures": kind, "r": r, "target": target, "best peer (fecgsyn)": peer})
print_table(rows, "Ectopic PCA and then ABS on the mixtures, with the true beats.")
