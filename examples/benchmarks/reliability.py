"""ff_reliable against the cardiologists' rhythms, and under interference."""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from _common import data_folder, interval, print_table, wants_details

from sklearn_af import RecordingWarning, WelchFF, make_atrial_pipeline, read_record

sys.path.append(str(Path(__file__).parents[1] / "training"))
from _splits import is_set_aside

MOST_PER_RHYTHM = 150
TONE_HZ, TONE_MV = (3.5, 11.0), (0.015, 0.06)
DEAD_LEAD_MV = 0.002
WRONG_HZ = 0.5


def assess(recording):
    """Return the assessment after the default pipeline, or None if there are no beats."""
    [atrial] = make_atrial_pipeline(on_error="warn").transform(recording)
    return None if atrial.error else WelchFF().assess(atrial)


def set_aside(database, table, is_af, is_sinus):
    """Return the records in AF, and those in sinus rhythm."""
    kept = table["record"].map(lambda name: is_set_aside(database, name))
    names = (table["record"][kept & flags][:MOST_PER_RHYTHM] for flags in (is_af, is_sinus))
    return [[read_record(data_folder(database) / name) for name in own] for own in names]


def with_tone(ecg, rng):
    """Add a line of any frequency, with a random size and sign in each lead."""
    gains = rng.normal(size=(ecg.n_leads, 1))
    gains *= rng.uniform(*TONE_MV) / np.sqrt(np.mean(gains**2))
    tone = np.sin(2 * np.pi * rng.uniform(*TONE_HZ) * ecg.times)
    return ecg.replace(signal=ecg.signal + gains * tone)


def with_dead_lead(ecg, rng):
    signal = ecg.signal.copy()
    tone = np.sin(2 * np.pi * rng.uniform(*TONE_HZ) * ecg.times)
    signal[rng.integers(ecg.n_leads)] = DEAD_LEAD_MV * tone
    return ecg.replace(signal=signal)


def is_reliable(found):
    return found is not None and found.ff_reliable


def share(flags):
    return interval(100 * np.array(flags), digits=0) + "%"


def row(name, in_af, in_sinus):
    rng = np.random.default_rng(0)
    of_af, of_sinus = ([assess(each) for each in records] for records in (in_af, in_sinus))
    if wants_details():
        print(name, Counter(each and each.ff_reason for each in of_af), end="\n\n")
    cells = {
        "records (AF, sinus)": f"{name} ({len(in_af)}, {len(in_sinus)})",
        "AF that is reliable": share(list(map(is_reliable, of_af))),
        "sinus rhythm that is": share(list(map(is_reliable, of_sinus))),
    }
    trusted = [(ecg, own.ff_hz) for ecg, own in zip(in_af, of_af, strict=True) if is_reliable(own)]
    for fault, spoil in (("a steady line", with_tone), ("a dead lead", with_dead_lead)):
        if spoil is with_tone or in_af[0].n_leads > 1:
            pairs = [(assess(spoil(ecg, rng)), clean_hz) for ecg, clean_hz in trusted]
            fooled = [is_reliable(own) and abs(own.ff_hz - hz) > WRONG_HZ for own, hz in pairs]
            cells[f"fooled by {fault}"] = share(fooled)
    return cells


if __name__ == "__main__":
    warnings.simplefilter("ignore", RecordingWarning)
    chapman = pd.read_csv(data_folder("chapman") / "labels.csv")
    cinc = pd.read_csv(data_folder("cinc2017") / "REFERENCE-v3.csv", names=["record", "rhythm"])
    resting = set_aside("chapman", chapman, chapman["rhythm"] == "AF", chapman["rhythm"] == "SR")
    hand_held = set_aside("cinc2017", cinc, cinc["rhythm"] == "A", cinc["rhythm"] == "N")
    print_table(
        [row("`chapman`, 12 leads", *resting), row("`cinc2017`, 1 lead", *hand_held)],
        "`ff_reliable` after the default pipeline, on records that were set aside. A record is "
        f"fooled if it stays reliable and moves by over {WRONG_HZ} Hz when a line of 15-60 µV at "
        "3.5-11 Hz is added, or one of 2 µV replaces a lead.",
    )
