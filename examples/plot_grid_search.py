"""
Grid search by ectopic residue
==============================

ER needs no ground truth, so it can choose the ectopic canceller's settings on real recordings. It
cannot see what is removed along with a beat, so fidelity is scored beside it.
"""

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV

from sklearn_af import EctopicPCACanceller, fidelity_scorer, make_atrial_pipeline, neg_er_scorer
from sklearn_af.datasets import make_af_ecg

ecgs = [
    make_af_ecg(60, n_leads=1, ectopic_fraction=0.3, n_ectopic_shapes=3, random_state=seed)[0]
    for seed in range(3)
]
X = make_atrial_pipeline()[:2].transform(ecgs)  # filtering and beats are the same for all settings

grid = {"n_components": [1, 2, 3, "auto"], "n_neighbors": [3, 5, 10, 20]}
scoring = {"er": neg_er_scorer, "fidelity": fidelity_scorer}
search = GridSearchCV(EctopicPCACanceller(), grid, scoring=scoring, refit="er", cv=3).fit(X)
print(search.best_params_)

maps = {
    "ER (lower is better)": (-search.cv_results_["mean_test_er"], "viridis_r"),
    "Fidelity (higher is better)": (search.cv_results_["mean_test_fidelity"], "viridis"),
}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
for ax, (title, (scores, colours)) in zip(axes, maps.items(), strict=True):
    figure.colorbar(ax.imshow(scores.reshape(4, 4), cmap=colours))
    ax.set_xticks(range(4), grid["n_neighbors"])
    ax.set_yticks(range(4), grid["n_components"])
    ax.set(title=title, xlabel="Neighbours", ylabel="Components")
plt.show()
