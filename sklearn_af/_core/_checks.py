"""Checks of parameter values."""

import math
import reprlib
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    integer: bool = False,
    also: Collection[str | None] = (),
) -> None:
    """Raise ValueError unless a parameter is a finite number within the bounds.

    Parameters
    ----------
    name : str
        The parameter's name, for the message.
    value : object
        Its value.
    above, at_least, at_most : float, optional
        The bounds.
    integer : bool, default=False
        Whether it must be a whole number.
    also : collection of str or None, optional
        Other values that are allowed, such as None or ``"auto"``.
    """
    if (value is None or isinstance(value, str)) and value in also:
        return
    if (
        isinstance(value, Integral if integer else Real)
        and not isinstance(value, bool)
        and math.isfinite(number := float(value))  # type: ignore[arg-type]
        and (above is None or number > above)
        and (at_least is None or number >= at_least)
        and (at_most is None or number <= at_most)
    ):
        return
    limits = {"above": above, "of at least": at_least, "at most": at_most}
    bounds = " and ".join(f"{words} {x:g}" for words, x in limits.items() if x is not None)
    kind = f"{'an integer' if integer else 'a number'} {bounds}".strip()
    raise ValueError(f"{name} must be {' or '.join([kind, *map(repr, also)])}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str | None]) -> None:
    """Raise ValueError unless a parameter is one of some choices.

    Parameters
    ----------
    name : str
        The parameter's name, for the message.
    value : object
        Its value.
    choices : collection of str or None
        The values that are allowed.
    """
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def is_lead(value: Any) -> bool:
    """Tell whether a value can be a lead's name or index."""
    return isinstance(value, str | Integral) and not isinstance(value, bool)


def listed_leads(name: str, value: Any, advice: str = "") -> list[str | int] | None:
    """Require None, one lead or a sequence of them; return them as a list."""
    if value is None:
        return None
    leads = np.atleast_1d(np.array(value, dtype=object)).tolist()
    if not leads or not all(map(is_lead, leads)):
        raise ValueError(
            f"{name} must be lead names or indices, or None; got {reprlib.repr(value)}.{advice}"
        )
    return leads


def check_range(name: str, value: Any, *, at_least: float | None = 0) -> None:
    """Require a pair of numbers `(low, high)` with `low < high`."""
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise ValueError(f"{name} must be a pair (low, high); got {value!r}.")
    check_number(f"The lower end of {name}", value[0], at_least=at_least)
    check_number(f"The upper end of {name}", value[1], above=value[0])
