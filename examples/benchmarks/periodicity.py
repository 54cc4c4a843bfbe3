"""SOBIPeriodicityClassifier in noise, against its baselines, and on real flutter.

The first run simulates 89 cases, which adds about two minutes; they are then cached.
"""

import warnings

import numpy as np
import pandas as pd
from _common import data_folder, print_table, wants_details
from _feng import auc, simulated

from sklearn_af import SOBIPeriodicityClassifier, make_atrial_pipeline
from sklearn_af.metrics import afft_r2df, lead_acf

FORMS = {
    "`from_paper()`": SOBIPeriodicityClassifier.from_paper,
    "defaults": SOBIPeriodicityClassifier,
}
NOISES_MV = (0.1, 0.5)
SAME_CYCLE = 0.1  # relative error
N_SOURCES, FOCUS_CYCLE_S, IN_STEP = 5, 0.1, 0.9


def aucs(X, y, **parameters):
    return {name: auc(y, make(**parameters).transform(X)[:, 1]) for name, make in FORMS.items()}


def in_noise():
    rows = {}
    for noise in NOISES_MV:
        sources = simulated(noise=noise)
        X, y = sources.data, sources.target
        scores = {f"AACF, {name}": text for name, text in aucs(X, y).items()}
        scores["ACF of V1"] = auc(y, list(map(lead_acf, X)))
        scores["AFFTr2DF"] = auc(y, list(map(afft_r2df, X)))
        for name, text in scores.items():
            rows.setdefault(name, {"measure": name})[f"{noise:g} mV"] = text
    paper = ["0.89, 0.90", "", "0.56, 0.49", "0.53, 0.50"]
    size = np.mean([each.signal.std(axis=1).mean() for each in simulated().data])
    print_table(
        [row | {"paper": text} for row, text in zip(rows.values(), paper, strict=True)],
        "AUC for focus against re-entry in white noise, on 89 simulated cases that were not used "
        f"in development. Their SD is {size:.3f} mV; the paper does not give that of its own.",
    )


def what_remains():
    """Show why the paper's protocol gives less here than in the paper."""
    sources = simulated("paper")
    y, true = sources.target, sources.cases["cycle_length"]
    cycle, aacf = SOBIPeriodicityClassifier.from_paper().transform(sources.data).T
    regularity = aacf / N_SOURCES / (1 - cycle)  # 1 for a periodic signal, in a window of 1 s
    if_followed = np.where(y == 1, regularity * N_SOURCES * (1 - FOCUS_CYCLE_S), aacf)
    measures = {
        "share of cycle lengths within 10%": np.mean(np.abs(cycle / true - 1) < SAME_CYCLE),
        "share of foci with a regularity over 0.9": np.mean(regularity[y == 1] > IN_STEP),
        "share of re-entries with a regularity over 0.9": np.mean(regularity[y == 0] > IN_STEP),
        "AUC of the regularity, without the cycle's effect": auc(y, regularity),
        "AUC by calculation, were the foci as regular at 100 ms": auc(y, if_followed),
    }
    print_table(
        [{"measure": name, "`from_paper()`": value} for name, value in measures.items()],
        "The paper's protocol. Around the foci, the tissue has a cycle of "
        f"{1000 * true[y == 1].median():.0f} ms, and around the re-entries of "
        f"{1000 * true[y == 0].min():.0f}-{1000 * true[y == 0].max():.0f} ms.",
    )


def sweeps():
    sources, rows = simulated(), []
    X, y, mechanism = np.array(sources.data), sources.target, sources.cases["mechanism"]
    for kind in "free", "anchored":
        chosen = mechanism.isin(["focus", kind]).to_numpy()
        rows.append({"setting": f"{kind} re-entries only"} | aucs(X[chosen], y[chosen]))
    settings = {"n_components": (7, 9), "n_kept": (1, 2, 3, 4), "window": (0.6, 0.8, 1.2, 1.4)}
    for name, values in settings.items():
        rows += [{"setting": f"`{name}={v}`"} | aucs(X, y, **{name: v}) for v in values]
    for n_leads in 252, 2835:
        maps = simulated(n_leads=n_leads, fs=250).data
        rows.append({"setting": f"{n_leads} leads"} | aucs(maps, y, reference="wilson"))
    print_table(rows, "AUC without noise, by mechanism, setting and lead system.")


def flutter():
    folder = data_folder("chapman")
    labels = pd.read_csv(folder / "labels.csv").query("rhythm != 'SR'")
    y = (labels["rhythm"] == "AFL").to_numpy()
    atrial = make_atrial_pipeline().transform([folder / name for name in labels["record"]])
    print_table(
        [aucs(atrial, y)],
        f"AUC for flutter ({y.sum()}) against AF ({(~y).sum()}) in `chapman`, without the records "
        "in which neither is found.",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    in_noise()
    if wants_details():
        what_remains()
        sweeps()
        flutter()
