"""From the incumbents of a solver with relaxed support to its result: the one whose true cost is the least.

At the end of each job, the incumbents in the solver's journal get their true costs. One that is infeasible first gets
the final repair, which changes only what feasibility needs. What becomes of an incumbent does not depend on the run's
budget, so a longer run is never worse.
"""

import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from ucray.campaign.running.jobs import TRUE_BEST, Point
from ucray.formulation import feasibility
from ucray.kernels.horizon.dispatch import is_feasible
from ucray.kernels.journal import TRUE_COST, Incumbent, incumbents, open_journal
from ucray.kernels.tally import Tally, improves, is_past
from ucray.solvers.dispatcher import Dispatcher
from ucray.solvers.protocol import Solver, State

# The state's entries besides TRUE_BEST, under names that a plug-in will not use.
RESULT = "ucray.result"  # the commitment whose cost that is
REPAIRED_CELLS = "ucray.repaired_cells"  # in which it differs from its incumbent
LATEST = "ucray.latest_incumbent"
COUNT = "ucray.incumbents"
LEAST_LOSS = "ucray.least_loss"  # the journal's

DOUBLINGS_IN_STRETCH = 2  # of the evaluations


class Finished(NamedTuple):
    """An incumbent after the final repair."""

    commitment: np.ndarray
    cost: float  # infinite if it is infeasible, or known not to be the best
    repaired_cells: int

    def beats(self, cost: float, repaired_cells: int) -> bool:
        is_as_good = self.cost < math.inf and not improves(cost, self.cost)
        return improves(self.cost, cost) or (is_as_good and self.repaired_cells < repaired_cells)


def resume_journal(solver: Solver, state: State) -> None:
    """Call it before a job's search. The state is empty in an island's first job."""
    open_journal(solver.journal, solver.shape, state.get(LEAST_LOSS, np.inf))


def finish(
    dispatcher: Dispatcher, incumbent: np.ndarray, repairs: bool, may_take_nearest: bool, cost_to_beat: float = math.inf
) -> Finished:
    """The kernel's dispatch decides where it is exact. Elsewhere its cost is a lower bound, and HiGHS decides."""
    commitment = incumbent.copy()
    for evaluator in (dispatcher.evaluate, dispatcher.evaluate_exactly):
        found = dispatcher.make_feasible(commitment, evaluator) if repairs else evaluator(commitment)
        if found.is_exact or not is_feasible(found):
            break
        if found.cost >= cost_to_beat:
            return Finished(commitment, math.inf, 0)
    if repairs and may_take_nearest and not is_feasible(found):
        nearest = feasibility.nearest_feasible(dispatcher.instance, incumbent)
        if nearest is not None:
            commitment = nearest
            found = dispatcher.evaluate_exactly(commitment)
    cost = found.cost if is_feasible(found) else math.inf
    return Finished(commitment, cost, int(np.count_nonzero(commitment != incumbent)))


def _finish_all(
    solver: Solver, noted: list[Incumbent], state: State, tally: Tally, repairs: bool, deadline: float
) -> list[Finished]:
    """The latest go first, since they are likely to be the best and time may run out.

    Two slow steps are spent sparingly. HiGHS dispatches only what could be the best among the incumbents of its
    *stretch* of the run. And the nearest feasible commitment, a MILP, is sought only for the run's first
    incumbent, its second, its fourth and so on, and only if the instance is small.
    """
    is_small = noted[0].commitment.size <= feasibility.LARGEST_FOR_NEAREST
    dispatcher = cache(lambda: Dispatcher(solver.instance))  # none is needed if every cost is true already
    best_before = float(state[TRUE_BEST])
    best_by_stretch: dict[int, float] = defaultdict(lambda: best_before)
    finished: list[Finished] = []
    for number, incumbent in reversed(list(enumerate(noted, int(state[COUNT]) + 1))):
        stretch = incumbent.evaluations.bit_length() // DOUBLINGS_IN_STRETCH
        if incumbent.kind_of_loss == TRUE_COST:
            outcome = Finished(incumbent.commitment, incumbent.loss, 0)
        elif finished and is_past(tally, deadline):
            outcome = Finished(incumbent.commitment, math.inf, 0)
        else:
            may_take_nearest = is_small and number.bit_count() == 1
            outcome = finish(dispatcher(), incumbent.commitment, repairs, may_take_nearest, best_by_stretch[stretch])
        best_by_stretch[stretch] = min(best_by_stretch[stretch], outcome.cost)
        finished.append(outcome)
    return finished[::-1]


def take_incumbents(solver: Solver, state: State, tally: Tally, repairs: bool, deadline: float) -> list[Point]:
    """Overwrite the state's result with the best of the job's incumbents, and return a point for each gain.

    The deadline and the points' seconds are on the monotonic clock.
    """
    state[LEAST_LOSS] = solver.journal.least_loss.copy()
    state.setdefault(TRUE_BEST, np.array(math.inf))
    state.setdefault(REPAIRED_CELLS, np.array(0))
    state.setdefault(COUNT, np.array(0))
    noted = incumbents(solver.journal, solver.shape)
    if not noted:
        return []
    gains = []
    for incumbent, finished in zip(noted, _finish_all(solver, noted, state, tally, repairs, deadline), strict=True):
        if finished.beats(float(state[TRUE_BEST]), int(state[REPAIRED_CELLS])):
            cost = min(finished.cost, float(state[TRUE_BEST]))
            state[RESULT] = finished.commitment.copy()
            state[TRUE_BEST] = np.array(cost)
            state[REPAIRED_CELLS] = np.array(finished.repaired_cells)
            gains.append(Point(incumbent.iterations, incumbent.evaluations, incumbent.time, cost, -math.inf))
    state[LATEST] = noted[-1].commitment.copy()
    state[COUNT] = np.array(state[COUNT] + len(noted))
    return gains
