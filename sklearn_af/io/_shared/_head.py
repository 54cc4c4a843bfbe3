"""The first bytes of a file, by which its format is known, and the decoding of its text."""

import codecs
import re
from functools import cached_property
from pathlib import Path
from typing import TextIO

_HEAD_BYTES = 2**16
_ENCODING_OF_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_MAX_CONTROL_SHARE = 0.01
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
        return _detect_encoding(self.raw)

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


def _detect_encoding(raw: bytes) -> str | None:
    """Go by the byte-order mark or the pattern of zeros; else UTF-8 if valid, else Windows-1252."""
    for mark, encoding in _ENCODING_OF_MARK.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[::2].count(0), raw[1::2].count(0)
    if max(even, odd) > 0.4 * len(raw) and min(even, odd) < 0.01 * len(raw):
        narrow = raw[::2] if odd > even else raw[1::2]
        return None if _is_binary(narrow) else "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in raw.rstrip(b"\0") or _is_binary(raw):
        return None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _is_binary(raw: bytes) -> bool:
    return len(_CONTROL_BYTES.findall(raw)) > _MAX_CONTROL_SHARE * len(raw)


def decode(raw: bytes) -> str:
    """Decode a header's text, which should be ASCII but often holds a µ."""
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("latin-1")
