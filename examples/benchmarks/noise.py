"""Accuracy of the atrial signal, its amplitude and its uncertainty, under recorded noise."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from _common import data_folder, interval, mixture_score, print_table, wants_details
from _known_truth import as_atrial, known_cases, on_electrodes
from _sinus_noise import hand_held_noise, holter_noise
from scipy.signal import butter, resample_poly, sosfiltfilt

from sklearn_af import (
    AtrialFeatures,
    RecordingWarning,
    WienerCanceller,
    make_atrial_pipeline,
    read_record,
)

BAND_HZ = (2.5, 30)
N_ELECTRODES = 9
SOURCES = {
    "afpdb": "Holter, `afpdb`",
    "cinc2017": "hand-held, `cinc2017`",
    "em": "motion, `nstdb`",
    "ma": "muscle, `nstdb`",
    "bw": "baseline wander, `nstdb`",
}
# The kind of mixture, the source of the noise, and its RMS in µV.
CONDITIONS = [
    ("holter", None, 0),
    ("holter", "afpdb", 50),
    ("holter", "em", 100),
    ("holter", "ma", 100),
    ("resting", None, 0),
    ("resting", "afpdb", 50),
    ("resting", "em", 100),
    ("graft", None, 0),
]
SWEEP = [("holter", source, level) for source in SOURCES for level in (25, 50, 100, 200)]


@cache
def recorded_noise(source, fs):
    """Return two channels, `(2, n_times)`, of which the noise model has seen nothing."""
    if source == "afpdb":
        return holter_noise(fs)
    if source == "cinc2017":
        return hand_held_noise(fs)
    record = read_record(data_folder("nstdb") / source)
    second_half = record.signal[:, record.n_times // 2 :]
    return resample_poly(second_half, round(fs), round(record.fs), axis=1)


def with_noise(ecg, source, level_uv, rng):
    """Add a piece of noise to each lead, or to each electrode of twelve leads."""
    noise = recorded_noise(source, ecg.fs)
    n_channels = N_ELECTRODES if ecg.n_leads == 12 else ecg.n_leads
    starts = rng.integers(noise.shape[1] - ecg.n_times, size=(n_channels + 1) // 2)
    added = np.vstack([noise[:, start : start + ecg.n_times] for start in starts])[:n_channels]
    added = added - added.mean(axis=1, keepdims=True)
    if ecg.n_leads == 12:
        added = on_electrodes(added)
        added /= added.std()  # one factor keeps the limb leads the sums of each other
    else:
        added /= added.std(axis=1, keepdims=True)
    return ecg.replace(signal=ecg.signal + level_uv / 1000 * added)


def amplitude(atrial):
    return AtrialFeatures(features=["f_wave_amplitude_mv"]).transform(atrial).item()


def stated_over_actual(atrial, truth):
    """Return the RMS of the uncertainty over that of the error in the band, as a mean of leads."""
    sections = butter(2, BAND_HZ, "bandpass", fs=truth.fs, output="sos")
    inner = slice(round(truth.fs), -round(truth.fs))
    error = sosfiltfilt(sections, atrial.signal - truth.signal)[:, inner]
    stated = np.nanmean(atrial.uncertainty[:, inner] ** 2, axis=1)
    return np.mean(np.sqrt(stated / np.mean(error**2, axis=1)))


def scores(ecg, truth):
    [prepared] = make_atrial_pipeline()[:2].transform(ecg)
    [atrial] = WienerCanceller().transform(prepared)
    [noisy] = WienerCanceller(denoise=False).transform(prepared)
    true = as_atrial(truth, prepared.beats)
    # Both are measured throughout, whatever the rhythm is taken for.
    found = amplitude(atrial.replace(episodes=true.episodes))
    return {
        "r": mixture_score(atrial, truth)[0],
        "noisy": mixture_score(noisy, truth)[0],
        "amplitude": 100 * abs(found / amplitude(true) - 1),
        "calibration": stated_over_actual(atrial, truth),
    }


def row(cases, kind, source, level_uv):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        scores(with_noise(ecg, source, level_uv, rng) if source else ecg, truth)
        for _, ecg, truth in cases
    )
    return {
        "records": kind,
        "noise": f"{level_uv} µV {SOURCES[source]}" if source else "none",
        "r": interval(table["r"]),
        "r with `denoise=False`": table["noisy"].mean(),
        "amplitude error, %": interval(table["amplitude"], np.nanmean, digits=0),
        "stated / actual error": f"{table['calibration'].median():.2f}",
    }


def cases_by_kind():
    by_kind = {"holter": [], "resting": [], "graft": []}
    for case in known_cases(held_out=False) + known_cases(held_out=True):
        by_kind["holter" if case.kind == "ectopic-rich" else case.kind].append(case)
    return by_kind


def main():
    warnings.simplefilter("ignore", RecordingWarning)
    by_kind = cases_by_kind()
    print_table(
        [row(by_kind[condition[0]], *condition) for condition in CONDITIONS],
        "`WienerCanceller` on 30 Holter mixtures (2 leads, 120 s), 30 resting ones (12 leads, "
        "10 s) and 45 grafts, two thirds of them in view during development; its noise model was "
        "trained without them, without `afpdb`, and without the half of `nstdb` added here.",
    )
    if wants_details():
        print_table(
            [row(by_kind[condition[0]][::2], *condition) for condition in SWEEP],
            "The same for every second Holter mixture, at rising levels of noise.",
        )


if __name__ == "__main__":
    main()
