"""Parsing of the vendors' XML. No error quotes the file, since that could name the patient."""

import base64
import math
import re
from itertools import count
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from ..._core import Array, RecordingError
from .._shared._head import Head
from .._shared._limits import read_whole
from .._source import require

_MAX_TAGS = 2**20  # a resting ECG with all its measurements has a few thousand
_MAX_DECLARED_ATTRIBUTES, _MAX_NAMESPACE_LENGTH = 256, 256
# XML forbids these, but carts write them into the statements of the diagnosis.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def parse_xml(file: Path, format_name: str) -> Element:
    """Return the root, without namespaces. No entity is expanded, and no other file is opened."""
    parser = require("defusedxml.ElementTree", format_name).DefusedXMLParser()
    _forbid_repetition(parser.parser)
    # The bytes decide, since editors change the encoding and leave its declaration.
    text = read_whole(file).decode(Head(file).encoding or "utf-8", "replace")
    if text.count("<") > _MAX_TAGS:
        raise RecordingError(f"it holds over {_MAX_TAGS} XML tags, which is the limit.")
    try:
        parser.feed(_CONTROL_CHARACTERS.sub("", text).lstrip())
        root = parser.close()
    except RecordingError:
        raise
    except ParseError as error:
        line, column = error.position
        raise RecordingError(
            f"its XML is malformed or truncated, at line {line}, column {column}."
        ) from None
    except ValueError:
        raise RecordingError("it declares XML entities, which are never expanded.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _forbid_repetition(expat: Any) -> None:
    """Keep a text from being copied into every element, as a default or a namespace would be."""
    declared = count(1)

    def check_attribute(*_: object) -> None:
        if next(declared) > _MAX_DECLARED_ATTRIBUTES:
            raise RecordingError(
                f"its DTD declares over {_MAX_DECLARED_ATTRIBUTES} attributes, which is the limit."
            )

    def check_namespace(_: object, name: str | None) -> None:
        if len(name or "") > _MAX_NAMESPACE_LENGTH:
            raise RecordingError(
                f"an XML namespace is past the limit of {_MAX_NAMESPACE_LENGTH} characters."
            )

    expat.specified_attributes = True
    expat.AttlistDeclHandler, expat.StartNamespaceDeclHandler = check_attribute, check_namespace


def child(element: Element, path: str) -> Element:
    """Return the element at `path`, which the format requires."""
    found = element.find(path)
    if found is None:
        raise RecordingError(f"its <{element.tag}> lacks <{path}>.")
    return found


def text_of(element: Element, path: str) -> str:
    """Return the text at `path`; empty if there is none."""
    return element.findtext(path, "").strip()


def number(text: str | None, what: str, default: float | None = None) -> float:
    """Return the number in a field called `what`. Some locales write it with a decimal comma."""
    if not (text or "").strip() and default is not None:
        return default
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise RecordingError(f"its {what} is missing or not a number.")
    return value


def listed_numbers(text: str | None, what: str) -> Array:
    """Return the numbers of a list that is separated by white space or commas."""
    try:
        return np.array((text or "").replace(",", " ").split(), dtype=float)
    except ValueError:
        raise RecordingError(f"its {what} holds something other than numbers.") from None


def stated_samples(counts: Array, stated: str | None, what: str) -> Array:
    """Return as many of a lead's counts as the field `what` states, if it does."""
    claimed = number(stated, what, len(counts))
    if not 0 <= claimed <= len(counts):
        raise RecordingError(
            f"it is truncated: a lead claims {claimed:g} samples but holds {len(counts)}."
        )
    # The lowest value of the range marks a sample that the cart could not measure.
    lowest = np.iinfo(counts.dtype if counts.dtype.kind == "i" else np.int16).min
    return np.where(counts == lowest, np.nan, counts)[: int(claimed)]


def from_base64(text: str | None, what: str) -> bytes:
    """Decode strictly, since a skipped character would shift every later sample."""
    try:
        return base64.b64decode("".join((text or "").split()), validate=True)
    except ValueError:
        raise RecordingError(f"its {what} is not valid Base64.") from None
