"""The exact solver: the optimisation model on HiGHS, with tangents added until the gap closes for the true costs.

The model understates a quadratic cost between its tangents, so HiGHS's bound is valid but its solutions look too cheap.
Each solution is therefore priced truly. While the best true cost is too far from the bound, tangents are added at the
last solution and HiGHS runs again. Tangents around the prices of the continuous relaxation make one run enough in most
cases.

A network's limits are added in the same way: first those that the relaxation breaks, and then those that a solution
does. HiGHS is stopped early once its own gap is smaller than the overflow that its best solution does not pay for.
"""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np

from ucray.kernels.fleet import shared_fleet
from ucray.kernels.pricing.dispatch import Ledger, new_ledger
from ucray.kernels.pricing.spells import total_cost
from ucray.kernels.tally import EXHAUSTED, OUT_OF_TIME, PROVEN, SEARCHING, Tally, evaluations_left
from ucray.model.instance import Instance
from ucray.model.schedule import Schedule
from ucray.program.commitment import commitment_of
from ucray.program.dispatch import horizon_dispatch
from ucray.program.formulation import Formulation
from ucray.solvers.complete import dispatched
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Milestone, Solver, State
from ucray.solvers.support import Support

Status = highspy.HighsModelStatus
# For each solve of the relaxation, the shares by which its prices are moved to place tangents.
PRICE_SPREADS = ((0.0, -0.025, 0.025, -0.06, 0.06), (0.0, -0.008, 0.008))
HIGHS_SHARE_OF_GAP = 0.7  # with quadratic costs, the rest of the gap is left for the tangents
SMALLEST_GAP = 1e-9  # a smaller one is rounding
AT_A_LIMIT_MW = 1e-6  # an output this near to a unit's limit has its tangent already


class Milp(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters:
        gap: float = parameter(1e-7, "Stop this close to the bound: a fraction, so 1e-4 is 0.01%.", low=0, high=1)
        merge: bool = parameter(True, "Treat identical units as counts.")

    iterates = False
    takes_warm_start = True

    @classmethod
    def support_for(cls, feature: str) -> Support:
        """Every feature writes itself into the optimisation model."""
        return Support.EXACT

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        search = MilpSearch(self.instance, self.parameters, state, tally)
        search.highs.setOptionValue("random_seed", int(rng.integers(2**31 - 1)))
        tally["ended"] = search.run()
        tally["iterations"] = 1
        state["milestones"] = np.array(search.milestones)

    def best(self, state: State) -> Schedule:
        """Its commitment needs none of the repairs that a heuristic's may."""
        found = horizon_dispatch(self.instance, state["best"]) if self.instance.hours_are_joined else None
        return found.schedule(state["best"]) if found and found.feasible else super().best(state)


class MilpSearch:
    """It overwrites the tally and `state["best"]`, from which it starts if the tally has a best cost."""

    def __init__(self, instance: Instance, parameters: Milp.Parameters, state: State, tally: Tally) -> None:
        self.began = time.perf_counter()
        self.state = state
        self.tally = tally
        self.gap = parameters.gap
        self.instance = instance
        self.model = Formulation(instance, merge=parameters.merge)
        self.highs = self.model.program.highs
        self.has_squares = any(block.curve.quadratic for block in self.model.blocks)
        self.on = np.concatenate([block.on for block in self.model.blocks]).astype(np.int32)
        self.milestones: list[Milestone] = []
        self.incumbent: np.ndarray | None = None  # the values of `on` in the best solution
        self.best_values: np.ndarray | None = None  # all of them, if that solution is one of HiGHS's
        self.unpaid_overflow = 0.0  # the cost of it, in the last solution that HiGHS found
        if tally["best"] < np.inf:  # from a warm start
            counts = [state["best"][block.members].sum(axis=0) for block in self.model.blocks]
            self.incumbent = np.concatenate(counts).astype(float)

    @cached_property
    def ledger(self) -> Ledger:
        return new_ledger(shared_fleet(self.instance))

    def _seconds(self) -> float:
        return time.perf_counter() - self.began

    def _solve(self, integer: bool) -> Any:
        return self.model.program.solve(self.tally["seconds_left"] - self._seconds(), integer)

    def _note(self, values: np.ndarray, objective: float) -> None:
        """Price a solution under the true costs, and keep it if it is the best."""
        if evaluations_left(self.tally) == 0:
            return
        commitment = commitment_of(self.model.blocks, values)
        if self.instance.hours_are_joined:
            cost = objective * self.model.scale + self.model.understatement(values)
        else:
            cost = total_cost(shared_fleet(self.instance), self.ledger, commitment)
        self.tally["evaluations"] += 1
        if cost < self.tally["best"]:
            self.tally["best"] = cost
            self.state["best"] = commitment
            self.incumbent = np.round(values[self.on])
            self.best_values = values
            self.milestones.append(Milestone(self._seconds(), self.tally["evaluations"], cost, self.tally["bound"]))

    def _on_solution(self, event: Any) -> None:
        values = np.append(event.data_out.mip_solution, 0.0)
        self._note(values, event.data_out.objective_function_value)
        if self.model.line_limits:
            self.unpaid_overflow = self.model.line_limits.understatement(values)

    def _interrupt_if_pointless(self, event: Any) -> None:
        own_gap = (event.data_out.mip_primal_bound - event.data_out.mip_dual_bound) * self.model.scale
        if evaluations_left(self.tally) == 0 or 0 <= own_gap < self.unpaid_overflow:
            event.interrupt()

    def _add_limits_from_relaxation(self) -> None:
        while self._solve(integer=False) == Status.kOptimal:
            self.tally["bound"] = self.highs.getInfo().objective_function_value * self.model.scale
            assert self.model.line_limits is not None
            if not self.model.line_limits.add_broken(self.model.program.values()):
                return

    def _add_tangents_from_relaxation(self) -> None:
        for spread in PRICE_SPREADS:
            if self._solve(integer=False) != Status.kOptimal:
                return
            self.tally["bound"] = self.highs.getInfo().objective_function_value * self.model.scale
            prices = self.model.marginal_prices()
            for share in spread:
                self.model.add_tangents_at_prices(prices * (1 + share))

    def _add_tangents_at_dispatch(self, values: np.ndarray) -> None:
        """With tangents at its exact dispatch, a commitment is never understated again."""
        schedule = dispatched(self.instance, Schedule(commitment=commitment_of(self.model.blocks, values)))
        assert schedule.power is not None
        levels = [schedule.power]  # one for each of a block's outputs
        if schedule.reserve is not None:
            levels.append(schedule.power + schedule.reserve)
        for block in self.model.blocks:
            for output, level in zip(block.outputs, levels, strict=False):
                point = level[block.members].max(axis=0) - block.unit.p_min
                inside = (point > AT_A_LIMIT_MW) & (point < block.span - AT_A_LIMIT_MW)
                self.model.add_tangents(block, output, point, inside)

    def _make_integer(self) -> None:
        self.model.program.make_integer(self.model.integers)
        self.highs.cbMipImprovingSolution.subscribe(self._on_solution)
        self.highs.cbMipInterrupt.subscribe(self._interrupt_if_pointless)
        self.highs.setOptionValue("mip_rel_gap", self.gap * HIGHS_SHARE_OF_GAP if self.has_squares else self.gap)

    def _gap_is_closed(self) -> bool:
        best = self.tally["best"]
        return best < np.inf and best - self.tally["bound"] <= max(self.gap, SMALLEST_GAP) * abs(best)

    def run(self) -> int:
        """Return why the search ended."""
        tally = self.tally
        if self.model.line_limits:
            self._add_limits_from_relaxation()
        if self.has_squares:
            self._add_tangents_from_relaxation()
        self._make_integer()
        while True:
            if self.incumbent is not None:
                # Given every integer, HiGHS would complete the start by an LP, whose clock counts earlier solves.
                self.highs.setSolution(len(self.on), self.on, self.incumbent)
            self.unpaid_overflow = 0.0
            status = self._solve(integer=True)
            if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):  # every variable is bounded
                tally["bound"] = np.inf
                return PROVEN
            if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit):
                raise RuntimeError(f"HiGHS stopped with: {self.highs.modelStatusToString(status)}")
            info = self.highs.getInfo()
            values = self.model.program.values()
            if self.model.program.has_solution:
                self._note(values, info.objective_function_value)
            tally["bound"] = min(max(tally["bound"], info.mip_dual_bound * self.model.scale), tally["best"])
            if self._gap_is_closed():
                return PROVEN
            if status == Status.kTimeLimit:
                return OUT_OF_TIME
            if evaluations_left(tally) == 0:
                return SEARCHING  # the runner sees that the budget is spent
            if status == Status.kSolutionLimit:  # a caller has limited the nodes
                return EXHAUSTED
            if not self.model.cut_off(values):  # what is left of the gap is HiGHS's own tolerance
                return PROVEN if tally["best"] < np.inf else EXHAUSTED
            if self.has_squares:
                self._add_tangents_at_dispatch(values)
            self.model.program.load()
