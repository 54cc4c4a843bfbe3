"""The text export of Bard's LabSystem PRO, an electrophysiology recorder.

`[Header]` has a block of settings for each channel, and `[Data]` a line of counts for each instant.
"""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from ..._core import RecordingError
from .._shared._head import Head, open_lines
from .._shared._limits import MAX_LINE_LENGTH, MAX_VARIABLES, check_size, truncation
from .._shared._start import start_from_text
from .._source import Channel, Damage, Source, array_source
from ._cells import Dialect, trim
from ._layout import plain_layout
from ._table import damage_of, read_table

_FULL_SCALE = 2**15  # counts in a channel's range
_QUANTITY = re.compile(r"(\d+(?:[.,]\d*)?|[.,]\d+) *(\D*)")
_N_DIALECT_LINES = 50


def is_bard(head: Head) -> bool:
    """Recognise a Bard export."""
    text = head.text.lstrip('" \n').lower()
    return text.startswith("[header]") and "channels exported" in text


def open_bard(file: Path) -> Source:
    """Read a Bard export, with its intracardiac channels."""
    n_lines, (general, *blocks) = _read_header(file)
    claimed_channels, _ = _quantity(general, "channels exported")
    if claimed_channels != len(blocks):
        raise RecordingError(
            f"its header claims {claimed_channels:g} channels, but describes {len(blocks)}."
        )
    check_size(len(blocks), 1)
    with open_lines(file) as lines:
        first_rows = list(islice(lines, n_lines, n_lines + _N_DIALECT_LINES))
    # The counts are whole numbers, so a comma always separates them.
    dialect = Dialect(next((x for x in ",;\t" if x in "".join(first_rows)), None))
    with open_lines(file) as lines:
        table = read_table(lines, dialect, plain_layout(n_lines, len(blocks)))
    held = len(table.lines)
    claimed = (
        _quantity(general, "samples per channel")[0] if "samples per channel" in general else 0
    )
    cut = (Damage(truncation(file, round(claimed), held, "samples per channel"), held),)
    channels, steps = [], []
    for row, block in enumerate(blocks):
        damage = damage_of(table.faults, row, table.lines) + (cut if claimed > held else ())
        # Every line holds every channel, so they share the file's rate.
        rate, rate_unit = _quantity(general if "sample rate" in general else block, "sample rate")
        try:
            full_range, unit = _quantity(block, "range")
        except RecordingError as error:
            full_range, unit, damage = np.nan, "", (Damage(error),)
        fs = rate * (1000 if rate_unit.lower() == "khz" else 1)
        channels.append(Channel(block.get("label", ""), held, fs, unit, damage))
        steps.append(full_range / _FULL_SCALE)
    start_time = start_from_text(general.get("start time", ""))
    return array_source(table.values * np.c_[steps], channels, start_time=start_time)


def _read_header(file: Path) -> tuple[int, list[dict[str, str]]]:
    """Return the number of lines before the samples, and the file's and each channel's settings."""
    blocks: list[dict[str, str]] = [{}]
    with open_lines(file) as lines:
        for number, line in enumerate(islice(lines, MAX_VARIABLES), start=1):
            key, _, value = trim(line[:MAX_LINE_LENGTH].rstrip(",;\t\n")).partition(":")
            key = key.strip().lower()
            if key == "[data]":
                return number, blocks
            if key == "channel #":
                blocks.append({})
            blocks[-1][key] = value.strip()
    raise RecordingError("it is truncated or malformed: it has no [Data] line.")


def _quantity(settings: dict[str, str], key: str) -> tuple[float, str]:
    found = _QUANTITY.fullmatch(settings.get(key, "")[:20])
    if not found or not (value := float(found[1].replace(",", "."))):
        raise RecordingError(f"its header gives no valid {key}.")
    return value, found[2].strip()
