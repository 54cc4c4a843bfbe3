"""
What precedes an onset of AF?
=============================

Do P waves and premature atrial beats change in the minutes before paroxysmal AF? Each of these
thirteen Holters from the PAF Prediction Challenge is the half hour that ends with an onset. The
study compares its last five minutes with its first fifteen, within each patient.

Thirteen patients make this a pattern to copy, and not a finding.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import wilcoxon
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_af import AFDetector, Preprocessor, PWaveFeatures, RecordingWarning, split_windows
from sklearn_af.datasets import fetch_afpdb
from sklearn_af.metrics import roc_auc_interval

afpdb = fetch_afpdb(records=[f"p{number:02}" for number in range(2, 27, 2)])
ecgs = [ecg.replace(beats=None) for ecg in afpdb.data]  # the database's beats are unaudited
holters = make_pipeline(Preprocessor(on_error="warn"), AFDetector(min_duration=30)).transform(ecgs)

# %%
# Measure each five minutes
# -------------------------
# ``PWaveFeatures`` leaves out any time in AF, flutter or noise. Here the database gives the onset;
# where it lies within a recording, ``windows.to_onset_s`` gives the time to it.
windows = split_windows(holters, window=300, groups=afpdb.groups)
minutes_left = (1800 - windows.start_s) / 60 - 5
labels = {
    "p_duration_s": "P wave duration (s)",
    "pr_interval_s": "PR interval (s)",
    "p_variability": "P wave variability",
    "atrial_ectopics_per_hour": "Premature atrial beats per hour",
}
with warnings.catch_warnings(action="ignore", category=RecordingWarning):
    measure = PWaveFeatures(features=list(labels)).set_output(transform="pandas")
    table = measure.transform(windows.data)
print(f"{table.isna().any(axis=1).sum()} of {len(table)} windows lack a feature.")

# %%
# Compare within each patient
# ---------------------------
is_last, is_early = minutes_left == 0, minutes_left >= 15
last, early = (table[rows].groupby(windows.groups[rows]).mean() for rows in (is_last, is_early))
change = last - early
summary = {
    "early": early.median(),
    "last 5 min": last.median(),
    "patients up": (change > 0).sum(),
    "patients down": (change < 0).sum(),
    "p (Wilcoxon)": wilcoxon(change, nan_policy="omit").pvalue,
}
print(pd.DataFrame(summary).round(3).to_string())

_, axes = plt.subplots(2, 2, figsize=(9, 6), sharex=True, layout="constrained")
for ax, (feature, label) in zip(axes.flat, labels.items(), strict=True):
    by_patient = table.pivot_table(feature, -minutes_left, windows.groups)
    ax.plot(by_patient, color="0.75", linewidth=0.8)
    ax.plot(by_patient.median(axis=1), "o-")
    ax.set_title(label, loc="left")
axes[1, 1].set_yscale("symlog", linthresh=12)
axes[1, 1].set_ylim(bottom=0)
plt.setp(axes[1], xlabel="End of the window, in minutes from the onset")
plt.show()

# %%
# Predict for new patients
# ------------------------
# Folds keep each patient whole and hold both classes, and the AUC is that of all folds together.
rows = is_last | is_early
X, y, patients = np.log1p(table[rows]), is_last[rows], windows.groups[rows]
model = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression())
folds = StratifiedGroupKFold(5, shuffle=True, random_state=0)
held_out = cross_val_predict(model, X, y, groups=patients, cv=folds, method="predict_proba")
auc, low, high = roc_auc_interval(y, held_out, patients, random_state=0)
print(f"AUC {auc:.2f} (95% interval {low:.2f} to {high:.2f})")
