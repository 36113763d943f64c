"""The error that bad input raises, the wording that its messages share, and the checks of single values.

A check such as `number` takes the name that a message should use and the value as the user gave it. It returns the
value in its plain type, or raises InputError.
"""

import difflib
import math
import numbers
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, cast

LARGEST_NUMBER = 1e15  # larger input is refused; up to here a float holds every whole number exactly
LONGEST_QUOTE = 60  # characters of a value that a message repeats
LONGEST_LABEL = 200  # characters in the name of a unit or an instance
LONGEST_MISSPELLING = 100  # characters of an unknown name that are compared with the valid ones
MOST_CHOICES = 100  # valid names that a message lists
LEAST_LIKENESS = 0.5  # from 0 to 1: how alike a valid name must be to be suggested
LIMITS_PAGE = "docs/limits.md lists what the model leaves out"  # ends a refusal that no option can settle


class InputError(ValueError):
    """Bad input: a value, a file or a key that ucray cannot use.

    It is a `ValueError`. The message names the input and says how to fix it.

    Examples
    --------
    >>> import ucray
    >>> try:
    ...     ucray.StepStartup(hot=-1, cold=300, hot_hours=2)
    ... except ucray.InputError as error:
    ...     print(error)
    hot must be at least 0, not -1
    """


def brief(value: object) -> str:
    """A value as a message quotes it."""
    text = repr(value)
    if len(text) <= LONGEST_QUOTE:
        return text
    return text[: LONGEST_QUOTE - len("...")] + "..."


def counted(count: int, noun: str) -> str:
    """Such as "1 run" or "1,200 runs"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a name cannot steer a terminal or break a row."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character).strip("'") for character in text)


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = sorted(valid)
    misspelling = str(name).lower()[:LONGEST_MISSPELLING]
    nearest = difflib.get_close_matches(misspelling, names, n=1, cutoff=LEAST_LIKENESS)
    if nearest:
        hint = f"Did you mean {nearest[0]}?"
    elif len(names) > MOST_CHOICES:
        hint = f"Choose from: {', '.join(names[:MOST_CHOICES])}, ...."
    elif names:
        hint = f"Choose from: {', '.join(names)}."
    else:
        hint = "There is none."
    return InputError(f"unknown {what} {brief(name)}. {hint}")


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put a file's or a unit's name in front of any InputError."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float within the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {brief(value)}")
    if not abs(cast(float, value)) <= LARGEST_NUMBER:  # written so that NaN fails too
        raise InputError(f"{name} must be a finite number below {LARGEST_NUMBER:g}, not {brief(value)}")
    if float(value) < low:
        raise InputError(f"{name} must be at least {low:g}, not {value}")
    if float(value) > high:
        raise InputError(f"{name} must be at most {high:,.10g}, not {value}")
    return float(value) + 0.0  # -0.0 would hash differently from 0.0


def whole(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> int:
    """`value` as an integer within the limits."""
    if not number(name, value, low, high).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(value)


def duration(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a length of time. An integral value becomes an int, so that 4 and 4.0 give an instance the same id."""
    time = number(name, value, low, high)
    return int(time) if time.is_integer() else time


def flag(name: str, value: Any) -> bool:
    """`value` as true or false, for which 1 and 0 may stand."""
    if not isinstance(value, numbers.Real) or value not in (0, 1):
        raise InputError(f"{name} must be true or false, not {brief(value)}")
    return bool(value)


def label(name: str, value: Any) -> str:
    """`value` as a name that every output format can hold."""
    if not isinstance(value, str) or not 0 < len(value) <= LONGEST_LABEL:
        raise InputError(f"{name} must be text of 1 to {LONGEST_LABEL} characters, not {brief(value)}")
    return value.encode(errors="replace").decode()  # a lone surrogate cannot be written as UTF-8


def listed(name: str, values: Any) -> list[Any]:
    """`values` as a list. Text and mappings can be iterated too, but are never meant as lists."""
    if isinstance(values, str | bytes | dict) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not {brief(values)}")
    return list(values)


def series(name: str, values: Any, low: float = -math.inf, step: str = "hour") -> tuple[float, ...]:
    """One finite number per period. `step` is what a message calls a period."""
    return tuple(number(f"{name} at {step} {hour}", value, low) for hour, value in enumerate(listed(name, values), 1))


def pairs(name: str, values: Any) -> list[list[Any]]:
    """`values` as a list of one or more lists of two items each."""
    rows = [listed(f"each entry of {name}", row) for row in listed(name, values)]
    if not rows or any(len(row) != 2 for row in rows):
        raise InputError(f"{name} must be a list of one or more pairs")
    return rows


def require(record: Any, keys: Iterable[str]) -> dict[str, Any]:
    """`record`, if it is an object with all these keys."""
    if not isinstance(record, dict):
        raise InputError(f"expected an object in braces, not {brief(record)}")
    for key in keys:
        if key not in record:
            raise InputError(f"the field {key} is missing")
    return record
