"""Which channels are surface ECG, and how their units convert to mV."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from .._messages import RecordingError, warn
from ..recording import find_lead
from ._source import Channel, NotARecordingError, Source

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_PREFIXES = {"milli": "m", "micro": "u", "mikro": "u", "mc": "u", "nano": "n"}
# Greek mu, and the micro sign of DOS code pages and Shift JIS as Western encodings show it.
_MICRO = re.compile("^(\u03bc|æ|\x83ê|ƒê)")
_ARBITRARY = {"", "-", "adu", "adc", "au", "a.u.", "count", "counts", "lsb", "raw"}

_ECG = re.compile(
    r"""(?<![a-z]{2})(ecg|ekg)|^(lead|ableitung|derivation)
    |^(mod\.?\ ?)?(
        (ml|d|m)?(i{1,3}) | (ml|d)[1-3] | -?av[rlf] | v\d?r? | mv\d | mcl\d? | v?[xyz]
        | (cm|cc|cb|cs|ch)5 | c[1-6] | [ea]-?s | a-?i | nasa | lewis
    )([\ _+(\[].*|-(ref|raw))?$""",
    re.VERBOSE,
)
_OTHER = re.compile(
    r"""(?<![a-z])(
        e[eomg]g | egm | ppg | pcg | eda | gsr | abp | art | n?i?bp | pap | cvp | icp | hr | rr
        | s[ap]o2 | (et)?co2 | hra | his | rva | abl | cs\ ?\d[-\ ]?\d+ | cs\ ?[dp]
    )(?![a-z])
    |(?<![a-z])(
        resp | pleth | pulse | press | temp | acc | gyro | flow | airflow | thora | abdo | snor
        | status | mark | event | trig | annot | label | heart.?rate | quality | battery
    )""",
    re.VERBOSE,
)


def millivolts(unit: str) -> float | None:
    """Return how many mV one `unit` is, or None if it is not a voltage."""
    short = _MICRO.sub("u", unicodedata.normalize("NFKC", unit).replace(" ", "").lower())
    for long, prefix in _PREFIXES.items():
        short = short.replace(long, prefix)
    return _MILLIVOLTS.get(re.sub("volts?$", "v", short))


def is_arbitrary(unit: str) -> bool:
    """Tell whether a unit is missing or says that the values are not calibrated."""
    return unit.strip().lower() in _ARBITRARY


def is_ecg_name(name: str) -> bool:
    """Tell whether a name is that of a surface lead."""
    name = name.strip().lower()
    return bool(_ECG.search(name)) and not _OTHER.search(name)


def _may_be_ecg(channel: Channel) -> bool:
    is_voltage = millivolts(channel.unit) is not None or is_arbitrary(channel.unit)
    return is_voltage and not _OTHER.search(channel.name.lower())


def choose_channels(source: Source, leads: Any) -> list[int]:
    """Return the positions of the channels named in `leads`, or else of the ECG."""
    names = [channel.name for channel in source.channels]
    if leads is not None:
        wanted = [leads] if isinstance(leads, str) or not isinstance(leads, Iterable) else leads
        rows: list[int] = []
        for lead in wanted:
            row = find_lead(names, lead)
            if isinstance(lead, str):  # A name given twice means the second lead of that name.
                unused = (i for i, name in enumerate(names) if name == names[row] and i not in rows)
                row = next(unused, row)
            rows.append(row)
        if not rows:
            raise RecordingError("leads is empty. Name at least one lead, or pass None.")
        return rows
    if source.all_ecg:
        return list(range(len(names)))
    known = [row for row, name in enumerate(names) if is_ecg_name(name)]
    unknown = [
        row
        for row, channel in enumerate(source.channels)
        if _may_be_ecg(channel) and not is_ecg_name(channel.name)
    ]
    if not known and not unknown:
        raise NotARecordingError(
            f"none of its channels ({_listed(names)}) is an ECG. To read one, name it in leads."
        )
    if known and unknown:
        warn(
            f"channels that are not known as ECG leads are left out: "
            f"{_listed([names[row] for row in unknown])}. To read them, name them in leads."
        )
    return known or unknown


def scale_to_millivolts(channel: Channel) -> float:
    """Return the factor for a channel's values; 1 for anything that is not a voltage."""
    factor = millivolts(channel.unit)
    if factor is None and is_ecg_name(channel.name) and not is_arbitrary(channel.unit):
        warn(f"lead {channel.name} is in {channel.unit!r}, not a known voltage; it is taken as mV.")
    return factor or 1.0


def _listed(names: list[str]) -> str:
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
