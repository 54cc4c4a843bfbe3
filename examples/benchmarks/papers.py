"""Each paper's figure beside ours, in the paper's form and with our defaults.

The first run simulates two sets of atria, which adds about four minutes; they are then cached.
"""

import warnings

import _feng
import _martinez
import _rieta_episodes
import numpy as np
from _common import data_folder, interval, print_table
from _rieta_episodes import Sources

from sklearn_af import (
    ISSAFF,
    ABSCanceller,
    AdaptiveCanceller,
    AFDetector,
    EctopicPCACanceller,
    HOSBSSExtractor,
    LombFF,
    SOBIPeriodicityClassifier,
    WelchFF,
    make_atrial_pipeline,
)
from sklearn_af.datasets import fetch_aftdb
from sklearn_af.metrics import spectral_concentration
from sklearn_af.recording import Beats

# Sassi et al. leave out the records and traces beyond these limits.
FASTEST_BPM, LEAST_CONCENTRATION = 140, 0.12
LEADS = (0, 1)


def row(measure, paper, estimator, score, **parameters):
    """Score an estimator in both forms."""
    return {
        "measure": measure,
        "paper": paper,
        "`from_paper()`": score(estimator.from_paper(**parameters)),
        "defaults": score(estimator(**parameters)),
    }


def martinez():
    records = _martinez.records_with_rhythms()

    def score(canceller):
        return interval(_martinez.residues_in_af(canceller, records), digits=2)

    for n, paper in {1: "0.312", 2: "0.324", 3: "0.370"}.items():
        yield row(f"Martínez: ER, {n} PC", paper, EctopicPCACanceller, score, n_components=n)


def rieta():
    episodes = _rieta_episodes.episodes()["V1"]
    methods = [
        ("BSS", "0.9999", HOSBSSExtractor, Sources.mixed, {"output": "source"}),
        ("TMS", "0.9335", ABSCanceller, Sources.one_lead, {}),
        ("ACA", "0.9252", AdaptiveCanceller, Sources.one_lead, {}),
        ("ACAk", "0.9760", AdaptiveCanceller, Sources.with_reference, {"reference": 1}),
    ]
    for name, paper, estimator, view, parameters in methods:

        def score(method, view=view):
            return interval(_rieta_episodes.correlations(method, view, episodes))

        yield row(f"Rieta: r, {name}", paper, estimator, score, **parameters)


def sassi():
    data_folder("aftdb")
    raw = fetch_aftdb(subset="all", download_if_missing=False).data
    records = make_atrial_pipeline()[:2].transform([each.replace(beats=None) for each in raw])
    records = AFDetector().transform(records)
    atrial = ABSCanceller(separate_t=True).transform(records)

    def per_lead(estimator, recordings):
        return np.hstack([estimator.set_params(lead=k).transform(recordings) for k in LEADS])

    reference = per_lead(WelchFF.from_paper(), atrial)
    is_slow = np.array([[Beats.of(each).heart_rate() <= FASTEST_BPM] for each in records])
    shares = np.array([[spectral_concentration(each, lead=k) for k in LEADS] for each in atrial])
    kept = is_slow & (shares >= LEAST_CONCENTRATION)

    def score(estimator):
        differences = np.abs(per_lead(estimator, records) - reference)[kept]
        return interval(differences, np.nanmean, digits=2)

    for name, paper, estimator in ("Lomb", "0.42", LombFF), ("ISSA", "0.39", ISSAFF):
        yield row(f"Sassi: Hz from ABS, {name}, {kept.sum()} traces", paper, estimator, score)


def feng():
    for name, protocol in ("foci every 100 ms", "paper"), ("foci at re-entries' rates", "matched"):
        sources = _feng.simulated(protocol)

        def score(classifier, sources=sources):
            return _feng.auc(sources.target, classifier.transform(sources.data)[:, 1])

        paper = "0.89" if protocol == "paper" else ""
        yield row(f"Feng: AUC, {name}", paper, SOBIPeriodicityClassifier, score)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(
        [*martinez(), *rieta(), *sassi(), *feng()],
        "Each paper's figure beside ours, with 95% intervals. Only Sassi's records are the paper's "
        "own (`aftdb`, 131 traces there). Martínez's rows are over the ectopics within AF in V1 of "
        "`mitdb` 201, 203 and 221; Rieta's over 42 mixtures of `mitdb` beats and `chapman` "
        "f-waves; and Feng's over 89 cases from our simulator. The records were used in "
        "development, and the simulations were not.",
    )
