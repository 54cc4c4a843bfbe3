"""
Will the AF end by itself?
==========================

AF that is about to stop tends to be slower. The learning set of the AF Termination Challenge has
ten records of AF that goes on (``n``), and twenty of AF that ends within a minute (``s``, ``t``).
They are read from ``$SKLEARN_AF_DATA/aftdb``, or else downloaded once.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import RocCurveDisplay
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold
from sklearn.pipeline import Pipeline

from sklearn_af import ISSAFF, LombFF, RecordingWarning, WelchFF, make_atrial_pipeline
from sklearn_af.datasets import fetch_aftdb

aftdb = fetch_aftdb()
y, groups = aftdb.target != "n", aftdb.groups
recordings = make_atrial_pipeline()[:2].transform(aftdb.data)  # filter and beats

# %%
# The estimators could be the Pipeline's first step, with the grid
# ``{"ff": [WelchFF(), LombFF(), ISSAFF()]}``. But they learn nothing from other recordings, so it
# is as sound, and much faster, to run each once and search over their columns.
estimators = {"WelchFF": WelchFF(), "LombFF": LombFF(), "ISSAFF": ISSAFF()}
with warnings.catch_warnings(action="ignore", category=RecordingWarning):
    X = pd.DataFrame({name: ff.transform(recordings)[:, 0] for name, ff in estimators.items()})
print("Without a frequency, for too little T-Q signal:", X.isna().sum().to_dict())

model = Pipeline(
    [("ff", "passthrough"), ("impute", SimpleImputer()), ("fit", LogisticRegression())]
)
grid = {"ff": [make_column_transformer(("passthrough", [name])) for name in estimators]}
search = GridSearchCV(model, grid, scoring="roc_auc", cv=StratifiedGroupKFold(4))

# %%
# An ``s`` and a ``t`` record of one number come from one patient, so folds are split by patient. An
# outer loop scores the search on patients that it has not seen. With 20 patients the AUC is rough.
probability = np.empty(len(y))
for train, test in StratifiedGroupKFold(5).split(X, y, groups):
    search.fit(X.iloc[train], y[train], groups=groups[train])
    probability[test] = search.predict_proba(X.iloc[test])[:, 1]
    print("Chosen:", list(estimators)[search.best_index_], f"(inner AUC {search.best_score_:.2f})")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for shift, (label, rows) in enumerate({"goes on": ~y, "ends": y}.items()):
    left.plot(
        np.tile(np.arange(3), rows.sum()) + 0.2 * shift - 0.1,
        X[rows].to_numpy().ravel(),
        "o",
        alpha=0.5,
        label=label,
    )
left.set(xticks=range(3), xticklabels=list(X), ylabel="Fibrillatory frequency (Hz)")
left.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
RocCurveDisplay.from_predictions(y, probability, name="nested", plot_chance_level=True, ax=right)
plt.show()
