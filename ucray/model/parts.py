"""The named parts of an instance besides its thermal units: buses, lines, storage and so on.

Each of a part's numbers is declared once, with its measure and its limits. The checks, the conversion to periods and a
scenario's window all follow from that. A *profile* is one number for the whole horizon, or one for each period.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ucray.errors import InputError, flag, label, listed, number, series
from ucray.model.unit import assign

Profile = float | tuple[float, ...]
SomePart = TypeVar("SomePart", bound="Part")
YES_OR_NO = "yes or no"  # the measure of a flag
LOSS = "share lost per h"  # this measure compounds, so it is not simply multiplied by a period's length
NO_LIMIT_MW = 1e8  # a line's limit of this or more is none


class Quantity(NamedTuple):
    measure: str
    low: float
    high: float
    may_vary: bool  # whether it is a profile

    def checked(self, name: str, value: Any) -> Any:
        varies = self.may_vary and isinstance(value, Iterable) and not isinstance(value, str)
        if self.measure == YES_OR_NO:
            return tuple(flag(name, item) for item in listed(name, value)) if varies else flag(name, value)
        if not varies:
            return number(name, value, self.low, self.high)
        values = series(name, value, self.low, "period")
        if values:
            number(name, max(values), high=self.high)
        return values


def profile(measure: str, default: Any = MISSING, low: float = -math.inf, high: float = math.inf) -> Any:
    return field(default=default, metadata={"quantity": Quantity(measure, low, high, may_vary=True)})


def constant(measure: str, default: Any = MISSING, low: float = -math.inf) -> Any:
    return field(default=default, metadata={"quantity": Quantity(measure, low, math.inf, may_vary=False)})


def by_period(values: Iterable[Any], periods: int) -> np.ndarray:
    """Several profiles as one array, by [profile, period]."""
    profiles = list(values)
    table = np.empty((len(profiles), periods))
    for row, value in zip(table, profiles, strict=True):
        row[:] = value
    return table


@dataclass(frozen=True, kw_only=True)
class Part:
    name: str

    def __post_init__(self) -> None:
        for own in fields(self):
            value = getattr(self, own.name)
            if value is None and own.default is None:
                continue
            quantity = own.metadata.get("quantity")
            assign(self, **{own.name: quantity.checked(own.name, value) if quantity else label(own.name, value)})

    def quantities(self) -> Iterator[tuple[str, Quantity, Any]]:
        """The name, declaration and value of each number that is given."""
        for own in fields(self):
            value = getattr(self, own.name)
            if "quantity" in own.metadata and value is not None:
                yield own.name, own.metadata["quantity"], value

    def converted(self: SomePart, convert: Callable[[Quantity, Any], Any]) -> SomePart:
        """A copy with each of its numbers and profiles converted."""
        return replace(self, **{name: convert(quantity, value) for name, quantity, value in self.quantities()})

    def check_order(self, lower: str, upper: str) -> None:
        """Refuse a minimum above its maximum. The lengths of the profiles must have been checked."""
        low, high = np.broadcast_arrays(*np.atleast_1d(getattr(self, lower), getattr(self, upper)))
        if (low > high).any():
            period = int(np.argmax(low > high))
            raise InputError(f"{lower} ({low[period]:g}) is above {upper} ({high[period]:g}) in period {period + 1}")


@dataclass(frozen=True, kw_only=True)
class Bus(Part):
    """A node of the grid. The loads of all buses add up to the instance's demand."""

    load: Profile = profile("MW", 0.0)


@dataclass(frozen=True, kw_only=True)
class Line(Part):
    """A line between two buses. With `outage`, the schedule must also be secure against its loss."""

    source: str
    target: str
    susceptance: float = constant("S")
    limit: Profile | None = profile("MW", None, low=0)
    emergency_limit: Profile | None = profile("MW", None, low=0)  # after an outage; if not given, `limit`
    overflow_price: Profile = profile("money/MWh", 5000.0, low=0)
    outage: bool = constant(YES_OR_NO, False)

    @property
    def limits(self) -> tuple[Profile, Profile]:
        """The limit in the intact grid, and that after an outage."""
        normal = NO_LIMIT_MW if self.limit is None else self.limit
        return normal, normal if self.emergency_limit is None else self.emergency_limit


@dataclass(frozen=True, kw_only=True)
class Storage(Part):
    """A battery or a pumped-storage plant. Its rates are measured at the grid."""

    bus: str | None = None
    level_max: Profile = profile("MWh", low=0)
    level_min: Profile = profile("MWh", 0.0, low=0)
    initial_level: float = constant("MWh", 0.0, low=0)
    final_level_min: float | None = constant("MWh", None, low=0)
    final_level_max: float | None = constant("MWh", None, low=0)
    charge_max: Profile = profile("MW", low=0)
    discharge_max: Profile = profile("MW", low=0)
    charge_min: Profile = profile("MW", 0.0, low=0)  # whenever it charges at all
    discharge_min: Profile = profile("MW", 0.0, low=0)
    charge_efficiency: Profile = profile("share", 1.0, low=1e-3, high=1)
    discharge_efficiency: Profile = profile("share", 1.0, low=1e-3, high=1)
    loss: Profile = profile(LOSS, 0.0, low=0, high=1)
    charge_cost: Profile = profile("money/MWh", 0.0)
    discharge_cost: Profile = profile("money/MWh", 0.0)
    simultaneous: bool | tuple[bool, ...] = profile(YES_OR_NO, True)  # whether it may charge and discharge at once


@dataclass(frozen=True, kw_only=True)
class ProfiledUnit(Part):
    """A plant with no commitment, such as a wind farm, whose output is anywhere between two profiles."""

    bus: str | None = None
    p_max: Profile = profile("MW")
    p_min: Profile = profile("MW", 0.0)
    cost: Profile = profile("money/MWh", 0.0)


@dataclass(frozen=True, kw_only=True)
class PriceSensitiveLoad(Part):
    """A load on top of the demand, which is served as far as its revenue makes that worth while."""

    bus: str | None = None
    demand: Profile = profile("MW", low=0)
    revenue: Profile = profile("money/MWh")


@dataclass(frozen=True, kw_only=True)
class Reserve(Part):
    """A spinning reserve. Without a price for falling short, it must be held in full."""

    amount: Profile = profile("MW", low=0)
    shortfall_price: float | None = constant("money/MWh", None, low=0)


# The instance's fields that hold parts.
PARTS: dict[str, type[Part]] = {
    "buses": Bus,
    "lines": Line,
    "storage": Storage,
    "profiled_units": ProfiledUnit,
    "price_sensitive_loads": PriceSensitiveLoad,
    "reserves": Reserve,
}
