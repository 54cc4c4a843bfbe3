"""How many resting ECGs `sklearn-af analyze` handles in a core-hour. Needs Linux or macOS."""

import tempfile
from pathlib import Path

from _command import run_analyze
from _common import data_folder, print_table

N_RECORDS = 30
OPTIONS = [(), ("--no-report", "--no-signals")]


def compare(folder: Path) -> None:
    records = sorted(data_folder("chapman").glob("*.hea"))
    records = records[:: len(records) // N_RECORDS][:N_RECORDS]
    rows = []
    for number, options in enumerate(OPTIONS):
        first = run_analyze(records[0], "--out", folder / f"first{number}", *options)
        out = folder / f"all{number}"
        seconds = run_analyze(*records, "--out", out, *options).seconds
        per_record = (seconds - first.seconds) / (len(records) - 1)
        n_bytes = sum(file.stat().st_size for file in out.rglob("*") if file.is_file())
        rows.append(
            {
                "options": f"`{' '.join(options)}`" if options else "none",
                "start (s)": f"{first.seconds - per_record:.1f}",
                "per record (s)": f"{per_record:.2f}",
                "records per core-hour": f"{round(3600 / per_record, -2):,.0f}",
                "written per record (kB)": round(n_bytes / len(records) / 1e3),
            }
        )
    print_table(
        rows,
        f"CPU time of `sklearn-af analyze` and its worker on {len(records)} `chapman` records "
        "(10 s, 12 leads, 500 Hz; used in development), of which the start is paid once.",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch))
