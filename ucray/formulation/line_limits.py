"""Line limits in the MILP, added only as they break.

Each bus with a unit, storage or the like gets a variable for its supply. A limit is then one row over those and
the shed load, with the line's overflow in that period as its slack. Leaving limits out can only lower the optimum, so
every bound of the model is valid, and a solution that breaks none has its true cost.

A line often caps what one large unit can deliver. The continuous relaxation would get round that by running the unit
at full load for a fraction of the time, so such a unit also gets the cap as a row that scales with its state.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ucray.formulation.commitment import Block
from ucray.formulation.linear_program import LinearProgram
from ucray.formulation.sensitivities import Excess, Limit, sensitivities_of
from ucray.formulation.terms import ABSENT, Term
from ucray.model.instance import Instance
from ucray.model.parts import NO_LIMIT_MW, by_period
from ucray.model.tolerances import FEASIBLE_MW

NEW_LIMITS_PER_PERIOD = 8  # at a time, since to enforce the worst satisfies many others


def has_limits(instance: Instance) -> bool:
    return any(np.min(limit) < NO_LIMIT_MW for line in instance.lines for limit in line.limits)


def worst_in_each_period(excesses: list[Excess]) -> list[Limit]:
    worst_first = defaultdict(list)  # by period
    for excess in sorted(excesses, key=lambda excess: -excess.megawatts):
        worst_first[excess.limit.period].append(excess.limit)
    return [limit for limits in worst_first.values() for limit in limits[:NEW_LIMITS_PER_PERIOD]]


class LineLimits:
    def __init__(
        self,
        instance: Instance,
        program: LinearProgram,
        scale: float,
        blocks: list[Block],
        injection_at: Mapping[str | None, list[Term]],
        shed: np.ndarray,
    ) -> None:
        """The arguments are the formulation's own attributes. `allow_shedding` overwrites `shed`."""
        self.instance = instance
        self.program = program
        self.scale = scale
        self.network = sensitivities_of(instance)
        self.shed = shed  # this and the next are variables by [period, bus]
        self.supply = np.full(shed.shape, ABSENT)
        for bus, terms in injection_at.items():
            supply = program.variables(np.ones(instance.hours, bool), -np.inf)
            program.constrain([*terms, (supply, -1)], 0, 0)
            self.supply[:, self.network.bus_index[str(bus)]] = supply
        self.blocks = blocks
        self.block_bus = self.network.indices(block.unit.bus for block in blocks)
        self.block_maximum = by_period((len(block.members) * block.maximum for block in blocks), instance.hours)
        self.may_shed = np.ones(shed.shape, bool)  # by [period, bus]; the rows leave the others out
        self.caps_single_units = True
        self.rows: dict[Limit, int] = {}
        self.overflow: dict[tuple[int, int], int] = {}  # the variable of a line and period

    def add(self, limits: list[Limit]) -> None:
        for limit in limits:
            place = (limit.line, limit.period)
            if place not in self.overflow:
                price = self.network.overflow_price[place] / self.scale
                (self.overflow[place],) = self.program.variables([True], cost=price)
            overflow = (np.array([self.overflow[place]]), -1)
            weights, most = self.network.row(limit)
            shed = np.where(self.may_shed[limit.period], self.shed[limit.period], ABSENT)
            at_buses = [(variables[np.newaxis], weights) for variables in (self.supply[limit.period], shed)]
            (self.rows[limit],) = self.program.constrain([*at_buses, overflow], high=most)
            if self.caps_single_units:
                self._cap_single_units(limit.period, weights, most, overflow)

    def _cap_single_units(self, period: int, weights: np.ndarray, most: float, overflow: Term) -> None:
        """Add a row for each block that could break a limit alone, however much the others relieved it."""
        if weights[self.network.has_other_source].any():
            return
        at_maximum = weights[self.block_bus] * self.block_maximum[:, period]
        relief = np.minimum(at_maximum, 0).sum() + np.minimum(weights, 0) @ np.maximum(self.network.load[:, period], 0)
        cap = most - relief
        if cap < 0:
            return
        for index in np.flatnonzero(at_maximum > cap):
            block = self.blocks[index]
            weight = weights[self.block_bus[index]]
            minimum = np.broadcast_to(block.minimum, len(block.on))[period]
            on = (block.on[[period]], weight * minimum - cap)
            self.program.constrain([on, (block.outputs[0].segments[[period]], weight), overflow], high=0)

    def _unpaid(self, values: np.ndarray) -> list[Excess]:
        """The overflow that a solution has and does not pay for."""
        unpaid = []
        for limit, megawatts in self.network.excesses((values[self.supply] + values[self.shed]).T):
            variable = self.overflow.get((limit.line, limit.period), ABSENT)
            paid = values[variable] if variable < len(values) - 1 else 0.0  # the solution can be older than the row
            if megawatts - paid > FEASIBLE_MW:
                unpaid.append(Excess(limit, megawatts - paid))
        return unpaid

    def understatement(self, values: np.ndarray) -> float:
        prices = self.network.overflow_price
        return sum(prices[limit.line, limit.period] * megawatts for limit, megawatts in self._unpaid(values))

    def add_broken(self, values: np.ndarray) -> bool:
        """Add the worst of the limits that a solution breaks, and say whether there were any."""
        missing = [excess for excess in self._unpaid(values) if excess.limit not in self.rows]
        self.add(worst_in_each_period(missing))
        return bool(missing)

    def add_reached(self, values: np.ndarray) -> bool:
        """Add the limits that a solution reaches without breaking them, and say whether there were any."""
        reached = self.network.reached((values[self.supply] + values[self.shed]).T, FEASIBLE_MW)
        missing = [limit for limit in reached if limit not in self.rows]
        self.add(missing)
        return bool(missing)

    def hold_back_shedding(self) -> None:
        """Forbid it until `allow_shedding` is called, before any limit is added. That makes the rows far shorter."""
        self.may_shed[:] = False
        self.program.set_bounds(self.shed[self.shed != ABSENT], 0, 0)

    def allow_shedding(self, gain: np.ndarray, most_per_period: int, balance: np.ndarray) -> bool:
        """Allow it at the buses with the largest positive gains, by [period, bus], and say whether there were any.

        `balance` holds each period's row for the power balance.
        """
        gain = np.where(self.may_shed | (self.shed == ABSENT), 0.0, gain)
        wanted = np.zeros(gain.shape, bool)
        np.put_along_axis(wanted, np.argsort(-gain, axis=1, kind="stable")[:, :most_per_period], True, axis=1)
        wanted &= gain > 0
        self.may_shed |= wanted
        # A column is added far faster than its entries are changed one by one, so each gets a new variable.
        self.program.load()
        for period in np.flatnonzero(wanted.any(axis=1)).tolist():
            limits = [limit for limit in self.rows if limit.period == period]
            rows = np.array([balance[period], *(self.rows[limit] for limit in limits)], np.int32)
            weights = np.array([np.ones(len(self.network.load)), *(self.network.row(limit)[0] for limit in limits)])
            cost = self.instance.shed_price[period] / self.scale
            for bus in np.flatnonzero(wanted[period]).tolist():
                self.shed[period, bus] = self.program.add_column(
                    cost, self.network.load[bus, period], rows, weights[:, bus]
                )
        return bool(wanted.any())

    def congestion_prices(self) -> np.ndarray:
        """After an LP, what the limits add to the price of the balance, by [bus, period]."""
        duals = self.program.duals()
        prices = np.zeros(self.network.load.shape)
        for limit, row in self.rows.items():
            if row < len(duals) and duals[row]:
                weights, _ = self.network.row(limit)
                prices[:, limit.period] += self.scale * duals[row] * weights
        return prices
