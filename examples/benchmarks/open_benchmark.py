"""Every extractor on every set of the open benchmark, from the raw ECG."""

import warnings

import numpy as np
import pandas as pd
from _common import interval, print_table, wants_details
from scipy.stats import kurtosis, ttest_1samp
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

from sklearn_af import AFDetector, RecordingWarning, make_atrial_pipeline
from sklearn_af.datasets import fetch_benchmark, score_benchmark

KINDS = ("holter", "resting", "single", "ectopic", "fast", "noisy", "flutter", "grafts")
METHODS = ("wiener", "spatiotemporal", "svd", "pca", "abs", "adaptive", "bss")
DEFAULT = "`wiener`"
N_SHARED_STEPS = 2  # all chains filter and detect alike, so that is done once
MOST_INDEPENDENT_LEADS = 8
ATRIAL_KURTOSIS = 1.5  # QRS complexes are sparse, so their sources lie far above it


def fast_ica(ecg):
    """Project back the independent components that are not spiky."""
    if ecg.n_leads == 1:
        raise ValueError("ICA needs several leads.")
    ica = FastICA(min(ecg.n_leads, MOST_INDEPENDENT_LEADS), random_state=0)
    sources = ica.fit_transform(ecg.signal.T)
    return ica.mixing_ @ (sources * (kurtosis(sources) < ATRIAL_KURTOSIS)).T


def score_all(sets):
    """Return the tables, by method and kind, and the scores of the single recordings."""
    prepare = make_pipeline(*make_atrial_pipeline()[:N_SHARED_STEPS], AFDetector()).transform
    prepared = [Bunch(**{**cases, "data": prepare(cases.data)}) for cases in sets]
    methods = {f"`{name}`": make_atrial_pipeline(name)[N_SHARED_STEPS:] for name in METHODS}
    methods |= {"scikit-learn's FastICA": fast_ica, "no cancellation": lambda ecg: ecg}
    scored = [score_benchmark(each, prepared, return_records=True) for each in methods.values()]
    return (pd.concat(part, keys=methods, names=["method"]) for part in zip(*scored, strict=True))


def cell(row, score, digits):
    if row["n_failed"] == row["n_records"]:
        return "–"
    margin = row[f"{score}_high"] - row[score]
    failed = f" ({row['n_failed']:.0f} failed)" if row["n_failed"] else ""
    return f"{row[score]:.{digits}f} ± {margin:.{digits}f}{failed}"


def print_score(tables, score, digits, caption):
    rows = [
        {"method": method} | {kind: cell(row, score, digits) for (_, kind), row in table.iterrows()}
        for method, table in tables.groupby("method", sort=False)
    ]
    print_table(rows, caption)


def print_lead_of_default(records):
    rows = []
    for kind, of_kind in records.reset_index().groupby("kind", sort=False):
        r = of_kind.pivot(index="name", columns="method", values="r")
        rival = r.drop(columns=DEFAULT).mean().idxmax()
        gains = r[DEFAULT] - r[rival]
        low, high = ttest_1samp(gains, 0).confidence_interval()
        rows.append(
            {
                "set": kind,
                "best other method": rival,
                "gain in r": f"{gains.mean():+.3f}",
                "95% interval": f"{low:+.3f} to {high:+.3f}",
                "patients who gain": f"{np.sum(gains > 0)} of {len(gains)}",
                f"lowest r of {DEFAULT}": f"{r[DEFAULT].min():.2f}",
            }
        )
    print_table(rows, "The default against the best other method of each set, patient by patient.")


def print_flutter(cases, r):
    """Say how the default fares on flutter, given its `r` by recording, and when it warns."""
    has_warned = []
    for ecg in cases.data:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RecordingWarning)
            make_atrial_pipeline().transform(ecg)
        has_warned.append(any("keep step" in str(each.message) for each in caught))
    silent = r[~np.array(has_warned)]
    lowest = f"; the lowest r of the others is {silent.min():.2f}" if len(silent) else ""
    print(
        f"On the flutter set, {DEFAULT} has an r of {interval(r, digits=2)}. It warns of "
        f"{sum(has_warned)} of the {len(r)} recordings{lowest}.\n"
    )


def main():
    # Failures are counted in the tables.
    warnings.simplefilter("ignore", RecordingWarning)
    warnings.simplefilter("ignore", ConvergenceWarning)
    sets = {kind: fetch_benchmark(kind) for kind in KINDS}
    tables, records = score_all(sets.values())
    print_score(
        tables,
        "r",
        2,
        f"Pearson's r with the true atrial signal on version {sets['holter'].version} of the open "
        "benchmark (used in development), ± its 95% interval over patients; a dash marks a method "
        "that needs more leads, and a failure counts as 0.",
    )
    ours = records.loc[DEFAULT].reset_index()
    print_flutter(sets["flutter"], ours.loc[ours["kind"] == "flutter", "r"].to_numpy())
    if wants_details():
        print_score(tables, "rmse_uv", 0, "The RMS error in µV, in the same form.")
        print_lead_of_default(records)


if __name__ == "__main__":
    main()
