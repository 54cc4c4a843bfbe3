"""The names of the files in a results folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..io import extras_file, record_files

STATE = ".sklearn_af"  # what a later run needs
DRAFTS = f"{STATE}/drafts"  # files that are not complete yet
KEPT = "sklearn-af-kept"  # copies of the tables that a run would otherwise have cost the user


@dataclass(frozen=True)
class Wanted:
    """Which of a record's costly files a run writes."""

    report: bool = True
    signals: bool = True


class TableNames(NamedTuple):
    """The cohort's tables that give way to a file of the user's, and what they are called."""

    features: str
    episodes: str


class Outputs(NamedTuple):
    """The files of one record. Receipts list their sizes in this order."""

    header: Path
    samples: Path
    annotations: Path
    trend: Path
    report: Path
    episodes: Path
    beats: Path
    extras: Path  # what WFDB cannot hold of the atrial record, if there is any

    @property
    def tables(self) -> list[Path]:
        """The files that a user may open in a spreadsheet, and save again."""
        return [self.trend, self.episodes, self.beats]

    def chosen(self, wanted: Wanted) -> list[Path]:
        """Return the files that a run writes."""
        signals = [self.header, self.samples, self.annotations] if wanted.signals else []
        return [*self.tables, *signals, *([self.report] if wanted.report else [])]


def outputs_of(out: Path, name: str) -> Outputs:
    """Return the files of the record called `name`."""
    header, samples, annotations = record_files(out / f"{name}_atrial")
    endings = ("trend.csv", "report.html", "episodes.csv", "beats.csv")
    others = [out / f"{name}_{ending}" for ending in endings]
    return Outputs._make([header, samples, annotations, *others, extras_file(header)])
