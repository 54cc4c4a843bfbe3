"""Time and peak memory of `sklearn-af analyze` on long records. Needs Linux or macOS.

Usage: python examples/benchmarks/scale.py [--two-weeks] [--details]

`--two-weeks` adds a record of 14 days, which takes some minutes and 5 GB of temporary disk space.
`--details` adds the other methods.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from _command import run_analyze
from _common import data_folder, print_table, wants_details
from scipy.signal import resample_poly

from sklearn_af import AtrialFeatures, Recording, make_atrial_pipeline, read_record, write_record
from sklearn_af.pipeline import METHODS

RECORD, LEAD, RECORD_FS = "201", "V1", 360  # paroxysmal AF with ventricular ectopics
PATCH_FS = 128
REPEATED_S = 1800
HOURS, TWO_WEEKS_H = (8, 24), 14 * 24
FIGURES = ["af_burden", "n_episodes", "heart_rate_bpm", "ff_hz", "f_wave_amplitude_mv"]


def write_patch(folder: Path, hours: float) -> Path:
    """Repeat half an hour of a real lead on disk, at the rate of a patch."""
    ecg = read_record(data_folder("mitdb") / RECORD, leads=LEAD, stop=REPEATED_S)
    signal = resample_poly(ecg.signal, PATCH_FS, RECORD_FS, axis=1, padtype="line")
    record = folder / f"patch{hours}"
    write_record(Recording(signal, PATCH_FS, leads=[LEAD]), record)
    header, samples = record.with_suffix(".hea"), record.with_suffix(".dat")
    # A header without a length leaves that to the size of the signal file.
    header.write_text(header.read_text().replace(f" {signal.shape[1]}\n", "\n", 1))
    content, repeats = samples.read_bytes(), round(3600 * hours / REPEATED_S)
    with samples.open("ab") as stream:
        stream.writelines([content] * (repeats - 1))
    return record


def cost_of(record: Path, hours: float, method: str) -> dict[str, object]:
    """Run the command, and return a row of what it cost and found."""
    out = record.with_name(f"{method}{hours}")
    cost = run_analyze(record, "--out", out, "--method", method)
    return {
        "analysis": f"`analyze --method {method}`" if method != "wiener" else "`analyze`",
        "hours": hours,
        "time (s)": round(cost.seconds),
        "peak (MB)": round(cost.peak_bytes / 1e6),
        **described(pd.read_csv(out / "features.csv").iloc[0], hours),
    }


def whole(record: Path, hours: float) -> dict[str, object]:
    """Return a row of what the estimators find with all of the record in memory."""
    atrial = make_atrial_pipeline().transform([record])
    [values] = AtrialFeatures(features=FIGURES).transform(atrial)
    figures = pd.Series(values, index=FIGURES)
    return {"analysis": "the estimators, whole", "hours": hours, **described(figures, hours)}


def described(features: pd.Series, hours: float) -> dict[str, object]:
    """Return the figures that should depend neither on the pieces nor on the length."""
    return {
        "burden": features["af_burden"],
        "episodes per hour": f"{features['n_episodes'] / hours:.2f}",
        "rate (bpm)": f"{features['heart_rate_bpm']:.1f}",
        "frequency (Hz)": f"{features['ff_hz']:.1f}",
        "amplitude (µV)": f"{1000 * features['f_wave_amplitude_mv']:.1f}",
    }


def compare(folder: Path) -> None:
    lengths = [*HOURS, TWO_WEEKS_H] if "--two-weeks" in sys.argv else HOURS
    records = {hours: write_patch(folder, hours) for hours in lengths}
    shortest = HOURS[0]
    rows = [cost_of(record, hours, "wiener") for hours, record in records.items()]
    if wants_details():
        rows += [cost_of(records[shortest], shortest, each) for each in METHODS if each != "wiener"]
    rows.append(whole(records[shortest], shortest))
    print_table(
        rows,
        f"CPU time and the worker's peak memory, with report and signals, on {LEAD} of `mitdb` "
        f"{RECORD} (used in development) at {PATCH_FS} Hz, repeated; the command works in pieces.",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch))
