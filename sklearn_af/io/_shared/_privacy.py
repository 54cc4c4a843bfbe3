"""Which of a file's own words an error may quote. Errors end up in reports, and reports travel."""

import re

# A short word in one case, or a small number. A name, a date or a patient's number is neither.
_HARMLESS = re.compile(r"([a-z_#/!?(),.+ -]|\d{1,3}(?![\d/-]))+|([A-Z#/!?_]|\d{1,3}(?!\d)){1,7}")
_MAX_LENGTH = 16
_PERSONAL_KEY = re.compile(
    r"""\W*(\w+[\ _])?(name|nom|nombre|nome|naam|patient\w*|subject|id|mrn|dob|born|date)\b
    | .{0,20}(birth|geburt|naissance|nacimiento)""",
    re.VERBOSE | re.IGNORECASE,
)
_PERSONAL_NUMBER = re.compile(r"\d{5}|\d{1,4}[-./]\w{1,3}[-./]\d{2}")


def is_quotable(text: str) -> bool:
    """Tell whether a text cannot well be a person's name, number or date of birth."""
    is_short = len(text) <= _MAX_LENGTH and not re.search(r"[a-z][ ,]|\d{4}", text)
    return is_short and bool(_HARMLESS.fullmatch(text))


def quoted(text: str) -> str:
    """Return a text in quotes if it may be shown, and else a word in its place."""
    return repr(text) if is_quotable(text) else "text"


def has_personal_number(cell: str) -> bool:
    """Tell whether a cell holds a date, or a number as long as a patient's."""
    return bool(_PERSONAL_NUMBER.search(cell))


def is_personal_key(cell: str) -> bool:
    """Tell whether a line that begins with this cell is about the patient."""
    return bool(_PERSONAL_KEY.match(cell[:100]))
