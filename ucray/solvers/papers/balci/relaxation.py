"""What `lr` and `pso_lr` share: their common parameters, and the way from a dual solution to a schedule.

At given prices each unit schedules itself, so the result seldom has enough reserve. Neither paper says how it is made
feasible, and `recovery` chooses among four readings:

- false takes a dual solution only if it is feasible as it stands.
- merit_order switches units on in merit order, and then lengthens their on intervals to the minimum times.
- single_hours does the same, but first tries the units that can be on for just that hour and keep their minimum times.
- true re-solves the units one at a time against the true hourly costs. It is a local search, and ucray's own.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ucray.kernels.dual.lagrangian import RESERVE, Dual, dual_value, new_dual
from ucray.kernels.dual.ramped_lagrangian import RampedDual, new_ramped_dual, ramped_dual_value
from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.jit import copy_into, helper
from ucray.kernels.journal import ESTIMATE, Journal, note
from ucray.kernels.search.recovery import Recovery, new_recovery, recover
from ucray.kernels.search.repair import (
    commit_for_minimum_times,
    commit_for_reserve,
    commit_single_hours,
    hold_minimum_times,
)
from ucray.kernels.tally import Tally, end_within_gap, evaluations_left, keep_if_best, spend
from ucray.model.instance import Instance
from ucray.model.tolerances import FEASIBLE_MW
from ucray.solvers.parameters import gap, parameter

RecoveryChoice = Literal[True, False, "merit_order", "single_hours"]

# The readings of `recovery`, as numbers, since a kernel takes no text.
NO_RECOVERY = 0
SINGLE_HOURS = 1
MERIT_ORDER = 2
RESOLVE_UNITS = 3
RECOVERY_CODES = {False: NO_RECOVERY, "single_hours": SINGLE_HOURS, "merit_order": MERIT_ORDER, True: RESOLVE_UNITS}


@dataclass(frozen=True, kw_only=True)
class RelaxationParameters:
    recovery: RecoveryChoice = parameter(True, "How a dual solution is made feasible; true is ucray's local search.")
    subproblem: Literal["dp", "criterion"] = parameter("dp", "How a unit is scheduled at given prices.")
    gap: float = gap(1e-6)


class Relaxation(NamedTuple):
    """The last dual solution, scratch space, and the choices that `evaluate` follows."""

    dual: Dual
    ramped: RampedDual | None  # under ramp limits
    work: Recovery
    candidate: np.ndarray  # the commitment that is made from the dual solution
    recovery: int  # one of RECOVERY_CODES
    gap: float  # the run ends this close to its bound
    journal: Journal


def new_relaxation(instance: Instance, fleet: Fleet, parameters: RelaxationParameters, journal: Journal) -> Relaxation:
    dual = new_dual(fleet, parameters.subproblem == "criterion")
    end_gap = -np.inf if fleet.capped else parameters.gap  # under ramp limits a cost is an estimate, and closes no gap
    recovery = RECOVERY_CODES[parameters.recovery]
    # The criterion never reads this, but without it the kernels would have another type than the warm-up compiled.
    ramped = new_ramped_dual(instance) if fleet.capped else None
    return Relaxation(dual, ramped, new_recovery(fleet), np.zeros_like(dual.commitment), recovery, end_gap, journal)


@helper
def evaluate(
    fleet: Fleet, relaxation: Relaxation, multipliers: np.ndarray, value_to_beat: float, best: np.ndarray, tally: Tally
) -> tuple[float, float]:
    """Return the dual value, and the cost of the schedule made from its solution: infinite if there is none.

    Overwrites `best` if that schedule is better. Re-solving the units is slow, so it is spent only on solutions whose
    dual value is above `value_to_beat`.
    """
    value = ramped_dual_value(relaxation.ramped, fleet, multipliers, relaxation.dual)
    if np.isnan(value):
        value = dual_value(fleet, multipliers, relaxation.dual)
    spend(tally, 1)
    if value > tally["bound"]:
        tally["bound"] = value
    candidate = relaxation.candidate
    copy_into(candidate, relaxation.dual.commitment)
    if relaxation.recovery == RESOLVE_UNITS and value > value_to_beat:
        cost, evaluated = recover(fleet, relaxation.work, candidate, multipliers[RESERVE], evaluations_left(tally))
        spend(tally, evaluated)
    else:
        cost = _repair_by_rule(fleet, relaxation)
    if keep_if_best(tally, best, candidate, cost):
        tally["stalled"] = 0
        note(relaxation.journal, candidate, cost, ESTIMATE, tally["iterations"], tally["evaluations"])
    end_within_gap(tally, relaxation.gap)
    return value, cost


@helper
def _repair_by_rule(fleet: Fleet, relaxation: Relaxation) -> float:
    """Overwrite the candidate with its repair, if the reading has one, and return its cost."""
    candidate = relaxation.candidate
    if relaxation.dual.criterion:  # its rows ignore the minimum times
        hold_minimum_times(fleet, candidate)
    if relaxation.recovery == SINGLE_HOURS:
        commit_single_hours(fleet, candidate)
    if relaxation.recovery in (SINGLE_HOURS, MERIT_ORDER):
        commit_for_reserve(fleet, candidate)
        commit_for_minimum_times(fleet, candidate)
    elif not relaxation.dual.criterion and not _covers_reserve(relaxation.dual):
        return np.inf  # it is unchanged and short, so evaluating it would tell nothing
    return total_cost(fleet, relaxation.work.ledger, candidate)


@helper
def _covers_reserve(dual: Dual) -> bool:
    """Whether the dual solution has the capacity for load and reserve in every hour."""
    for missing in dual.subgradient[RESERVE]:
        if missing > FEASIBLE_MW:
            return False
    return True
