"""What `lr` and `pso_lr` share: their common parameters, and the way from a dual solution to a schedule."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ucray.kernels.dual import RESERVE, Dual, dual_value, new_dual
from ucray.kernels.fleet import Fleet
from ucray.kernels.jit import copy_into, helper
from ucray.kernels.recovery import Recovery, new_recovery, recover
from ucray.kernels.repair import hold_minimum_times
from ucray.kernels.spells import total_cost
from ucray.kernels.tally import Tally, end_within_gap, keep_if_best
from ucray.solvers.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class RelaxationParameters:
    recovery: bool = parameter(True, "Make each improving dual solution feasible. Not in the papers.")
    subproblem: Literal["dp", "criterion"] = parameter("dp", "How a unit is scheduled at given prices.")
    gap: float = parameter(1e-6, "Stop this close to the bound: a fraction, so 1e-4 is 0.01%.", low=0, high=1)


class Relaxation(NamedTuple):
    dual: Dual
    work: Recovery
    candidate: np.ndarray
    recovery: bool
    gap: float


def new_relaxation(fleet: Fleet, parameters: Any) -> Relaxation:
    dual, capped = new_dual(fleet, parameters.subproblem == "criterion"), (fleet.units["variants"] > 1).any()
    gap = -np.inf if capped else parameters.gap  # under ramp limits a cost is only an estimate, and closes no gap
    return Relaxation(dual, new_recovery(fleet), np.zeros_like(dual.commitment), parameters.recovery, gap)


@helper
def evaluate(
    fleet: Fleet, relaxation: Relaxation, multipliers: np.ndarray, record: float, best: np.ndarray, tally: Tally
) -> float:
    """Return the dual value, and overwrite `best` if its solution gives a better schedule.

    Recovery is spent only on solutions whose value is above `record`. The others count if they are feasible as they
    stand, which is all that the papers describe.
    """
    dual, candidate = relaxation.dual, relaxation.candidate
    value = dual_value(fleet, multipliers, dual)
    tally["evaluations"] += 1
    if value > tally["bound"]:
        tally["bound"] = value
    copy_into(candidate, dual.commitment)
    cost = np.inf
    if relaxation.recovery and value > record:
        cost, priced = recover(fleet, relaxation.work, candidate, multipliers[RESERVE])
        tally["evaluations"] += priced
    elif dual.criterion or _covers_reserve(dual):
        if dual.criterion:
            hold_minimum_times(fleet, candidate)
        cost = total_cost(fleet, relaxation.work.ledger, candidate)
    if keep_if_best(tally, best, candidate, cost):
        tally["stalled"] = 0
    end_within_gap(tally, relaxation.gap)
    return value


@helper
def _covers_reserve(dual: Dual) -> bool:
    for missing in dual.subgradient[RESERVE]:
        if missing > 1e-6:
            return False
    return True
