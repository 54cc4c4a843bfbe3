"""
Martínez: neighbours and components for ectopic beats
=====================================================

Martínez, Alcaraz and Rieta cancel each ectopic beat with the principal components of its N most
similar ones, and score that by the ectopic residue (ER; lower is better). Their Holters are
private, so this search runs on lead V1 of three MIT-BIH patients with ectopics during AF.
One of them, 217, is paced for much of the time.
"""

from functools import partial

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV

from sklearn_af import EctopicPCACanceller, make_atrial_pipeline, neg_er_scorer
from sklearn_af.datasets import fetch_mitdb

mitdb = fetch_mitdb(records=[203, 217, 221])
ecgs = [
    ecg.pick(["V1"]).replace(episodes=rhythms.query("rhythm == 'AFIB'").assign(rhythm="AF"))
    for ecg, rhythms in zip(mitdb.data, mitdb.rhythms, strict=True)
]
X = make_atrial_pipeline()[:2].transform(ecgs)  # the same for every candidate, so it runs once

# %%
# Each fold is a patient. Outside AF, ER would compare with P waves, so only AF is scored.
scorer = partial(neg_er_scorer, rhythm="AF")
grid = {"n_neighbors": [3, 10, 30, 100], "n_components": [1, 2, 3]}
search = GridSearchCV(EctopicPCACanceller.from_paper(), grid, scoring=scorer, cv=len(X)).fit(X)

results = pd.DataFrame(search.cv_results_).set_index(["param_n_components", "param_n_neighbors"])
er = -results.filter(regex=r"split\d_test_score").rename_axis(["components", "N"])
table = er.mean(axis=1).unstack("components")
paper = pd.Series({1: 0.312, 2: 0.324, 3: 0.370}, name="10, the paper")
default = -sum(scorer(EctopicPCACanceller(), [each]) for each in X) / len(X)
print(pd.concat([table, paper.to_frame().T]).rename_axis("N", columns="components").round(3))
print(f"Best: {search.best_params_}. Our defaults give {default:.3f}.")

_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for n, curve in table.items():
    [line] = ax.plot(curve, "o-", label=f"{n} component{'s' * (n > 1)}")
    spread = er.loc[n].min(axis=1), er.loc[n].max(axis=1)
    ax.fill_between(curve.index, *spread, color=line.get_color(), alpha=0.12, linewidth=0)
    ax.plot(10, paper[n], "*", color=line.get_color(), markersize=13, markeredgecolor="k")
ax.axhline(default, color="k", linestyle=":", label="our defaults")
ax.set(xscale="log", xlabel="N", ylabel="ER within AF")
ax.set_xticks(table.index, table.index)
ax.set_title("Mean and range over the patients; stars are the paper's", loc="left")
ax.legend()
plt.show()

# %%
# In the paper's form, a beat is a part of its own template, so few neighbours with many components
# flatten the f-waves. Our defaults leave the beat out and shrink the weak components. Their ER
# hardly moves over this grid, and their templates for one, two and three components coincide in
# ``plot_ectopic``, so they need no search.
