"""Taking from one commitment, the donor, whatever improves another, the target.

Two good commitments mostly differ in a few separate places, and each can be the better one in some of them. The
horizon is cut into *stretches*, so that no cut falls inside a run of hours in which a unit differs. The target then
tries the donor's version of each stretch, for all units at once, and keeps it unless it costs more. Start-up costs and
minimum times link the stretches, so neighbouring ones are also tried together, and at last all of them.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.dispatch import Ledger, open_ledger, penalised, replace_row
from ucray.kernels.hourly.switching import row_cost, total_cost
from ucray.kernels.jit import copy_into, inlined, kernel, merged

MOST_JOINED = 3  # up to so many neighbouring stretches are tried together
SHORTFALL_PENALTY = 1e4  # per MW short, in multiples of the fleet's typical price: feasibility comes before cost
TIE = 1e-13  # as a share of the fuel cost: a rise this small is rounding, and the donor's stretch is taken


class Recombination(NamedTuple):
    """Scratch space."""

    ledger: Ledger
    cuts: np.ndarray  # the first hour of each stretch, and then the horizon's end
    accepted: np.ndarray  # the target as it was before the stretch that is being tried
    row: np.ndarray


def new_recombination(fleet: Fleet, ledger: Ledger) -> Recombination:
    units = len(fleet.units)
    hours = len(fleet.hours)
    return Recombination(
        ledger=ledger,
        cuts=np.zeros(hours + 1, np.int64),
        accepted=np.zeros((units, hours), np.uint8),
        row=np.zeros(hours, np.uint8),
    )


@kernel
def recombine(fleet: Fleet, work: Recombination, target: np.ndarray, donor: np.ndarray) -> float:
    """Overwrite `target` with each stretch of `donor` that is no worse. Return its cost, infinite if infeasible."""
    stretches = _cut_into_stretches(target, donor, work.cuts)
    fuel, _ = open_ledger(fleet, work.ledger, target)
    copy_into(work.accepted, target)
    for joined in range(1, stretches + 1):
        if MOST_JOINED < joined < stretches:
            continue
        for index in range(stretches - joined + 1):
            first, end = work.cuts[index], work.cuts[index + joined]
            change = _take_hours(fleet, work, target, donor, first, end)
            if change <= TIE * abs(fuel):
                copy_into(work.accepted, target)
            else:
                for unit in range(len(target)):
                    replace_row(fleet, work.ledger, target, unit, work.accepted[unit])
    return total_cost(fleet, work.ledger, target)


@inlined
def _cut_into_stretches(target: np.ndarray, donor: np.ndarray, cuts: np.ndarray) -> int:
    """Overwrite `cuts`, and return the number of stretches.

    One begins at each hour in which some units differ, if none of them differed in the hour before.
    """
    units, hours = target.shape
    stretches = 0
    for hour in range(hours):
        differs = False
        continues = False
        for unit in range(units):
            if target[unit, hour] != donor[unit, hour]:
                differs = True
                if hour > 0 and target[unit, hour - 1] != donor[unit, hour - 1]:
                    continues = True
        if differs and not continues:
            cuts[stretches] = hour
            stretches += 1
    cuts[stretches] = hours
    return stretches


@merged
def _take_hours(
    fleet: Fleet, work: Recombination, target: np.ndarray, donor: np.ndarray, first: int, end: int
) -> float:
    """Overwrite these hours of `target` with the donor's, keep the ledger in step, and return the change in cost.

    If a unit would break a minimum time, the change is infinite and the target is left partly overwritten.
    """
    units, hours = target.shape
    penalty = SHORTFALL_PENALTY * fleet.price_scale
    change = 0.0
    for hour in range(hours):
        change -= penalised(work.ledger.dispatch_states[hour], penalty)

    for unit in range(units):
        differs = False
        for hour in range(first, end):
            differs |= target[unit, hour] != donor[unit, hour]
        if not differs:
            continue
        copy_into(work.row, target[unit])
        copy_into(work.row[first:end], donor[unit, first:end])
        new_switching_cost, violations = row_cost(fleet, unit, work.row)
        if violations:
            return np.inf
        old_switching_cost, _ = row_cost(fleet, unit, target[unit])
        change += new_switching_cost - old_switching_cost
        replace_row(fleet, work.ledger, target, unit, work.row)

    for hour in range(hours):
        change += penalised(work.ledger.dispatch_states[hour], penalty)
    return change
