"""One object of a UnitCommitment.jl file, read key by key, so that a key which nothing reads is refused."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ucray.errors import LIMITS_PAGE, LONGEST_QUOTE, InputError, brief, flag, number, require, series, within
from ucray.model.parts import Profile

REQUIRED: Any = object()  # in place of a default


class Clock(NamedTuple):
    periods: int
    per_hour: int  # periods in an hour


class Record:
    def __init__(self, content: Any) -> None:
        self._unread = dict(require(content, ()))

    def take(self, key: str, default: Any = REQUIRED) -> Any:
        """A key's value. As in that package, null stands for the default."""
        value = self._unread.pop(key, None)
        if value is not None:
            return value
        if default is REQUIRED:
            raise InputError(f"the field {key} is missing")
        return default

    def number(self, key: str, default: Any = REQUIRED, low: float = -float("inf")) -> Any:
        value = self.take(key, default)
        return None if value is None else number(key, value, low)

    def profile(self, key: str, clock: Clock, default: Any = REQUIRED) -> Any:
        value = self.take(key, default)
        return None if value is None else as_profile(key, value, clock)

    def price(self, key: str, clock: Clock, default: Any = REQUIRED) -> Profile:
        """The file's prices are per MW and period, and ucray's per MWh."""
        value = self.profile(key, clock, default)
        return tuple(clock.per_hour * item for item in value) if isinstance(value, tuple) else clock.per_hour * value

    def flags(self, key: str, clock: Clock, default: bool) -> tuple[bool, ...]:
        value = self.take(key, default)
        values = value if isinstance(value, list) else [value] * clock.periods
        check_length(key, values, clock)
        return tuple(flag(key, item) for item in values)

    def ignore(self, *keys: str) -> None:
        """These have no effect on the problem."""
        for key in keys:
            self._unread.pop(key, None)

    def refuse_the_rest(self) -> None:
        for key, value in self._unread.items():
            if value is not None:
                raise InputError(f"the field {brief(key)} is not supported. {LIMITS_PAGE}")

    def members(self, key: str, default: Any = REQUIRED) -> dict[str, Any]:
        section = self.take(key, default)
        with within(key):
            return require(section, ())


def check_length(key: str, values: list[Any], clock: Clock) -> None:
    if len(values) != clock.periods:
        raise InputError(f"{key} has {len(values)} values, but the horizon has {clock.periods} periods")


def as_profile(key: str, value: Any, clock: Clock) -> Profile:
    if not isinstance(value, list):
        return number(key, value)
    check_length(key, value, clock)
    return series(key, value, step="period")


@contextmanager
def reading(noun: str, name: str, content: Any) -> Iterator[Record]:
    """A member of a section. Every error names it, and every one of its keys must be read."""
    with within(f"{noun} {name[:LONGEST_QUOTE]}"):
        record = Record(content)
        yield record
        record.refuse_the_rest()
