"""Which of the named variables of a MATLAB or HDF5 file is the ECG, and which describe it.

A file is a `Struct`: a dict whose values are further structs, texts (tuples of str) and numeric
`Variable`s. A rate, unit or name counts only if it stands beside the ECG.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._core import Array, RecordingError
from ...recording import MAX_LEADS
from .._channels._names import Kind, bare_name, is_other_name, is_standard_lead, kind_of
from .._shared._privacy import is_quotable
from .._shared._times import seconds_per
from .._shared._units import is_other_quantity, millivolts
from .._source import ECG_RATES_HZ, Collection, NotARecordingError, Source
from ._array import MIN_TIMES, Description, open_array, rate_of_times

Struct = dict[str, Any]

# Names are compared in lower case, without spaces and underscores. Earlier ones are preferred.
_ECG = ("ecg", "ekg")
_SIGNALS = (*_ECG, "signal", "signals", "sig", "val", "data", "tracings", "values", "waveform")
_TIMES = ("t", "tm", "time", "times", "timestamps")
_RATES: tuple[str, ...] = (
    "fs",
    "sfreq",
    "srate",
    "sr",
    "samplingrate",
    "samplerate",
    "samplingfrequency",
)
_RATES += ("currsamplerate", "currentsamplerate")  # fairseq keeps the original rate too.
_RATES += ("samplefrequency", "samplingfreq", "fsample", "fshz", "samplingratehz")
_LOOSE_RATES = ("freq", "frequency", "rate")  # These may be something else, such as a spectrum's.
_NAMES: tuple[str, ...] = (
    "leads",
    "leadnames",
    "signame",
    "signames",
    "channelnames",
    "chnames",
    "channels",
)
_NAMES += ("labels", "columns", "desc")
_TAGS = ("sensor", "label", "lead", "type")  # These hold the kind of one signal, or something else.
_UNITS = ("unit", "units")
_IDS = ("examid", "examids", "ecgid", "recordid", "recordids", "ids")
_DESCRIPTIVE = {*_RATES, *_LOOSE_RATES, *_NAMES, *_TAGS, *_UNITS, *_IDS}
_DESCRIPTIVE |= {"name", "isi", "isiunits", "gain", "adczero"}
# Structs without a signal that describe the one beside them, and those that only may.
_HEADER = re.compile(r"(file|sig|signal|rec|record)?(hdr|head|header)|e[ck]g.*|.*e[ck]g")
_NOTES = re.compile(
    r"(file|sig|signal|rec|record|recording|acq|acquisition)?"
    r"(info|meta|metadata|param(eter)?s?|settings?|config|cfg|opt(ion)?s|acq|attrs|prop(ertie)?s)"
)
_MIN_LOOSE_RATE_HZ = 100  # A lower `rate` or `frequency` is the heart's or the mains'.
_STATED_RATE = re.compile(r"(\d{1,9}(?:\.\d{0,20})?) ?(?:hz)?", re.IGNORECASE)
_MAX_LISTED = 8
_FIRST_SURROGATE = 0xD800


@dataclass(frozen=True)
class Variable:
    """Anything with a `shape` and a `dtype` that is sliced like an ndarray, and its attributes."""

    array: Any
    attributes: Struct = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.array.shape)

    def values(self) -> Array:
        """Return all values, as a vector."""
        return np.ravel(self.array[(slice(None),) * len(self.array.shape)])


@dataclass(frozen=True)
class Unreadable:
    """A variable that must not be read. `reason` is the error if it turns out to be the ECG."""

    reason: str


def struct_of_cells(cells: Sequence[Any]) -> Struct | tuple[str, ...]:
    """Return a cell array or an array of structs as texts, or else as a struct of its items."""
    if all(isinstance(cell, tuple) for cell in cells):
        return tuple(cell[0] if cell else "" for cell in cells)
    return {str(number): cell for number, cell in enumerate(cells, start=1) if cell is not None}


def rows_of_text(codes: Array) -> tuple[str, ...]:
    """Return the texts in a matrix of character codes, which has one in each row."""
    is_valid = (codes > 0) & (codes < _FIRST_SURROGATE)
    rows = np.where(is_valid, codes, ord(" ")).astype(int).tolist()
    return tuple("".join(map(chr, row)).strip() for row in rows)


def is_descriptive(name: str) -> bool:
    """Tell whether a variable of this name may describe a signal. Others need not be read."""
    words = re.split(r"[\s_]+", name.lower())
    return bool(_DESCRIPTIVE & {_plain(name), words[0], words[-1], _without_ecg(_plain(name))})


def _plain(name: str) -> str:
    return re.sub(r"[\s_()]", "", name.lower())


def _without_ecg(name: str) -> str:
    return name.replace("ecg", "").replace("ekg", "")


def _is_signal(name: str, value: Any) -> bool:
    if isinstance(value, Variable):
        is_numeric = value.array.dtype.kind in "fiuc" and value.size > 1
        is_note = _plain(name) in _TIMES or _without_ecg(_plain(name)) in _DESCRIPTIVE - {"lead"}
        return is_numeric and not is_note
    return isinstance(value, Unreadable)


def _is_long(value: Variable | Unreadable) -> bool:
    return isinstance(value, Unreadable) or max(value.array.shape) >= MIN_TIMES


@dataclass(frozen=True)
class _Candidate:
    """An array that may be the ECG, with the names on its `path` and the `structs` around it."""

    value: Any
    path: tuple[str, ...]
    structs: tuple[Struct, ...]  # the innermost first

    def scopes(self, with_notes: bool) -> Iterator[Struct]:
        """Yield the structs that describe this array, the nearest first."""
        yield getattr(self.value, "attributes", {})
        for depth, struct in enumerate(self.structs):
            if depth and _holds_signal(struct):
                return  # What stands there describes that signal.
            yield struct
            for name, child in struct.items():
                if isinstance(child, dict) and not is_other_name(name):
                    is_notes = with_notes and _NOTES.fullmatch(_plain(name))
                    if (is_notes or _HEADER.fullmatch(_plain(name))) and not _holds_signal(child):
                        yield child

    def find(
        self, names: Sequence[str], fits: Callable[[Any], bool] = bool, *, with_notes: bool = True
    ) -> Any:
        """Return the nearest value with one of the names. `fs_ecg` is nearer to `ecg` than `fs`."""
        owners = [_plain(part) for part in reversed(self.path)]
        owners += _ECG if self.says_ecg() or _plain(self.path[-1]) in _SIGNALS else ()
        keys = [key for owner in owners for name in names for key in (name + owner, owner + name)]
        for scope in self.scopes(with_notes):
            values = {_plain(name): value for name, value in scope.items()}
            for key in (*keys, *names):
                if key in values and not isinstance(values[key], dict) and fits(values[key]):
                    return values[key]
        return None

    def texts(self, names: Sequence[str]) -> tuple[str, ...]:
        """Return the nearest texts with one of the names."""
        return self.find(names, lambda value: isinstance(value, tuple) and any(value)) or ()

    def numbers(self, names: Sequence[str]) -> Array | None:
        """Return the nearest few numbers with one of the names."""
        found = self.find(names, lambda x: isinstance(x, Variable) and 0 < x.size <= MAX_LEADS)
        return None if found is None else found.values()

    def tags(self, keys: Sequence[str] = (*_TAGS, "name")) -> list[str]:
        """Return the words that may say what the array is, the most telling first."""
        own = [getattr(self.value, "attributes", {}), self.structs[0]]
        plain = [{_plain(name): value for name, value in scope.items()} for scope in own]
        found = (scope.get(key) for scope in plain for key in keys)
        stated = [value[0] for value in found if isinstance(value, tuple) and len(value) == 1]
        return [self.path[-1], *stated, *reversed(self.path[:-1])]

    def says_ecg(self) -> bool:
        """Tell whether any word about the array is the name of a lead."""
        return any(kind_of(tag) is Kind.LEAD for tag in self.tags())

    def other_signal(self) -> str | None:
        """Return the word that shows the array to be something else, unless a nearer says ECG."""
        # The variable `name` is left out: it may be the patient's.
        telling = (x for x in self.tags(_TAGS) if is_other_name(x) or kind_of(x) is Kind.LEAD)
        word = next(telling, None)
        return word if word and is_other_name(word) else None

    def lead_name(self) -> str | None:
        """Return the name of the one lead that the array is, such as `V1` or `ecg2`."""
        for tag in self.tags():
            bare = bare_name(tag)
            is_numbered = len(bare) < 3 and bare.isdigit()
            if kind_of(tag) is Kind.LEAD and (is_numbered or kind_of(bare) is Kind.LEAD):
                return tag
        return None


def _holds_signal(struct: Struct) -> bool:
    return any(
        _is_signal(name, value) and _is_long(value) and not re.search("ann|peak|qrs", name.lower())
        for name, value in struct.items()
    )


def _candidates(
    struct: Struct, path: tuple[str, ...] = (), around: tuple[Struct, ...] = ()
) -> Iterator[_Candidate]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _candidates(value, (*path, name), (struct, *around))
        elif _is_signal(name, value):
            yield _Candidate(value, (*path, name), (struct, *around))


def open_variables(root: Struct, *, is_padded: bool, any_order: bool) -> Source | Collection:
    """Open the ECG among a file's variables. See `open_array` for the options."""
    chosen = list(_candidates(root))
    if not chosen:
        raise NotARecordingError("it holds no array of numbers.")
    if len(chosen) > MAX_LEADS:
        raise _ambiguity(chosen)
    preferences: list[Callable[[_Candidate], bool]] = [
        lambda each: _is_long(each.value),
        lambda each: not each.other_signal(),
        lambda each: any(_plain(part) in _ECG for part in each.path),
        lambda each: _plain(each.path[-1]) in _SIGNALS,
        _Candidate.says_ecg,
    ]
    for is_preferred in preferences:
        chosen = list(filter(is_preferred, chosen)) or chosen
    for each in chosen:
        if isinstance(each.value, Unreadable):
            raise RecordingError(each.value.reason)
    if len(chosen) > 1:
        return _open_as_leads(chosen)
    array, described = chosen[0].value.array, _describe(chosen[0])
    return open_array(array, described, is_padded=is_padded, any_order=any_order)


def _open_as_leads(vectors: list[_Candidate]) -> Source:
    """Open vectors such as `I`, `II` and `V1` as the leads of one recording."""
    names = [each.lead_name() or "" for each in vectors]
    lengths = {each.value.size for each in vectors}
    are_vectors = lengths == {max(vectors[0].value.array.shape)}
    if not (are_vectors and all(names) and len(set(names)) == len(names)):
        raise _ambiguity(vectors)
    sources = []
    for each, name in zip(vectors, names, strict=True):
        opened = open_array(each.value.array, replace(_describe(each), names=[name], ids=None))
        if not isinstance(opened, Source) or len(opened.channels) > 1:
            raise _ambiguity(vectors)
        sources.append(opened)
    if len({source.channels[0].fs for source in sources}) > 1:
        raise _ambiguity(vectors)
    return Source(
        [source.channels[0] for source in sources],
        lambda rows, first, last: [sources[row].read([0], first, last)[0] for row in rows],
        rate_is_guess=sources[0].rate_is_guess,
    )


def _ambiguity(candidates: list[_Candidate]) -> RecordingError:
    paths = [each.path for each in candidates]
    can_list = len(paths) <= _MAX_LISTED and all(is_quotable(x) for path in paths for x in path)
    listed = ", ".join(map(".".join, paths)) if can_list else f"its {len(paths)} arrays"
    return RecordingError(f"any of {listed} may be the ECG. Save it alone, under the name 'ecg'.")


def _describe(signal: _Candidate) -> Description:
    # ecg-kit stores the converter's counts, and these two beside them.
    gains, zeros = signal.numbers(["gain"]), signal.numbers(["adczero"])
    calibration = None if gains is None or zeros is None else (gains, zeros)
    stated = _stated_rate(signal)
    guessed = _guessed_rate(signal) if stated is None else None
    return Description(
        stated if guessed is None else guessed,
        _names(signal),
        _units(signal),
        _ids(signal),
        calibration,
        rate_is_guess=guessed is not None,
    )


def _units(signal: _Candidate) -> Sequence[str]:
    """Return the units. A single text that fits no such signal is a ward or the like."""
    units = _split(signal.texts(_UNITS))
    if len(units) != 1 or millivolts(units[0]):
        return units
    return units if is_other_quantity(units[0]) and not signal.says_ecg() else ()


def _names(signal: _Candidate) -> Sequence[str]:
    is_vector = signal.value.size == max(signal.value.array.shape)
    stated = _split(signal.texts(_NAMES)) or signal.texts(["label", "lead"])
    # One text that names no signal is a diagnosis or a remark.
    if len(stated) > 1 or (is_vector and stated and kind_of(stated[0]) is not Kind.UNKNOWN):
        return stated
    if other := signal.other_signal():
        return [other if is_quotable(other) else "not ECG"]
    name = signal.lead_name()
    return [name] if is_vector and name and is_standard_lead(name) else []


def _split(texts: tuple[str, ...]) -> Sequence[str]:
    """Split a single text such as `I, II, V1`, but not one such as `Smith, John`."""
    parts = [part.strip() for part in texts[0].split(",")] if len(texts) == 1 else []
    is_list = any(kind_of(part) is Kind.LEAD or part.endswith("V") for part in parts)
    return parts if is_list else texts


def _as_rate(value: Any) -> float | None:
    """Return the rate that a variable gives, once or for each channel."""
    if isinstance(value, tuple) and (found := _STATED_RATE.fullmatch(" ".join(value))):
        return float(found[1])
    if isinstance(value, Variable) and value.array.dtype.kind in "fiu" and value.size <= MAX_LEADS:
        rates = np.unique(value.values())
        return float(rates[0]) if len(rates) == 1 else None
    return None


def _guessed_rate(signal: _Candidate) -> float | None:
    """Return a rate that fits an ECG, but stands in a struct of notes or has a vague name."""
    for names, lowest in ((_RATES, ECG_RATES_HZ[0]), (_LOOSE_RATES, _MIN_LOOSE_RATE_HZ)):
        rate = _as_rate(signal.find(names))
        if rate is not None and lowest <= rate <= ECG_RATES_HZ[1]:
            return rate
    return None


def _stated_rate(signal: _Candidate) -> float | None:
    stated = signal.find(_RATES, with_notes=False)
    if stated is None and signal.find(["desc"], with_notes=False):
        stated = signal.find(["freq"], with_notes=False)  # A header of ecg-kit has these two.
    if stated is not None:
        if (rate := _as_rate(stated)) is None:
            raise RecordingError("its sampling rate is not a single number.")
        return rate
    # BIOPAC gives the interval between samples.
    interval, unit = signal.numbers(["isi"]), signal.texts(["isiunits"])
    if interval is not None and interval[0] > 0 and unit and (seconds := seconds_per(unit[0])):
        return float(f"{1 / (interval[0] * seconds):.12g}")
    times = signal.find(_TIMES, lambda x: isinstance(x, Variable) and x.array.dtype.kind in "fiu")
    if times is not None and times.size == max(signal.value.array.shape) >= MIN_TIMES:
        return rate_of_times(times.array)
    return None


def _ids(signal: _Candidate) -> Array | None:
    """Return what names each recording. A patient's number is never used for that."""
    found = signal.find(_IDS, lambda value: isinstance(value, tuple | Variable))
    if isinstance(found, Variable):
        if found.size not in signal.value.array.shape:
            return None
        ids = found.values()
        is_whole = ids.dtype.kind == "f" and (np.abs(ids) < 2**53).all() and (ids % 1 == 0).all()
        return ids.astype(np.int64) if is_whole else ids
    return None if found is None else np.array(found)
