"""A generating unit: its limits, its fuel curve and its start-up rule. Each is valid once it exists."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Literal, NamedTuple

from ucray.errors import LIMITS_PAGE, InputError, brief, duration, flag, label, number, pairs
from ucray.model.registry import refuse_undeclared_fields, registered
from ucray.model.tolerances import EQUAL_HOURS, FEASIBLE_MW, NEGLIGIBLE_MW

LONGEST_INTERVAL = 10**9  # hours
NOT_GIVEN: Any = None  # the default of a field that gets its value from the others
FREE_POWER = "free"  # as an initial power: no ramp limit applies to the first period
SLOPE_DIP = 1e-7  # published curves are convex but for rounding, by up to this share of their steepest slope


def assign(frozen: object, **values: Any) -> None:
    """Store checked values in a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


@dataclass(frozen=True)
class StepStartup:
    """A start-up cost with a hot and a cold value. In an instance file, its `kind` is `step`.

    Parameters
    ----------
    hot : float
        The cost of a start after at most `hot_hours` off.
    cold : float
        The cost of any later start.
    hot_hours : float
        The most hours off after which a start is still hot.

    Examples
    --------
    >>> import ucray
    >>> startup = ucray.StepStartup(hot=2000, cold=4000, hot_hours=6)
    >>> startup.cost(6), startup.cost(7)
    (2000.0, 4000.0)
    """

    kind: ClassVar[str] = "step"
    hot: float
    cold: float
    hot_hours: float

    def __post_init__(self) -> None:
        assign(self, hot=number("hot", self.hot, 0), cold=number("cold", self.cold, 0))
        assign(self, hot_hours=duration("hot_hours", self.hot_hours, 0))

    def cost(self, hours_off: float) -> float:
        """The cost of a start.

        Parameters
        ----------
        hours_off : float
            For how many hours the unit has been off.

        Returns
        -------
        float
            The cost, in the instance's currency.
        """
        return self.cold if hours_off > self.hot_hours + EQUAL_HOURS else self.hot


@dataclass(frozen=True)
class ExponentialStartup:
    """A start-up cost that rises as the boiler cools: `base + rise * (1 - exp(-hours_off / tau))`.

    In an instance file, its `kind` is `exponential`.

    Parameters
    ----------
    base : float
        The cost of a start after no time off.
    rise : float
        What a start from cold costs on top of that.
    tau : float
        The time constant of the cooling, in hours.

    Examples
    --------
    >>> import ucray
    >>> round(ucray.ExponentialStartup(base=100, rise=1000, tau=4).cost(4))
    732
    """

    kind: ClassVar[str] = "exponential"
    base: float
    rise: float
    tau: float

    def __post_init__(self) -> None:
        assign(self, base=number("base", self.base, 0), rise=number("rise", self.rise, 0))
        assign(self, tau=number("tau", self.tau, 1e-9))

    def cost(self, hours_off: float) -> float:
        """The cost of a start.

        Parameters
        ----------
        hours_off : float
            For how many hours the unit has been off.

        Returns
        -------
        float
            The cost, in the instance's currency.
        """
        return self.base - self.rise * math.expm1(-hours_off / self.tau)


@dataclass(frozen=True)
class TableStartup:
    """A start-up cost with any number of categories. In an instance file, its `kind` is `table`.

    Parameters
    ----------
    steps : sequence of (float, float)
        Pairs of hours off and cost, in rising order of hours. A start pays the cost of the last step whose hours it
        has reached, or of the first step if it has reached none.

    Examples
    --------
    >>> import ucray
    >>> startup = ucray.TableStartup(steps=[(2, 100), (5, 250), (12, 400)])
    >>> startup.cost(1), startup.cost(5), startup.cost(24)
    (100.0, 250.0, 400.0)
    """

    kind: ClassVar[str] = "table"
    steps: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        steps = tuple(
            (duration("hours off", lag, 0), number("cost", cost, 0)) for lag, cost in pairs("steps", self.steps)
        )
        if any(earlier[0] >= later[0] for earlier, later in pairwise(steps)):
            raise InputError("steps must be in rising order of hours off")
        assign(self, steps=steps)

    def cost(self, hours_off: float) -> float:
        """The cost of a start.

        Parameters
        ----------
        hours_off : float
            For how many hours the unit has been off.

        Returns
        -------
        float
            The cost, in the instance's currency.
        """
        for lag, cost in reversed(self.steps):
            if lag <= hours_off + EQUAL_HOURS:
                return cost
        _, first_cost = self.steps[0]
        return first_cost


Startup = StepStartup | ExponentialStartup | TableStartup
# The fields of a unit that say how it switches, with the values that a unit gets if it gives none of them.
ALWAYS_ON = {"min_up": 1, "min_down": 1, "initial_hours": 1, "startup": StepStartup(hot=0, cold=0, hot_hours=0)}


class Segment(NamedTuple):
    """A stretch of output along which marginal cost rises linearly."""

    width: float
    first_price: float
    last_price: float


class Quadratic(NamedTuple):
    fixed: float
    linear: float
    quadratic: float

    def at(self, power: float) -> float:
        return self.fixed + power * (self.linear + power * self.quadratic)

    def slope(self, power: float) -> float:
        return self.linear + 2 * self.quadratic * power


Points = tuple[tuple[float, float], ...]  # a piecewise linear curve, as pairs of MW and cost


def _slopes(points: Points) -> list[float]:
    return [(right_cost - left_cost) / (right - left) for (left, left_cost), (right, right_cost) in pairwise(points)]


def checked_points(given: Any) -> Points:
    """`given` as a convex curve."""
    rows = pairs("cost_points", given)
    points = tuple((number("MW in cost_points", mw), number("cost in cost_points", cost)) for mw, cost in rows)
    megawatts = [mw for mw, _ in points]
    if any(right - left < NEGLIGIBLE_MW for left, right in pairwise(megawatts)):
        raise InputError("cost_points must be in rising order of MW")
    slopes = _slopes(points)
    allowed_dip = SLOPE_DIP * max(map(abs, slopes), default=0.0)
    for mw, (before, after) in zip(megawatts[1:-1], pairwise(slopes), strict=True):
        if after < before - allowed_dip:
            raise InputError(
                f"cost_points is not convex: the slope falls from {before:g} to {after:g} at {mw:g} MW. {LIMITS_PAGE}"
            )
    return points


def cost_on(points: Points, power: float) -> float:
    _, cost = points[0]
    for (left, left_cost), (right, right_cost) in pairwise(points):
        cost = left_cost + (right_cost - left_cost) * (power - left) / (right - left)
        if power <= right:
            break
    return cost


@dataclass(frozen=True, kw_only=True)
class Unit:
    """A thermal generating unit.

    It is checked when it is made and cannot be changed afterwards, so use `dataclasses.replace` for a variant. Costs
    may be in any one currency. Costs, ramp limits and times are per hour or in hours, whatever the length of the
    instance's periods. An instance file has the same fields.

    Give all of `min_up`, `min_down`, `initial_hours` and `startup`, or none. A unit with none of them is always on, as
    in an economic dispatch problem, and gets `must_run`.

    Parameters
    ----------
    name : str
        Its name, which no other unit of the instance may have. In an instance file it defaults to U1, U2 and so on.
    p_min, p_max : float
        The least and the most output when it is on, in MW.
    cost_fixed, cost_linear, cost_quadratic : float, default 0
        The fuel cost per hour at p MW is `cost_fixed + cost_linear * p + cost_quadratic * p**2`. `cost_quadratic`
        must not be negative. An instance file must give all three, unless it gives `cost_points`.
    cost_points : sequence of (float, float), optional
        In place of those three: pairs of MW and cost per hour, on a convex curve from `p_min` to `p_max`.
    min_up, min_down : float
        The fewest hours on after a start, and off after a stop. They are rounded up to whole periods.
    initial_hours : float
        The hours for which it has been on before the horizon, or if negative, off. It cannot be 0.
    startup : StepStartup, ExponentialStartup or TableStartup
        The cost of a start, by the time off.
    must_run : bool, default False
        Whether it must be on in every period.
    ramp_up, ramp_down : float, optional
        The most by which its output above the minimum may rise or fall, in MW per hour. A unit that is off counts as
        at its minimum. By default there is no limit.
    ramp_startup, ramp_shutdown : float, optional
        The most output in the first period after a start, and in the last before a stop, in MW. By default there is
        no limit.
    initial_power : float or "free", optional
        Its output before the first period if it is on, in MW. The default is `p_min`. It may be outside the unit's
        limits only by less than one ramp. With "free", only `ramp_startup` can limit the first period.
    valve_amplitude, valve_frequency : float, default 0
        The valve-point effect adds `abs(valve_amplitude * sin(valve_frequency * (p_min - p)))` to the fuel cost per
        hour. The frequency is in radians per MW.
    prohibited_zones : sequence of (float, float), optional
        Pairs of MW. When it is on, its output may be at a zone's ends but not between them.
    shutdown_cost : float, default 0
        The cost of each stop, including one in the first period.
    emission_fixed, emission_linear, emission_quadratic : float, default 0
        At p MW it emits `emission_fixed + emission_linear * p + emission_quadratic * p**2` tonnes per hour. Only
        `emission_linear` may be negative, and only if the curve stays at or above 0 between `p_min` and `p_max`.
    ramp_rules : {"pglib", "ucjl"}, default "pglib"
        Whose definition of the ramp limits applies: that of pglib-uc, or that of UnitCommitment.jl. In the latter,
        the shut-down limit caps the output but not the reserve, and may be below `p_min`, so that the unit can never
        stop. A unit that was off has no ramp-up limit in the first period, and `initial_power` may lie outside the
        unit's limits.
    bus : str, optional
        The name of its bus, which it needs if the instance has several.
    reserves : sequence of str, optional
        The names of the instance's `reserves` for which it is eligible. By default, all of them.
    offers_reserve : sequence of bool, optional
        For each period, whether its headroom counts towards those reserves. By default it always does.
    fixed_states : sequence of bool or None, optional
        For each period, True if it must be on, False if it must be off, and None if it is free.
    cost_points_by_period : sequence of sequences of (float, float), optional
        `cost_points` for each period. The ends of each curve take the place of `p_min` and `p_max`. The ordinary
        limits and cost then serve only as the estimate on which some heuristics search.

    Examples
    --------
    >>> import ucray
    >>> startup = ucray.StepStartup(hot=2000, cold=4000, hot_hours=6)
    >>> coal = ucray.Unit(
    ...     name="coal", p_min=100, p_max=300, cost_fixed=500, cost_linear=15,
    ...     min_up=4, min_down=4, initial_hours=8, startup=startup,
    ... )
    >>> coal.fuel_cost(200)
    3500.0
    """

    name: str
    p_min: float
    p_max: float
    cost_fixed: float = 0.0
    cost_linear: float = 0.0
    cost_quadratic: float = 0.0
    cost_points: Points | None = None
    min_up: float = NOT_GIVEN
    min_down: float = NOT_GIVEN
    initial_hours: float = NOT_GIVEN
    startup: Startup = NOT_GIVEN
    must_run: bool = False
    # The rest belong to features, which validate them.
    ramp_up: float | None = None
    ramp_down: float | None = None
    ramp_startup: float | None = None
    ramp_shutdown: float | None = None
    initial_power: float | Literal["free"] | None = None
    shutdown_cost: float = 0.0
    emission_fixed: float = 0.0
    emission_linear: float = 0.0
    emission_quadratic: float = 0.0
    ramp_rules: str = "pglib"
    bus: str | None = None
    reserves: tuple[str, ...] | None = None
    offers_reserve: tuple[bool, ...] | None = None
    fixed_states: tuple[bool | None, ...] | None = None
    cost_points_by_period: tuple[Points, ...] | None = None
    valve_amplitude: float = 0.0
    valve_frequency: float = 0.0
    prohibited_zones: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        self._settle_switching()
        assign(
            self,
            name=label("name", self.name),
            p_min=number("p_min", self.p_min, 0),
            p_max=number("p_max", self.p_max, 0),
            cost_fixed=number("cost_fixed", self.cost_fixed),
            cost_linear=number("cost_linear", self.cost_linear),
            cost_quadratic=number("cost_quadratic", self.cost_quadratic),
            min_up=duration("min_up", self.min_up, 0, LONGEST_INTERVAL),
            min_down=duration("min_down", self.min_down, 0, LONGEST_INTERVAL),
            initial_hours=duration("initial_hours", self.initial_hours, -LONGEST_INTERVAL, LONGEST_INTERVAL),
            must_run=flag("must_run", self.must_run),
        )
        if self.p_min > self.p_max:
            raise InputError(f"its minimum p_min ({self.p_min:g}) is above its maximum p_max ({self.p_max:g})")
        if self.cost_quadratic < 0:
            raise InputError(
                f"cost_quadratic is {self.cost_quadratic:g}, so the cost is not convex; use 0 or more. {LIMITS_PAGE}"
            )
        if self.initial_hours == 0:
            raise InputError("initial_hours is 0; give hours on as a positive number, or hours off as a negative one")
        if not isinstance(self.startup, Startup):
            raise InputError(f"startup must be a start-up rule, not {brief(self.startup)}")
        if self.must_run and 0 < -self.initial_hours < self.min_down - EQUAL_HOURS:
            raise InputError("must_run is set, but min_down keeps the unit off at hour 1")
        if self.cost_points is not None:
            self._check_points()
        refuse_undeclared_fields(self, Unit, "unit")
        for feature in registered():
            feature.validate_unit(self)

    def _settle_switching(self) -> None:
        missing = [name for name in ALWAYS_ON if getattr(self, name) is NOT_GIVEN]
        if len(missing) == len(ALWAYS_ON):
            assign(self, **ALWAYS_ON, must_run=True)
        elif missing:
            raise InputError(f"the field {missing[0]} is missing")

    def _check_points(self) -> None:
        points = checked_points(self.cost_points)
        assign(self, cost_points=points)
        if self.cost_fixed or self.cost_linear or self.cost_quadratic:
            raise InputError("give cost_points or cost_fixed, cost_linear and cost_quadratic, not both")
        megawatts = [mw for mw, _ in points]
        if max(abs(megawatts[0] - self.p_min), abs(megawatts[-1] - self.p_max)) > FEASIBLE_MW:
            raise InputError(f"cost_points must run from p_min ({self.p_min:g}) to p_max ({self.p_max:g})")

    def fuel_cost(self, power: float) -> float:
        """The fuel cost of one hour on.

        Parameters
        ----------
        power : float
            The output, in MW.

        Returns
        -------
        float
            The cost, in the instance's currency.
        """
        if self.cost_points is None:
            cost = self.cost_fixed + power * (self.cost_linear + power * self.cost_quadratic)
        else:
            cost = cost_on(self.cost_points, power)
        if self.valve_amplitude and math.isfinite(power):
            cost += abs(self.valve_amplitude * math.sin(self.valve_frequency * (self.p_min - power)))
        return cost

    def segments(self) -> list[Segment]:
        """The fuel curve above `p_min` without the valve-point effect, cheapest first."""
        if self.p_max == self.p_min:
            return []
        if self.cost_points is None:
            low, high = (self.cost_linear + 2 * self.cost_quadratic * power for power in (self.p_min, self.p_max))
            return [Segment(self.p_max - self.p_min, low, high)]
        segments = []
        price = -math.inf
        for ((left, _), (right, _)), slope in zip(pairwise(self.cost_points), _slopes(self.cost_points), strict=True):
            price = max(price, slope)  # so that a dip from rounding leaves the curve convex
            segments.append(Segment(right - left, price, price))
        return segments
