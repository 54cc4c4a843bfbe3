"""
Will the AF end by itself?
==========================

The learning set of the AF Termination Challenge of 2004 has ten minutes of AF that goes on (``n``),
ten of AF that ends a minute later (``s``), and ten of AF that ends with the record (``t``). They
are read from ``$SKLEARN_AF_DATA/aftdb``, or else downloaded once.

So few patients support only a model of one or two features. Every figure below is for patients who
took no part in fitting the model or in choosing among the candidates.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_af import AtrialFeatures, RecordingWarning, make_atrial_pipeline
from sklearn_af.datasets import fetch_aftdb
from sklearn_af.metrics import roc_auc_interval

aftdb = fetch_aftdb()
# An s and a t record of one number come from one patient, and n04 and n05 seem to as well.
patients = np.where(np.array(aftdb.names) == "n05", "n04", aftdb.groups)

# %%
# These steps learn nothing from other recordings, so they can run once, before the folds.
with warnings.catch_warnings(action="ignore", category=RecordingWarning):
    atrial = make_atrial_pipeline().transform(aftdb.data)
    table = AtrialFeatures(features="all").set_output(transform="pandas").transform(atrial)


def score_by_patient(rows, y, candidates):
    """Classify each record by a model that was chosen and fitted without its patient."""
    X, groups = table[rows], patients[rows]
    steps = [("scale", StandardScaler()), ("impute", SimpleImputer())]
    model = Pipeline([("columns", None), *steps, ("fit", LogisticRegression(C=10))])
    grid = {"columns": [make_column_transformer(("passthrough", each)) for each in candidates]}
    search = GridSearchCV(model, grid, scoring="neg_brier_score", cv=StratifiedGroupKFold(3))
    probability, chosen = np.empty(len(y)), []
    for train, test in StratifiedGroupKFold(5).split(X, y, groups):
        search.fit(X.iloc[train], y[train], groups=groups[train])
        probability[test] = search.predict_proba(X.iloc[test])[:, 1]
        chosen.append(" and ".join(candidates[search.best_index_]))
    auc, low, high = roc_auc_interval(y, probability, groups, random_state=0)
    print(f"{np.sum((probability > 0.5) == y)} of {len(y)} right, AUC {auc:.2f}", end=" ")
    print(f"({low:.2f} to {high:.2f}); mostly by {max(chosen, key=chosen.count)}")


# %%
# The first task: does it go on?
# ------------------------------
# AF that is about to stop is known to be slower and more regular. The ventricles may also run
# faster. The search tells whether either adds anything to the frequency.
ends = aftdb.target != "n"
everyone = np.full(len(ends), True)
score_by_patient(everyone, ends, [["ff_hz"]])
others = ["main_wave_entropy", "harmonic_fit", "heart_rate_bpm"]
score_by_patient(everyone, ends, [["ff_hz"], *(["ff_hz", other] for other in others)])

# %%
# The second task: does it end now, or in a minute?
# -------------------------------------------------
# The frequency drops in the last seconds of an episode (Petrutiu, Sahakian and Swiryn, Europace 9,
# 2007). ``ff_end_change_hz`` measures that on the frequency track. Ten patients are too few to
# tell a weak effect from chance, which gets 10 of 20 right.
now = aftdb.target[ends] == "t"
score_by_patient(ends, now, [["ff_end_change_hz"]])

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for kind, label in {"n": "goes on", "s": "ends in a minute", "t": "ends now"}.items():
    own = table[aftdb.target == kind]
    left.plot(own["ff_hz"], own["heart_rate_bpm"], "o", label=label)
change = table["ff_end_change_hz"].to_numpy()
right.plot(["ends in a minute", "ends now"], [change[aftdb.target == kind] for kind in "st"], "ko-")
left.set(xlabel="Fibrillatory frequency (Hz)", ylabel="Heart rate (per minute)")
right.set(ylabel="Change of frequency at the end (Hz)", title="A line per patient")
left.legend(frameon=False)
plt.show()
