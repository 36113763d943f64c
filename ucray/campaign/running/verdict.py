"""The end of a run: its last schedule, and what the verifier says of it."""

import math
from typing import NamedTuple

import numpy as np

from ucray.campaign.planning.cell import Cell
from ucray.campaign.running.advance import OpenIsland
from ucray.campaign.running.incumbents import LATEST, REPAIRED_CELLS, RESULT, finish
from ucray.campaign.running.jobs import NONE_FOUND
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord, as_fields
from ucray.results.schema import Row
from ucray.solvers.complete import dispatched, recovered, verified_cost
from ucray.solvers.dispatcher import Dispatcher
from ucray.solvers.protocol import Solver
from ucray.verification.verifier import verify

BOUND_ROUNDING = 1e-7  # a bound that passes the objective by less than this share is taken to equal it


class Final(NamedTuple):
    schedule: ScheduleRecord
    repaired_cells: int


def _after_search(instance: Instance, commitment: np.ndarray) -> Final:
    schedule = recovered(instance, commitment)
    return Final(schedule, int(np.count_nonzero(schedule.commitment != commitment)))


def _searched(solver: Solver, cell: Cell, island: OpenIsland) -> Final:
    """What `final_repair=search` makes of the last incumbent. That can turn out worse than the warm start."""
    has_best = island.tally["best"] < np.inf
    candidates = [solver.best(island.state).commitment if has_best else island.state[LATEST]]
    if cell.warm_start:
        candidates.append(cell.warm_start.commitment)
    finals = [_after_search(solver.instance, commitment) for commitment in candidates]
    return min(finals, key=lambda final: verified_cost(solver.instance, final.schedule))


def final_schedule(solver: Solver, cell: Cell, island: OpenIsland) -> Final | None:
    """What the verifier is shown. An infeasible commitment that the solver took for its best is shown too."""
    instance = solver.instance
    state = island.state
    if cell.final_repair == "search" and LATEST in state:
        return _searched(solver, cell, island)
    if RESULT in state:
        return Final(dispatched(instance, state[RESULT]), int(state[REPAIRED_CELLS]))
    if cell.final_repair == "rule" and LATEST in state:  # the last resort, on an instance of any size
        last = finish(Dispatcher(instance), state[LATEST], repairs=True, may_take_nearest=True)
        if last.cost < np.inf:
            return Final(dispatched(instance, last.commitment), last.repaired_cells)
    if island.tally["best"] == np.inf:
        return None
    best = solver.best(state)
    return Final(dispatched(instance, best.commitment) if best.power is None else best, 0)


def _judge(instance: Instance, schedule: ScheduleRecord | None, bound: float) -> Row:
    """The row's verified part. The objective is the verifier's, whatever the solver claims.

    `bound` is the solver's, in which profit counts as negative cost.
    """
    sign = -1 if instance.market else 1
    row: Row = {"status": "infeasible", "bound": sign * bound if math.isfinite(bound) else None}
    if schedule is None:
        proven = bound == np.inf
        return row | {"message": "the instance is proven infeasible" if proven else NONE_FOUND}
    verdict = verify(instance, schedule)
    if verdict.faults:
        return row | {"message": verdict.faults[0]}
    overshoot = bound - sign * verdict.objective
    if 0 < overshoot <= BOUND_ROUNDING * abs(bound):
        row["bound"] = verdict.objective
    return row | {
        **as_fields(schedule),
        "commitment": np.array(schedule.commitment, np.int8),
        "status": "ok",
        "objective": verdict.objective,
    }


def result_of(solver: Solver, final: Final | None, island: OpenIsland, reason: str | None) -> Row:
    """The columns that a worker fills in for a run that has ended."""
    tally = island.tally
    bound = float(tally["bound"]) if solver.has_true_bound else -np.inf
    row = _judge(solver.instance, final.schedule if final else None, bound)
    if final and row["status"] == "ok":
        row["repaired_cells"] = final.repaired_cells
    row["iterations"] = int(tally["iterations"])
    row["evaluations"] = int(tally["evaluations"])
    row["stopped_by"] = "clock" if tally["hurried"] else reason
    if row.get("repaired_cells") and tally["best"] == np.inf:
        row["message"] = "the search found nothing feasible, and ucray repaired its best candidate"
    if solver.remark:
        row["message"] = f"{row['message']}. {solver.remark}" if "message" in row else solver.remark
    return row
