"""How well each feature is recovered, and how well f_wave_quality predicts r."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from _common import data_folder, interval, mixture_score, print_table, wants_details
from _known_truth import as_atrial, known_cases, on_electrodes
from scipy.signal import resample
from scipy.stats import spearmanr

from sklearn_af import (
    AtrialFeatures,
    RecordingError,
    RecordingWarning,
    make_atrial_pipeline,
    read_record,
)

NOISES = {"clean": None, "electrode motion": "em", "muscle": "ma"}
LEVEL = 0.1  # mV, root mean square
AMPLITUDES = ["f_wave_amplitude_mv", "f_wave_peak_to_peak_mv"]
RECOVERED = [
    "ff_hz",
    *AMPLITUDES,
    *("sample_entropy", "main_wave_entropy", "spectral_entropy", "spectral_concentration"),
    *("organization_index", "harmonic_fit", "harmonic_decay", "cycle_correlation"),
    *("ff_sd_hz", "ff_track_sd_hz", "ff_end_change_hz", "nondipolar_index"),
]
METHODS = ("abs", "pca", "adaptive", "bss")
SHOWN = ["ff_hz", "f_wave_amplitude_mv", "sample_entropy", "spectral_concentration"]
RECORDS = (
    "They are a third of the mixtures and grafts, on which no model was trained. The noise is "
    "100 µV from the half of `nstdb` that no model has heard."
)


@cache
def recorded_noise(name, fs):
    noise = read_record(data_folder("nstdb") / name)
    return resample(noise.signal, round(noise.duration * fs), axis=1)


def with_noise(ecg, name, rng):
    """Add a piece of a noise record: to each electrode of twelve leads, and else to each lead."""
    if name is None:
        return ecg
    noise, pieces = recorded_noise(name, ecg.fs), []
    for _ in range(5 if ecg.n_leads == 12 else 1):
        start = rng.integers(noise.shape[1] // 2, noise.shape[1] - ecg.n_times)  # never trained on
        pieces.extend(noise[:, start : start + ecg.n_times])
    added = on_electrodes(np.array(pieces[:9])) if ecg.n_leads == 12 else np.array(pieces)
    added = added[: ecg.n_leads] - added[: ecg.n_leads].mean(axis=1, keepdims=True)
    # One factor for twelve leads keeps the limb leads the sums of each other that they are.
    size = added.std() if ecg.n_leads == 12 else added.std(axis=1, keepdims=True)
    return ecg.replace(signal=ecg.signal + LEVEL * added / size)


def extractions(cases):
    """Yield each case in each noise: its kind, the noise, the ECG, the estimate and the truth."""
    rng = np.random.default_rng(0)
    for case in cases:
        for noise, name in NOISES.items():
            try:
                [ecg] = make_atrial_pipeline()[:2].transform(with_noise(case.ecg, name, rng))
            except RecordingError:
                print(f"No beats were found in `{case.ecg.name}` with {noise} noise.", end="\n\n")
                continue
            [atrial] = make_atrial_pipeline()[2:].transform(ecg)
            yield case.kind, noise, ecg, atrial, as_atrial(case.truth, ecg.beats)


def measured(recording, features=RECOVERED, **options):
    estimator = AtrialFeatures(features=features, **options).set_output(transform="pandas")
    return estimator.transform(recording).iloc[0]


def error_cell(name, found, true):
    """Return the mean absolute error, in per cent for the amplitudes."""
    error = (found[name] - true[name]).abs()  # NaN for the rows of other noises
    if name in AMPLITUDES:
        return interval((100 * error / true[name]).dropna(), digits=0) + "%"
    return interval(error.dropna(), digits=2)


def feature_rows(results, names):
    truths = {truth.name: truth for *_, truth in results}
    known = {name: measured(truth, names, debias=False) for name, truth in truths.items()}
    true = pd.DataFrame([known[truth.name] for *_, truth in results]).reset_index(drop=True)
    found = pd.DataFrame([measured(each[3], names) for each in results]).reset_index(drop=True)
    noises = np.array([noise for _, noise, *_ in results])
    for name in names:
        cells = {each: error_cell(name, found[noises == each], true) for each in NOISES}
        yield {"": f"Error of `{name}`", **cells}


def quality_rows(results, method="wiener"):
    reached, errors = {"": f"r after `{method}`"}, {"": "Error of `f_wave_quality` from it"}
    for noise in NOISES:
        pairs = [(atrial, truth) for _, own, _, atrial, truth in results if own == noise]
        r = np.array([mixture_score(*pair)[0] for pair in pairs])
        quality = np.array([measured(atrial, ["f_wave_quality"]).item() for atrial, _ in pairs])
        reached[noise] = interval(r, digits=2)
        errors[noise] = interval(np.abs(quality - r), digits=2)
        if wants_details():
            rank = spearmanr(quality, r).statistic
            errors[noise] += f", bias {np.mean(quality - r):+.2f}, Spearman {rank:.2f}"
    return [reached, errors]


def details(results):
    for kind in dict.fromkeys(kind for kind, *_ in results):
        own = [each for each in results if each[0] == kind]
        print_table([*feature_rows(own, SHOWN), *quality_rows(own)], f"The {kind} records alone.")
    for method in METHODS:
        cancel = make_atrial_pipeline(method)[2:].transform
        usable = [each for each in results if method != "bss" or each[2].n_leads == 12]
        others = [(*case, ecg, cancel(ecg)[0], truth) for *case, ecg, _, truth in usable]
        print_table(quality_rows(others, method))


if __name__ == "__main__":
    warnings.simplefilter("ignore", RecordingWarning)
    cases = known_cases(held_out=True)
    results = list(extractions(cases))
    print_table(
        [*feature_rows(results, RECOVERED if wants_details() else SHOWN), *quality_rows(results)],
        "Mean absolute errors from the features of the true atrial signal, after the default "
        f"pipeline, on {len(cases)} records. {RECORDS}",
    )
    if wants_details():
        details(results)
