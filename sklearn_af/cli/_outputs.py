"""The names of the files in a results folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..io import record_files

STATE = ".sklearn_af"  # what a later run needs
DRAFTS = f"{STATE}/drafts"  # files that are not complete yet
KEPT = "sklearn-af-kept"  # copies of the tables that a run would otherwise have cost the user


@dataclass(frozen=True)
class Wanted:
    """Which of a record's costly files a run writes."""

    report: bool = True
    signals: bool = True


class Outputs(NamedTuple):
    """The files of one record. Receipts list their sizes in this order."""

    header: Path
    samples: Path
    annotations: Path
    trend: Path
    report: Path
    episodes: Path

    @property
    def tables(self) -> list[Path]:
        """The files that a user may open in a spreadsheet, and save again."""
        return [self.trend, self.episodes]

    def chosen(self, wanted: Wanted) -> list[Path]:
        """Return the files that a run writes."""
        signals = [self.header, self.samples, self.annotations] if wanted.signals else []
        return [*self.tables, *signals, *([self.report] if wanted.report else [])]


def outputs_of(out: Path, name: str) -> Outputs:
    """Return the files of the record called `name`."""
    others = (out / f"{name}_{end}" for end in ("trend.csv", "report.html", "episodes.csv"))
    return Outputs(*record_files(out / f"{name}_atrial"), *others)
