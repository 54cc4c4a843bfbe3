"""The arguments of the command line."""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

from joblib import effective_n_jobs

from .._version import __version__
from ..io import check_units
from ..pipeline import METHODS
from ..report import Settings
from ._cohort import analyze
from ._demo import DEMO_FOLDER, demo
from ._errors import CommandError, explain
from ._outputs import Wanted

_UNUSABLE, _INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``sklearn-af`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments. The default is those of the process.

    Returns
    -------
    int
        The exit status: 0 if every record has a result, 1 if some have none, 2 if the run could
        not be made, and 130 if it was interrupted.
    """
    options = _parser().parse_args(None if argv is None else [str(each) for each in argv])
    try:
        if options.command == "demo":
            return demo(options.out)
        settings = Settings(
            method=options.method,
            leads=_joined(options.leads),
            annotator=options.annotator,
            fs=options.fs,
            lead_names=_joined(options.lead_names),
            units=options.units,
            stop=options.stop,
        )
        wanted = Wanted(report=not options.no_report, signals=not options.no_signals)
        return analyze(
            options.paths, options.out, settings, wanted, options.jobs, options.scheduler
        )
    except (CommandError, OSError) as error:
        print(f"sklearn-af: error: {explain(error)}", file=sys.stderr)
        return _UNUSABLE
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes the run.", file=sys.stderr)
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sklearn-af",
        description="Extract the atrial signal and fibrillatory frequency of ECGs in AF.",
    )
    parser.add_argument("--version", action="version", version=f"sklearn-af {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    about = "Simulate an ECG, analyse it and compare with the truth. Needs no files or network."
    add = commands.add_parser("demo", help=about, description=about).add_argument
    add("--out", type=_path, default=DEMO_FOLDER, metavar="DIR", help="default: %(default)s")

    about = "Write each record's atrial signal, episodes and report, and tables of the cohort."
    epilog = "Running the same command again resumes it. The exit status is 1 if a record fails."
    analysis = commands.add_parser("analyze", help=about, description=about, epilog=epilog)
    add = analysis.add_argument
    add("paths", nargs="+", type=_path, metavar="PATH", help="a record, or a folder to search")
    add("--out", required=True, type=_path, metavar="DIR", help="the folder for the results")
    add(
        "--method",
        choices=list(METHODS),
        default=Settings.method,
        help="how to extract the atrial signal (default: %(default)s)",
    )
    add("--leads", nargs="+", type=_names, metavar="NAME", help="default: every ECG lead")
    add("--annotator", type=_extension, metavar="EXT", help="take beats from files such as .atr")
    add("--fs", type=_rate, metavar="HZ", help="the sampling rate of files that do not state one")
    add(
        "--lead-names",
        nargs="+",
        type=_names,
        metavar="NAME",
        help="the names of the channels, in order, of files that do not state them",
    )
    add("--units", type=_units, metavar="UNIT", help="mV, uV or V, for files that do not state it")
    add("--stop", type=_seconds, metavar="SECONDS", help="read only up to this time")
    add("--no-report", action="store_true", help="do not write a page for each record")
    add("--no-signals", action="store_true", help="do not write the atrial signals")
    add_exclusive = analysis.add_mutually_exclusive_group().add_argument
    about = "records at a time; -1 for every core"
    add_exclusive("--jobs", type=_jobs, default=1, metavar="N", help=about)
    add_exclusive("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    # Scripts may use these abbreviations, which --lead-names and --stop would make ambiguous.
    for short in ("--l", "--le", "--lea", "--lead"):
        add(short, dest="leads", nargs="+", type=_names, help=argparse.SUPPRESS)
    add_exclusive("--s", dest="scheduler", help=argparse.SUPPRESS)
    return parser


def _path(text: str) -> Path:
    if not text:  # An unset shell variable would otherwise mean the current folder.
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def _names(text: str) -> list[str]:
    if not all(names := [name.strip() for name in text.split(",")]):
        raise argparse.ArgumentTypeError(f"expected names such as V1,II; got {text!r}")
    return names


def _joined(groups: list[list[str]] | None) -> list[str] | None:
    return None if groups is None else [name for names in groups for name in names]


def _units(text: str) -> str:
    try:
        check_units(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _extension(text: str) -> str:
    if not (extension := text.removeprefix(".")):
        raise argparse.ArgumentTypeError("expected an extension such as atr")
    return extension


def _rate(text: str) -> float:
    return _positive(text, "a rate in Hz")


def _seconds(text: str) -> float:
    return _positive(text, "a time in seconds")


def _positive(text: str, meaning: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected {meaning} above 0; got {text!r}")


def _jobs(text: str) -> int:
    if not text.removeprefix("-").isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected 1 or more, or -1 for every core; got {text!r}")
    return effective_n_jobs(int(text))
