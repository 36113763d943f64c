"""The named parts of an instance besides its thermal units: buses, lines, storage and so on.

Each of a part's numbers is declared once, with its unit of measurement and its limits. The checks, the conversion to
periods and a scenario's window all follow from that. A *profile* is one number for the whole horizon, or one for each
period.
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
YES_OR_NO = "yes or no"  # a flag has this in place of a unit of measurement
LOSS = "share lost per h"  # a loss compounds, so it is not simply multiplied by a period's length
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
    """A node of the network.

    Parameters
    ----------
    name : str
        Its name, by which lines, units and other parts refer to it.
    load : float or sequence of float, default 0
        MW: one number, or one for each period. The loads of all buses must add up to the instance's demand.

    Examples
    --------
    >>> import ucray
    >>> ucray.Bus(name="city", load=[200, 260, 240])
    Bus(name='city', load=(200.0, 260.0, 240.0))
    """

    load: Profile = profile("MW", 0.0)


@dataclass(frozen=True, kw_only=True)
class Line(Part):
    """A transmission line between two buses, with DC power flow.

    Its limits are soft: in each period it pays `overflow_price` once, for its worst overflow in the intact network
    or after any N-1 contingency. Lines may be parallel.

    A field that takes a sequence is one number for the whole horizon, or one for each period.

    Parameters
    ----------
    name : str
        Its name.
    source, target : str
        The names of its two buses. A flow from `source` to `target` is positive.
    susceptance : float
        In any unit of measurement that all lines share. It may be negative, but not zero.
    limit : float or sequence of float, optional
        The most MW in the intact network. By default there is no limit.
    emergency_limit : float or sequence of float, optional
        The most MW after a contingency. The default is `limit`, and 1e8 or more is no limit.
    overflow_price : float or sequence of float, default 5000
        The penalty per MWh over a limit.
    outage : bool, default False
        Whether its loss is one of the N-1 contingencies. One that would split the network is left out, and results
        say how many were.

    Examples
    --------
    >>> import ucray
    >>> from dataclasses import replace
    >>> wood4 = ucray.load_instance("wood4")
    >>> instance = replace(
    ...     wood4,
    ...     units=[replace(unit, bus="plant") for unit in wood4.units],
    ...     buses=[ucray.Bus(name="plant"), ucray.Bus(name="city", load=wood4.demand)],
    ...     lines=[ucray.Line(name="link", source="plant", target="city", susceptance=10, limit=700)],
    ... )
    >>> round(ucray.solve(instance=instance, solver="milp").flows()["link"][0])
    450
    """

    source: str
    target: str
    susceptance: float = constant("S")
    limit: Profile | None = profile("MW", None, low=0)
    emergency_limit: Profile | None = profile("MW", None, low=0)
    overflow_price: Profile = profile("money/MWh", 5000.0, low=0)
    outage: bool = constant(YES_OR_NO, False)

    @property
    def limits(self) -> tuple[Profile, Profile]:
        """The limit in the intact network, and that after a contingency."""
        normal = NO_LIMIT_MW if self.limit is None else self.limit
        return normal, normal if self.emergency_limit is None else self.emergency_limit


@dataclass(frozen=True, kw_only=True)
class Storage(Part):
    """A storage unit, such as a battery or a pumped-storage plant.

    Its rates are measured at the network, and it holds no reserve. Over a period of d hours, its level becomes
    `(1 - loss)**d * level + d * (charge_efficiency * charge - discharge / discharge_efficiency)`.

    A field that takes a sequence is one number for the whole horizon, or one for each period.

    Parameters
    ----------
    name : str
        Its name, under which a schedule holds its `charge` and `discharge`.
    bus : str, optional
        The name of its bus, which it needs if the instance has several.
    level_max : float or sequence of float
        The highest level, in MWh.
    level_min : float or sequence of float, default 0
        The lowest level, in MWh.
    initial_level : float, default 0
        The level before the first period, in MWh.
    final_level_min, final_level_max : float, optional
        Further limits on the level at the end of the last period, in MWh.
    charge_max, discharge_max : float or sequence of float
        The most MW that it takes, and that it gives.
    charge_min, discharge_min : float or sequence of float, default 0
        The least MW, if it runs in that direction at all.
    charge_efficiency, discharge_efficiency : float or sequence of float, default 1
        Shares, from 0.001 to 1.
    loss : float or sequence of float, default 0
        The share of its level that is lost in an hour.
    charge_cost, discharge_cost : float or sequence of float, default 0
        The cost per MWh that it takes, and that it gives.
    simultaneous : bool or sequence of bool, default True
        Whether it may charge and discharge in the same period.

    Examples
    --------
    >>> import ucray
    >>> from dataclasses import replace
    >>> battery = ucray.Storage(name="battery", level_max=100, charge_max=50, discharge_max=50, charge_efficiency=0.9)
    >>> instance = replace(ucray.load_instance("wood4"), storage=[battery])
    >>> ucray.solve(instance=instance, solver="milp").discharge["battery"].shape
    (8,)
    """

    bus: str | None = None
    level_max: Profile = profile("MWh", low=0)
    level_min: Profile = profile("MWh", 0.0, low=0)
    initial_level: float = constant("MWh", 0.0, low=0)
    final_level_min: float | None = constant("MWh", None, low=0)
    final_level_max: float | None = constant("MWh", None, low=0)
    charge_max: Profile = profile("MW", low=0)
    discharge_max: Profile = profile("MW", low=0)
    charge_min: Profile = profile("MW", 0.0, low=0)
    discharge_min: Profile = profile("MW", 0.0, low=0)
    charge_efficiency: Profile = profile("share", 1.0, low=1e-3, high=1)
    discharge_efficiency: Profile = profile("share", 1.0, low=1e-3, high=1)
    loss: Profile = profile(LOSS, 0.0, low=0, high=1)
    charge_cost: Profile = profile("money/MWh", 0.0)
    discharge_cost: Profile = profile("money/MWh", 0.0)
    simultaneous: bool | tuple[bool, ...] = profile(YES_OR_NO, True)


@dataclass(frozen=True, kw_only=True)
class ProfiledUnit(Part):
    """A plant with no commitment, such as a wind farm. Its output is anywhere between two profiles.

    It holds no reserve. A field that takes a sequence is one number for the whole horizon, or one for each period.

    Parameters
    ----------
    name : str
        Its name, under which a schedule's `profiled` holds its output.
    bus : str, optional
        The name of its bus, which it needs if the instance has several.
    p_max : float or sequence of float
        The most output, in MW.
    p_min : float or sequence of float, default 0
        The least output, in MW.
    cost : float or sequence of float, default 0
        The cost per MWh.

    Examples
    --------
    >>> import ucray
    >>> from dataclasses import replace
    >>> wind = ucray.ProfiledUnit(name="wind", p_max=[40, 30, 20, 20, 30, 40, 50, 50])
    >>> instance = replace(ucray.load_instance("wood4"), profiled_units=[wind])
    >>> round(ucray.solve(instance=instance, solver="milp").profiled["wind"][0])
    40
    """

    bus: str | None = None
    p_max: Profile = profile("MW")
    p_min: Profile = profile("MW", 0.0)
    cost: Profile = profile("money/MWh", 0.0)


@dataclass(frozen=True, kw_only=True)
class PriceSensitiveLoad(Part):
    """A load on top of the demand, which is served as far as its revenue pays for it.

    The revenue counts as a negative cost.

    Parameters
    ----------
    name : str
        Its name, under which a schedule's `served` holds what it takes.
    bus : str, optional
        The name of its bus, which it needs if the instance has several.
    demand : float or sequence of float
        The most MW that it takes: one number, or one for each period.
    revenue : float or sequence of float
        What it pays per MWh: one number, or one for each period.

    Examples
    --------
    >>> import ucray
    >>> from dataclasses import replace
    >>> smelter = ucray.PriceSensitiveLoad(name="smelter", demand=20, revenue=100)
    >>> instance = replace(ucray.load_instance("wood4"), price_sensitive_loads=[smelter])
    >>> round(ucray.solve(instance=instance, solver="milp").served["smelter"][0])
    20
    """

    bus: str | None = None
    demand: Profile = profile("MW", low=0)
    revenue: Profile = profile("money/MWh")


@dataclass(frozen=True, kw_only=True)
class Reserve(Part):
    """One of several spinning reserves.

    A unit's headroom is shared among the reserves for which it is eligible: see `reserves` and `offers_reserve` of
    `Unit`. An instance that has these must have zeros as its plain `reserve`.

    Parameters
    ----------
    name : str
        Its name, by which units refer to it.
    amount : float or sequence of float
        The MW that are required: one number, or one for each period.
    shortfall_price : float, optional
        The penalty per MWh that is missing. Without it, the reserve must be held in full.

    Examples
    --------
    >>> import ucray
    >>> from dataclasses import replace
    >>> fast = ucray.Reserve(name="fast", amount=20)
    >>> slow = ucray.Reserve(name="slow", amount=40, shortfall_price=100)
    >>> instance = replace(ucray.load_instance("wood4"), reserve=[0] * 8, reserves=[fast, slow])
    >>> sorted(ucray.solve(instance=instance, solver="milp").reserves)
    ['fast', 'slow']
    """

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
