"""What a channel's name says about it. `_channels` weighs this with the other evidence."""

import re
from collections.abc import Sequence
from enum import Enum, auto

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_MAX_NAME_LENGTH = 100


class Kind(Enum):
    """The meaning of a name."""

    LEAD = auto()  # II, V1, ECG
    CHEST_OR_SCALP = auto()  # C3 is a chest lead in Europe, and an EEG electrode everywhere
    AXIS = auto()  # X is a Frank lead, or an axis of an accelerometer
    LIMB_OR_PIN = auto()  # D1 is lead I in French, or a digital input
    HEART = auto()  # the ECG of a file that has no other, or else a rate or a sound
    EEG = auto()
    INTRACARDIAC = auto()
    OTHER = auto()
    PLACEHOLDER = auto()  # no name, or one such as "ch1" that says nothing
    UNKNOWN = auto()


NOT_LEADS = (Kind.EEG, Kind.INTRACARDIAC, Kind.OTHER)


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.VERBOSE)


_REMARK = r"([\ _+(\[].*|-(ref|raw))?$"
_ECG_WORD = _pattern(
    r"(?<![a-z]{2})(ecg|ekg) | экг | ^(lead|ableitung|d[eé]riva[tcz]|ele[ck]tro[ck]ardio)"
)
_LEAD = _pattern(
    rf"""^(mod\.?\ ?)?(
        (ml|d|m)?i{{1,3}} | ml[1-3] | -?av[rlf] | v\d?r? | mv\d | mcl\d? | v[xyz]
        | (cm|cc|cb|cs|ch)5 | [ea]-?s | a-?i | nasa | lewis
    ){_REMARK} | ^(ra|la|ll|v[1-6x])[-_](ra|la|ll|rl|wct)$"""
)
_SCALP_SITE = r"(fp|af|fc|ft|cp|tp|po|[fcpo])(z|\d{1,2}) | t[3-8]"
_EEG = _pattern(
    rf"""(?<![a-z])e[eo]g(?![a-z]) | ^(?!(c|p|o)\d+$|c\d[\ _+(\[])({_SCALP_SITE})(?![a-z\d])
    | ^(p[3478]|o[12]|[lr]oc|[hv]eog)$ | ^e[12][-:]"""
)
_INTRACARDIAC = _pattern(
    r"""(?<![a-z])(
        i?egm | hra | his | hbe | rva | rvot | abl | halo | lasso | pentaray
    )([dmp]|dist|prox|mid)?(?![a-z])
    | (?<![a-z])(cs|rv|lv)[\ _-]?(\d[-\ ,_]?\d+ | ([dmp]|dist|prox|mid|os)(?![a-z]))
    | ^(ecg\ )?(cs|rv|lv)$ | intracard"""
)
# A mapping catheter or a pair of a catheter's poles, unless the name says ECG.
_CATHETER = _pattern(r"(?<![a-z])map([dmp]|dist|prox)?(?![a-z]) | ^[a-z]+\ \d\d?[-,]\d\d?$")
_OTHER = _pattern(
    r"""(?<![a-z])(
        emg | egg | ppg | pcg | scg | bcg | icg | bvp | eda | gsr | pzt | rsp | rip | lux
        | abp | art | n?i?bp | pap | cvp | icp | lvp | hr | hrv | rri? | ibi | bpm | s[apv]o2
        | (et)?co2 | n?seq | id | idx | crc | ttl | di[no] | gpio | pin | sync | mag | pos
        | cnt | [vp][pv]cs? | qtc? | (?<!\d)st | edr
        | r?peaks? | rate | phase | (on|off)sets? | (leads?[\ _-]?)?off | lod?
    )(?![a-z])
    |(?<![a-z])(
        resp | breath | pleth | pulse | press | temp | acc | gyr | magnet | flow | airflow | thora
        | abdo | snor | chin | status | mark | event | trig | stim | annot | label | heart.?rate
        | quality | batt | imped | activity | position | count(?!s) | index | packet | sequence
        | digital | time(?!s?[\ _]?series) | elapsed
    )
    | ^(t|tm|n|nr|no|row|\#|sample\W*(no|nr|num|number|\#|interval)\W*|[agm]_?[xyz]|d[io]\d+)$"""
)
_PLACEHOLDER = _pattern(
    r"""(ch|chan|channel|kanal|canal|col|column|var|unnamed|sig|signals?|data|val|values?|samples?
    |amplitude|voltage|analog|input|raw|trace|tracings|record\ .*\ signal|[aA])?[\W_]*\d*"""
)
_DOUBTFUL = {
    Kind.CHEST_OR_SCALP: _pattern(rf"c[1-6]{_REMARK}"),
    Kind.AXIS: _pattern(rf"[xyz]{_REMARK}"),
    Kind.LIMB_OR_PIN: _pattern(rf"d[1-3]{_REMARK}"),
}
_AFFIXES = re.compile(r"ecg|ekg|lead|ableitung|d[eé]rivation|[\s_:.()\[\]]|^-|-$|-ref$")


def kind_of(name: str) -> Kind:
    """Return what a name says. A word for another signal outweighs `ECG`, as in `ECG rate`."""
    name = name[:_MAX_NAME_LENGTH].strip().lower()
    says_ecg = _ECG_WORD.search(name)
    if _OTHER.search(name):
        return Kind.OTHER
    if _INTRACARDIAC.search(name) or (_CATHETER.search(name) and not says_ecg):
        return Kind.INTRACARDIAC
    if says_ecg or _LEAD.search(name):
        return Kind.LEAD
    for kind, pattern in _DOUBTFUL.items():
        if pattern.match(name):
            return kind
    if name in ("heart", "herz", "coeur", "cardio"):
        return Kind.HEART
    if _EEG.search(name):
        return Kind.EEG
    return Kind.PLACEHOLDER if _PLACEHOLDER.fullmatch(name) else Kind.UNKNOWN


def kinds_of(names: Sequence[str]) -> list[Kind]:
    """Return what each of a file's names says, in the light of the others."""
    plain = [name[:_MAX_NAME_LENGTH].strip().lower() for name in names]
    present = set(plain)
    kinds = []
    for name in plain:
        kind, prefix = kind_of(name), name.rstrip("0123456789")
        if name == "ch5" and present & {"ch4", "ch6"}:
            kind = Kind.PLACEHOLDER  # Alone, CH5 is a Holter's bipolar lead.
        elif re.fullmatch("[io][1-4]", name) and "i1" in present:
            kind = Kind.OTHER  # digital inputs and outputs
        elif kind is Kind.EEG and prefix in ("f", "p", "t") and f"{prefix}1" in present:
            kind = Kind.UNKNOWN  # Channels are counted from 1; a cap has other sites besides.
        kinds.append(kind)
    return kinds


def is_ecg_name(name: str) -> bool:
    """Tell whether a name is, or may be, that of a surface lead."""
    return kind_of(name) in (Kind.LEAD, *_DOUBTFUL)


def is_other_name(name: str) -> bool:
    """Tell whether a name is that of something other than a surface lead."""
    return kind_of(name) in NOT_LEADS


def bare_name(name: str) -> str:
    """Return `v1` for `ECG V1`, `Lead V1` and `V1-Ref`."""
    return _AFFIXES.sub("", name[:_MAX_NAME_LENGTH].lower()).strip("-")


def is_bare_lead(name: str) -> bool:
    """Tell whether a name is a lead's and no more, as `ECG II` is and `ECG_ST_II` is not."""
    bare = bare_name(name)
    return not bare or bare.isdigit() or bool(_LEAD.fullmatch(bare))


def is_standard_lead(name: str) -> bool:
    """Tell whether a name is one of the twelve standard leads."""
    return bare_name(name) in map(str.lower, STANDARD_LEADS)
