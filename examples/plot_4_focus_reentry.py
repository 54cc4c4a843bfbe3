"""
Feng: focus or re-entry
=======================

Under a regular focus, more of the ECG's sources repeat with the main cycle than around a re-entry.
Feng et al. measure that with the AACF, the sum of the sources' autocorrelations, on simulated
atria. This example simulates its own, and needs ``pip install ".[tissue]"`` in the checkout.

Twelve cases keep it short, and make the intervals wide. The results page has all 89, both with
these foci and with the paper's, which fire every 100 ms (``protocol="paper"``).
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_af import SOBIPeriodicityClassifier
from sklearn_af.datasets import make_atrial_sources
from sklearn_af.metrics import afft_r2df, lead_acf, roc_auc_interval

sources = make_atrial_sources(n_foci=6, n_reentries=6, duration=1.4, progress=False)
X, y, cases = sources.data, sources.target, sources.cases

# %%
# These measures need no ``fit``, so their AUC needs no folds.
cycle_length, aacf = SOBIPeriodicityClassifier.from_paper().transform(X).T
measures = {
    "AFFTr2DF": list(map(afft_r2df, X)),
    "ACF of V1": list(map(lead_acf, X, cycle_length)),
    "AACF, from_paper()": aacf,
    "AACF, defaults": SOBIPeriodicityClassifier().transform(X)[:, 1],
}
intervals = [roc_auc_interval(y, score, random_state=0) for score in measures.values()]
print(pd.DataFrame(intervals, list(measures)).assign(paper=[0.47, 0.82, 0.89, np.nan]).round(2))

# %%
# Waves spread in rings from a focus, and turn around the tip of a rotor or a line of block. Each
# map looks at the source, the star, from outside its atrium. Gaps are veins and valves.
figure, axes = plt.subplots(2, 3, figsize=(9, 5), height_ratios=[3, 1], layout="constrained")
for (top, bottom), (index, case) in zip(
    axes.T, cases.drop_duplicates("mechanism").iterrows(), strict=True
):
    offsets = sources.nodes - case[["x", "y", "z"]].to_numpy(float)
    distance = np.linalg.norm(offsets, axis=1)
    shown = (sources.atrium == case["atrium"]) & (distance < 36)
    plane = np.linalg.svd(offsets[shown] - offsets[shown].mean(axis=0), full_matrices=False)[2][:2]
    age = 1000 * sources.activation[index, shown]
    dots = top.scatter(*plane @ offsets[shown].T, c=age, s=9, cmap="turbo", vmin=0, vmax=220)
    top.plot(0, 0, "w*", markersize=14, markeredgecolor="k")
    top.set(title=f"{case['mechanism']}, {1000 * case['cycle_length']:.0f} ms", aspect=1)
    top.set_axis_off()
    ecg = sources.data[index]
    bottom.plot(ecg.times, ecg.signal[ecg.lead_index("V1")], "k")
    bottom.set(xlabel="Time (s)", ylabel="V1 (mV)", title=f"AACF {aacf[index]:.1f}")
figure.colorbar(dots, ax=axes[0], label="Time since activation (ms)")
plt.show()
