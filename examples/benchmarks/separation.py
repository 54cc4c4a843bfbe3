"""Higher-order separation and adaptive cancellation: Rieta's Table 2, and the resting mixtures."""

import time
import warnings

import numpy as np
import pandas as pd
from _common import data_folder, mixture_score, mixtures, print_table
from scipy.signal import butter, resample_poly, sosfiltfilt
from scipy.stats import kurtosis
from sklearn.decomposition import FastICA

from sklearn_af import (
    ABSCanceller,
    AdaptiveCanceller,
    HOSBSSExtractor,
    Recording,
    RecordingError,
    read_record,
)
from sklearn_af.datasets import make_spliced_af

MIXING = np.array([[1.0, 1.0], [0.6, -0.8]])


def prepared(path):
    """Return lead V1 as the paper has it: at 1 kHz and 0.5-60 Hz."""
    recording = read_record(path, leads=["V1"])
    signal = resample_poly(recording.signal, 1000, round(recording.fs), axis=1, padtype="edge")
    sections = butter(2, (0.5, 60), "bandpass", fs=1000, output="sos")
    return Recording(sosfiltfilt(sections, signal, padtype="even", padlen=2000), 1000)


def synthetic_episodes():
    """Pair each AF record that has T-Q intervals with a record in sinus rhythm."""
    folder = data_folder("chapman")
    records = pd.read_csv(folder / "labels.csv").groupby("rhythm")["record"].agg(list)
    episodes = []
    for af, sinus in zip(records["AF"], records["SR"], strict=False):
        beats = Recording(prepared(folder / sinus).signal[:, 1000:9000], 1000)
        try:
            episodes.append(make_spliced_af(prepared(folder / af), beats, mixing=MIXING))
        except RecordingError:
            continue
    return episodes


def rieta_table():
    episodes = synthetic_episodes()
    both = [ecg for ecg, _ in episodes]
    first = [Recording(ecg.signal[0], 1000) for ecg in both]
    known = [Recording([e.signal[0], e.signal[0] - a.signal[0]], 1000) for e, a in episodes]
    plain_bss = HOSBSSExtractor(output="source", band=None, orthogonal=True, projection="mixing")
    plain_tms = ABSCanceller(average="median", span="shortest_rr", n_neighbors=None)
    methods = [
        ("BSS", HOSBSSExtractor(output="source"), both, "0.9999", "0.999"),
        ("BSS, the paper's form", plain_bss, both, "0.9999", ""),
        ("TMS", plain_tms, first, "0.9335", ""),
        ("ACA", AdaptiveCanceller(), first, "0.9252", ""),
        ("ACAk", AdaptiveCanceller(reference=1), known, "0.9760", ""),
    ]
    rows = []
    for name, estimator, X, paper, target in methods:
        pairs = zip(estimator.transform(X), episodes, strict=True)
        r = np.abs([np.corrcoef(a.signal[0], true.signal[0])[0, 1] for a, (_, true) in pairs])
        figures = {"mean r": r.mean(), "median r": np.median(r), "lowest r": r.min()}
        shown = {column: f"{value:.4f}" for column, value in figures.items()}
        rows.append({"method": name, **shown, "paper": paper, "target": target})
    print_table(
        rows,
        f"Rieta's Table 2, on {len(episodes)} two-lead episodes of 8 s. Each mixes f-waves spliced "
        "from lead V1 of a `chapman` record in AF with lead V1 of another in sinus rhythm, at "
        "their recorded amplitudes. r is unfiltered. The sinus record's P waves and noise count as "
        "ventricular, and no template removes the noise. The paper's episodes are private.",
    )


def fastica(recordings):
    """Project back the FastICA sources whose excess kurtosis is under 1.5."""
    results = []
    for recording in recordings:
        ica = FastICA(8, random_state=0)
        sources = ica.fit_transform(recording.signal.T).T
        atrial = kurtosis(sources, axis=1) < 1.5
        results.append(Recording(ica.mixing_[:, atrial] @ sources[atrial], recording.fs))
    return results


def resting_table():
    index = mixtures("resting")
    methods = [
        ("`HOSBSSExtractor()`", HOSBSSExtractor().transform, "r 0.50, in FastICA's time"),
        ("`refine=True`", HOSBSSExtractor(refine=True).transform, ""),
        ('`solver="fastica"`', HOSBSSExtractor(solver="fastica").transform, ""),
        (
            "the paper's form",
            HOSBSSExtractor(band=None, orthogonal=True, projection="mixing").transform,
            "",
        ),
        ("scikit-learn's FastICA, 8 sources, kurtosis under 1.5", fastica, ""),
    ]
    rows = []
    for name, extract, target in methods:
        start = time.process_time()
        found = extract(list(index["ecg"]))
        cost = 1000 * (time.process_time() - start) / len(index)
        r, error = np.mean(list(map(mixture_score, found, index["truth"])), axis=0)
        figures = {"r": r, "error (µV)": round(error), "CPU ms per record": round(cost)}
        rows.append({"method": name, **figures, "target": target})
    print_table(
        rows, f"Separation of the {len(index)} resting mixtures (12 leads, 10 s), no beats given."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rieta_table()
    resting_table()
