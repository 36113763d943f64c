"""`branch_and_price`: column generation and diving, and then a large neighbourhood search.

Prices on demand, reserves and the few line limits that bind let each unit be scheduled alone, at its own bus's price,
by an exact DP. A master LP mixes these schedules (`master.py`, `generation.py`). That gives a bound, and diving through
the mixtures gives whole schedules with their dispatch (`tree.py`).

A run is a few *stages*, which find a first schedule, and then *rounds*, which improve it. Each builds its master anew
from the state, and a schedule becomes the run's best only when the verifier has passed it.

| the state's arrays            | what they hold                                                         |
| ----------------------------- | ---------------------------------------------------------------------- |
| best, best_power, best_series | The best schedule                                                      |
| best_columns_*, best_centre   | Its columns and prices                                                 |
| root_columns_*, root_centre   | Those of the relaxation                                                |
| root_mixture                  | The share of each unit that is on in the relaxation                    |
| limits                        | The line limits that have been added                                   |
| stage, owed                   | The stages and rounds so far, and the iterations that the last is owed |
| polished, asked_highs, reach  | What the rounds remember                                               |
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ucray.formulation.sensitivities import Limit
from ucray.kernels.fleet import shared_fleet
from ucray.kernels.tally import (
    Tally,
    begin_iteration,
    end_within_gap,
    holding_back,
    is_out_of_time,
    new_tally,
    running,
)
from ucray.library.generate import miniature
from ucray.model.instance import Instance
from ucray.model.registry import registered_as
from ucray.model.schedule import ScheduleRecord
from ucray.solvers.annealing.search import HourlySearch
from ucray.solvers.annealing.solver import Annealing
from ucray.solvers.branch_and_price.attempt import Attempt, Found
from ucray.solvers.branch_and_price.columns import Columns
from ucray.solvers.branch_and_price.generation import OutOfBudget
from ucray.solvers.branch_and_price.neighbourhoods import KINDS
from ucray.solvers.branch_and_price.problem import Decomposition
from ucray.solvers.branch_and_price.proposal import LONG_HORIZON
from ucray.solvers.branch_and_price.rounds import run_round
from ucray.solvers.branch_and_price.stages import STAGES, last_resort, run_stage
from ucray.solvers.complete import warm_up_dispatch
from ucray.solvers.protocol import Solver, State, Support
from ucray.solvers.stored_dispatch import store_dispatch, stored_schedule

# A round cannot be paused, so it is done in one iteration, and idle ones follow until they match its length.
SOLVES_PER_ITERATION = 5
SPARE_VERIFICATIONS = 1.5  # the search stops so long before the time limit, in times that a verification takes


class BranchAndPrice(Solver):
    Parameters = Annealing.Parameters  # type: ignore[assignment]
    # The units' DP or the master's own rows hold these. Any other feature must only inject power.
    exact_for = (
        "renewables", "shutdown_costs", "emissions", "ramps", "ucjl_ramps", "fixed_states", "varying_curves",
        "reserves", "shedding", "network",
    )  # fmt: skip
    takes_warm_start = True

    def __init__(self, instance: Instance, parameters: Annealing.Parameters) -> None:
        super().__init__(instance, parameters)
        self.problem = Decomposition(instance)
        self.verification_seconds = 0.0

    @classmethod
    def support_for(cls, feature: str) -> Support | None:
        (declared,) = registered_as([feature])
        return Support.EXACT if declared.only_injects else super().support_for(feature)

    @classmethod
    def warm_up(cls, like: Instance) -> None:
        """A tiny instance is proven before any polish, so a short run would leave that to compile in a timed one."""
        solver = cls(miniature(like), cls.Parameters())
        rng = np.random.default_rng(0)
        attempt = Attempt(solver.instance, solver.problem, solver.start(rng), new_tally())
        run_stage(attempt, rng)
        attempt.submit()
        run_round(attempt, rng)
        warm_up_dispatch(solver.instance)

    @classmethod
    def warm_up_parts(cls, like: Instance) -> list[Callable[[], object]]:
        parts = super().warm_up_parts(like)
        if like.hours > LONG_HORIZON:
            parts += HourlySearch(shared_fleet(miniature(like))).kernel_calls()
        return parts

    def start(self, rng: np.random.Generator) -> State:
        return super().start(rng) | {
            "stage": np.array(0),
            "owed": np.array(0),
            "polished": np.array(False),
            "asked_highs": np.array(False),
            "reach": np.ones(len(KINDS)),
            "limits": np.zeros((0, len(Limit._fields)), int),
        }

    def plant(self, state: State, start: ScheduleRecord, cost: float) -> None:
        store_dispatch(state, start)

    def best(self, state: State) -> ScheduleRecord:
        return stored_schedule(state)

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        while running(tally):
            begin_iteration(tally)
            if state["owed"] > 0:
                state["owed"] -= 1
            else:
                with holding_back(tally, SPARE_VERIFICATIONS * self.verification_seconds):
                    self._step(state, rng, tally)
            end_within_gap(tally, self.parameters.gap)

    def _step(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        attempt = Attempt(self.instance, self.problem, state, tally)
        spent_before = int(tally["evaluations"])
        with suppress(OutOfBudget):
            if state["stage"] < len(STAGES) or tally["best"] == np.inf:
                run_stage(attempt, rng)
            else:
                run_round(attempt, rng)
                state["owed"] += (tally["evaluations"] - spent_before) // SOLVES_PER_ITERATION
            state["stage"] += 1
        attempt.submit()
        if tally["best"] == np.inf:
            last_resort(attempt)
        else:
            is_out_of_time(tally)
        self.verification_seconds = attempt.verification_seconds or self.verification_seconds

    def emigrate(self, state: State, count: int) -> State:
        """An island sends its best schedule alone, whatever the count."""
        return {name: array.copy() for name, array in state.items() if name.startswith("best")}

    def immigrate(self, state: State, arrivals: Sequence[State], tally: Tally) -> None:
        """Take another island's best schedule if it is better. Its prices are of other limits, so they stay behind."""
        attempt = Attempt(self.instance, self.problem, state, tally)
        for arrival in arrivals:
            if "best_centre" in arrival and "root_centre" in state:
                own = {name: np.array(array) for name, array in arrival.items()}
                columns = Columns.from_state(own, "best")
                attempt.found = Found(stored_schedule(own), np.nan, columns, state["root_centre"])
                attempt.submit()
