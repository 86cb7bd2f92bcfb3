"""Checks of scalar arguments, with messages that name the argument."""

import difflib
import math
import numbers
from collections.abc import Iterable

from .errors import InputError


def whole_number(name: str, value: object, low: int = 1, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < low:
        raise InputError(f"{name} must be at least {low}, not {number}")
    if high is not None and number > high:
        raise InputError(f"{name} is {number}, past the limit of {high}")
    return number


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive_number(name: str, value: object) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number!r}")
    return number


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """Return the choice that `value` spells, in any letter case, or name the nearest one."""
    options = list(choices)
    if value in options:
        return str(value)
    by_lower_case = {option.lower(): option for option in options}
    typed = str(value).strip().lower()
    if typed in by_lower_case:
        return by_lower_case[typed]
    nearest = difflib.get_close_matches(typed, by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    raise InputError(f"unknown {name} {value!r}.{hint} Choose from: {', '.join(options)}")
