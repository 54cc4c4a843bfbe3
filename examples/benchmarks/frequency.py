"""Fibrillatory frequency: errors against known rates and, with --details, at fast rates."""

import warnings

import numpy as np
import pandas as pd
from _common import data_folder, iafdb, interval, mixtures, print_table, wants_details
from scipy.signal import welch

from sklearn_af import (
    ISSAFF,
    ABSCanceller,
    LombFF,
    Recording,
    RecordingWarning,
    WelchFF,
    make_atrial_pipeline,
)
from sklearn_af.datasets import fetch_aftdb


def with_beats(recordings):
    return make_atrial_pipeline()[:2].transform(recordings)


def true_frequency(truth):
    frequencies, power = welch(truth.signal, truth.fs, "hann", 4 * truth.fs, nfft=20 * truth.fs)
    band = (frequencies >= 3) & (frequencies <= 12)
    return frequencies[band][power.sum(axis=0)[band].argmax()]


def error_cell(found, true):
    errors = np.abs(found[:, 0] - true)
    missing = np.isnan(errors).sum()
    if missing == len(errors):
        return "all NaN"
    note = f", {missing} NaN" if missing else ""
    return interval(errors[~np.isnan(errors)], digits=2) + note


def accuracy():
    sets = {"`iafdb`": tuple(zip(*iafdb(), strict=True))}
    for kind in ("holter", "resting"):
        index = mixtures(kind)
        sets[f"{kind} mixtures"] = (index["ecg"], [true_frequency(t) for t in index["truth"]])
    rows = {}
    for name, (raw, true) in sets.items():
        records = with_beats(list(raw))
        results = {
            "WelchFF, default pipeline": WelchFF().transform(records),
            "WelchFF, after ABS": WelchFF().transform(ABSCanceller().transform(records)),
            "LombFF": LombFF().transform(records),
            "ISSAFF": ISSAFF().transform(records),
        }
        for method, found in results.items():
            row = rows.setdefault(method, {"method": method})
            row[f"{name}, n = {len(true)}"] = error_cell(found, true)
    print_table(
        list(rows.values()),
        "Mean absolute error of the frequency in Hz, from the raw signal. The truth is "
        "the intracardiac rate for the surface leads of `iafdb`, and the spectral peak of the true "
        "atrial signal for the mixtures. All these records were used in development.",
    )


def fast_rates(records):
    """Mask known f-waves by real RR series, squeezed to each rate."""
    truths = list(mixtures("holter")["truth"])[::2]
    true, rows = [true_frequency(truth) for truth in truths], []
    for rate in (100, 140, 150, 160, 170, 180, 190, 200):
        masked = []
        for truth, record in zip(truths, records[::5], strict=False):
            rr = np.resize(np.diff(record.beats["sample"]), 4 * rate)
            samples = np.cumsum(rr / rr.mean() * 60 / rate * truth.fs).astype(int)
            samples = samples[samples < truth.n_times]
            columns = dict.fromkeys(
                ["sample", "position", "qrs_onset", "qrs_end", "t_end"], samples
            )
            beats = pd.DataFrame({**columns, "label": "N", "shape": 0})
            masked.append(Recording(truth.signal, truth.fs, beats=beats))
        cells = {e.__name__: error_cell(e().transform(masked), true) for e in (LombFF, ISSAFF)}
        rows.append({"heart rate, bpm": rate, **cells})
    print_table(
        rows,
        f"Above the paper's limit of 140 bpm: mean error in Hz on the "
        f"true atrial signals of {len(truths)} holter mixtures, masked by `aftdb` RR series scaled "
        "to each rate. No ventricular signal is present, so this is the cost of the gaps alone.",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", RecordingWarning)
    accuracy()
    if wants_details():
        data_folder("aftdb")
        aftdb = fetch_aftdb(subset="all", download_if_missing=False).data
        fast_rates(with_beats([Recording(each.signal, each.fs) for each in aftdb]))
