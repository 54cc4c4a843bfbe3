"""The command that downloads what the benchmarks and training scripts read."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from ._folder import SELECTION, download_selection, write_stand_ins


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m sklearn_af.datasets",
        description="Fill a folder with the PhysioNet records (about 360 MB) that the package's "
        "benchmarks and training scripts read. Run it again to resume or repair the download.",
    )
    parser.add_argument("folder", type=Path, help="the folder to use as SKLEARN_AF_DATA")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=list(SELECTION),
        metavar="NAME",
        help=f"download only these, and build no mixtures: {', '.join(SELECTION)}",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    options = parser.parse_args(arguments)
    root, incomplete = options.folder.expanduser().resolve(), False
    for name in options.only or SELECTION:
        try:
            download_selection(root, name, progress=not options.quiet)
        except OSError as error:
            print(f"{name}: {error}", file=sys.stderr)
            incomplete = True
    if incomplete:
        print(f"{root} is incomplete. Run the command again to resume.", file=sys.stderr)
        return 1
    if not options.only:
        write_stand_ins(root)
    print(f"The records are in {root}. Set SKLEARN_AF_DATA to that folder.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
