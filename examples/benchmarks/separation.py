"""Higher-order separation against known f-waves, and the frequency after each extractor."""

import warnings

import numpy as np
from _common import interval, mixture_score, mixtures, print_table, wants_details
from _rieta_episodes import Sources, correlations, episodes
from _scored_sets import grafts, open_set
from scipy.signal import welch
from scipy.stats import kurtosis
from sklearn.decomposition import FastICA
from sklearn.preprocessing import FunctionTransformer

from sklearn_af import (
    ABSCanceller,
    AdaptiveCanceller,
    AFDetector,
    HOSBSSExtractor,
    Recording,
    WelchFF,
    make_atrial_pipeline,
)

SIZES_UV = (20, 50, 100, 200)
ATRIAL_BAND_HZ, WRONG_HZ = (3, 12), 1.0
N_INDEPENDENT_LEADS, MOST_ATRIAL_KURTOSIS = 8, 1.5


def fastica(recordings):
    """Project back the FastICA sources of low kurtosis."""
    results = []
    for recording in recordings:
        ica = FastICA(N_INDEPENDENT_LEADS, random_state=0)
        sources = ica.fit_transform(recording.signal.T).T
        atrial = kurtosis(sources, axis=1) < MOST_ATRIAL_KURTOSIS
        results.append(Recording(ica.mixing_[:, atrial] @ sources[atrial], recording.fs))
    return results


def true_frequency(truth):
    frequencies, power = welch(truth.signal, truth.fs, "hann", 4 * truth.fs, nfft=20 * truth.fs)
    band = (frequencies >= ATRIAL_BAND_HZ[0]) & (frequencies <= ATRIAL_BAND_HZ[1])
    return frequencies[band][power.sum(axis=0)[band].argmax()]


def twelve_leads():
    sets = [mixtures("resting"), grafts().query("kind == 'resting'"), open_set("resting")]
    ecgs, truths = ([each for index in sets for each in index[key]] for key in ("ecg", "truth"))
    ecgs = AFDetector().transform(make_atrial_pipeline()[:2].transform(ecgs))
    true_hz = np.array([true_frequency(truth) for truth in truths])
    methods = {
        "`HOSBSSExtractor()`": HOSBSSExtractor(),
        "`HOSBSSExtractor.from_paper()`": HOSBSSExtractor.from_paper(),
        "scikit-learn's FastICA": FunctionTransformer(fastica),
        "`WienerCanceller()`": make_atrial_pipeline()[2:],
    }
    if wants_details():
        for setting in {"recover": False}, {"refine": True}, {"solver": "fastica"}:
            methods[f"`{HOSBSSExtractor(**setting)}`"] = HOSBSSExtractor(**setting)
        for name in "abs", "pca", "svd", "spatiotemporal", "adaptive":
            methods[f'`"{name}"`'] = make_atrial_pipeline(name)[2:]
    rows = []
    for name, method in methods.items():
        found = method.transform(ecgs)
        r = [mixture_score(*pair)[0] for pair in zip(found, truths, strict=True)]
        hz, reliable, _ = map(np.array, zip(*map(WelchFF().assess, found), strict=True))
        wrong = reliable & (np.abs(hz - true_hz) > WRONG_HZ)
        counts = {"reliable": reliable.sum(), "of those, over 1 Hz off": wrong.sum()}
        rows.append({"method": name, "r": interval(r)} | counts)
    print_table(
        rows,
        f"Correlation with the true f-waves, and the verdict of `WelchFF`, on {len(ecgs)} "
        "twelve-lead mixtures and grafts that were used in development.",
    )


def by_amplitude():
    methods = {
        "BSS": (HOSBSSExtractor.from_paper(output="source"), Sources.mixed),
        "TMS": (ABSCanceller.from_paper(), Sources.one_lead),
        "ACA": (AdaptiveCanceller.from_paper(), Sources.one_lead),
        "ACAk": (AdaptiveCanceller.from_paper(reference=1), Sources.with_reference),
    }
    rows = []
    for lead, recorded in episodes().items():
        for size in SIZES_UV:
            scaled = [each.with_f_waves_of(size / 1000) for each in recorded]
            r = {name: correlations(*method, scaled).mean() for name, method in methods.items()}
            rows.append({"sinus lead": lead, "f-waves (µV)": size} | r)
    print_table(rows, "Rieta's Table 2 by the RMS of the f-waves, which the paper does not give.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    twelve_leads()
    if wants_details():
        by_amplitude()
