"""The options of `read_record` and `read_records`, checked before any file is opened."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .._core import check_number
from ._shared._units import check_units


@dataclass(frozen=True)
class Options:
    """See `read_record` for the meaning of each."""

    annotator: str | None = None
    leads: Any = None
    fs: float | None = None
    start: float | None = None
    stop: float | None = None
    lead_names: Sequence[str] | str | None = None
    units: Sequence[str] | str | None = None

    def __post_init__(self) -> None:
        check_number("fs", self.fs, above=0, also=[None])
        check_number("start", self.start, at_least=0, also=[None])
        check_number("stop", self.stop, above=self.start or 0, also=[None])
        if self.annotator is not None and not _is_word(self.annotator):
            raise ValueError(
                f"annotator must be an extension such as 'atr'; got {self.annotator!r}."
            )
        names = self.listed_names
        if names is not None and not (names and all(map(_is_word, names))):
            raise ValueError(f"lead_names must be a list of names; got {self.lead_names!r}.")
        check_units(self.units)

    @property
    def listed_names(self) -> list[str] | None:
        """`lead_names` as a list."""
        return _listed(self.lead_names)

    @property
    def listed_units(self) -> list[str] | None:
        """`units` as a list."""
        return _listed(self.units)


def _is_word(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _listed(value: Any) -> list[Any] | None:
    if value is None:
        return None
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
