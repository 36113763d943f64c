"""The features that this process knows, and the fields that they declare.

`Unit` and `Instance` ask each registered feature to validate its fields, and `feature.py` is in turn written in terms
of those two. So a feature has no type here.
"""

import dataclasses
from collections.abc import Iterable
from functools import cache
from typing import Any, Literal, NamedTuple

from ucray.errors import InputError

Owner = Literal["unit", "instance", "market"]
_FEATURES: dict[str, Any] = {}  # by name


class Field(NamedTuple):
    """A value that a feature needs. Instance files and tables are read from these declarations."""

    name: str
    owner: Owner
    measure: str  # its unit of measurement
    spellings: tuple[str, ...] = ()  # other headings that it has in tables, as lower-case letters and digits
    hourly: bool = False  # whether it has one value per hour


def register(feature: Any) -> None:
    """Have every instance that is made from now on ask this `Feature` whether it is present."""
    if feature.name in _FEATURES:
        raise ValueError(f"a feature named {feature.name} is already registered")
    _FEATURES[feature.name] = feature


def unregister(name: str) -> None:
    del _FEATURES[name]


def registered() -> Iterable[Any]:
    return _FEATURES.values()


def registered_as(names: Iterable[str]) -> list[Any]:
    try:
        return [_FEATURES[name] for name in names]
    except KeyError as error:
        raise InputError(f"the instance has the feature {error}, which is not registered in this process") from None


def declared_fields(owner: Owner) -> list[Field]:
    return [field for feature in registered() for field in feature.fields if field.owner == owner]


def with_declared_fields(base: type, names: Iterable[str]) -> Any:
    """The class that holds these fields: `base`, or a subclass if a feature from outside ucray declared some."""
    own = {field.name for field in dataclasses.fields(base)}
    further = tuple(sorted(set(names) - own))
    return _extended(base, further) if further else base


@cache
def _extended(base: type, further: tuple[str, ...]) -> type:
    fields = [(name, Any, None) for name in further]
    members = {"__hash__": base.__hash__}
    return dataclasses.make_dataclass(
        base.__name__, fields, bases=(base,), namespace=members, frozen=True, kw_only=True, repr=False
    )


def refuse_undeclared_fields(value: Any, base: type, owner: Owner) -> None:
    """A subclass's field that no feature declares would be ignored by every solver, and by the verifier too."""
    if type(value) is base:
        return
    known = {field.name for field in dataclasses.fields(base)} | {field.name for field in declared_fields(owner)}
    for field in dataclasses.fields(value):
        if field.name not in known:
            raise InputError(f"no feature declares the field {field.name}, so nothing would honour it")
