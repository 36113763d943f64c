"""What never changes in the decomposition of one instance: the units' own problems, and where each meets the rest."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ucray.features.network.grid import INTACT, Grid, Limit, grid_of
from ucray.features.network.limits import has_limits
from ucray.features.reserves import eligible_for, offered
from ucray.kernels.dual.ramped_dp import Prices, appraise, new_response, new_work, respond
from ucray.kernels.dual.ramped_units import Surcharge, ramped_units
from ucray.kernels.fleet import hourly_estimate
from ucray.model.cost_curve import cost_curves
from ucray.model.instance import Instance
from ucray.model.merit_order import full_load_costs, typical_price
from ucray.model.parts import by_period
from ucray.solvers.auto.decomposition.columns import NO_RESERVE, Columns

SAME_SHARE = 1e-9
UNMEETABLE = 1e7  # a row whose price passes so many typical prices cannot be met
UNMEETABLE_PENALTIES = 1e3  # unless that is less than so many times the instance's dearest penalty
FIRST_WORK_SIZE = 32  # the DP's arrays are doubled from this whenever they are too small


class UnitPrices(NamedTuple):
    per_megawatt: Prices
    reserve: np.ndarray  # [unit, hour]: which of its reserves pays most, or NO_RESERVE


def _capacities(instance: Instance) -> np.ndarray:
    """By [unit, hour]."""
    profiles = (
        [points[-1][0] for points in unit.cost_points_by_period] if unit.cost_points_by_period else unit.p_max
        for unit in instance.units
    )
    return by_period(profiles, instance.hours)


def _worst_overflow(cases: list[tuple[float, float]], price: float) -> list[Surcharge]:
    """The cost of the larger overflow in two cases, each a share of the output and the limit on that."""
    by_threshold = sorted((limit / share, share, limit) for share, limit in cases if share > 0)
    if not by_threshold:
        return []
    (threshold, share, limit), *later = by_threshold
    surcharges = [Surcharge(threshold, share * price)]
    for _, other_share, other_limit in later:
        steeper = other_share - share
        if steeper > SAME_SHARE:
            surcharges.append(Surcharge((other_limit - limit) / steeper, steeper * price))
    return surcharges


def _dearest_penalty(instance: Instance) -> float:
    prices = [instance.shed_price or 0.0, *(line.overflow_price for line in instance.lines)]
    prices += [reserve.shortfall_price or 0.0 for reserve in instance.reserves]
    return float(by_period(prices, instance.hours).max())


class Decomposition:
    def __init__(self, instance: Instance) -> None:
        instance = instance.per_period
        self.instance = instance
        self.shape = (len(instance.units), instance.hours)
        self.every_unit = np.arange(len(instance.units))
        curves = cost_curves(instance)
        self.scale = typical_price(instance, curves)
        self.highest_price = max(UNMEETABLE, UNMEETABLE_PENALTIES * _dearest_penalty(instance) / self.scale)
        self.has_curvature = any(curve.quadratic for curve in curves)  # if so, the DP's costs are slightly low
        self.full_load_cost = full_load_costs(curves)
        self.capacity = _capacities(instance)
        self.estimate = hourly_estimate(instance)
        self.mean_demand = float(np.mean(instance.demand)) or 1.0
        self.size = self.capacity.max(axis=1)
        self.eligible = self._eligibility()  # [reserve, unit, hour]

        # Without line limits, all the buses are one.
        self.grid: Grid | None = grid_of(instance) if has_limits(instance) else None
        loads = np.maximum(by_period((bus.load for bus in instance.load_buses), instance.hours), 0)
        self.sheddable = loads if self.grid else loads.sum(axis=0, keepdims=True)  # MW by [bus, hour]
        self.bus = np.zeros(len(instance.units), int)
        self.private_lines: set[int] = set()
        surcharges: dict[tuple[int, int], list[Surcharge]] = defaultdict(list)
        if self.grid:
            self.bus = self.grid.indices(unit.bus for unit in instance.units)
            self._fold_private_lines(self.grid, surcharges)
        self.units = ramped_units(instance, surcharges)
        self._work = new_work(self.units, FIRST_WORK_SIZE)
        self._response = new_response(self.shape)

    def _eligibility(self) -> np.ndarray:
        instance = self.instance
        if not instance.reserves:
            return np.full((int(any(instance.reserve)), *self.shape), True)
        eligible = np.zeros((len(instance.reserves), *self.shape), bool)
        for index, unit in enumerate(instance.units):
            own = eligible_for(instance, unit)
            for table, reserve in zip(eligible, instance.reserves, strict=True):
                table[index] = (reserve.name in own) * offered(unit)
        return eligible

    def _fold_private_lines(self, grid: Grid, surcharges: dict[tuple[int, int], list[Surcharge]]) -> None:
        """A line whose flow is one unit's output alone becomes a part of that unit's cost.

        The master then has fewer rows, and a far tighter bound, as it cannot mix a unit's full load with its being off.
        """
        supply = np.zeros(grid.load.shape)
        np.add.at(supply, self.bus, self.capacity)
        takers = self.sheddable + (self.sheddable.sum(axis=0) == 0)
        supply += grid.load - takers * supply.sum(axis=0) / takers.sum(axis=0)
        for line in sorted({limit.line for limit, _ in grid.excesses(supply)}):
            private = self._private_weights(grid, line)
            if private is None:
                continue
            self.private_lines.add(line)
            unit, intact, after_outage = private
            for hour in range(self.instance.hours):
                cases = [(intact, grid.normal[line, hour]), (after_outage, grid.emergency[line, hour])]
                surcharges[unit, hour] += _worst_overflow(cases, grid.overflow_price[line, hour])

    def _private_weights(self, grid: Grid, line: int) -> tuple[int, float, float] | None:
        """The only unit whose output a line ever carries, and the shares of it: intact, and after the worst outage."""
        has_more = grid.has_other_source | grid.load.any(axis=1)
        users: set[int] = set()
        shares = []
        for lost in (INTACT, *grid.distinct_outages(line)):
            weights, _ = grid.row(Limit(line, lost, direction=1, period=0))
            users.update(np.flatnonzero(weights[self.bus]).tolist())
            if len(users) > 1 or weights[has_more].any():
                return None
            shares.append(float(np.abs(weights[self.bus]).max()))
        intact, *after_outages = shares
        return (users.pop(), intact, max(after_outages, default=0.0)) if users else None

    def unit_prices(self, at_buses: np.ndarray, of_reserves: np.ndarray) -> UnitPrices:
        """From the prices of energy by [bus, hour], and of the reserves by [reserve, hour]."""
        if not len(of_reserves):
            return UnitPrices(
                Prices(at_buses[self.bus], np.zeros(self.shape)), np.full(self.shape, NO_RESERVE, np.int8)
            )
        offers = np.where(self.eligible, np.maximum(of_reserves, 0)[:, np.newaxis], -1.0)
        best_offer = offers.max(axis=0)
        chosen = offers.argmax(axis=0) if len(offers) > 1 else 0
        reserve = np.where(best_offer < 0, NO_RESERVE, chosen).astype(np.int8)
        return UnitPrices(Prices(at_buses[self.bus], np.maximum(best_offer, 0)), reserve)

    def _run(self, dp: Callable[..., None], prices: UnitPrices, *arguments: np.ndarray, out: Any) -> None:
        while True:
            dp(self.units, prices.per_megawatt, *arguments, self._work, out)
            if not self._work.too_small[0]:
                return
            self._work = new_work(self.units, 2 * len(self._work.labels))

    def values(self, prices: UnitPrices, owners: np.ndarray, states: np.ndarray) -> np.ndarray:
        """For each row of `states`, the least cost less earnings of the unit that owns it."""
        values = np.zeros(len(owners))
        self._run(appraise, prices, owners, states, out=values)
        return values

    def respond(self, prices: UnitPrices, states: np.ndarray, wanted_below: np.ndarray) -> tuple[np.ndarray, Columns]:
        """Each unit's least cost less earnings, and the schedules of those for which that is below `wanted_below`.

        Where `wanted_below` is minus infinity, the unit is skipped and its value is that too.
        """
        response = self._response
        response.value[:] = -np.inf
        self._run(respond, prices, states, wanted_below, out=response)
        wanted = np.flatnonzero(response.value < wanted_below)
        every_unit = Columns(self.every_unit, response.on, response.power, response.room, prices.reserve, response.cost)
        return response.value.copy(), every_unit.take(wanted)
