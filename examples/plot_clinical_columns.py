"""
Recordings beside clinical columns
==================================

A column of a DataFrame can hold Recordings, or paths to them. A ``ColumnTransformer`` turns it into
named features and joins them with the other columns.

The cohort is simulated, and its outcome is made to depend on age and on the fibrillatory frequency.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_af import AtrialFeatures, make_atrial_pipeline
from sklearn_af.datasets import make_af_ecg
from sklearn_af.metrics import roc_auc_interval

rng, n = np.random.default_rng(0), 40
frequency, age = rng.uniform(4.5, 8, n), rng.normal(68, 9, n).round()
cohort = pd.DataFrame(
    {
        "ecg": [
            make_af_ecg(10, 200, 1, frequency=hz, random_state=i)[0]
            for i, hz in enumerate(frequency)
        ],
        "age": age,
        "sex": rng.choice(["F", "M"], n),
    }
)
y = (frequency - 6.25) + (age - 68) / 9 + rng.normal(0, 0.5, n) > 0

# %%
columns = ColumnTransformer(
    [
        ("ecg", make_pipeline(make_atrial_pipeline(), AtrialFeatures()), "ecg"),
        ("age", "passthrough", ["age"]),
        ("sex", OneHotEncoder(drop="if_binary", sparse_output=False), ["sex"]),
    ],
    verbose_feature_names_out=False,
).set_output(transform="pandas")
table = columns.fit_transform(cohort)
print(table.iloc[:3].T.round(2))

# %%
# ``columns`` could be the first step of the model. None of its columns depends on the other
# patients, so computing the table once leaks nothing between folds.
model = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression())
# Each row is another patient, so stratified folds need no groups.
held_out = cross_val_predict(model, table, y, cv=StratifiedKFold(5), method="predict_proba")
auc, low, high = roc_auc_interval(y, held_out, random_state=0)
weights = pd.Series(model.fit(table, y)[-1].coef_[0], table.columns).sort_values()

_, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
ax.barh(weights.index, weights)
ax.set(xlabel="Weight per standard deviation", title=f"AUC {auc:.2f} ({low:.2f} to {high:.2f})")
plt.show()
