"""A unit commitment problem: a fleet, a load and perhaps a market."""

import hashlib
import json
from collections import Counter
from collections.abc import Sized
from dataclasses import MISSING, dataclass, fields, is_dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ucray.errors import InputError, counted, duration, label, listed, number, series
from ucray.model.losses import Losses
from ucray.model.parts import PARTS, Bus, Line, PriceSensitiveLoad, ProfiledUnit, Reserve, Storage
from ucray.model.periods import MINUTES_PER_HOUR, fields_per_period
from ucray.model.registry import refuse_undeclared_fields, registered, registered_as
from ucray.model.tolerances import FEASIBLE_MW
from ucray.model.unit import NOT_GIVEN, Startup, Unit, assign

MAX_UNITS = 10_000
MAX_HOURS = 8_784
MAX_UNIT_HOURS = 2_000_000
MAX_PART_PERIODS = 10_000_000  # for the buses, the lines or any other kind of part
SHORTEST_PERIOD_MINUTES = 0.01
LONGEST_PERIOD_MINUTES = 366 * 24 * MINUTES_PER_HOUR
ONLY_BUS = "system"  # the name under which an instance without buses sheds load
COST_COEFFICIENTS = ("cost_fixed", "cost_linear", "cost_quadratic")


def check_size(units: int, hours: int) -> None:
    if units > MAX_UNITS or hours > MAX_HOURS or units * hours > MAX_UNIT_HOURS:
        raise InputError(
            f"{units:,} units over {hours:,} periods is past the limit of {MAX_UNITS:,} units, "
            f"{MAX_HOURS:,} periods and {MAX_UNIT_HOURS:,} unit-periods"
        )


def check_part_count(field: str, parts: int, hours: int) -> None:
    if parts * hours > MAX_PART_PERIODS:
        raise InputError(f"{field} has {parts:,} over {hours:,} periods, past the limit of {MAX_PART_PERIODS:,} in all")


def checked_period(name: str, minutes: Any) -> float:
    return duration(name, minutes, SHORTEST_PERIOD_MINUTES, LONGEST_PERIOD_MINUTES)


def digest(content: Any) -> str:
    """A hash of canonical JSON."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()[:24]


def as_json(value: Any) -> Any:
    """The form that a file holds. Fields at their default are left out, so that new ones change no hash."""
    if isinstance(value, tuple):
        return [as_json(item) for item in value]
    if not is_dataclass(value):
        return value
    record = {"kind": value.kind} if isinstance(value, Startup) else {}
    always_written = COST_COEFFICIENTS if isinstance(value, Unit) and value.cost_points is None else ()
    for field in fields(value):
        item = getattr(value, field.name)
        if field.default is MISSING or item != field.default or field.name in always_written:
            record[field.name] = as_json(item)
    return record


class Needs(NamedTuple):
    """Per hour, the least and the most MW that the units may make together."""

    least: tuple[float, ...]
    most: tuple[float, ...]
    must_serve: bool  # if not, no reserve is required either


@dataclass
class HourlyEstimate:
    """What a search that evaluates hours one by one takes the units' task to be, in MW per hour."""

    load: np.ndarray  # they must make at least this
    ceiling: np.ndarray  # and at most this
    reserve: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Market:
    """The prices at which a generating company sells, for profit-based unit commitment.

    An instance with a market maximises the expected profit, and its `demand` and `reserve` are the most that can be
    sold. Reserve is paid, and burns fuel, only when it is called. Of the other features, a market can have only
    shut-down costs and emissions.

    Parameters
    ----------
    spot_price : sequence of float
        The price of energy in each period, per MWh.
    reserve_price : sequence of float
        The price of reserve that is called in each period, per MWh.
    reserve_call_probability : float
        The probability that reserve is called, from 0 to 1.

    Examples
    --------
    >>> import ucray
    >>> from dataclasses import replace
    >>> market = ucray.Market(spot_price=[25] * 8, reserve_price=[50] * 8, reserve_call_probability=0.05)
    >>> replace(ucray.load_instance("wood4"), market=market).sense
    'max'
    """

    spot_price: tuple[float, ...]
    reserve_price: tuple[float, ...]
    reserve_call_probability: float

    def __post_init__(self) -> None:
        assign(
            self,
            spot_price=series("spot_price", self.spot_price),
            reserve_price=series("reserve_price", self.reserve_price),
            reserve_call_probability=number("reserve_call_probability", self.reserve_call_probability, 0, 1),
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Instance:
    """A unit commitment problem: units, demand, reserve and any optional features.

    It is checked when it is made and cannot be changed afterwards, so use `dataclasses.replace` for a variant. Costs
    may be in any one currency. An instance file has the same fields.

    Parameters
    ----------
    name : str
        What reports call it. In an instance file it defaults to the file's name.
    market : Market, optional
        Makes profit the objective. `demand` and `reserve` are then the most that can be sold.
    demand : sequence of float
        MW in each period. It may be negative only with storage or a price-sensitive load.
    reserve : sequence of float
        The spinning reserve that is required in each period, in MW. If every unit must run, the default is none.
    renewable_min, renewable_max : sequence of float, optional
        The least and the most renewable output in each period, in MW. It costs nothing, can be curtailed down to
        `renewable_min` (by default 0), and holds no reserve. It has no bus, so a network takes `profiled_units`
        instead.
    units : sequence of Unit
        The thermal units, in the order of a schedule's rows.
    emission_price : float, default 0
        The cost of one tonne emitted. At 0, the tonnes are reported and do not change the schedule.
    period_minutes : float, default 60
        The length of a period. Series have one value per period, while costs, ramp limits and times stay per hour
        and in hours.
    shed_price : float or sequence of float, optional
        The cost of one MWh of load that is not served: one number, or one for each period. Without it, all load must
        be served.
    buses : sequence of Bus, optional
        The nodes of a network. Their loads must add up to `demand`.
    lines : sequence of Line, optional
        The lines of that network, which must connect all its buses.
    storage : sequence of Storage, optional
        Batteries and pumped-storage plants.
    profiled_units : sequence of ProfiledUnit, optional
        Plants that have no commitment, such as wind farms.
    price_sensitive_loads : sequence of PriceSensitiveLoad, optional
        Loads on top of the demand, which are served where that pays.
    reserves : sequence of Reserve, optional
        Several reserves in place of `reserve`, which must then be zeros.
    losses : Losses, optional
        Transmission losses, which the units must make on top of the demand.

    Attributes
    ----------
    hours : int
        The number of periods, whatever their length.
    sense : {"min", "max"}
        "min" for cost, or "max" for profit.

    Examples
    --------
    >>> import ucray
    >>> units = ucray.load_instance("wood4").units
    >>> instance = ucray.Instance(name="morning", units=units, demand=[450, 530, 600], reserve=[45, 53, 60])
    >>> instance
    <Instance morning: 4 units, 3 hours>
    >>> instance.hours, instance.sense
    (3, 'min')
    """

    name: str
    market: Market | None = None
    demand: tuple[float, ...]
    reserve: tuple[float, ...] = NOT_GIVEN
    renewable_min: tuple[float, ...] | None = None
    renewable_max: tuple[float, ...] | None = None
    units: tuple[Unit, ...]
    emission_price: float = 0.0
    period_minutes: float = MINUTES_PER_HOUR
    shed_price: Any = None  # kept as a tuple
    buses: tuple[Bus, ...] = ()
    lines: tuple[Line, ...] = ()
    storage: tuple[Storage, ...] = ()
    profiled_units: tuple[ProfiledUnit, ...] = ()
    price_sensitive_loads: tuple[PriceSensitiveLoad, ...] = ()
    reserves: tuple[Reserve, ...] = ()
    losses: Losses | None = None

    def __post_init__(self) -> None:
        assign(self, period_minutes=checked_period("period_minutes", self.period_minutes))
        assign(
            self,
            name=label("name", self.name),
            units=tuple(listed("units", self.units)),
            demand=series("demand", self.demand, step=self.period_word),
        )
        self._check_own_fields()
        for field in PARTS:
            self._check_parts(field)
        if not self.has_sink:
            self._refuse_negative_demand()
        refuse_undeclared_fields(self, Instance, "instance")
        for feature in registered():
            feature.validate(self)
        for feature in registered_as(self.features):
            feature.validate_with_others(self)
        if self.needs.must_serve and not self.may_have_other_supply:
            self._check_cover()

    def _check_own_fields(self) -> None:
        if not self.demand:
            raise InputError("demand is empty")
        if not self.units:
            raise InputError("units is empty")
        if not all(isinstance(unit, Unit) for unit in self.units) or not isinstance(self.market, Market | None):
            raise InputError("units must hold Unit objects, and market must be a Market")
        check_size(len(self.units), self.hours)
        ((name, copies),) = Counter(unit.name for unit in self.units).most_common(1)
        if copies > 1:
            raise InputError(f"{copies} units are named {name}; give each its own name")
        if self.reserve is NOT_GIVEN:
            if not all(unit.must_run for unit in self.units):
                raise InputError("the field reserve is missing")
            assign(self, reserve=(0.0,) * self.hours)
        assign(self, reserve=series("reserve", self.reserve, 0, self.period_word))
        self.check_length("reserve", self.reserve)

    def _refuse_negative_demand(self) -> None:
        for hour, demand in enumerate(self.demand, 1):
            if demand < 0:
                raise InputError(
                    f"demand at {self.period_word} {hour} must be at least 0, not {demand:g}, "
                    "since there is no storage or price-sensitive load to take the surplus"
                )

    def _check_parts(self, field: str) -> None:
        kind = PARTS[field]
        parts = tuple(listed(field, getattr(self, field)))
        check_part_count(field, len(parts), self.hours)
        if not all(isinstance(part, kind) for part in parts):
            raise InputError(f"{field} must hold {kind.__name__} objects")
        for name, copies in Counter(part.name for part in parts).most_common(1):
            if copies > 1:
                raise InputError(f"{field} has {copies} that are named {name}; give each its own name")
        for part in parts:
            for name, _, value in part.quantities():
                if isinstance(value, tuple):
                    self.check_length(f"{field}: {part.name}'s {name}", value)
        assign(self, **{field: parts})

    def check_length(self, name: str, values: Sized) -> None:
        """Refuse a series that does not have one value per hour."""
        if len(values) != self.hours:
            raise InputError(
                f"{name} has {len(values)} {self.period_word}s but demand has {self.hours}; make them equal"
            )

    def _check_cover(self) -> None:
        capacity = sum(unit.p_max for unit in self.units)
        for hour, (load, reserve) in enumerate(zip(self.needs.least, self.reserve, strict=True), 1):
            if load + reserve > capacity + FEASIBLE_MW:
                raise InputError(
                    f"{self.period_word} {hour} needs {load + reserve:,.10g} MW with reserve "
                    f"and the fleet has {capacity:,.10g}; lower the demand or add units"
                )

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        return f"<Instance {self.name}: {len(self.units)} units, {self.horizon}>"

    @property
    def hours(self) -> int:
        """The number of periods, which is that of a schedule's columns."""
        return len(self.demand)

    @property
    def period_hours(self) -> float:
        return self.period_minutes / MINUTES_PER_HOUR

    @property
    def is_hourly(self) -> bool:
        return self.period_minutes == MINUTES_PER_HOUR

    @property
    def period_word(self) -> str:
        """What a message or a heading calls one period."""
        return "hour" if self.is_hourly else "period"

    @property
    def horizon(self) -> str:
        """Such as "24 hours" or "48 periods of 30 minutes"."""
        periods = counted(self.hours, self.period_word)
        return periods if self.is_hourly else f"{periods} of {self.period_minutes:g} minutes"

    @property
    def per_period(self) -> "Instance":
        """The same problem, with the period as its unit of time. See `periods.py`."""
        return self if self.is_hourly else self._converted

    @cached_property
    def _converted(self) -> "Instance":
        converted = object.__new__(type(self))  # unchecked, so that any error is the original's, in its own words
        assign(converted, **fields_per_period(self))
        return converted

    @property
    def sense(self) -> str:
        """`min` for cost, `max` for profit."""
        return "max" if self.market else "min"

    @cached_property
    def features(self) -> tuple[str, ...]:
        """The names of the features that it has."""
        return tuple(feature.name for feature in registered() if feature.present(self.per_period))

    @cached_property
    def is_convex(self) -> bool:
        """Whether the best dispatch follows from a commitment. If not, a method must choose the outputs too."""
        return all(feature.is_convex for feature in registered_as(self.features))

    @cached_property
    def needs_horizon_dispatch(self) -> bool:
        """Whether ucray dispatches a commitment, and intertemporal or network constraints tie the hours together."""
        return self.is_convex and not all(feature.is_separable for feature in registered_as(self.features))

    hours_are_joined = property(lambda self: self.needs_horizon_dispatch)  # its name in release 1.1

    @cached_property
    def may_have_other_supply(self) -> bool:
        """Whether demand and reserve might be met even where the units' ordinary limits could not meet them."""
        return any(feature.may_supply for feature in registered_as(self.features))

    @property
    def has_sink(self) -> bool:
        """Whether anything but the demand can take power."""
        return bool(self.storage or self.price_sensitive_loads)

    @property
    def has_free_surplus(self) -> np.ndarray:
        """By period, whether renewables offer more than the demand, and nothing can take the rest."""
        return np.greater(self.renewable_max or 0.0, self.demand) & (not self.has_sink)

    @property
    def has_parts(self) -> bool:
        """Whether it has anything besides units that a schedule may give a series for."""
        has_series = any(feature.series for feature in registered_as(self.features))
        return has_series or any(getattr(self, field) for field in PARTS)

    @property
    def load_buses(self) -> tuple[Bus, ...]:
        """Its buses, or one that has the whole demand."""
        return self.buses or (Bus(name=ONLY_BUS, load=self.demand),)

    @cached_property
    def needs(self) -> Needs:
        needs = Needs(self.demand, self.demand, must_serve=True)
        for feature in registered_as(self.features):
            needs = feature.adjust_needs(self, needs)
        return needs

    @cached_property
    def id(self) -> str:
        """A hash of the content, names included."""
        return digest(as_json(self))


def same_numbers(first: Instance, second: Instance) -> bool:
    """Whether two instances differ in names only."""

    def unnamed(instance: Instance) -> Any:
        content = as_json(instance)
        return content | {"name": "", "units": [unit | {"name": ""} for unit in content["units"]]}

    return first.demand == second.demand and unnamed(first) == unnamed(second)
