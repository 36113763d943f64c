"""`annealing`: a Lagrangian bound, then simulated annealing and dynamic programming that the dual's prices guide.

One iteration is one slice of the work of `search.py`. `windows.py` helps that search where units are identical. A run
ends once its best is close enough to the bound.

Of ramp limits, the search sees only the caps next to a start or a stop. Its champion is then only a proposal. From time
to time that is dispatched over the whole horizon and repaired, and only a verified schedule becomes the run's best.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ucray.kernels.dual.volume import VALUE
from ucray.kernels.fleet import shared_fleet
from ucray.kernels.tally import Tally, begin_iteration, end_within_gap, evaluations_left, keep_if_best, running, spend
from ucray.library.generate import miniature
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.solvers import dispatcher
from ucray.solvers import parameters as common
from ucray.solvers.annealing import windows
from ucray.solvers.annealing.search import EARLY_RECOVERIES, HourlySearch, best_commitment, has_champion
from ucray.solvers.complete import recovered, verified_cost, warm_up_dispatch
from ucray.solvers.protocol import Solver, State

SLICES_BETWEEN_PROPOSALS = 60


class Annealing(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters:
        iterations: int | None = common.iterations(1000)
        gap: float = common.gap(1e-9)

    exact_for = ("renewables", "market", "shutdown_costs", "emissions", "ramps")
    takes_warm_start = True

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        self.search = HourlySearch(self.fleet)
        self.has_windows = windows.suits(instance)

    @classmethod
    def warm_up_parts(cls, like: Instance) -> list[Callable[[], object]]:
        tiny = miniature(like)
        for_proposals = dispatcher.warm_up_parts(tiny) if like.needs_horizon_dispatch else []
        return [*HourlySearch(shared_fleet(tiny)).kernel_calls(), *for_proposals, partial(warm_up_dispatch, tiny)]

    def start(self, rng: np.random.Generator) -> State:
        return super().start(rng) | self.search.start()

    def plant(self, state: State, start: ScheduleRecord, cost: float) -> None:
        state["warm_start"] = start.commitment.copy()
        state["champion"][:] = start.commitment
        state["champion_cost"][...] = cost

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        while running(tally):
            begin_iteration(tally)
            if self.instance.needs_horizon_dispatch:
                self._step_and_propose(state, rng, tally)
            else:
                self._step(state, rng, tally)
            tally["bound"] = state["ascent"][VALUE]
            end_within_gap(tally, self.parameters.gap)

    def _step(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        if self.has_windows and windows.is_due(state):
            windows.search_window(self.instance, state, rng, tally)
        else:
            spend(tally, self.search.step(state, rng, int(evaluations_left(tally))))
        tally["best"] = state["champion_cost"]

    def _step_and_propose(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        """A proposal counts as one evaluation, and a run's last is kept for one."""
        if evaluations_left(tally) > 1:
            spend(tally, self.search.step(state, rng, int(evaluations_left(tally)) - 1))
        is_due = state["age"] in EARLY_RECOVERIES or state["age"] % SLICES_BETWEEN_PROPOSALS == 0
        is_new = not np.array_equal(best_commitment(state), state.get("proposed", ()))
        if (is_due and is_new) or evaluations_left(tally) == 1:
            state["proposed"] = best_commitment(state).copy()
            schedule = recovered(self.instance, state["proposed"])
            spend(tally, 1)
            keep_if_best(tally, state["best"], schedule.commitment, verified_cost(self.instance, schedule))

    def best(self, state: State) -> ScheduleRecord:
        return ScheduleRecord(commitment=state["best" if self.instance.needs_horizon_dispatch else "champion"])

    def emigrate(self, state: State, count: int) -> State:
        """An island sends its best schedule alone, whatever the count."""
        return {"commitment": state["champion"].copy()}

    def immigrate(self, state: State, arrivals: Sequence[State], tally: Tally) -> None:
        """An island takes whichever stretches of its neighbours' best schedules improve its own."""
        if has_champion(state):
            for arrival in arrivals:
                self.search.offer(state, np.array(arrival["commitment"]))
        if not self.instance.needs_horizon_dispatch:
            tally["best"] = state["champion_cost"]
