"""The first bytes of a file, by which its format is known, and the decoding of its text."""

import re
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TextIO

from charset_normalizer import from_bytes

_HEAD_BYTES = 2**16
# A few letters among thousands of digits cannot tell code pages apart, so the choice is narrow.
_ENCODINGS = ("utf_8", "utf_16", "utf_32", "cp1252", "latin_1")
_UNMARKED_ENCODINGS = ("utf_16_le", "utf_16_be")  # Any short field could be read as these.
_WIDEST_CHARACTER_BYTES = 4
_XML_COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.DOTALL)
_XML_START_TAG = re.compile(r"<(?:[^\W\d][\w.-]*:)?([^\W\d][\w.-]*)[\s/>]")


class Head:
    """The start of a file: its bytes `raw`, with the file's `size` and lower-case `suffix`."""

    def __init__(self, file: Path) -> None:
        with file.open("rb") as stream:
            self.raw = stream.read(_HEAD_BYTES)
        self.size = file.stat().st_size
        self.suffix = file.suffix.lower()

    @cached_property
    def encoding(self) -> str | None:
        """The encoding of a text file; None for a binary one."""
        end = len(self.raw)
        # The head of a longer file must not end within a character.
        while self.size > len(self.raw) and end and not self.raw[end - 1 : end].isascii():
            end -= _WIDEST_CHARACTER_BYTES
        return _encoding(self.raw[:end], _ENCODINGS + _UNMARKED_ENCODINGS)

    @cached_property
    def text(self) -> str:
        """The start of a text file, with plain line ends; empty for a binary one."""
        text = self.raw.decode(self.encoding, "replace") if self.encoding else ""
        return re.sub(r"\r\n?", "\n", text)

    @cached_property
    def xml_root(self) -> str | None:
        """The name of an XML file's root element, without its prefix; None for other files."""
        if not self.text.lstrip().startswith("<"):
            return None
        tag = _XML_START_TAG.search(_XML_COMMENT.sub("", self.text))
        return tag[1] if tag else None


def open_lines(file: Path) -> TextIO:
    """Open a text file in its own encoding."""
    return file.open(encoding=Head(file).encoding, errors="replace")


@lru_cache(maxsize=64)  # A file's head is looked at several times, and annotations repeat.
def _encoding(raw: bytes, candidates: tuple[str, ...]) -> str | None:
    found = from_bytes(raw, cp_isolation=list(candidates), threshold=1, preemptive_behaviour=False)
    if (best := found.best()) is None:
        return None
    return "utf_8_sig" if best.encoding == "utf_8" else best.encoding


def decode(raw: bytes) -> str:
    """Return the text of a header, a field or a small file."""
    return raw.decode(_encoding(raw, _ENCODINGS) or "utf_8", "replace")
