"""The ectopic canceller: what it gains over ABS, its search, and the other template cancellers."""

import warnings

import numpy as np
from _common import interval, mixture_score, mixtures, print_table, wants_details
from _martinez import records_with_rhythms, residues_in_af
from _scored_sets import grafts, open_set
from scipy.signal import butter, sosfiltfilt
from sklearn.pipeline import make_pipeline

from sklearn_af import (
    ABSCanceller,
    EctopicPCACanceller,
    RecordingWarning,
    SpatiotemporalCanceller,
    SVDCanceller,
    make_atrial_pipeline,
)
from sklearn_af.recording import rhythm_at

NEIGHBOURS, COMPONENTS = (2, 10, 40, 160), (1, 2, 3)
TABLE_2 = {1: (0.305, 0.537), 2: (0.321, 0.396), 3: (0.364, 0.549)}
CONCENTRATED = 0.9  # of the variance, in the first component
UNDER_ECTOPIC_S = (-0.1, 0.45)  # from its mark: the QRS complex and the T wave

PREPARE = make_atrial_pipeline()[:2]
CHAINS = {
    "ABS": ABSCanceller(),
    "`from_paper()`, then ABS": make_pipeline(EctopicPCACanceller.from_paper(), ABSCanceller()),
    'the defaults, then ABS (`"pca"`)': make_atrial_pipeline("pca")[2:],
}


def prepared(index):
    return index.assign(ecg=PREPARE.transform(list(index["ecg"])))


def correlations(estimates, index):
    pairs = zip(estimates, index["truth"], strict=True)
    return np.array([mixture_score(*pair)[0] for pair in pairs])


def error_under_ectopics(estimate, truth, beats):
    """Return the RMS error in µV at 2.5-30 Hz under the true ectopic beats, averaged over leads."""
    sections = butter(2, (2.5, 30), "bandpass", fs=truth.fs, output="sos")
    error = sosfiltfilt(sections, estimate.signal - truth.signal)
    lags = np.arange(*np.round(np.multiply(UNDER_ECTOPIC_S, truth.fs)).astype(int))
    under = np.unique(beats.query("label == 'V'")["sample"].to_numpy()[:, None] + lags)
    under = under[(under >= truth.fs) & (under < truth.n_times - truth.fs)]
    return 1000 * np.sqrt(np.mean(error[:, under] ** 2, axis=1)).mean()


def chain_table(records):
    index, rows = prepared(open_set("ectopic")), []
    for name, chain in CHAINS.items():
        residues = residues_in_af(chain, records)
        estimates = chain.transform(list(index["ecg"]))
        errors = list(map(error_under_ectopics, estimates, index["truth"], index["beats"]))
        rows.append(
            {
                "cancellation": name,
                "ER within AF": interval(residues),
                "r": interval(correlations(estimates, index), digits=2),
                "error under the ectopics (µV)": interval(errors, digits=0),
            }
        )
    print_table(
        rows,
        f"`EctopicPCACanceller` on records that were used in development: ER over {len(residues)} "
        "ectopics in V1 of `mitdb` 201, 203 and 221, and the rest on the open `ectopic` set.",
    )


def search_table(records):
    forms = {"`from_paper()`": EctopicPCACanceller.from_paper, "defaults": EctopicPCACanceller}
    rows = [{"neighbours": n} for n in NEIGHBOURS]
    for row in rows:
        for form, make in forms.items():
            cancellers = [make(n_neighbors=row["neighbours"], n_components=k) for k in COMPONENTS]
            means = [residues_in_af(canceller, records).mean() for canceller in cancellers]
            row[form] = ", ".join(f"{mean:.3f}" for mean in means)
    print_table(rows, "ER within AF on the same records, with one, two and three components.")


def variance_table(records):
    explained = []
    for each in EctopicPCACanceller.from_paper().transform(records):
        ectopics = each.beats.query("label == 'V'")
        in_af = rhythm_at(each.episodes, ectopics["sample"].to_numpy() / each.fs) == "AF"
        explained.extend(ectopics["explained_variance"][in_af])
    is_high, rows = np.array(explained) > CONCENTRATED, []
    for n, (paper_high, paper_low) in TABLE_2.items():
        er = residues_in_af(EctopicPCACanceller.from_paper(n_components=n), records)
        high = {"over 90%: paper": paper_high, "over 90%: ours": er[is_high].mean()}
        low = {"the rest: paper": paper_low, "the rest: ours": er[~is_high].mean()}
        rows.append({"components": n} | high | low)
    print_table(
        rows,
        "The paper's Table 2: ER by the variance that the first component explains, which is over "
        f"90% for {is_high.mean():.1%} of our ectopics and 96.7% of the paper's.",
    )


def reference_table():
    sets = {
        "Holter mixtures": prepared(mixtures("holter")),
        "resting mixtures": prepared(mixtures("resting")),
        "grafts": prepared(grafts()),
        "open `holter` set": prepared(open_set("holter")),
    }
    methods = {
        "`ABSCanceller`": ABSCanceller(),
        "ectopic PCA, then ABS (`pca`)": make_atrial_pipeline("pca")[2:],
        "`SVDCanceller`": SVDCanceller(),
        "the same in the paper's form": SVDCanceller.from_paper(),
        "`SpatiotemporalCanceller`": SpatiotemporalCanceller(),
    }
    rows, plain = [], {}
    for method, canceller in methods.items():
        row = {"cancellation": method}
        for name, index in sets.items():
            r = correlations(canceller.transform(list(index["ecg"])), index)
            least = np.min(r - plain.setdefault(name, r))
            row[f"{name} ({len(index)})"] = f"{r.mean():.3f} ({least:+.3f})"
        rows.append(row)
    print_table(
        rows,
        "Mean r of the template cancellers, beats detected. In brackets is the least gain over ABS "
        "on any record; a negative one is a loss.",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", RecordingWarning)
    annotated = records_with_rhythms()
    chain_table(annotated)
    if wants_details():
        search_table(annotated)
        variance_table(annotated)
        reference_table()
