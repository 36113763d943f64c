"""The genetic methods' population and its fitness (Valenzuela and Smith 2002, sections 3.1 and 3.2).

A member's fitness is its cost plus a penalty for each way in which it is infeasible. The paper prices two: MW of unmet
load and reserve, and broken minimum times. It has no price for the third, minimum output above the load.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet, Record
from ucray.kernels.jit import copy_into, helper, inlined
from ucray.kernels.pricing.dispatch import BASE_COST, CAPACITY, FLOOR, Ledger, count_kinds, open_hour
from ucray.kernels.pricing.spells import row_cost
from ucray.kernels.words import LARGEST_BYTE, WORD_BYTES, byte_of, mark_differences, rows_differ, spell_end, word_at

# The entries of a member's totals. Its account by hour has the first three.
COST = 0
UNMET = 1  # MW of load and reserve
EXCESS = 2  # MW of minimum output above the load
VIOLATIONS = 3  # broken minimum times

# The entries of its account by unit.
SWITCHING_COST = 0
UNIT_VIOLATIONS = 1

MANY_COPIES = 4  # units for each kind


class Population(NamedTuple):
    """Each member carries its account by hour and by unit, so that a child re-prices only what differs."""

    commitment: np.ndarray  # [member, unit, hour]
    by_hour: np.ndarray  # [member, entry, hour]
    by_unit: np.ndarray  # [member, entry, unit]
    totals: np.ndarray  # [member, entry]


class Penalties(NamedTuple):
    unmet: float  # per MW of load or reserve
    excess: float  # per MW of minimum output above the load
    violation: float  # per broken minimum time


class Change(NamedTuple):
    """How a member differs from the commitment that its account is of."""

    before: np.ndarray
    units: np.ndarray  # every unit whose row may differ


def new_population(commitment: np.ndarray) -> Population:
    """A population of these commitments, not yet priced."""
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
def hour_account(fleet: Fleet, dispatch_state: Record, hour: int) -> tuple[float, float, float]:
    """The fuel cost, the MW of unmet reserve plus unmet load, and the MW of excess minimum output."""
    if dispatch_state.short == 0:
        return dispatch_state.fuel, 0.0, 0.0
    need = fleet.hours[hour]
    served = min(max(need.load, dispatch_state.floor), need.ceiling)  # above the load only if renewables give way
    unmet_reserve = max(served + need.reserve - dispatch_state.capacity, 0.0)
    unmet_load = max(need.load - dispatch_state.capacity, 0.0)
    excess = max(dispatch_state.short - unmet_reserve, 0.0)
    fuel = dispatch_state.fuel - unmet_load * dispatch_state.price  # the paper charges no fuel for unmet load
    return fuel, unmet_reserve + unmet_load, excess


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
def _count_copies(fleet: Fleet, kind_count: np.ndarray, commitment: np.ndarray, first: int) -> None:
    """Overwrite the counts of eight hours. The rows of neighbours of one kind are added as words, a byte to an hour."""
    for kind in range(len(kind_count)):
        for index in range(WORD_BYTES):
            kind_count[kind, first + index] = 0
    unit = 0
    while unit < len(commitment):
        kind = fleet.units[unit].kind
        end = min(unit + LARGEST_BYTE, len(commitment))
        running = np.uint64(0)
        while unit < end and fleet.units[unit].kind == kind:
            running += word_at(commitment[unit], first)
            unit += 1
        for index in range(WORD_BYTES):
            kind_count[kind, first + index] += np.int32(byte_of(running, index))


@inlined
def _count_where_touched(fleet: Fleet, ledger: Ledger, commitment: np.ndarray, touched: np.ndarray) -> None:
    """As `count_kinds`, but on a fleet with many copies it does only the hours that are needed."""
    hours = len(touched)
    if fleet.capped or hours < WORD_BYTES or MANY_COPIES * len(fleet.kinds) > len(commitment):
        count_kinds(fleet, ledger, commitment)
        return
    counted_until = 0
    hour = spell_end(touched, 0, 0)
    while hour < hours:
        if hour >= counted_until:
            first = min(hour, hours - WORD_BYTES)
            _count_copies(fleet, ledger.kind_count, commitment, first)
            counted_until = first + WORD_BYTES
        floor = 0.0
        capacity = 0.0
        base_cost = 0.0
        for kind in range(len(fleet.kinds)):
            running = ledger.kind_count[kind, hour]
            floor += running * fleet.kinds[kind].p_min
            capacity += running * fleet.kinds[kind].capacity
            base_cost += running * fleet.kinds[kind].base_cost
        ledger.totals[FLOOR, hour] = floor
        ledger.totals[CAPACITY, hour] = capacity
        ledger.totals[BASE_COST, hour] = base_cost
        hour = spell_end(touched, hour + 1, 0)


@helper
def reprice(
    fleet: Fleet, ledger: Ledger, population: Population, member: int, change: Change, touched: np.ndarray
) -> None:
    """Update a member's account. Overwrites the ledger and `touched`.

    Only the rows that have changed are priced again, and then only the hours in which they differ.
    """
    if len(change.units) == 0:
        return
    commitment = population.commitment[member]
    by_hour = population.by_hour[member]
    by_unit = population.by_unit[member]
    touched.fill(0)
    for unit in change.units:
        row = commitment[unit]
        mark_differences(row, change.before[unit], touched)
        if fleet.capped and fleet.units[unit].variants > 1:  # a switch also moves the caps around it
            touched.fill(1)
        switching_cost, broken_times = row_cost(fleet, unit, row)
        by_unit[SWITCHING_COST, unit] = switching_cost
        by_unit[UNIT_VIOLATIONS, unit] = broken_times

    _count_where_touched(fleet, ledger, commitment, touched)
    hour = spell_end(touched, 0, 0)
    while hour < len(touched):
        dispatch_state = open_hour(fleet, ledger, hour)
        hour_fuel, hour_unmet, hour_excess = hour_account(fleet, dispatch_state, hour)
        by_hour[COST, hour] = hour_fuel
        by_hour[UNMET, hour] = hour_unmet
        by_hour[EXCESS, hour] = hour_excess
        hour = spell_end(touched, hour + 1, 0)

    cost = 0.0
    violations = 0.0
    unmet = 0.0
    excess = 0.0
    for unit in range(len(commitment)):
        cost += by_unit[SWITCHING_COST, unit]
        violations += by_unit[UNIT_VIOLATIONS, unit]
    for hour in range(len(touched)):
        cost += by_hour[COST, hour]
        unmet += by_hour[UNMET, hour]
        excess += by_hour[EXCESS, hour]
    totals = population.totals[member]
    totals[COST] = cost
    totals[UNMET] = unmet
    totals[EXCESS] = excess
    totals[VIOLATIONS] = violations
