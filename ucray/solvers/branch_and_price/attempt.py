"""One stage or one round of the search: how it gets a master from the run's state, and how it records what it finds."""

from typing import NamedTuple

import numpy as np

from ucray.formulation.sensitivities import Limit
from ucray.kernels.clock import now
from ucray.kernels.tally import EXHAUSTED, Tally, keep_if_best
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.solvers.branch_and_price.columns import Columns
from ucray.solvers.branch_and_price.generation import Generator
from ucray.solvers.branch_and_price.master import Master
from ucray.solvers.branch_and_price.problem import Decomposition
from ucray.solvers.branch_and_price.solution import schedule_of
from ucray.solvers.branch_and_price.tree import Effort, Tree
from ucray.solvers.complete import verified_cost
from ucray.solvers.protocol import State
from ucray.solvers.stored_dispatch import store_dispatch

TOLERANCE = 2e-5  # as a share of the cost, for comparing two commitments
FINE = 1e-6  # and for the dispatch of one that is kept


class Found(NamedTuple):
    """A schedule that the verifier has not seen yet."""

    schedule: ScheduleRecord
    cost: float  # the master's
    columns: Columns
    centre: np.ndarray


def used_columns(master: Master) -> Columns:
    return master.columns.take(master.weights() > 0)


class Attempt:
    """It overwrites the state and the tally."""

    def __init__(self, instance: Instance, problem: Decomposition, state: State, tally: Tally) -> None:
        self.instance = instance
        self.problem = problem
        self.state = state
        self.tally = tally
        self.haste_from = np.inf
        self.found: Found | None = None  # its best so far
        self.verification_seconds = 0.0

    @property
    def best_cost(self) -> float:
        return min(float(self.tally["best"]), self.found.cost if self.found else np.inf)

    def hasten_halfway(self) -> None:
        self.haste_from = (now() + self.tally["deadline"]) / 2

    def generator(self, source: str) -> Generator:
        """A new master, begun from the columns and prices of the "root" or of the "best" schedule."""
        state = self.state
        own = Columns.from_state(state, source)
        _, first_of_each_unit = np.unique(own.unit, return_index=True)
        master = Master(self.problem, own.take(first_of_each_unit))
        master.add_limits([Limit(*row) for row in state["limits"].tolist()])
        master.add_columns(own if source == "root" else own.joined(Columns.from_state(state, "root")))
        return Generator(master, state[f"{source}_centre"], self.tally, self.haste_from)

    def keep_limits(self, master: Master) -> None:
        """The prices that the state holds are by coupling row, so the limits must be kept with them."""
        self.state["limits"] = np.array(master.limits, int).reshape(-1, len(Limit._fields))

    def search_tree(self, generator: Generator, effort: Effort, rng: np.random.Generator) -> bool:
        """Says whether the tree was exhausted. If it held every schedule, that ends the run."""
        master = generator.master
        is_whole = np.array_equal(master.states, self.problem.units.states) and effort.leaf_tolerance <= FINE

        def note() -> None:
            self.found = Found(schedule_of(master), generator.cost, used_columns(master), generator.centre)
            self.keep_limits(master)

        tree = Tree(generator, effort, rng, note)
        tree.beat(self.best_cost)
        exhausted = tree.search()
        self.keep_limits(master)
        if exhausted and is_whole and not generator.gave_up:
            self.tally["bound"] = max(self.tally["bound"], tree.cutoff)
            if not self.problem.understates_costs or tree.cutoff == np.inf:
                self.tally["ended"] = EXHAUSTED
        return exhausted

    def keep_if_verified(self, schedule: ScheduleRecord) -> bool:
        """Make a schedule the run's best if the verifier passes it and finds it cheaper, and say whether it did."""
        began = now()
        cost = verified_cost(self.instance, schedule)
        self.verification_seconds = now() - began
        if cost == np.inf or not keep_if_best(self.tally, self.state["best"], schedule.commitment, cost):
            return False
        self.tally["stalled"] = 0
        self.state["polished"][...] = False
        store_dispatch(self.state, schedule)
        return True

    def submit(self) -> None:
        """Show the verifier what has been found."""
        found = self.found
        self.found = None
        if found is not None and self.keep_if_verified(found.schedule):
            self.state |= found.columns.as_state("best")
            self.state["best_centre"] = found.centre
