"""The arguments of the command line."""

import argparse
import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from joblib import effective_n_jobs

from .._version import __version__
from ..io import check_units
from ..pipeline import METHODS
from ..recording import MIN_EPISODE_S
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
            start=options.start or None,
            stop=options.stop,
            min_episode=options.min_episode,
            feature_leads=_joined(options.feature_leads),
        )
        _check(settings)
        wanted = Wanted(report=not options.no_report, signals=not options.no_signals)
        return analyze(
            options.paths,
            options.out,
            settings,
            wanted,
            options.corrections,
            options.jobs,
            options.scheduler,
        )
    except (CommandError, OSError) as error:
        print(f"sklearn-af: error: {explain(error)}", file=sys.stderr)
        return _UNUSABLE
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes the run.", file=sys.stderr)
        return _INTERRUPTED


def _check(settings: Settings) -> None:
    if settings.start and settings.stop and settings.start >= settings.stop:
        raise CommandError("--start must come before --stop. Both count from the file's start.")
    try:
        settings.feature_names()
    except ValueError as error:
        raise CommandError(f"--feature-leads: {error}") from None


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
    add("--start", type=_seconds_or_zero, metavar="SECONDS", help="read only from this time")
    add("--stop", type=_seconds, metavar="SECONDS", help="read only up to this time")
    about = f"the shortest episode of AF or flutter to find (default: {MIN_EPISODE_S:g})"
    add("--min-episode", type=_seconds_or_zero, metavar="SECONDS", help=about)
    about = "write the features of each of these leads (default: of all leads together)"
    add("--feature-leads", nargs="+", type=_names, metavar="NAME", help=about)
    about = "use NAME_episodes.csv and NAME_beats.csv from this folder in place of detection"
    add("--corrections", type=_path, metavar="DIR", help=about)
    add("--no-report", action="store_true", help="do not write a page for each record")
    add("--no-signals", action="store_true", help="do not write the atrial signals")
    add_exclusive = analysis.add_mutually_exclusive_group().add_argument
    about = "records at a time; -1 for every core"
    add_exclusive("--jobs", type=_jobs, default=1, metavar="N", help=about)
    add_exclusive("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    # Scripts may use these abbreviations, which later flags would make ambiguous.
    for short in ("--l", "--le", "--lea", "--lead"):
        add(short, dest="leads", nargs="+", type=_names, help=argparse.SUPPRESS)
    add("--f", dest="fs", type=_rate, help=argparse.SUPPRESS)
    add("--m", dest="method", choices=list(METHODS), help=argparse.SUPPRESS)
    add("--st", dest="stop", type=_seconds, help=argparse.SUPPRESS)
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


def _seconds_or_zero(text: str) -> float:
    with suppress(ValueError):
        if float(text) == 0:
            return 0.0
    return _positive(text, "0, or a time in seconds")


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
