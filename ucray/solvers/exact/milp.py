"""The exact solver: the MILP on HiGHS, with tangents added until the gap closes for the true costs.

The model understates a quadratic cost between its tangents, so HiGHS's bound is valid but its solutions look too cheap.
Each solution is therefore evaluated at its true cost. While the best true cost is too far from the bound, tangents are
added at the last solution and HiGHS runs again. Tangents around the prices of the continuous relaxation make one run
enough in most cases.

A network's limits are added in the same way: first those that the relaxation breaks, and then those that a solution
does. HiGHS is stopped early once its own gap is smaller than the overflow that its best solution does not pay for.

Valve points, prohibited zones and losses are refined at each solution too (see `features/nonconvex/formulation.py`). A
solution's own outputs are then its schedule, once they are repaired to meet the true losses.

Under a time limit all of this runs in a process of its own, which is killed at the limit (see `child.py`).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np

from ucray.child import last_report
from ucray.formulation.commitment import commitment_of
from ucray.formulation.dispatch import model_dispatch
from ucray.formulation.formulation import Formulation
from ucray.kernels.clock import now
from ucray.kernels.fleet import shared_fleet
from ucray.kernels.hourly.dispatch import Ledger, new_ledger
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.outputs.repair import repaired_assessment
from ucray.kernels.outputs.tables import new_hour_work, output_tables
from ucray.kernels.tally import (
    EXHAUSTED,
    OUT_OF_TIME,
    PROVEN,
    SEARCHING,
    Tally,
    as_values,
    end_by_clock,
    evaluations_left,
    new_tally,
    seconds_left,
    spend,
)
from ucray.library.generate import miniature
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.model.tolerances import FEASIBLE_MW
from ucray.solvers.complete import dispatched, verified_cost, warm_up_dispatch
from ucray.solvers.parameters import gap, parameter
from ucray.solvers.protocol import Milestone, Solver, State, Support
from ucray.solvers.stored_dispatch import store_dispatch, stored_schedule

Status = highspy.HighsModelStatus
# For each solve of the relaxation, the shares by which its prices are moved to place tangents.
PRICE_SPREADS = ((0.0, -0.025, 0.025, -0.06, 0.06), (0.0, -0.008, 0.008))
HIGHS_SHARE_OF_GAP = 0.7  # with quadratic costs, the rest of the gap is left for the tangents
SMALLEST_GAP = 1e-9  # a smaller one is rounding
HIGHS_SHARE_OF_TIME = 0.97  # the rest is for the last dispatch
REPORT_SECONDS = 0.5  # between two reports of the bound alone


class Milp(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters:
        gap: float = gap(1e-7)
        merge: bool = parameter(True, "Treat identical units as counts.")

    iterates = False
    takes_warm_start = True

    @classmethod
    def support_for(cls, feature: str) -> Support:
        """Every feature writes itself into the MILP."""
        return Support.EXACT

    @classmethod
    def warm_up(cls, like: Instance) -> None:
        """The kernels come first. HiGHS calls them back, and would swallow the signal that one is not yet compiled."""
        tiny = miniature(like)
        warm_up_dispatch(tiny)
        if tiny.is_convex:
            fleet = shared_fleet(tiny)
            total_cost(fleet, new_ledger(fleet), np.ones((len(tiny.units), tiny.hours), np.uint8))
        super().warm_up(like)

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        options = {"random_seed": int(rng.integers(2**31 - 1))}
        found = _search_in_time(Task(self.instance, self.parameters, options), state["best"], tally)
        for name in ("best", "bound", "evaluations", "ended"):
            tally[name] = found.tally[name]
        tally["iterations"] = 1
        state["best"] = found.schedule.commitment
        state["milestones"] = np.array(found.milestones)
        if found.schedule.power is not None:
            store_dispatch(state, found.schedule)
            state["is_dispatched"] = np.array(found.is_dispatched)

    def best(self, state: State) -> ScheduleRecord:
        """If the time ran out before the last dispatch, HiGHS's own outputs do, unless the verifier faults them."""
        if "best_power" in state:
            schedule = stored_schedule(state)
            if state.get("is_dispatched") or verified_cost(self.instance, schedule) < np.inf:
                return schedule
        found = model_dispatch(self.instance, state["best"]) if self.instance.needs_horizon_dispatch else None
        return found.schedule if found and found.feasible else super().best(state)


class Task(NamedTuple):
    instance: Instance
    parameters: Milp.Parameters
    highs_options: Mapping[str, Any]
    free_hours: np.ndarray | None = None  # by hour; in the others, the first commitment is held


class SearchReport(NamedTuple):
    tally: Tally  # "ended" is OUT_OF_TIME until the search has another reason
    schedule: ScheduleRecord  # the best, with its dispatch under intertemporal or network constraints
    milestones: list[Milestone]
    is_dispatched: bool = False  # whether that is its exact dispatch, and not HiGHS's own outputs


def _search_in_time(task: Task, commitment: np.ndarray, tally: Tally) -> SearchReport:
    """Search within the tally's limits, from the commitment if the tally has a best cost. Neither is overwritten."""
    seconds = seconds_left(tally)
    own_tally = new_tally(as_values(tally) | {"ended": OUT_OF_TIME, "deadline": now() + HIGHS_SHARE_OF_TIME * seconds})
    start = SearchReport(own_tally, ScheduleRecord(commitment=commitment), [])
    return last_report(lambda report: MilpSearch(task, start, report).run(), seconds) or start


def improve_on(task: Task, commitment: np.ndarray, tally: Tally) -> SearchReport:
    """A search from the best commitment of another solver, within that one's time. It counts as one evaluation."""
    found = _search_in_time(task, commitment, new_tally({"best": tally["best"], "deadline": tally["deadline"]}))
    spend(tally, 1)
    if found.tally["ended"] == OUT_OF_TIME:
        end_by_clock(tally)
    return found


class MilpSearch:
    def __init__(self, task: Task, start: SearchReport, report: Callable[[SearchReport], None]) -> None:
        self.began = now()
        self.tally = start.tally
        self.schedule = start.schedule
        self.is_dispatched = False
        self._report = report
        self.gap = task.parameters.gap
        self.instance = task.instance
        self.model = Formulation(task.instance, merge=task.parameters.merge)
        self.highs = self.model.program.highs
        for name, value in task.highs_options.items():
            self.highs.setOptionValue(name, value)
        self.has_squares = any(block.curve.quadratic for block in self.model.blocks)
        self.on = np.concatenate([block.on for block in self.model.blocks]).astype(np.int32)
        self.milestones: list[Milestone] = []
        self.incumbent: np.ndarray | None = None  # the values of `on` in the best solution
        self.unpaid_overflow = 0.0  # the cost of it, in the last solution that HiGHS found
        self._reported_at = 0.0
        self._has_start = False  # in the present run of HiGHS
        if self.tally["best"] < np.inf:
            counts = [self.schedule.commitment[block.members].sum(axis=0) for block in self.model.blocks]
            self.incumbent = np.concatenate(counts).astype(float)
            if task.free_hours is not None:
                held = np.tile(~task.free_hours, len(self.model.blocks))
                self.model.program.set_bounds(self.on[held], self.incumbent[held], self.incumbent[held])

    def report(self) -> None:
        self._reported_at = self._seconds()
        self._report(SearchReport(self.tally, self.schedule, self.milestones, self.is_dispatched))

    @cached_property
    def ledger(self) -> Ledger:
        return new_ledger(shared_fleet(self.instance))

    def _seconds(self) -> float:
        return now() - self.began

    def _solve(self, integer: bool) -> Any:
        return self.model.program.solve(seconds_left(self.tally), integer)

    def _note(self, values: np.ndarray, objective: float) -> None:
        """Evaluate a solution under the true costs, and keep it if it is the best."""
        if evaluations_left(self.tally) == 0:
            return
        schedule, cost = self._evaluated(values, objective)
        spend(self.tally, 1)
        if cost < self.tally["best"]:
            self.tally["best"] = cost
            self.schedule = schedule
            self.incumbent = np.round(values[self.on])
            self.milestones.append(Milestone(self._seconds(), self.tally["evaluations"], cost, self.tally["bound"]))
            self.report()

    def _evaluated(self, values: np.ndarray, objective: float) -> tuple[ScheduleRecord, float]:
        """A solution's schedule and its true cost."""
        commitment = commitment_of(self.model.blocks, values)
        if self.instance.is_convex and not self.instance.needs_horizon_dispatch:
            cost = total_cost(shared_fleet(self.instance), self.ledger, commitment)
            return ScheduleRecord(commitment=commitment), cost
        schedule = self.model.schedule(values, commitment)
        if self.instance.is_convex:
            return schedule, objective * self.model.scale + self.model.understatement(values)
        tables = output_tables(self.instance)
        repaired_assessment(tables, commitment, np.asarray(schedule.power), new_hour_work(tables))
        return schedule, verified_cost(self.instance, schedule)  # the kernel allows less rounding than HiGHS leaves

    def _raise_bound(self, objective: float) -> None:
        self.tally["bound"] = min(max(self.tally["bound"], objective * self.model.scale), self.tally["best"])

    def _on_solution(self, event: Any) -> None:
        values = np.append(event.data_out.mip_solution, 0.0)
        self._note(values, event.data_out.objective_function_value)
        if self.model.line_limits:
            self.unpaid_overflow = self.model.line_limits.understatement(values)

    def _report_bound_if_due(self, event: Any) -> None:
        is_due = self._seconds() > self._reported_at + REPORT_SECONDS and self.tally["deadline"] < np.inf
        if is_due and not self._has_start:  # HiGHS first completes a start, and the bound of that is not the problem's
            self._raise_bound(event.data_out.mip_dual_bound)
            self.report()

    def _interrupt_if_pointless(self, event: Any) -> None:
        own_gap = (event.data_out.mip_primal_bound - event.data_out.mip_dual_bound) * self.model.scale
        if evaluations_left(self.tally) == 0 or 0 <= own_gap < self.unpaid_overflow:
            event.interrupt()

    def _add_limits_from_relaxation(self) -> None:
        while self._solve(integer=False) == Status.kOptimal:
            self._raise_bound(self.highs.getInfo().objective_function_value)
            self.report()
            assert self.model.line_limits is not None
            if not self.model.line_limits.add_broken(self.model.program.values()):
                return

    def _add_tangents_from_relaxation(self) -> None:
        for spread in PRICE_SPREADS:
            if self._solve(integer=False) != Status.kOptimal:
                return
            self._raise_bound(self.highs.getInfo().objective_function_value)
            self.report()
            prices = self.model.marginal_prices()
            for share in spread:
                self.model.add_tangents_at_prices(prices * (1 + share))

    def _add_tangents_at_dispatch(self, values: np.ndarray) -> None:
        """With tangents at its exact dispatch, a commitment is never understated again."""
        commitment = commitment_of(self.model.blocks, values)
        found = model_dispatch(self.instance, commitment) if self.instance.needs_horizon_dispatch else None
        schedule = found.schedule if found else dispatched(self.instance, commitment)
        assert schedule.power is not None
        levels = [schedule.power]  # one for each of a block's outputs
        if schedule.reserve is not None:
            levels.append(schedule.power + schedule.reserve)
        for block in self.model.blocks:
            for output, level in zip(block.outputs, levels, strict=False):
                point = level[block.members].max(axis=0) - block.unit.p_min
                inside = (point > FEASIBLE_MW) & (point < block.span - FEASIBLE_MW)
                self.model.add_tangents(block, output, point, inside)

    def _make_integer(self) -> None:
        self.model.program.make_integer(self.model.integers)
        self.highs.cbMipImprovingSolution.subscribe(self._on_solution)
        self.highs.cbMipInterrupt.subscribe(self._report_bound_if_due)
        self.highs.cbMipInterrupt.subscribe(self._interrupt_if_pointless)
        self.highs.setOptionValue("mip_rel_gap", self.gap * HIGHS_SHARE_OF_GAP if self.has_squares else self.gap)

    def _gap_is_closed(self) -> bool:
        best = self.tally["best"]
        return best < np.inf and best - self.tally["bound"] <= max(self.gap, SMALLEST_GAP) * abs(best)

    def run(self) -> None:
        ending = self._search()
        self.report()
        if self.instance.needs_horizon_dispatch and self.tally["best"] < np.inf:
            # HiGHS's own outputs lie at the corners of tangents, and need not be the best for their commitment.
            found = model_dispatch(self.instance, self.schedule.commitment)
            if found and found.feasible:
                self.schedule = found.schedule
                self.is_dispatched = True
        self.tally["ended"] = ending
        self.report()

    def _search(self) -> int:
        """Return why the search ended."""
        tally = self.tally
        if self.model.line_limits:
            self._add_limits_from_relaxation()
        if self.has_squares:
            self._add_tangents_from_relaxation()
        self._make_integer()
        while True:
            self._has_start = self.incumbent is not None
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
            self._raise_bound(info.mip_dual_bound)
            if self._gap_is_closed():
                return PROVEN
            if status == Status.kTimeLimit:
                return OUT_OF_TIME
            if evaluations_left(tally) == 0:
                return SEARCHING  # the runner sees that the budget is spent
            if status == Status.kSolutionLimit:  # a caller has limited the nodes
                return EXHAUSTED
            if not self.model.cut_off(values):  # what is left of the gap is HiGHS's own tolerance, or a failed repair
                return PROVEN if tally["best"] < np.inf and self.instance.is_convex else EXHAUSTED
            if self.has_squares and self.instance.is_convex:
                self._add_tangents_at_dispatch(values)
            self.model.program.load()
