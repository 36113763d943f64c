"""The kernel behind `Problem`: from real vectors to commitments, and from those to finite losses.

Each number of a vector lies between 0 and 1, and decides one unit's state in one hour through a *transfer function*.
The commitment is repaired, if that is asked for, and evaluated. The loss of a feasible commitment is its cost. A broken
one also pays a penalty for each hour that is infeasible, for each broken minimum time, and for the MW that it is short
as a share of the fleet's capacity. So its loss falls with every step towards feasibility.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet, Record, record_type
from ucray.kernels.hourly.dispatch import Ledger, open_ledger
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.jit import helper, inlined, kernel
from ucray.kernels.journal import PENALISED, TRUE_COST
from ucray.kernels.random_stream import uniform
from ucray.kernels.search.release import release_excess
from ucray.kernels.search.repair import repair_by_rule
from ucray.model.cost_curve import cost_curves
from ucray.model.instance import Instance
from ucray.solvers.objective.meter import Meter, affordable, charge

# The transfer functions, as numbers, since a kernel takes no text.
THRESHOLD = 0
S_SHAPED = 1
V_SHAPED = 2
TRANSFER_CODES = {"threshold": THRESHOLD, "s_shaped": S_SHAPED, "v_shaped": V_SHAPED}
MIDDLE = 0.5  # of the bounds
SIGMOID_SLOPE = 12.0  # so that the bounds are the -6 and 6 that binary swarms usually limit a velocity to
TANH_SLOPE = 6.0  # gives the V the same 99.5% at the bounds

# `hours` counts those that are infeasible, and `megawatts` is by how much in all.
VIOLATIONS = record_type("megawatts", "hours minimum_times")


class Objective(NamedTuple):
    fleet: Fleet
    ledger: Ledger
    meter: Meter
    key: int  # of the instance
    stream: np.ndarray
    repair: bool
    penalty: float  # in money
    capacity: float  # the fleet's, in MW


class Batch(NamedTuple):
    """What came of each candidate."""

    commitments: np.ndarray  # [candidate, unit, hour]
    losses: np.ndarray
    violations: np.ndarray


def new_batch(fleet: Fleet, size: int) -> Batch:
    commitments = np.zeros((size, len(fleet.units), len(fleet.hours)), np.uint8)
    return Batch(commitments, np.zeros(size), np.zeros(size, VIOLATIONS))


def widest_difference(instance: Instance, fleet: Fleet) -> float:
    """An amount of money by which no two commitments' costs differ. A penalty this high outweighs any saving."""
    costliest_hour = 0.0
    for curve in cost_curves(instance.per_period):
        costliest_hour += abs(curve.at(curve.unit.p_min)) + abs(curve.at(curve.unit.p_max))
        costliest_hour += curve.unit.valve_amplitude
    costliest_switches = (fleet.units["costliest_start"] + fleet.units["stop_cost"]).sum()
    hours = fleet.hours
    revenue = (abs(hours["spot_price"]) * hours["ceiling"] + abs(hours["reserve_price"]) * hours["reserve"]).sum()
    return max(float(instance.hours * (costliest_hour + costliest_switches) + revenue), 1.0)


@inlined
def decode(transfer: int, stream: np.ndarray, vector: np.ndarray, commitment: np.ndarray) -> None:
    """Overwrite `commitment`. A value that is not a number switches its unit off."""
    on = commitment.flat
    if transfer == THRESHOLD:
        for cell in range(len(vector)):
            on[cell] = vector[cell] > MIDDLE
        return
    for cell in range(len(vector)):
        distance = vector[cell] - MIDDLE
        if transfer == S_SHAPED:
            probability = 1 / (1 + np.exp(-SIGMOID_SLOPE * distance))
        else:
            probability = abs(np.tanh(TANH_SLOPE * distance))
        on[cell] = uniform(stream) < probability


@inlined
def penalised_loss(objective: Objective, cost: float, violations: Record) -> float:
    broken_rules = violations["hours"] + violations["minimum_times"]
    return cost + objective.penalty * (broken_rules + violations["megawatts"] / objective.capacity)


@helper
def _assess(objective: Objective, batch: Batch, row: int) -> bool:
    """Overwrite one candidate's loss and violations, and say whether it is feasible."""
    fleet = objective.fleet
    commitment = batch.commitments[row]
    violations = batch.violations[row]
    cost, megawatts = open_ledger(fleet, objective.ledger, commitment)
    violations.megawatts = megawatts
    violations.hours = 0
    violations.minimum_times = 0
    for dispatch_state in objective.ledger.dispatch_states:
        if dispatch_state.short > 0:
            violations.hours += 1
    for unit in range(len(fleet.units)):
        switching_cost, broken = row_cost(fleet, unit, commitment[unit])
        cost += switching_cost
        violations.minimum_times += broken
    batch.losses[row] = penalised_loss(objective, cost, violations)
    return violations.hours + violations.minimum_times == 0


@kernel
def evaluate_vectors(objective: Objective, batch: Batch, transfer: int, values: np.ndarray) -> int:
    """Overwrite the batch with the vectors that lie end to end in `values`. Returns how many the run could afford."""
    fleet = objective.fleet
    dimension = len(fleet.units) * len(fleet.hours)
    count = len(values) // dimension
    for row in range(count):
        if affordable(objective.meter) == 0:
            return row
        commitment = batch.commitments[row]
        decode(transfer, objective.stream, values[row * dimension : (row + 1) * dimension], commitment)
        if objective.repair:
            repair_by_rule(fleet, commitment)
        feasible = _assess(objective, batch, row)
        if objective.repair and not feasible:
            release_excess(fleet, commitment)
            feasible = _assess(objective, batch, row)
        charge(objective.meter, 1, objective.key, commitment, batch.losses[row], TRUE_COST if feasible else PENALISED)
    return count
