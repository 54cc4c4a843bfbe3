"""Do the scores that need no truth rank a method's settings as the true correlation r does?"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from _common import print_table, wants_details
from scipy.stats import spearmanr
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_af import (
    ABSCanceller,
    EctopicPCACanceller,
    RecordingWarning,
    SVDCanceller,
    correlation_scorer,
    fidelity_scorer,
    make_atrial_pipeline,
    neg_er_scorer,
    neg_uvr_scorer,
)
from sklearn_af.datasets import fetch_benchmark
from sklearn_af.metrics import spectral_concentration

UNCHANGED = FunctionTransformer()  # lets several scorers share one output
ECTOPIC_PCA = [
    make_pipeline(EctopicPCACanceller(n_neighbors, n_components), ABSCanceller())
    for n_neighbors, n_components in product((3, 10, 20), (1, 2, 3))
]
ABS = [
    ABSCanceller(n_neighbors=n_neighbors, average=average)
    for n_neighbors, average in product((3, 6, 12, 30, 60), ("mean", "median"))
]
SVD = [SVDCanceller(n_neighbors=n_neighbors) for n_neighbors in (2, 4, 8, 16, 32, 64)]
ONE_LEAD = [
    make_atrial_pipeline(method)[2:] for method in ("wiener", "spatiotemporal", "svd", "pca", "abs")
]
SEVERAL_LEADS = [*ONE_LEAD, make_atrial_pipeline("adaptive")[2:]]
SEARCHES = {
    "ectopic PCA's settings": ("ectopic", ECTOPIC_PCA),
    "ABS's settings": ("single", ABS),
    "methods, with ectopics": ("ectopic", SEVERAL_LEADS),
}
if wants_details():
    SEARCHES["SVD's settings"] = ("single", SVD)
    SEARCHES["methods, twelve leads"] = ("resting", SEVERAL_LEADS)


def scores_of(candidate, ecgs, cases):
    """Return r and every score that needs no truth. Higher is better in each."""
    atrial = candidate.transform(ecgs)
    uvr, fidelity = neg_uvr_scorer(UNCHANGED, atrial), fidelity_scorer(candidate, ecgs)
    er = neg_er_scorer(UNCHANGED, atrial) if cases.cases["n_ectopic"].any() else np.nan
    return {
        "r": correlation_scorer(UNCHANGED, atrial, cases.target),
        "uVR": uvr,
        "ER": er,
        "ER and fidelity": er + fidelity,
        "fidelity": fidelity,
        "spectral concentration": np.mean([spectral_concentration(each) for each in atrial]),
    }


def main():
    warnings.simplefilter("ignore", RecordingWarning)
    ranks, choices = [], []
    for search, (kind, candidates) in SEARCHES.items():
        cases = fetch_benchmark(kind)
        ecgs = make_atrial_pipeline()[:2].transform(cases.data)
        scores = pd.DataFrame(scores_of(candidate, ecgs, cases) for candidate in candidates)
        r, scores = scores.pop("r"), scores.dropna(axis=1)
        ranks.append(
            {"search": search, "set": kind, "candidates": len(candidates)}
            | {name: f"{spearmanr(values, r).statistic:.2f}" for name, values in scores.items()}
        )
        choices.append(
            {"search": search, "worst": r.min(), "best": r.max()}
            | {name: r[values.idxmax()] for name, values in scores.items()}
        )
    print_table(
        choices,
        "The true r of the worst and the best candidate, and of the one that each score picks, on "
        "the open sets, whose patients were used in development.",
    )
    if wants_details():
        print_table(ranks, "Spearman's correlation over the candidates between each score and r.")


if __name__ == "__main__":
    main()
