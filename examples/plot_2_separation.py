"""
Rieta: source separation in place of cancellation
=================================================

Rieta et al. add real f-waves to ECGs in sinus rhythm, and compare how well blind source separation
(BSS), template subtraction (TMS) and adaptive cancellation (ACA) get them back. ACAk is given the
true ventricular signal. Here both parts come from lead V1 of the Chapman-Shaoxing database.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_af import ABSCanceller, AdaptiveCanceller, HOSBSSExtractor, Preprocessor
from sklearn_af.datasets import fetch_chapman, make_spliced_af
from sklearn_af.plotting import plot_ecg, plot_sources

chapman = fetch_chapman()
ecgs = np.array(chapman.data)
papers_filter = Preprocessor((0.5, 60), leads=["V1"])
in_af, in_sinus = (papers_filter.transform(ecgs[chapman.target == r][:6]) for r in ("AF", "SR"))

methods = {  # each with its estimator, its parameters and the leads that it is given
    "BSS": (HOSBSSExtractor, {"output": "source"}, [0, 1]),
    "TMS": (ABSCanceller, {}, [0]),
    "ACA": (AdaptiveCanceller, {}, [0]),
    "ACAk": (AdaptiveCanceller, {"reference": 1}, [0, 2]),
}
mixing = [[1, 1], [0.6, -0.8], [1, 0]]  # two leads, and the ventricular source alone
scores = []
for af, sinus in zip(in_af, in_sinus, strict=True):
    mixture, truth = make_spliced_af(af, sinus, mixing=mixing)
    for name, (estimator, parameters, leads) in methods.items():
        for form, make in {"from_paper()": estimator.from_paper, "defaults": estimator}.items():
            [found] = make(**parameters).transform(mixture.pick(leads))
            scores.append((form, name, abs(np.corrcoef(found.signal[0], truth.signal[0])[0, 1])))

table = pd.DataFrame(scores, columns=["form", "method", "r"])
table = table.pivot_table("r", "form", "method", sort=False)
table.loc["the paper"] = [0.9999, 0.9335, 0.9252, 0.9760]
print(table.round(4))

# %%
# Two leads mixed from two sources obey the model of BSS exactly, which no patient does. In a real
# 12-lead ECG the ventricles fill several sources, which their high kurtosis gives away.
[ecg] = Preprocessor().transform(ecgs[chapman.names == "JS00050"])
plot_sources(HOSBSSExtractor.from_paper().decompose(ecg), fs=ecg.fs)

# %%
# The atrial sources are projected back on the leads, here with our defaults.
[atrial] = HOSBSSExtractor().transform(ecg)
plot_ecg(ecg, atrial, stop=5)
plt.show()
