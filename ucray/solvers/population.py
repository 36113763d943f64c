"""The genetic methods' population and its fitness (Valenzuela and Smith 2002, sections 3.1 and 3.2)."""

from typing import NamedTuple

import numpy as np

from ucray.kernels.dispatch import Ledger, count_kinds, open_hour
from ucray.kernels.fleet import Fleet, Record
from ucray.kernels.jit import copy_into, helper, inlined
from ucray.kernels.spells import row_cost

COST, BREACH = 0, 1


class Population(NamedTuple):
    """Each member carries its account by hour and by unit, so that a child re-prices only what differs."""

    commitment: np.ndarray  # [member, unit, hour]
    by_hour: np.ndarray  # [member, fuel cost or MW unmet, hour]
    by_unit: np.ndarray  # [member, start-up cost or violations, unit]
    totals: np.ndarray  # [member, cost or MW unmet or violations]


def new_population(commitment: np.ndarray) -> Population:
    size, units, hours = commitment.shape
    return Population(commitment, np.zeros((size, 2, hours)), np.zeros((size, 2, units)), np.zeros((size, 3)))


@inlined
def fitness(totals: np.ndarray, penalties: tuple[float, float]) -> float:
    """`penalties` are the price of a MW unmet and of a broken minimum time."""
    return totals[0] + penalties[0] * totals[1] + penalties[1] * totals[2]


@inlined
def hour_account(fleet: Fleet, margin: Record, hour: int) -> tuple[float, float]:
    """The fuel cost, and the unmet reserve plus the unmet load. The paper charges no fuel for the latter."""
    unmet = max(fleet.hours[hour].load - margin.capacity, 0.0) if margin.short > 0 else 0.0
    return margin.fuel - unmet * margin.price, margin.short + unmet


@inlined
def copy_member(target: Population, place: int, source: Population, member: int) -> None:
    copy_into(target.commitment[place], source.commitment[member])
    copy_into(target.by_hour[place], source.by_hour[member])
    copy_into(target.by_unit[place], source.by_unit[member])
    copy_into(target.totals[place], source.totals[member])


@helper
def reprice(
    fleet: Fleet, ledger: Ledger, population: Population, member: int, before: np.ndarray, touched: np.ndarray
) -> None:
    """Update a member whose account is that of the commitment `before`. Overwrites the ledger and `touched`."""
    commitment, by_hour, by_unit = population.commitment[member], population.by_hour[member], population.by_unit[member]
    touched.fill(0)
    cost, unmet, violations, counted = 0.0, 0.0, 0.0, False
    for unit in range(len(commitment)):
        row, old, differs = commitment[unit], before[unit], np.uint8(0)
        for hour in range(len(row)):
            flipped = np.uint8(row[hour] ^ old[hour])
            touched[hour] |= flipped
            differs = np.uint8(differs | flipped)
        if differs:
            if fleet.units[unit].variants > 1:  # a switch also moves the ramp caps of the hours around it
                touched.fill(1)
            by_unit[COST, unit], by_unit[BREACH, unit] = row_cost(fleet, unit, row)
        cost, violations = cost + by_unit[COST, unit], violations + by_unit[BREACH, unit]
    for hour in range(len(touched)):
        if touched[hour]:
            if not counted:
                count_kinds(fleet, ledger, commitment)
                counted = True
            by_hour[COST, hour], by_hour[BREACH, hour] = hour_account(fleet, open_hour(fleet, ledger, hour), hour)
        cost, unmet = cost + by_hour[COST, hour], unmet + by_hour[BREACH, hour]
    population.totals[member, 0], population.totals[member, 1], population.totals[member, 2] = cost, unmet, violations
