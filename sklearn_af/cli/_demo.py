"""The ``demo`` command: ``analyze`` on a simulated ECG, whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd

from .._core import list_some
from .._signal import bandpass
from ..datasets import make_af_ecg
from ..io import read_record, write_record
from ..recording import VENTRICULAR
from ..report import SUMMARY, Settings
from ._cohort import analyze
from ._folder import ResultsFolder
from ._outputs import Wanted
from ._terminal import say

DEMO_FOLDER = "sklearn-af-demo"

_NAME = "demo"
_DURATION_S, _FREQUENCY_HZ = 120, 6.0
_F_WAVE_BAND = (2.5, 30.0)


def demo(out: Path) -> int:
    """Run the demo, and return the exit status."""
    if others := [name for name in ResultsFolder(out).records_in_summary() if name != _NAME]:
        say(f"{out} holds earlier results ({list_some(others)}), so the demo uses a folder in it.")
        return demo(out / DEMO_FOLDER)
    print(f"Simulating {_DURATION_S} s of atrial fibrillation with ventricular ectopic beats.")
    ecg, truth = make_af_ecg(
        _DURATION_S, frequency=_FREQUENCY_HZ, ectopic_fraction=0.12, random_state=0
    )
    record = out / "sklearn-af-simulation" / f"{_NAME}.hea"
    write_record(ecg, record)
    if status := analyze([record], out, Settings(), Wanted()):
        return status

    found = pd.read_csv(out / SUMMARY).iloc[0]
    atrial, labels = read_record(out / found["atrial"]), pd.DataFrame(truth.beats)["label"]
    table = {
        "beats": (len(labels), found["n_beats"]),
        "ventricular ectopics": ((labels == VENTRICULAR).sum(), found["n_ectopic"]),
        "fibrillatory frequency (Hz)": (f"{_FREQUENCY_HZ:.1f}", f"{found['ff_hz']:.1f}"),
        "AF burden": ("100%", f"{found['af_burden']:.0%}"),
    }
    print(f"\n{'':28}{'true':>6}{'found':>7}")
    for name, (true, measured) in table.items():
        print(f"{name:28}{true:>6}{measured:>7}")
    waves = [
        bandpass(each.signal[ecg.lead_index("V1")], ecg.fs, *_F_WAVE_BAND)
        for each in (truth, atrial)
    ]
    correlation = np.corrcoef(waves)[0, 1]
    print(f"Correlation with the true atrial signal in V1: {correlation:.2f}")
    print(f"\nOpen {out / found['report']} in a browser.")
    return 0
