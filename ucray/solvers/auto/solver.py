"""`auto`, ucray's own method: a Lagrangian bound, then annealing and dynamic programming that its prices guide.

The search itself is in `hourly_search.py`, and `windows.py` helps it where units are identical. One iteration is one
slice of its work. An instance with ramp limits, a network, storage or the like is solved by `decomposition/` instead.
Ramp limits alone on a long horizon go to `ramp_search.py`, which wraps the hourly search and checks what it proposes.
A run ends early once its best is close enough to the bound.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ucray.kernels.dual.volume import VALUE
from ucray.kernels.fleet import shared_fleet
from ucray.kernels.tally import Tally, begin_iteration, end_within_gap, evaluations_left, running
from ucray.library.generate import miniature
from ucray.model.instance import Instance
from ucray.model.schedule import Schedule
from ucray.solvers import parameters as common
from ucray.solvers.auto import windows
from ucray.solvers.auto.hourly_search import LONG_HORIZON, HourlySearch, has_champion
from ucray.solvers.auto.ramp_search import RampSearch
from ucray.solvers.complete import warm_up_dispatch
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Solver, State
from ucray.solvers.support import ONLY_IN_THE_MODEL, PRICED_BY_KERNELS, Support

if TYPE_CHECKING:
    from ucray.solvers.auto.decomposition import search as decomposition

LONGEST_DECOMPOSED = LONG_HORIZON  # where only ramp limits join more periods, the hourly search is sooner and as good


def _is_decomposed(instance: Instance) -> bool:
    if "ramps" in instance.features and instance.hours <= LONGEST_DECOMPOSED:
        return True
    return any(feature in ONLY_IN_THE_MODEL for feature in instance.features)


class Auto(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters:
        iterations: int | None = common.iterations(1000)
        gap: float = parameter(1e-9, "Stop this close to the bound: a fraction, so 1e-4 is 0.01%.", low=0, high=1)

    support = PRICED_BY_KERNELS | {"market": Support.EXACT, "ramps": Support.EXACT}
    support |= dict.fromkeys(ONLY_IN_THE_MODEL, Support.EXACT)
    takes_warm_start = True

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        self.decomposition: decomposition.BranchAndPrice | None = None
        if _is_decomposed(instance):
            from ucray.solvers.auto.decomposition.search import BranchAndPrice  # loads HiGHS

            self.decomposition = BranchAndPrice(instance)
            return
        self.ramp_search = RampSearch(instance) if "ramps" in instance.features else None
        self.search = self.ramp_search.search if self.ramp_search else HourlySearch(self.fleet)
        self.has_windows = windows.suits(instance)

    @classmethod
    def is_revised_for(cls, instance: Instance) -> bool:
        return _is_decomposed(instance) or windows.suits(instance)

    @classmethod
    def warm_up_parts(cls, like: Instance) -> list[Callable[[], object]]:
        tiny = miniature(like)
        parts: list[Callable[[], object]] = []
        if _is_decomposed(like):
            from ucray.solvers.auto.decomposition.search import BranchAndPrice  # loads HiGHS

            parts.append(BranchAndPrice(tiny).warm_up)
        if not _is_decomposed(like) or like.hours > LONG_HORIZON:  # there the hourly search gives the first schedule
            parts += HourlySearch(shared_fleet(tiny)).kernel_calls()
        return [*parts, lambda: warm_up_dispatch(tiny)]

    def start(self, rng: np.random.Generator) -> State:
        if self.decomposition:
            return super().start(rng) | self.decomposition.start()
        state = super().start(rng) | self.search.start()
        if self.ramp_search:
            state |= self.ramp_search.start()
        return state

    def plant(self, state: State, start: Schedule, cost: float) -> None:
        if self.decomposition:
            self.decomposition.plant(state, start, cost)
            return
        state["warm_start"] = start.commitment.copy()
        if self.ramp_search:
            state["best_power"][:] = start.power
        else:
            state["champion"][:] = start.commitment
            state["champion_cost"][...] = cost

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        if self.decomposition:
            self.decomposition.advance(state, rng, tally, self.parameters.gap)
            return
        deadline = time.perf_counter() + tally["seconds_left"]
        while running(tally):
            begin_iteration(tally)
            if self.ramp_search:
                self.ramp_search.step(state, rng, tally)
            else:
                if self.has_windows and windows.is_due(state):
                    windows.search_window(self.instance, state, rng, tally, deadline - time.perf_counter())
                else:
                    tally["evaluations"] += self.search.step(state, rng, int(evaluations_left(tally)))
                tally["best"] = state["champion_cost"]
            tally["bound"] = state["ascent"][VALUE]
            end_within_gap(tally, self.parameters.gap)

    def best(self, state: State) -> Schedule:
        if self.decomposition:
            return self.decomposition.best(state)
        if self.ramp_search:
            return Schedule(commitment=state["best"], power=state["best_power"])
        return Schedule(commitment=state["champion"])

    def emigrate(self, state: State, count: int) -> State:
        """An island sends its champion alone, whatever the count."""
        if self.decomposition:
            return self.decomposition.emigrate(state)
        return {"commitment": state["champion"].copy()}

    def immigrate(self, state: State, arrivals: Sequence[State], tally: Tally) -> None:
        """An island takes whichever stretches of its neighbours' best schedules improve its own."""
        if self.decomposition:
            self.decomposition.immigrate(state, arrivals, tally)
            return
        if self.ramp_search:
            self.ramp_search.load_needs(state)
        if has_champion(state):
            for arrival in arrivals:
                self.search.offer(state, np.array(arrival["commitment"]))
        # Under ramp limits, only a check can make a schedule the best.
        if not self.ramp_search:
            tally["best"] = state["champion_cost"]
