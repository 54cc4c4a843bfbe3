"""The text files of OpenSignals, the software of BITalino and biosignalsplux devices.

A comment holds the settings of each device as JSON. The table has the columns of each device in
turn: a sequence number, digital pins, and then the analogue channels, which have a sensor each.
"""

import json
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._core import Array, RecordingError, warn
from .._shared._head import Head, open_lines
from .._shared._limits import MAX_HEADER_BYTES, check_size
from .._shared._start import start_from_text
from .._source import Channel, Source, spread_source
from ._cells import Dialect
from ._layout import plain_layout
from ._table import damage_of, read_table

# The span of the converter in mV at the electrodes: the supply voltage over the ECG sensor's gain.
_BITALINO_SPAN_MV, _PLUX_SPAN_MV = 3300 / 1100, 3000 / 1019
_BITALINO_COUNTER_BITS = 4
_UNNAMED_SENSORS = ("", "RAW", "CUSTOM")
_MAX_HEADER_LINES = 20
_MAX_BITS = 32
_MAX_SKIPPING_SHARE = 0.2


class _Column(NamedTuple):
    """A stored value times `step`, plus `offset`, is in `unit`."""

    name: str
    unit: str = ""
    step: float = 1.0
    offset: float = 0.0


def is_opensignals(head: Head) -> bool:
    """Recognise an OpenSignals file."""
    return head.text.lstrip('#" \n').startswith("OpenSignals")


def open_opensignals(file: Path) -> Source:
    """Read an OpenSignals file. The counts of ECG sensors become mV."""
    with open_lines(file) as lines:
        head = [line.strip() for line in islice(lines, _MAX_HEADER_LINES)]
    try:
        devices = _read_devices(head)
        columns = [column for device in devices for column in _list_columns(device)]
        (fs,) = {float(device["sampling rate"]) for device in devices}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        # The cause is not passed on: it may quote the comments, which can name the subject.
        raise RecordingError(
            "its OpenSignals header does not give the columns, sensors and one sampling rate."
        ) from None
    check_size(len(columns), 1)
    first_row = next((line for line in head if line[:1].isdigit()), "")
    separator = next((mark for mark in "\t;," if mark in first_row), None)
    dialect = Dialect(separator, "," if separator != "," and "," in first_row else ".")
    with open_lines(file) as lines:
        # Each line ends in a tab, which would keep it from the fast way of parsing.
        rows = (line.rstrip() + "\n" for line in lines)
        table = read_table(rows, dialect, plain_layout(0, len(columns)))
    samples = np.arange(len(table.lines))
    if columns[0].name == "nSeq":
        samples = _follow_sequence(table.values[0], _is_bitalino(devices[0]))
    n_times = int(samples[-1]) + 1
    channels = [
        Channel(name, n_times, fs, unit, damage_of(table.faults, row, table.lines, samples))
        for row, (name, unit, _, _) in enumerate(columns)
    ]
    steps, offsets = np.array([(column.step, column.offset) for column in columns]).T
    start_time = start_from_text(f"{devices[0].get('date')} {devices[0].get('time')}")
    values = table.values * steps[:, None] + offsets[:, None]
    return spread_source(values, samples, channels, start_time)


def _read_devices(head: list[str]) -> list[dict[str, Any]]:
    settings = next((line.lstrip("# ") for line in head if line.lstrip("# ").startswith("{")), "")
    devices = json.JSONDecoder().raw_decode(settings[:MAX_HEADER_BYTES])[0]
    return sorted(devices.values(), key=lambda device: device.get("position", 0))


def _is_bitalino(device: dict[str, Any]) -> bool:
    return "bitalino" in str(device.get("device")).lower()


def _list_columns(device: dict[str, Any]) -> list[_Column]:
    names, sensors = list(map(str, device["column"])), list(map(str, device["sensor"]))
    n_digital = len(names) - len(sensors)
    if n_digital < 0:
        raise ValueError
    # BITalino gives a resolution for every column, and biosignalsplux for the analogue ones.
    resolutions = device["resolution"]
    resolutions = resolutions if isinstance(resolutions, list) else [resolutions] * len(sensors)
    columns = [_Column(x if x == "nSeq" else f"digital {x}") for x in names[:n_digital]]
    analogue = zip(names[n_digital:], sensors, resolutions[-len(sensors) :], strict=True)
    n_ecg = sum(sensor.upper().startswith("ECG") for sensor in sensors)
    for name, sensor, bits in analogue:
        if sensor.upper().partition("/")[0] in _UNNAMED_SENSORS:
            columns.append(_Column(name))
        elif not sensor.upper().startswith("ECG"):
            columns.append(_Column(f"{sensor} {name}", "other"))
        else:
            label = "ECG" if n_ecg == 1 else f"ECG {name}"
            columns.append(_ecg_column(label, device, int(bits)))
    return columns


def _ecg_column(name: str, device: dict[str, Any], bits: int) -> _Column:
    if device.get("convertedValues"):
        return _Column(name, "mV")
    if not 0 < bits <= _MAX_BITS:
        raise ValueError
    span = _BITALINO_SPAN_MV if _is_bitalino(device) else _PLUX_SPAN_MV
    return _Column(name, "mV", span / 2**bits, -span / 2)


def _follow_sequence(numbers: Array, is_bitalino: bool) -> Array:
    """Return each row's sample index. The sequence number skips where the radio lost samples."""
    steps = np.nan_to_num(np.diff(numbers), nan=1)
    if is_bitalino and not (numbers >= 2**_BITALINO_COUNTER_BITS).any():
        steps %= 2**_BITALINO_COUNTER_BITS
    steps = np.clip(steps, 1, 2**_MAX_BITS).astype(np.int64)
    if np.count_nonzero(steps > 1) > _MAX_SKIPPING_SHARE * len(steps):
        return np.arange(len(numbers))  # It does not count samples.
    if n_lost := int((steps - 1).sum()):
        warn(f"its sequence numbers skip {n_lost} samples, which are marked missing.")
    return np.r_[0, np.cumsum(steps)]
