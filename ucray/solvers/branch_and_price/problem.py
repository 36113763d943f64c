"""What never changes in the decomposition of one instance: the units' own problems, and where each meets the rest."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ucray.features.reserves import eligible_for, offered
from ucray.features.shedding import sheddable_load
from ucray.formulation.line_limits import has_limits
from ucray.formulation.sensitivities import Sensitivities, sensitivities_of
from ucray.kernels.dual.ramped_dp import LocalPrices, appraise, new_response, new_work, respond
from ucray.kernels.dual.ramped_units import Surcharges, ramped_units
from ucray.kernels.fleet import hourly_estimate
from ucray.model.cost_curve import cost_curves
from ucray.model.instance import Instance
from ucray.model.merit_order import full_load_costs, typical_price
from ucray.model.parts import by_period
from ucray.model.switching import ON
from ucray.solvers.branch_and_price.columns import NO_RESERVE, Columns
from ucray.solvers.branch_and_price.private_lines import PrivateLines

UNMEETABLE = 1e7  # a row whose price passes so many typical prices cannot be met
UNMEETABLE_PENALTIES = 1e3  # unless that is less than so many times the instance's highest penalty
FIRST_WORK_SIZE = 32  # the DP's arrays are doubled from this whenever they are too small


class UnitPrices(NamedTuple):
    per_megawatt: LocalPrices
    reserve: np.ndarray  # [unit, hour]: which of its reserves pays most, or NO_RESERVE


def _capacities(instance: Instance) -> np.ndarray:
    """By [unit, hour]."""
    profiles = (
        [points[-1][0] for points in unit.cost_points_by_period] if unit.cost_points_by_period else unit.p_max
        for unit in instance.units
    )
    return by_period(profiles, instance.hours)


def _highest_penalty(instance: Instance) -> float:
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
        self.highest_price = max(UNMEETABLE, UNMEETABLE_PENALTIES * _highest_penalty(instance) / self.scale)
        self.understates_costs = any(curve.quadratic for curve in curves)  # the DP's tangents lie below a curve
        self.full_load_cost = full_load_costs(curves)
        self.capacity = _capacities(instance)
        self.estimate = hourly_estimate(instance)
        self.mean_demand = float(np.mean(np.abs(instance.demand))) or 1.0
        self.size = self.capacity.max(axis=1)
        self.eligible = self._eligibility()  # [reserve, unit, hour]

        # Without line limits, all the buses are one.
        self.network: Sensitivities | None = sensitivities_of(instance) if has_limits(instance) else None
        loads = sheddable_load(instance)
        self.sheddable = loads if self.network else loads.sum(axis=0, keepdims=True)  # MW by [bus, hour]
        self.bus = np.zeros(len(instance.units), int)
        self.overflow_price = np.zeros((0, instance.hours))  # by [line, hour], in the master's rows
        surcharges: Surcharges = {}
        if self.network:
            self.bus = self.network.indices(unit.bus for unit in instance.units)
            private_lines = PrivateLines(self.network, self.bus, self.capacity)
            surcharges = private_lines.surcharges
            self.overflow_price = private_lines.rows_part[:, np.newaxis] * self.network.overflow_price
            self.understates_costs |= private_lines.has_split_price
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

    def unit_prices(self, at_buses: np.ndarray, of_reserves: np.ndarray) -> UnitPrices:
        """From the prices of energy by [bus, hour], and of the reserves by [reserve, hour]."""
        if not len(of_reserves):
            return UnitPrices(
                LocalPrices(at_buses[self.bus], np.zeros(self.shape)), np.full(self.shape, NO_RESERVE, np.int8)
            )
        offers = np.where(self.eligible, np.maximum(of_reserves, 0)[:, np.newaxis], -1.0)
        best_offer = offers.max(axis=0)
        chosen = offers.argmax(axis=0) if len(offers) > 1 else 0
        reserve = np.where(best_offer < 0, NO_RESERVE, chosen).astype(np.int8)
        return UnitPrices(LocalPrices(at_buses[self.bus], np.maximum(best_offer, 0)), reserve)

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

    def least_commitment(self, states: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Integral states that keep these, and are on where `wanted` and no more than their own rules then ask.

        A unit whose rules forbid that keeps its states as they are.
        """
        no_earnings = self.unit_prices(np.zeros(self.sheddable.shape), np.zeros((0, self.instance.hours)))
        _, columns = self.respond(no_earnings, np.where(wanted, np.int8(ON), states), np.full(len(states), np.inf))
        integral = states.copy()
        integral[columns.unit] = columns.on
        return integral

    def respond(self, prices: UnitPrices, states: np.ndarray, wanted_below: np.ndarray) -> tuple[np.ndarray, Columns]:
        """Each unit's least cost less earnings, and the schedules of those for which that is below `wanted_below`.

        Where `wanted_below` is minus infinity, the unit is skipped and its value is that too.
        """
        response = self._response
        response.value[:] = -np.inf
        self._run(respond, prices, states, wanted_below, out=response)
        wanted = np.flatnonzero(response.value < wanted_below)
        columns = Columns(
            self.every_unit, response.on, response.power, response.headroom, prices.reserve, response.cost
        )
        return response.value.copy(), columns.take(wanted)
