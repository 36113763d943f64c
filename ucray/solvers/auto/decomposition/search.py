"""`auto` where hours or buses are joined: branch and price, and then a large neighbourhood search.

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

import math
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ucray.features.network.grid import Limit
from ucray.kernels.tally import OUT_OF_TIME, Tally, begin_iteration, end_within_gap, new_tally, running
from ucray.model.instance import Instance
from ucray.model.schedule import Schedule
from ucray.solvers.auto.decomposition.attempt import Attempt, Found
from ucray.solvers.auto.decomposition.columns import Columns
from ucray.solvers.auto.decomposition.generation import Budget, OutOfBudget
from ucray.solvers.auto.decomposition.neighbourhoods import KINDS
from ucray.solvers.auto.decomposition.problem import Decomposition
from ucray.solvers.auto.decomposition.rounds import run_round
from ucray.solvers.auto.decomposition.stages import ROUGH, STAGES, last_resort, run_stage
from ucray.solvers.auto.hourly_search import LONG_HORIZON
from ucray.solvers.protocol import State
from ucray.solvers.stored_dispatch import store_dispatch, stored_schedule

# A round cannot be paused, so it is done in one iteration, and idle ones follow until they match its length.
SOLVES_PER_ITERATION = 5
LARGE = 20_000  # unit-hours; beyond this, a quick first schedule is worth a stage of its own
SPARE_VERIFICATIONS = 1.5  # the search stops so long before the time limit, in times that a verification takes


class BranchAndPrice:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.problem = Decomposition(instance)
        self.verification_seconds = 0.0

    def start(self) -> State:
        is_large = self.instance.hours > LONG_HORIZON or math.prod(self.problem.shape) > LARGE
        return {
            "stage": np.array(0 if self.problem.grid or is_large else STAGES.index(ROUGH)),
            "owed": np.array(0),
            "polished": np.array(False),
            "asked_highs": np.array(False),
            "reach": np.ones(len(KINDS)),
            "limits": np.zeros((0, len(Limit._fields)), int),
        }

    def warm_up(self) -> None:
        """A tiny instance is proven before any polish, whose kernels would then be compiled in a timed run."""
        state = self.start() | {"best": np.zeros(self.problem.shape, np.uint8)}
        attempt = Attempt(self.instance, self.problem, state, Budget(new_tally()))
        run_stage(attempt, np.random.default_rng(0))
        attempt.submit()
        run_round(attempt, np.random.default_rng(0))

    def plant(self, state: State, start: Schedule, cost: float) -> None:
        store_dispatch(state, start)

    def best(self, state: State) -> Schedule:
        return stored_schedule(state)

    def advance(self, state: State, rng: np.random.Generator, tally: Tally, gap: float) -> None:
        deadline = time.perf_counter() + tally["seconds_left"]
        while running(tally):
            begin_iteration(tally)
            if state["owed"] > 0:
                state["owed"] -= 1
            else:
                self._step(state, rng, tally, deadline)
            end_within_gap(tally, gap)

    def _step(self, state: State, rng: np.random.Generator, tally: Tally, deadline: float) -> None:
        deadline -= SPARE_VERIFICATIONS * self.verification_seconds
        attempt = Attempt(self.instance, self.problem, state, Budget(tally, deadline))
        with suppress(OutOfBudget):
            if state["stage"] < len(STAGES) or not attempt.budget.has_schedule:
                run_stage(attempt, rng)
            else:
                run_round(attempt, rng)
                state["owed"][...] = attempt.budget.solves // SOLVES_PER_ITERATION
            state["stage"] += 1
        attempt.submit()
        if tally["best"] == np.inf:
            last_resort(attempt)
        elif time.perf_counter() >= deadline:
            tally["ended"] = OUT_OF_TIME
        self.verification_seconds = attempt.verification_seconds or self.verification_seconds

    def emigrate(self, state: State) -> State:
        return {name: array.copy() for name, array in state.items() if name.startswith("best")}

    def immigrate(self, state: State, arrivals: Sequence[State], tally: Tally) -> None:
        """Take another island's best schedule if it is better. Its prices are of other limits, so they stay behind."""
        attempt = Attempt(self.instance, self.problem, state, Budget(tally))
        for arrival in arrivals:
            if "best_centre" in arrival and "root_centre" in state:
                own = {name: np.array(array) for name, array in arrival.items()}
                columns = Columns.from_state(own, "best")
                attempt.found = Found(stored_schedule(own), np.nan, columns, state["root_centre"])
                attempt.submit()
