"""The warnings of a record's pieces, each kind said once."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from ..._core import collect_warnings, warn
from ._pieces import Span

_SUBJECT = re.compile(r"""^Recording (['"]).*?\1: """)
_NUMBER = re.compile(r"(?<![\w.])\d[\d.]*")


def without_subject(message: object) -> str:
    """Drop the record's name from an error or a warning."""
    return _SUBJECT.sub("", str(message))


class PieceWarnings:
    """Gathers warnings, and takes those that differ only in their figures as one kind."""

    def __init__(self, n_pieces: int) -> None:
        self._n_pieces = n_pieces
        self._kinds: dict[str, dict[Span, str]] = defaultdict(dict)

    def __enter__(self) -> Self:
        return self

    @contextmanager
    def of(self, span: Span) -> Iterator[None]:
        """Hold back the warnings of this block, unless the record is all one piece."""
        if self._n_pieces == 1:
            yield
            return
        with collect_warnings() as caught:
            yield
        for text in map(without_subject, caught):
            self._kinds[_NUMBER.sub("", text)].setdefault(span, text)

    def __exit__(self, *_: object) -> None:
        """Warn of each kind, and say where it was met unless that is everywhere alike."""
        for texts in self._kinds.values():
            span, text = next(iter(texts.items()))
            if list(texts.values()) != [text] * self._n_pieces:
                text += (
                    f" (This holds for {len(texts)} of the record's {self._n_pieces} pieces. "
                    f"Figures are of the piece from {span.origin_s:.0f} to {span.end_s:.0f} s, and "
                    "times count from its start.)"
                )
            warn(text)
