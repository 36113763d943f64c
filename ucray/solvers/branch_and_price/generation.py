"""Column generation: solve the master, ask every unit for its best schedule at the new prices, and repeat.

Left alone, the prices would swing wildly while columns are few. So they are held in a box around the *centre*, which is
the set of prices with the best Lagrangian bound so far (Marsten, Hogan and Blankenship 1975). After a step that raises
the bound, the box widens for each price that it held back. After one that does not, it narrows. The master's solution
is a true one only once no slack is in use.
"""

import numpy as np

from ucray.kernels.tally import Tally, evaluations_left, is_past, seconds_left, spend
from ucray.solvers.branch_and_price.master import Master

# At first the box reaches a share of each price, or of the typical price if that is more, to each side. The share is
# this times the largest unit's share of the demand, since prices move further where single units matter more.
WIDTH_PER_UNIT_SHARE = 2.0
FIRST_WIDTH_RANGE = (0.02, 0.5)
GROWTH = 2.0
SHRINKAGE = 0.7
NARROWEST = 1e-5
WIDEST = 10.0
NO_SLACK_MW = 1e-7
FIRST_LOOK_AT_LINES = 3e-3  # the gap at which broken limits are first looked for
NEXT_LOOK_AT_LINES = 0.25  # and the share of the last gap at which they are looked for again
WORTHWHILE_SHARE = 0.01  # of a unit's part of the tolerance; a column that gains less is left out
LEAST_GAIN = 1e-7  # in typical prices, which is HiGHS's own tolerance
TOLERANCE_IN_HASTE = 2e-2
MOST_SOLVES = 2_000


class OutOfBudget(Exception):
    """The run's time or evaluations are spent."""


def seconds_for_a_solve(tally: Tally) -> float:
    """Until there is a schedule, the deadline only hastens the search."""
    if tally["best"] == np.inf:
        return np.inf
    if is_past(tally, tally["deadline"]):
        raise OutOfBudget
    return seconds_left(tally)


def spend_on_a_solve(tally: Tally) -> None:
    """One evaluation is one solve of the master with the units' answers. The last resort needs one too."""
    held_back = 1 if tally["best"] == np.inf else 0
    if evaluations_left(tally) <= held_back:
        raise OutOfBudget
    spend(tally, 1)


class Generator:
    """Costs and bounds here are in money."""

    def __init__(self, master: Master, centre: np.ndarray, tally: Tally, haste_from: float = np.inf) -> None:
        """From the moment `haste_from`, any schedule soon is better than a good one too late."""
        self.master = master
        self.problem = master.problem
        self.centre = self.padded(centre)
        self.tally = tally
        self.haste_from = haste_from
        unit_share = self.problem.size.max() / self.problem.mean_demand
        self.first_width = float(np.clip(WIDTH_PER_UNIT_SHARE * unit_share, *FIRST_WIDTH_RANGE))
        self.bound = -np.inf  # under the master's present states
        self.gave_up = False  # whether it has ever said that there is no solution without being sure

    @property
    def cost(self) -> float:
        return self.master.solution.cost * self.problem.scale

    def is_in_haste(self) -> bool:
        return is_past(self.tally, self.haste_from)

    def padded(self, prices: np.ndarray) -> np.ndarray:
        """Limits that were added since these prices were taken get the price 0."""
        padded = np.zeros(self.master.hourly_row_count + len(self.master.limits))
        padded[: len(prices)] = prices
        return padded

    def move_centre(self, centre: np.ndarray) -> None:
        self.centre = self.padded(centre)

    def restrict(self, states: np.ndarray) -> bool:
        """Fix these states, and give each unit that has changed a column. Says whether every one has a schedule."""
        master = self.master
        changed = np.any(states != master.states, axis=1)
        master.restrict(states)
        _, columns = self.problem.respond(master.unit_prices(self.centre), states, np.where(changed, np.inf, -np.inf))
        master.add_columns(columns)
        self.bound = -np.inf
        return bool(len(columns.unit) == changed.sum())

    def add_broken_limits(self) -> bool:
        limits = self.master.broken_limits()
        self.master.add_limits(limits)
        self.move_centre(self.centre)
        return bool(limits)

    def _solve_in_box(self, widths: np.ndarray) -> bool:
        reach = widths * np.maximum(np.abs(self.centre), 1)
        spend_on_a_solve(self.tally)
        solved = self.master.solve(self.centre - reach, self.centre + reach, seconds_for_a_solve(self.tally))
        if not solved:
            seconds_for_a_solve(self.tally)  # raises if that was the cause
            self.gave_up |= not self.master.is_infeasible
        return solved

    def _price_columns(self, allowed_gap: float) -> float:
        """Add the columns that would improve the master's solution, and return the bound at its prices."""
        master = self.master
        problem = self.problem
        at_buses = master.bus_prices(master.solution.prices)
        prices = problem.unit_prices(at_buses, master.reserve_prices(master.solution.prices))
        break_even = master.break_even(at_buses)
        least_gain = LEAST_GAIN * problem.scale + WORTHWHILE_SHARE * allowed_gap / len(break_even)
        values, columns = problem.respond(prices, master.states, break_even - least_gain)
        master.add_columns(columns)
        gains = np.maximum(break_even - values, 0).sum() + problem.scale * master.add_shedding(at_buses)
        return float(self.cost - gains)

    def converge(
        self, tolerance: float, cutoff: float = np.inf, watch_lines: bool = False, is_final: bool = False
    ) -> bool:
        """Go on until the master's cost is within the share `tolerance` of the bound.

        Returns False if there is no solution, or none below the cutoff. In haste it is content with less: it adds no
        limits, and only a final solution must keep those that it has.
        """
        master = self.master
        widths = np.zeros(0)  # by coupling row
        next_look = FIRST_LOOK_AT_LINES if cutoff == np.inf else 0.0  # in a dive, few limits are still missing
        best = -np.inf
        for _ in range(MOST_SOLVES):
            if len(widths) < len(self.centre):
                widths = np.r_[widths, np.full(len(self.centre) - len(widths), self.first_width)]
            if not self._solve_in_box(widths):
                return False
            size = max(abs(self.cost), self.problem.scale)
            in_haste = self.is_in_haste()
            allowed_gap = size * (max(tolerance, TOLERANCE_IN_HASTE) if in_haste else tolerance)
            column_count = master.highs.getNumCol()
            bound = self._price_columns(allowed_gap)
            held_by_box = master.solution.slack > NO_SLACK_MW
            is_boxed = held_by_box.any()
            if in_haste and not is_final:  # a limit's slack is overflow, which only costs a penalty
                is_boxed = held_by_box[: master.hourly_row_count].any()
            has_settled = self.cost - max(bound, best) <= allowed_gap or master.highs.getNumCol() == column_count
            if has_settled or bound > best:
                widths[held_by_box] = np.minimum(GROWTH * widths[held_by_box], WIDEST)
            else:
                widths = np.maximum(SHRINKAGE * widths, NARROWEST)
            if bound > best:
                best = bound
                self.centre = master.solution.prices
            self.bound = max(self.bound, best)
            if self.bound >= cutoff or np.abs(master.solution.prices).max() > self.problem.highest_price:
                return False

            is_done = has_settled and not is_boxed
            gap = (self.cost - best) / size
            if watch_lines and not in_haste and (is_done or gap < next_look):
                next_look = NEXT_LOOK_AT_LINES * gap
                if self.add_broken_limits():
                    next_look = FIRST_LOOK_AT_LINES
                    is_done = False
            if is_done:
                return True
            master.drop_idle_columns()
        self.gave_up = True
        return False
