"""The master LP: it mixes each unit's schedules so that demand, reserves and line limits are met at least cost.

Storage, profiled units and the like are in it as in the full model. Line limits are added as they break, and shedding
where a bus's price calls for it. Demand, reserves and limits are the *coupling rows*. Each has two slacks, whose costs
hold its price within a box (see `generation.py`).

A column holds only its difference from the unit's *reference* schedule. Most hours are the same in both, so the matrix
is several times sparser.

Costs and prices are divided by the fleet's typical price.
"""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ucray.formulation.formulation import Formulation
from ucray.formulation.line_limits import worst_in_each_period
from ucray.formulation.sensitivities import Limit
from ucray.model.feature import Feature
from ucray.model.tolerances import FEASIBLE_MW
from ucray.solvers.branch_and_price.columns import Columns
from ucray.solvers.branch_and_price.problem import Decomposition, UnitPrices

DUAL_SIMPLEX = 1
PRIMAL_SIMPLEX = 4  # the usual choice, since new columns and new costs leave the last basis feasible
PRIMAL_PIVOTS_PER_ROW = 3  # it can stall, and after so many the dual simplex takes over
LEAST_PRIMAL_PIVOTS = 500
ENDS = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)
NEGLIGIBLE = 1e-9  # a smaller coefficient, weight or gain is none
NEW_SHEDDING_PER_PERIOD = 10  # buses at a time
IDLE_SOLVES = 6  # a column that has been unused for longer may be dropped
FEW_COLUMNS = 250  # so many cost little, and are all kept
IDLE_SHARE = 0.25  # columns are dropped once this share of them is idle, since each drop costs a factorisation


class _WithoutUnits(Formulation):
    """Without the shedding and the network, which the master adds itself, as it does the units."""

    def _own_features(self) -> list[Feature]:
        return [feature for feature in super()._own_features() if feature.name not in ("shedding", "network")]


class Injection(NamedTuple):
    variable: int
    bus: int
    sign: int  # -1 for a sink


class Solution(NamedTuple):
    cost: float  # with that of the slacks
    values: np.ndarray  # of all variables
    prices: np.ndarray  # of the coupling rows
    unit_prices: np.ndarray  # of the rows that make each unit's weights add up to 1
    slack: np.ndarray  # MW by coupling row


class Master:
    def __init__(self, problem: Decomposition, reference: Columns) -> None:
        """`reference` has one schedule for each unit, in order."""
        self.problem = problem
        self.model = _WithoutUnits(problem.instance, merge=False, elastic=True, left_out=range(len(reference.unit)))
        self.program = self.model.program
        self.highs = self.program.highs
        self.highs.setOptionValue("presolve", "off")  # every solve but the first starts from the last basis
        self.program.set_bounds(np.r_[self.model.unserved, self.model.surplus, self.model.unheld], 0, 0)
        self.states = problem.units.states
        self._reserves = len(problem.eligible)
        self._hourly_rows = np.array([self.model.balance, *self.model.reserve_rows[: self._reserves]])

        self._unit_rows = self.program.row_count + problem.every_unit
        ones = np.ones(len(self._unit_rows))
        self.highs.addRows(len(ones), ones, ones, 0, np.zeros(len(ones), np.int32), np.zeros(0, np.int32), np.zeros(0))
        self._reference = self._contributions(reference)
        total = self._reference.sum(axis=0).reshape(1, -1)
        self._add_variables(0.0, (1.0, 1.0), self._hourly_rows.ravel(), total)

        self.columns = reference.take(np.zeros(0, int))
        self._variables = np.zeros(0, int)  # this and the next two are by column
        self._allowed = np.zeros(0, bool)
        self._idle = np.zeros(0, int)
        self.limits: list[Limit] = []
        self._limit_weights = np.zeros((0, len(problem.sheddable)))  # [limit, bus]
        self._limit_periods = np.zeros(0, int)
        self._limit_rows = np.zeros(0, int)
        self._overflow: dict[tuple[int, int], int] = {}  # the variable of a line and period
        self._shed: dict[tuple[int, int], int] = {}  # the variable of a bus and period
        self._slacks = self._add_slacks(self._hourly_rows.ravel())  # [up or down, coupling row]
        self.solution = Solution(np.inf, np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0))

    def _contributions(self, columns: Columns) -> np.ndarray:
        """To the demand and then to each reserve, by [column, row, hour]."""
        return np.concatenate([columns.power[:, np.newaxis], columns.held(self._reserves)], axis=1)

    def _add_variables(self, costs: Any, bounds: tuple[Any, Any], rows: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """`entries` is by [variable, entry], and `rows` is broadcast to it. Returns the variables."""
        count = len(entries)
        used = np.abs(entries) > NEGLIGIBLE
        lengths = used.sum(axis=1)
        starts = (np.cumsum(lengths) - lengths).astype(np.int32)
        indices = np.broadcast_to(rows, entries.shape)[used].astype(np.int32)
        low, high = bounds
        each = np.zeros(count)
        first = self.highs.getNumCol()
        self.highs.addCols(count, each + costs, each + low, each + high, len(indices), starts, indices, entries[used])
        return first + np.arange(count)

    def _add_slacks(self, rows: np.ndarray) -> np.ndarray:
        signs = np.repeat([[1.0], [-1.0]], len(rows), axis=0)
        return self._add_variables(0.0, (0, np.inf), np.tile(rows, 2)[:, np.newaxis], signs).reshape(2, -1)

    @property
    def hourly_row_count(self) -> int:
        """The coupling rows are so many for demand and reserves, and then one for each limit."""
        return int(self._hourly_rows.size)

    # Columns

    def add_columns(self, columns: Columns) -> None:
        count = len(columns.unit)
        if not count:
            return
        differences = self._contributions(columns) - self._reference[columns.unit]
        weights = self._limit_weights[:, self.problem.bus[columns.unit]].T
        on_limits = -weights * differences[:, 0, self._limit_periods]
        entries = np.hstack([differences.reshape(count, -1), on_limits, np.ones((count, 1))])
        rows = np.empty(entries.shape, np.int32)
        rows[:, :-1] = np.r_[self._hourly_rows.ravel(), self._limit_rows]
        rows[:, -1] = self._unit_rows[columns.unit]
        variables = self._add_variables(columns.cost / self.problem.scale, (0, np.inf), rows, entries)
        self.columns = self.columns.joined(columns)
        self._variables = np.concatenate([self._variables, variables])
        self._allowed = np.concatenate([self._allowed, np.ones(count, bool)])
        self._idle = np.concatenate([self._idle, np.zeros(count, int)])

    def restrict(self, states: np.ndarray) -> None:
        """Allow only the columns that keep these states."""
        self.states = states
        allowed = self.columns.obey(states)
        changed = allowed != self._allowed
        self.program.set_bounds(self._variables[changed], 0, np.where(allowed[changed], np.inf, 0))
        self._allowed = allowed

    def drop_idle_columns(self) -> None:
        """The solution is stale afterwards."""
        idle = self._idle > IDLE_SOLVES
        if len(idle) <= FEW_COLUMNS or idle.mean() < IDLE_SHARE:
            return
        reduced_costs = np.array(self.highs.getSolution().col_dual)
        is_old = self._variables < len(reduced_costs)
        idle[is_old] &= np.abs(reduced_costs[self._variables[is_old]]) > NEGLIGIBLE  # so it is not in the basis
        kept = np.ones(self.highs.getNumCol(), bool)
        kept[self._variables[idle]] = False
        self.highs.deleteCols(int(idle.sum()), self._variables[idle].astype(np.int32))
        renumbered = np.cumsum(kept) - 1
        self.columns = self.columns.take(~idle)
        self._variables = renumbered[self._variables[~idle]]
        self._allowed = self._allowed[~idle]
        self._idle = self._idle[~idle]
        self._slacks = renumbered[self._slacks]
        self._overflow = {place: renumbered[variable] for place, variable in self._overflow.items()}
        self._shed = {place: renumbered[variable] for place, variable in self._shed.items()}

    def add_shedding(self, at_buses: np.ndarray) -> float:
        """Let the buses with the highest LMP shed where that pays. Returns what all such buses could gain."""
        problem = self.problem
        if problem.instance.shed_price is None:
            return 0.0
        shed_price = np.array(problem.instance.shed_price)
        gain = np.where(problem.sheddable > 0, at_buses - shed_price, 0.0)
        for place in self._shed:
            gain[place] = 0
        for period in np.flatnonzero(gain.max(axis=0) > NEGLIGIBLE).tolist():
            buses = np.lexsort((-problem.sheddable[:, period], -gain[:, period]))[:NEW_SHEDDING_PER_PERIOD]
            self.allow_shedding(buses[gain[buses, period] > NEGLIGIBLE], period)
        return float(np.sum(np.maximum(gain, 0) * problem.sheddable)) / problem.scale

    def allow_shedding(self, buses: np.ndarray, period: int) -> None:
        problem = self.problem
        limits = np.flatnonzero(self._limit_periods == period)
        rows = np.r_[self._hourly_rows[0, period], self._limit_rows[limits]]
        entries = np.hstack([np.ones((len(buses), 1)), -self._limit_weights[np.ix_(limits, buses)].T])
        cost = problem.instance.shed_price[period] / problem.scale
        variables = self._add_variables(cost, (0, problem.sheddable[buses, period]), rows, entries)
        self._shed |= {(bus, period): variable for bus, variable in zip(buses.tolist(), variables, strict=True)}

    # Line limits

    def _other_injections(self, period: int) -> list[Injection]:
        """The variables that inject power in a period, apart from the columns."""
        network = self.problem.network
        assert network is not None
        sources = [Injection(variable, bus, 1) for (bus, hour), variable in self._shed.items() if hour == period]
        for bus, terms in self.model.injection_at.items():
            sources += [Injection(variables[period], network.bus_index[str(bus)], sign) for variables, sign in terms]
        return sources

    def add_limits(self, limits: Sequence[Limit]) -> None:
        network = self.problem.network
        if network is None or not limits:
            return
        bus_of_unit = self.problem.bus
        differences = self.columns.power - self._reference[self.columns.unit, 0]
        all_weights = []
        rows = self.highs.getNumRow() + np.arange(len(limits))
        for limit in limits:
            place = (limit.line, limit.period)
            if place not in self._overflow:
                price = self.problem.overflow_price[place] / self.problem.scale
                (self._overflow[place],) = self._add_variables(price, (0, np.inf), np.zeros(0), np.zeros((1, 0)))
            weights, most = network.row(limit)
            others = self._other_injections(limit.period)
            by_others = np.array([source.sign * weights[source.bus] for source in others])
            by_columns = weights[bus_of_unit[self.columns.unit]] * differences[:, limit.period]
            entries = np.r_[-by_columns, -by_others, 1]  # written as "at least", so its price is positive
            variables = np.r_[self._variables, [source.variable for source in others], self._overflow[place]]
            used = np.abs(entries) > NEGLIGIBLE
            least = weights[bus_of_unit] @ self._reference[:, 0, limit.period] - most
            self.highs.addRow(least, np.inf, int(used.sum()), variables[used].astype(np.int32), entries[used])
            all_weights.append(weights)
        self.limits += limits
        self._limit_weights = np.vstack([self._limit_weights, all_weights])
        self._limit_periods = np.r_[self._limit_periods, [limit.period for limit in limits]]
        self._limit_rows = np.r_[self._limit_rows, rows]
        self._slacks = np.hstack([self._slacks, self._add_slacks(rows)])

    def _value(self, variable: int | None) -> float:
        """In the solution, which can be older than the variable."""
        values = self.solution.values
        return 0.0 if variable is None or variable >= len(values) else float(values[variable])

    def broken_limits(self) -> list[Limit]:
        """The worst of the limits that the solution breaks and the master lacks."""
        problem = self.problem
        if problem.network is None:
            return []
        supply = self.shed()
        np.add.at(supply, problem.bus, self.mixed(self.columns.power))
        for bus, terms in self.model.injection_at.items():
            for variables, sign in terms:
                supply[problem.network.bus_index[str(bus)]] += sign * self.solution.values[variables]
        known = set(self.limits)
        broken = []
        for excess in problem.network.excesses(supply):
            place = (excess.limit.line, excess.limit.period)
            is_unpaid = excess.megawatts > self._value(self._overflow.get(place)) + FEASIBLE_MW
            if is_unpaid and problem.overflow_price[place] > 0 and excess.limit not in known:
                broken.append(excess)
        return worst_in_each_period(broken)

    # Solving

    def _run(self, simplex: int, pivots: int, deadline: float) -> Any:
        self.highs.setOptionValue("simplex_strategy", simplex)
        self.highs.setOptionValue("simplex_iteration_limit", pivots)
        return self.program.solve(deadline - time.perf_counter())

    def solve(self, lowest: np.ndarray, highest: np.ndarray, seconds: float) -> bool:
        """With the coupling rows' prices held between these. Says whether it found the optimum."""
        slacks = self._slacks.ravel().astype(np.int32)
        self.highs.changeColsCost(len(slacks), slacks, np.concatenate([highest, -lowest]))
        deadline = time.perf_counter() + seconds
        status = self._run(
            PRIMAL_SIMPLEX, LEAST_PRIMAL_PIVOTS + PRIMAL_PIVOTS_PER_ROW * self.highs.getNumRow(), deadline
        )
        if status not in ENDS:
            self.highs.passModel(self.highs.getLp())  # drops the old basis and scaling, which can be the trouble
            status = self._run(DUAL_SIMPLEX, highspy.kHighsIInf, deadline)
        if status != highspy.HighsModelStatus.kOptimal:
            return False
        found = self.highs.getSolution()
        values = np.array(found.col_value)
        duals = np.array(found.row_dual)
        prices = np.concatenate([duals[self._hourly_rows.ravel()], duals[self._limit_rows]])
        cost = self.highs.getObjectiveValue()
        self.solution = Solution(cost, values, prices, duals[self._unit_rows], values[self._slacks].sum(axis=0))
        self._idle = np.where(values[self._variables] > NEGLIGIBLE, 0, self._idle + 1)
        return True

    @property
    def is_infeasible(self) -> bool:
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)

    def bus_prices(self, prices: np.ndarray) -> np.ndarray:
        """In money, by [bus, hour], from the prices of the coupling rows."""
        hours = self.problem.instance.hours
        at_buses = np.tile(prices[:hours], (len(self.problem.sheddable), 1))
        binding = np.flatnonzero(prices[self.hourly_row_count :])
        if len(binding):
            places = (self._limit_periods[binding], np.arange(len(binding)))
            by_hour = sparse.csr_array((prices[self.hourly_row_count + binding], places), (hours, len(binding)))
            at_buses -= (by_hour @ self._limit_weights[binding]).T
        return self.problem.scale * at_buses

    def reserve_prices(self, prices: np.ndarray) -> np.ndarray:
        """In money, by [reserve, hour]."""
        return self.problem.scale * prices[: self.hourly_row_count].reshape(self._hourly_rows.shape)[1:]

    def unit_prices(self, prices: np.ndarray) -> UnitPrices:
        return self.problem.unit_prices(self.bus_prices(prices), self.reserve_prices(prices))

    def break_even(self, at_buses: np.ndarray) -> np.ndarray:
        """For each unit, the cost less earnings below which a new column would improve the solution."""
        earned = np.einsum("uh,uh->u", at_buses[self.problem.bus], self._reference[:, 0])
        earned += np.einsum("rh,urh->u", self.reserve_prices(self.solution.prices), self._reference[:, 1:])
        return self.problem.scale * self.solution.unit_prices - earned

    # Reading the solution

    def weights(self) -> np.ndarray:
        """Each column's."""
        weights = np.zeros(len(self._variables))
        is_old = self._variables < len(self.solution.values)
        weights[is_old] = self.solution.values[self._variables[is_old]]
        return np.where(weights > NEGLIGIBLE, weights, 0.0)

    def mixed(self, by_column: np.ndarray) -> np.ndarray:
        """The weighted mean of each unit's rows."""
        weights = self.weights()
        used = np.flatnonzero(weights)
        units = self.columns.unit[used]
        shares = weights[used] / np.bincount(units, weights[used], len(self._unit_rows))[units]
        mixture = np.zeros((len(self._unit_rows), *by_column.shape[1:]))
        np.add.at(mixture, units, (by_column[used].T * shares).T)
        return mixture

    def shed(self) -> np.ndarray:
        """MW by [bus, hour]."""
        shed = np.zeros(self.problem.sheddable.shape)
        for place, variable in self._shed.items():
            shed[place] = max(self._value(variable), 0.0)
        return shed
