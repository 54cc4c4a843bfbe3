"""Which channels of a file are surface ECG leads. Every format's channels are judged here."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ..._core import RecordingError, list_some, warn
from ...recording import find_lead
from .._shared._units import is_arbitrary, is_other_quantity, millivolts
from .._source import NotARecordingError, Source
from ._complexes import Look
from ._names import (
    NOT_LEADS,
    STANDARD_LEADS,
    Kind,
    bare_name,
    is_bare_lead,
    is_other_name,
    is_standard_lead,
    kind_of,
    kinds_of,
)
from ._probes import find_bookkeeping, find_looks

_N_CHEST_LEADS = 6
_MAX_LISTED = 24
_MAX_WAVY_LEADS = 2  # for each lead with complexes
_MAX_USUAL_LEADS, _MAX_DRIFTING_LEADS = 15, 2
# These electrodes of an EEG pick up the heart too.
_SCALP_REFERENCE = re.compile(r"[acm]\d\d?", re.IGNORECASE)


class Channels:
    """A file's channels, completed by the names and units that the user gives for it."""

    def __init__(
        self,
        source: Source,
        lead_names: Sequence[str] | None,
        units: Sequence[str] | None,
        fs: float | None,
    ) -> None:
        self._source, self._fs = source, fs
        self.channels = list(source.channels)
        self._kinds = kinds_of([channel.name for channel in self.channels])
        self._leads = self._find_leads()
        if lead_names is not None:
            self._take_names(lead_names)
        if units is not None:
            self._take_units(units)
        self.names = self._make_names()

    def choose(self, leads: Any) -> list[int]:
        """Return the positions of the channels named in `leads`, or else of the ECG."""
        if leads is not None:
            return self._look_up(leads)
        if not self._leads:
            raise NotARecordingError(
                f"none of its channels ({_listed(self.names)}) is an ECG by its name or "
                "shows QRS complexes. To read one, name it in leads."
            )
        if others := sorted(set(range(len(self.names))) - set(self._leads)):
            warn(
                f"channels that are not known as ECG leads are left out: "
                f"{_listed([self.names[row] for row in others])}. To read them, name them in leads."
            )
        if all(self._is_guess(row) for row in self._leads):
            warn(
                "no channel is named as an ECG lead, so check that these are: "
                f"{_listed([self.names[row] for row in self._leads])}. Choose with leads."
            )
        return self._leads

    def is_lead(self, row: int) -> bool:
        """Tell whether a channel is taken for a surface lead."""
        return row in self._leads

    def _is_guess(self, row: int) -> bool:
        """Tell whether a channel is read only because nothing speaks against it."""
        if self._source.all_ecg or self._kinds[row] in (Kind.LEAD, Kind.PLACEHOLDER):
            return False
        return not (self._kinds[row] is Kind.AXIS and millivolts(self.channels[row].unit))

    def _find_leads(self) -> list[int]:
        rows = range(len(self.channels))
        if self._source.all_ecg:
            return list(rows)
        possible = [row for row in rows if self._may_be_lead(row)]
        # A lone `i` is lead I, or an index.
        indices = find_bookkeeping(self._source, [x for x in rows if self.channels[x].name == "i"])
        named = [row for row in possible if self._kinds[row] is Kind.LEAD and row not in indices]
        if named:
            kinds = self._confirmed_kinds(named)
            confirmed = [row for row in possible if self._kinds[row] in kinds]
            left_out = find_bookkeeping(self._source, confirmed) | self._measurements(named)
            return sorted({*named, *confirmed} - left_out)
        if hearts := [row for row in possible if self._kinds[row] is Kind.HEART]:
            return hearts
        if Kind.INTRACARDIAC in self._kinds:
            return []  # The other channels of such a study are more of the same.
        if Kind.EEG in self._kinds or self._has_only_central_electrodes():
            spare = [
                row for row in possible if not _SCALP_REFERENCE.fullmatch(self.channels[row].name)
            ]
            looks = find_looks(self._source, spare, self._fs)
            return [row for row in spare if looks.get(row) is Look.COMPLEXES]
        signals = sorted(set(possible) - find_bookkeeping(self._source, possible))
        # Where no channel has a name, there is nothing else that the file could be meant to hold.
        signals = signals or [row for row in possible if not self.channels[row].name]
        # `ch1` beside `x`, `y` and `z` is a sensor with an accelerometer.
        others = [row for row in signals if self._kinds[row] is not Kind.AXIS]
        return self._by_looks(others if others and self._kinds.count(Kind.AXIS) > 1 else signals)

    def _measurements(self, named: list[int]) -> set[int]:
        """Return the channels that are named after the ECG but measure it, as `ECG_ST_II` does."""
        wordy = [row for row in named if not is_bare_lead(self.channels[row].name)]
        looks = find_looks(self._source, wordy, self._fs) if len(named) > 1 else {}
        measures = {
            row
            for row, look in looks.items()
            # A voltage that stays at one level is a lead at the converter's limit.
            if look is Look.SLOW or (look is Look.STUCK and not millivolts(self.channels[row].unit))
        }
        return measures if len(measures) < len(named) else set()

    def _by_looks(self, rows: list[int]) -> list[int]:
        """Return the leads among channels whose names say nothing."""
        looks = find_looks(self._source, rows, self._fs)
        counts = Counter(looks.values())
        n_plain, n_slow = counts[Look.COMPLEXES], counts[Look.SLOW]
        n_fast = counts[Look.WAVES] + counts[Look.NOISE]
        if len(rows) == len(STANDARD_LEADS) and n_slow <= _MAX_DRIFTING_LEADS:
            return rows  # Twelve are the standard leads, which are known by their places.
        are_voltages = all(millivolts(self.channels[row].unit) for row in rows)
        if not n_plain:
            # A few fast channels may be an atrial signal, and a few voltages an ECG's noise.
            is_all_slow = n_slow and not n_fast and not are_voltages
            if n_fast + n_slow > _MAX_USUAL_LEADS or is_all_slow:
                return []
            return [row for row in rows if are_voltages or looks.get(row) is not Look.SLOW]
        left_out = [Look.SLOW] if are_voltages else [Look.SLOW, Look.STUCK]
        # Among mostly plain leads, one that is noisy or flat has a loose electrode.
        if n_fast + n_slow > n_plain - (not are_voltages):
            left_out += [Look.NOISE, Look.STUCK, Look.BLANK]
        # A lead of little but f-waves is the best of all, so only a crowd of such is an EEG.
        if counts[Look.WAVES] > _MAX_WAVY_LEADS * n_plain:
            left_out += [Look.WAVES]
        return [row for row in rows if looks.get(row) not in left_out]

    def _may_be_lead(self, row: int) -> bool:
        channel = self.channels[row]
        if self._kinds[row] in NOT_LEADS or is_other_quantity(channel.unit) or channel.is_null:
            return False
        is_voltage = millivolts(channel.unit) is not None or is_arbitrary(channel.unit)
        return is_voltage or self._kinds[row] is Kind.LEAD

    def _confirmed_kinds(self, named: list[int]) -> list[Kind]:
        """Return the kinds of ambiguous name that the leads `named` beside them show to be ECG."""
        standard = [row for row in named if is_standard_lead(self.channels[row].name)]
        bare = {bare_name(self.channels[row].name) for row in standard}
        kinds = []
        n_chest = self._kinds.count(Kind.CHEST_OR_SCALP)
        may_be_scalp = Kind.EEG in self._kinds or self._has_only_central_electrodes()
        if not may_be_scalp and (standard or n_chest == _N_CHEST_LEADS):
            kinds.append(Kind.CHEST_OR_SCALP)
        if standard and not bare & {"i", "ii", "iii"}:
            kinds.append(Kind.LIMB_OR_PIN)
        axes = [c for c, kind in zip(self.channels, self._kinds, strict=True) if kind is Kind.AXIS]
        are_voltages = all(millivolts(channel.unit) for channel in axes)
        if standard and (are_voltages or len(standard) > _N_CHEST_LEADS):
            kinds.append(Kind.AXIS)
        return kinds

    def _has_only_central_electrodes(self) -> bool:
        """Tell whether the names from C1 to C6 are only C3 and C4, the usual EEG of sleep."""
        pairs = zip(self.channels, self._kinds, strict=True)
        sites = {c.name.strip().lower()[:2] for c, kind in pairs if kind is Kind.CHEST_OR_SCALP}
        return bool(sites) and sites <= {"c3", "c4"}

    def _take_names(self, names: Sequence[str]) -> None:
        rows = self._rows_for(len(names))
        is_open = [kind is Kind.PLACEHOLDER for kind in self._kinds]
        if not any(is_open[row] for row in self._leads or rows or ()):
            stated = [self.channels[row].name for row in rows or self._leads]
            if list(map(bare_name, stated)) != list(map(bare_name, names)):
                warn(f"the file names its channels ({_listed(stated)}), so lead_names is ignored.")
            return
        if rows is None:
            raise self._miscount("lead_names", len(names))
        leads = set(self._leads)
        for row, name in zip(rows, names, strict=True):
            if is_open[row]:
                self.channels[row] = replace(self.channels[row], name=name)
                if is_other_name(name):
                    leads.discard(row)
                elif kind_of(name) is Kind.LEAD:
                    leads.add(row)
        self._leads = sorted(leads)

    def _take_units(self, units: Sequence[str]) -> None:
        if len(units) == 1:
            rows = [row for row, kind in enumerate(self._kinds) if kind is not Kind.OTHER]
            given = dict.fromkeys(rows, units[0])
        elif counted := self._rows_for(len(units)):
            given = dict(zip(counted, units, strict=True))
        elif any(is_arbitrary(self.channels[row].unit) for row in self._leads):
            raise self._miscount("units", len(units))
        else:
            given = dict.fromkeys(self._leads, "")
        overruled = set()
        for row, unit in given.items():
            stated = self.channels[row].unit
            if is_arbitrary(stated):
                self.channels[row] = replace(self.channels[row], unit=unit)
            elif self.is_lead(row) and millivolts(stated) != millivolts(unit):
                overruled.add(stated)
        if overruled:
            warn(f"the file states {_listed(sorted(overruled))}, so units is ignored.")

    def _rows_for(self, count: int) -> list[int] | None:
        """Return the channels that a list of `count` names or units is meant for."""
        if count == len(self.channels):
            return list(range(count))
        return self._leads if count == len(self._leads) else None

    def _miscount(self, option: str, count: int) -> RecordingError:
        return RecordingError(
            f"{option} has {count} entries, but it holds {len(self._leads)} leads. "
            "Give one for each, in the file's order."
        )

    def _make_names(self) -> list[str]:
        if self._source.keeps_names:
            return [channel.name for channel in self.channels]
        numbers = {row: number for number, row in enumerate(self._leads, start=1)}
        return [
            channel.name or (f"ECG{numbers[row]}" if row in numbers else f"column {row + 1}")
            for row, channel in enumerate(self.channels)
        ]

    def _look_up(self, leads: Any) -> list[int]:
        wanted = [leads] if isinstance(leads, str) or not isinstance(leads, Iterable) else leads
        rows: list[int] = []
        for lead in wanted:
            matches = self._matches(lead) if isinstance(lead, str) else []
            # A name given twice means the second lead of that name.
            unused = [row for row in matches if row not in rows]
            rows.append((unused or matches or [find_lead(self.names, lead)])[0])
        if not rows:
            raise RecordingError("leads is empty. Name at least one lead, or pass None.")
        return rows

    def _matches(self, lead: str) -> list[int]:
        """Return the channels of this name; failing that, in any case; failing that, `ECG lead`."""
        for spell in (str, str.casefold):
            if rows := [row for row, name in enumerate(self.names) if spell(name) == spell(lead)]:
                return rows
        bare = bare_name(lead)
        return [row for row in self._leads if bare and bare_name(self.names[row]) == bare]


def scale_to_millivolts(unit: str, name: str, is_lead: bool) -> float:
    """Return the factor for a channel's values; 1 for anything that is not a voltage."""
    factor = millivolts(unit)
    if factor is None and is_lead and not is_arbitrary(unit):
        warn(f"lead {name} is in {unit!r}, not a known voltage; it is taken as mV.")
    return factor or 1.0


def _listed(names: Sequence[str]) -> str:
    return list_some(names, _MAX_LISTED)
