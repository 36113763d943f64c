"""Marginal prices under intertemporal constraints or on a network: the slope of a dispatch's cost as load rises.

A dual value is that slope only if the optimum is not degenerate. So the solved dispatch is turned into the LP of its
own small changes: each bound that holds with equality moves to zero, and every other is dropped. The least cost of a
change that serves one more MW is then the price, exactly. Most prices need no solve of their own. If the last basis
stays feasible for a bus's MW, it stays optimal too, and its duals give that bus's price.
"""

from typing import NamedTuple

import highspy
import numpy as np

from ucray.formulation.dispatch import fixed_model, solve_dispatch
from ucray.formulation.formulation import Formulation
from ucray.model.instance import Instance
from ucray.model.parts import by_period
from ucray.model.tolerances import FEASIBLE_MW

NEGLIGIBLE_CHANGE = 1e-9  # per MW of further load


class Bounds(NamedTuple):
    """Of the changes in several values. Each is zero or infinite."""

    low: np.ndarray
    high: np.ndarray


def _bounds_of_changes(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> Bounds:
    may_fall = np.subtract(values, low) > FEASIBLE_MW
    may_rise = np.subtract(high, values) > FEASIBLE_MW
    return Bounds(np.where(may_fall, -np.inf, 0.0), np.where(may_rise, np.inf, 0.0))


class Changes:
    """The LP of the small changes to a solved dispatch. It overwrites that model's bounds."""

    def __init__(self, model: Formulation) -> None:
        self.model = model
        self.highs = model.program.highs
        solved = self.highs.getLp()
        solution = self.highs.getSolution()
        self.columns = _bounds_of_changes(solution.col_value, solved.col_lower_, solved.col_upper_)
        self.rows = _bounds_of_changes(solution.row_value, solved.row_lower_, solved.row_upper_)
        self.rows.low[model.balance[model.instance.has_free_surplus]] = -np.inf
        model.program.set_bounds(np.arange(len(self.columns.low)), *self.columns)
        self._move_rows(np.arange(len(self.rows.low)), 0.0)
        self._free_idle_modes(model.program.values())

    def _free_idle_modes(self, values: np.ndarray) -> None:
        """An idle storage unit may take either direction, unless taking both would pay, as at a negative price."""
        for modes in self.model.modes:
            is_idle = (values[modes.rate] <= FEASIBLE_MW).all(axis=0)
            free = modes.running[is_idle & (modes.least == 0)]
            self.model.program.set_bounds(free, -np.inf, np.inf)
            if self._solve():
                self.columns.low[free] = -np.inf
                self.columns.high[free] = np.inf
            else:
                self.model.program.set_bounds(free, 0, 0)

    def _solve(self) -> bool:
        return bool(self.model.program.solve() == highspy.HighsModelStatus.kOptimal)

    def _move_rows(self, rows: np.ndarray, shift: np.ndarray | float) -> None:
        self.model.program.set_row_bounds(rows, self.rows.low[rows] + shift, self.rows.high[rows] + shift)

    def _shifts(self, period: int) -> tuple[np.ndarray, np.ndarray]:
        """The binding rows that a period's load moves, and by how much for one MW at each bus, as [row, bus]."""
        rows = [self.model.balance[period]]
        shifts = [np.ones(len(self.model.instance.load_buses))]
        if limits := self.model.line_limits:
            for limit, row in limits.rows.items():
                if limit.period == period and self.rows.high[row] == 0:
                    weights, _ = limits.network.row(limit)
                    rows.append(row)
                    shifts.append(weights)
        return np.array(rows), np.array(shifts)

    def _basis_suits(self, rows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """For each column of shifts, whether the last basis keeps every bound."""
        _, basic = self.highs.getBasicVariables()
        # HiGHS numbers row i as -1 - i, and its basis holds minus that row's value.
        low = np.r_[self.columns.low, -self.rows.high[::-1]][basic]
        high = np.r_[self.columns.high, -self.rows.low[::-1]][basic]
        by_row = np.column_stack([self.highs.getBasisInverseCol(int(row))[1] for row in rows])
        could_bind = ((low == 0) | (high == 0)) & by_row.any(axis=1)
        changes = by_row[could_bind] @ shifts
        too_low = changes < low[could_bind, np.newaxis] - NEGLIGIBLE_CHANGE
        too_high = changes > high[could_bind, np.newaxis] + NEGLIGIBLE_CHANGE
        return ~(too_low | too_high).any(axis=0)

    def slopes(self, period: int, direction: int) -> np.ndarray | None:
        """By bus, the cost of the next MW, or with the direction -1 of the last. None if the load cannot move so."""
        rows, shifts = self._shifts(period)
        slopes = np.full(shifts.shape[1], np.nan)
        try:
            while len(left := np.flatnonzero(np.isnan(slopes))):
                self._move_rows(rows, direction * shifts[:, left[0]])
                if not self._solve():
                    return None  # at any bus, since a line may be overloaded at a price
                settled = self._basis_suits(rows, direction * shifts[:, left])
                settled[0] = True
                slopes[left[settled]] = self.model.scale * self.model.program.duals()[rows] @ shifts[:, left[settled]]
        finally:
            self._move_rows(rows, 0.0)
        return slopes


def _solved_model(instance: Instance, commitment: np.ndarray) -> Formulation | None:
    """The dispatch, with a row for every line limit that it reaches."""
    model = fixed_model(instance, commitment)
    if model.line_limits:
        model.line_limits.caps_single_units = False  # those rows hold only for the present load
    values = solve_dispatch(model)
    while values is not None and model.line_limits and model.line_limits.add_reached(values):
        values = solve_dispatch(model)
    return None if values is None else model


def horizon_prices(instance: Instance, commitment: np.ndarray) -> np.ndarray | None:
    """The LMP by [bus, hour] on an hourly instance, or None if the commitment breaks a unit's rules."""
    model = _solved_model(instance, commitment)
    if model is None:
        return None
    changes = Changes(model)
    loads = by_period((bus.load for bus in instance.load_buses), instance.hours)
    shed_price = instance.shed_price or np.inf
    prices = np.where(loads >= 0, shed_price, np.inf)  # one more MW can always be shed
    for hour, at_buses in enumerate(prices.T):
        of_next = changes.slopes(hour, 1)
        if of_next is not None:
            np.minimum(at_buses, of_next, out=at_buses)
        unserved = np.isinf(at_buses)
        if unserved.any():
            of_last = changes.slopes(hour, -1)
            at_buses[unserved] = 0.0 if of_last is None else of_last[unserved]
    return prices
