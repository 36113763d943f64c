"""The genetic methods' population and its fitness (Valenzuela and Smith 2002, sections 3.1 and 3.2).

A member's fitness is its cost plus a penalty for each way in which it is infeasible. The paper penalises two: MW of
unmet load and reserve, and broken minimum times. It has no penalty for the third, minimum output above the load.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet, Record
from ucray.kernels.hourly.dispatch import BASE_COST, CAPACITY, FLOOR, Ledger, count_kinds, open_hour
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.jit import copy_into, inlined
from ucray.kernels.words import LARGEST_BYTE, WORD_BYTES, byte_of, mark_differences, rows_differ, word_at

# The entries of a member's totals. Its account by hour has the first three.
COST = 0
UNMET = 1  # MW of load and reserve
EXCESS = 2  # MW of minimum output above the load
VIOLATIONS = 3  # broken minimum times

# The entries of its account by unit.
SWITCHING_COST = 0
UNIT_VIOLATIONS = 1


class Population(NamedTuple):
    """Each member carries its account by hour and by unit, so that a child re-evaluates only what differs."""

    commitment: np.ndarray  # [member, unit, hour]
    by_hour: np.ndarray  # [member, entry, hour]
    by_unit: np.ndarray  # [member, entry, unit]
    totals: np.ndarray  # [member, entry]


class Penalties(NamedTuple):
    unmet: float  # per MW of load or reserve
    excess: float  # per MW of minimum output above the load
    violation: float  # per broken minimum time


class HourAccount(NamedTuple):
    fuel: float
    unmet: float  # MW of reserve, plus MW of load
    excess: float  # MW of minimum output


class Change(NamedTuple):
    """How a member differs from the commitment that its account is of."""

    before: np.ndarray
    units: np.ndarray  # every unit whose row may differ


class Reevaluation(NamedTuple):
    """What `reevaluate` works with. It overwrites the arrays."""

    touched: np.ndarray  # [hour]: whether it must be evaluated again
    touched_hours: np.ndarray  # a list of those hours
    running: np.ndarray  # [kind]: a word, whose bytes count the units that are on in eight hours
    counts_by_words: bool


def new_reevaluation(fleet: Fleet) -> Reevaluation:
    hours = len(fleet.hours)
    most_copies = np.bincount(fleet.units["kind"]).max(initial=0)
    return Reevaluation(
        touched=np.zeros(hours, np.uint8),
        touched_hours=np.zeros(hours, np.int64),
        running=np.zeros(len(fleet.kinds), np.uint64),
        counts_by_words=bool(hours >= WORD_BYTES and most_copies <= LARGEST_BYTE),
    )


def new_population(commitment: np.ndarray) -> Population:
    """A population of these commitments, not yet evaluated."""
    size, units, hours = commitment.shape
    return Population(
        commitment=commitment,
        by_hour=np.zeros((size, len((COST, UNMET, EXCESS)), hours)),
        by_unit=np.zeros((size, len((SWITCHING_COST, UNIT_VIOLATIONS)), units)),
        totals=np.zeros((size, len((COST, UNMET, EXCESS, VIOLATIONS)))),
    )


@inlined
def fitness(totals: np.ndarray, penalties: Penalties) -> float:
    with_load_penalties = totals[COST] + penalties.unmet * totals[UNMET] + penalties.excess * totals[EXCESS]
    return with_load_penalties + penalties.violation * totals[VIOLATIONS]


@inlined
def is_feasible(totals: np.ndarray) -> bool:
    return totals[UNMET] == 0 and totals[EXCESS] == 0 and totals[VIOLATIONS] == 0


@inlined
def hour_account(fleet: Fleet, dispatch_state: Record, hour: int) -> HourAccount:
    if dispatch_state.short == 0:
        return HourAccount(dispatch_state.fuel, 0.0, 0.0)
    need = fleet.hours[hour]
    served = min(max(need.load, dispatch_state.floor), need.ceiling)  # above the load only if renewables give way
    unmet_reserve = max(served + need.reserve - dispatch_state.capacity, 0.0)
    unmet_load = max(need.load - dispatch_state.capacity, 0.0)
    excess = max(dispatch_state.short - unmet_reserve, 0.0)
    fuel = dispatch_state.fuel - unmet_load * dispatch_state.price  # the paper charges no fuel for unmet load
    return HourAccount(fuel, unmet_reserve + unmet_load, excess)


@inlined
def copy_member(target: Population, place: int, source: Population, member: int) -> None:
    """Overwrite the member at `place` of `target`, with its accounts."""
    copy_into(target.commitment[place], source.commitment[member])
    copy_into(target.by_hour[place], source.by_hour[member])
    copy_into(target.by_unit[place], source.by_unit[member])
    copy_into(target.totals[place], source.totals[member])


@inlined
def change_of(commitment: np.ndarray, before: np.ndarray, scratch: np.ndarray) -> Change:
    """Its list of units lies in `scratch`."""
    count = 0
    for unit in range(len(commitment)):
        scratch[count] = unit
        count += rows_differ(commitment[unit], before[unit])
    return Change(before, scratch[:count])


@inlined
def _list_touched_hours(work: Reevaluation) -> int:
    """Overwrite the list, and return its length."""
    count = 0
    for hour in range(len(work.touched)):
        work.touched_hours[count] = hour
        count += work.touched[hour] != 0
    return count


@inlined
def _count_hours(fleet: Fleet, ledger: Ledger, commitment: np.ndarray, hours: np.ndarray, running: np.ndarray) -> None:
    """As `count_kinds`, but for some hours alone. Overwrites `running`."""
    first = -WORD_BYTES
    for hour in hours:
        if hour >= first + WORD_BYTES:
            first = min(hour, len(fleet.hours) - WORD_BYTES)
            for kind in range(len(running)):
                running[kind] = 0
            for unit in range(len(commitment)):
                running[np.uint64(fleet.units[unit].kind)] += word_at(commitment[unit], first)
        floor = 0.0
        capacity = 0.0
        base_cost = 0.0
        for kind in range(len(running)):
            count = np.int32(byte_of(running[kind], hour - first))
            ledger.kind_count[kind, hour] = count
            floor += count * fleet.kinds[kind].p_min
            capacity += count * fleet.kinds[kind].capacity
            base_cost += count * fleet.kinds[kind].base_cost
        ledger.totals[FLOOR, hour] = floor
        ledger.totals[CAPACITY, hour] = capacity
        ledger.totals[BASE_COST, hour] = base_cost


@inlined
def reevaluate(
    fleet: Fleet, ledger: Ledger, population: Population, member: int, change: Change, work: Reevaluation
) -> None:
    """Update a member's account, on a fleet without ramp caps. Overwrites the ledger.

    Only the rows that have changed are evaluated again, and then only the hours in which they differ.
    """
    if len(change.units) == 0:
        return
    commitment = population.commitment[member]
    by_hour = population.by_hour[member]
    by_unit = population.by_unit[member]
    work.touched.fill(0)
    for unit in change.units:
        row = commitment[unit]
        mark_differences(row, change.before[unit], work.touched)
        switching_cost, broken_times = row_cost(fleet, unit, row)
        by_unit[SWITCHING_COST, unit] = switching_cost
        by_unit[UNIT_VIOLATIONS, unit] = broken_times

    touched_count = _list_touched_hours(work)
    touched_hours = work.touched_hours[:touched_count]
    if work.counts_by_words:
        _count_hours(fleet, ledger, commitment, touched_hours, work.running)
    else:
        count_kinds(fleet, ledger, commitment)
    for hour in touched_hours:
        dispatch_state = open_hour(fleet, ledger, hour)
        account = hour_account(fleet, dispatch_state, hour)
        by_hour[COST, hour] = account.fuel
        by_hour[UNMET, hour] = account.unmet
        by_hour[EXCESS, hour] = account.excess

    cost = 0.0
    violations = 0.0
    unmet = 0.0
    excess = 0.0
    for unit in range(len(commitment)):
        cost += by_unit[SWITCHING_COST, unit]
        violations += by_unit[UNIT_VIOLATIONS, unit]
    for hour in range(commitment.shape[1]):
        cost += by_hour[COST, hour]
        unmet += by_hour[UNMET, hour]
        excess += by_hour[EXCESS, hour]
    totals = population.totals[member]
    totals[COST] = cost
    totals[UNMET] = unmet
    totals[EXCESS] = excess
    totals[VIOLATIONS] = violations
