"""The MILP without its costs, for the questions of whether and where a schedule exists."""

import time
from typing import NamedTuple

import highspy
import numpy as np

from ucray.formulation.commitment import commitment_of
from ucray.formulation.formulation import Formulation
from ucray.model.instance import Instance

NONE_MISSED_MW = 1e-5  # to miss by less is to meet the need
SURELY_MISSED_MW = 1e-3  # a bound above this is no rounding, and proves that the need cannot be met
ANY_BOUND_GAP = 0.99  # HiGHS stops as soon as its bound is a hundredth of its best, and so clearly not zero
MOST_NODES = 200  # in the search for the nearest commitment; a limit on time would make it depend on the machine
NEAREST_GAP = 0.5  # that search accepts up to twice the fewest changes
LARGEST_FOR_NEAREST = 2_500  # unit-periods; on a larger instance that search could take longer than the run


class Closest(NamedTuple):
    """The schedule that comes closest to meeting demand and reserve. Each array is MW by period."""

    commitment: np.ndarray
    short: np.ndarray
    surplus: np.ndarray


def _solve(model: Formulation, costs: np.ndarray, gap: float, seconds: float) -> np.ndarray | None:
    """Solve the model in integers, with these costs in place of its own. Returns the best solution, if any."""
    program = model.program
    program.load()
    program.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    program.make_integer(model.integers)
    program.highs.setOptionValue("mip_rel_gap", gap)
    program.solve(seconds, integer=True)
    if not program.has_solution:
        return None
    return program.values()


class ElasticMilp:
    """Demand and reserve may be missed, and the megawatts missed are all that counts. Every other rule holds."""

    def __init__(self, instance: Instance, deadline: float) -> None:
        """`deadline` is on `time.monotonic`."""
        self._deadline = deadline
        self._model = Formulation(instance, merge=True, elastic=True)
        self._missed = np.array([self._model.unserved, self._model.unheld, self._model.surplus])
        self.closest: Closest | None = None  # from the last solve

    def _miss_least(self, gap: float) -> None:
        model = self._model
        costs = np.zeros(model.program.column_count)
        costs[self._missed] = 1
        values = _solve(model, costs, gap, self._deadline - time.monotonic())
        if values is not None:
            unserved, unheld, surplus = values[self._missed]
            self.closest = Closest(commitment_of(model.blocks, values), unserved + unheld, surplus)

    def is_feasible(self) -> bool | None:
        """None if the time ran out, or if the need is missed by too little to tell."""
        self._miss_least(ANY_BOUND_GAP)
        highs = self._model.program.highs
        if self.closest and (self.closest.short + self.closest.surplus).sum() <= NONE_MISSED_MW:
            return True
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return False
        return False if SURELY_MISSED_MW < highs.getInfo().mip_dual_bound < np.inf else None

    def miss_only_the_last_period(self) -> None:
        """Find the closest of the schedules that meet the needs of every earlier period."""
        self._model.program.constrain([(self._missed[:, :-1].T, 1)], high=0)
        self._miss_least(gap=0.0)


def nearest_feasible(instance: Instance, commitment: np.ndarray) -> np.ndarray | None:
    """A feasible commitment that differs from this one in few cells, if a short search finds one.

    Cost plays no part.
    """
    model = Formulation(instance, merge=False)
    costs = np.zeros(model.program.column_count)
    for block, row in zip(model.blocks, commitment, strict=True):
        costs[block.on] = np.where(row, -1, 1)
    model.program.highs.changeObjectiveOffset(float(np.count_nonzero(commitment)))  # so that it counts the changes
    model.program.highs.setOptionValue("mip_max_nodes", MOST_NODES)
    values = _solve(model, costs, NEAREST_GAP, np.inf)
    return None if values is None else commitment_of(model.blocks, values)
