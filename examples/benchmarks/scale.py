"""Time and peak memory for a 24-hour Holter, against a tenth of it. Needs Linux or macOS."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import wfdb  # noqa: F401  (so that no import is timed)
from _common import data_folder, print_table

from sklearn_af import WelchFF, make_atrial_pipeline, read_record, write_record
from sklearn_af.cli import main

PIECE_S = 1440
HOURS = (2.4, 24)


def chain(record: str) -> None:
    X = [read_record(record)]
    WelchFF().fit_transform(make_atrial_pipeline().fit_transform(X))


def analyze(record: str) -> None:
    if main(["analyze", record, "--out", f"{record}_results"]):
        sys.exit(1)


JOBS = {"read, default chain and `WelchFF`": chain, "`sklearn-af analyze`": analyze}


def write_holter(folder: Path, hours: float) -> tuple[Path, int]:
    """Repeat a piece of a real record on disk. Return the record, and its size as float64."""
    piece = read_record(data_folder("mitdb") / "221", stop=PIECE_S)
    record, repeats = folder / f"holter{round(10 * hours)}", round(3600 * hours / PIECE_S)
    write_record(piece, record)
    header, samples = record.with_suffix(".hea"), record.with_suffix(".dat")
    header.write_text(header.read_text().replace(f" {piece.n_times}\n", "\n", 1))
    content = samples.read_bytes()
    with samples.open("ab") as stream:
        stream.writelines([content] * (repeats - 1))
    return record, repeats * piece.signal.nbytes


def measure_here(job: str, record: str) -> None:
    start = time.process_time()
    JOBS[job](record)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        json.dumps([time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024)])
    )


def measure(job: str, record: Path) -> list[float]:
    """Return the CPU seconds and peak bytes of a job, from a process of its own."""
    run = subprocess.run([sys.executable, __file__, job, record], capture_output=True, text=True)
    if run.returncode:
        sys.exit(run.stderr)
    return json.loads(run.stdout.splitlines()[-1])


def compare(folder: Path) -> None:
    (short, _), (long, n_bytes) = (write_holter(folder, hours) for hours in HOURS)
    rows = []
    for job in JOBS:
        (short_time, _), (long_time, peak) = measure(job, short), measure(job, long)
        rows.append(
            {
                "job": job,
                "2.4 h (s)": f"{short_time:.1f}",
                "24 h (s)": f"{long_time:.1f}",
                "ratio (target: at most 12)": f"{long_time / short_time:.1f}",
                "peak for 24 h (MB)": round(peak / 1e6),
                "peak / signal (target: at most 4)": f"{peak / n_bytes:.2f}",
            }
        )
    report = Path(f"{long}_results", f"{long.name}_report.html")
    print_table(
        rows,
        f"Two leads at 360 Hz: the first {PIECE_S // 60} min of mitdb 221, repeated. Times are CPU "
        f"time. The peak is that of the whole process; the signal takes {n_bytes / 1e6:.0f} MB as "
        f"float64. The report of the 24 h takes {report.stat().st_size / 1e3:.0f} kB.",
    )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure_here(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            compare(Path(scratch))
