"""From any commitment, such as a dual solution, to a feasible one that no single unit can improve.

The minimum times are repaired first. Then each pass takes the units in turn, most expensive first, and gives each its
best row by dynamic programming, against the true cost of dispatching every hour with and without it. An hour that is
infeasible costs a penalty per MW short. The penalty starts low, so that the cheapest remedies come first, and grows
after each pass that leaves the hour short. The passes end when one changes nothing and no hour is short.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.dual.unit_dp import Paths, best_row, new_paths
from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.dispatch import (
    OFF,
    Ledger,
    kind_at,
    new_ledger,
    open_ledger,
    penalised,
    replace_row,
    trial_exchange,
)
from ucray.kernels.hourly.switching import row_cost, total_cost
from ucray.kernels.jit import inlined, kernel, merged
from ucray.kernels.search.repair import hold_minimum_times, repair_by_rule
from ucray.kernels.words import rows_differ

FIRST_PENALTY = 0.02  # per MW short, on top of the hour's reserve price, as a share of the fleet's typical price
PENALTY_GROWTH = 1.6  # the factor on an hour's penalty after a pass that leaves it short
MOST_PASSES = 60  # after these, a commitment that is still short is given up
LEAST_GAIN = 1e-12  # as a share of the hours' costs: a new row that gains less differs by rounding alone
NO_UNIT = -1


class Recovery(NamedTuple):
    """Scratch space."""

    ledger: Ledger
    paths: Paths
    value: np.ndarray  # [variant, hour]: what the hour costs with the unit on, less what it costs with the unit off
    penalty: np.ndarray  # per hour and MW short


def new_recovery(fleet: Fleet) -> Recovery:
    hours = len(fleet.hours)
    most_variants = fleet.units["variants"].max()
    return Recovery(
        ledger=new_ledger(fleet),
        paths=new_paths(hours),
        value=np.zeros((most_variants, hours)),
        penalty=np.zeros(hours),
    )


@kernel
def recover(
    fleet: Fleet, work: Recovery, commitment: np.ndarray, reserve_price: np.ndarray, most_rows: int
) -> tuple[float, int]:
    """Overwrite `commitment` with a feasible one near it, if one is found by evaluating at most `most_rows` rows.

    Returns its cost, infinite if it is still infeasible, and the number of rows that were evaluated.
    """
    hours = commitment.shape[1]
    hold_minimum_times(fleet, commitment)
    open_ledger(fleet, work.ledger, commitment)
    for hour in range(hours):
        work.penalty[hour] = reserve_price[hour] + FIRST_PENALTY * fleet.price_scale

    rows_evaluated = 0
    for _ in range(MOST_PASSES):
        changed = False
        last_solved = NO_UNIT
        for rank in range(len(fleet.merit_order) - 1, -1, -1):
            unit = fleet.merit_order[rank]
            if fleet.units[unit].on_until == hours:
                continue  # it must run throughout
            if last_solved != NO_UNIT and _interchangeable(fleet, commitment, unit, last_solved):
                continue  # its row has just been found to be the best
            if rows_evaluated >= most_rows:
                return _finish_by_rule(fleet, work, commitment), rows_evaluated
            if _resolve_unit(fleet, work, commitment, unit):
                changed = True
            rows_evaluated += 1
            last_solved = unit

        short = _raise_penalties(work)
        if not changed and not short:
            break
    return total_cost(fleet, work.ledger, commitment), rows_evaluated


@merged
def _finish_by_rule(fleet: Fleet, work: Recovery, commitment: np.ndarray) -> float:
    """The cost of a recovery that is broken off. Reserve that it still lacks is added in merit order."""
    cost = total_cost(fleet, work.ledger, commitment)
    if cost == np.inf:
        repair_by_rule(fleet, commitment)
        cost = total_cost(fleet, work.ledger, commitment)
    return cost


@inlined
def _interchangeable(fleet: Fleet, commitment: np.ndarray, unit: int, other: int) -> bool:
    """Whether two units are identical, and have the same row."""
    if fleet.units[unit].twin != fleet.units[other].twin:
        return False
    return not rows_differ(commitment[unit], commitment[other])


@inlined
def _raise_penalties(work: Recovery) -> bool:
    """Raise the penalty of each hour that is short, and say whether there is one."""
    short = False
    for hour in range(len(work.penalty)):
        if work.ledger.dispatch_states[hour].short > 0:
            work.penalty[hour] *= PENALTY_GROWTH
            short = True
    return short


@merged
def _resolve_unit(fleet: Fleet, work: Recovery, commitment: np.ndarray, unit: int) -> bool:
    """Overwrite one unit's row with its best, given all other rows. Keep the ledger in step, and say if it changed."""
    row = commitment[unit]
    limits = fleet.units[unit]
    present_cost, _ = row_cost(fleet, unit, row)
    cost_scale = 0.0
    for hour in range(len(row)):
        old_kind = kind_at(fleet, unit, row, hour)
        cost_now = penalised(work.ledger.dispatch_states[hour], work.penalty[hour])
        cost_off = _hour_cost_with(fleet, work, hour, old_kind, OFF)
        for variant in range(limits.variants):
            cost_on = _hour_cost_with(fleet, work, hour, old_kind, limits.kind + variant)
            work.value[variant, hour] = cost_on - cost_off
        present_cost = present_cost + cost_now - cost_off
        cost_scale += abs(cost_now)

    best_cost = best_row(fleet, unit, work.value, work.paths)
    if best_cost >= present_cost - LEAST_GAIN * cost_scale:
        return False
    return replace_row(fleet, work.ledger, commitment, unit, work.paths.row)


@inlined
def _hour_cost_with(fleet: Fleet, work: Recovery, hour: int, old_kind: int, new_kind: int) -> float:
    """The hour's fuel cost and penalty if one unit changed its kind. Either kind may be OFF."""
    if new_kind == old_kind:
        return penalised(work.ledger.dispatch_states[hour], work.penalty[hour])
    return penalised(trial_exchange(fleet, work.ledger, hour, old_kind, new_kind), work.penalty[hour])
