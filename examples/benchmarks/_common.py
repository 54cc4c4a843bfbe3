"""Data, scores and tables that the benchmarks share."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import butter, sosfiltfilt, welch

from sklearn_af import Recording, read_record


def data_folder(name: str) -> Path:
    folder = Path(os.environ.get("SKLEARN_AF_DATA", "")) / name
    if not folder.is_dir():
        sys.exit(f"Set SKLEARN_AF_DATA to a folder that holds {name}/.")
    return folder


def print_table(rows: list[dict[str, object]], caption: str = "") -> None:
    """Print rows as a Markdown table; floats get three decimals."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    for row in rows:
        cells = [row.get(column, "") for column in columns]
        lines.append([f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells])
    if caption:
        print(caption, end="\n\n")
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), end="\n\n", flush=True)


def best_time(function, repeats: int = 3) -> float:
    """Return the shortest CPU time of a call in seconds, which other programs hardly disturb."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def mixtures(kind: str, annotator: str | None = None) -> pd.DataFrame:
    """Return the index of the holter or resting mixtures, with the columns `ecg` and `truth`."""
    folder = data_folder("mixtures")
    index = pd.read_csv(folder / "index.csv").query("kind == @kind").set_index("record")
    index["ecg"] = [read_record(folder / name, annotator=annotator) for name in index.index]
    index["truth"] = [read_record(folder / f"{name}_atrial") for name in index.index]
    return index


def ectopic_records(annotator: str | None = None) -> list[Recording]:
    """Return lead V1 of the MIT-BIH records with AF and ventricular ectopics."""
    folder = data_folder("mitdb")
    return [
        read_record(folder / n, leads=["V1"], annotator=annotator) for n in ("201", "203", "221")
    ]


def mixture_score(estimate: Recording, truth: Recording) -> tuple[float, float]:
    """Return Pearson's r and the RMS error in µV at 2.5-30 Hz, averaged over leads."""
    sections = butter(2, (2.5, 30), "bandpass", fs=truth.fs, output="sos")
    inner = slice(round(truth.fs), -round(truth.fs))
    found, true = (sosfiltfilt(sections, each.signal)[:, inner] for each in (estimate, truth))
    r = [np.corrcoef(a, b)[0, 1] if a.any() else 0.0 for a, b in zip(found, true, strict=True)]
    return float(np.mean(r)), float(1000 * np.sqrt(np.mean((found - true) ** 2, axis=1)).mean())


def iafdb() -> list[tuple[Recording, float]]:
    """Return the surface leads of each record's first minute, with its intracardiac rate in Hz."""
    import wfdb

    pairs = []
    for header in sorted(data_folder("iafdb").glob("*.hea")):
        record = wfdb.rdrecord(header.with_suffix(""))
        signal, names = record.p_signal[: round(60 * record.fs)].T, np.array(record.sig_name)
        inside = np.char.startswith(names, "CS")
        surface = Recording(signal[~inside], record.fs, leads=names[~inside], name=header.stem)
        pairs.append((surface, _intracardiac_rate(signal[inside], record.fs)))
    return pairs


def _intracardiac_rate(electrograms: np.ndarray, fs: float) -> float:
    sharp = sosfiltfilt(butter(2, (40, 250), "bandpass", fs=fs, output="sos"), electrograms)
    envelope = sosfiltfilt(butter(2, (1, 20), "bandpass", fs=fs, output="sos"), np.abs(sharp))
    frequencies, power = welch(envelope, fs, nperseg=round(4 * fs), nfft=round(20 * fs))
    band = (frequencies >= 3) & (frequencies <= 12)
    return float(np.median(frequencies[band][power[:, band].argmax(axis=1)]))


def interval(values, statistic=np.mean, digits: int = 3) -> str:
    """Return a statistic over the rows of `values` with its 95% bootstrap interval, as text."""
    rows, rng, n_draws = np.asarray(values), np.random.default_rng(0), 1000
    draws = [statistic(rows[rng.integers(len(rows), size=len(rows))]) for _ in range(n_draws)]
    low, high = np.nanpercentile(draws, [2.5, 97.5])
    return f"{statistic(rows):.{digits}f} ({low:.{digits}f}–{high:.{digits}f})"


def wants_details() -> bool:
    """Tell whether the user asked for the ablations and sweeps too."""
    return "--details" in sys.argv
