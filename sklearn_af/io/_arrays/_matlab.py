"""MATLAB files of any version, without a WFDB header."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._core import RecordingError
from .._shared._head import Head, decode
from .._shared._limits import MAX_HEADER_BYTES, read_whole
from .._shared._start import start_from_text
from .._source import Collection, Source
from ._array import Description, open_array
from ._hdf5 import is_hdf5, read_hdf5
from ._labchart import is_labchart, open_labchart
from ._matlab_elements import is_version_4, is_version_5, read_version_4, read_version_5
from ._variables import Struct, Variable, open_variables

_NUMBER = r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
_INFO_RATE = re.compile(rf"Sampling frequency:\s*({_NUMBER})\s*Hz")
_INFO_START = re.compile(r"Start:\s*\[([^\]]*)\]")  # Without brackets, it is an elapsed time.
# Row, signal, gain, base and units. Editors and browsers turn the tabs into spaces.
_INFO_ROW = re.compile(rf"\d+\s++(?:(\S.*?)\s++)??({_NUMBER})\s++({_NUMBER})(?:\s++([^\s\d+-].*))?")
_MAX_INFO_LINE = 255
_INFO_MISSING = -32768
_DEFAULT_GAIN = 200.0  # WFDB's gain for an uncalibrated signal


def is_matlab(head: Head) -> bool:
    """Recognise a MATLAB file."""
    is_version_7_3 = head.raw.startswith(b"MATLAB 7.3") and is_hdf5(head)
    return is_version_7_3 or is_version_5(head.raw) or is_version_4(head.raw)


def open_matlab(file: Path) -> Source | Collection:
    """Open the signal of a .mat file, with the rate, lead names and units that stand beside it."""
    head = Head(file)
    if is_hdf5(head):
        variables = read_hdf5(file)
    else:
        read = read_version_5 if is_version_5(head.raw) else read_version_4
        variables = read(np.memmap(file, mode="r").data)
    if is_labchart(variables):
        return open_labchart(variables)
    info = file.with_suffix(".info")
    if isinstance(variables.get("val"), Variable) and info.is_file():
        return _open_physionet_export(variables, info)
    return open_variables(variables, is_padded=is_hdf5(head), any_order=True)


def _open_physionet_export(variables: Struct, info: Path) -> Source | Collection:
    """Open the counts in `val`, which the `.info` file of PhysioNet's wfdb2mat describes."""
    text = decode(read_whole(info, MAX_HEADER_BYTES))
    lines = [line[:_MAX_INFO_LINE].strip() for line in text.splitlines()]
    table = [found.groups("") for found in map(_INFO_ROW.fullmatch, lines) if found]
    rate = _INFO_RATE.search(text)
    if not table or not rate:
        raise RecordingError(f"{info.name} lacks the sampling frequency or the table of signals.")
    counts = variables["val"].array
    if len(table) != min(counts.shape):
        raise RecordingError(
            f"{info.name} describes {len(table)} signals, but val has the shape {counts.shape}."
        )
    names, gains, bases, units = zip(*table, strict=True)
    gain, base = (np.array([_number(x) for x in column]) for column in (gains, bases))
    calibration = np.where(gain == 0, _DEFAULT_GAIN, gain), base
    described = Description(_number(rate[1]), names, units, None, calibration, _INFO_MISSING)
    opened, start = open_array(counts, described), _INFO_START.search(text)
    if start and isinstance(opened, Source):
        return replace(opened, start_time=start_from_text(start[1], "dmy"))
    return opened


def _number(text: str) -> float:
    return float(text.replace(",", "."))
