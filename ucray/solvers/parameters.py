"""Solver parameters: dataclass fields that carry their own limits and help."""

import math
import typing
from collections.abc import Mapping
from dataclasses import MISSING, Field, field, fields
from functools import cache
from typing import Any, Literal, NamedTuple

from ucray.errors import InputError, brief, flag, number, unknown, whole

LIMITS = ("iterations", "stall")  # the runner enforces these, and a budget lifts their defaults


def parameter(default: Any, doc: str = "", *, low: float = -math.inf, high: float = math.inf) -> Any:
    """A dataclass field with a description and the range that it accepts."""
    return field(default=default, metadata={"doc": doc, "low": low, "high": high})


def iterations(default: int | None) -> Any:
    return parameter(default, "Stop after this many iterations.", low=1)


def stall(default: int | None) -> Any:
    return parameter(default, "Stop after this many iterations without improvement.", low=1)


def gap(default: float) -> Any:
    return parameter(default, "Stop this close to the bound: a fraction, so 1e-4 is 0.01%.", low=0, high=1)


def choice_text(choice: Any) -> str:
    """One of a parameter's choices, as it is typed on the command line."""
    return str(choice).lower() if isinstance(choice, bool) else str(choice)


class Parameter(NamedTuple):
    """One field of a solver's `Parameters`."""

    name: str
    type: Any  # bool, int, float, str, a Literal, or Any for a value that is only passed on
    optional: bool  # whether it may also be None
    default: Any  # MISSING if a value must be given
    doc: str = ""
    low: float = -math.inf
    high: float = math.inf

    def usual(self, budgeted: bool) -> Any:
        """The value when none is given. A budget lifts the limits on iterations and stalling."""
        if budgeted and self.name in LIMITS and self.optional:
            return None
        return self.default

    def check(self, value: Any) -> Any:
        """The value in its canonical type, so that 1 and 1.0 name the same run."""
        key = f"solver.{self.name}"
        if value is None and self.optional:
            return None
        if self.type is bool:
            return flag(key, value)
        if self.type is int:
            return whole(key, value, self.low, self.high)
        if self.type is float:
            return number(key, value, self.low, self.high)
        choices = typing.get_args(self.type)
        if choices and value not in choices:
            raise unknown(key, value, map(choice_text, choices))
        if not isinstance(value, str | int | float):
            kinds = "a number, true, false or text" if self.type is Any else "text"
            raise InputError(f"{key} must be {kinds}, not {brief(value)}")
        if self.type is Any:
            return number(key, value) if isinstance(value, float) else value
        if choices:
            return choices[choices.index(value)]  # the choice itself, since 1 also equals True
        return str(value)


def _describe_field(item: Field[Any], hint: Any) -> Parameter:
    optional = type(None) in typing.get_args(hint)
    if optional:
        hint = next(choice for choice in typing.get_args(hint) if choice is not type(None))
    if hint not in (bool, int, float, str) and typing.get_origin(hint) is not Literal:
        raise InputError(f"the parameter {item.name} must be a bool, int, float, str or Literal")
    # A plug-in's fields need not come from `parameter`, and then have no metadata.
    return Parameter(
        name=item.name,
        type=hint,
        optional=optional,
        default=item.default,
        doc=item.metadata.get("doc", ""),
        low=item.metadata.get("low", -math.inf),
        high=item.metadata.get("high", math.inf),
    )


@cache
def describe(parameters: type) -> dict[str, Parameter]:
    """The parameters of a dataclass, by name."""
    hints = typing.get_type_hints(parameters)
    return {item.name: _describe_field(item, hints[item.name]) for item in fields(parameters)}


def resolve(described: Mapping[str, Parameter], given: Mapping[str, Any], budgeted: bool = False) -> dict[str, Any]:
    """Every parameter's checked value: the given one, or else its usual one."""
    for name in given:
        if name not in described:
            raise unknown("parameter", f"solver.{name}", [f"solver.{valid}" for valid in described])
    values = {}
    for name, spec in described.items():
        if name not in given and spec.default is MISSING:
            raise InputError(f"solver.{name} has no default; give it a value")
        values[name] = spec.check(given.get(name, spec.usual(budgeted)))
    return values
